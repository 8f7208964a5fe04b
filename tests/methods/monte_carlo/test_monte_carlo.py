import numpy as np
import pytest
from scipy import stats

import cdocore as cdo
from helpers import (
    EXACT,
    HAMERLE,
    HAMERLE_STACK,
    INDEX_STACK,
    MARKET,
    assert_within_errors,
    brute_force,
    few_hits_allowed,
    mixed_pool,
    reference_case,
    slow,
    slow_after,
    statistics,
)

SEEDS = 200


@few_hits_allowed
@pytest.mark.parametrize("name", slow_after(3, EXACT))
def test_the_papers_pools(name):
    pool, stack, expected = reference_case(name)
    result = cdo.analyze(pool, stack, MARKET, method=cdo.MonteCarlo(100_000, seed=3))
    assert_within_errors(result.risk, expected, ["hit_probability", "expected_loss", "loss_std"])
    assert_within_errors(result.prices, {"fair": expected["price_fair"]})
    trusted = result.bond.reliable
    miss = abs(result.bond.correlation - expected["bond_correlation"])
    assert np.all((miss <= 4 * result.bond.standard_error.correlation)[trusted])


def test_a_mixed_pool_against_enumeration():
    pool = mixed_pool(12)
    risk = cdo.tranche_risk(pool, INDEX_STACK, method=cdo.MonteCarlo(400_000, seed=1))
    assert_within_errors(risk, statistics(*brute_force(pool), INDEX_STACK))


def test_plain_standard_errors_are_the_textbook_ones():
    paths = 300_000
    risk = cdo.tranche_risk(HAMERLE, HAMERLE_STACK, method=cdo.MonteCarlo(paths))
    textbook = risk.loss_std / np.sqrt(paths)
    # An error estimated from 128 replicates is itself uncertain by 6%.
    np.testing.assert_allclose(risk.standard_error.expected_loss, textbook, rtol=0.25)
    assert not risk.numerical_error.expected_loss.any()


def assert_honest(estimates, errors, exact):
    """Seeds x figures: 95% intervals cover about 95% of the time, and errors match the scatter."""
    estimates, errors = np.array(estimates), np.array(errors)
    covered = (abs(estimates - exact) <= 1.96 * errors).sum(axis=0)
    # Each bound fails an honest interval once in 10,000 times.
    assert np.all(covered >= stats.binom.ppf(1e-4, len(errors), 0.95)), covered
    assert 0.93 <= covered.mean() / len(errors) <= 0.97
    scatter = estimates.std(axis=0, ddof=1) / np.sqrt((errors**2).mean(axis=0))
    assert np.all(abs(scatter - 1) <= 4 / np.sqrt(2 * len(errors))), scatter


@pytest.mark.parametrize(
    "scheme",
    [
        {"paths": 100_000},
        pytest.param({"paths": 20_000, "importance_sampling": True}, marks=slow),
        pytest.param({"tolerance": 0.06}, marks=slow),
        pytest.param({"tolerance": 0.01, "importance_sampling": True}, marks=slow),
    ],
    ids=str,
)
def test_intervals_cover_over_many_seeds(scheme):
    fields = ("hit_probability", "expected_loss", "loss_std", "loss_given_hit")

    def figures(risk):
        return np.concatenate([getattr(risk, f) for f in fields] + [risk.expected_shortfall[2:]])

    runs = [
        cdo.tranche_risk(HAMERLE, HAMERLE_STACK, method=cdo.MonteCarlo(seed=seed, **scheme))
        for seed in range(SEEDS)
    ]
    exact = figures(cdo.tranche_risk(HAMERLE, HAMERLE_STACK))
    assert_honest([figures(r) for r in runs], [figures(r.standard_error) for r in runs], exact)


@slow
def test_intervals_of_fits_and_prices_cover():
    stack, factor = cdo.tranches([0, 0.04, 0.065, 1]), np.linspace(-5, 5, 11)

    def figures(bond, prices):
        deal = [prices.arranger_gain, prices.pool_price]
        return np.concatenate([bond.correlation, prices.fair, prices.bond_representation, deal])

    methods = [cdo.Recursion(), *(cdo.MonteCarlo(10_000, seed=seed) for seed in range(SEEDS))]
    exact, *runs = (cdo.analyze(HAMERLE, stack, MARKET, factor=factor, method=m) for m in methods)
    assert_honest(
        [figures(r.bond, r.prices) for r in runs],
        [figures(r.bond.standard_error, r.prices.standard_error) for r in runs],
        figures(exact.bond, exact.prices),
    )


@pytest.mark.parametrize(
    "pool", [HAMERLE, pytest.param(mixed_pool(100), marks=slow)], ids=["lattice", "smooth"]
)
def test_intervals_of_quantiles_cover(pool):
    levels = [0.9, 0.99]
    exact = cdo.loss_distribution(pool).value_at_risk(levels)
    runs = [
        cdo.loss_distribution(pool, method=cdo.MonteCarlo(20_000, seed=s)) for s in range(SEEDS)
    ]
    miss = abs(np.array([run.value_at_risk(levels) for run in runs]) - exact)
    errors = np.array([run.standard_error.value_at_risk(levels) for run in runs])
    assert np.all((miss <= 1.96 * errors + 1e-12).sum(axis=0) >= stats.binom.ppf(1e-4, SEEDS, 0.95))
    if pool is not HAMERLE:
        assert np.all(errors.mean(axis=0) <= 1.4 * np.sqrt((miss**2).mean(axis=0)))


