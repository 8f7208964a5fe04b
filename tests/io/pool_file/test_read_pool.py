import gzip
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cdocore as cdo

CLEAN = """id,notional,pd,recovery,correlation
Café,1500000.5,0.02,0.4,0.2
B,250,0.125,0.25,0.3
C,1,0,1,0
"""
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SPELLINGS = {
    "byte-order mark": b"\xef\xbb\xbf" + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "gzip, semicolons and decimal commas": gzip.compress(SEMICOLONS.encode()),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "capitals": CLEAN.replace(CLEAN.split()[0], CLEAN.split()[0].upper()),
    "basis points": CLEAN.replace("0.02,", "200bp,").replace("0.125", "1250 bps"),
    "footnote": CLEAN + "\nSource: our own books\n",
    "gzip and tabs": gzip.compress(CLEAN.replace(",", "\t").encode()),
    "tabs": CLEAN.replace(",", "\t"),
    "carriage returns": CLEAN.replace("\n", "\r\n"),
    "padding and empty rows": CLEAN.replace(",", " , ").replace("\n", ",,\n\n,,,,\n"),
    "title": "Loan book, December\n\n" + CLEAN,
    "rounded totals": CLEAN + "Total,1500000,,,\n",
    **{
        label: CLEAN + f"{label},1500251.5,0.02,0.4,0.2\n"
        for label in ("Total / WA", "Portfolio", "Totals (3 loans)", "Weighted Average", "")
    },
    "totals on top": CLEAN.replace("Café", "Portfolio,1500251.5,0.02,0.4,0.2\nCafé"),
    "synonyms": "Ticker,EAD (EUR),Default Probability,LGD,Asset_Correlation\n"
    "Café,1500000.5,0.02,0.6,0.2\nB,250,0.125,0.75,0.3\nC,1,0,0,0\n",
    "units": "Name,Exposure,PD (%),Recovery Rate,RHO\n"
    'Café,"$1,500,000.50",2,40%,.2\nB,$250,12.5,25 %,3e-1\nC,1,0,100%,0\n',
    "thousands with points": SEMICOLONS.replace("1500000,5", "1.500.000,50 €"),
}


def read(source, **keywords):
    return cdo.read_pool(source, horizon=5, recovery=0.4, correlation=0.2, **keywords)


@pytest.mark.parametrize("content", [CLEAN, *SPELLINGS.values()], ids=["clean", *SPELLINGS])
def test_spellings_of_one_pool(write, content):
    pool = cdo.read_pool(write(content), horizon=5)
    assert pool.ids.tolist() == ["Café", "B", "C"]
    found = [pool.notional, pool.pd, pool.recovery, pool.correlation]
    assert_allclose(found, [[1500000.5, 250, 1], [0.02, 0.125, 0], [0.4, 0.25, 1], [0.2, 0.3, 0]])
    assert not pool.labels


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,pd\nCafé,0.1\n".encode("cp1252"), "Windows-1252"),
        ("pd,Saldo\n0.1,700\n", "if 'Saldo' is one, use .*--column notional=Saldo"),
        ("pd,maturity\n0.1,60\n0.1,48\n", "if they are months.*--unit maturity=months"),
        (
            "name,ead,pd\n" + "".join(f"{k},1,0.1\n" for k in range(4)) + "Book,4,0.1",
            "as large as all",
        ),
        ("Currency,ead,pd\nJPY,1e8,0.1\nUSD,1e6,0.1\n", "2 currencies"),
        ("pd,Downturn LGD\n0.1,0.9\n", "--column 'lgd=Downturn LGD'"),
        ("name,pd\nA,0.1\nA,0.1\n", "'A' is on several rows"),
        ("pd,Recovery (%)\n0.1,0.4\n", "at most 1%; are these fractions"),
    ],
)
def test_doubtful_readings_warn(write, content, message):
    keywords = {} if "Recovery" in str(content) else {"recovery": 0.4}
    with pytest.warns(cdo.InputWarning, match=message):
        cdo.read_pool(write(content), horizon=5, correlation=0.2, **keywords)


def test_keywords_fill_absent_columns_only(write):
    path = write("pd,lgd\n0.1,0.5\n0.2,0.7\n")
    with pytest.warns(cdo.InputWarning, match="the recovery given was not used"):
        pool = cdo.read_pool(path, horizon=2, recovery=0.9, correlation=0.2)
    assert_allclose(
        [pool.recovery, pool.correlation, pool.notional], [[0.5, 0.3], [0.2, 0.2], [1, 1]]
    )


