"""Discount curves, hazard curves from quotes, and the index adjustment."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import cdocore as cdo
from cdocore.synthetic import Schedule, bootstrap_hazard, match_index, price, price_names
from helpers import mid_period_legs, small_pool


def par_spread(curve, row, tenor, recovery, rate):
    """From the textbook's sums."""
    knots = np.append(0, curve.times)
    gathered = np.append(0, np.cumsum(np.atleast_2d(curve.rates)[row] * np.diff(knots)))
    left = np.exp(-np.interp(np.arange(4 * tenor + 1) / 4, knots, gathered))
    protection, annuity = mid_period_legs(1 - left, left, rate)
    return (1 - recovery) * protection / annuity


def test_discount_curve():
    curve = cdo.DiscountCurve([3, 1], [0.04, 0.02])
    assert_allclose(
        -np.log(curve.discount([0, 0.5, 1, 2, 3, 5])), [0, 0.01, 0.02, 0.07, 0.12, 0.22]
    )
    again = cdo.DiscountCurve.from_discount_factors([1, 3], np.exp([-0.02, -0.12]))
    assert_allclose(again.rates, curve.rates)
    assert curve == cdo.DiscountCurve(["12M", "3Y"], [0.02, 0.04]) != cdo.DiscountCurve([1], [0.02])


@given(st.integers(0, 1000), st.floats(-0.02, 0.1))
def test_curves_reprice_their_quotes(seed, rate):
    rng = np.random.default_rng(seed)
    tenors, recovery = [0.5, 1, 3, 5, 10], rng.uniform(0, 0.8, 7)
    truth = cdo.HazardCurve(tenors, rng.lognormal(-4, 1.2, (7, 5)))
    spreads = [[par_spread(truth, k, t, recovery[k], rate) for t in tenors] for k in range(7)]
    found = bootstrap_hazard(tenors, spreads, recovery=recovery, rate=rate)
    assert_allclose(found.rates, truth.rates, rtol=1e-9)


def test_distressed_quotes_need_a_hazard_above_one():
    spreads = np.array([1214, 1769, 2471, 2816]) / 1e4
    curve = bootstrap_hazard(["6M", "1Y", "2Y", "3Y"], spreads, recovery=0.6, rate=0.03)
    assert curve.rates.max() > 1
    assert_allclose([par_spread(curve, 0, t, 0.6, 0.03) for t in curve.times], spreads, rtol=1e-12)


@pytest.mark.parametrize("trade_date", [None, "2020-05-05"])
def test_tenors_in_any_order(trade_date):
    keywords = {"recovery": 0.4, "rate": 0.03, "trade_date": trade_date}
    mixed = bootstrap_hazard(["10Y", "1Y", "2Y", "5Y"], [0.02, 0.005, 0.008, 0.015], **keywords)
    assert mixed == bootstrap_hazard([1, 2, 5, 10], [0.005, 0.008, 0.015, 0.02], **keywords)


def test_upfront_quotes_give_the_curve_that_they_came_from():
    pool, schedules = small_pool(), [Schedule("2020-05-05", t) for t in (2, 5)]
    pool = pool.replace(hazard=cdo.HazardCurve([s.years for s in schedules], pool.hazard.rates))
    upfronts = [price_names(pool, maturity=s, rate=0.02, coupon=0.05).upfront for s in schedules]
    found = bootstrap_hazard(
        schedules, 0.05, upfront=np.transpose(upfronts), recovery=pool.recovery, rate=0.02
    )
    assert_allclose(found.rates, pool.hazard.rates, rtol=1e-11)


def test_a_spread_of_zero_is_no_hazard():
    assert bootstrap_hazard([1, 5], [0, 0.01], recovery=0.4, rate=0.03).rates[0] == 0


@pytest.mark.parametrize(
    ("tenors", "spreads", "keywords", "message"),
    [
        (
            [1, 5],
            [[0.01, 0.02], [0.05, 0.002], [0.05, 0.001]],
            {"ids": ["A", "Acme", "C"]},
            r"5Y quote of 'Acme', at 20 bp, needs a negative hazard.*\(1 more",
        ),
        (["6M", 1], [0.05, 0.001], {"trade_date": "2020-01-10"}, "2020-12-20 quote of name 0"),
        ([1, 5], [0.01, 0.9], {}, "5Y quote of name 0, at 9000 bp, is too high"),
        ([5], [0.05], {"upfront": 0.65}, "500 bp and 65% upfront, is too high"),
        ([5], [120], {}, "100 bp is 0.01"),
        ([5], [np.nan], {}, r"spread\[0\] is nan"),
        ([5, "5Y"], [0.01, 0.01], {}, r"tenors\[1\] is 5; it must be different"),
        ([1, 5], [0.01], {}, "one column per tenor"),
        ([], 0.01, {}, "one or more"),
        (["2025-06-20"], 0.01, {}, "needs a trade date"),
        ([5], [[0.01], [0.02]], {"recovery": [0.4] * 3}, "recovery has 3 entries"),
        ([5], 0.01, {"recovery": 1}, "below 1"),
        ([5], 0.01, {"rate": 5}, "or a DiscountCurve"),
    ],
)
def test_bad_quotes(tenors, spreads, keywords, message):
    with pytest.raises(cdo.InputError, match=message):
        bootstrap_hazard(tenors, spreads, **({"recovery": 0.4, "rate": 0.03} | keywords))


