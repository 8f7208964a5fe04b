"""The commands `price` and `calibrate`."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import cdocore as cdo
from cdocore.cli.main import app
from helpers import ROOT

INDEX = ROOT / "examples" / "index.csv"
QUOTES = "\ufeffTicker,3Y,5Y,Recovery\nAAA,40.5,60,0.4\n[bold]B,200,250.25,0.25\nC,90,120,0.4\n"
STACK = cdo.tranches([0, 0.1, 0.3, 1])
DEAL = "--tranches 0,0.1,0.3,1 --maturity 5 --rate 0.04"


def run(command, path, options):
    return CliRunner().invoke(app, [command, str(path), *options.split()])


def document(command, path, options):
    result = run(command, path, f"{options} --format json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout, parse_constant=pytest.fail)


def column(rows, name):
    return np.array([row[name] for row in rows])


def test_from_quotes_to_prices_and_all_deltas():
    points = [0, 0.03, 0.07, 0.1, 0.15, 0.3, 1]
    options = f"--tranches {','.join(map(str, points))} --maturity 5 --rate 0.04 --correlation 0.3"
    found = document("price", INDEX, f"{options} --deltas")
    pool = cdo.read_pool(INDEX, horizon=5, correlation=0.3, rate=0.04)
    terms = {"maturity": 5, "rate": 0.04, "notional": 1e7}
    prices = cdo.synthetic.price(pool, cdo.tranches(points), **terms)
    assert_allclose(column(found["tranches"], "par_spread"), prices.par_spread, rtol=0)
    deltas = cdo.synthetic.name_deltas(pool, cdo.tranches(points), **terms)
    assert column(found["names"], "name").tolist() == pool.ids.tolist()
    assert_allclose(column(found["names"], "delta"), deltas.delta.T, rtol=0)
    text = run(
        "price", INDEX, f"{options} --deltas --sensitivities --coupon 0.05 --correlations 0.1"
    ).stdout
    assert all(text.count(f"\n{name} ") == 3 for name in pool.ids)
    assert max(map(len, text.splitlines())) <= 80
    assert "\u2026" not in text


def test_options_reach_the_library(write):
    options = "--tranches 0,0.1,0.3,1 --trade-date 2022-06-15 --maturity 5Y --holidays 2022-06-20"
    options += " --rate 6M:0.01,5Y:0.04 --index 5Y:0.015 --coupon 0.05,0.01,0 --notional -100"
    options += " --lost 0.02 --recovered 0.01 --no-write-down --base-correlation 0.1:0.2,0.3:0.25"
    path = write(QUOTES)
    found = document("price", path, f"{options} --sensitivities")
    dates = {"trade_date": "2022-06-15", "holidays": ["2022-06-20"]}
    schedule, rate = (
        cdo.synthetic.Schedule(maturity=5, **dates),
        cdo.DiscountCurve([0.5, 5], [0.01, 0.04]),
    )
    pool = cdo.read_pool(path, horizon=5, correlation=0.9, rate=rate, **dates)
    pool = cdo.synthetic.match_index(pool, [schedule], [0.015], rate=rate)
    terms = {"maturity": schedule, "rate": rate, "coupon": [0.05, 0.01, 0], "notional": -100}
    terms |= {"lost": 0.02, "recovered": 0.01, "write_down": False}
    terms["base_correlation"] = cdo.synthetic.BaseCorrelation([0.1, 0.3], [0.2, 0.25])
    expected = cdo.synthetic.price(pool, STACK, **terms).mark_to_market
    assert_allclose(column(found["tranches"], "mark_to_market"), expected, rtol=0)
    expected = cdo.synthetic.sensitivities(pool, STACK, **terms).correlation
    assert_allclose(column(found["sensitivities"], "correlation"), expected, rtol=0)
    assert found["terms"]["payment_dates"][0] == "2022-06-21"


def test_a_basket_and_names_that_look_like_markup(write):
    path = write(QUOTES)
    found = document(
        "price", path, "--basket --maturity 3 --rate 0.04 --correlation 0.3 --paths 90000"
    )
    pool = cdo.read_pool(path, horizon=3, correlation=0.3, rate=0.04)
    expected = cdo.synthetic.nth_to_default(
        pool, maturity=3, rate=0.04, method=cdo.MonteCarlo(90_000)
    )
    assert column(found["ranks"], "rank").tolist() == [1, 2, 3]
    assert_allclose(column(found["ranks"], "par_spread"), expected.par_spread, rtol=0)
    assert (
        found["ranks"][0]["standard_error"]["par_spread"] == expected.standard_error.par_spread[0]
    )
    assert (
        "Rank" in run("price", path, "--basket --maturity 3 --rate 0.04 --correlation 0.3").stdout
    )
    assert "[bold]B" in run("price", path, f"{DEAL} --correlation 0.3 --deltas").stdout


def test_calibration_feeds_pricing(write):
    path = write("pd,recovery\n" + "0.05,0.4\n" * 50)
    deal = "--tranches 0,0.03,0.07,0.15 --maturity 5 --rate 0.04 --payments-per-year 1"
    quotes = f"{deal} --spread 0.05,0.03,0.5 --upfront 0.35,0,0"
    result = run("calibrate", path, quotes)
    assert result.exit_code == 0
    assert "No base correlation fits 7-15%" in result.stdout
    assert "taken as risk-neutral, and by 5 years" in result.stderr
    rows = document("calibrate", path, quotes)["tranches"]
    assert [row["base_correlation"] is None for row in rows] == [False, False, True]
    option = result.stdout.rpartition("these: ")[2]
    prices = document("price", path, f"{deal} {option} --coupon 0.05,0.03,0")["tranches"]
    assert_allclose(column(prices, "upfront")[:2], [0.35, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (DEAL, "give a correlation"),
        ("--maturity 5 --rate 0.04 --correlation 0.3", "either --tranches"),
        ("--basket --deltas --maturity 5 --rate 0.04", "--basket takes no"),
        (f"{DEAL} --correlation 0.3 --base-correlation 0.1:0.2", "takes the place"),
        (f"{DEAL} --base-correlation 0.2", "pairs such as 0.03:0.18"),
        (f"{DEAL} --correlation 0.3 --maturity 2027-06-20", "needs a trade date"),
        (f"{DEAL} --correlation 0.3 --holidays 2027-06-21", "needs --trade-date"),
        (f"{DEAL} --correlation 0.3 --rate 4", "fraction from -1 to 1"),
        (f"{DEAL} --correlation 0.3 --rate 0.03,0.04", "a single number"),
        (f"{DEAL} --correlation 0.3 --coupon 0.05,0.01", "one for each tranche"),
        (f"{DEAL} --correlation 0.3 --index 5Y:35", "100 bp is 0.01"),
        (f"{DEAL} --correlation 0.3 --notional 10,000,000", "no thousands separators"),
    ],
)
def test_mistakes(write, options, message):
    result = run("price", write(QUOTES), options)
    assert result.exit_code == 2
    assert message in result.stderr
    assert result.stdout == ""


def test_prices_from_quotes(write):
    quotes = write("Tranche,Spread (bp),Upfront\n0-3%,500,31.5%\n3-7%,183,\n", "quotes.csv")
    options = f"--maturity 5 --rate 0.04 --payments-per-year 1 --quotes {quotes}"
    found = document("price", INDEX, f"{options} --coupon 0.05,0.0183")
    assert_allclose(column(found["tranches"], "upfront"), [0.315, 0], atol=1e-8)
    assert column(found["calibration"], "spread") == pytest.approx([0.05, 0.0183])
    thin = run("price", INDEX, f"{options} --tranches 0.04,0.06 --notional -5 --index 5Y:0.005")
    assert all(words in thin.stdout for words in ("4-6%", "base correlation 0.", "sold on 5"))
    assert "scaled to the index spreads for 5 years" in thin.stderr
    assert "give --quotes" in run("price", INDEX.with_suffix(".toml"), "").stderr


@pytest.mark.parametrize(("given", "date"), [("5Y", "2030-06-20"), ("2029-12-20", "2029-12-20")])
@pytest.mark.parametrize(
    ("command", "options"),
    [("price", "--correlation 0.3"), ("calibrate", "--spread 0.05")],
)
def test_the_maturity_date_is_shown(write, tmp_path, command, options, given, date):
    path, page = write(QUOTES), tmp_path / "page.html"
    options += f" --tranches 0,0.1 --rate 0.04 --trade-date 2025-03-28 --maturity {given}"
    assert f"matures {date}" in run(command, path, f"{options} --report {page}").stdout
    assert f"mature on {date}" in page.read_text(encoding="utf-8")
    assert document(command, path, options)["terms"]["maturity"] == date
