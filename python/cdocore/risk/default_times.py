"""Simulated default times, for work that the library does not do itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cdocore.methods.choice import simulating
from cdocore.methods.focus import Focus
from cdocore.methods.interface import Method
from cdocore.methods.monte_carlo.monte_carlo import MonteCarlo
from cdocore.methods.monte_carlo.simulation import Simulation
from cdocore.methods.pool_model import PoolModel
from cdocore.model import limits
from cdocore.model.arrays import Floats, Labels
from cdocore.model.copulas import Copula
from cdocore.model.errors import InputError
from cdocore.model.pool import Pool, as_pool
from cdocore.risk.display import Tabular
from cdocore.risk.unused_terms import warn_of_unused_terms

_AT_ONCE = 2**19  # values are converted at a time, which bounds the temporary arrays


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DefaultTimes(Tabular):
    """Default times on equally likely paths.

    Every analysis sees these paths under the same method. The exception is the loss on a pool with
    512 or more equal names, whose defaults are drawn together.

    Attributes:
        times: Paths x names, in years. It is infinite where a name does not default by the
            horizon, or matures first.
        factor: The market factor on each path, as a standard normal score.
        ids: The names.
    """

    times: Floats
    factor: Floats
    ids: Labels
    method: Method

    def _index(self) -> tuple[str, Any]:
        return "path", range(len(self.factor))

    def _columns(self) -> dict[Any, Any]:
        return {("factor", ""): self.factor} | {
            ("time", name): column for name, column in zip(self.ids, self.times.T, strict=True)
        }


def default_times(
    pool: Pool, *, copula: Copula | None = None, method: Method | None = None
) -> DefaultTimes:
    """When each name defaults on each path. The method is a plain `MonteCarlo`, of 10,000 paths
    by default; the result holds 8 bytes for each name and path."""
    warn_of_unused_terms(pool)
    model = PoolModel.of(as_pool(pool), copula)
    chosen = simulating("default times", method, MonteCarlo(10_000))
    if chosen.importance_sampling or chosen.tolerance is not None:
        raise InputError(
            "default times have no loss to aim at; use MonteCarlo without importance_sampling "
            "or tolerance"
        )
    limits.DEFAULT_TIMES.check(chosen._paths * len(pool))
    book = model.book(None, chosen.threads)
    drawn = Simulation(chosen, book, [Focus()]).latents()
    # A default's latent variable has a probability, and its time is when the name's cumulative
    # default probability reaches that. The times overwrite the latents, to save memory.
    factor, times = drawn["markets"], drawn["latents"]
    order, ends = np.argsort(book.row), pool._lives(pool.horizon)
    for paths in np.array_split(times, min(len(times), 1 + times.size // _AT_ONCE)):
        latents = paths[:, order]
        lost = latents < np.inf
        correlation = np.broadcast_to(pool.correlation, lost.shape)[lost]
        probabilities = np.zeros(lost.shape)
        probabilities[lost] = model.latent.cdf(latents[lost], correlation, chosen.threads or 0)
        when = pool.hazard._time(np.minimum(probabilities.T, 1 - 1e-16)).T
        paths[:] = np.where(lost, np.minimum(when, ends), np.inf)
    return DefaultTimes(times=times, factor=factor, ids=pool._names(), method=chosen)
