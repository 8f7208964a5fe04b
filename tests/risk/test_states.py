"""Losses by state of the economy, and ratings given the economy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cdocore as cdo
from helpers import (
    COPULAS_T_SLOW,
    HAMERLE,
    HAMERLE_STACK,
    INDEX_STACK,
    METHODS,
    assert_within_errors,
    both_below,
    enumerate_outcomes,
    few_hits_allowed,
    gaussian_conditional,
    label,
    mixed_pool,
    normal_nodes,
    slow_after,
    statistics,
    widths,
)

STATES = [0.01, 0.2, 0.7]


@pytest.mark.parametrize("method", METHODS[:1] + METHODS[2:], ids=label)
def test_amounts_against_enumeration(method):
    pool = mixed_pool(8)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    edges = np.concatenate([[-9], stats.norm.ppf(STATES), [9]])
    amounts = []
    for low, half in zip(edges, np.diff(edges) / 2, strict=False):
        market = low + half * (1 + nodes)
        mass = half * weights * stats.norm.pdf(market)
        losses, chances = enumerate_outcomes(
            pool, gaussian_conditional(pool, market), mass / mass.sum()
        )
        amounts.append(
            mass.sum()
            * statistics(losses, chances, INDEX_STACK)["expected_loss"]
            * widths(INDEX_STACK)
        )
    amounts = np.array(amounts).T
    result = cdo.losses_by_state(pool, INDEX_STACK, states=STATES, method=method)
    shares = amounts / amounts.sum(axis=1, keepdims=True)
    assert_within_errors(result, {"amount": amounts, "pool_amount": amounts.sum(axis=0)})
    assert np.all(abs(result.share - shares) <= 4 * result.standard_error.share + 1e-10)


@pytest.mark.parametrize("method", METHODS, ids=label)
def test_the_amounts_add_up_both_ways(method):
    result = cdo.losses_by_state(HAMERLE, HAMERLE_STACK, method=method)
    assert_allclose(result.amount.sum(axis=0), result.pool_amount, rtol=1e-9)
    assert_allclose(result.share.sum(axis=1), 1)
    if not getattr(method, "importance_sampling", False):  # which tunes to other figures there
        risk = cdo.tranche_risk(HAMERLE, HAMERLE_STACK, method=method)
        assert_allclose(
            result.amount.sum(axis=1), widths(HAMERLE_STACK) * risk.expected_loss, rtol=1e-9
        )
    assert result.to_frame().index[0] == "0-1%"


@pytest.mark.parametrize("copula", COPULAS_T_SLOW[1:], ids=label)
def test_states_under_other_copulas(copula):
    pool = mixed_pool(30, recovery_std=0.2)
    exact, found = (
        cdo.losses_by_state(pool, INDEX_STACK, copula=copula, method=m) for m in METHODS[::3]
    )
    assert_within_errors(found, exact, ["amount"])


@pytest.mark.parametrize("rated_by", ["default_probability", "expected_loss"])
@pytest.mark.parametrize("correlation", slow_after(1, [0.15, 0.95]))
def test_equally_rated_bonds(rated_by, correlation):
    result = cdo.losses_by_state(
        HAMERLE, HAMERLE_STACK, states=STATES, rated_by=rated_by, reference_correlation=correlation
    )
    analysis = cdo.analyze(HAMERLE, HAMERLE_STACK)
    pds = analysis.risk.hit_probability if rated_by == "default_probability" else analysis.bond.pd
    for pd, shares in zip(pds, result.bond_share, strict=True):
        below = [
            both_below(stats.norm.ppf(pd), z, np.sqrt(correlation)) / pd
            for z in stats.norm.ppf(STATES)
        ]
        assert_allclose(shares, np.diff([0, *below, 1]), atol=1e-9)


@few_hits_allowed
def test_a_state_that_no_path_reaches_is_not_called_empty():
    result = cdo.losses_by_state(
        HAMERLE, HAMERLE_STACK, states=[1e-7, 0.5], method=cdo.MonteCarlo(2000)
    )
    assert not result.amount[:, 0].any()
    assert result.standard_error.amount[:, 0].all()


@pytest.mark.parametrize("deviation", [0, 0.5])
def test_a_bonds_point_in_time_rating_in_closed_form(deviation):
    bond, scale = cdo.Pool(pd=0.02, horizon=5, recovery=0, correlation=0.3), "sp-corporate"
    factor = np.array([-2.0, 0, 2])
    result = cdo.conditional_ratings(
        bond, cdo.Tranche(0, 1), factor=factor, factor_std=deviation, scale=scale
    )
    spread = np.sqrt(0.7 + 0.3 * deviation**2)
    assert_allclose(
        result.rated_value[0],
        stats.norm.cdf((stats.norm.ppf(0.02) - np.sqrt(0.3) * factor) / spread),
    )
    assert result.through_the_cycle.tolist() == ["BBB"]
    assert result.point_in_time.tolist() == [["B", "BBB", "AAA"]]
    downgrade = (stats.norm.ppf(0.02) - spread * stats.norm.ppf(0.0232)) / np.sqrt(0.3)
    assert_allclose(result.downgrade_factor, downgrade, atol=1e-5)


@pytest.mark.parametrize("method", METHODS[:2], ids=label)
@pytest.mark.parametrize("deviation", [0, 0.4])
def test_ratings_change_at_the_downgrade_factor(method, deviation):
    arguments = {"scale": "sp-notched", "factor_std": deviation, "method": method}
    result = cdo.conditional_ratings(HAMERLE, HAMERLE_STACK, **arguments)
    assert result.downgrade_factor[0] == -np.inf or result.through_the_cycle[0] == "CCC-"
    order = [*cdo.RatingScale.bundled("sp-notched").ratings, "NR"].index
    for k, level in list(enumerate(result.downgrade_factor))[1:]:
        near = cdo.conditional_ratings(
            HAMERLE, HAMERLE_STACK[k], factor=[level - 1e-4, level + 1e-4], **arguments
        )
        worse, kept = map(order, near.point_in_time[0])
        assert kept <= order(result.through_the_cycle[k]) < worse


def test_a_forecast_that_knows_nothing_is_through_the_cycle():
    result = cdo.conditional_ratings(HAMERLE, HAMERLE_STACK, factor=0, factor_std=1)
    assert_allclose(
        result.rated_value[:, 0], cdo.tranche_risk(HAMERLE, HAMERLE_STACK).expected_loss
    )
    assert result.point_in_time[:, 0].tolist() == result.through_the_cycle.tolist()


def test_a_forecast_averages_the_profile():
    nodes, weights = normal_nodes(121, 7)
    profile = cdo.loss_profile(
        HAMERLE, HAMERLE_STACK, factor=-1 + 0.6 * nodes, method=cdo.Recursion()
    )
    result = cdo.conditional_ratings(HAMERLE, HAMERLE_STACK, factor=-1, factor_std=0.6)
    assert_allclose(result.rated_value[:, 0], profile.expected_loss @ weights, rtol=1e-7)


def test_ratings_at_a_stress_quantile():
    result = cdo.conditional_ratings(
        HAMERLE, HAMERLE_STACK, factor=[0.5], factor_std=0.3, stress=0.05
    )
    factor = stats.norm.ppf(0.05) * np.array([1, 0.3]) + [0, 0.5]
    profile = cdo.loss_profile(HAMERLE, HAMERLE_STACK, factor=factor).expected_loss
    assert_allclose(result.rated_value[:, 0], profile[:, 1])
    assert result.through_the_cycle.tolist() == result.scale.rate(profile[:, 0], 5).tolist()


def test_simulated_downgrade_factors():
    stack = HAMERLE_STACK[:3]
    exact, found = (cdo.conditional_ratings(HAMERLE, stack, method=m) for m in METHODS[::2])
    assert found.through_the_cycle.tolist() == exact.through_the_cycle.tolist()
    assert found.downgrade_factor[0] == -np.inf
    errors = found.standard_error.downgrade_factor[1:]
    assert np.all(abs(found.downgrade_factor[1:] - exact.downgrade_factor[1:]) < 4 * errors)
    assert np.all(errors < 0.02)


def test_a_downgrade_that_rests_on_few_paths_warns():
    method = cdo.MonteCarlo(3000, importance_sampling=True)
    with pytest.warns(cdo.AccuracyWarning, match="where they are downgraded"):
        result = cdo.conditional_ratings(HAMERLE, cdo.Tranche(0.2, 1), method=method)
    assert not result.reliable.any()


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (cdo.losses_by_state, {"states": [0.2, 0.1]}, r"states\[1\] is 0.1"),
        (cdo.losses_by_state, {"states": [0.5, 1]}, r"states\[1\] is 1"),
        (cdo.losses_by_state, {"rated_by": "pd"}, "rated_by is 'pd'"),
        (cdo.conditional_ratings, {"factor_std": -1}, "factor_std is -1"),
        (cdo.conditional_ratings, {"stress": 0.95}, "stress is 0.95"),
    ],
)
def test_bad_arguments(function, arguments, message):
    with pytest.raises(cdo.InputError, match=message):
        function(HAMERLE, HAMERLE_STACK, **arguments)
