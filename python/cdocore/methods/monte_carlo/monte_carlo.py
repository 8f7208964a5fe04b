"""Default simulation: any pool under any copula."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from cdocore.methods.focus import Focus
from cdocore.methods.interface import Distribution, Method, Products
from cdocore.methods.layers import Layers, edges_of
from cdocore.methods.monte_carlo.chunks import each
from cdocore.methods.monte_carlo.distribution import SimulatedDistribution, standard_error
from cdocore.methods.monte_carlo.options import REPLICATES, SamplingMethod
from cdocore.methods.monte_carlo.path_set import PathSet
from cdocore.methods.monte_carlo.simulation import Simulation
from cdocore.methods.monte_carlo.tally import tally_losses
from cdocore.methods.pair import Pair
from cdocore.methods.pool_model import PoolModel
from cdocore.model.arrays import Floats
from cdocore.model.errors import InputError

_LEAST_PATHS_BY_DATE = 4096  # for deltas
_MOST_SUMS = 2**27  # that deltas may hold for one date, which is a gibibyte


@dataclass(frozen=True)
class MonteCarlo(SamplingMethod):
    """Simulates defaults. Every estimate comes with a standard error.

    Args:
        paths: How many paths to run; 100,000 by default. With a tolerance it is the most to run,
            100 million by default.
        seed: The same seed gives the same bits, on any number of threads and any processor.
        threads: All cores by default.
        importance_sampling: Steers paths toward the tranches and quantiles asked about, and weights
            them back. It tunes itself, and pays whenever a loss of interest is rare.
        tolerance: Runs until every tranche's expected loss and hit probability has this relative
            standard error; without tranches, the mean and the expected shortfalls.
        executor: A Dask client or a ``concurrent.futures`` executor, whose workers run the paths,
            each on ``threads``. The bits are the same as without one. A pickled copy has none.
    """

    _samples: ClassVar[bool] = True

    @property
    def _is_settled(self) -> bool:
        return self.tolerance is None

    def _errors(self, variants: Floats) -> tuple[Floats, Floats]:
        return standard_error(variants), np.zeros_like(variants[0])

    def _distributions(
        self, model: PoolModel, focus: Focus, times: Floats | None = None, market_mean: float = 0.0
    ) -> list[Distribution]:
        if times is not None and len(times) > 1 and model.pool.recovery_correlation.any():
            # Such recoveries keep the expected loss only at the date they are calibrated to.
            return [self._distributions(model, focus, t, market_mean)[0] for t in times[:, None]]
        book = model.book(times, self.threads)
        return list(Simulation(self, book, [focus], market_mean, anonymous=True).distributions())

    def _shared_paths(self, count: int) -> int:
        """The paths of each of `count` runs, which share ten times the method's paths."""
        return min(self._paths, max(1024, 10 * self._paths // count))

    def _for_part(self, index: int, count: int) -> Method:
        # Fewer paths would change the number of replicates under importance sampling.
        least = min(self._paths, REPLICATES**2) if self.importance_sampling else 0
        # The step is 2^64 over the golden ratio, which keeps the parts' seeds far apart.
        seed = (self.seed + (index + 1) * 0x9E3779B97F4A7C15) % 2**64
        return replace(self, paths=max(self._shared_paths(count), least), seed=seed)

    def _given_market(
        self, model: PoolModel, focus: Focus, markets: Floats, deviation: float = 0.0
    ) -> Layers:
        # Every market sees the same random numbers, so profiles are smooth and monotone.
        paths = self._shared_paths(len(markets))
        book = model.book(None, self.threads)
        loss_range, cuts = book.loss_range(), focus.cuts()
        path_set = PathSet(
            book, self.seed, self._replicates, self.threads or 0, (0.0, deviation), anonymous=True
        )
        task = partial(tally_losses, path_set, edges_of(cuts), None, 0, paths)
        runs = each(task, markets.tolist(), self.executor)
        distributions = (SimulatedDistribution.of(self, loss_range, sums) for (sums,) in runs)
        return Layers.stack([distribution.layers(cuts) for distribution in distributions])

    def _by_state(self, model: PoolModel, focus: Focus, edges: Floats) -> Layers:
        book = model.book(None, self.threads)
        return Simulation(self, book, [focus], anonymous=True).by_state(edges)

    def _share_by_date(self, dates: int) -> float:
        # Deltas integrate each name's own default out, so few paths do. The dates share them.
        return min(1.0, max(_LEAST_PATHS_BY_DATE / self._paths, 1 / dates))

    def _deltas(
        self, versions: Sequence[PoolModel], focus: Focus, times: Floats
    ) -> Iterator[Floats]:
        paths = round(self._paths * self._share_by_date(max(len(times), focus.dates)))
        sums = len(versions[0].pool) * len(focus.cuts()) * (len(versions) - 1)
        if sums * self._replicates > _MOST_SUMS:
            raise InputError(
                "the pool has too many names for MonteCarlo to follow each on these tranches; ask "
                "for fewer tranches at a time, or use LargePool"
            )
        simulation = Simulation(self, versions[0].book(times[-1:], self.threads), [focus])
        for time in times[:, None]:
            yield simulation.deltas([v.book(time, self.threads) for v in versions], paths)

    def _products(self, pair: Pair) -> Products:
        if self.tolerance is not None:  # the deal that needs more paths sets their number
            sides = zip(pair.models, pair.focuses, strict=True)
            runs = [
                Simulation(self, m.book(None, self.threads), [f]).distributions()[0].paths
                for m, f in sides
            ]
            return replace(self, paths=max(runs), tolerance=None)._products(pair)
        return Simulation(self, pair.joint.book(None, self.threads), pair.focuses).products()
