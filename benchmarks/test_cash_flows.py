"""The example CLO against a NumPy waterfall. Each must match the other's answers."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import cdocore as cdo
import numpy_waterfall

CLO = cdo.read_deal(Path(__file__).parents[1] / "examples" / "clo.toml")
CASE = "Example CLO"

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:too few")]


def assert_match(risk, losses, misses, equity):
    """On the notes that lose often enough for both to tell."""
    pairs = [
        (risk.expected_loss[2:], risk.standard_error.expected_loss[2:], losses[2:]),
        (risk.hit_probability[2:], risk.standard_error.hit_probability[2:], misses[2:]),
        (risk.ledger.equity[:32], risk.ledger.standard_error.equity[:32], equity.T[:32]),
    ]
    for found, error, samples in pairs:
        noise = np.hypot(error, stats.sem(samples, axis=1))
        assert (abs(found - samples.mean(axis=1)) <= 4 * noise).all()


def test_numpy(timed):
    paths = 24 * numpy_waterfall.CHUNK
    samples = timed(
        lambda: numpy_waterfall.simulate(CLO.pool, CLO.deal, paths),
        case=CASE,
        contender="NumPy",
        work=1000 * paths,
        unit="µs per path",
    )
    assert_match(cdo.cashflow.simulate(CLO.pool, CLO.deal), *samples)


@pytest.fixture(scope="module")
def baseline():
    return numpy_waterfall.simulate(CLO.pool, CLO.deal, 24 * numpy_waterfall.CHUNK, seed=1)


@pytest.mark.parametrize(
    ("contender", "settings"),
    [
        ("cdocore, 1 thread", {"threads": 1}),
        ("cdocore, 2 threads", {"threads": 2}),
        ("the same, weighted", {"threads": 2, "importance_sampling": True}),
    ],
)
def test_cdocore(timed, baseline, contender, settings):
    method = cdo.MonteCarlo(100_000, **settings)
    risk = timed(
        lambda: cdo.cashflow.simulate(CLO.pool, CLO.deal, method=method),
        case=CASE,
        contender=contender,
        work=1000 * 100_000,
        unit="µs per path",
        rounds=7,
    )
    assert_match(risk, *baseline)
