"""MonteCarlo against a competent NumPy simulation. Both must agree with the recursion."""

import numpy as np
import pytest
from scipy import special, stats

import cdocore as cdo

STACK = cdo.tranches([0, 0.03, 0.07, 0.15])
CHUNK = 2**17  # normals at a time: with their comparisons, they stay in the second-level cache


def differing_names(count):
    rng = np.random.default_rng(count)
    return cdo.Pool(
        pd=np.exp(rng.uniform(np.log(0.005), np.log(0.15), count)),
        correlation=rng.uniform(0.1, 0.3, count),
        notional=rng.lognormal(0, 0.7, count),
        recovery=0.4,
        horizon=5,
    )


def numpy_tranche_losses(pool, paths):
    """Tranches x paths, on one thread, in single precision and without temporaries."""
    rng = np.random.Generator(np.random.SFC64(1))  # NumPy's fastest
    residual = np.sqrt(1 - pool.correlation)
    barrier = (special.ndtri(pool.pd) / residual).astype(np.float32)
    slope = (np.sqrt(pool.correlation) / residual).astype(np.float32)
    sizes = (pool.notional * (1 - pool.recovery) / pool.total_notional).astype(np.float32)
    rows = max(1, CHUNK // len(pool))
    noise, work = np.empty((2, rows, len(pool)), dtype=np.float32)
    losses = np.empty((paths // rows, rows), dtype=np.float32)
    for out in losses:
        rng.standard_normal(dtype=np.float32, out=noise)
        np.multiply(rng.standard_normal((rows, 1), dtype=np.float32), slope, out=work)
        noise += work
        np.less(noise, barrier, out=work, casting="unsafe")
        np.einsum("pn,n->p", work, sizes, out=out)  # unlike BLAS, it starts no threads
    return np.array([np.clip((losses.ravel() - t.attachment) / t.width, 0, 1) for t in STACK])


@pytest.fixture(scope="module", params=[(10_000, 500_000), (125, 4_000_000)], ids=str)
def case(request):
    names, paths = request.param
    pool = differing_names(names)
    exact = cdo.tranche_risk(pool, STACK, method=cdo.Recursion())
    return f"{names:,} names that differ", pool, paths, exact


def agrees(found, error, exact):
    return np.all(
        abs(found - exact.expected_loss) <= 4 * error + exact.numerical_error.expected_loss
    )


def test_numpy(timed, case):
    title, pool, paths, exact = case
    rows = max(1, CHUNK // len(pool))
    paths = paths // 25 // rows * rows  # its time is proportional to the paths
    losses = timed(
        lambda: numpy_tranche_losses(pool, paths),
        case=title,
        contender="NumPy",
        work=len(pool) * paths,
        unit="ns per name and path",
    )
    assert agrees(losses.mean(axis=1, dtype=float), stats.sem(losses, axis=1), exact)


@pytest.mark.parametrize("threads", [1, 2])
def test_cdocore(timed, case, threads):
    title, pool, paths, exact = case
    risk = timed(
        lambda: cdo.tranche_risk(pool, STACK, method=cdo.MonteCarlo(paths, threads=threads)),
        case=title,
        contender=f"cdocore, {threads} thread{'s' * (threads > 1)}",
        work=len(pool) * paths,
        unit="ns per name and path",
    )
    assert agrees(risk.expected_loss, risk.standard_error.expected_loss, exact)
