"""Deal files in every command, the loan terms of pool files, and the command `cashflow`."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import cdocore as cdo
from cdocore.cashflow import Deal, Note
from cdocore.cli.main import app
from helpers import ROOT

CLO = ROOT / "examples" / "clo.toml"
SMALL = """\
format = 1

[pool]
names = 50
pd = 0.2
recovery = 0.4
correlation = 0.3
coupon = 0.08

[market]
rate = 0.03
sharpe_ratio = 0.2

[model]
copula = "student-t"
df = 6
paths = 3000

[cashflow]
maturity = 3
senior_fee = 0.01

[[cashflow.notes]]
name = "A"
balance = 35
coupon = 0.04
overcollateralization = 1.2

[[cashflow.notes]]
name = "[bold]B"
balance = 10
coupon = 0.02
floating = true
deferrable = true
"""


def test_a_deal_file_gives_the_python_values(write):
    found = cdo.read_deal(write(SMALL, "deal.toml"))
    log = [
        Note("A", 35, 0.04, overcollateralization=1.2),
        Note("[bold]B", 10, 0.02, floating=True, deferrable=True),
    ]
    assert found.deal == Deal(log, 3, rate=0.03, senior_fee=0.01)
    assert found.pool == cdo.Pool.homogeneous(
        50, pd=0.2, horizon=3, recovery=0.4, correlation=0.3, coupon=0.08
    )
    assert (found.copula, found.market.sharpe_ratio, found.scale) == (cdo.StudentT(6), 0.2, None)
    assert found.method == cdo.MonteCarlo(3000, importance_sampling=True)
    for encoding in ("utf-8-sig", "utf-16"):
        assert (
            cdo.read_deal(write(SMALL.replace("\n", "\r\n").encode(encoding), "deal.toml")) == found
        )


def test_files_lie_beside_the_deal(write):
    write("Rating,Par\nGood,10\nBad,30\n", "loans.csv")
    write("Rating,1,5\nGood,0.01,0.05\nBad,0.1,0.3\n", "own.csv")
    text = SMALL.replace("names = 50\npd = 0.2", 'file = "loans.csv"\nhorizon = 5')
    text = text.replace("paths = 3000", 'scale = "own.csv"\nscale_measure = "default-probability"')
    found = cdo.read_deal(write(text, "deal.toml"))
    assert_allclose(
        [found.pool.pd, found.pool.notional, found.pool.coupon], [[0.05, 0.3], [10, 30], [0.08] * 2]
    )


def test_the_example():
    found = cdo.read_deal(CLO)
    assert (len(found.pool), len(found.deal.notes), (found.pool.pd == 1).sum()) == (200, 5, 1)
    assert found.deal.rate == cdo.DiscountCurve([1, 3, 5, 10], [0.038, 0.036, 0.037, 0.039])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "senior_fee",
            "senoir_fee",
            r"\[cashflow\] has no key 'senoir_fee'; did you mean 'senior_fee'",
        ),
        (
            "overcollateralization",
            "overcollateralisation",
            "note 1 has no key.*'overcollateralization'",
        ),
        ("[market]", "[markets]", "did you mean 'market'"),
        ("recovery =", "recover =", "did you mean 'recovery'"),
        ("[model]", "[tranches]\npoint = [0, 1]\n[model]", "did you mean 'points'"),
        ("[model]", "[tranches]\n[model]", "either points.*or ratings under"),
        ("[model]", "[swap]\n[model]", "needs the key 'maturity'"),
        ("[model]", "[swap]\nmaturity = 3\nbase_correlation = [0.3]\n[model]", "base_correlation"),
        ("paths", "path", "did you mean 'paths'"),
        ("[[cashflow.notes]]", "[[cashflow.note]]", "did you mean 'notes'"),
        ("format = 1", "", "format = 1"),
        ("format = 1", "format = 2\n[future]", "reads format 1"),
        ("format = 1", "format = true", "reads format 1"),
        ("format = 1", 'format = "1"', "write format = 1, without quotes"),
        ("balance = 35", "", "note 1 needs the key 'balance'"),
        ("balance = 35", 'balance = "35"', "balance of note 'A' is '35'"),
        ("balance = 35", "balance = 35,000", "not valid TOML.*line 25"),
        ("balance = 35", "balance = nan", "is nan"),
        ("maturity = 3", "maturity = 2030-01-01", "maturity is datetime"),
        ("rate = 0.03", "rate = { soon = 0.03 }", "tenor such as"),
        ("rate = 0.03", "rate = 3", r"rate in \[market\] is 3"),
        ("df = 6", "", "df and copula"),
        ("df = 6", "df = 6\nscale = 5", "scale is 5"),
        ("names = 50\npd = 0.2", 'file = "absent.csv"', r"absent\.csv: cannot be read"),
        ("senior_fee = 0.01", "[cashflow.reinvestment]\nuntil = 2", "needs the key 'maturity'"),
        ("senior_fee = 0.01", "reinvestment = 2", "a table"),
    ],
)
def test_mistakes_name_their_cause(write, old, new, message):
    with pytest.raises(cdo.InputError, match=rf"deal\.toml: .*{message}"):
        cdo.read_deal(write(SMALL.replace(old, new), "deal.toml"))


def read(write, content, **keywords):
    return cdo.read_pool(write(content), horizon=5, recovery=0.4, correlation=0.2, **keywords)


@pytest.mark.parametrize(
    "content",
    [
        "PD,Coupon,Rate type\n0.1,0.03,Floating\n0.1,0.07,FIXED\n",
        "PD;Coupon (%);Floating\n0,1;3;yes\n0,1;7;no\n",
        "PD,Margin (bp),Coupon (%)\n0.1,300,\n0.1,,7\n",
        "PD,Margin,Interest rate\n0.1,3%,8.2%\n0.1,,7%\n",
        "PD,Margin,Coupon,Floating\n0.1,0.03,0.082,1\n0.1,0,0.07,0\n",
    ],
)
def test_coupons_and_margins(write, content):
    pool = read(write, content)
    assert_allclose(pool.coupon, [0.03, 0.07])
    assert pool.floating.tolist() == [True, False]


@pytest.mark.parametrize("risk", ["PD\n0.1", "PD 1Y\n0.1", "Hazard\n0.1", "Spread (bp)\n100"])
def test_loans_marked_as_defaulted(write, risk):
    heading, value = risk.split("\n")
    pool = read(write, f"{heading},Defaulted,Amortisation (%)\n{value},yes,\n{value},,1\n")
    assert (pool.replace(horizon=1e-6, hazard=pool.hazard).pd == 1).tolist() == [True, False]
    assert_allclose(pool.amortization, [0, 0.01])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("PD,Coupon\n0.1,0.05\n0.1,0.06\n0.1,5.25\n", "'5.25' on line 4"),
        ("PD,Coupon\n0.1,0.05\n0.1,\n", "on line 3"),
        ("PD,Margin\n0.1,0.05\n0.1,\n", "no coupon column"),
        ("PD,Margin,Coupon\n0.1,0.05,\n0.1,,\n", "filled in for a fixed-rate loan"),
        ("PD,Coupon,Rate type\n0.1,0.05,step\n", "floating, fixed, yes or no"),
    ],
)
def test_bad_loan_terms(write, content, message):
    with pytest.warns(cdo.InputWarning, match=message):
        pool = read(write, content)
    with pytest.raises(cdo.InputError, match=message):
        cdo.cashflow.run(pool, Deal([Note("A", 0.5, 0.03)], 2))


def output(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments), "--format", "json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


EXAMPLES = ROOT / "examples"
SWAP = "index.csv --maturity 5Y --rate curve.csv"


@pytest.mark.parametrize(
    ("name", "file", "flags"),
    [
        (
            "analyze",
            "deal.toml",
            "loans.csv --horizon 5 --ratings Aaa,A2,Ba2 --rate 0.04 --sharpe-ratio 0.4",
        ),
        (
            "analyze",
            "deal.toml --tranches 0,0.1 --horizon 3 --sharpe-ratio 0 --method large-pool",
            "loans.csv --horizon 3 --tranches 0,0.1 --rate 0.04 --method large-pool",
        ),
        ("distribution", "deal.toml", "loans.csv --horizon 5"),
        (
            "contributions",
            "deal.toml --tranches 0,0.1 --paths 5000",
            "loans.csv --horizon 5 --tranches 0,0.1 --paths 5000",
        ),
        ("price", "index.toml", f"{SWAP} --correlation 0.3 --tranches 0,.03,.07,.1,.15,.3"),
        ("calibrate", "index.toml", f"{SWAP} --quotes quotes.csv"),
    ],
)
def test_a_file_says_what_flags_say(monkeypatch, name, file, flags):
    monkeypatch.chdir(EXAMPLES)
    assert output(name, *file.split()) == output(name, *flags.split())


def test_a_firm_in_a_file(write):
    text = "format = 1\n[market]\nrate = 0.04\n"
    text += "[structural]\nvolatility = 0.25\ndebt = 70\nmaturity = [1, 5]"
    flags = "--rate 0.04 --volatility 0.25 --debt 80 --maturity 1,5"
    assert output("structural", write(text, "firm.toml"), "--debt", 80) == output(
        "structural", *flags.split()
    )


def test_the_library_reads_tranches_and_swaps():
    file = cdo.read_deal(EXAMPLES / "deal.toml")
    assert cdo.analyze(file.pool, file.stack, file.market).ratings.rating[1:].tolist() == [
        "Ba2",
        "A2",
        "Aaa",
    ]
    file = cdo.read_deal(EXAMPLES / "index.toml")
    assert file.market.rate == pytest.approx(0.037)
    assert_allclose(file.quotes["upfront"], [0.303, 0, 0, 0, 0])
    prices = cdo.synthetic.price(file.pool, file.stack, **file.swap, **file.position)
    assert_allclose(
        prices.par_spread,
        [t["par_spread"] for t in output("price", EXAMPLES / "index.toml")["tranches"]],
        rtol=1e-10,
    )


def command(path, options=""):
    return CliRunner().invoke(app, ["cashflow", str(path), *options.split()])


def document(path, options=""):
    table, result = command(path, options), command(path, f"{options} --format json")
    assert table.exit_code == result.exit_code == 0, result.output
    assert max(map(len, table.stdout.splitlines())) <= 80
    assert "\u2026" not in table.stdout
    return json.loads(result.stdout, parse_constant=pytest.fail), table.stdout


def test_the_command_simulates(write):
    path = write(SMALL, "deal.toml")
    found, text = document(path, "--copula gaussian --seed 4 --paths 2000 --ledger --systematic")
    file, method = cdo.read_deal(path), cdo.MonteCarlo(2000, seed=4, importance_sampling=True)
    risk = cdo.cashflow.simulate(file.pool, file.deal, sharpe_ratio=0.2, method=method)
    assert [note["price"] for note in found["notes"]] == risk.price.tolist()
    assert (
        found["notes"][1]["standard_error"]["expected_loss"] == risk.standard_error.expected_loss[1]
    )
    assert found["ledger"]["interest"] == risk.ledger.interest.tolist()
    assert found["returns"][2]["mean"] == risk.returns.mean[2]
    bonds = cdo.cashflow.bond_representation(file.pool, file.deal, method=method)
    assert [note["correlation"] for note in found["notes"]] == bonds.correlation.tolist()
    assert "[bold]B" in text


def test_the_command_prints_ledgers():
    file = cdo.read_deal(CLO)
    found, text = document(CLO, "--default-rate 0.02,0.3")
    ledger = cdo.cashflow.run(file.pool, file.deal, default_rate=[0.02, 0.3])
    assert_allclose(np.array(found["ledger"]["principal"]), ledger.principal, rtol=0)
    assert "failed" in text
    ledger = cdo.cashflow.run(file.pool, file.deal, path=12, method=cdo.MonteCarlo(seed=1))
    assert document(CLO, "--path 12")[0]["ledger"]["equity"] == ledger.equity.tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--method recursion", "use MonteCarlo"),
        ("--path 3 --default-rate 0.1", "defaults of its own"),
        ("--path 3 --systematic", "needs all paths"),
        ("--default-rate 5", "from 0 to 1"),
    ],
)
def test_mistakes_on_the_command_line(options, message):
    result = command(CLO, options)
    assert result.exit_code == 2
    assert message in result.stderr
