import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cdocore as cdo
from helpers import HAMERLE, HAMERLE_STACK, MARKET, all_pairs, assert_within_errors

BASE = {"pd": 0.1, "horizon": 1, "recovery": 0.4}
IMPOSSIBLE = [[1, 0.9, -0.9, 0], [0.9, 1, 0.9, 0], [-0.9, 0.9, 1, 0], [0, 0, 0, 1]]


def asset_correlations(pool):
    matrix = pool.loadings @ pool.loadings.T
    np.fill_diagonal(matrix, 1)
    return matrix


def assert_joint_defaults(pool, matrix):
    paths = 300_000
    defaults = np.isfinite(cdo.default_times(pool, method=cdo.MonteCarlo(paths)).times)
    for i, j in all_pairs(len(pool)):
        normal = stats.multivariate_normal(cov=[[1, matrix[i][j]], [matrix[i][j], 1]])
        both = normal.cdf(stats.norm.ppf(pool.pd[[i, j]]))
        found = (defaults[:, i] & defaults[:, j]).mean()
        assert abs(found - both) < 4 * np.sqrt(both / paths), (i, j)


def test_correlated_factors():
    loadings = np.array([[0.5, 0.3, 0], [0, 0.6, 0.2], [0.1, 0, 0.7], [0.4, -0.4, 0]])
    factors = np.array([[1, 0.5, 0.2], [0.5, 1, -0.3], [0.2, -0.3, 1]])
    pool = cdo.Pool(loadings=loadings, factor_correlation=factors, **BASE)
    matrix = loadings @ factors @ loadings.T
    assert_allclose(pool.correlation, matrix.diagonal())
    assert_joint_defaults(pool, matrix)


def test_factor_zero_is_the_market_also_among_correlated_factors():
    pool = cdo.Pool(loadings=[[0, 0.8]], factor_correlation=[[1, 0.5], [0.5, 1]], **BASE)
    alone = cdo.Pool(correlation=0.16, **BASE)
    arguments = {"stack": cdo.Tranche(0, 1), "market": MARKET, "factor": [-2, 1]}
    found, exact = cdo.analyze(pool, **arguments), cdo.analyze(alone, **arguments)
    assert found.method == cdo.MonteCarlo(importance_sampling=True)
    assert_within_errors(found.profile, exact.profile, ["expected_loss"])
    assert_within_errors(found.prices, exact.prices, ["fair"])


def test_perfectly_correlated_factors_are_one_factor():
    loadings = np.full((100, 2), np.sqrt(0.1) / 2)
    pool = HAMERLE.replace(loadings=loadings, factor_correlation=np.ones((2, 2)))
    found, expected = (cdo.tranche_risk(p, HAMERLE_STACK) for p in (pool, HAMERLE))
    assert found.method == cdo.Recursion()
    assert_allclose(found.expected_loss, expected.expected_loss, rtol=1e-9)


def test_sectors():
    pool = cdo.Pool.from_sectors(list("aabbc"), within_sector=0.3, between_sectors=0.1, **BASE)
    same = pool.labels["sector"][:, None] == pool.labels["sector"]
    expected = np.where(np.eye(5), 1, np.where(same, 0.3, 0.1))
    assert_allclose(asset_correlations(pool), expected, atol=1e-14)
    assert_allclose(pool.loadings[:, 0], np.sqrt(0.1))
    assert_joint_defaults(pool, expected)


def test_sectors_and_regions_as_in_rajanis_table():
    sectors, regions = ["local", "global", "abs"] * 4, ["eu"] * 6 + ["us"] * 6
    within = {"local": 0.15, "global": 0.15, "abs": 0.3}
    across = {"local": 0, "global": 0.1, "abs": 0}
    between = {"local": 0.05, "global": 0.05, "abs": 0.1}
    pool = cdo.Pool.from_sectors(
        sectors,
        regions,
        within_sector=within,
        between_sectors=between,
        within_sector_across_regions=across,
        between_sectors_across_regions=0,
        **BASE,
    )
    matrix = asset_correlations(pool)
    for i, j in all_pairs(12):
        a, b = sectors[i], sectors[j]
        if regions[i] == regions[j]:
            expected = within[a] if a == b else np.sqrt(between[a] * between[b])
        else:
            expected = across[a] if a == b else 0
        assert matrix[i, j] == pytest.approx(expected, abs=1e-12)
    assert not pool.loadings[:, 0].any()  # nothing is common to all


