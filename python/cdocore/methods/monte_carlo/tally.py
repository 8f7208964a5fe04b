"""What a core's tally holds, as arrays that add up over runs of paths."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cdocore import _core
from cdocore.methods.monte_carlo.path_set import PathSet
from cdocore.model.arrays import Floats, Integers


@dataclass(frozen=True)
class TallySums:
    """One series of a ``Tally`` (see tally.hpp), with only the cells that hold a path.

    Losses are summed as distances from an origin within their cell, so that a small variance is not
    lost to rounding. The first five arrays are by cell, and the others are cells x replicates.
    """

    cells: Integers  # their rising places among all the tally's cells
    origin: Floats  # the first loss that fell into the cell
    lowest: Floats
    highest: Floats
    squared_weight: Floats
    weight: Floats
    first: Floats  # the sum of weight * (loss - origin)
    second: Floats  # the sum of weight * (loss - origin)^2

    @classmethod
    def all_of(cls, tally: _core.Tally) -> list[Self]:
        return [cls(**tally.cells(series=k)) for k in range(tally.series)]

    def zeros(self, count: int) -> Self:
        """Sums with the same replicates and `count` cells, in which every array is zero."""
        return type(self)(
            **{k: np.zeros((count, *v.shape[1:]), v.dtype) for k, v in vars(self).items()}
        )

    def __add__(self, later: Self) -> Self:
        """The sums over both runs. A cell that both have keeps its earlier origin.

        If the later origin lies d above it, the later sums move to first + weight d and
        second + 2 first d + weight d^2.
        """
        cells = np.union1d(self.cells, later.cells)
        old, new = np.searchsorted(cells, self.cells), np.searchsorted(cells, later.cells)
        total = self.zeros(len(cells))
        total.cells[new], total.origin[new] = later.cells, later.origin
        total.lowest[new], total.highest[new] = later.lowest, later.highest
        for name, values in vars(self).items():
            getattr(total, name)[old] = values
        total.lowest[new] = np.minimum(total.lowest[new], later.lowest)
        total.highest[new] = np.maximum(total.highest[new], later.highest)
        total.squared_weight[new] += later.squared_weight
        move = (later.origin - total.origin[new])[:, None]
        moved = later.first + later.weight * move
        total.weight[new] += later.weight
        total.first[new] += moved
        total.second[new] += later.second + (later.first + moved) * move
        return total


def tally_losses(
    path_set: PathSet,
    edges: Floats,
    states: Floats | None,
    first: int,
    end: int,
    market: float | None = None,
) -> list[TallySums]:
    """The pool's loss on these paths: a series for each date and each range between `states`."""
    tally = path_set.tally(edges, path_set.book.thresholds.shape[1], states)
    tally.add_paths(run=path_set.run(first, end, market))
    return TallySums.all_of(tally)
