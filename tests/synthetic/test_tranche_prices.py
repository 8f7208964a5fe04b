"""Tranche swaps, against published spreads, enumeration and simulated cash flows."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cdocore as cdo
from cdocore.synthetic import Schedule, price, price_names, spreads_by_correlation
from helpers import (
    COPULAS_T_SLOW,
    INDEX,
    INDEX_STACK,
    METHODS,
    SYNTHETIC,
    assert_samples_agree,
    assert_within_errors,
    brute_force,
    few_hits_allowed,
    label,
    mid_period_legs,
    sampled_default_times,
    small_pool,
    widths,
)

TERMS = {"maturity": 5, "rate": 0.05}
STACK = cdo.tranches([0, 0.1, 0.3, 0.7, 0.9, 1])
TIMES = np.arange(21) / 4
LEGS = ("protection_leg", "annuity", "par_spread")


def equal_names(names, hazard, correlation):
    return cdo.Pool.homogeneous(
        names, hazard=hazard, horizon=5, recovery=0.4, correlation=correlation
    )


def test_hussains_spreads():
    stack = cdo.tranches([0, 0.03, 0.06, 0.09, 0.12, 0.22, 1])
    found = price(equal_names(100, 0.01 / 0.6, 0.25), stack, **TERMS, write_down=False)
    assert_allclose(1e4 * found.par_spread, SYNTHETIC["hussain_2006"]["spread_bp"], rtol=1e-8)


@pytest.mark.parametrize("case", SYNTHETIC["hull_white_2004"]["tranches"], ids=str)
def test_hull_and_whites_tranches(case):
    copula = cdo.DoubleT(case["df"], case["df"]) if case["df"] else None
    stack = cdo.tranches([0, 0.03, 0.06, 0.1, 1])
    found = price(equal_names(100, 0.01, case["correlation"]), stack, **TERMS, copula=copula)
    assert 1e4 * found.par_spread == pytest.approx(case["spread_bp"], rel=0.025, abs=1)


def test_hulls_mezzanine():
    printed = SYNTHETIC["hull_textbook"]["mezzanine"]
    pool = cdo.synthetic.match_index(equal_names(125, 0.01, 0.15), 5, 0.005, rate=0.035)
    assert_allclose(pool.hazard.rates, 0.008296995, rtol=1e-7)
    found = price(pool, cdo.Tranche(0.03, 0.06), maturity=5, rate=0.035)
    assert found.annuity[0] == pytest.approx(printed["A"] + printed["B"], abs=1e-4)
    assert found.protection_leg[0] == pytest.approx(printed["C"], abs=5e-5)
    assert 1e4 * found.par_spread[0] == pytest.approx(printed["spread_bp"], abs=0.5)


@pytest.mark.parametrize("correlation", [0, 0.3, 0.99, 1])
def test_the_whole_pool_has_the_single_name_spread(correlation):
    pool = equal_names(125, 0.02, correlation)
    for terms in (TERMS, {"maturity": Schedule("2020-05-05", 5), "rate": 0.05}):
        whole = price(pool, cdo.Tranche(0, 1), **terms)
        assert_allclose(price_names(pool, **terms).par_spread, whole.par_spread[0], rtol=1e-9)
    daily = price(pool, cdo.Tranche(0, 1), maturity=0.25, rate=0.05, payments_per_year=365)
    assert 1e4 * daily.par_spread[0] == pytest.approx(120, abs=0.01)


@pytest.mark.parametrize("write_down", [True, False])
@pytest.mark.parametrize(("lost", "recovered"), [(0, 0), (0.13, 0.06), (0.05, 0.12)])
def test_against_every_set_of_defaults(write_down, lost, recovered):
    """The tranche is what lies between the losses below and the recoveries above."""
    pool, size = small_pool(), 1 - lost - recovered
    start, end = np.array([(t.attachment, t.detachment) for t in STACK]).T[..., None]
    paid, left = [], []
    for time in TIMES:
        then = pool.replace(horizon=max(time, 1e-300))
        losses, probabilities = brute_force(then)
        recoveries = brute_force(then.replace(recovery=1 - pool.recovery))[0]
        top = 1 - write_down * (recovered + size * recoveries)
        paid.append(np.clip(lost + size * losses - start, 0, end - start) @ probabilities)
        room = np.minimum(end, top) - np.maximum(start, lost + size * losses)
        left.append(np.maximum(room, 0) @ probabilities)
    protection, annuity = mid_period_legs(np.transpose(paid), np.transpose(left), 0.05)
    terms = {"write_down": write_down, "lost": lost, "recovered": recovered}
    found = price(pool, STACK, **TERMS, **terms, coupon=0.05, notional=-100)
    assert_allclose(found.outstanding * widths(STACK), left[0], atol=1e-12)
    assert_allclose(found.protection_leg * left[0], protection, atol=1e-10)
    assert_allclose(found.annuity * left[0], annuity, atol=1e-10)
    value = -100 * (protection - 0.05 * annuity) / widths(STACK)
    assert_allclose(found.mark_to_market, value, atol=1e-7)
    assert_allclose(found.upfront, found.protection_leg - 0.05 * found.annuity)
    assert not found.par_spread[found.outstanding == 0].any()


def test_dated_tranches_against_simulated_cash_flows():
    pool, schedule = small_pool(), Schedule("2020-05-05", "2023-06-20")
    days = np.ceil(365 * sampled_default_times(pool, 200_000))
    order = np.argsort(days, axis=1)
    days = np.take_along_axis(days, order, axis=1)
    share = (pool.notional / pool.total_notional)[order] * (days <= round(365 * schedule.years))
    losses, recoveries = (
        np.pad(np.cumsum(share * rate[order], axis=1), [(0, 0), (1, 0)])
        for rate in (1 - pool.recovery, pool.recovery)
    )
    starts, paid = (
        np.array([(day - schedule.trade_date).days for day in dates])
        for dates in (schedule.accrual_starts, schedule.payment_dates)
    )
    coupons = (
        np.diff(starts, append=round(365 * schedule.years) + 1) / 360 * np.exp(-0.05 * paid / 365)
    )
    period = np.searchsorted(starts, days, side="right") - 1
    discount = np.exp(-0.05 * (days - 0.5) / 365)
    # Notional that goes on a day pays what has accrued, and no later coupon.
    forgone = np.cumsum(coupons[::-1])[::-1][period] - discount * (days - starts[period] + 1) / 360
    samples = []
    for t in STACK:
        left = np.maximum(
            np.minimum(t.detachment, 1 - recoveries) - np.maximum(t.attachment, losses), 0
        )
        claims = np.diff(np.clip(losses, t.attachment, t.detachment)) * discount
        premium = coupons.sum() * t.width + (np.diff(left) * forgone).sum(axis=1)
        samples.append((claims.sum(axis=1) - 0.05 * premium) / t.width)
    found = price(pool, STACK, maturity=schedule, rate=0.05, coupon=0.05)
    assert_samples_agree(found, "mark_to_market", np.array(samples))


@few_hits_allowed
@pytest.mark.parametrize("copula", COPULAS_T_SLOW, ids=label)
@pytest.mark.parametrize(
    "random", [{}, {"recovery_std": 0.2, "recovery_correlation": 0.5}], ids=str
)
def test_simulation_agrees_with_the_recursion(copula, random):
    if random and isinstance(copula, cdo.StudentT):
        random = {"recovery_std": 0.2}  # the recursion takes long with both
    pool, terms = small_pool(**random), TERMS | {"payments_per_year": 1, "copula": copula}
    stack = cdo.tranches([0, 0.1, 0.3, 0.85, 1]) if random else STACK
    exact = price(pool, stack, **terms, method=cdo.Recursion(1e-3 if random else None))
    for importance in (False, True):
        method = cdo.MonteCarlo(40_000, seed=2, importance_sampling=importance)
        assert_within_errors(price(pool, stack, **terms, method=method), exact, LEGS)


@few_hits_allowed
@pytest.mark.parametrize("method", METHODS, ids=label)
def test_tranches_add_up_to_their_names(method):
    pool = small_pool(recovery_std=0.2, recovery_correlation=0.6)
    terms = TERMS | {"payments_per_year": 1}
    found, names = price(pool, STACK, **terms, method=method), price_names(pool, **terms)
    for leg in LEGS[:2]:
        noise = 4 * getattr(found.standard_error, leg) @ widths(STACK) + 1e-8
        expected = np.average(getattr(names, leg), weights=pool.notional)
        assert getattr(found, leg) @ widths(STACK) == pytest.approx(expected, abs=noise)


def test_the_large_pool_is_the_limit_of_many_names():
    pool = equal_names(20_000, 0.1, 0.4)
    terms = TERMS | {"payments_per_year": 1}
    limit, many = (price(pool, STACK, **terms, method=m) for m in (cdo.LargePool(), None))
    assert_allclose(limit.annuity, many.annuity, rtol=2e-4)
    assert_allclose(limit.protection_leg, many.protection_leg, rtol=2e-4)


def test_a_tolerance_is_met_at_maturity():
    found = price(INDEX, INDEX_STACK, **TERMS, method=cdo.MonteCarlo(tolerance=0.02))
    assert found.method.paths < 1_000_000
    assert (found.standard_error.expected_loss <= 0.02 * found.expected_loss).all()
    assert_allclose(
        price(INDEX, INDEX_STACK, **TERMS, method=found.method).annuity, found.annuity, 0
    )


def test_too_few_paths_are_flagged():
    with pytest.warns(cdo.AccuracyWarning, match="too few paths hit 50-100%"):
        found = price(INDEX, cdo.tranches([0, 0.5, 1]), **TERMS, method=cdo.MonteCarlo(2000))
    assert found.reliable.tolist() == [True, False]


def test_a_short_first_period_and_a_curve():
    curve = cdo.DiscountCurve([0.1, 0.6], [0.01, 0.06])
    found = price(
        equal_names(1, 0.3, 0), cdo.Tranche(0, 1), maturity=0.6, rate=curve, payments_per_year=2
    )
    first, second = np.exp([-0.03, -0.18])
    discount = np.exp([-0.0005, -0.001, -0.0185, -0.036])
    defaults = np.array([1 - first, first - second]) * discount[::2]
    assert found.protection_leg[0] == pytest.approx(0.6 * defaults.sum())
    premium = 0.1 * first * discount[1] + 0.5 * second * discount[3]
    assert found.annuity[0] == pytest.approx(premium + defaults @ [0.05, 0.25])


def test_the_top_of_the_structure_loses_only_if_recovery_can_fall():
    top, terms = cdo.Tranche(0.6, 1), {"maturity": 5, "rate": 0, "payments_per_year": 1}
    assert price(INDEX, top, **terms).par_spread[0] == 0
    falling = INDEX.replace(recovery_std=0.25, recovery_correlation=1)
    found = price(falling, [top, cdo.Tranche(0, 1)], **terms)
    assert found.par_spread[0] > 1e-7
    assert found.protection_leg[1] == pytest.approx(0.03, rel=1e-7)


def test_order_and_units_of_the_names_do_not_matter():
    pool = small_pool()
    order = [3, 0, 5, 1, 4, 2]
    other = small_pool(
        hazard=cdo.HazardCurve([2, 5], pool.hazard.rates[order]),
        notional=1e6 * pool.notional[order],
        recovery=pool.recovery[order],
        correlation=pool.correlation[order],
    )
    for function, stack in ((price, [STACK]), (cdo.synthetic.nth_to_default, [])):
        first, second = (function(p, *stack, **TERMS).par_spread for p in (pool, other))
        assert_allclose(first, second, rtol=1e-10)


def test_spread_against_correlation():
    """Hussain's Figures 4 and 5: the equity's falls, the senior's rises, the middle one's turns."""
    pool, stack = equal_names(100, 0.01 / 0.6, 0.25), cdo.tranches([0, 0.03, 0.06, 0.09, 0.22, 1])
    found = spreads_by_correlation(pool, stack, [0.05, 0.25, 0.6, 0.9], **TERMS)
    assert_allclose(found.multiple[:, 1], 1)
    assert_allclose(
        found.par_spread[:, 2], price(pool.replace(correlation=0.6), stack, **TERMS).par_spread
    )
    steps = np.sign(np.diff(found.par_spread))
    assert steps[[0, 2, 4]].tolist() == [[-1, -1, -1], [1, -1, -1], [1, 1, 1]]
    assert found.to_frame().shape == (4, 10)


def test_several_factors_are_simulated():
    sectors = cdo.Pool.from_sectors(
        np.arange(40) % 2,
        within_sector=0.4,
        between_sectors=0.1,
        hazard=0.03,
        recovery=0.4,
        horizon=5,
    )
    found = price(sectors, cdo.Tranche(0.05, 0.2), **TERMS)
    rng = np.random.default_rng(1)
    latent = 0.1**0.5 * rng.standard_normal((100_000, 1)) + 0.6**0.5 * rng.standard_normal(
        (100_000, 40)
    )
    latent += 0.3**0.5 * np.tile(rng.standard_normal((100_000, 2)), 20)
    losses = 0.6 * (latent < stats.norm.ppf(sectors.pd)).mean(axis=1)
    assert_samples_agree(found, "expected_loss", np.clip((losses - 0.05) / 0.15, 0, 1))


def test_a_coupon_in_percent_warns():
    with pytest.warns(cdo.InputWarning, match="coupon is 5, which is 50,000 bp"):
        price(INDEX, INDEX_STACK, **TERMS, coupon=5)


def test_results_print_and_pickle():
    pool = small_pool(ids=list("abcdef"))
    results = [
        price(pool, STACK, **TERMS),
        price_names(pool, **TERMS),
        cdo.synthetic.nth_to_default(pool, **TERMS),
        cdo.synthetic.name_deltas(pool, STACK, **TERMS),
        cdo.synthetic.sensitivities(pool, STACK, **TERMS),
    ]
    for result in results:
        again = pickle.loads(pickle.dumps(result))
        assert again.to_frame().equals(result.to_frame())
        assert repr(again) == repr(result)
        assert "<table" in result._repr_html_()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"maturity": 0}, "maturity is 0"),
        ({"maturity": "2025-06-20"}, r"Schedule\(trade_date, maturity\)"),
        ({"rate": np.nan}, "rate is nan"),
        ({"payments_per_year": 0.25}, "whole number from 1 to 365"),
        ({"maturity": Schedule("2020-05-05", 5), "payments_per_year": 2}, "pays quarterly"),
        ({"coupon": 100}, "100 bp is 0.01"),
        ({"coupon": [0.05, 0.01]}, "one for each tranche"),
        ({"notional": np.inf}, "notional is inf"),
        ({"lost": 0.6, "recovered": 0.4}, "must leave some"),
        ({"write_down": "no"}, "True or False"),
        ({"base_correlation": 0.3}, "a BaseCorrelation"),
    ],
)
def test_bad_terms(keywords, message):
    with pytest.raises(cdo.InputError, match=message):
        price(INDEX, INDEX_STACK, **(TERMS | keywords))
