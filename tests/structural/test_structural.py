"""Merton and Black-Cox, against QuantLib, simulated paths and high-precision integrals."""

import itertools
import pickle

import mpmath as mp
import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import cdocore as cdo
from cdocore.structural import (
    BlackCox,
    Firm,
    Merton,
    claims,
    debt_slice,
    face_value,
    survival,
    to_pool,
)
from helpers import slow_after

MARKET = cdo.Market(rate=0.04, risk_premium=0.06)
FIRM = Firm(100, 0.25, 0.8, debt=80, payout=0.02)
MODELS = [
    Merton(),
    BlackCox(0.7),
    BlackCox(0.9, growth=0.1, recovery=0.6),
    BlackCox(1, growth=0.04, recovery=0.5),
]
TODAY = ql.Date(1, 1, 2025)


def quantlib_value(payoff, years, value, volatility, rate, payout, barrier=None, rebate=0.0):
    ql.Settings.instance().evaluationDate = TODAY
    days = ql.Actual365Fixed()
    dividends, discounts = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, x, days)) for x in (payout, rate)
    )
    flat = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, days)
    )
    process = ql.BlackScholesMertonProcess(ql.makeQuoteHandle(value), dividends, discounts, flat)
    end = TODAY + round(365 * years)
    if barrier is None:
        option, engine = (
            ql.VanillaOption(payoff, ql.EuropeanExercise(end)),
            ql.AnalyticEuropeanEngine,
        )
    elif isinstance(payoff, ql.PlainVanillaPayoff):
        option = ql.BarrierOption(
            ql.Barrier.DownOut, barrier, rebate, payoff, ql.EuropeanExercise(end)
        )
        engine = ql.AnalyticBarrierEngine
    else:
        option = ql.BarrierOption(
            ql.Barrier.DownOut, barrier, 0, payoff, ql.AmericanExercise(TODAY, end, True)
        )
        engine = ql.AnalyticBinaryBarrierEngine
    option.setPricingEngine(engine(process))
    return option.NPV()


def call(strike):
    return ql.PlainVanillaPayoff(ql.Option.Call, strike)


@pytest.mark.parametrize(
    ("debt", "volatility", "years"), list(itertools.product([30, 80, 150], [0.1, 0.4], [1, 10]))
)
def test_merton_is_black_and_scholes(debt, volatility, years):
    firm = Firm(100, volatility, 0.8, debt=debt)
    found = claims(firm, MARKET, maturity=years)
    equity, senior = (quantlib_value(call(k), years, 100, volatility, 0.04, 0) for k in (debt, 20))
    assert_allclose([found.equity, found.debt], [equity, 100 - equity], rtol=1e-10, atol=1e-11)
    assert debt * np.exp(-found.yield_to_maturity * years) == pytest.approx(found.debt)
    assert found.spread == pytest.approx(found.yield_to_maturity - 0.04, abs=1e-15)
    assert debt_slice(firm, MARKET, 20, debt, maturity=years).debt == pytest.approx(senior - equity)
    for prefix, drift in (("", 0.088), ("risk_neutral_", 0.04)):
        distribution = stats.lognorm(
            volatility * years**0.5, scale=100 * np.exp((drift - volatility**2 / 2) * years)
        )
        assert getattr(found, f"{prefix}default_probability") == pytest.approx(
            distribution.cdf(debt), rel=1e-10
        )
        loss = distribution.expect(lambda v: 1 - v / debt, ub=debt, epsabs=0)
        assert getattr(found, f"{prefix}expected_loss") == pytest.approx(loss, rel=1e-7)
    assert stats.norm.sf(found.distance_to_default) == pytest.approx(
        found.default_probability, rel=1e-10
    )


