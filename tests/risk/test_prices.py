"""Loss profiles, bond representations and prices."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import cdocore as cdo
from helpers import (
    COPULAS,
    HAMERLE,
    HAMERLE_STACK,
    INDEX_STACK,
    MARKET,
    METHODS,
    assert_within_errors,
    brute_force,
    enumerate_outcomes,
    gaussian_conditional,
    label,
    mixed_pool,
    normal_nodes,
    statistics,
    widths,
)

SHIFT = 0.4 * math.sqrt(5)
RISKLESS = 100 * math.exp(-0.2)


@pytest.mark.parametrize("method", METHODS[:1] + METHODS[2:], ids=label)
def test_the_profile_against_enumeration(method):
    pool, factor = mixed_pool(9), [-3.0, -0.5, 1.0]
    profile = cdo.loss_profile(pool, INDEX_STACK, factor=factor, method=method)
    outcomes = (enumerate_outcomes(pool, gaussian_conditional(pool, [z]), [1]) for z in factor)
    exact = [statistics(*outcome, INDEX_STACK) for outcome in outcomes]
    fields = ("expected_loss", "hit_probability")
    assert_within_errors(profile, {f: np.array([e[f] for e in exact]).T for f in fields})
    assert_array_equal(profile.factor, factor)


def test_hussains_conditional_pool_losses():
    pool = cdo.Pool.homogeneous(100, hazard=0.01 / 0.6, horizon=5, recovery=0.4, correlation=0.25)
    for method in METHODS[:2]:
        profile = cdo.loss_profile(pool, cdo.Tranche(0, 1), factor=[-1.3, 0, 1.3], method=method)
        assert_allclose(profile.expected_loss[0], [0.1149, 0.0314, 0.0053], atol=5e-5)


@pytest.mark.parametrize("copula", COPULAS, ids=label)
def test_the_profile_averages_to_the_risk_and_prices_it(copula):
    factor, weights = normal_nodes(181)
    result = cdo.analyze(HAMERLE, HAMERLE_STACK, MARKET, factor=factor, copula=copula)
    assert_allclose(result.profile.expected_loss @ weights, result.risk.expected_loss, rtol=1e-6)
    neutral = weights * np.exp(-SHIFT * factor - SHIFT**2 / 2)
    assert_allclose(
        RISKLESS * (1 - result.profile.expected_loss @ neutral), result.prices.fair, rtol=1e-6
    )


def test_the_fit_is_the_least_squares_one():
    pool, factor = mixed_pool(60), np.linspace(-4, 4, 41)
    result = cdo.analyze(pool, INDEX_STACK, factor=factor)
    bond = result.bond
    for k, profile in enumerate(result.profile.expected_loss):

        def mse(rho, k=k, profile=profile):
            fitted = stats.norm.cdf(
                (stats.norm.ppf(bond.pd[k]) - rho**0.5 * factor) / (1 - rho) ** 0.5
            )
            return np.mean((fitted - profile / bond.lgd[k]) ** 2)

        best = optimize.minimize_scalar(mse, bounds=(0, 1), options={"xatol": 1e-10})
        assert bond.correlation[k] == pytest.approx(best.x, abs=1e-6)
        assert bond.mse[k] == pytest.approx(best.fun, rel=1e-8)
    assert_allclose(bond.pd * bond.lgd, result.risk.expected_loss)


def test_fair_prices_against_enumeration():
    pool = mixed_pool(10)
    expected = statistics(*brute_force(pool, -SHIFT), INDEX_STACK)["expected_loss"]
    prices = cdo.zero_coupon_prices(pool, INDEX_STACK, MARKET)
    assert_allclose(prices.fair, RISKLESS * (1 - expected), rtol=1e-10)


@pytest.mark.parametrize("method", METHODS, ids=label)
@pytest.mark.parametrize("names", [12, 200])
def test_fair_prices_add_up_to_the_names_prices(method, names):
    pool = mixed_pool(names)
    neutral = stats.norm.cdf(stats.norm.ppf(pool.pd) + np.sqrt(pool.correlation) * SHIFT)
    expected = RISKLESS * (1 - pool.replace(pd=neutral).expected_loss)
    prices = cdo.zero_coupon_prices(pool, INDEX_STACK, MARKET, factor=[-2, 0], method=method)
    assert widths(INDEX_STACK) @ prices.fair == pytest.approx(prices.pool_price, rel=1e-13)
    assert abs(prices.pool_price - expected) <= 4 * prices.standard_error.pool_price + 1e-9


def test_spreads_discount_back_to_prices():
    prices = cdo.zero_coupon_prices(HAMERLE, HAMERLE_STACK, MARKET)
    for name in ("fair", "bond_representation", "rating_based", "cheapest_to_supply"):
        spread = getattr(prices, f"{name}_spread")
        assert_allclose(100 * np.exp(-(0.04 + spread) * 5), getattr(prices, name), rtol=1e-13)


def test_the_residual_equity_and_the_arrangers_gain():
    prices = cdo.zero_coupon_prices(HAMERLE, HAMERLE_STACK[::-1], MARKET)
    sales = widths(HAMERLE_STACK)[1:] @ [73.032739, 80.326011, 81.865395]
    residual = (prices.pool_price - sales) / 0.04
    assert prices.residual_equity == pytest.approx(residual, abs=1e-4)
    assert prices.residual_equity == pytest.approx(16.812, abs=0.3)  # Hamerle et al.'s Table 4
    assert prices.arranger_gain == pytest.approx(0.04 * (27.307553 - residual), abs=1e-5)


def test_part_of_a_structure_has_no_residual():
    prices = cdo.zero_coupon_prices(HAMERLE, HAMERLE_STACK[1:], MARKET)
    assert prices.residual_equity is prices.arranger_gain is None


def test_the_reference_correlation_sets_the_rating_based_price():
    prices = cdo.zero_coupon_prices(HAMERLE, HAMERLE_STACK, MARKET, reference_correlation=1)
    assert_allclose(prices.rating_based, prices.cheapest_to_supply)


def test_without_a_market_prices_are_expected_payoffs():
    result = cdo.analyze(HAMERLE, HAMERLE_STACK)
    for price in (result.prices.fair, result.prices.rating_based):
        assert_allclose(price, 100 * (1 - result.risk.expected_loss))


@pytest.mark.parametrize("method", METHODS[:3], ids=label)
def test_analyze_agrees_with_its_parts(method):
    inputs = (HAMERLE, HAMERLE_STACK[:3])
    result = cdo.analyze(*inputs, MARKET, method=method)
    parts = {
        "risk": cdo.tranche_risk(*inputs, method=method),
        "profile": cdo.loss_profile(*inputs, method=method),
        "bond": cdo.bond_representation(*inputs, method=method),
        "prices": cdo.zero_coupon_prices(*inputs, MARKET, method=method),
    }
    for name, part in parts.items():
        whole, alone = getattr(result, name).to_frame(), part.to_frame()
        if name == "risk" and isinstance(method, cdo.Recursion):
            # By itself, it integrates less finely what lies above the tranches.
            assert_allclose(whole.to_numpy(float), alone.to_numpy(float), rtol=1e-12)
        else:
            assert whole.equals(alone)
        assert part.method == method