@pytest.mark.parametrize("trade_date", [None, "2020-05-05"])
def test_names_add_up_to_the_index(trade_date):
    pool, quotes = small_pool(), {3: (0.02, 0.0), 7: (0.01, 0.09)}
    spreads, upfronts = np.transpose(list(quotes.values()))
    matched = match_index(pool, quotes, spreads, upfront=upfronts, rate=0.03, trade_date=trade_date)
    for tenor, (spread, upfront) in quotes.items():
        terms = {"maturity": Schedule(trade_date, tenor) if trade_date else tenor, "rate": 0.03}
        names = price_names(matched, coupon=spread, **terms)
        assert np.average(names.upfront, weights=pool.notional) == pytest.approx(upfront, abs=1e-13)
        whole = price(matched, cdo.Tranche(0, 1), coupon=spread, **terms)
        assert whole.upfront[0] == pytest.approx(upfront, abs=1e-10)
    factors = matched.hazard.rates / pool.hazard.rates[:, [0, 1, 1, 1]]
    assert_allclose(factors, np.broadcast_to(factors[0, [0, 0, 2, 2]], factors.shape))


def test_an_index_quote_out_of_reach():
    with pytest.raises(cdo.InputError, match=r"5Y quote of the index.*negative hazard"):
        match_index(small_pool(), [3, 5], [0.05, 0.001], rate=0.03)
    with pytest.raises(cdo.InputError, match="too high"):
        match_index(small_pool(hazard=0), 5, 0.01, rate=0.03)


def test_a_file_is_bootstrapped_when_there_is_a_rate(write):
    path = write("Ticker,10Y,1Y,5Y\nA,80,0.4,60\nB,300,250,280\n")
    keywords = {"horizon": 4, "recovery": 0.4, "correlation": 0.3, "rate": 0.03}
    spreads = np.array([[80, 0.4, 60], [300, 250, 280]]) / 1e4
    with pytest.raises(cdo.InputError, match="unit of column '1Y' is unclear"):
        cdo.read_pool(path, **keywords)
    path = write("Ticker,10Y,1Y,5Y\nA,80,4,60\nB,300,250,280\n")
    spreads[0, 1] = 4e-4
    for dated in ({}, {"trade_date": "2020-05-05"}):
        expected = bootstrap_hazard([10, 1, 5], spreads, recovery=0.4, rate=0.03, **dated)
        assert cdo.read_pool(path, **keywords, **dated).hazard == expected
    with pytest.raises(cdo.InputError, match=r"pool\.csv: the 5Y quote of 'B'"):
        cdo.read_pool(write("Ticker,1Y,5Y\nA,40,60\nB,900,30\n"), **keywords)
    with pytest.raises(cdo.InputError, match="needs a rate"):
        cdo.read_pool(path, **(keywords | {"rate": None}), trade_date="2020-05-05")


def test_a_file_with_upfronts(write):
    keywords = {"horizon": 5, "recovery": 0.4, "correlation": 0.3, "rate": 0.03}
    path = write("3Y,5Y,Upfront 5Y (%)\n400,500,10\n80,100,-0.5\n")
    swaps = price_names(cdo.read_pool(path, **keywords), maturity=5, rate=0.03, coupon=[0.05, 0.01])
    assert_allclose(swaps.upfront, [0.1, -0.005])
    with pytest.raises(cdo.InputError, match="need a rate"):
        cdo.read_pool(path, **(keywords | {"rate": None}))
    with pytest.raises(cdo.InputError, match="'Upfront 5Y'"):
        cdo.read_pool(write("3Y,5Y,Upfront\n400,500,0.1\n"), **keywords)


def test_an_index_quote_in_percent():
    pool = cdo.Pool.homogeneous(5, hazard=0.005, horizon=5, recovery=0.4, correlation=0.3)
    with pytest.warns(cdo.InputWarning, match="times as large"):
        cdo.synthetic.match_index(pool, "5Y", 0.34, rate=0.05)