@pytest.mark.parametrize(
    ("barrier", "growth", "payout", "years"),
    list(itertools.product([0.5, 0.85], [0, 0.04, 0.1], [0, 0.03], [1, 3])),
)
def test_black_cox_agrees_with_quantlibs_barrier_engines(barrier, growth, payout, years):
    """Assets over the barrier's growth have a flat barrier, and are discounted at the rate less
    that growth. The recovery is a rebate."""
    firm, model = FIRM.replace(payout=payout), BlackCox(barrier, growth=growth, recovery=0.6)
    found = claims(firm, MARKET, maturity=years, model=model)
    debt = 80 * np.exp(-growth * years)

    def option(payoff, drift=0.04, rebate=0.0):
        return quantlib_value(
            payoff, years, 100, 0.25, drift - growth, payout, barrier * debt, rebate
        )

    equity, kept = option(call(debt)), option(call(1e-12))
    given_up = option(call(debt), rebate=barrier * debt) - equity
    assert found.debt == pytest.approx(kept - equity + 0.6 * given_up, rel=1e-10)
    assert found.default_costs == pytest.approx(0.4 * given_up, rel=1e-8)
    if not payout:
        assert found.equity == pytest.approx(equity, rel=1e-10)
    for prefix, drift in (("", 0.088), ("risk_neutral_", 0.04)):
        for name, strike in (("default", debt), ("barrier", 1e-12)):
            safe = option(ql.CashOrNothingPayoff(ql.Option.Call, strike, 1.0), drift)
            safe *= np.exp((drift - growth) * years)
            assert getattr(found, f"{prefix}{name}_probability") == pytest.approx(
                1 - safe, abs=1e-11
            )


def simulate(firm, model, drift, years=4.0, steps=200, paths=60_000):
    """Times of first passage, with the Brownian bridge's chance of one within each step; what
    there is at maturity; and the present values of the payouts and of what default destroys."""
    rng, step = np.random.default_rng(5), years / steps
    value, when = np.full(paths, float(firm.value)), np.full(paths, np.inf)
    payouts, costs, final = np.zeros((3, paths))
    for k in range(steps):
        levels = (
            firm.debt
            * model.barrier
            * np.exp(-model.growth * (years - step * (k + np.array([0, 0.5, 1]))))
        )
        growth = (drift - firm.payout - firm.volatility**2 / 2) * step
        later = value * np.exp(growth + firm.volatility * step**0.5 * rng.standard_normal(paths))
        gaps = np.maximum(np.log(value / levels[0]), 0) * np.maximum(np.log(later / levels[2]), 0)
        alive, middle = np.isinf(when), step * (k + 0.5)
        hit = alive & (rng.random(paths) < np.exp(-2 * gaps / firm.volatility**2 / step))
        when[hit] = middle
        final[hit] = model.recovery * levels[1] * np.exp(0.04 * (years - middle))
        costs[hit] = (1 - model.recovery) * levels[1] * np.exp(-0.04 * middle)
        payouts += (
            (alive - hit / 2) * firm.payout * step * (value + later) / 2 * np.exp(-0.04 * middle)
        )
        value = later
    return when, np.where(np.isinf(when), value, final), payouts, costs


def assert_mean(found, samples):
    assert found == pytest.approx(samples.mean(), abs=4 * stats.sem(samples) + 1e-12)


@pytest.mark.parametrize(
    "model",
    slow_after(1, [BlackCox(0.9, growth=0.15), BlackCox(0.95, growth=-0.02), *MODELS[1:]]),
    ids=repr,
)
@pytest.mark.parametrize("priced", [False, True])
def test_black_cox_agrees_with_simulated_paths(model, priced):
    firm = FIRM.replace(beta=2.5) if model.growth == 0.15 else FIRM  # an imaginary root
    when, final, payouts, costs = simulate(firm, model, 0.04 + 0.06 * firm.beta * (not priced))
    terms, prefix = {"maturity": 4, "model": model}, "risk_neutral_" * priced
    curve = survival(firm, MARKET, [0, 1, 3, 4], **terms)
    for time, found in zip([0, 1, 3, 4], curve.risk_neutral if priced else curve.real, strict=True):
        assert_mean(found, (when > time) & ((time < 4) | (final >= 80)))
    for lower, upper in ((0, 45), (45, 70), (70, 80), (0, 80)):
        part, paid = (
            debt_slice(firm, MARKET, lower, upper, **terms),
            np.clip(final - lower, 0, upper - lower),
        )
        assert_mean(getattr(part, f"{prefix}expected_loss"), 1 - paid / (upper - lower))
        defaults = (final < upper) | ((upper == 80) & (when <= 4))
        assert_mean(getattr(part, f"{prefix}default_probability"), defaults)
        if priced:
            assert_mean(part.debt, paid * np.exp(-0.16))
    if priced:
        found = claims(firm, MARKET, **terms)
        assert_mean(found.equity, payouts + np.maximum(final - 80, 0) * np.exp(-0.16))
        assert_mean(found.default_costs, costs)