def test_equal_sector_correlations_are_one_factor():
    pool = cdo.Pool.from_sectors([1, 2, 3], within_sector=0.2, between_sectors=0.2, **BASE)
    assert_allclose(pool.loadings, np.full((3, 1), np.sqrt(0.2)))


def test_a_full_matrix():
    matrix = np.corrcoef(np.random.default_rng(2).normal(size=(5, 12)) + np.arange(12) / 5)
    pool = cdo.Pool.from_correlation_matrix(matrix, **BASE)
    assert_allclose(asset_correlations(pool), matrix, atol=1e-12)
    assert np.all(pool.loadings[:, 0] > 0)
    assert_joint_defaults(pool, matrix)


@pytest.mark.parametrize("correlation", [0, 0.3, 1])
def test_a_flat_matrix_is_one_factor(correlation):
    pool = cdo.Pool.from_correlation_matrix(np.where(np.eye(40), 1, correlation), **BASE)
    assert_allclose(pool.loadings, np.full((40, 1), np.sqrt(correlation)), atol=1e-7)


def test_a_new_correlation_keeps_the_shape_of_the_loadings():
    pool = cdo.Pool(loadings=[[0.3, 0.4], [0, 0]], **BASE).replace(correlation=0.64)
    assert_allclose(pool.loadings, [[0.48, 0.64], [0.8, 0]])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: cdo.Pool.from_correlation_matrix(IMPOSSIBLE, **BASE),
            "not positive semi-definite: its smallest eigenvalue is -0.8.*row 0, row 1, row 2$",
        ),
        (
            lambda: cdo.Pool(loadings=np.zeros((2, 4)), factor_correlation=IMPOSSIBLE, **BASE),
            "factor_correlation is not positive semi-definite",
        ),
        (
            lambda: cdo.Pool.from_sectors(
                ["x", "y"], within_sector=0.1, between_sectors=0.3, **BASE
            ),
            "sector correlations is not positive semi-definite.*'x', 'y'",
        ),
        (lambda: cdo.Pool.from_correlation_matrix([[1, 0.2], [0.3, 1]], **BASE), "symmetric"),
        (lambda: cdo.Pool.from_correlation_matrix([[1, 0], [0, 0.9]], **BASE), "diagonal"),
        (lambda: cdo.Pool.from_correlation_matrix([[1, 0, 0]], **BASE), "square"),
        (
            lambda: cdo.Pool.from_correlation_matrix([[1, np.nan], [0, 1]], **BASE),
            r"\[0, 1\] is nan",
        ),
        (lambda: cdo.Pool(loadings=[[0.1, 0.1], [0.8, 0.8]], **BASE), r"loadings\[1\] is 1.28"),
        (
            lambda: cdo.Pool.from_sectors(
                ["Auto", "auto "], within_sector=0.2, between_sectors=0, **BASE
            ),
            "both 'Auto' and 'auto '",
        ),
        (lambda: cdo.Pool(loadings=[0.1, 0.2], **BASE), "table of numbers"),
        (lambda: cdo.Pool(loadings=[[0.1]], factor_correlation=np.eye(2), **BASE), "1 factors"),
        (lambda: cdo.Pool(correlation=0.1, factor_correlation=[[1]], **BASE), "needs loadings"),
        (
            lambda: cdo.Pool.from_sectors(
                ["x"], ["eu"], within_sector=0.2, between_sectors=0, **BASE
            ),
            "give all three",
        ),
        (
            lambda: cdo.Pool.from_sectors(
                ["x"], within_sector={"y": 0.2}, between_sectors=0, **BASE
            ),
            "no entry for sector 'x'",
        ),
        (
            lambda: cdo.Pool.from_sectors(
                ["x", None], within_sector=0.2, between_sectors=0, **BASE
            ),
            r"sector\[1\] is missing",
        ),
        (
            lambda: cdo.loss_distribution(
                cdo.Pool(loadings=[[0.3, 0.3]], **BASE), method=cdo.Recursion()
            ),
            "one factor, but the pool has 2; use MonteCarlo",
        ),
    ],
)
def test_bad_dependence(make, message):
    with pytest.raises(cdo.InputError, match=message):
        make()
