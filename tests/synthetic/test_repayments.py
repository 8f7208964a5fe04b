"""Loans that mature during a swap stop paying premium, and retire the top of the structure."""

import itertools
from functools import cache

import numpy as np
import pytest
from scipy import stats

import cdocore as cdo
from cdocore import synthetic
from helpers import (
    assert_samples_agree,
    assert_within_errors,
    few_hits_allowed,
    label,
    mid_period_legs,
    mixed_pool,
    normal_nodes,
    sampled_default_times,
    small_pool,
)

pytestmark = few_hits_allowed

RATE, YEARS = 0.04, 3
TERMS = {"maturity": YEARS, "rate": RATE, "payments_per_year": 2}
TIMES = np.arange(2 * YEARS + 1) / 2
STACK = cdo.tranches([0, 0.1, 0.3, 0.55, 0.8, 1])
WHOLE = cdo.Tranche(0, 1)
SAMPLED = [cdo.MonteCarlo(20_000, seed=1), cdo.MonteCarlo(20_000, seed=1, importance_sampling=True)]
SEASONED = {"lost": 0.06, "recovered": 0.04}
DATED = synthetic.Schedule("2025-03-28", "2028-06-20")

#: On a payment date, inside periods, two in one period, in the very middle of one, and too late.
MIXED = small_pool(maturity=[1, 1.6, 1.9, 0.25, 7, 3])
SHORT = small_pool(maturity=[1, 1.6, 1.9, 0.25, 2, 2])
OBLIGORS = MIXED.replace(
    obligor=list("aabbbc"),
    hazard=[0.1, 0.1, 0.2, 0.2, 0.2, 0.05],
    correlation=[0.3, 0.3, 0.2, 0.2, 0.2, 0.4],
    maturity=[1, 7, 1.9, 0.4, 2.5, 1.6],
)
UNEVEN = MIXED.replace(notional=np.sqrt([1, 2, 3, 5, 7, 11]))
POOLS = {"mixed": MIXED, "all short": SHORT, "obligors": OBLIGORS, "no lattice": UNEVEN}


def legs_by_path(pool, when, stack, recovery=None, write_down=True, lost=0.0, recovered=0.0):
    """Tranches x paths of both legs, from paths x loans of default times.

    The structure is followed through each period in amounts of the original pool. The period's
    defaults count from its middle, and then each loan that is repaid pays up to its own date.
    """
    recovery = pool.recovery if recovery is None else recovery
    size = pool.notional / pool.notional.sum() * (1 - lost - recovered)
    low, high = (np.array([[getattr(t, p)] for t in stack]) for p in ("attachment", "detachment"))

    def state(time, repaid_by):
        gone = when <= np.minimum(time, pool.maturity)
        loss = lost + (gone * size * (1 - recovery)).sum(axis=1)
        top = 1 - write_down * (recovered + (gone * size * recovery).sum(axis=1))
        top -= (~gone * size * (pool.maturity <= repaid_by)).sum(axis=1)
        left = np.maximum(np.minimum(high, top) - np.maximum(low, loss), 0)
        return np.clip(loss, low, high), left

    protection = annuity = 0.0
    for start, end in itertools.pairwise(TIMES):
        (before, opening), (after, left) = state(start, start), state(end, start)
        middle = (start + end) / 2
        protection += (after - before) * np.exp(-RATE * middle)
        annuity += (opening - left) * (middle - start) * np.exp(-RATE * middle)
        for date in np.unique(pool.maturity[(pool.maturity > start) & (pool.maturity <= end)]):
            rest = state(end, date)[1]
            annuity += (left - rest) * (date - start) * np.exp(-RATE * date)
            left = rest
        annuity += left * (end - start) * np.exp(-RATE * end)
    return np.array([protection, annuity]) / state(-1, -1)[1]