def test_black_cox_tends_to_merton():
    merton = claims(FIRM, MARKET, maturity=[0.5, 5]).to_frame()
    gaps = [
        abs(
            claims(FIRM, MARKET, maturity=[0.5, 5], model=BlackCox(b, recovery=0.5)).to_frame()
            - merton
        )
        .max()
        .max()
        for b in (0.8, 0.4, 0.1, 0.005, 1e-200, 0)
    ]
    assert gaps[0] > gaps[1] > gaps[2] > 1e-6 > 1e-12 > max(gaps[3:])


def spread_out(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


@given(st.integers(0, 10**6), st.floats(-0.05, 0.15), spread_out(1e-6, 100))
def test_claims_add_up_and_are_finite_for_any_firm(seed, rate, years):
    rng, count = np.random.default_rng(seed), 300

    def sometimes(special, values):
        return np.where(rng.random(count) < 0.25, special, values)

    debt = np.exp(rng.uniform(-1, 1, count) * rng.choice([0.01, 1, 25], count))
    payout = sometimes(0, rng.uniform(0, 0.1, count))
    firm = Firm(
        1, np.exp(rng.uniform(-7, 1, count)), rng.uniform(-1, 3, count), debt=debt, payout=payout
    )
    model = BlackCox(
        sometimes(0, sometimes(1, rng.random(count))),
        growth=sometimes(rate, rng.uniform(-0.1, 0.2, count)),
        recovery=sometimes(1, rng.uniform(0.01, 1, count)),
    )
    terms, market = {"maturity": years, "model": model}, cdo.Market(rate, risk_premium=0.06)
    found = claims(firm, market, **terms)
    assert np.isfinite(found.to_frame().to_numpy()).all()
    assert_allclose(found.debt + found.equity + found.default_costs, 1, rtol=1e-9)
    senior = debt_slice(firm, market, 0, 0.6 * debt, **terms)
    junior = debt_slice(firm, market, 0.6 * debt, debt, **terms)
    assert_allclose(senior.debt + junior.debt, found.debt, rtol=1e-9, atol=1e-12)
    assert (senior.expected_loss <= senior.default_probability + 1e-12).all()
    assert (senior.default_probability <= junior.expected_loss + 1e-9).all()
    assert (junior.expected_loss <= found.default_probability + 1e-9).all()
    assert_allclose(
        survival(firm, market, years, **terms).real + found.default_probability, 1, rtol=1e-9
    )


def precise(debt, volatility, years, barrier, lower=0):
    """The default probability and spread of the debt above `lower`, from the textbook's formulas in
    500 digits. Nothing is recovered at the barrier."""
    with mp.workdps(500):
        debt, sigma, years, rate = map(mp.mpf, (debt, volatility, years, 0.04))
        level, deviation = barrier * debt, sigma * mp.sqrt(years)

        def above(strike, power):
            def plain(start):
                d = (mp.log(start / max(strike, level)) + rate * years) / deviation
                return (start * mp.exp(rate * years)) ** power * mp.ncdf(
                    d + (power - 0.5) * deviation
                )

            if not level:
                return plain(mp.mpf(1)) if strike else mp.exp(rate * years * power)
            return plain(mp.mpf(1)) - level ** (2 * rate / sigma**2 - 1) * plain(level**2)

        low, high = (above(k, 1) - k * above(k, 0) for k in (lower * debt, debt))
        return float(1 - above(debt, 0)), float(
            -mp.log((low - high) / (debt - lower * debt)) / years
        )


@pytest.mark.parametrize(
    ("debt", "volatility", "years", "barrier"),
    [
        (1e-3, 0.2, 1, 0),
        (1e-3, 0.2, 1, 0.9),
        (0.3, 0.03, 2, 1),
        (0.99, 0.2, 1e-5, 0),
        (0.99, 0.2, 1e-5, 0.999),
        (1.0, 0.2, 1e-9, 0),
        (1.5, 0.2, 1e-3, 0),
        (1e12, 0.3, 1, 0),
        (1e3, 0.1, 1, 0.00099),
        (0.999999, 0.3, 5, 1),
        (0.8, 5, 100, 0),
    ],
)
def test_extreme_firms_are_accurate(debt, volatility, years, barrier):
    firm, terms = (
        Firm(1, volatility, debt=debt),
        {"maturity": years, "model": BlackCox(barrier, recovery=0)},
    )
    for lower in (0, 0.9):
        found = debt_slice(firm, MARKET, lower * debt, debt, **terms)
        expected = precise(debt, volatility, years, barrier, lower)
        assert min(expected) > 0
        assert_allclose([found.default_probability, found.spread], expected, rtol=1e-8)


def test_a_firm_below_its_barrier_is_in_default():
    firm, terms = FIRM.replace(debt=200), {"maturity": 3, "model": BlackCox(0.8, recovery=0.7)}
    found = claims(firm, MARKET, **terms)
    assert_allclose(
        [found.debt, found.equity, found.default_costs, found.barrier_probability], [70, 0, 30, 1]
    )
    assert debt_slice(firm, MARKET, 100, 200, **terms).spread == np.inf
    assert not survival(firm, MARKET, [0, 1], **terms).real.any()


@pytest.mark.parametrize("unit", [1, 1e6, 1e-9])
def test_assets_from_equity_in_any_unit(unit):
    market = cdo.Market(rate=0.05)
    firm = Firm.from_equity(
        45.63363370957471 * unit, 0.7306450094667433, market, debt=100 * unit, maturity=1
    )
    assert_allclose([firm.value / unit, firm.volatility], [140, 0.25], rtol=1e-12)
    assert claims(firm, market, maturity=1).default_probability == pytest.approx(
        0.0776745, abs=5e-8
    )


@pytest.mark.parametrize("payout", [0, 0.03])
def test_assets_from_equity_from_safe_to_distressed(payout):
    debt, volatility, years = np.transpose(
        list(itertools.product([1e-6, 50, 100, 180], [0.15, 0.9], [0.7, 20]))
    )
    equity, slope = [], []
    for k, sigma, time in zip(debt, volatility, years, strict=True):
        values = claims(
            Firm([100, 100.0001, 99.9999], sigma, debt=k, payout=payout), MARKET, maturity=time
        ).equity
        equity.append(values[0])
        slope.append(np.log(values[1] / values[2]) / 2e-6)
    found = Firm.from_equity(
        equity,
        volatility * slope,
        MARKET,
        debt=debt,
        maturity=years,
        equity_beta=0.5 * np.array(slope),
        payout=payout,
    )
    assert_allclose(
        [found.value / 100, found.volatility / volatility, found.beta / 0.5], 1, rtol=1e-6
    )


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("measure", ["default_probability", "expected_loss"])
def test_face_values_meet_their_targets(model, measure):
    firm, targets = (
        Firm([1, 100, 1e9], [0.01, 0.25, 0.8], 0.8, payout=0.01),
        np.array([1e-12, 0.02, 0.05]),
    )
    faces = face_value(firm, MARKET, maturity=[0.01, 7], model=model, **{measure: targets})
    for column, years in zip(faces.T, [0.01, 7], strict=True):
        found = claims(firm.replace(debt=column), MARKET, maturity=years, model=model)
        assert_allclose(getattr(found, measure), targets, rtol=1e-8)


def test_a_loss_that_falls_again_as_the_barrier_nears():
    """Touched at once, this barrier's recovery grows to more than the debt."""
    terms = {"maturity": 10, "model": BlackCox(0.7)}
    face = face_value(FIRM, MARKET, **terms, expected_loss=0.01)
    losses = claims(FIRM.replace(debt=[0.99 * face, face, 142]), MARKET, **terms).expected_loss
    assert losses[2] < losses[0] < losses[1] == pytest.approx(0.01)
    gains = cdo.structural.tranching_gains(FIRM, FIRM, MARKET, **terms, expected_loss=[1e-4, 0.01])
    assert_allclose(gains.expected_loss, [1e-4, 0.01])


@pytest.mark.parametrize("model", MODELS[:3], ids=repr)
def test_a_pool_of_firms(model):
    firm = Firm([100, 50, 10], [0.2, 0.3, 0.25], [0.5, 1.0, 0.2], debt=[70, 20, 9], ids=list("abc"))
    market = cdo.Market(rate=0.04, sharpe_ratio=0.4, risk_premium=0.06)
    pool, figures = (
        to_pool(firm, market, horizon=3, model=model),
        claims(firm, market, maturity=[1, 3], model=model),
    )
    assert_allclose(pool.correlation, (np.array([0.5, 1, 0.2]) * 0.15 / [0.2, 0.3, 0.25]) ** 2)
    assert_allclose(pool.pd, figures.default_probability[:, 1], rtol=1e-12)
    assert_allclose(pool.replace(horizon=1).pd, figures.default_probability.min(axis=1), rtol=1e-12)
    assert pool.expected_loss == pytest.approx(
        np.average(figures.expected_loss[:, 1], weights=firm.debt)
    )
    assert pool.ids.tolist() == list("abc")
    priced = to_pool(firm, market, horizon=3, model=model, risk_neutral=True, recovery=0.4)
    assert_allclose(priced.pd, figures.risk_neutral_default_probability[:, 1], rtol=1e-12)
    if isinstance(model, Merton):  # the core's change of measure is then the firms' own
        fair = cdo.zero_coupon_prices(pool.replace(recovery=0.4), cdo.Tranche(0, 1), market).fair[0]
        assert fair == pytest.approx(100 * np.exp(-0.12) * (1 - priced.expected_loss))


def test_a_pool_of_odd_firms():
    firm = Firm(100, 0.2, [-0.5, 0.5, 0.5], debt=[1e-9, 130, 1e4])
    pool = to_pool(firm, MARKET, horizon=2.1, market_volatility=0.15)
    assert pool.loadings[0, 0] == pytest.approx(-0.375)
    assert_allclose(pool.pd, claims(firm, MARKET, maturity=2.1).default_probability, rtol=1e-12)
    assert 0.99 < pool.recovery[0] < 1


def test_results_have_axes_of_firms_and_maturities():
    firms = Firm(100, [0.2, 0.3], debt=80, ids=["a", "b"])
    found = pickle.loads(pickle.dumps(claims(firms, MARKET, maturity=[1, 2, 5])))
    single = claims(Firm(100, 0.3, debt=80), MARKET, maturity=2)
    assert found.spread.shape == (2, 3)
    assert found.to_frame().loc[("b", 2), "spread"] == found.spread[1, 1] == single.spread
    assert isinstance(single.spread, float)
    assert "distance_to_default" in repr(single)
    assert "<table" in found._repr_html_()
    assert pickle.loads(pickle.dumps(firms)) == firms != firms.replace(debt=None)
    assert not found.spread.flags.writeable


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Firm(100, 25), "such as 0.2"),
        (lambda: Firm(np.nan, 0.2), "value is nan"),
        (lambda: Firm([1, 2], [0.1] * 3), "one entry per firm"),
        (lambda: BlackCox(60), "fraction of the debt"),
        (lambda: FIRM.replace(vol=0.1), "no keyword 'vol'"),
        (lambda: claims(Firm(100, 0.2), MARKET, maturity=1), "no debt"),
        (lambda: claims(FIRM, 0.04, maturity=1), "a Market"),
        (lambda: claims(FIRM, cdo.Market(0.04, 0.4), maturity=1), "need its risk_premium"),
        (lambda: claims(FIRM, MARKET, maturity=0), "maturity is 0"),
        (lambda: claims(FIRM, MARKET, maturity=1, model="merton"), r"Merton\(\) or"),
        (lambda: claims(FIRM, MARKET, maturity=1, model=BlackCox([0.5, 0.6])), "2 entries"),
        (lambda: debt_slice(FIRM, MARKET, 50, 50, maturity=1), "above lower"),
        (lambda: debt_slice(FIRM, MARKET, 50, 90, maturity=1), "at most the firm's debt"),
        (lambda: survival(FIRM, MARKET, [6], maturity=5), "from 0 to the maturity"),
        (lambda: face_value(FIRM, MARKET, maturity=1), "either"),
        (lambda: face_value(FIRM, MARKET, maturity=1, expected_loss=0), "above 0"),
        (
            lambda: face_value(FIRM, MARKET, maturity=1, expected_loss=0.1, model=BlackCox(1)),
            "covenant",
        ),
        (lambda: Firm.from_equity(1e-12, 0.5, MARKET, debt=1, maturity=1), "a billionth"),
        (lambda: to_pool(FIRM, MARKET, horizon=5), "market's volatility"),
        (lambda: to_pool(FIRM, MARKET, horizon=5, market_volatility=0.4), "part from the market"),
        (
            lambda: to_pool(FIRM, MARKET, horizon=5, market_volatility=0.1, pd=0.1),
            "takes no pd",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(cdo.InputError, match=message):
        call()
