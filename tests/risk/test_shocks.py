"""Shocks, the subordination that offsets them, and uncertain parameters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import cdocore as cdo
from helpers import (
    HAMERLE,
    HAMERLE_STACK,
    METHODS,
    assert_within_errors,
    both_below,
    label,
    mixed_pool,
    normal_nodes,
    widths,
)

HUSSAIN = cdo.Pool.homogeneous(100, hazard=0.01 / 0.6, horizon=5, recovery=0.4, correlation=0.25)


@pytest.mark.parametrize("change", [{"pd": 0.06}, {"correlation": 0.3}, {"recovery": 0.1}], ids=str)
def test_a_shock_holds_the_tranches_fixed(change):
    shocked = HAMERLE.replace(**change)
    result = cdo.shock(HAMERLE, HAMERLE_STACK, shocked)
    before, after = (cdo.analyze(pool, HAMERLE_STACK) for pool in (HAMERLE, shocked))
    for field in ("hit_probability", "expected_loss", "loss_std", "loss_given_hit"):
        assert_allclose(getattr(result, field), getattr(after.risk, field))
    assert_allclose(result.expected_loss - result.expected_loss_change, before.risk.expected_loss)
    assert result.rating_before.tolist() == before.ratings.rating.tolist()
    assert result.rating.tolist() == after.ratings.rating.tolist()
    order = [*result.scale.ratings, "NR"].index
    assert result.notches.tolist() == [
        order(b) - order(a) for a, b in zip(result.rating_before, result.rating, strict=True)
    ]
    assert result.notches[-1] >= 2


def test_correlation_moves_loss_from_the_equity_upward():
    change = cdo.shock(
        HAMERLE, HAMERLE_STACK, HAMERLE.replace(correlation=0.3)
    ).expected_loss_change
    assert change[0] < 0 < change[-1]
    assert widths(HAMERLE_STACK) @ change == pytest.approx(0, abs=1e-14)


def test_a_simulated_change_is_known_better_than_its_ends():
    shocked = HAMERLE.replace(pd=0.033)
    exact, found = (cdo.shock(HAMERLE, HAMERLE_STACK[:3], shocked, method=m) for m in METHODS[::2])
    assert_within_errors(found, exact, ["expected_loss_change"])
    assert np.all(
        found.standard_error.expected_loss_change < 0.3 * found.standard_error.expected_loss
    )


@pytest.mark.parametrize("method", METHODS[:2], ids=label)
def test_hussains_subordination_and_leverage(method):
    """Half the names widen from 100 bp; the 3-6% tranche must move up, and its leverage falls."""
    tranche, points, leverages = cdo.Tranche(0.03, 0.06), [0.03], []
    loss = cdo.tranche_risk(HUSSAIN, tranche, method=method).expected_loss
    for spread in (0.012, 0.014, 0.018):
        worse = HUSSAIN.replace(hazard=np.repeat([0.01, spread], 50) / 0.6)
        result = cdo.required_subordination(HUSSAIN, tranche, worse, method=method)
        moved = cdo.Tranche(result.subordination[0], result.subordination[0] + 0.03)
        risk = cdo.tranche_risk(worse, moved, method=method)
        assert_allclose([risk.expected_loss, result.expected_loss], [loss, loss], rtol=1e-9)
        assert_allclose(
            [risk.leverage, result.leverage], [loss / worse.expected_loss] * 2, rtol=1e-9
        )
        assert_allclose(result.leverage_before, loss / HUSSAIN.expected_loss)
        points.append(moved.attachment)
        leverages.append(risk.leverage[0])
    assert np.all(np.diff(points) > 0)
    assert np.all(np.diff(leverages) < 0)


@pytest.mark.parametrize("method", METHODS[2:], ids=label)
def test_simulated_subordination(method):
    worse = HAMERLE.replace(pd=0.05)
    exact, found = (
        cdo.required_subordination(HAMERLE, HAMERLE_STACK, worse, method=m) for m in (None, method)
    )
    assert_within_errors(found, exact, ["subordination", "leverage"])


def test_subordination_at_its_limits():
    stack = cdo.tranches([0, 0.04, 0.6, 1])
    better = cdo.required_subordination(HAMERLE, stack[0], HAMERLE.replace(pd=0.01))
    assert better.subordination[0] == 0
    assert better.expected_loss[0] < 0.2
    riskless = cdo.required_subordination(HAMERLE, stack[2], HAMERLE.replace(recovery=0.3))
    assert riskless.subordination[0] == pytest.approx(0.7)
    with pytest.raises(cdo.InputError, match=r"out of reach.* loses 0.0325"):
        cdo.required_subordination(HAMERLE, stack[1], HAMERLE.replace(recovery=0, correlation=1))


def probit_spread(mean, deviation):
    """The s at which Phi(k sqrt(1 + s^2) + s u) has this standard deviation over normal u."""
    score = stats.norm.ppf(mean)
    share = optimize.brentq(
        lambda r: both_below(score, score, r) - mean**2 - deviation**2, 0, 0.9, xtol=1e-14
    )
    return np.sqrt(share / (1 - share))


def test_an_uncertain_default_probability_acts_as_more_correlation():
    spread = probit_spread(0.0325, 0.015)
    same = HAMERLE.replace(correlation=(0.1 + spread**2) / (1 + spread**2))
    found = cdo.uncertain_tranche_risk(HAMERLE, HAMERLE_STACK, pd_std=0.015)
    expected, certain = (cdo.tranche_risk(pool, HAMERLE_STACK) for pool in (same, HAMERLE))
    for field in ("hit_probability", "expected_loss", "loss_std", "loss_given_hit"):
        assert_allclose(getattr(found, field), getattr(expected, field), rtol=2e-4)
    miss = abs(found.expected_loss - expected.expected_loss)
    assert np.all(miss <= 3 * found.numerical_error.expected_loss + 1e-9)
    assert_allclose(found.expected_loss_if_certain, certain.expected_loss)
    whole = cdo.uncertain_tranche_risk(HAMERLE, cdo.Tranche(0, 1), pd_std=0.015)
    assert_allclose([whole.expected_loss, whole.expected_loss_std], [[0.0195], [0.009]], rtol=1e-4)


def test_both_uncertain_against_a_direct_integral():
    pd_spread, spread = probit_spread(0.0325, 0.01), probit_spread(0.1, 0.05)
    nodes, weights = normal_nodes(41, 7)
    rho = stats.norm.cdf(stats.norm.ppf(0.1) * np.sqrt(1 + spread**2) + spread * nodes)
    pools = (HAMERLE.replace(correlation=(r + pd_spread**2) / (1 + pd_spread**2)) for r in rho)
    expected = weights @ [cdo.tranche_risk(pool, HAMERLE_STACK).expected_loss for pool in pools]
    found = cdo.uncertain_tranche_risk(HAMERLE, HAMERLE_STACK, pd_std=0.01, correlation_std=0.05)
    assert_allclose(found.expected_loss, expected, rtol=1e-3)
    assert found.expected_loss[-1] > 3 * found.expected_loss_if_certain[-1]


@pytest.mark.parametrize("method", METHODS[2:], ids=label)
def test_simulated_uncertainty(method):
    pool = mixed_pool(20, notional=1, recovery=0.4, maturity=np.linspace(2, 7, 20))
    exact, found = (
        cdo.uncertain_tranche_risk(pool, HAMERLE_STACK, correlation_std=0.1, method=m)
        for m in (None, method)
    )
    assert_within_errors(found, exact, ["hit_probability", "expected_loss", "loss_std"])
    assert widths(HAMERLE_STACK) @ exact.expected_loss == pytest.approx(pool.expected_loss)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give pd_std or correlation_std"),
        ({"pd_std": 0.3}, r"pd_std is 0.3; for this pool it must be at most 0.0\d+"),
        ({"correlation_std": np.nan}, "correlation_std is nan"),
    ],
)
def test_bad_uncertainty(arguments, message):
    with pytest.raises(cdo.InputError, match=message):
        cdo.uncertain_tranche_risk(HAMERLE, HAMERLE_STACK, **arguments)


def test_a_shock_must_be_a_pool():
    with pytest.raises(cdo.InputError, match=r"shocked is 0.19; it must be a Pool"):
        cdo.shock(HAMERLE, HAMERLE_STACK, 0.19)
