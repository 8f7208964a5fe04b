"""Schedules and dated single-name prices, against QuantLib's ISDA engine."""

import datetime
import itertools

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

import cdocore as cdo
from cdocore.synthetic import Schedule, bootstrap_hazard, price, price_names

ZEROS = {0.5: 0.02, 2: 0.035, 5: 0.05, 12: 0.045}


def quantlib_date(day):
    return ql.Date(day.day, day.month, day.year)


def quantlib_swap(schedule, coupon, upfront=0.0):
    trade = quantlib_date(schedule.trade_date)
    ql.Settings.instance().evaluationDate = trade
    calendar = ql.WeekendsOnly()
    dates = ql.Schedule(
        trade,
        quantlib_date(schedule.maturity),
        ql.Period(3, ql.Months),
        calendar,
        ql.Following,
        ql.Unadjusted,
        ql.DateGeneration.CDS,
        False,
    )
    terms = (dates, ql.Following, ql.Actual360(), True, True, trade)
    settles = calendar.advance(trade, 3, ql.Days)
    rest = (settles, ql.FaceValueClaim(), ql.Actual360(True), True, trade, 3)
    return ql.CreditDefaultSwap(ql.Protection.Buyer, 1.0, upfront, coupon, *terms, *rest)


def quantlib_curves(trade):
    """Ours and QuantLib's, on the same dates."""
    days = np.round(365 * np.array(list(ZEROS)))
    ours = cdo.DiscountCurve(days / 365, list(ZEROS.values()))
    dates = [quantlib_date(trade) + int(day) for day in [0, *days]]
    factors = [1.0, *np.exp(-ours.rates * ours.times)]
    theirs = ql.DiscountCurve(dates, factors, ql.Actual365Fixed())
    return ours, ql.YieldTermStructureHandle(theirs)


@pytest.mark.parametrize(
    ("trade", "tenor", "maturity"),
    [
        ("2016-03-21", 5, "2021-06-20"),
        ("2016-09-20", "5Y", "2021-12-20"),
        ("2016-09-19", "5y", "2021-06-20"),
        ("2016-03-19", "6M", "2016-06-20"),
        ("2009-06-19", 5, "2014-06-20"),
        ("2009-06-22", 5, "2014-09-20"),
    ],
)
def test_standard_maturities(trade, tenor, maturity):
    assert str(Schedule(trade, tenor).maturity) == maturity


@pytest.mark.parametrize(
    ("roll", "rule"),
    [("semiannual", ql.DateGeneration.CDS2015), ("quarterly", ql.DateGeneration.CDS)],
)
def test_every_trade_date_of_two_years_has_quantlibs_dates(roll, rule):
    for day, months in zip(range(730), itertools.cycle([3, 6, 12, 60, 120])):
        trade = datetime.date(2019, 11, 1) + datetime.timedelta(day)
        schedule = Schedule(trade, f"{months}M", roll=roll)
        expected = ql.cdsMaturity(quantlib_date(trade), ql.Period(months, ql.Months), rule)
        assert quantlib_date(schedule.maturity) == expected
        if (schedule.maturity - trade).days > 3:
            swap = quantlib_swap(schedule, 0.036)
            paid = [c.date() for c in swap.coupons() if c.date() > quantlib_date(trade) + 1]
            assert list(map(quantlib_date, schedule.payment_dates)) == paid
            assert schedule.accrued_days == pytest.approx(1e4 * swap.accrualRebate().amount())
            assert quantlib_date(schedule.settlement_date) == swap.accrualRebate().date()


@pytest.mark.parametrize("trade", ["2009-06-19", "2016-03-21", "2023-09-19", "2024-02-14"])
@pytest.mark.parametrize("tenor", ["6M", "1Y", "3Y", "5Y", "10Y"])
def test_upfronts_agree_with_the_isda_engine(trade, tenor):
    """Each library finds its own flat hazard from the quoted spread."""
    schedule = Schedule(trade, tenor)
    curve, handle = quantlib_curves(schedule.trade_date)
    grid = np.array(list(itertools.product([0.001, 0.01, 0.05, 0.1, 0.3], [0.2, 0.4, 0.6])))
    spreads, recoveries = grid.T
    hazard = bootstrap_hazard([schedule], spreads[:, None], recovery=recoveries, rate=curve)
    pool = cdo.Pool(hazard=hazard, recovery=recoveries, correlation=0, horizon=1)
    for coupon in (0.01, 0.05):
        ours = price_names(pool, maturity=schedule, rate=curve, coupon=coupon)
        for k, (spread, recovery) in enumerate(grid):
            rate = quantlib_swap(schedule, spread).impliedHazardRate(
                0.0, handle, ql.Actual365Fixed(), recovery, 1e-12, ql.CreditDefaultSwap.ISDA
            )
            flat = ql.FlatHazardRate(
                0, ql.NullCalendar(), ql.makeQuoteHandle(rate), ql.Actual365Fixed()
            )
            swap = quantlib_swap(schedule, coupon)
            survival = ql.DefaultProbabilityTermStructureHandle(flat)
            swap.setPricingEngine(ql.IsdaCdsEngine(survival, recovery, handle))
            assert ours.upfront[k] == pytest.approx(swap.fairUpfront(), abs=1e-5)
            dirty = swap.NPV() - swap.accrualRebateNPV()
            assert ours.mark_to_market[k] == pytest.approx(dirty, abs=1e-5)
            assert ours.accrued[k] == pytest.approx(swap.accrualRebate().amount(), abs=1e-15)