@pytest.mark.parametrize(
    "content",
    [
        "\ufeffTicker,3Y,5Y,10Y,Recovery\nX,20,120,300,0.4\nY,5,7.5,9,0.25\n",
        "spread,recovery\n0.012,0.4\n0.00075,0.25\n",
        "CDS spread (%),recovery\n1.2,0.4\n0.075,0.25\n",
        "Spread 5Y,recovery\n120bp,0.4\n7.5 bps,0.25\n",
        "hazard,recovery\n0.02,0.4\n0.001,0.25\n",
    ],
)
def test_spreads_give_flat_hazards(write, content):
    pool = cdo.read_pool(write(content), horizon=5, correlation=0.3)
    assert_allclose(pool.pd, 1 - np.exp(-5 * np.array([0.02, 0.001])))


def test_default_probabilities_by_tenor(write):
    path = write("PD 5Y,PD 6M,pd_1y\n0.2,0.01,0.03\n")
    pool = cdo.read_pool(path, horizon=3, recovery=0, correlation=0)
    means = [d.mean for d in cdo.loss_distributions(pool, [0.5, 1, 3, 5])]
    assert_allclose(means, [0.01, 0.03, 1 - np.sqrt(0.97 * 0.8), 0.2])


def test_a_one_year_probability_is_carried_to_the_horizon(write):
    pool = cdo.read_pool(write("Annual PD\n0.1\n"), horizon=3, recovery=0, correlation=0)
    assert_allclose(pool.pd, 1 - 0.9**3)


def test_the_richer_columns(write):
    content = (
        "Loan,Borrower,Maturity,PD,Recovery,Recovery std,Loading market,Loading energy,Default\n"
        "1,Acme,2.5,0.1,0.4,0.2,0.3,0.4,Poisson\n2,Acme,7,0.1,0.5,0,0.3,0.4,Poisson\n"
    )
    expected = cdo.Pool(
        ids=[1, 2], obligor=["Acme"] * 2, maturity=[2.5, 7], pd=0.1, recovery=[0.4, 0.5],
        recovery_std=[0.2, 0], loadings=[[0.3, 0.4]] * 2, horizon=5,
        labels={"Default": ["Poisson"] * 2},
    )  # fmt: skip
    assert cdo.read_pool(write(content), horizon=5) == expected


def test_maturity_dates_need_a_day_to_count_from(write):
    with pytest.warns(cdo.InputWarning, match="holds dates.*--as-of"):
        pool = read(write("pd,maturity\n0.1,2031-06-20\n"))
    assert pool.maturity is None
    assert pool.labels["maturity"].tolist() == ["2031-06-20"]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Maturity date", ["2026-12-31", "2027-12-31"]),
        ("Maturity", ["31.12.2026", "31.12.2027"]),
        ("Maturity", ["12/31/2026", "12/31/2027"]),
        ("Maturity", ["31-Dec-26", "31 December 2027"]),
        ("Maturity (months)", ["12", "24"]),
        ("Remaining term", ["12M", "2Y"]),
    ],
)
def test_maturities(write, heading, cells):
    path = write(f"pd,{heading}\n" + "".join(f"0.1,{cell}\n" for cell in cells))
    assert_allclose(read(path, as_of="2025-12-31").maturity, [1, 2])


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("03/04/2030", "the day or the month"),
        ("2020-01-01", "every loan has matured by 2025-12-31"),
        ("31.02.2030", "such as 2030-06-20"),
        ("2030-01-01\n0.1,", "has '' on line 3; each must be a date"),
    ],
)
def test_bad_maturity_dates(write, cell, message):
    with pytest.raises(cdo.InputError, match=message):
        read(write(f"pd,maturity\n0.1,{cell}\n"), as_of="2025-12-31")


def test_columns_and_units_settle_things_by_hand(write):
    path = write("Risk;Drawn;Limit amount;EAD;Spread;Term\n2;1,234;5;6;300;48\n90;7;8;9;250;60\n")
    pool = read(
        path,
        columns={"pd": "risk", "notional": "Drawn", "label": "Spread", "maturity": "Term"},
        units={"pd": "%", "Term": "months"},
        decimal=".",
    )
    assert_allclose([pool.pd, pool.notional, pool.maturity], [[0.02, 0.9], [1234, 7], [4, 5]])
    assert list(pool.labels) == ["Limit amount", "EAD", "Spread"]


@pytest.mark.parametrize(("order", "days"), [("day-first", 32), ("month-first", 2)])
def test_the_order_of_day_and_month_by_hand(write, order, days):
    pool = read(
        write("pd,maturity\n0.1,01/02/2026\n"), as_of="2025-12-31", units={"maturity": order}
    )
    assert_allclose(pool.maturity, [days / 365])


@pytest.mark.parametrize("heading", ["TTC PD 1Y", "Risk (p.a.)"])
def test_a_chosen_column_keeps_its_tenor(write, heading):
    pool = read(write(f"{heading}\n0.02\n"), columns={"pd": heading})
    assert_allclose(pool.pd, [1 - 0.98**5])


