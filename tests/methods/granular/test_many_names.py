"""Homogeneous groups as binomial draws, and the approximation for very many small loans."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cdocore as cdo
from cdocore.methods.pool_model import PoolModel
from helpers import COPULAS, MARKET, assert_within_errors, slow_after

STACK = cdo.tranches([0, 0.03, 0.07, 0.15, 1])


@pytest.mark.parametrize(
    ("names", "pd"),
    [
        (512, 0.001),
        (512, 0.0195),
        (512, 0.0196),
        (600, 0.5),
        (600, 0.99),
        (1000, 0.9),
        (5000, 0.04),
    ],
)
def test_a_group_of_independent_names_is_binomial(names, pd):
    pool, paths = (
        cdo.Pool.homogeneous(names, pd=pd, horizon=1, recovery=0, correlation=0),
        2_000_000,
    )
    distribution = stats.binom(names, pd)
    points = np.unique(distribution.ppf([1e-4, 0.01, *np.arange(1, 10) / 10, 0.99, 0.9999]))
    stack = [cdo.Tranche(k / names, 1) for k in points[points < names]]
    found = cdo.tranche_risk(pool, stack, method=cdo.MonteCarlo(paths, seed=3))
    beyond = distribution.sf(points[points < names])
    assert np.all(abs(found.hit_probability - beyond) <= 4 * np.sqrt(beyond * (1 - beyond) / paths))


@pytest.mark.parametrize("copula", COPULAS)
def test_homogeneous_groups_beside_other_names_over_time(copula):
    counts = [600, 520, 1, 1]
    pool = cdo.Pool(
        pd=np.repeat([0.1, 0.3, 1, 0.2], counts), notional=np.repeat([1, 1, 5, 40], counts),
        maturity=np.repeat([9, 2, 9, 9], counts), recovery=0.4, correlation=0.2, horizon=5,
    )  # fmt: skip
    found, exact = (
        cdo.loss_distributions(pool, [1, 5], copula=copula, method=method)
        for method in (cdo.MonteCarlo(), cdo.Recursion(1e-2))
    )
    for simulated, distribution in zip(found, exact, strict=True):
        assert_within_errors(simulated, {"mean": distribution.mean, "std": distribution.std})


def many_loans(count, **more):
    rng = np.random.default_rng(count)
    sizes = {"pd": rng.uniform(0.01, 0.1, count), "notional": rng.lognormal(0, 0.7, count)}
    return cdo.Pool(**(sizes | {"recovery": 0.4, "correlation": 0.2, "horizon": 5} | more))


@pytest.mark.parametrize("copula", slow_after(1, [cdo.Gaussian(), cdo.DoubleT(5, 5)]))
def test_granular_against_the_recursion(copula):
    counts = [3000, 2000, 500]
    pool = many_loans(
        5500, pd=np.repeat([0.02, 0.08, 0.2], counts), notional=np.repeat([1, 2, 3], counts)
    )
    found, exact = (
        cdo.analyze(pool, STACK, MARKET, factor=np.arange(-6, 7), copula=copula, method=method)
        for method in (cdo.Granular(), cdo.Recursion())
    )
    gap, error = (
        abs(found.risk.expected_loss - exact.risk.expected_loss),
        found.risk.numerical_error.expected_loss,
    )
    assert np.all(gap <= 2 * error)
    assert np.all(error <= 1e-4 * exact.risk.expected_loss)
    assert_allclose(found.prices.fair, exact.prices.fair, rtol=1e-4)
    assert_allclose(found.risk.hit_probability, exact.risk.hit_probability, rtol=3e-3)  # a lattice
    gap = abs(found.profile.expected_loss - exact.profile.expected_loss)
    assert np.all(gap <= 2 * found.profile.numerical_error.expected_loss + 1e-6)
    assert_allclose(found.profile.hit_probability[0], exact.profile.hit_probability[0], atol=1e-2)
    assert_allclose(found.ratings.worst_state_share, exact.ratings.worst_state_share, atol=1e-4)
    distribution = pickle.loads(pickle.dumps(found.distribution))
    assert distribution.value_at_risk(0.99) == pytest.approx(
        exact.distribution.value_at_risk(0.99), rel=1e-3
    )
    assert distribution.losses @ distribution.probabilities == pytest.approx(
        pool.expected_loss, rel=1e-3
    )


def test_granular_keeps_the_mean_and_variance_of_obligors_with_random_recoveries():
    pool = many_loans(
        6,
        pd=0.2,
        obligor=list("aabbbc"),
        maturity=[2, 9, 1, 3, 9, 9],
        recovery_std=0.2,
        recovery_correlation=0.4,
    )
    found = cdo.loss_distribution(pool, method=cdo.Granular())
    assert found.mean == pytest.approx(pool.expected_loss, rel=1e-6)
    assert_within_errors(
        cdo.loss_distribution(pool, method=cdo.MonteCarlo(10**6)), {"std": found.std}
    )


def test_it_is_chosen_only_for_many_small_loans():
    pool = many_loans(60_000)
    found = cdo.tranche_risk(pool, STACK)
    assert found.method == cdo.Granular()
    assert np.all(found.numerical_error.expected_loss < 1e-3 * found.expected_loss)
    check = cdo.tranche_risk(pool, STACK, method=cdo.MonteCarlo(20_000, importance_sampling=True))
    assert_within_errors(check, {"expected_loss": found.expected_loss})
    lumpy = pool.replace(notional=np.append(pool.notional[1:], 1000))
    assert not cdo.Granular()._is_accurate(PoolModel.of(lumpy, None))


@pytest.mark.parametrize("pd", slow_after(1, [0, 1]))
def test_granular_on_certain_losses(pd):
    pool = many_loans(100, pd=pd)
    found = cdo.tranche_risk(pool, STACK, method=cdo.Granular())
    assert_allclose(found.expected_loss, pd * np.array([1, 1, 1, 0.45 / 0.85]), atol=1e-6)


def test_what_granular_refuses():
    with pytest.raises(cdo.InputError, match="one factor"):
        cdo.tranche_risk(many_loans(9), STACK, copula=cdo.StudentT(4), method=cdo.Granular())
    with pytest.raises(cdo.InputError, match="single names"):
        cdo.synthetic.name_deltas(
            many_loans(9), STACK, maturity=0.25, rate=0, method=cdo.Granular()
        )
