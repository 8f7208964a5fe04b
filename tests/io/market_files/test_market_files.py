"""Curves, quotes, scales and matrices as they are published."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import cdocore as cdo
from cdocore.cli.main import app

ACROSS = """Date,1 Wk,6 Mo,2 Yr,30 Yr
01/03/2025,4.3,4.2,4.0,
01/02/2025,4.4,4.3,4.1,4.8
12/31/2024,5,5,5,5
"""
DOWN = "date,tenor,mid_yield\n" + "".join(
    f"{day},{tenor},{rate}\n"
    for day, rates in (("2025-01-02", (0.044, 0.043, 0.041)), ("2025-01-03", (0.043, 0.042, 0.04)))
    for tenor, rate in zip(("1W", "6M", "2Y"), rates, strict=True)
)
TIMES, RATES = [7 / 365, 0.5, 2], [0.043, 0.042, 0.04]


@pytest.mark.parametrize("content", [ACROSS, DOWN], ids=["across", "down"])
def test_a_history_of_curves(write, content):
    path = write(content)
    curves = [
        cdo.read_discount_curve(path, as_of="3 Jan 2025"),
        cdo.read_discount_curve(path, where={"Date": "2025-01-03"}),
        cdo.read_discount_curve(
            pd.read_csv(path, index_col=0, parse_dates=True), as_of="2025-01-03"
        ),
    ]
    for keywords in ({}, {"as_of": "2025-01-05"}):
        with pytest.warns(cdo.InputWarning, match="dates, and the latest"):
            curves.append(cdo.read_discount_curve(path, **keywords))
    for curve in curves:
        assert_allclose([curve.times, curve.rates], [TIMES, RATES])
    with pytest.raises(cdo.InputError, match="no quotes up to 2020-01-01"):
        cdo.read_discount_curve(path, as_of="2020-01-01")


@pytest.mark.parametrize(
    "content",
    [
        "Tenor,Mid_Yield,Bid_Yield\n1W,0.043,0.04\n6M,0.042,0.04\n2Y,0.04,0.03\n",
        "Term,Bid (%),Ask (%)\n1 WK,4.2,4.4\n6 MO,4.1,4.3\n2 YR,3.9,4.1\n",
        "Tenor,ZeroRate\n,%\n7D,4.3\n6M,4.2\n1Y,N/A\n1Y12M,4\n",
        f"Days,DF\n0,1\n7,{np.exp(-0.043 * 7 / 365)}\n182.5,{np.exp(-0.021)}\n"
        f"730,{np.exp(-0.08)}\n",
        "Zero rates (%)\n1W,6M,2Y\n4.3,4.2,4\n",
        "Tenor,1W,6M,2Y\nRate,4.3%,4.2%,4%\n",
        "Tenor,Date,Zero rate (%)\n1W,2025-01-10,4.3\n6M,2025-07-03,4.2\n2Y,2027-01-04,4\n",
        "Term,Unit,Swap Bid,Swap Ask,Zero Bid,Zero Ask\n1,WK,1,1,4.2%,4.4%\n6,MO,1,1,4.1%,4.3%\n"
        "2,YR,1,1,4%,4%\n24,MO,1,1,4%,4%\n",
        "Days,7,182.5,730\nAnnualized zero rate (%),4.3,4.2,4\n",
        ",Yield (annual and continuous)\n1W,0.043\n6M,0.042\n2Y,0.04\n",
        ",,(Unit: %)\n1W,6M,2Y\n4.3,4.2,4\n",
        "Tenor,Zero rate (bp)\n1W,430\n6M,420\n2Y,400\n",
    ],
    ids=range(12),
)
def test_shapes_of_one_curve(write, content):
    curve = cdo.read_discount_curve(write(content))
    assert_allclose([curve.times, curve.rates], [TIMES, RATES])


def test_a_history_shows_the_unit_of_its_low_days_and_skips_holidays(write):
    path = write("Date,1 Mo,2 Yr\n2021-01-04,0.09,0.11\n2021-01-05,.,.\n2023-01-04,4.09,4.11\n")
    with pytest.warns(cdo.InputWarning, match="the latest before 2021-01-05"):
        assert_allclose(cdo.read_discount_curve(path, as_of="2021-01-05").rates, [9e-4, 11e-4])


@pytest.mark.parametrize(
    "content",
    [
        "Tenor,1Y,2Y\nSwap rate (% 30/360),4,4\n",
        f"Tenor,1Y,2Y\nDiscount factor,{100 / 1.04},{100 / 1.04**2}\n",
        "Closing par swap rates\n\nDate,1Y,2Y\n2025-01-02,4,4\n",
        f"observation_date,DGS1,DGS2\n2025-01-02,{200 * (1.04**0.5 - 1)},{200 * (1.04**0.5 - 1)}\n",
        "months:,12,24\n\nyears:,1,2\n" + f"2025-01-02,{100 * np.log(1.04)},{100 * np.log(1.04)}\n",
    ],
    ids=range(5),
)
def test_what_a_table_says_of_its_rates(write, content):
    assert_allclose(cdo.read_discount_curve(write(content)).discount([1, 2]), [1 / 1.04, 1.04**-2])


@pytest.mark.parametrize(
    "content", ["Forward curve\n1Y,2Y\n4,4\n", "Tenor,Forward rate\n1Y,0.04\n"]
)
def test_forward_rates_are_not_taken_for_zero_rates(write, content):
    with pytest.raises(cdo.InputError, match="forward rates cannot be read"):
        cdo.read_discount_curve(write(content))


def test_a_curve_of_another_day(write):
    with pytest.warns(cdo.InputWarning, match="its date is 2020-01-03, but it was used for 2025"):
        cdo.read_discount_curve(write("Date,1Y\n2020-01-03,1.5\n"), as_of="2025-01-06")


def test_years_as_plain_headings_and_dates_as_tenors(write):
    path = write("Spot curve\nyears:,0.5,1,2\n02 Jan 25,4.4,4.3,4.1\n")
    assert_allclose(cdo.read_discount_curve(path).rates, [0.044, 0.043, 0.041])
    path = write("Date,Discount factor\n2025-01-02,1\n2026-01-02,0.96\n2027-01-02,0.92\n")
    assert_allclose(
        cdo.read_discount_curve(path, as_of="2025-01-02").discount([1, 2]), [0.96, 0.92]
    )


@pytest.mark.parametrize(
    ("heading", "frequency"),
    [("Par swap rate (%)", ql.Annual), ("Par yield (%, semiannual)", ql.Semiannual)],
)
def test_par_rates_against_quantlib(heading, frequency):
    quotes = {1: 4.4, 2: 4.1, 5: 3.9, 10: 4.2, 30: 4.0}
    curve = cdo.read_discount_curve(pd.DataFrame({"Tenor": list(quotes), heading: quotes.values()}))
    today, count = ql.Date(15, 1, 2025), ql.Thirty360(ql.Thirty360.BondBasis)
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        ends = [today + ql.Period(years, ql.Years) for years in quotes]
        bonds = [
            ql.FixedRateBondHelper(
                ql.QuoteHandle(ql.SimpleQuote(100)), 0, 100,
                ql.MakeSchedule(today, end, frequency=frequency), [rate / 100], count,
            )
            for end, rate in zip(ends, quotes.values(), strict=True)
        ]  # fmt: skip
        theirs = ql.PiecewiseLogLinearDiscount(today, bonds, count)
        times = [0.5, 1.0, 3.5, 10.0, 22.0, 30.0]
        assert_allclose(curve.discount(times), [theirs.discount(t) for t in times], rtol=1e-9)


def test_conventions_in_a_heading(write):
    curve = cdo.read_discount_curve(write("Tenor,OIS rate ACT/360\n3M,0.04\n"))
    assert_allclose(curve.discount(0.25), 1 / (1 + 0.04 * 0.25 * 365 / 360))
    curve = cdo.read_discount_curve(write("Tenor,Zero rate (annual compounding)\n2Y,0.04\n"))
    assert_allclose(curve.discount(2), 1.04**-2)
    path = write("Date,1Y,2Y\n2025-01-02,4,4\n")
    curve = cdo.read_discount_curve(path, columns={"par rate": "tenors"})
    assert_allclose(curve.discount([1, 2]), [1.04**-1, 1.04**-2])
    with pytest.raises(cdo.InputError, match="no discount factor fits the par rate of 90% at 30"):
        cdo.read_discount_curve(write("Tenor,Swap rate\n10Y,0%\n30Y,90%\n"))


@pytest.mark.parametrize(
    "content",
    [
        "Tranche,Upfront Mid (%),Fixed Rate (bp)\n0-3%,28.5,100\n3-7%,0,120\n",
        "Attach,Detach,Price,Coupon\n0,3,71.5,100\n3,7,100,120\n",
        "Tranche,Points,Running (bps)\nEquity 0-3,28.5,100\nMezz 3-7,,120\nIndex,,55\n",
        "Tranche,UF Bid,UF Ask,Spread Bid,Spread Ask,Coupon\n"
        "0-3%,28,29,800,840,100\n3-7%,,,118,122,100\n",
        "Tranche,Upfront (%),,Spread (bp),\n,Bid,Offer,Bid,Offer\n"
        "0-3%,28,29,100,100\n3-7%,,,118,122\n",
        "Detachment,Bid,Ask,Coupon (bp)\n3%,28%,29%,100\n7%,118bp,122bp,\n",
        "Tranche,Quote,Type,Coupon\n0-3%,28.5,Upfront,100\n3-7%,120,Spread,100\n",
        "Date,Index_Mid,Equity_0_3_Spread,Equity_0_3_Upfront,Mezz_3_7_Spread,Index_0_100_Spread\n"
        "2025-11-19,55,100,28.5,120,54\n",
        "Tranche,UF Bid,UF Ask,UF Mid,Coupon\n0-3%,28%,29%,,100\n3-7%,-1%,2%,0%,120\n",
        "Tranche,Upfront (%),Spread,Coupon\n0-3%,28.5,0,100\n3-7%,0,120,0\n",
        "Tranche,Quote,Coupon\n0-3%,28.5%,100\n3-7%,120,-\n",
        "Tranche,0-3%,3-7%\nUpfront (%),28.5,-\nRunning (bp),100,120\n",
        "0-3% upfront,3-7% spread,Coupon\n28.5,120,100\n",
        ",0-3% upfront,0-3% running,3-7% spread\n2025-11-19,28.5,100,120\n",
        "Tenor,Tranche,Upfront,Spread,Delta\n"
        "3Y,0-3%,0.1,0.01,9\n5Y,0-3%,0.285,0.01,8\n5Y,3-7%,,0.012,3\n",
        "Tranche,Upfront 3Y (%),Spread 3Y,Upfront 5Y (%),Spread 5Y\n"
        "0-3%,10,100,28.5,100\n3-7%,,50,,120\n",
    ],
    ids=range(16),
)
def test_shapes_of_two_quotes(write, content):
    quotes = cdo.read_quotes(write(content), maturity="5Y")
    assert quotes["stack"] == cdo.tranches([0, 0.03, 0.07])
    assert_allclose([quotes["spread"], quotes["upfront"]], [[0.01, 0.012], [0.285, 0]], atol=1e-15)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Tranche,Bid,Ask\n0-3%,28,29\n3-7%,118,122\n", "holds upfronts or spreads"),
        ("Tranche,Spread,Upfront adj\n0-3%,500,30\n", "'Upfront adj' was not understood"),
        ("Tranche,Spread,Upfront\n0-3%,500,n/a\n", "'n/a' on line 2"),
        ("Tranche,Spread,Upfront Bid,Upfront Ask\n0-3%,500,30,\n", "filled in where 'Upfront Bid'"),
        ("Tenor,Tranche,Spread\n5Y,0-3%,900\n,3-7%,90\n7Y,0-3%,950\n", "'' on line 3"),
        ("Tranche,Price\n0-3%,70\n", "a price but no coupon"),
        ("Tranche,Price,Upfront,Coupon\n0-3%,70,20,500\n", "100 less the upfront"),
        ("Tranche,Spread\n0-3%,500\n0-3%,600\n", "several rows for one tranche"),
    ],
)
def test_quotes_that_would_be_misread(write, content, message):
    with pytest.raises(cdo.InputError, match=message):
        cdo.read_quotes(write(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Tranche,Upfront (%),Spread\n0-3%,30,\n3-7%,,120\n", "line 2 has no running coupon"),
        ("Tranche,Upfront (%),Coupon\n0-3%,,100\n3-7%,4,100\n", "no upfront on line 2"),
        ("Tranche,Price,Coupon\n0-15%,62,500\n15-25%,,500\n", "no upfront on line 3"),
        ("Tranche,Upfront,Coupon\n3-7%,0.85,100\n7-15%,-0.65,100\n", "more than its coupons"),
        ("Tranche,Spread Bid\n0-3%,900\n", "only one side"),
    ],
)
def test_half_a_quote(write, content, message):
    with pytest.warns(cdo.InputWarning, match=message):
        cdo.read_quotes(write(content))


def run(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments), "--format", "json"])
    assert result.exit_code == 0, result.output
    assert "warning" not in result.stderr
    return json.loads(result.stdout)["tranches"]


def test_one_date_picks_the_names_the_curve_and_the_quotes(write):
    def calibrated(days, *options):
        names = "".join(f"{day},N{k},{s + k},0.4\n" for day, s in days.items() for k in range(10))
        curve = "".join(f"{day},1Y,{s / 2000}\n{day},5Y,0.04\n" for day, s in days.items())
        quotes = "".join(f"{day},5Y,0-10%,{5 * s}\n{day},3Y,0-10%,77\n" for day, s in days.items())
        return run(
            "calibrate", write(f"Date,Ticker,Spread 5Y,Recovery\n{names}"), "--maturity", 5,
            "--rate", write(f"Date,Tenor,Zero rate\n{curve}", "curve.csv"),
            "--quotes", write(f"Date,Tenor,Tranche,Spread\n{quotes}", "quotes.csv"), *options,
        )  # fmt: skip

    both = {"2025-01-02": 60, "2025-01-03": 90}
    filters = ["--where", "Date=2025-01-02", "--where", "Tenor=5Y"]
    assert calibrated(both, *filters) == calibrated({"2025-01-02": 60})


def test_an_option_is_for_the_pool_unless_it_names_another_file(write):
    pool = write("Spread,Recovery\n1.2,0.4\n0.9,0.4\n")
    quotes = write("Tranche,Spread\n0-50%,0.02\n", "quotes.csv")
    common = ["calibrate", pool, "--maturity", 5, "--rate", 0.03, "--unit", "Spread=%", "--quotes"]
    in_percent = write("Tranche,Spread\n0-50%,2\n", "percent.csv")
    assert run(*common, quotes) == run(*common, in_percent, "--unit", "quotes:Spread=%")


HISTORICAL = "Rating,1Y (%),3Y (%),15Y (%)\nAAA,0,0.13,0.86\nAA,0.02,0.11,0.9\nCCC/C,26,41,52\n"


def test_a_historical_table_that_is_not_in_order_at_every_maturity(write):
    scale = cdo.read_rating_scale(write(HISTORICAL), measure="default_probability")
    pool = cdo.Pool.from_ratings(["AAA", "AA"], scale, horizon=3, recovery=0.4, correlation=0.2)
    assert_allclose(pool.pd, [0.0013, 0.0011])
    assert scale.rate([0.001, 0.0012, 0.0014], 3).tolist() == ["AAA", "AAA", "CCC/C"]
    with pytest.raises(cdo.InputError, match="AA lies below AAA at 3 years"):
        cdo.size_tranches(pool, ratings=["AA"], scale=scale)
    with pytest.raises(cdo.InputError, match=r"'AA' has 0\.0001 at 3 years"):
        cdo.read_rating_scale(write(HISTORICAL.replace("0.11", "0.01")), measure="expected_loss")


@pytest.mark.parametrize(
    "content",
    [
        "Rating,Year,PD (%)\nA,1,0.1\nA,5,1\nB,1,0.4\nB,5,4\n",
        ",Cumulative default rate (%),\nGrade,1,5\nA,0.1,1\nB,0.4,4\n",
        "Rating (%),1,5\nA,0.1,1\nB,0.4,4\n",
        ",Months,\nRating,12,60\nA,0.001,0.01\nB,0.004,0.04\n",
        "Rating,PD 1Y,PD 5Y,EL 5Y\nA,0.1%,1%,0.5%\nB,0.4%,4%,2%\n",
        ",1,5\nA,0.001,0.01\nB,0.004,0.04\n",
    ],
)
def test_shapes_of_one_scale(write, content):
    for source in (write(content), pd.read_csv(io.StringIO(content))):
        scale = cdo.read_rating_scale(source, measure="default_probability")
        assert (scale.ratings.tolist(), scale.maturities.tolist()) == (["A", "B"], [1, 5])
        assert_allclose(scale.values, [[0.001, 0.01], [0.004, 0.04]])


@pytest.mark.parametrize(
    "matrix", [",a,b,c\na,100,9,50\nb,9,100,9\nc,50,9,100\n", "1,0.5\n0.5,1\n"]
)
def test_a_matrix_for_the_whole_file_or_for_the_loans_that_are_left(write, matrix):
    pool = write("id,EAD,PD,LGD\na,1,0.5,1\nb,0,0.5,1\nc,1,0.5,1\n")
    options = ["--horizon", "1", "--correlation-matrix", write(matrix, "matrix.csv")]
    both = run("analyze", pool, "--tranches", "0,0.5,1", *options)[1]
    assert both["hit_probability"] == pytest.approx(1 / 3)  # 1/4 + arcsin(1/2) / 2 pi
