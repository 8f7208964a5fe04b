"""Extreme but valid pools, under every method."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cdocore as cdo
from helpers import (
    COPULAS,
    HAMERLE,
    HAMERLE_STACK,
    MARKET,
    METHODS,
    assert_within_errors,
    label,
    mixed_pool,
    statistics,
)

every_method = pytest.mark.parametrize("method", METHODS, ids=label)
finite_methods = pytest.mark.parametrize("method", METHODS[:1] + METHODS[2:], ids=label)
RISKLESS = 100 * math.exp(-0.2)


@every_method
@pytest.mark.parametrize("changes", [{"pd": 0}, {"recovery": 1}], ids=str)
def test_a_pool_that_cannot_lose(method, changes):
    result = cdo.analyze(HAMERLE.replace(**changes), HAMERLE_STACK, MARKET, method=method)
    for part in (result.risk, result.risk.standard_error, result.bond):
        assert (
            not part.to_frame()
            .drop(columns=["attachment", "detachment", "reliable"])
            .any(axis=None)
        )
    assert result.risk.reliable.all()
    for name in ("fair", "bond_representation", "rating_based", "cheapest_to_supply"):
        assert_allclose(getattr(result.prices, name), RISKLESS, rtol=1e-15)
    assert result.distribution.value_at_risk(0.99) == 0


@every_method
@pytest.mark.parametrize(("recovery", "senior"), [(0.4, 0.485 / 0.885), (0, 1)])
def test_certain_default(method, recovery, senior):
    pool = HAMERLE.replace(pd=1, recovery=recovery)
    result = cdo.analyze(pool, HAMERLE_STACK, MARKET, method=method)
    losses = np.array([1, 1, 1, senior])
    for name in ("expected_loss", "value_at_risk", "expected_shortfall"):
        assert_allclose(getattr(result.risk, name), losses, rtol=1e-12)
    assert_allclose(result.risk.hit_probability, 1, rtol=0)
    assert_allclose(result.risk.loss_std, 0, atol=1e-14)
    assert_allclose(result.risk.standard_error.expected_loss, 0, atol=1e-14)
    assert_allclose(result.bond.correlation, 0)
    assert_allclose(result.prices.fair, RISKLESS * (1 - losses), atol=1e-11)
    assert result.prices.fair_spread[0] == math.inf


@every_method
def test_perfect_correlation(method):
    """Names default in the order of their probabilities."""
    pool = cdo.Pool(pd=[0.3, 0.1, 0.02], horizon=5, recovery=0.4, correlation=1)
    stack = cdo.tranches([0, 0.2, 0.5, 1])
    expected = statistics(np.array([0, 0.2, 0.4, 0.6]), np.array([0.7, 0.2, 0.08, 0.02]), stack)
    assert_within_errors(cdo.tranche_risk(pool, stack, method=method), expected)


@pytest.mark.parametrize("copula", COPULAS, ids=label)
def test_perfect_correlation_under_every_copula(copula):
    pool = cdo.Pool(pd=[0.3, 0.1, 0.02], horizon=5, recovery=0.4, correlation=1)
    found = cdo.loss_distribution(pool, copula=copula).probabilities
    assert_allclose(found, [0.7, 0.2, 0.08, 0.02], rtol=1e-8)


@finite_methods
@pytest.mark.parametrize("correlation", [0, 0.3, 1])
def test_one_name_is_its_own_bond(method, correlation):
    pool = cdo.Pool(pd=0.1, horizon=5, recovery=0.4, correlation=correlation)
    result = cdo.analyze(pool, cdo.Tranche(0, 1), MARKET, method=method)
    assert_within_errors(result.risk, {"hit_probability": 0.1, "expected_loss": 0.06})
    assert_allclose(result.bond.lgd, 0.6)
    miss = abs(result.bond.correlation - correlation)
    assert miss <= 4 * result.bond.standard_error.correlation + 1e-7


@pytest.mark.parametrize("method", METHODS[:2], ids=label)
@pytest.mark.parametrize("pd", [1e-9, 1e-20])
def test_a_tiny_default_probability(method, pd):
    risk = cdo.tranche_risk(HAMERLE.replace(pd=pd), cdo.Tranche(0, 1), method=method)
    assert_allclose(risk.expected_loss, 0.6 * pd, rtol=1e-9)


def test_two_independent_names_with_tiny_probabilities():
    pool = cdo.Pool(pd=[1e-9, 1e-9], horizon=1, recovery=0, correlation=0)
    risk = cdo.tranche_risk(pool, cdo.tranches([0, 0.5, 1]))
    assert_allclose(risk.hit_probability, [2e-9 - 1e-18, 1e-18], rtol=1e-9)


@every_method
def test_a_tranche_above_the_largest_loss(method):
    pool = HAMERLE.replace(pd=0.5, correlation=0.9)
    result = cdo.analyze(pool, cdo.Tranche(0.6, 1), MARKET, method=method)
    for part in (result.risk, result.risk.standard_error, result.risk.numerical_error):
        assert part.hit_probability[0] == part.expected_loss[0] == part.expected_shortfall[0] == 0
    assert result.bond.lgd[0] == result.bond.pd[0] == 0
    assert result.prices.fair[0] == RISKLESS


@finite_methods
def test_a_loss_equal_to_the_attachment_point_is_no_hit(method):
    pool = HAMERLE.replace(pd=0.07)  # thirteen defaults lose 7.8%
    stack = [cdo.Tranche(0.078, 0.093), cdo.Tranche(0.078 - 1e-9, 0.093)]
    risk = cdo.tranche_risk(pool, stack, method=method)
    assert (
        abs(risk.hit_probability[0] - 0.108063585)
        < 4 * risk.standard_error.hit_probability[0] + 1e-9
    )
    assert risk.hit_probability[1] > risk.hit_probability[0] + 0.02


def test_a_quantile_that_is_met_exactly():
    pool = cdo.Pool(pd=0.01, horizon=1, recovery=0, correlation=0.2)
    result = cdo.loss_distribution(pool)
    assert result.value_at_risk([0.99, 0.99001]).tolist() == [0, 1]
    assert result.expected_shortfall(0.98) == pytest.approx(0.5)


def test_certain_losses_off_the_lattice():
    pool = mixed_pool(30, pd=1)
    loss = pool.expected_loss
    risk = cdo.tranche_risk(pool, cdo.tranches([0, loss - 1e-7, loss, 1]))
    assert_allclose(risk.hit_probability, [1, 1, 0], rtol=0)
    assert_allclose(risk.expected_loss, [1, 1, 0], atol=1e-6)
    assert cdo.loss_distribution(pool).std == pytest.approx(0, abs=1e-14)
