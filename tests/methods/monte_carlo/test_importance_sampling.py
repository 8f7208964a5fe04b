import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cdocore as cdo
from helpers import (
    COPULAS,
    HAMERLE,
    HAMERLE_STACK,
    INDEX,
    assert_within_errors,
    label,
    mixed_pool,
    slow,
)

# Glasserman and Li (2005), section 6 and Table 1. The probabilities are rounded estimates.
LEVELS = np.array([10_000, 14_000, 18_000, 22_000, 30_000, 40_000])
PUBLISHED = np.array([0.0114, 0.0065, 0.0037, 0.0021, 0.0006, 0.0001])
VARIANCE_REDUCTION = np.array([33, 53, 83, 125, 278, 977])


def sampled(paths=100_000):
    return cdo.MonteCarlo(paths, seed=1, importance_sampling=True)


def twenty_one_factors():
    k = np.arange(1000)
    loadings = np.zeros((1000, 21))
    loadings[:, 0] = 0.8
    loadings[k, 1 + k // 100] = loadings[k, 11 + k % 100 // 10] = 0.4
    pd = 0.01 * (1 + np.sin(16 * np.pi * (k + 1) / 1000))
    notional = np.linspace(1, 100, 1000)
    pool = cdo.Pool(pd=pd, notional=notional, recovery=0, loadings=loadings, horizon=1)
    return pool, [cdo.Tranche(level / notional.sum(), 1) for level in LEVELS]


@pytest.mark.parametrize("together", [True, pytest.param(False, marks=slow)])
def test_glasserman_and_li(together):
    pool, stack = twenty_one_factors()
    paths = 100_000
    runs = [
        cdo.tranche_risk(pool, s, method=sampled(paths)) for s in ([stack] if together else stack)
    ]
    found = np.concatenate([run.hit_probability for run in runs])
    error = np.concatenate([run.standard_error.hit_probability for run in runs])
    assert np.all(abs(found - PUBLISHED) <= np.maximum(0.06 * PUBLISHED, 5e-5))
    assert np.all(found * (1 - found) / paths / error**2 >= VARIANCE_REDUCTION)


@slow
def test_the_variance_reduction_is_real_over_seeds():
    pool, stack = twenty_one_factors()
    paths, seeds = 20_000, 30
    methods = (cdo.MonteCarlo(paths, seed=s, importance_sampling=True) for s in range(seeds))
    found = np.array([cdo.tranche_risk(pool, stack, method=m).hit_probability for m in methods])
    mean = found.mean(axis=0)
    assert np.all(mean * (1 - mean) / paths / found.var(axis=0, ddof=1) >= VARIANCE_REDUCTION)


def test_hamerles_senior_tranche_to_one_percent():
    risk = cdo.tranche_risk(HAMERLE, HAMERLE_STACK, method=sampled())
    assert risk.standard_error.expected_loss[-1] < 0.01 * 3.05907741e-05
    assert abs(risk.expected_loss[-1] - 3.05907741e-05) < 4 * risk.standard_error.expected_loss[-1]


def test_twisting_alone_finds_the_tail_of_independent_names():
    risk = cdo.tranche_risk(INDEX.replace(correlation=0), cdo.Tranche(0.2, 1), method=sampled())
    exact = stats.binom.sf(41, 125, 0.05)
    assert exact < 1e-20
    assert abs(risk.hit_probability[0] - exact) < 4 * risk.standard_error.hit_probability[0]
    assert risk.standard_error.hit_probability[0] < 0.03 * exact


@pytest.mark.parametrize("copula", COPULAS, ids=label)
@pytest.mark.parametrize("correlation", [0.2, 1])
def test_a_default_probability_of_one_in_a_billion(copula, correlation):
    pool = HAMERLE.replace(pd=1e-9, correlation=correlation)
    risk = cdo.tranche_risk(pool, cdo.Tranche(0, 1), copula=copula, method=sampled())
    assert abs(risk.expected_loss[0] - 6e-10) < 4 * risk.standard_error.expected_loss[0]
    assert risk.standard_error.expected_loss[0] < 0.1 * 6e-10


def test_it_aims_at_the_quantile_asked_for():
    pool, level = mixed_pool(200), 1 - 1e-7
    result = cdo.loss_distribution(pool, confidence=level, method=sampled(20_000))
    exact = cdo.loss_distribution(pool, confidence=level)
    for figure in ("value_at_risk", "expected_shortfall"):
        found, error = getattr(result, figure)(level), getattr(result.standard_error, figure)(level)
        assert abs(found - getattr(exact, figure)(level)) < 4 * error < 0.01 * found
    assert_allclose(result.probabilities.sum(), 1)


def test_a_pool_too_large_to_tune_whole():
    pool, stack = mixed_pool(2500), cdo.tranches([0, 0.03, 0.25, 1])
    risk = cdo.tranche_risk(pool, stack, method=sampled(30_000))
    assert_within_errors(risk, cdo.tranche_risk(pool, stack), ["hit_probability", "expected_loss"])
    assert np.all(risk.standard_error.expected_loss < 0.02 * risk.expected_loss)


def test_a_tail_that_two_sectors_reach_separately():
    """Either of two independent sectors can hit the tranche, and one shift would miss one."""
    half = cdo.Pool.homogeneous(100, pd=0.002, horizon=1, recovery=0, correlation=0.6)
    counts = cdo.loss_distribution(half).probabilities
    exact = np.convolve(counts, counts)[71:].sum()
    loadings = np.sqrt(0.6) * np.repeat([[0, 1, 0], [0, 0, 1]], 100, axis=0)
    pool = cdo.Pool(pd=0.002, horizon=1, recovery=0, loadings=loadings)
    risk = cdo.tranche_risk(pool, cdo.Tranche(0.35, 1), method=sampled())
    assert abs(risk.hit_probability[0] - exact) < 4 * risk.standard_error.hit_probability[0]
    assert risk.standard_error.hit_probability[0] < 0.05 * exact


@pytest.mark.parametrize(
    ("pool", "copula"),
    [
        (cdo.Pool(pd=1e-9, recovery=[0, 0.5], correlation=0, horizon=1), None),
        (cdo.Pool(pd=6e-5, recovery=0.4, correlation=0.87, horizon=1), cdo.DoubleT(4, 4)),
        (
            mixed_pool(150, pd=5e-7, correlation=0.97, notional=1 + np.arange(150) % 2),
            cdo.DoubleT(4, 4),
        ),
        (mixed_pool(40, pd=6e-6, correlation=0.97, notional=[30] + [1] * 39), cdo.DoubleT(4, 4)),
    ],
    ids=["unequal names", "one name", "crash or lone default", "crash or the large name"],
)
def test_a_rare_loss_with_more_than_one_route(pool, copula):
    stack = cdo.tranches([0, 0.03, 1])
    exact = cdo.tranche_risk(pool, stack, copula=copula)
    risk = cdo.tranche_risk(pool, stack, copula=copula, method=sampled())
    assert_within_errors(risk, exact, ["hit_probability", "expected_loss"])
    assert np.all(risk.standard_error.expected_loss < 0.03 * exact.expected_loss)