def enumerated(pool, stack=STACK, **terms):
    """Both legs, from every combination of the intervals in which the obligors can default."""
    market, weights = normal_nodes(121, 8)
    names = np.arange(len(pool)) if pool.obligor is None else pool.obligor
    _, first, member = np.unique(names, return_index=True, return_inverse=True)
    ends = np.minimum(pool.maturity, YEARS)
    knots = np.concatenate([[0], pool.hazard.times[:-1], [100]])
    rates = np.broadcast_to(pool.hazard.rates, (len(pool), len(knots) - 1))
    dates, chances = [], weights[:, None]
    for k, row in enumerate(first):
        own = np.union1d(TIMES[(TIMES > 0) & (ends[member == k].max() > TIMES)], ends[member == k])
        gathered = np.interp(own, knots, np.append(0, np.cumsum(rates[row] * np.diff(knots))))
        rho = pool.correlation[row]
        scores = stats.norm.isf(np.exp(-gathered)) - np.sqrt(rho) * market[:, None]
        steps = np.diff(stats.norm.cdf(scores / np.sqrt(1 - rho)), prepend=0, append=1)
        chances = (chances[:, :, None] * steps[:, None]).reshape(len(market), -1)
        dates.append([*own, np.inf])
    when = np.array(list(itertools.product(*dates)))[:, member]
    return legs_by_path(pool, when, stack, **terms) @ chances.sum(axis=0)


def as_fields(legs):
    return dict(zip(("protection_leg", "annuity"), legs, strict=True))


@pytest.mark.parametrize("method", [None, cdo.LargePool(), cdo.Granular(), *SAMPLED], ids=label)
def test_a_five_year_swap_on_two_year_loans_is_a_two_year_swap(method):
    loans = {"hazard": 0.015, "recovery": 0.6, "correlation": 0.2, "horizon": 5}
    pool = cdo.Pool.homogeneous(1000, maturity=2, **loans)
    short = synthetic.price_names(cdo.Pool.homogeneous(1, **loans), maturity=2, rate=0.03)
    assert 1e4 * short.par_spread[0] == pytest.approx(60.2, abs=0.05)
    names = synthetic.price_names(pool, maturity=5, rate=0.03)
    whole = synthetic.price(pool, WHOLE, maturity=5, rate=0.03, method=method)
    for field in ("par_spread", "protection_leg", "annuity"):
        wanted = getattr(short, field)[0]
        assert getattr(names, field) == pytest.approx(wanted, rel=1e-12)
        noise = 4 * getattr(whole.standard_error, field)[0]
        assert getattr(whole, field)[0] == pytest.approx(wanted, rel=1e-6, abs=noise)


@pytest.mark.parametrize("seasoning", [{}, SEASONED], ids=["new", "seasoned"])
@pytest.mark.parametrize("write_down", [True, False])
@pytest.mark.parametrize("name", POOLS)
def test_every_tranche_agrees_with_enumeration(name, write_down, seasoning):
    pool, terms = POOLS[name], {"write_down": write_down, **seasoning}
    wanted = enumerated(pool, **terms)
    found = synthetic.price(pool, STACK, **TERMS, **terms, method=cdo.Recursion())
    np.testing.assert_allclose([found.protection_leg, found.annuity], wanted, atol=1e-9)
    for method in SAMPLED:
        found = synthetic.price(pool, STACK, **TERMS, **terms, method=method)
        assert_within_errors(found, {"annuity": wanted[1]})


def test_base_correlation_gives_the_difference_of_two_base_tranches():
    points, correlations = np.array([0.3, 0.55, 0.8, 1]), [0.2, 0.25, 0.3, 0.3]
    bases = [
        point * enumerated(MIXED.replace(correlation=rho), [cdo.Tranche(0, point)])[:, 0]
        for point, rho in zip(points, correlations, strict=True)
    ]
    wanted = np.diff(np.transpose(bases), prepend=0) / np.diff(points, prepend=0)
    stack, curve = cdo.tranches([0, *points]), synthetic.BaseCorrelation(points, correlations)
    found = synthetic.price(MIXED, stack, **TERMS, base_correlation=curve)
    np.testing.assert_allclose([found.protection_leg, found.annuity], wanted, atol=1e-9)
    fit = synthetic.calibrate(MIXED, stack[:2], spread=(wanted[0] / wanted[1])[:2], **TERMS)
    np.testing.assert_allclose(fit.base_correlation, correlations[:2], atol=1e-5)


def test_spreads_by_correlation_agree_with_enumeration():
    protection, annuity = enumerated(MIXED.replace(correlation=0.4))
    found = synthetic.spreads_by_correlation(MIXED, STACK, [0.4], **TERMS)
    np.testing.assert_allclose(found.par_spread[:, 0], protection / annuity, atol=1e-9)


