"""A set of paths, as plain data that another process can run."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from cdocore import _core
from cdocore.methods.book import Book
from cdocore.methods.monte_carlo.importance.proposals import Component
from cdocore.model.arrays import Floats, Integers
from cdocore.model.caching import cached_property

#: This many equal names, or more, form a homogeneous group, whose defaults are one binomial draw.
_LEAST_GROUP = 512


@dataclass(frozen=True)
class PathSet:
    """All that determines the paths, so that drawing them again gives the same ones."""

    book: Book
    seed: int
    replicates: int
    threads: int
    market: tuple[float, float] = (0.0, 1.0)  # the mean and the deviation of its score
    mixture: Sequence[Component] = ()  # for importance sampling
    #: Whether only the pool's total loss will be asked for, and not who defaults.
    anonymous: bool = False

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out the cached properties, as the core's objects cannot be pickled."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _split(self) -> tuple[Book, Book, Integers]:
        """See `Book.homogeneous_groups`. Weights and inner pools need to know who defaults."""
        if self.anonymous and not self.mixture and self.book.holdings is None:
            return self.book.homogeneous_groups(_LEAST_GROUP)
        return self.book, self.book, np.empty(0, np.intp)

    @property
    def cost(self) -> int:
        """The work of one path, as a number of names. A homogeneous group counts as 100."""
        rest, _, sizes = self._split
        return len(rest.row) + 100 * len(sizes)

    @cached_property
    def portfolio(self) -> _core.Portfolio:
        rest, kinds, sizes = self._split
        portfolio = rest.core()
        if len(sizes):
            portfolio.add_homogeneous_groups(kinds=kinds.core(), sizes=sizes)
        return portfolio

    def sampling(self, market: float | None = None) -> _core.Sampling:
        """How the core is to draw the paths. A `market` replaces the mean of the market's score."""
        mean, deviation = self.market if market is None else (market, self.market[1])
        sampling = _core.Sampling(
            seed=self.seed, replicates=self.replicates, mean=mean, deviation=deviation
        )
        # If one component twists, the core wants log odds from all. Zeros leave the odds alone.
        zeros = np.zeros(max((len(c.log_odds) for c in self.mixture), default=0))
        for c in self.mixture:
            odds = c.log_odds if c.twists else zeros
            sampling.add_component(
                share=c.share, shift=c.shift, direction=c.direction, log_odds=odds
            )
        return sampling

    def run(self, first: int, end: int, market: float | None = None) -> _core.PathRun:
        """The paths from `first` up to `end`, ready to be drawn."""
        portfolio, sampling = self.portfolio, self.sampling(market)
        return _core.PathRun(
            portfolio=portfolio, sampling=sampling, first=first, end=end, threads=self.threads
        )

    def tally(self, edges: Floats, quantities: int, states: Floats | None = None) -> _core.Tally:
        """An empty tally, with a series for each quantity and each range between the `states`."""
        states = np.empty(0) if states is None else states
        return _core.Tally(
            edges=edges, states=states, quantities=quantities, replicates=self.replicates
        )
