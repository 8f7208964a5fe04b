"""MonteCarlo against NumPy and Numba. Each must agree with an answer that it did not give."""

# ruff: noqa: NPY002 (Numba's parallel loops have only the legacy generator)

from functools import cache

import numpy as np
import pytest
from scipy import stats

import cdocore as cdo
from baselines import CHUNK, numpy_losses, single_precision

STACK = cdo.tranches([0, 0.03, 0.07, 0.15])
UNIT = "ns per name and path"


def differing_names(count):
    rng = np.random.default_rng(count)
    return cdo.Pool(
        pd=np.exp(rng.uniform(np.log(0.005), np.log(0.15), count)),
        correlation=rng.uniform(0.1, 0.3, count),
        notional=rng.lognormal(0, 0.7, count),
        recovery=0.4,
        horizon=5,
    )


def twenty_one_factors():
    """Glasserman and Li (2005), section 6."""
    k, loadings = np.arange(1000), np.zeros((1000, 21))
    loadings[:, 0] = 0.8
    loadings[k, 1 + k // 100] = loadings[k, 11 + k % 100 // 10] = 0.4
    pd = 0.01 * (1 + np.sin(16 * np.pi * (k + 1) / 1000))
    return cdo.Pool(pd=pd, notional=1 + 99 * k / 999, recovery=0, loadings=loadings, horizon=1)


LARGE = "10,000 names that differ"
KRAHNEN = cdo.Pool.homogeneous(10_000, pd=0.0763, horizon=10, recovery=0.2415, correlation=0.15)
#: The pool, the paths, and the target against NumPy.
CASES = {
    LARGE: (differing_names(10_000), 500_000, 40),
    "125 names that differ": (differing_names(125), 4_000_000, 20),
    "10,000 equal names": (KRAHNEN, 500_000, 1000),
    "1,000 names, 21 factors": (twenty_one_factors(), 2_000_000, 15),
}


@cache
def reference(case):
    """By the recursion; or with several factors, by importance sampling."""
    return cdo.tranche_risk(CASES[case][0], STACK)


def assert_agrees(case, found, error):
    exact = reference(case)
    noise = np.hypot(error, exact.standard_error.expected_loss)
    assert np.all(
        abs(found - exact.expected_loss) <= 4 * noise + exact.numerical_error.expected_loss
    )


def assert_paths_agree(case, losses):
    shares = np.array([np.clip((losses - t.attachment) / t.width, 0, 1) for t in STACK], float)
    assert_agrees(case, shares.mean(axis=1), stats.sem(shares, axis=1))


def numba_simulation():
    numba = pytest.importorskip("numba")

    @numba.njit(parallel=True, fastmath=True)
    def simulate(barrier, slopes, sizes, paths):
        losses = np.zeros(paths)
        for path in numba.prange(paths):
            np.random.seed(path)
            market, loss = np.random.standard_normal(), 0.0
            for k in range(len(sizes)):
                loss += sizes[k] * (
                    np.random.standard_normal() + slopes[0, k] * market < barrier[k]
                )
            losses[path] = loss
        return losses

    return simulate


@pytest.mark.parametrize("contender", ["NumPy", "cdocore, 1 thread", "cdocore, 2 threads"])
@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=[pytest.mark.slow] * (not c.startswith("125"))) for c in CASES]
)
def test_simulation(timed, case, contender):
    pool, paths, target = CASES[case]
    if contender == "NumPy":
        rows = CHUNK // len(pool)
        paths = 2**26 // len(pool) // rows * rows  # its time is proportional to the paths
        timing = {"case": case, "contender": contender, "work": len(pool) * paths, "unit": UNIT}
        assert_paths_agree(case, timed(lambda: numpy_losses(pool, paths), **timing))
        return
    method = cdo.MonteCarlo(paths, threads=int(contender.split()[1]))
    targets = {"NumPy": target} | (
        {"cdocore, 1 thread": 1.8} if pool is not KRAHNEN and len(pool) > 125 else {}
    )
    risk = timed(
        lambda: cdo.tranche_risk(pool, STACK, method=method),
        case=case,
        contender=contender,
        work=len(pool) * paths,
        unit=UNIT,
        rounds=5,
        targets=targets if method.threads == 2 else {},
    )
    assert_agrees(case, risk.expected_loss, risk.standard_error.expected_loss)


def test_numba(timed):
    simulate, inputs = numba_simulation(), single_precision(CASES[LARGE][0])
    simulate(*inputs, 2)
    timing = {"case": LARGE, "contender": "Numba, 2 threads", "work": 1e8, "unit": UNIT}
    assert_paths_agree(LARGE, timed(lambda: simulate(*inputs, 10_000), **timing))


def test_the_bare_generator(timed):
    """It gives the 16 bits that decide nearly every default."""
    blocks, per_block = 2**20, 256 * 8
    timing = {"case": LARGE, "contender": "Philox alone, 1 thread", "unit": UNIT}
    word = timed(lambda: cdo._core.philox_blocks(blocks), work=blocks * per_block, **timing)
    assert word == cdo._core.philox(0, 0, blocks - 1, 0)[0]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["Gaussian", "Student t", "beta recovery", "default times"])
def test_richer_models(timed, model):
    pool, method = CASES[LARGE][0], cdo.MonteCarlo(500_000, threads=2)
    pool = pool.replace(recovery_std=0.2) if model == "beta recovery" else pool
    times = np.arange(1, 21) / 4 if model == "default times" else [5]
    copula = cdo.StudentT(4) if model == "Student t" else None
    found = timed(
        lambda: cdo.loss_distributions(pool, times, copula=copula, method=method),
        case="10,000 names, by model",
        contender=model,
        work=len(pool) * method.paths,
        unit=UNIT,
        rounds=3,
        targets={} if model == "Gaussian" else {"Gaussian": 1 / 3},
    )
    for distribution in found:
        mean = pool.replace(horizon=distribution.time, hazard=pool.hazard).expected_loss
        assert abs(distribution.mean - mean) <= 4 * distribution.standard_error.mean