def test_probabilities_far_below_sixteen_bits_are_not_biased():
    pool = cdo.Pool.homogeneous(2000, pd=1e-6, horizon=1, recovery=0, correlation=0)
    result = cdo.loss_distribution(pool, method=cdo.MonteCarlo(500_000))
    assert_within_errors(result, {"mean": 1e-6})
    assert result.standard_error.mean < 0.05e-6


def test_names_that_share_a_draw_are_independent():
    pool = cdo.Pool.homogeneous(24, pd=0.5, horizon=1, recovery=0, correlation=0)
    paths = 100_000
    defaults = np.isfinite(cdo.default_times(pool, method=cdo.MonteCarlo(paths)).times)
    scores = np.corrcoef(defaults.T)[np.triu_indices(24, 1)] * np.sqrt(paths)
    assert stats.kstest(scores, "norm").pvalue > 1e-3


def test_more_paths_extend_the_same_sample():
    pool = mixed_pool(150)
    short, long = (cdo.default_times(pool, method=cdo.MonteCarlo(n, seed=5)) for n in (777, 70_000))
    np.testing.assert_array_equal(short.times, long.times[:777])


def test_no_hits_is_not_certainty():
    with pytest.warns(cdo.AccuracyWarning, match=r"too few paths hit 30-60% \(0\)"):
        risk = cdo.tranche_risk(
            HAMERLE, cdo.tranches([0, 0.3, 0.6, 1]), method=cdo.MonteCarlo(10_000)
        )
    assert risk.reliable.tolist() == [True, False, True]  # nothing can reach the last
    assert risk.hit_probability[1] == risk.expected_loss[1] == 0
    assert risk.standard_error.hit_probability[1] == pytest.approx(1 / 10_001)
    assert risk.standard_error.expected_loss[1] == pytest.approx(1 / 10_001)
    assert risk.standard_error.expected_loss[2] == 0


def test_a_quantile_beyond_the_sample_says_so():
    result = cdo.loss_distribution(HAMERLE, method=cdo.MonteCarlo(1000))
    with pytest.warns(cdo.AccuracyWarning, match="99.99% quantile"):
        found, error = result.value_at_risk(0.9999), result.standard_error.value_at_risk(0.9999)
    assert abs(found - cdo.loss_distribution(HAMERLE).value_at_risk(0.9999)) < 2 * error


@pytest.mark.parametrize("importance_sampling", slow_after(1, [False, True]))
def test_running_to_a_tolerance(importance_sampling):
    method = cdo.MonteCarlo(
        tolerance=0.02 / (1 + 5 * importance_sampling), importance_sampling=importance_sampling
    )
    risk = cdo.tranche_risk(HAMERLE, HAMERLE_STACK, method=method)
    worst = (risk.standard_error.expected_loss / risk.expected_loss).max()
    assert method.tolerance / 2 < worst <= method.tolerance
    again = cdo.tranche_risk(HAMERLE, HAMERLE_STACK, method=risk.method)
    assert risk.method.tolerance is None
    np.testing.assert_array_equal(again.expected_loss, risk.expected_loss)


def test_a_tolerance_without_tranches_holds_for_the_tail():
    result = cdo.loss_distribution(
        HAMERLE, confidence=0.999, method=cdo.MonteCarlo(tolerance=0.005)
    )
    error = result.standard_error.expected_shortfall(0.999) / result.expected_shortfall(0.999)
    assert 0.002 < error <= 0.005


def test_a_tolerance_out_of_reach_warns():
    method = cdo.MonteCarlo(100_000, tolerance=1e-3)
    with pytest.warns(cdo.AccuracyWarning, match="did not reach a tolerance of 0.001"):
        assert cdo.tranche_risk(HAMERLE, HAMERLE_STACK, method=method).method.paths == 100_000


@few_hits_allowed
@pytest.mark.parametrize("paths", [2, 3, 127, 257])
@pytest.mark.parametrize("importance_sampling", [False, True])
def test_very_few_paths_give_finite_figures(paths, importance_sampling):
    method = cdo.MonteCarlo(paths, importance_sampling=importance_sampling)
    result = cdo.analyze(HAMERLE, HAMERLE_STACK, MARKET, factor=[-3, 0, 3], method=method)
    for part in (result.risk, result.bond, result.profile):
        for kind in (part, part.standard_error):
            assert np.isfinite(kind.to_frame().to_numpy(float)).all()


def test_progress_is_reported_and_can_stop_the_work():
    pool = cdo.Pool(pd=np.linspace(0.01, 0.1, 2000), horizon=5, recovery=0.4, correlation=0.2)
    heard = []

    def callback(done):
        heard.append(done)
        if len(set(heard)) > 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), cdo.progress(callback):
        cdo.loss_distribution(pool, method=cdo.MonteCarlo(10**9))
    assert heard[0] == 0
    assert 0 <= heard[-3] <= heard[-2] < heard[-1] < 1
    count = len(heard)
    cdo.loss_distribution(pool, method=cdo.MonteCarlo(100_000))
    assert len(heard) == count
    with cdo.progress(heard.append):
        cdo.loss_distribution(pool.replace(pd=0.1))
    assert set(heard[count:]) == {None}