def test_a_bootstrapped_curve_reprices_its_quotes_in_the_isda_engine():
    quotes = {"1Y": 0.02, "3Y": 0.045, "5Y": 0.04, "10Y": 0.05}
    trade = datetime.date(2021, 11, 3)
    curve, handle = quantlib_curves(trade)
    ours = bootstrap_hazard(
        quotes, list(quotes.values()), recovery=0.3, rate=curve, trade_date=trade
    )
    dates = [quantlib_date(trade) + round(365 * time) for time in [0, *ours.times]]
    theirs = ql.HazardRateCurve(dates, [ours.rates[0], *ours.rates], ql.Actual365Fixed())
    theirs.enableExtrapolation()
    engine = ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(theirs), 0.3, handle)
    for tenor, spread in quotes.items():
        swap = quantlib_swap(Schedule(trade, tenor), spread)
        swap.setPricingEngine(engine)
        assert abs(swap.fairUpfront()) < 1e-5


def test_a_friday_before_a_roll_and_a_saturday_maturity():
    schedule = Schedule("2009-06-19", "2010-03-20")
    assert schedule.payment_dates[0] == datetime.date(2009, 6, 22)
    assert schedule.payment_dates[-1] == datetime.date(2010, 3, 22)
    assert schedule.accrued_days == 92
    pool = cdo.Pool.homogeneous(20, hazard=0.02, horizon=5, recovery=0.4, correlation=0.3)
    found = price(pool, cdo.Tranche(0, 1), maturity=schedule, rate=0.03, coupon=0.01)
    assert found.par_spread[0] == pytest.approx(0.012 * 360 / 365, rel=0.005)
    assert found.dirty_upfront == pytest.approx(found.upfront - 0.01 * 92 / 360)
    single = price_names(pool, maturity=schedule, rate=0.03, coupon=0.01)
    assert_allclose(single.upfront, found.upfront[0], rtol=1e-8)


def test_holidays_move_payments_and_settlement():
    schedule = Schedule("2022-06-15", "2022-12-20", holidays=["2022-06-20", "2022-12-20"])
    assert list(map(str, schedule.payment_dates)) == ["2022-06-21", "2022-09-20", "2022-12-21"]
    assert str(schedule.settlement_date) == "2022-06-21"


@pytest.mark.parametrize("days", [1, 2, 3, 4, 95])
def test_the_shortest_contracts_have_the_spread_of_their_hazard(days):
    pool = cdo.Pool(hazard=0.02, horizon=5, recovery=0.4, correlation=0)
    for trade in pd.date_range("2020-06-15", "2020-06-23"):
        schedule = Schedule(trade, trade + pd.Timedelta(days=days))
        spread = price_names(pool, maturity=schedule, rate=0).par_spread[0]
        assert spread == pytest.approx(0.012 * 360 / 365, rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        (("20/03/2020", 5), {}, "trade_date is '20/03/2020'; it must be a date"),
        (("2020-02-30", 5), {}, "trade_date is '2020-02-30'"),
        ((pd.NaT, 5), {}, "trade_date is NaT"),
        (("2020-03-20", "2020-03-20"), {}, "after the trade date"),
        (("2020-03-20", 0.3), {}, "multiple of three months"),
        (("2020-03-20", "five"), {}, "a tenor such as 6M"),
        (("2020-03-20", 5), {"holidays": "2020-12-25"}, "list of dates"),
        (("2020-03-20", 5), {"roll": "monthly"}, "semiannual, quarterly"),
    ],
)
def test_bad_schedules(arguments, keywords, message):
    with pytest.raises(cdo.InputError, match=message):
        Schedule(*arguments, **keywords)


def test_every_result_on_real_dates_shows_its_maturity():
    pool = cdo.Pool.homogeneous(4, hazard=0.02, recovery=0.4, correlation=0.3, horizon=5)
    terms, equity = {"maturity": Schedule("2025-03-28", "5Y"), "rate": 0.04}, cdo.Tranche(0, 0.15)
    swaps = cdo.synthetic
    results = [
        *(f(pool, equity, **terms) for f in (swaps.price, swaps.sensitivities, swaps.name_deltas)),
        *(f(pool, **terms) for f in (swaps.price_names, swaps.nth_to_default)),
        swaps.spreads_by_correlation(pool, equity, [0.2], **terms),
        swaps.calibrate(pool, equity, spread=0.06, **terms),
    ]
    for result in results:
        for text in (repr(result), result._repr_html_(), result.to_html()):
            assert "traded on 2025-03-28 and mature on 2030-06-20" in text, type(result)
    assert "mature" not in repr(swaps.price(pool, equity, maturity=5, rate=0.04))
