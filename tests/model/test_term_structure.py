"""Hazard curves, dates, maturities and obligors with several loans."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cdocore as cdo
from helpers import (
    COPULAS,
    HAMERLE,
    INDEX_STACK,
    METHODS,
    assert_within_errors,
    label,
    mixed_pool,
    statistics,
)

CURVE = cdo.HazardCurve([1, 3, 4], [[0.05, 0.2, 0.1], [0.3, 0, 0.02], [0, 0.1, 1.5]])
CURVED = cdo.Pool(hazard=CURVE, horizon=5, recovery=0.4, correlation=[0.1, 0.5, 0.9])


def curved_probability(time):
    spans = np.clip(np.asarray(time)[..., None] - [0, 1, 3], 0, [1, 2, np.inf])
    return 1 - np.exp(-spans @ CURVE.rates.T)


def loans_pool(**changes):
    """Three obligors whose loans are not listed together and mature at different times."""
    obligor = np.array([0, 1, 0, 2, 1, 0])
    return cdo.Pool(
        obligor=obligor,
        pd=np.array([0.3, 0.2, 0.1])[obligor],
        correlation=np.array([0.2, 0.4, 0.3])[obligor],
        maturity=[1, 9, 4, 2, 3, 4],
        notional=[1, 2, 3, 4, 5, 6],
        recovery=[0.4, 0.5, 0.2, 0.4, 0.5, 0.6],
        horizon=5,
    ).replace(**changes)


def test_one_probability_implies_a_flat_hazard():
    means = [d.mean for d in cdo.loss_distributions(HAMERLE, [10, 1, 5])]
    assert_allclose(means, 0.6 * (1 - 0.9675 ** np.array([2, 0.2, 1])), rtol=1e-10)
    assert_allclose(HAMERLE.replace(horizon=1, hazard=HAMERLE.hazard).pd, 1 - 0.9675**0.2)
    assert_allclose(HAMERLE.replace(horizon=1).pd, 0.0325)


def test_a_curve_from_default_probabilities():
    curve = cdo.HazardCurve.from_default_probabilities([1, 3, 4], curved_probability([1, 3, 4]).T)
    assert_allclose(curve.rates, CURVE.rates, atol=1e-14)
    assert_allclose(CURVED.pd, curved_probability(5))


@pytest.mark.parametrize("method", METHODS, ids=label)
@pytest.mark.parametrize(
    "changes", [{}, {"recovery_std": 0.2, "recovery_correlation": 0.5}], ids=str
)
def test_the_mean_at_each_date_follows_the_curves(method, changes):
    times = [0.5, 2, 3.5, 7, 2]
    results = cdo.loss_distributions(CURVED.replace(**changes), times, method=method)
    assert [result.time for result in results] == times
    for result in results:
        expected = 0.6 * curved_probability(result.time).mean()
        assert abs(result.mean - expected) <= 4 * result.standard_error.mean + 1e-8


@pytest.mark.parametrize("copula", COPULAS, ids=label)
@pytest.mark.parametrize("method", METHODS[2:], ids=label)
def test_recursion_and_simulation_agree_at_every_date(copula, method):
    pool = mixed_pool(40, notional=1, recovery=0.4, maturity=np.linspace(0.5, 8, 40))
    exact = cdo.loss_distributions(pool, [1, 3, 6], copula=copula)
    simulated = cdo.loss_distributions(pool, [1, 3, 6], copula=copula, method=method)
    for found, expected in zip(simulated, exact, strict=True):
        assert_within_errors(found, expected, ["mean", "std"])
        miss = found.expected_shortfall(0.99) - expected.expected_shortfall(0.99)
        assert abs(miss) <= 4 * found.standard_error.expected_shortfall(0.99)


@pytest.mark.parametrize("copula", COPULAS, ids=label)
def test_default_times_follow_the_curves(copula):
    paths = 20_000
    result = cdo.default_times(CURVED, copula=copula, method=cdo.MonteCarlo(paths, seed=2))
    assert stats.kstest(result.factor, "norm").pvalue > 1e-3
    for name, times in enumerate(result.times.T):
        times, pd = times[np.isfinite(times)], CURVED.pd[name]
        assert stats.binomtest(len(times), paths, pd).pvalue > 1e-3
        assert stats.kstest(curved_probability(times)[:, name] / pd, "uniform").pvalue > 1e-3
    assert not np.any((result.times[:, 1] > 1) & (result.times[:, 1] < 3))  # no hazard then


@pytest.mark.parametrize("copula", COPULAS, ids=label)
def test_default_times_are_the_paths_of_the_analyses(copula):
    pool, method = loans_pool(), cdo.MonteCarlo(3000, seed=9)
    times = cdo.default_times(pool, copula=copula, method=method).times
    sizes = pool.notional * (1 - pool.recovery) / 21
    for result in cdo.loss_distributions(pool, [0.7, 2.5, 5], copula=copula, method=method):
        losses = (times <= result.time) @ sizes
        assert (result.mean, result.std) == pytest.approx((losses.mean(), losses.std()), rel=1e-10)


def test_loans_of_one_obligor_default_together():
    times = cdo.default_times(loans_pool()).times
    assert_allclose(times[:, 2], times[:, 5])
    assert_allclose(times[:, 0], np.where(times[:, 2] <= 1, times[:, 2], np.inf))


def test_loans_with_one_maturity_are_one_large_loan():
    split = loans_pool(maturity=None, recovery=0.4)
    whole = cdo.Pool(
        pd=[0.3, 0.2, 0.1],
        correlation=[0.2, 0.4, 0.3],
        notional=[10, 7, 4],
        recovery=0.4,
        horizon=5,
    )
    for method in (cdo.Recursion(), cdo.MonteCarlo(20_000)):
        first, second = (cdo.tranche_risk(p, INDEX_STACK, method=method) for p in (split, whole))
        assert_allclose(first.expected_loss, second.expected_loss, rtol=1e-12)


def test_loans_with_different_maturities_against_a_direct_count():
    pool = cdo.Pool(
        obligor=["a", "a", "b"], hazard=[0.1, 0.1, 0.2], maturity=[2, 9, 9], notional=[1, 2, 4],
        recovery=0, correlation=0, horizon=5,
    )  # fmt: skip
    early, ever, other = 1 - np.exp([-0.2, -0.5, -1.0])
    losses = np.add.outer([0, 2, 3], [0, 4]).ravel() / 7
    probabilities = np.outer([1 - ever, ever - early, early], [1 - other, other]).ravel()
    stack = cdo.tranches([0, 0.3, 0.6, 0.9, 1])
    assert pool.expected_loss == pytest.approx(losses @ probabilities)
    for method in METHODS[:1] + METHODS[2:]:
        risk = cdo.tranche_risk(pool, stack, method=method)
        assert_within_errors(risk, statistics(losses, probabilities, stack))


def test_loans_of_one_obligor_with_random_and_fixed_recoveries():
    pool = loans_pool(recovery_std=[0.2, 0, 0, 0.3, 0.1, 0.25], recovery_correlation=0.3)
    exact, simulated = (cdo.tranche_risk(pool, INDEX_STACK, method=m) for m in METHODS[::2])
    assert_within_errors(simulated, exact, ["hit_probability", "expected_loss", "loss_std"])
    assert cdo.loss_distribution(pool).mean == pytest.approx(pool.expected_loss, rel=1e-8)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: cdo.HazardCurve([1, 1], [0.1, 0.1]),
            r"times\[1\] is 1; .* above the value before",
        ),
        (lambda: cdo.HazardCurve([1, 2], [0.1, -0.1]), r"rates\[1\] is -0.1"),
        (lambda: cdo.HazardCurve([1, 2], [[0.1, 0.1, 0.1]]), "3 columns, but there are 2 times"),
        (
            lambda: cdo.HazardCurve.from_default_probabilities([1, 2], [[0.1, 0.2], [0.3, 0.2]]),
            r"pd\[1, 1\] is 0.2; it must be at least the probability at the time before",
        ),
        (lambda: CURVED.replace(notional=[1, 2]), "notional has 2 entries but"),
        (
            lambda: loans_pool(pd=np.arange(6) / 10),
            "0 and 2 are both loans to obligor '0'.*default risk",
        ),
        (lambda: loans_pool(correlation=np.arange(6) / 10), "differ in correlation"),
        (lambda: loans_pool(maturity=0), "maturity is 0"),
        (lambda: cdo.loss_distributions(HAMERLE, [1, np.nan]), r"times\[1\] is nan"),
        (lambda: cdo.default_times(HAMERLE, method=cdo.Recursion()), "use MonteCarlo"),
        (lambda: cdo.default_times(HAMERLE, method=METHODS[3]), "without importance_sampling"),
        (lambda: cdo.default_times(HAMERLE, method=cdo.MonteCarlo(10**9)), "use fewer paths"),
    ],
)
def test_bad_term_structures(make, message):
    with pytest.raises(cdo.InputError, match=message):
        make()
