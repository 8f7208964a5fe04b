import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cdocore as cdo
from helpers import (
    COPULAS,
    HAMERLE,
    HAMERLE_STACK,
    INDEX_STACK,
    METHODS,
    assert_within_errors,
    both_below,
    enumerate_outcomes,
    gaussian_conditional,
    label,
    mixed_pool,
    normal_nodes,
    tranche_losses,
)

OTHER_STACK = cdo.tranches([0, 0.1, 1])
UNIVERSE = mixed_pool(9, pd=np.linspace(0.05, 0.25, 9), obligor=np.arange(9))


def enumerated(first, second):
    """For two sets of notionals on the universe's names."""
    market, weights = normal_nodes()
    conditional = gaussian_conditional(UNIVERSE, market)
    (a, chances), (b, _) = (
        enumerate_outcomes(pool, conditional, weights) for pool in (first, second)
    )
    x, y = tranche_losses(a, INDEX_STACK), tranche_losses(b, OTHER_STACK)
    matrix = np.cov(x, y, aweights=chances)
    correlation = matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    return {
        "correlation": correlation[:4, 4:],
        "joint_hit_probability": (x > 0) * chances @ (y > 0).T,
    }


def part(rows):
    return UNIVERSE.replace(notional=UNIVERSE.notional * np.isin(np.arange(9), rows))


@pytest.mark.parametrize("method", METHODS[:1] + METHODS[2:], ids=label)
def test_separate_pools_against_enumeration(method):
    first, second = part(range(5)), part(range(5, 9))
    result = cdo.loss_correlation(first, INDEX_STACK, second, OTHER_STACK, method=method)
    assert_within_errors(result, enumerated(first, second))


def test_overlapping_pools_against_enumeration():
    first, second = part(range(6)), part(range(3, 9))
    result = cdo.loss_correlation(first, INDEX_STACK, second, OTHER_STACK)
    assert isinstance(result.method, cdo.MonteCarlo)
    assert_within_errors(result, enumerated(first, second))
    with pytest.raises(cdo.InputError, match=r"share names.*use MonteCarlo"):
        cdo.loss_correlation(first, INDEX_STACK, second, OTHER_STACK, method=cdo.Recursion())


def test_a_deal_is_perfectly_correlated_with_itself_down_to_its_recoveries():
    pool = UNIVERSE.replace(recovery_std=0.2)
    assert_allclose(
        cdo.loss_correlation(pool, INDEX_STACK, pool, INDEX_STACK).correlation.diagonal(), 1
    )


def test_large_pools_are_hit_together():
    result = cdo.twin_correlation(HAMERLE, HAMERLE_STACK, method=cdo.LargePool())
    risk = cdo.tranche_risk(HAMERLE, HAMERLE_STACK, method=cdo.LargePool())
    assert_allclose(result.joint_hit_probability, risk.hit_probability, rtol=1e-6)
    assert_allclose(result.correlation, [0, 1, 1, 1], atol=1e-9)


@pytest.mark.parametrize("correlation", [0, 0.1, 0.9])
@pytest.mark.parametrize("pd", [1e-5, 0.3])
def test_twin_bonds_give_back_their_correlation(correlation, pd):
    bond = cdo.Pool(pd=pd, horizon=1, recovery=0.4, correlation=correlation, obligor=["x"])
    result = cdo.twin_correlation(bond, cdo.Tranche(0, 1))
    score = stats.norm.ppf(pd)
    assert_allclose(result.joint_hit_probability, both_below(score, score, correlation), rtol=1e-7)
    assert_allclose(result.correlation, correlation, atol=1e-7)


def test_twin_tranches_against_the_binomial_distribution():
    market, weights = normal_nodes(801)
    hit = stats.binom.sf(
        np.array([[0], [6], [10], [19]]), 100, gaussian_conditional(HAMERLE, market)[:, 0]
    )
    result = cdo.twin_correlation(HAMERLE, HAMERLE_STACK)
    assert_allclose(result.joint_hit_probability, hit**2 @ weights, rtol=1e-8)
    for score, rho, joint in zip(
        stats.norm.ppf(hit @ weights), result.correlation, hit**2 @ weights, strict=True
    ):
        assert both_below(score, score, rho) == pytest.approx(joint, rel=1e-7)


@pytest.mark.parametrize("copula", COPULAS[::2], ids=label)
@pytest.mark.parametrize("method", [*METHODS[2:], cdo.MonteCarlo(tolerance=0.02)], ids=label)
def test_simulated_twins(copula, method):
    pool, stack = mixed_pool(40), HAMERLE_STACK[:3]
    exact, found = (
        cdo.twin_correlation(pool, stack, copula=copula, method=m) for m in (None, method)
    )
    assert exact.method == cdo.Recursion()
    assert_within_errors(found, exact, ["hit_probability", "joint_hit_probability", "correlation"])


def test_twins_share_the_t_copulas_shock():
    bond = cdo.Pool(pd=0.05, horizon=1, recovery=0, correlation=0)
    pair = cdo.loss_distribution(
        cdo.Pool.homogeneous(2, pd=0.05, horizon=1, recovery=0, correlation=0),
        copula=cdo.StudentT(3),
    )
    result = cdo.twin_correlation(bond, cdo.Tranche(0, 1), copula=cdo.StudentT(3))
    assert_within_errors(result, {"joint_hit_probability": pair.probabilities[2]})
    assert result.correlation[0] > 0.2


def test_few_joint_hits_warn():
    with pytest.warns(cdo.AccuracyWarning, match="both deals at once"):
        result = cdo.twin_correlation(
            HAMERLE, cdo.tranches([0, 0.2, 0.6, 1]), method=cdo.MonteCarlo(5000)
        )
    assert result.reliable.tolist() == [True, False, True]
    assert result.standard_error.joint_hit_probability[1] > 0