@pytest.mark.parametrize("method", [cdo.Recursion(), SAMPLED[0]], ids=label)
@pytest.mark.parametrize("write_down", [True, False])
def test_random_recoveries_agree_with_a_simulation(method, write_down):
    pool, paths = OBLIGORS.replace(recovery_std=[0.3, 0.2, 0.25, 0, 0.3, 0.3]), 100_000
    when = sampled_default_times(pool, paths)[:, [0, 0, 2, 2, 2, 5]]
    mean, varies = pool.recovery, pool.recovery_std > 0
    total = mean * (1 - mean) / np.where(varies, pool.recovery_std, 0.1) ** 2 - 1
    draws = np.random.default_rng(1).beta(mean * total, (1 - mean) * total, when.shape)
    samples = legs_by_path(pool, when, STACK, np.where(varies, draws, mean), write_down)
    found = synthetic.price(pool, STACK, **TERMS, write_down=write_down, method=method)
    assert_samples_agree(found, "annuity", samples[1])


def test_many_unequal_loans_agree_with_a_simulation():
    pool = mixed_pool(60, maturity=np.resize([0.7, 1.5, 2.2, 9], 60))
    stack = cdo.tranches([0, 0.03, 0.25, 0.3, 0.5, 0.75, 1])
    samples = legs_by_path(pool, sampled_default_times(pool, 30_000), stack)
    found = synthetic.price(pool, stack, **TERMS, method=cdo.Recursion())
    assert_samples_agree(found, "annuity", samples[1])


@pytest.mark.parametrize(
    ("copula", "changes"),
    [
        (cdo.DoubleT(4, 5), {}),
        (cdo.StudentT(4), {}),
        (None, {"recovery_std": 0.25, "recovery_correlation": 0.5}),
    ],
)
def test_the_recursion_and_the_simulation_agree(copula, changes):
    pool, terms = MIXED.replace(**changes), TERMS | {"payments_per_year": 1, "copula": copula}
    exact = synthetic.price(pool, STACK, **terms, method=cdo.Recursion(1e-3))
    assert_within_errors(
        synthetic.price(pool, STACK, **terms, method=SAMPLED[0]), exact, ["annuity"]
    )


def homogeneous_groups(copies):
    """Tranche points lie where the retired amount passes them, rising and falling."""
    kinds = {"maturity": [1, 1.7, 9], "hazard": [0.1, 0.03, 0.08], "correlation": [0.1, 0.3, 0.6]}
    columns = {name: np.repeat(values, copies) for name, values in kinds.items()}
    return cdo.Pool(recovery=0.5, horizon=5, **columns), cdo.tranches([0, 0.33, 0.36, 0.68, 0.7, 1])


def test_the_large_pool_retires_its_conditional_mean():
    (pool, stack), (market, weights) = homogeneous_groups(1), normal_nodes(20_001)
    points, rho = (
        np.array([[t.attachment, t.detachment] for t in stack]).T[..., None],
        pool.correlation,
    )

    def left(time, repaid_by):
        score = stats.norm.ppf(
            1 - np.exp(-pool.hazard.rates[:, 0] * np.minimum(time, pool.maturity))
        )
        gone = stats.norm.cdf((score - np.sqrt(rho) * market[:, None]) / np.sqrt(1 - rho))
        loss = 0.5 * gone.mean(axis=1)
        top = 1 - loss - ((1 - gone) * (pool.maturity <= repaid_by)).mean(axis=1)
        rest = np.maximum(np.minimum(points[1], top) - np.maximum(points[0], loss), 0)
        return rest @ weights / (points[1] - points[0])[:, 0]

    path = np.column_stack([left(time, time) for time in TIMES])
    wanted = mid_period_legs(0 * path, path, RATE, 0.5)[1]
    for date, end in ((1, 1), (1.7, 2)):  # what is repaid pays up to its date, not to the middle
        own = (date - end + 0.5) * np.exp(-RATE * date) - 0.25 * np.exp(-RATE * (end - 0.25))
        wanted += own * (left(end, date - 0.01) - left(end, date))
    found = synthetic.price(pool, stack, **TERMS, method=cdo.LargePool())
    np.testing.assert_allclose(found.annuity, wanted, atol=1e-6)


