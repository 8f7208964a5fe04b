"""Simulated default times, for work that the library does not do itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cdocore.methods.choice import simulating
from cdocore.methods.monte_carlo import MonteCarlo
from cdocore.methods.seam import Focus, Method, Model
from cdocore.methods.simulation import Simulation
from cdocore.model.arrays import Floats, Labels
from cdocore.model.copulas import Copula
from cdocore.model.errors import InputError
from cdocore.model.pool import Pool, as_pool
from cdocore.risk.display import Tabular

_MOST_ENTRIES = 200_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DefaultTimes(Tabular):
    """Equally likely paths. Every analysis sees them under the same method, except that of the
    loss on a pool with 512 or more equal names.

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
    model = Model.of(as_pool(pool), copula)
    chosen = simulating("default times", method, MonteCarlo(10_000))
    if chosen.importance_sampling or chosen.tolerance is not None:
        raise InputError(
            "default times have no loss to aim at; use MonteCarlo without importance_sampling "
            "or tolerance"
        )
    if chosen._paths * len(pool) > _MOST_ENTRIES:
        raise InputError(
            f"{chosen._paths:,} paths of {len(pool):,} names are more than {_MOST_ENTRIES:,} "
            "default times; use fewer paths, and other seeds for more"
        )
    factor, latents = Simulation(chosen, model.book(None, chosen.threads), [Focus()]).latents()
    lost = latents < np.inf
    correlation = np.broadcast_to(pool.correlation, lost.shape)[lost]
    probabilities = np.zeros(lost.shape)
    probabilities[lost] = model.latent.cdf(latents[lost], correlation, chosen.threads or 0)
    ends = pool._lives(pool.horizon)
    times = np.minimum(pool.hazard._time(np.minimum(probabilities.T, 1 - 1e-16)).T, ends)
    return DefaultTimes(
        times=np.where(lost, times, np.inf), factor=factor, ids=pool._names(), method=chosen
    )