def test_another_code_page(write):
    path = write("name,pd\nŁódź,0.1\n".encode("cp1250"))
    assert read(path, encoding="cp1250").ids.tolist() == ["Łódź"]


def test_all_bad_rows_are_listed_at_once(write):
    rows = [f"{k},0.1,5" for k in range(30)] + ["30,0.1,-5"] + [f"{k},soon,5" for k in range(12)]
    with pytest.raises(cdo.InputError) as caught:
        read(write("Our loans\n\nid,pd,ead\n" + "\n".join(rows)))
    faults = {line.split("'")[1]: line for line in str(caught.value).splitlines()}
    assert "'-5' on line 34" in faults["ead"]
    assert re.findall(r"\b[34]\d\b", faults["pd"]) == [str(line) for line in range(35, 47)]


def test_a_check_says_how_each_column_was_read(write):
    found = cdo.check_pool(write("Title\nName,EAD,PD 1Y (%),Desk\nA,$5,2,x\n"))
    assert found.to_frame().reset_index().to_numpy().tolist() == [
        ["Name", "id", ""],
        ["EAD", "notional", "USD"],
        ["PD 1Y (%)", "default probability, 1Y", "percent"],
        ["Desk", "label", ""],
    ]
    assert (found.missing, found.pool) == (("recovery", "correlation"), None)
    assert any("headings are on line 2" in note for note in found.notes)


def test_sectors_from_a_column(write):
    path = write("pd,Industry,correlation\n0.1,a,0.9\n0.1,a,0.9\n0.1,b,0.9\n")
    pool = cdo.read_pool(
        path, horizon=1, recovery=0, sector="industry", within_sector=0.3, between_sectors=0.1
    )
    assert_allclose((pool.loadings @ pool.loadings.T)[0], [0.3, 0.3, 0.1])


def test_a_company_called_total_is_kept(write):
    path = write("name,notional,pd\nA,1,0.1\nB,1,0.1\nTotal,1,0.1\n")
    assert len(cdo.read_pool(path, horizon=1, recovery=0, correlation=0)) == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("pd,notional\n", "no rows below them"),
        ("a,b\n1,2\n", "no PD column.*'a', 'b'.*--pd"),
        ("pd,notional\n0.1,1\n\nx,1\n,1\n", "column 'pd' has 'x' on line 4, '' on line 5"),
        ("pd\nnan\n", "'nan' on line 2"),
        ("pd,notional\n0.1,1e999\n", "'1e999' on line 2"),
        ("pd\n0.02\n90\n", r"'90' on line 3.*mixes fractions.*--unit pd=%"),
        ("pd,notional\n0.1,-5\n", "'-5' on line 2"),
        ("pd,notional\n0.1,1,7\n", "line 2 has 3 cells, but there are 2 headings"),
        ("pd,notional\n0.1\n", "line 2 has 1 cells"),
        ("pd;notional\n0,1;1\n0.2;1\n", "'0.2' on line 3.*',' as the decimal mark"),
        ("pd (%);notional\n2;1,234\n", "nothing shows whether '1,234'"),
        ("pd,recovery,lgd\n0.1,0.4,0.5\n", "1 less the recovery"),
        ("pd,notional,EAD\n0.1,1,2\n", "'notional' and 'EAD' could both be the notional"),
        ("name,ead,pd\nA,1,.1\nEnergy Total,1,.1\nB,1,.1\n", "line 3, 'Energy Total', looks like"),
        ("name,ead,pd\nA,1,.1\nB,2,.1\nTotal,3,.1\nC,1,.1\n", "line 4, 'Total', looks like"),
        ("name,ead,pd\nA,1,.1\nB,2,.1\nAverage,1.5,.1\n", "'Average', looks like"),
        ("name,pd\nA,.1\nTotal,.1\n", "row of totals"),
        ("pd\n0.5\n1%\n", "'0.5' on line 2; each must be marked with %"),
        ("pd,ead\n0.1,$100\n0.1,¥900\n", "convert it to one currency"),
        ("pd,Original Amount\n0.1,7\n", "'Original Amount' may be one"),
        ("spread\n1.2\n3.5\n", r"unit of column 'spread' is unclear.*--unit spread=bp"),
        ("spread\n0.012\n350\n", "unclear"),
        ("5Y\n0.05\n", "if it holds probabilities.*pd=tenors"),
        ("3Y,7Y\n50,60\n", "spreads are for 3, 7 years; the horizon must be one of these"),
        ("spread (bp),recovery\n100,1\n", "recovery below 1"),
        ("pd 1y,pd 2y\n0.2,0.1\n", "'0.1' on line 2.*tenor before"),
        ("pd 1y,pd 12m\n0.1,0.1\n", "same tenor"),
        ("pd 0y,pd 1y\n0.1,0.1\n", "tenor"),
        ('pd,name\n0.1,"open\n0.2,b\n', "not valid CSV"),
        (b"\x1f\x8b\x08broken", "gzip data is damaged"),
        (b"PK\x03\x04", "not a workbook"),
        (b"pd,name\n0.1,\0", "not text"),
    ],
)
def test_bad_files(write, content, message):
    with pytest.raises(cdo.InputError, match=f"pool.csv: .*{message}"):
        cdo.read_pool(write(content), horizon=5, recovery=0.4, correlation=0.2)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"correlation": 0.2}, "no recovery or LGD column"),
        ({"recovery": 0.4}, "no correlation column"),
        ({"recovery": 0.4, "corelation": 0.2}, "no keyword 'corelation'; did you mean"),
        ({"columns": {"notional": "PDD"}}, "no column 'PDD', which columns names"),
        ({"columns": {"Drawn": "notional"}}, "did you mean {'notional': 'Drawn'}"),
        ({"units": {"pd": "furlongs"}}, "furlongs"),
        ({"units": {"pd": "months"}}, "does not fit"),
        ({"encoding": "klingon"}, "such as cp1252"),
        ({"sheet": "Loans"}, "no workbook"),
        ({"recovery": 40, "correlation": 0.2}, "recovery is 40"),
        ({"recovery": 0.4, "sector": "x"}, "give all three"),
        ({"recovery": 0.4, "sector": "x", "correlation": 0.2}, "give only one"),
        (
            {"recovery": 0, "sector": "x", "within_sector": 0.2, "between_sectors": 0},
            "no label 'x'",
        ),
    ],
)
def test_bad_keywords(write, keywords, message):
    with pytest.raises(cdo.InputError, match=message):
        cdo.read_pool(write("pd\n0.1\n"), horizon=5, **keywords)


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(cdo.InputError, match="cannot be read"):
            cdo.read_pool(path, horizon=5)


