import numpy as np
import pytest
from numpy.testing import assert_allclose

import cdocore as cdo
from helpers import HAMERLE, HAMERLE_STACK, MARKET, METHODS, assert_within_errors, label, mixed_pool


def test_each_case_is_priced_like_any_deal():
    changes = {"names": 250, "correlation": 0.3, "tranchelets": 2, "super_senior": 0.14}
    result = cdo.arbitrage(HAMERLE, HAMERLE_STACK, MARKET, **changes)
    assert result.case.tolist() == ["as given", *(f"{k} {v}" for k, v in changes.items())]
    larger = cdo.Pool.homogeneous(250, pd=0.0325, horizon=5, recovery=0.4, correlation=0.1)
    pools = [HAMERLE, larger, HAMERLE.replace(correlation=0.3), HAMERLE, HAMERLE]
    for k, (pool, stack) in enumerate(zip(pools, result.stacks, strict=True)):
        prices = cdo.zero_coupon_prices(pool, stack, MARKET)
        assert result.arranger_gain[k] == pytest.approx(prices.arranger_gain)
        assert result.residual_equity[k] == pytest.approx(prices.residual_equity)
        assert result.equity[k] == stack[0].width
    assert_allclose([t.attachment for t in result.stacks[3]], [0, 0.04, 0.0525, 0.065, 0.09, 0.115])
    assert_allclose([t.attachment for t in result.stacks[4]], [0, 0.04, 0.065, 0.115, 0.14])


def test_new_tranches_keep_their_expected_losses():
    result = cdo.arbitrage(HAMERLE, HAMERLE_STACK, MARKET, names=[500, 100])
    larger = cdo.Pool.homogeneous(500, pd=0.0325, horizon=5, recovery=0.4, correlation=0.1)
    old, new = cdo.tranche_risk(HAMERLE, HAMERLE_STACK), cdo.tranche_risk(larger, result.stacks[1])
    assert_allclose(new.expected_loss[1:], old.expected_loss[1:], rtol=1e-8)
    assert result.arranger_gain[2] == pytest.approx(result.arranger_gain[0])
    hamerles_table_5 = [0, 0.035, 0.0575, 0.1025]
    assert_allclose([t.attachment for t in result.stacks[1]], hamerles_table_5, atol=0.004)


@pytest.mark.parametrize(
    "change",
    [
        {"names": [200, 500, 2000]},
        {"correlation": [0.2, 0.4]},
        {"tranchelets": [2, 4, 8]},
        {"super_senior": 0.13},
    ],
    ids=str,
)
def test_every_lever_of_section_five_raises_the_gain(change):
    assert np.all(
        np.diff(cdo.arbitrage(HAMERLE, HAMERLE_STACK, MARKET, **change).arranger_gain) > 0
    )


def test_without_a_risk_premium_there_is_no_gain():
    result = cdo.arbitrage(HAMERLE, HAMERLE_STACK, cdo.Market(rate=0.04), tranchelets=3)
    assert_allclose(result.arranger_gain, 0, atol=1e-12)


def test_a_mixed_pool_is_split_name_by_name():
    pool = mixed_pool(20, obligor=np.arange(20), maturity=4).replace(
        hazard=cdo.HazardCurve([1, 5], [0.01, 0.03])
    )
    result = cdo.arbitrage(pool, HAMERLE_STACK, MARKET, names=60)
    columns = {
        name: np.tile(getattr(pool, name), 3) for name in ("notional", "recovery", "correlation")
    }
    tripled = cdo.Pool(hazard=pool.hazard, maturity=4, horizon=5, **columns)
    assert result.arranger_gain[1] == pytest.approx(
        cdo.zero_coupon_prices(tripled, result.stacks[1], MARKET).arranger_gain
    )


@pytest.mark.parametrize("method", METHODS[2:], ids=label)
def test_simulation_agrees(method):
    exact, found = (
        cdo.arbitrage(HAMERLE, HAMERLE_STACK, MARKET, tranchelets=2, method=m)
        for m in (None, method)
    )
    assert_within_errors(found, exact, ["arranger_gain", "residual_equity"])


@pytest.mark.parametrize(
    ("pool", "stack", "changes", "message"),
    [
        (HAMERLE, HAMERLE_STACK[1:], {}, "together make up the pool"),
        (mixed_pool(20), HAMERLE_STACK, {"names": 50}, "a multiple of 20"),
        (HAMERLE, HAMERLE_STACK, {"names": 2.5}, "whole number"),
        (
            HAMERLE,
            HAMERLE_STACK,
            {"super_senior": 0.1},
            "inside the most senior tranche, above 0.115",
        ),
        (
            HAMERLE,
            cdo.tranches([0, 0.1, 1]),
            {"tranchelets": 2},
            "between the equity and the most senior",
        ),
        (
            HAMERLE,
            HAMERLE_STACK,
            {"correlation": 1},
            "cannot be sized for correlation 1: .*out of reach",
        ),
    ],
)
def test_bad_cases(pool, stack, changes, message):
    with pytest.raises(cdo.InputError, match=message):
        cdo.arbitrage(pool, stack, MARKET, **changes)
