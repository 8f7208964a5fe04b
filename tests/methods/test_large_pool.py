import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import cdocore as cdo
from helpers import HAMERLE, HAMERLE_STACK, gaussian_conditional, mixed_pool

LIMIT = cdo.LargePool()


def vasicek_survival(loss, pd, correlation):
    score = np.sqrt(1 - correlation) * stats.norm.ppf(min(loss / 0.6, 1)) - stats.norm.ppf(pd)
    return stats.norm.sf(score / np.sqrt(correlation))


@pytest.mark.parametrize("correlation", [0.01, 0.1, 0.9, 0.9999])
def test_tranches_against_vasiceks_formula(correlation):
    risk = cdo.tranche_risk(HAMERLE.replace(correlation=correlation), HAMERLE_STACK, method=LIMIT)
    for k, tranche in enumerate(HAMERLE_STACK):
        ends = tranche.attachment, min(tranche.detachment, 0.6)
        area = integrate.quad(vasicek_survival, *ends, (0.0325, correlation), epsabs=0, limit=200)[
            0
        ]
        assert risk.expected_loss[k] == pytest.approx(area / tranche.width, rel=1e-7, abs=1e-30)
        hit = vasicek_survival(tranche.attachment, 0.0325, correlation)
        assert risk.hit_probability[k] == pytest.approx(hit, rel=1e-7, abs=1e-30)


def test_quantiles_of_a_mixed_pool_are_its_conditional_means():
    pool = mixed_pool(30)
    sizes = pool.notional * (1 - pool.recovery) / pool.notional.sum()

    def loss_at(level):
        return gaussian_conditional(pool, [-stats.norm.ppf(level)])[0] @ sizes

    result = cdo.loss_distribution(pool, method=LIMIT)
    assert result.mean == pytest.approx(pool.expected_loss, rel=1e-12)
    assert_allclose(result.value_at_risk([0.5, 0.999]), [loss_at(0.5), loss_at(0.999)], rtol=1e-11)
    tail = integrate.quad(loss_at, 0.99, 1, epsabs=0)[0] / 0.01
    assert result.expected_shortfall(0.99) == pytest.approx(tail, rel=1e-7)


@pytest.mark.parametrize("copula", [cdo.Gaussian(), cdo.DoubleT(4, 4)])
def test_the_recursion_tends_to_it(copula):
    limit = cdo.tranche_risk(HAMERLE, HAMERLE_STACK, method=LIMIT, copula=copula).expected_loss
    gaps = []
    for names in (2_000, 20_000):
        pool = cdo.Pool.homogeneous(names, pd=0.0325, horizon=5, recovery=0.4, correlation=0.1)
        gaps.append(cdo.tranche_risk(pool, HAMERLE_STACK, copula=copula).expected_loss - limit)
    assert_allclose(gaps[0] / gaps[1], 10, rtol=0.1)


def test_without_correlation_the_loss_is_certain():
    result = cdo.loss_distribution(HAMERLE.replace(correlation=0), method=LIMIT)
    assert_allclose(result.losses, [0.0195])
    assert result.std == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize(
    ("changes", "copula", "message"),
    [
        ({"loadings": np.full((100, 2), 0.3)}, None, "one factor.*MonteCarlo"),
        ({"loadings": np.full((100, 1), -0.3)}, None, "negative loadings.*Recursion"),
        ({}, cdo.StudentT(4), "StudentT.*Recursion or MonteCarlo"),
    ],
)
def test_what_it_cannot_do_names_a_method_that_can(changes, copula, message):
    with pytest.raises(cdo.InputError, match=message):
        cdo.loss_distribution(HAMERLE.replace(**changes), copula=copula, method=LIMIT)
