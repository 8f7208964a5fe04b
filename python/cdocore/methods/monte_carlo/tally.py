"""What a core's tally holds, as arrays that add up over runs of paths."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cdocore import _core
from cdocore.methods.monte_carlo.path_set import PathSet
from cdocore.model.arrays import Floats, Integers


@dataclass(frozen=True)
class TallySums:
    """See ``Tally`` in tally.hpp. It has only the cells that hold a path."""

    cells: Integers
    facts: Floats  # (origin, lowest, highest, squared weight) x cells
    sums: Floats  # (weight, first, second) x cells x replicates

    @classmethod
    def all_of(cls, tally: _core.Tally) -> list[Self]:
        return [cls(*tally.cells(k)) for k in range(tally.sheets)]

    def __add__(self, later: Self) -> Self:
        cells = np.union1d(self.cells, later.cells)
        old, new = np.searchsorted(cells, self.cells), np.searchsorted(cells, later.cells)
        facts, sums = np.zeros((4, len(cells))), np.zeros((3, len(cells), self.sums.shape[2]))
        facts[:3, new] = later.facts[:3]
        facts[:, old], sums[:, old] = self.facts, self.sums
        facts[1, new] = np.minimum(facts[1, new], later.facts[1])
        facts[2, new] = np.maximum(facts[2, new], later.facts[2])
        facts[3, new] += later.facts[3]
        move, (weight, first, second) = (later.facts[0] - facts[0, new])[:, None], later.sums
        moved = first + weight * move
        for total, part in zip(sums, (weight, moved, second + (first + moved) * move), strict=True):
            total[new] += part
        return type(self)(cells, facts, sums)


def tally_losses(
    source: PathSet,
    edges: Floats,
    states: Floats | None,
    first: int,
    end: int,
    market: float | None = None,
) -> list[TallySums]:
    """A sheet for each date and state."""
    tally = source.tally(edges, source.book.thresholds.shape[1], states)
    tally.add_paths(source.portfolio, source.sampling(market), first, end, source.threads)
    return TallySums.all_of(tally)
