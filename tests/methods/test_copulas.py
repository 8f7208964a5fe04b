import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import cdocore as cdo
from helpers import (
    COPULAS,
    INDEX,
    INDEX_STACK,
    MARKET,
    assert_samples_agree,
    assert_within_errors,
    enumerate_outcomes,
    label,
    mixed_pool,
    normal_nodes,
    slow,
    slow_after,
    statistics,
    tranche_losses,
    widths,
)

FAT = [cdo.StudentT(1), cdo.StudentT(4), cdo.DoubleT(2.1, 2.1), cdo.DoubleT(4, 30)]


def unit_t(df):
    return stats.t(df, scale=np.sqrt(1 - 2 / df))


def double_t_threshold(pd, correlation, factor, noise):
    def cdf(x):
        def given(m):
            return noise.cdf(
                (x - np.sqrt(correlation) * m) / np.sqrt(1 - correlation)
            ) * factor.pdf(m)

        return integrate.tanhsinh(given, [-np.inf, 0], [0, np.inf], rtol=1e-13).integral.sum()

    return optimize.brentq(lambda x: cdf(x) - pd, -10, 10, xtol=1e-13)


@pytest.mark.parametrize("copula", slow_after(2, FAT), ids=repr)
@pytest.mark.parametrize("correlation", [0, 1e-4, 0.3, 0.999, 1])
def test_each_name_keeps_its_default_probability(copula, correlation):
    for pd in (1e-9, 0.03, 0.5, 0.9):
        pool = cdo.Pool(pd=pd, horizon=1, recovery=0, correlation=correlation)
        assert cdo.loss_distribution(pool, copula=copula).mean == pytest.approx(pd, rel=1e-8)


def test_student_t_against_enumeration():
    pool, df = mixed_pool(5), 5
    (market, market_weights), (shock, shock_weights) = normal_nodes(121), normal_nodes(121, 8)
    scale = np.sqrt(stats.chi2.ppf(stats.norm.cdf(shock), df) / df)
    distance = (
        stats.t.ppf(pool.pd, df) * scale[:, None, None]
        - np.sqrt(pool.correlation) * market[:, None]
    )
    conditional = stats.norm.cdf(distance / np.sqrt(1 - pool.correlation)).reshape(-1, 5)
    outcomes = enumerate_outcomes(
        pool, conditional, np.outer(shock_weights, market_weights).ravel()
    )
    risk = cdo.tranche_risk(pool, INDEX_STACK, copula=cdo.StudentT(df))
    for field, values in statistics(*outcomes, INDEX_STACK).items():
        assert_allclose(getattr(risk, field), values, rtol=1e-8, err_msg=field)


def test_double_t_against_enumeration():
    pool, factor, noise = mixed_pool(5), unit_t(4), unit_t(6)
    thresholds = [
        double_t_threshold(*name, factor, noise)
        for name in zip(pool.pd, pool.correlation, strict=True)
    ]
    score, weights = normal_nodes(801, 8)
    market = factor.ppf(stats.norm.cdf(score))
    distance = (thresholds - np.sqrt(pool.correlation) * market[:, None]) / np.sqrt(
        1 - pool.correlation
    )
    risk = cdo.tranche_risk(pool, INDEX_STACK, copula=cdo.DoubleT(4, 6))
    outcomes = enumerate_outcomes(pool, noise.cdf(distance), weights)
    for field, values in statistics(*outcomes, INDEX_STACK).items():
        assert_allclose(getattr(risk, field), values, rtol=1e-8, err_msg=field)


@pytest.mark.parametrize("copula", [cdo.StudentT(1e6), cdo.DoubleT(1e6, 1e6)], ids=label)
def test_many_degrees_of_freedom_give_the_gaussian_copula(copula):
    found, gaussian = (cdo.tranche_risk(INDEX, INDEX_STACK, copula=c) for c in (copula, None))
    assert_allclose(found.expected_loss, gaussian.expected_loss, rtol=1e-4)