def test_a_total_under_an_unknown_heading_leads_to_that_heading(write):
    path = write("Loan,Saldo,PD\nA,100,0.1\nB,250,0.2\nC,50,0.1\nTotal,400,\n")
    with pytest.warns(cdo.InputWarning, match="if 'Saldo' is one"):
        assert len(cdo.read_pool(path, horizon=5, recovery=0.4, correlation=0.2)) == 3


def loans(heading, cells, last=""):
    rows = "".join(f"L{k},100,{cell}\n" for k, cell in enumerate(cells))
    return f"id,{heading}\n{rows}{last}"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (loans("Commitment,PD,O/S Balance", ["0.1,5"] * 2), "'Commitment' was used, and 'O/S"),
        (loans("EAD,Rating,Stress PD", ["BB,0.1"] * 2), "'Rating' was used, and 'Stress PD' was"),
        (loans("EAD,Rating,Spread (bps)", ["BB,300"] * 2), "not from the ratings"),
        (loans("EAD,PD,Client", ["0.1,A", "0.1,A", "0.1,B"]), "the same 'Client'"),
        (loans("EAD,PD,Borrower", ["0.1,Acme", "0.1,ACME"]), "count as two obligors"),
        (loans("EAD,PD", [0.1] * 301, "Total,30200,"), "30,200 where .* add up to 30,100"),
    ],
    ids=lambda text: text[:30],
)
def test_a_file_that_may_mean_something_else(write, content, message):
    with pytest.warns(cdo.InputWarning, match=message):
        cdo.read_pool(write(content), horizon=5, recovery=0.4, correlation=0.2, scale="sp-notched")


@pytest.mark.parametrize(
    ("content", "keywords", "message"),
    [
        (loans("EAD,PD", [0.1] * 9, "TOTAL,2000,"), {}, "add up to 900, so see whether rows are"),
        (loans("EAD,PD,Borrower", ["0.1,A", "0.1,B", "0.2,A"]), {}, "'A' on line 4; each must be"),
        (loans("EAD,PD,Margin", ["0.1,0.03", "0.1,#N/A"]), {}, "'#N/A' on line 3; .* a number"),
        (loans("Drawn,PD", [0.1]), {"notional": "Drawn"}, "columns={'notional': 'Drawn'}"),
        (loans('"Orig.\nBalance",PD', [0.1]), {}, "--column 'notional=Orig. Balance'"),
    ],
    ids=range(5),
)
def test_an_error_says_where_and_what_to_do(write, content, keywords, message):
    with pytest.raises(cdo.InputError, match=message):
        cdo.read_pool(write(content), horizon=5, recovery=0.4, correlation=0.2, **keywords)


def test_a_plain_probability_is_said_to_be_for_the_horizon(write):
    assert "default within 7 years" in cdo.check_pool(write(CLEAN), horizon=7).notes[0]
