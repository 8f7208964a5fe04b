import numpy as np
import pytest
from numpy.testing import assert_allclose

import cdocore as cdo
from helpers import (
    COPULAS,
    HAMERLE,
    INDEX_STACK,
    assert_within_errors,
    brute_force,
    label,
    mixed_pool,
    slow_after,
    tail_figures,
    tranche_losses,
)

LEVEL = 0.95


def exact_contributions(pool, stack):
    losses, probabilities = brute_force(pool)
    outcomes = np.arange(len(losses))
    sizes = pool.notional * (1 - pool.recovery) / pool.notional.sum()
    by_name = np.array([size * (outcomes >> k & 1) for k, size in enumerate(sizes)])
    centred = losses - losses @ probabilities
    quantile = tail_figures(losses, probabilities, LEVEL)[0]
    at, beyond = (
        probabilities * np.isclose(losses, quantile),
        probabilities * (losses > quantile + 1e-9),
    )
    tail = beyond + at / at.sum() * (1 - LEVEL - beyond.sum())
    shares = tranche_losses(losses, stack) / np.maximum(losses, 1e-300)
    return {
        "expected_loss": by_name @ probabilities,
        "std": by_name @ (centred * probabilities) / np.sqrt(centred**2 @ probabilities),
        "value_at_risk": by_name @ at / at.sum(),
        "expected_shortfall": by_name @ tail / (1 - LEVEL),
        "tranche_expected_loss": shares * probabilities @ by_name.T,
    }


SMALL = mixed_pool(10, notional=1 + np.arange(10) % 3, recovery=0.4, pd=np.linspace(0.03, 0.2, 10))


@pytest.mark.parametrize("importance_sampling", [False, True])
def test_against_enumeration(importance_sampling):
    method = cdo.MonteCarlo(400_000, seed=1, importance_sampling=importance_sampling)
    result = cdo.risk_contributions(SMALL, INDEX_STACK, confidence=LEVEL, method=method)
    assert_within_errors(result, exact_contributions(SMALL, INDEX_STACK))


def test_the_standard_errors_are_honest():
    exact = exact_contributions(SMALL, INDEX_STACK)
    methods = (cdo.MonteCarlo(30_000, seed=seed) for seed in range(100))
    runs = [cdo.risk_contributions(SMALL, INDEX_STACK, confidence=LEVEL, method=m) for m in methods]
    for field, values in exact.items():
        scores = [(getattr(r, field) - values) / getattr(r.standard_error, field) for r in runs]
        assert 0.92 < np.mean(np.abs(scores) < 1.96) < 0.98, field


def test_value_at_risk_of_a_smooth_pool_against_its_derivative():
    """Euler's rule: a group's part is the change in the total when the group grows."""
    risky = np.arange(200) < 60
    pool = mixed_pool(200, correlation=np.where(risky, 0.5, 0.1))

    def amount(growth):
        grown = pool.replace(notional=pool.notional * (1 + growth * risky))
        return cdo.loss_distribution(grown).value_at_risk(0.99) * grown.total_notional

    derivative = (amount(0.02) - amount(-0.02)) / 0.04 / pool.total_notional
    result = cdo.risk_contributions(pool, by=risky)
    assert result.group.tolist() == ["True", "False"]
    assert abs(result.value_at_risk[0] - derivative) < 4 * result.standard_error.value_at_risk[0]


@pytest.mark.parametrize("copula", slow_after(2, COPULAS), ids=label)
def test_they_add_up_to_the_totals(copula):
    obligor = np.arange(300) % 170
    pool = cdo.Pool.from_sectors(
        obligor % 4,
        within_sector=0.3,
        between_sectors=0.1,
        obligor=obligor,
        pd=0.02 + obligor / 2000,
        notional=1 + np.arange(300),
        maturity=np.linspace(1, 9, 300),
        recovery=0.4,
        recovery_std=0.2,
        horizon=5,
    )
    model = {"copula": copula, "method": cdo.MonteCarlo(70_000, seed=2)}
    by_name = cdo.risk_contributions(pool, INDEX_STACK[:3], **model)
    whole, risk = (
        cdo.loss_distribution(pool, **model),
        cdo.tranche_risk(pool, INDEX_STACK[:3], **model),
    )
    totals = [1, whole.mean, whole.std, whole.value_at_risk(0.99), whole.expected_shortfall(0.99)]
    assert_allclose(by_name.to_frame().sum(), [*totals, *risk.expected_loss], rtol=1e-10)
    by_sector = cdo.risk_contributions(pool, INDEX_STACK[:3], by="Sector", **model)
    summed = by_name.to_frame().groupby(pool.labels["sector"]).sum()
    assert_allclose(by_sector.to_frame(), summed, rtol=1e-10)
    assert len(cdo.risk_contributions(pool, by="obligor", **model).group) == 170


def test_a_name_that_never_defaulted_in_the_sample_is_not_called_riskless():
    pool = HAMERLE.replace(pd=[1e-12, 0] + [0.05] * 98, ids=[f"n{k}" for k in range(100)])
    result = cdo.risk_contributions(pool, method=cdo.MonteCarlo(10_000))
    assert result.group[0] == "n0"
    assert result.expected_loss[:2].tolist() == [0, 0]
    assert result.standard_error.expected_loss[0] > 0
    assert result.standard_error.expected_loss[1] == 0


@pytest.mark.parametrize(("pd", "part"), [(0, 0), (1, 0.006)])
def test_a_certain_loss(pd, part):
    result = cdo.risk_contributions(HAMERLE.replace(pd=pd))
    assert_allclose(result.to_frame(), np.tile([0.01, part, 0, part, part], (100, 1)), atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "rating"}, "no label 'rating'; it has no labels"),
        ({"by": ["a", "b"]}, "by has 2 entries"),
        ({"method": cdo.Recursion()}, "need whole paths.*use MonteCarlo"),
        ({"confidence": 99}, "confidence is 99"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(cdo.InputError, match=message):
        cdo.risk_contributions(HAMERLE, **arguments)