def test_all_methods_agree_on_thousands_of_loans():
    pool, stack = homogeneous_groups(1000)
    exact = synthetic.price(pool, stack, **TERMS, method=cdo.Recursion())
    assert_within_errors(
        synthetic.price(pool, stack, **TERMS, method=SAMPLED[0]), exact, ["annuity"]
    )
    rough = synthetic.price(pool, stack, **TERMS, method=cdo.Granular())
    # It is an approximation, but one that comes far closer than the limit of infinitely many loans.
    limit = synthetic.price(pool, stack, **TERMS, method=cdo.LargePool())
    assert (
        abs(rough.annuity - exact.annuity).max() < 0.01 * abs(limit.annuity - exact.annuity).max()
    )


@pytest.mark.parametrize("maturity", [YEARS, 2.9, DATED], ids=str)
@pytest.mark.parametrize("name", POOLS)
def test_the_whole_pool_is_the_sum_of_its_names_and_its_own_hedge(name, maturity):
    pool, terms = POOLS[name], {"maturity": maturity, "rate": RATE}
    share, names = pool.notional / pool.total_notional, synthetic.price_names(pool, **terms)
    whole = synthetic.price(pool, WHOLE, **terms)
    assert whole.annuity[0] == pytest.approx(share @ names.annuity, rel=1e-8)
    assert whole.protection_leg[0] == pytest.approx(share @ names.protection_leg, rel=1e-8)
    assert synthetic.sensitivities(pool, WHOLE, **terms).index_hedge[0] == pytest.approx(-1)


def test_a_repaid_loan_on_real_dates_is_a_swap_to_that_date():
    for end in ("2025-04-30", "2026-06-20", "2027-02-03"):
        short = synthetic.Schedule(DATED.trade_date, end)
        wanted = synthetic.price_names(small_pool(), maturity=short, rate=RATE)
        found = synthetic.price_names(small_pool(maturity=short.years), maturity=DATED, rate=RATE)
        # Within the last period, the defaults are spread a little differently.
        np.testing.assert_allclose(found.annuity, wanted.annuity, atol=0.5 / 365)
        np.testing.assert_allclose(found.protection_leg, wanted.protection_leg, rtol=RATE / 8)


def test_the_matched_pool_is_worth_the_index_quotes():
    matched = synthetic.match_index(MIXED, [1.5, 3], [0.03, 0.035], rate=RATE)
    for years, spread in ((1.5, 0.03), (3, 0.035)):
        found = synthetic.price(matched, WHOLE, maturity=years, rate=RATE)
        assert found.par_spread[0] == pytest.approx(spread, rel=1e-8)
    with pytest.raises(cdo.InputError, match="maturity is within 2 years, so the 5Y quote"):
        synthetic.match_index(SHORT, [3, 5], [0.03, 0.035], rate=RATE)


def test_a_day_brings_the_loans_nearer_to_their_maturity_too():
    position, day = TERMS | {"coupon": 0.05}, 1 / 365
    today = synthetic.price(MIXED, STACK, **position).mark_to_market
    older = MIXED.replace(maturity=MIXED.maturity - day)
    tomorrow = synthetic.price(older, STACK, **position | {"maturity": YEARS - day}).mark_to_market
    theta = synthetic.sensitivities(MIXED, STACK, **position).theta
    np.testing.assert_allclose(theta, tomorrow - today - 0.05 * day, atol=1e-10)


@cache
def repriced(name, write_down):
    """Each obligor's delta and jump to default, by enumeration of the changed pools."""
    pool, terms = POOLS[name], {"write_down": write_down, **SEASONED}
    knots = pool.hazard.times
    recovery = pool._obligor_recovery()
    quoted = pool.replace(maturity=None, recovery=recovery)
    spreads = [synthetic.price_names(quoted, maturity=t, rate=RATE).par_spread for t in knots]
    wider = synthetic.bootstrap_hazard(
        knots, np.transpose(spreads) + 0.01, recovery=recovery, rate=RATE
    )
    outstanding = synthetic.price(pool, STACK, **TERMS, **terms).outstanding

    def worth(pool, **terms):
        protection, annuity = enumerated(pool, **terms)
        return protection - 0.05 * annuity

    now, deltas, jumps = outstanding * worth(pool, **terms), [], []
    names = np.arange(len(pool)) if pool.obligor is None else pool.obligor
    for own in (names == key for key in np.unique(names)):
        rates = np.where(own[:, None], wider.rates, pool.hazard.rates)
        deltas.append(
            outstanding * worth(pool.replace(hazard=cdo.HazardCurve(knots, rates)), **terms)
        )
        size = 0.9 * own * pool.notional / pool.total_notional
        lost, recovered = 0.06 + size @ (1 - pool.recovery), 0.04 + size @ pool.recovery
        low, high = np.array([[t.attachment, t.detachment] for t in STACK]).T
        paid = np.clip(lost, low, high) - np.clip(0.06, low, high)
        left = np.maximum(np.minimum(high, 1 - write_down * recovered) - np.maximum(low, lost), 0)
        rest, value = pool.replace(notional=pool.notional * ~own), np.zeros(len(STACK))
        after = {"write_down": write_down, "lost": lost, "recovered": recovered}
        value[left > 0] = worth(rest, stack=list(itertools.compress(STACK, left > 0)), **after)
        jumps.append((paid + left * value) / (high - low))
    return {"delta": (deltas - now).T, "jump_to_default": (jumps - now).T}


