"""nth-to-default swaps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cdocore as cdo
from cdocore.synthetic import Schedule, nth_to_default, price_names
from helpers import (
    COPULAS_T_SLOW,
    SYNTHETIC,
    assert_samples_agree,
    assert_within_errors,
    label,
    mid_period_legs,
    sampled_default_times,
    slow_after,
    small_pool,
)

TERMS = {"maturity": 5, "rate": 0.05}


@pytest.mark.parametrize("case", SYNTHETIC["hull_white_2004"]["baskets"], ids=str)
def test_hull_and_whites_baskets(case):
    pool = cdo.Pool.homogeneous(
        10, hazard=0.01, horizon=5, recovery=0.4, correlation=case["correlation"]
    )
    copula = cdo.DoubleT(case["df"], case["df"]) if case["df"] else None
    found = nth_to_default(pool, **TERMS, copula=copula)
    assert 1e4 * found.par_spread == pytest.approx(case["spread_bp"], rel=0.015, abs=1.5)
    assert found.to_frame().index.tolist() == list(range(1, 11))


def test_the_first_of_independent_names_is_one_name_with_all_their_hazard():
    hazard, recovery = np.array([0.01, 0.05, 0.2]), np.array([0.1, 0.4, 0.8])
    pool = cdo.Pool(hazard=hazard, recovery=recovery, correlation=0, horizon=5)
    merged = cdo.Pool(hazard=0.26, recovery=recovery @ hazard / 0.26, correlation=0, horizon=5)
    for terms in (TERMS, {"maturity": Schedule("2020-05-05", 5), "rate": 0.05}):
        expected = price_names(merged, **terms).par_spread[0]
        assert nth_to_default(pool, **terms).par_spread[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("maturity", slow_after(1, [[5, 5, 1.1, 5, 3, 5], None]))
def test_every_rank_against_simulated_default_times(maturity):
    pool = small_pool(maturity=maturity)
    times = sampled_default_times(pool, 300_000)
    times[times > (5 if maturity is None else pool.maturity)] = np.inf
    order = np.argsort(times, axis=1)
    gone = np.take_along_axis(times, order, axis=1).T[..., None] <= np.arange(21) / 4
    payoff = (pool.notional / pool.notional.mean() * (1 - pool.recovery))[order].T[..., None]
    protection, annuity = mid_period_legs(payoff * gone, 1.0 - gone, 0.05)
    if maturity is not None:  # the last rank ends with the first repayment, and so on down
        ends = np.sort(np.where(np.isinf(times), pool.maturity, np.inf), axis=1).T[::-1]
        for end in (1.1, 3):
            paid = np.append(np.arange(0.25, end, 0.25), end)
            annuity[ends == end] = np.diff(paid, prepend=0) @ np.exp(-0.05 * paid)
    found = nth_to_default(pool, **TERMS)
    assert_samples_agree(found, "protection_leg", protection)
    assert_samples_agree(found, "annuity", annuity)


@pytest.mark.parametrize("copula", COPULAS_T_SLOW, ids=label)
def test_all_ranks_together_pay_every_default(copula):
    pool, terms = small_pool(), TERMS | {"payments_per_year": 1}
    found = nth_to_default(pool, **terms, copula=copula)
    expected = price_names(pool, **terms).protection_leg @ pool.notional / pool.notional.mean()
    assert found.protection_leg.sum() == pytest.approx(expected, rel=1e-6)
    simulated = nth_to_default(pool, **terms, copula=copula, method=cdo.MonteCarlo(50_000, seed=3))
    assert_within_errors(simulated, found, ["par_spread", "trigger_probability"])


def test_at_full_correlation_the_riskiest_name_is_first():
    pool = cdo.Pool(
        hazard=[0.01, 0.05, 0.05, 0.2], recovery=[0.1, 0.3, 0.5, 0.8], correlation=1, horizon=5
    )
    in_order = pool.replace(hazard=[0.2, 0.05, 0.05, 0.01], recovery=[0.8, 0.4, 0.4, 0.1])
    expected = price_names(in_order, **TERMS).par_spread
    assert_allclose(nth_to_default(pool, **TERMS).par_spread, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "method", "message"),
    [
        ({}, cdo.LargePool(), "no single defaults"),
        ({"recovery_std": 0.1, "recovery_correlation": 0.5}, None, "recovery_correlation"),
        ({"obligor": list("aabcde"), "hazard": 0.1, "correlation": 0.2}, None, "each name once"),
    ],
)
def test_what_a_basket_cannot_be(changes, method, message):
    with pytest.raises(cdo.InputError, match=message):
        nth_to_default(small_pool(**changes), **TERMS, method=method)
