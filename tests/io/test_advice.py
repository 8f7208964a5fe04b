"""Every option that a message suggests is applied, in Python and on the command line, and must
take the reading further: that message is gone, and the option itself is not refused."""

import ast
import io
import re
import shlex
import warnings

import pytest
import xlsxwriter
from typer.testing import CliRunner

import cdocore as cdo
from cdocore.cli.main import app

ADVICE = re.compile(r"(\w+)=(\{[^{}]*\}|'[^']*'|[\w.]+) \((--[\w-]+(?: (?:'[^']*'|[^\s)]+))?)\)")


def workbook(hidden=(), **sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        for name, text in sheets.items():
            sheet = book.add_worksheet(name)
            for k, line in enumerate(text.splitlines()):
                sheet.write_row(k, 0, line.split(","))
            if name in hidden:
                sheet.hide()
    return file.getvalue()


def loans(headings, *cells):
    rows = "".join(f"L{k},{100 + k},0.02,0.5,{cell}\n" for k, cell in enumerate(cells))
    return f"Loan,Balance,PD 1Y,LGD,{headings}\n{rows}"


SOUND = "PD,LGD\n0.1,0.5\n"
#: A pool's file, a part of the message, and any keywords.
POOLS = [
    ("Name,Par,Risk,LGD\nA,1,0.1,1\n", "has no PD column"),
    ("Name,Par,Stressed PD,LGD\nA,1,3,1\n", "has no PD column"),
    ("Rating,LGD\nBB,1\n", "has ratings but no PD"),
    ("Moodys rating,SP rating,LGD\nB2,B,1\n", "has ratings but no PD"),
    ("Rating,LGD\nBB,1\nB,1\nNR,1\n", "each must be one of", {"scale": "sp-2024"}),
    ("Rating,LGD\nB2,0.2\n", "fixes expected losses", {"scale": "moodys-loss"}),
    ("Rating,LGD\nBB,1\n", "all names have the pd given", {"pd": 0.1}),
    ("Rating,Internal grade,LGD\nBB,B,1\n", "'Rating' was used", {"scale": "sp-2024"}),
    ("Rating,PD,LGD\nBB,0.1,1\n", "the scale was not used", {"scale": "sp-2024"}),
    ("Rating,Spread,LGD\nBB,350,1\n", "not from the ratings"),
    ("PD\n0.1\n", "has no recovery"),
    ("PD,Downturn LGD\n0.1,0.5\n", "'Downturn LGD' was not used"),
    (SOUND, "the pd given was not used", {"pd": 0.2}),
    (SOUND, "the recovery given was not used", {"recovery": 0.2}),
    ("PD,LGD\n0.1,1\n,1\n0.2,1\n", "fills the gaps"),
    ("PD 1Y,PD 2Y,LGD\n0.1,0.2,1\n,,1\n0.2,0.3,1\n", "fills the gaps"),
    ("PD,LGD\n0.1,1\n0.1,\n0.2,1\n", "fills the gaps"),
    ("PD,LGD\n0.1,1\n85,1\n0.02,1\n0.01,1\n", "mend line 3"),
    ("PD,LGD\n2,1\n3,1\n", "if all are percentages"),
    ("PD,LGD\n0.5,1\n1%,1\n", "marked with % or bp"),
    ("PD 1Y,LGD\n0.5,1\n0.7,1\n", "most names over 30%"),
    ("PD (%),LGD\n0.02,1\n0.1,1\n", "are these fractions"),
    (",%,\nLGD,Correlation,PD\n1,20,0.5\n", "stands over the column before"),
    ("PD,LGD,Recovery\n0.1,0.5,0.4\n", "1 less the recovery"),
    ("PD,LGD,Par,Balance\n0.1,1,1,2\n", "could both be"),
    ("PD,PD,LGD\n0.1,0.2,1\n", "could both be"),
    ("PD TTC,PD PIT,LGD\n0.1,0.2,1\n", "could both be"),
    ("PD 1Y,PD 12M,LGD\n0.1,0.2,1\n", "the same tenor"),
    ("PD,LGD,Original balance\n0.1,1,5\n", "may be one"),
    ("PD,LGD,Betrag\n0.1,1,5\n", "if 'Betrag' is one"),
    ("PD;LGD;EAD\n1;1;1,234\n", "decimal mark"),
    ("PD,LGD,Name\n0.1,1,Café\n".encode("cp1252"), "Windows-1252"),
    ("Spread,LGD\n1.2,1\n3.5,1\n", "is unclear"),
    ("1Y,5Y,LGD\n0.01,0.05,1\n", "is unclear"),
    ("1Y (%),5Y (%),LGD\n1,5,1\n", "were read as spreads"),
    ("PD,1Y,5Y,LGD\n0.1,30,50,1\n", "'PD' was used"),
    ("Spread,Upfront,Coupon,LGD\n800,0.1,0.05,0.6\n", "as the coupons", {"rate": 0.03}),
    ("Spread,Lifetime PD,LGD\n350,0.1,0.6\n", "'Spread' was used"),
    ("Commitment,Drawn,PD,LGD\n5,4,0.1,1\n", "'Commitment' was used"),
    ("Exposure,Undrawn,PD,LGD\n5,4,0.1,1\n", "taken to include"),
    (loans("Undrawn", 5, 0), "were not counted"),
    (loans("Undrawn,CCF", "5,0.5", "5,", "5,0.5"), "fills the gaps"),
    (loans("CCF", 0.5), "conversion factor was not used"),
    (loans("Spread", 350), "'PD 1Y' was used"),
    (loans("Hazard", 0.02), "'PD 1Y' was used"),
    (loans("Status", "Current", "Default"), "as in default"),
    (loans("Status", "Current", "Fully Paid"), "read as running"),
    (loans("Account status", "PERF", "X17"), "marks loans as 'X17'"),
    (loans("Active", "Y", "N"), "marks loans as 'N'"),
    ("Grade,LGD\nA,1\nC,1\n", "a lender's own grades", {"scale": "sp-2024"}),
    ("Moodys rating,Moodys CFR,LGD\nB1,B2,1\n", "was used, and", {"scale": "moodys-idealized"}),
    ("Loan amount,Balance at period end,PD,LGD\n5,1,0.1,1\n", "'Loan amount' was used"),
    ("Balance (EUR m),Undrawn (EUR k),PD,LGD\n5,1,0.1,1\n", "one unit of money"),
    (loans("End date", "2027-06-30"), "if it is the maturity"),
    (loans("is_default", 0, 1, 0, "maybe"), "was not used"),
    (loans("Ccy", "EUR", "JPY"), "2 currencies"),
    (loans("Denomination", "EUR", "JPY"), "2 currencies"),
    (loans("Snapshot", "30/11/2025", "31/12/2025"), "has 2 dates"),
    (loans("Client", "A", "A", "B"), "the same 'Client'"),
    (loans("Fund", "A", "B").replace("L1", "L0"), "is on several rows"),
    (loans("Borrower", "A", "A").replace("L1", "L0"), "is on several rows"),
    ("Borrower,PD,LGD\nA,0.1,1\nA,0.2,1\n", "as likely to default"),
    (loans("Term", "36 months"), "if it is the maturity"),
    (loans("Maturity", "2017-06-30"), "holds dates"),
    (loans("Maturity", 47192), "holds dates"),
    (loans("Maturity", "03/04/2030"), "the day or the month", {"as_of": "2025-12-31"}),
    (loans("Maturity", 36, 60), "was read as years"),
    (loans("Maturity", 360, 180), "at most 200 years"),
    (loans("Maturity", 1825, 700), "at most 200 years"),
    (loans("Maturity", 3, "", 4), "fills the gaps"),
    (loans("Coupon", 0.05, ""), "only cash flows need"),
    (loans("Margin", 0.5, 0.75), "was read as fractions"),
    (loans("Margin", 0.03), "the coupon given was not used", {"coupon": 0.05}),
    (loans("Rate type", "fixed"), "the floating given was not used", {"floating": True}),
    (loans("Loading 1,Correlation", "0.3,0.1"), "both a correlation column and loadings"),
    (loans("X", 1, 1) + "Subtotal,201,,,\nL9,5,0.1,0.5,1\n", "mend line 4"),
    (workbook(Old=SOUND, New=SOUND), "has tables on the sheets"),
    (workbook(["Loans"], Cover="Our loans", Loans=SOUND), "hidden sheet"),
]
#: The kind of file, what it holds, and a part of the message.
OTHERS = [
    ("curve", "Tenor,Zero rate\n1Y,3.1\n5Y,3.5\n", "if all are percentages"),
    ("curve", "Tenor,Bid,Ask\n1Y,3.1,3.2\n5Y,3.5,3.6\n", "if all are percentages"),
    ("curve", "Tenor,Zero rate\n1Y,0.45\n5Y,0.95\n", "was read as 45%"),
    ("curve", "1Y,5Y\n-0.45,-0.1\n", "was read as -45%"),
    ("curve", "Tenor,Euribor\n1Y,0.03\n", "has no column of zero rates"),
    ("curve", "Laufzeit,Rate\n1,0.03\n", "no column headed Tenor"),
    ("curve", "Tenor,Zero\n1,0.03\n12,0.03\n60,0.03\n", "was read as years"),
    ("curve", "Tenor;Zero (%)\n1Y;3,125\n", "decimal mark"),
    ("curve", "Tenor,Zero,Note\n1Y,0.03,é\n".encode("cp1252"), "Windows-1252"),
    ("curve", "Date,1Y\n2025-01-02,3\n2025-01-03,3\n", "has 2 dates"),
    ("curve", "Date,1Y\n01/02/2025,3\n01/03/2025,3\n", "the day or the month"),
    ("curve", "Maturity,DF\n2030-01-02,0.8\n", "holds dates"),
    ("curve", "Currency,Tenor,Zero\nEUR,1Y,0.02\nUSD,1Y,0.04\n", "several rows"),
    ("curve", "Curve,1Y,5Y\nEUR,2,2\nUSD,4,4\n", "several rows"),
    ("curve", "Date,1Y,2Y\n2021-01-04,0.09,0.11\n", "was read as 9%"),
    ("curve", "Ccy,Tenor,Zero\nEUR,1Y,0.02\nUSD,5Y,0.04\n", "were read as one set"),
    ("curve", "Type,Tenor,Rate\nDeposit,6M,0.02\nSwap,5Y,0.04\n", "how the rates are quoted"),
    ("quotes", "Tranche,Spread (bp)\n0-50%,2%\n50-70%,30\n", "was read as a running spread"),
    ("scale", "Rating,5\nAAA,0.13\nBBB,0.67\n", "its best ratings reach"),
    ("curve", "1Y,12M\n2,3\n", "the same tenor"),
    ("curve", workbook(A="Tenor,Zero\n1,0.03", B="Tenor,Zero\n1,0.04"), "on the sheets"),
    ("quotes", "Tranche,Spread\n0-50%,1.7\n", "is unclear"),
    ("quotes", "Tranche,Bid,Ask\n0-50%,70,90\n", "upfronts or spreads"),
    ("quotes", "Tranche,Coupon,Cash\n0-50%,100,0.02\n", "was not understood"),
    ("quotes", "Tranche,Coupon,Points upfront\n0-50%,100,0.02\n", "was read as fractions"),
    ("quotes", "Tranche,Spread,Upfront\n0-50%,171,0.02\n", "no usual coupon"),
    ("quotes", "Tranche,Price,Upfront,Coupon\n0-50%,70,2,100\n", "100 less the upfront"),
    ("quotes", "Series,Tranche,Spread\n42,0-50%,170\n43,0-50%,180\n", "several rows"),
    ("quotes", "Tenor,Tranche,Spread\n7Y,0-50%,170\n10Y,0-50%,180\n", "its quotes are for"),
    ("scale", "Rating,5\nA,1.5\nB,6\n", "if all are percentages"),
    ("scale", "Rating,PD\nA,0.01\nB,0.06\n", "has no maturity"),
    ("scale", "Rating,Chance\nA,0.01\nB,0.06\n", "has no maturities"),
    ("scale", "Bucket,5Y\nA,0.01\nB,0.06\n", "no column headed rating"),
    ("lookup", "Rating,LGD\nA,45\n", "if all are percentages"),
    ("lookup", "Rating,Recovery\nA,0.3\n", "has its own recovery"),
    ("lookup", "Rating,Year,Correlation\nA,2024,0.1\nA,2025,0.2\n", "several rows"),
    ("matrix", ",é,b\né,1,0\nb,0,1\n".encode("cp1252"), "Windows-1252"),
    ("matrix", workbook(A="1,0.5\n0.5,1", B="1,0\n0,1"), "first sheet"),
]


def said(call, keywords):
    """The lines of the error, or else the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cdo.InputWarning)
        try:
            call(**keywords)
        except cdo.InputError as error:
            return str(error).splitlines()
    return [str(warning.message) for warning in caught]


def printed(arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert "Usage:" not in result.stderr, result.stderr
    return [line for line in result.stderr.splitlines() if not line.startswith("note: ")]


def options_in(lines, part):
    (line, *_) = [line for line in lines if part in line] or [pytest.fail(f"{part}? {lines}")]
    found = ADVICE.findall(line)
    assert len(found) == line.count("(--") > 0, line
    return found


def assert_further(lines, part):
    assert not [line for line in lines if part in line or re.search("which \\w+ names", line)]


def follow_in_python(call, keywords, part):
    for name, value, _ in options_in(said(call, keywords), part):
        assert_further(said(call, keywords | {name: ast.literal_eval(value)}), part)


def follow_in_the_shell(arguments, part):
    for *_, flag in options_in(printed(arguments), part):
        assert_further(printed([*arguments, *shlex.split(flag)]), part)


@pytest.mark.parametrize("case", POOLS, ids=[f"{k} {case[1]}" for k, case in enumerate(POOLS)])
def test_advice_on_a_pool(write, case):
    path, part, keywords = write(case[0]), case[1], case[2] if len(case) > 2 else {}
    follow_in_python(
        lambda **more: cdo.read_pool(path, horizon=5, correlation=0.2, **more), keywords, part
    )
    if not keywords.keys() & {"rate", "coupon", "floating"}:  # which are no flags of this command
        flags = [
            f"--{k.replace('_', '-').replace('scale', 'loan-scale')}={v}"
            for k, v in keywords.items()
        ]
        command = ["distribution", path, "--horizon=5", "--correlation=0.2", "--method=large-pool"]
        follow_in_the_shell([*command, *flags], part)


@pytest.mark.parametrize(
    ("kind", "content", "part"), OTHERS, ids=[f"{k} {c[0]} {c[2]}" for k, c in enumerate(OTHERS)]
)
def test_advice_on_any_other_file(write, kind, content, part):
    """The pool has headings that these files have too, so an option must find the right file."""
    pool = write("Name,Rating,1Y,5Y,Recovery\nX,A,60,100,0.4\nY,A,70,120,0.4\n")
    path, swap = write(content, "other.csv"), ["--maturity=5", "--correlation=0.2"]
    reader, arguments = {
        "curve": (cdo.read_discount_curve, ["price", *swap, "--tranches=0,1", "--rate"]),
        "quotes": (cdo.read_quotes, ["calibrate", "--maturity=5", "--rate=0", "--quotes"]),
        "scale": (
            lambda path, **more: cdo.read_rating_scale(path, measure="expected_loss", **more),
            ["check", "--scale-measure=expected-loss", "--scale"],
        ),
        "lookup": (
            lambda path, **more: cdo.read_pool(pool, horizon=5, correlation=0, lookup=path, **more),
            ["check", "--lookup"],
        ),
        "matrix": (None, ["check", "--correlation-matrix"]),
    }[kind]
    if reader:
        follow_in_python(lambda **more: reader(path, **more), {}, part)
    follow_in_the_shell([*arguments, path, pool], part)


def test_advice_on_a_deal_keeps_what_its_file_settles(write):
    write("Risk,Par,LGD,Coupon,Ccy,Client\n0.1,50,0.5,0.08,EUR,A\n0.1,50,0.5,0.08,USD,B\n")
    write("Tenor,Zero rate\n1Y,3.1\n", "curve.csv")
    deal = (
        'format = 1\n[pool]\nfile = "pool.csv"\ncorrelation = 0.2\n{}\n[market]\n'
        'rate = "curve.csv"\n[cashflow]\nmaturity = 2\n'
        '[[cashflow.notes]]\nname = "A"\nbalance = 70\n'
    )
    columns = 'columns = { pd = "Risk", label = "Client" }'
    command = ["cashflow", write(deal.format(columns), "deal.toml"), "--default-rate=0"]
    follow_in_the_shell(command, "if all are percentages")
    write(deal.format(f'{columns}\nunits = {{ "curve:Zero rate" = "%" }}'), "deal.toml")
    follow_in_the_shell(command, "2 currencies")
    assert printed([*command, "--column", "label=Ccy"]) == []
