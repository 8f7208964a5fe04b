"""A loss distribution as many small cells: points of a lattice, or bins of simulated losses."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cdocore.methods.layers import Layers
from cdocore.model.arrays import Floats, ratio
from cdocore.model.saving import Saved


@dataclass(frozen=True)
class Histogram(Saved):
    """Cells in rising order, each from `lower` to `upper`; the two are equal for a single point.

    `probability` is variants x ... x cells, and `mean` and `variance` broadcast against it. Where
    a question falls inside a cell, its mass counts as evenly spread.
    """

    lower: Floats
    upper: Floats
    probability: Floats
    mean: Floats
    variance: Floats

    def layers(self, cuts: Floats, edges: Floats) -> Layers:
        """The layers between `edges`, which stand for the cuts."""
        layer, last = np.searchsorted(edges, self.lower), np.searchsorted(edges, self.upper)
        probability, mean, variance = self.probability, self.mean, self.variance
        if (last > layer).any():
            # A cell that spans an edge is cut into one piece for each layer that it touches.
            counts = last - layer + 1
            cell = np.repeat(np.arange(len(counts)), counts)
            layer = layer[cell] + np.arange(len(cell)) - (np.cumsum(counts) - counts)[cell]
            split = counts[cell] > 1
            fence = np.concatenate([[-np.inf], edges, [np.inf]])
            low = np.maximum(self.lower[cell], fence[layer])
            high = np.minimum(self.upper[cell], fence[layer + 1])
            share = np.where(split, ratio(high - low, (self.upper - self.lower)[cell]), 1.0)
            probability = probability[..., cell] * share
            mean = np.where(split, 0.5 * (low + high), mean[..., cell])
            variance = np.where(split, (high - low) ** 2 / 12, variance[..., cell])

        sizes = np.bincount(layer, minlength=len(cuts) + 1)
        (held,) = sizes.nonzero()
        starts = (sizes.cumsum() - sizes)[held]
        total = np.add.reduceat(probability, starts, axis=-1)
        centre = ratio(np.add.reduceat(probability * mean, starts, axis=-1), total)
        squares = mean - centre.repeat(sizes[held], axis=-1)
        squares *= squares
        squares += variance
        squares *= probability
        sums = np.zeros((3, *probability.shape[:-1], len(cuts) + 1))
        sums[..., held] = total, centre, ratio(np.add.reduceat(squares, starts, axis=-1), total)
        return Layers(cuts, *sums)

    def narrowed(self) -> Self:
        """Shrinks each cell to the uniform distribution with its mean and variance, if narrower.

        A quantile then stays near a single value that holds nearly all of a cell's mass.
        """
        mean, reach = self.mean[0], np.sqrt(3 * self.variance[0])
        ends = np.clip([mean - reach, mean + reach], self.lower, self.upper)
        return replace(self, lower=ends[0], upper=ends[1])

    def survival(self) -> Floats:
        """The probability of each cell and all above it, followed by a zero."""
        tails = np.zeros((*self.probability.shape[:-1], len(self.lower) + 1))
        np.cumsum(self.probability[..., ::-1], axis=-1, out=tails[..., -2::-1])
        return tails

    def quantile(self, survival: Floats, tails: Floats) -> Floats:
        """The smallest losses that one row of `survival` exceeds no more often than `tails`."""
        # A tail that is met up to rounding is met.
        cell = np.searchsorted(-survival[1:], -tails * (1 + 1e-9))
        cell = np.minimum(cell, len(self.lower) - 1)
        above = ratio(tails - survival[cell + 1], survival[cell] - survival[cell + 1])
        return self.upper[cell] - np.clip(above, 0, 1) * (self.upper - self.lower)[cell]
