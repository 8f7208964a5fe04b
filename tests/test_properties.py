"""What holds for any pool."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import cdocore as cdo
from helpers import (
    COPULAS,
    INDEX_STACK,
    MARKET,
    METHODS,
    few_hits_allowed,
    label,
    slow_after,
    widths,
)

fractions = st.sampled_from([0.0, 1.0, 1e-9, 0.5]) | st.floats(0.001, 0.999)
amounts = st.sampled_from([1.0, 2.0]) | st.floats(0.01, 100)
names = st.lists(st.tuples(fractions, fractions, fractions, amounts), min_size=1, max_size=8)


@few_hits_allowed
@given(names, st.sampled_from(COPULAS), st.sampled_from(METHODS))
def test_small_pools_with_extreme_names(rows, copula, method):
    pd, recovery, correlation, notional = zip(*rows, strict=True)
    pool = cdo.Pool(pd=pd, recovery=recovery, correlation=correlation, notional=notional, horizon=3)
    if isinstance(method, cdo.LargePool) and isinstance(copula, cdo.StudentT):
        copula = None
    result = cdo.analyze(
        pool, INDEX_STACK, MARKET, factor=[-4, -1, 0, 2], copula=copula, method=method
    )
    distribution, risk, prices = result.distribution, result.risk, result.prices
    assert distribution.probabilities.min() >= 0
    assert distribution.probabilities.sum() == pytest.approx(1, abs=1e-12)
    assert np.all(np.diff(distribution.losses) > 0)
    slack = 5 * distribution.standard_error.mean + 1e-8 * pool.expected_loss
    assert abs(distribution.mean - pool.expected_loss) <= slack
    assert widths(INDEX_STACK) @ risk.expected_loss == pytest.approx(distribution.mean, rel=1e-9)
    assert widths(INDEX_STACK) @ prices.fair == pytest.approx(prices.pool_price, abs=1e-9)
    assert np.all(np.diff(risk.expected_loss) <= 1e-15)
    assert np.all(risk.expected_shortfall >= risk.value_at_risk - 1e-9)
    for part in (risk, result.ratings, result.bond, prices, result.profile):
        for kind in (part, part.standard_error, part.numerical_error):
            assert not kind.to_frame().isna().any(axis=None)


@few_hits_allowed
@pytest.mark.parametrize("method", [*METHODS, cdo.Granular()], ids=label)
@pytest.mark.parametrize(
    "sizes", [[1e-320, 1], [1e-320, 2e-320], [1e250, 1], [1e-200, 1e200]], ids=str
)
@pytest.mark.parametrize("scatter", [0, 0.2])
def test_amounts_of_any_size(scatter, sizes, method):
    pool = cdo.Pool(
        pd=[0.1, 0.2],
        notional=sizes,
        recovery=0.5,
        recovery_std=scatter,
        correlation=0.2,
        horizon=1,
    )
    risk = cdo.tranche_risk(pool, cdo.Tranche(0, 1), method=method)
    mean = 0.5 * np.average([0.1, 0.2], weights=np.divide(sizes, sizes[0] + sizes[1]))
    assert abs(risk.expected_loss[0] - mean) < 4 * risk.standard_error.expected_loss[0] + 1e-6


def random_case(seed):
    """A one-factor pool with any mix of the features, a whole stack, and a copula."""
    rng = np.random.default_rng(seed)
    count = int(rng.choice([1, 3, 12, 40, 150]))
    obligor = rng.integers(count, size=count) if rng.random() < 0.3 else np.arange(count)
    rates = np.exp(rng.uniform(-6, -2, (count, 2)))[obligor]
    pool = cdo.Pool(
        hazard=cdo.HazardCurve([2, 5], rates),
        correlation=rng.uniform(0, rng.choice([0.2, 0.9]), count)[obligor],
        obligor=obligor,
        notional=rng.integers(1, 4, count) if rng.random() < 0.5 else rng.lognormal(0, 1, count),
        recovery=rng.choice([0.2, 0.4, 0.6], count),
        recovery_std=0.2 * (count < 15 and rng.random() < 0.4),
        maturity=rng.uniform(1, 9, count) if rng.random() < 0.4 else None,
        horizon=rng.uniform(1, 7),
    )
    stack = cdo.tranches([0, *np.sort(rng.uniform(0.005, 0.4, rng.integers(1, 5))), 1])
    return pool, stack, COPULAS[rng.choice([0, 0, 2, 1 if count < 15 else 0])]


@few_hits_allowed
@pytest.mark.parametrize("seed", slow_after(6, range(30)))
def test_random_pools_under_every_method(seed):
    pool, stack, copula = random_case(seed)
    ends = np.minimum(pool.horizon, np.inf if pool.maturity is None else pool.maturity)
    gathered = pool.hazard.rates[:, 0] * np.minimum(ends, 2)
    gathered += pool.hazard.rates[:, 1] * np.maximum(ends - 2, 0)
    mean = np.average((1 - pool.recovery) * -np.expm1(-gathered), weights=pool.notional)
    methods = [cdo.Recursion(), cdo.MonteCarlo(40_000, seed=seed)]
    methods += [cdo.MonteCarlo(20_000, seed=seed, importance_sampling=True)]
    methods += [] if isinstance(copula, cdo.StudentT) else [cdo.LargePool()]
    risks = []
    for method in methods:
        losses = cdo.loss_distribution(pool, copula=copula, method=method)
        risks.append(risk := cdo.tranche_risk(pool, stack, copula=copula, method=method))
        assert losses.probabilities.min() >= 0
        assert losses.probabilities.sum() == pytest.approx(1, abs=1e-12)
        assert abs(losses.mean - mean) <= 4.5 * losses.standard_error.mean + 1e-8 * mean
        noise = widths(stack) @ risk.standard_error.expected_loss
        assert abs(widths(stack) @ risk.expected_loss - mean) <= 4.5 * noise + 1e-8 * mean
        # A tranche loses less than it is hit, and more than the next one is.
        ladder = np.column_stack([risk.hit_probability, risk.expected_loss]).ravel()
        assert np.all(np.diff(ladder) <= 1e-12)

    exact = risks[0]
    for sampled in risks[1:3]:
        for name in ("expected_loss", "hit_probability"):
            gap = abs(getattr(sampled, name) - getattr(exact, name))
            allowed = 4.5 * getattr(sampled.standard_error, name) + 1e-12
            assert (gap <= allowed + 2 * getattr(exact.numerical_error, name))[
                sampled.reliable
            ].all()
    for limit in risks[3:]:  # less noise can only take risk from the top (Jensen)
        assert limit.expected_loss[-1] <= exact.expected_loss[-1] * (1 + 1e-6) + 1e-12


@pytest.mark.parametrize("seed", range(4))
def test_granular_agrees_on_many_small_loans(seed):
    rng = np.random.default_rng(seed)
    pool = cdo.Pool(
        pd=rng.uniform(0.02, 0.2, 3000),
        correlation=rng.uniform(0.05, 0.3, 3000),
        notional=rng.integers(1, 3, 3000),
        recovery=0.5,
        horizon=5,
    )
    stack = cdo.tranches([0, *np.sort(rng.uniform(0.01, 0.2, 3)), 1])
    rough, exact = (
        cdo.tranche_risk(pool, stack, method=m) for m in (cdo.Granular(), cdo.Recursion())
    )
    assert_allclose(rough.expected_loss, exact.expected_loss, rtol=1e-3)
