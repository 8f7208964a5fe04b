"""Competent simulations in NumPy on one thread, in single precision and without temporaries."""

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

CHUNK = 2**17  # normals at a time: with their comparisons, they stay in the second-level cache


def single_precision(pool):
    """Each name's barrier and loadings in units of its noise, and its loss."""
    residual = np.sqrt(1 - pool.correlation)
    sizes = pool.notional * (1 - pool.recovery) / pool.total_notional
    arrays = special.ndtri(pool.pd) / residual, pool.loadings.T / residual, sizes
    return [np.ascontiguousarray(array, dtype=np.float32) for array in arrays]


def numpy_losses(pool, paths):
    """The pool's loss on about so many paths."""
    rng = np.random.Generator(np.random.SFC64(1))  # NumPy's fastest
    barrier, slopes, sizes = single_precision(pool)
    rows = max(1, CHUNK // len(pool))
    noise, work = np.empty((2, rows, len(pool)), dtype=np.float32)
    losses = np.empty((paths // rows, rows), dtype=np.float32)
    product = np.multiply if len(slopes) == 1 else np.matmul
    with threadpool_limits(1):
        for out in losses:
            rng.standard_normal(dtype=np.float32, out=noise)
            noise += product(rng.standard_normal((rows, len(slopes)), np.float32), slopes, out=work)
            np.less(noise, barrier, out=work, casting="unsafe")
            np.matmul(work, sizes, out=out)
    return losses.ravel()
