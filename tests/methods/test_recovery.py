import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cdocore as cdo
from helpers import (
    COPULAS,
    COPULAS_T_SLOW,
    INDEX,
    METHODS,
    assert_within_errors,
    label,
    mixed_pool,
    widths,
)

POINTS = np.array([0, 0.05, 0.3, 0.6, 0.9, 1])


def beta(mean, deviation):
    concentration = mean * (1 - mean) / deviation**2 - 1
    return stats.beta(mean * concentration, (1 - mean) * concentration)


@pytest.mark.parametrize(
    ("mean", "deviation"), [(0.38, 0.2), (0.5, 0.45), (0.9, 0.25), (0.4, 0.01)]
)
def test_one_name_has_a_beta_loss(mean, deviation):
    pool = cdo.Pool(pd=0.3, horizon=1, recovery=mean, recovery_std=deviation, correlation=0.2)
    expected = 0.3 * beta(1 - mean, deviation).sf(POINTS[:-1])
    exact = cdo.tranche_risk(pool, cdo.tranches(POINTS))
    assert_allclose(exact.hit_probability, expected, rtol=1e-4, atol=1e-9)
    likely = expected > 1e-3
    stack = np.array(cdo.tranches(POINTS))[likely]
    simulated = cdo.tranche_risk(pool, stack, method=cdo.MonteCarlo(400_000))
    assert_within_errors(simulated, {"hit_probability": expected[likely]})


@pytest.mark.parametrize("method", [cdo.Recursion(), cdo.MonteCarlo(400_000)], ids=label)
@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_the_standard_deviation_and_the_markets_share_of_the_variance(method, share):
    pool = cdo.Pool(
        pd=1, horizon=1, recovery=0.3, recovery_std=0.2, recovery_correlation=share, correlation=0
    )
    result = cdo.loss_distribution(pool, method=method)
    assert abs(result.mean - 0.7) <= 4 * result.standard_error.mean + 1e-9
    assert abs(result.std - 0.2) <= 4 * result.standard_error.std + 1e-5
    systematic = cdo.loss_distribution(pool, method=cdo.LargePool()).std
    assert systematic**2 == pytest.approx(share * 0.04, abs=1e-12)


@pytest.mark.parametrize("method", METHODS, ids=label)
def test_the_top_of_the_structure_needs_falling_recoveries(method):
    stack = cdo.tranches([0, 0.6, 1])
    assert cdo.tranche_risk(INDEX, stack, method=method).expected_loss[1] == 0
    if method == METHODS[2]:
        method = cdo.MonteCarlo(1_000_000)  # plain sampling needs that many to get there
    falling = INDEX.replace(recovery_std=0.25, recovery_correlation=0.5)
    risk = cdo.tranche_risk(falling, stack, method=method)
    assert risk.expected_loss[1] > 4 * risk.standard_error.expected_loss[1]
    assert risk.expected_loss[1] > 1e-6
    slack = 4 * widths(stack) @ risk.standard_error.expected_loss + 1e-9
    assert abs(widths(stack) @ risk.expected_loss - 0.03) <= slack


def test_recoveries_are_lower_in_a_bad_economy():
    pool = INDEX.replace(recovery_std=0.2, recovery_correlation=0.3)
    arguments = {"stack": cdo.Tranche(0, 1), "factor": [-3, -1, 1, 3]}
    losses = cdo.loss_profile(pool, **arguments).expected_loss[0]
    defaults = cdo.loss_profile(INDEX.replace(recovery=0), **arguments).expected_loss[0]
    assert np.all(np.diff(losses / defaults) < -0.1)


@pytest.mark.parametrize("copula", COPULAS_T_SLOW, ids=label)
@pytest.mark.parametrize(("pd", "correlation"), [(1e-6, 0.2), (0.3, 0.95), (0.05, 0)])
def test_each_name_keeps_its_expected_loss(copula, pd, correlation):
    pool = cdo.Pool(
        pd=pd,
        horizon=1,
        recovery=0.55,
        correlation=correlation,
        recovery_std=0.3,
        recovery_correlation=0.8,
    )
    result = cdo.loss_distribution(pool, copula=copula, method=cdo.Recursion())
    assert result.mean == pytest.approx(0.45 * pd, rel=1e-6)


@pytest.mark.parametrize("copula", COPULAS, ids=label)
def test_so_does_each_name_with_several_factors(copula):
    loadings = [[0.5, 0.5, 0], [0.2, 0, 0.7], [0, 0.6, 0.3], [0.8, 0, 0]]
    pool = mixed_pool(4, pd=[0.1, 0.2, 0.3, 0.05], correlation=None, loadings=loadings)
    pool = pool.replace(recovery_std=0.3, recovery_correlation=0.9)
    result = cdo.risk_contributions(pool, copula=copula, method=cdo.MonteCarlo(1_000_000))
    expected = pool.notional * (1 - pool.recovery) * pool.pd / pool.notional.sum()
    assert_within_errors(result, {"expected_loss": expected})


def test_equal_names_give_what_nearly_equal_names_give():
    """Equal names are combined by squaring, and others one by one."""
    equal = cdo.Pool.homogeneous(
        37, pd=0.1, horizon=1, recovery=0.4, correlation=0.3, recovery_std=0.2
    )
    nearly = equal.replace(pd=0.1 + 1e-14 * np.arange(37))
    first, second = (cdo.tranche_risk(pool, cdo.tranches(POINTS)) for pool in (equal, nearly))
    assert_allclose(first.expected_loss, second.expected_loss, rtol=1e-6, atol=1e-13)
