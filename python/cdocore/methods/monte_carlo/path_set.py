"""A set of paths, as plain data that another process can run."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from cdocore import _core
from cdocore.methods.book import Book
from cdocore.methods.monte_carlo.importance.proposals import Component
from cdocore.methods.monte_carlo.importance.tuning import add_components
from cdocore.model.arrays import Floats, Integers
from cdocore.model.caching import cached_property

#: So many equal names are drawn as one binomial.
LEAST_CROWD = 512


@dataclass(frozen=True)
class PathSet:
    """Drawing its paths again, for another consumer, gives the same paths."""

    book: Book
    seed: int
    replicates: int
    threads: int
    market: tuple[float, float] = (0.0, 1.0)  # the mean and the deviation of its score
    mixture: tuple[list[Component], Floats] | None = None
    #: Whether only the pool's total loss will be asked for, and not who defaults.
    anonymous: bool = False

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _split(self) -> tuple[Book, Book, Integers]:
        if self.anonymous and not self.mixture and self.book.holdings is None:
            return self.book.crowds(LEAST_CROWD)
        return self.book, self.book, np.empty(0, np.intp)

    @property
    def cost(self) -> int:
        """Of a path, in names."""
        rest, _, sizes = self._split
        return len(rest.row) + 100 * len(sizes)

    @cached_property
    def portfolio(self) -> _core.Portfolio:
        rest, kinds, sizes = self._split
        portfolio = rest.core()
        if len(sizes):
            portfolio.add_crowds(kinds.core(), sizes)
        return portfolio

    def sampling(self, market: float | None = None) -> _core.Sampling:
        """With another mean of the market, if one is given."""
        mean = self.market[0] if market is None else market
        sampling = _core.Sampling(self.seed, self.replicates, mean, self.market[1])
        if self.mixture:
            add_components(sampling, *self.mixture, len(self.book.first_loans))
        return sampling

    def tally(self, edges: Floats, sheets: int, states: Floats | None = None) -> _core.Tally:
        return _core.Tally(
            edges, np.empty(0) if states is None else states, sheets, self.replicates
        )