@pytest.mark.parametrize(
    ("copula", "deviation", "share"),
    [
        pytest.param(copula, *case, marks=[slow] * (case[1] == 1 or (case[0] > 0 and k == 1)))
        for k, copula in enumerate(COPULAS)
        for case in [(0, 0), (0.25, 0), (0.25, 0.4), (0.15, 1)]
    ],
    ids=str,
)
def test_recursion_and_simulation_agree(copula, deviation, share):
    pool = mixed_pool(12, notional=1 + np.arange(12) % 3, recovery=0.4)
    pool = pool.replace(recovery_std=deviation, recovery_correlation=share)
    methods = [cdo.MonteCarlo(100_000, seed=4, importance_sampling=way) for way in (False, True)]
    exact, *runs = (
        cdo.analyze(pool, INDEX_STACK, MARKET, factor=[-2.5, 0.5], copula=copula, method=m)
        for m in (cdo.Recursion(), *methods)
    )
    risk_fields = [
        "hit_probability",
        "expected_loss",
        "loss_std",
        "value_at_risk",
        "expected_shortfall",
    ]
    for simulated in runs:
        assert_within_errors(simulated.risk, exact.risk, risk_fields)
        assert_within_errors(simulated.profile, exact.profile, ["expected_loss"])
        assert_within_errors(simulated.prices, exact.prices, ["fair"])
    assert exact.distribution.mean == pytest.approx(pool.expected_loss, rel=1e-7)
    for prices in (result.prices for result in (exact, *runs)):
        assert widths(INDEX_STACK) @ prices.fair == pytest.approx(prices.pool_price, rel=1e-12)


@pytest.mark.parametrize("copula", COPULAS, ids=label)
@pytest.mark.parametrize("importance_sampling", [False, True])
def test_several_factors_against_a_direct_simulation(copula, importance_sampling):
    rng = np.random.default_rng(8)
    names, paths = 30, 200_000
    loadings = rng.normal([1, 0, 0], 0.7, (names, 3))
    loadings *= np.sqrt(0.4) / np.linalg.norm(loadings, axis=1, keepdims=True)
    pool = mixed_pool(names, pd=0.06, correlation=None, loadings=loadings)
    factors, noise = rng.standard_normal((paths, 3)), rng.standard_normal((paths, names))
    threshold = stats.norm.ppf(0.06)
    if isinstance(copula, cdo.StudentT):
        threshold = stats.t.ppf(0.06, 4) * np.sqrt(rng.chisquare(4, (paths, 1)) / 4)
    elif isinstance(copula, cdo.DoubleT):
        factors *= np.sqrt(2 / rng.chisquare(4, (paths, 1)))
        noise = rng.standard_t(5, (paths, names)) * np.sqrt(3 / 5)
        threshold = double_t_threshold(0.06, 0.4, unit_t(4), unit_t(5))
    defaults = factors @ loadings.T + np.sqrt(0.6) * noise < threshold
    losses = defaults @ (pool.notional * (1 - pool.recovery)) / pool.notional.sum()
    method = cdo.MonteCarlo(paths, importance_sampling=importance_sampling)
    risk = cdo.tranche_risk(pool, INDEX_STACK, copula=copula, method=method)
    assert_samples_agree(risk, "expected_loss", tranche_losses(losses, INDEX_STACK))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cdo.StudentT(0), "df is 0"),
        (lambda: cdo.StudentT(np.nan), "df is nan"),
        (lambda: cdo.DoubleT(2, 4), "factor_df is 2; .* above 2"),
        (lambda: cdo.loss_distribution(INDEX, copula="gaussian"), "copula is 'gaussian'"),
        (lambda: cdo.loss_distribution(INDEX, copula=cdo.Gaussian), r"must be Gaussian\(\)"),
    ],
)
def test_bad_copulas(make, message):
    with pytest.raises(cdo.InputError, match=message):
        make()