@pytest.mark.parametrize("method", [cdo.Recursion(), *SAMPLED], ids=label)
@pytest.mark.parametrize(
    ("name", "write_down"),
    [("all short", True), ("obligors", True), ("obligors", False), ("no lattice", True)],
)
def test_deltas_and_jumps_are_those_of_repricing(name, write_down, method):
    terms = TERMS | SEASONED | {"coupon": 0.05, "bump": 0.01, "write_down": write_down}
    found = synthetic.name_deltas(POOLS[name], STACK, **terms, method=method)
    for field, wanted in repriced(name, write_down).items():
        slack = 4 * getattr(found.standard_error, field) + getattr(found.numerical_error, field)
        assert np.all(abs(getattr(found, field) - wanted) <= slack + 1e-7), field


@pytest.mark.parametrize("method", [cdo.Recursion(), cdo.LargePool(), SAMPLED[0]], ids=label)
def test_jumps_with_random_recoveries_are_those_of_seasoning(method):
    pool, terms = MIXED.replace(recovery_std=0.2), TERMS | {"coupon": 0.05, "method": method}
    found, size = synthetic.name_deltas(pool, STACK, **terms), 0.2  # the second name's
    rest = pool.replace(notional=pool.notional * (np.arange(6) != 1))
    exact = terms | ({"method": cdo.Recursion()} if method in SAMPLED else {})
    before = synthetic.price(pool, STACK, **exact)
    after = synthetic.price(rest, STACK, **exact, lost=0.6 * size, recovered=0.4 * size)
    wanted = after.mark_to_market - before.mark_to_market + [1, 0.1, 0, 0, 0]
    slack = 4 * found.standard_error.jump_to_default + found.numerical_error.jump_to_default
    slack = (
        slack[:, 1] + before.numerical_error.mark_to_market + after.numerical_error.mark_to_market
    )
    assert np.all(abs(found.jump_to_default[:, 1] - wanted) <= slack + 1e-7)


def test_a_basket_ends_when_too_few_names_are_left_to_trigger_it():
    pool = MIXED.replace(notional=np.ones(6), recovery=0.4)
    ranks = cdo.tranches(np.arange(7) / 6)
    protection, annuity = enumerated(pool.replace(recovery=0), ranks)
    found = synthetic.nth_to_default(pool, **TERMS)
    np.testing.assert_allclose(found.annuity, annuity, atol=1e-9)
    np.testing.assert_allclose(found.protection_leg, 0.6 * protection, atol=1e-9)
    assert found.annuity[-1] == pytest.approx(0.25, abs=0.01)  # the first loan is repaid by then


def test_maturities_past_the_end_change_nothing():
    plain, late = (
        synthetic.price(small_pool(maturity=end), STACK, **TERMS) for end in (None, [3, 4, 9] * 2)
    )
    np.testing.assert_array_equal(plain.par_spread, late.par_spread)


def test_very_many_dates_are_merged_with_a_warning():
    pool = cdo.Pool(
        hazard=0.03, recovery=0.4, correlation=0.2, horizon=5, maturity=np.linspace(0.1, 3.5, 150)
    )
    with pytest.warns(cdo.AccuracyWarning, match=r"more than 64 dates.* 17 days apart") as caught:
        found = synthetic.price(pool, STACK, **TERMS)
    assert len(caught) == 1
    samples = legs_by_path(pool, sampled_default_times(pool, 3000), STACK)[1]
    assert np.all(abs(found.annuity - samples.mean(axis=1)) < 4 * stats.sem(samples, 1) + 1 / 365)
