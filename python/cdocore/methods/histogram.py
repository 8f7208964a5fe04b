"""A loss distribution as many small cells: points of a lattice, or bins of simulated losses."""

from dataclasses import dataclass

import numpy as np

from cdocore.methods.layers import Layers
from cdocore.model.arrays import Floats, floats, ratio


@dataclass(frozen=True)
class Histogram:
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
        first = np.searchsorted(edges, self.lower)
        counts = np.searchsorted(edges, self.upper) - first + 1
        cell = np.repeat(np.arange(len(counts)), counts)
        layer = first[cell] + np.arange(len(cell)) - (np.cumsum(counts) - counts)[cell]
        probability, mean, variance = self.probability, self.mean, self.variance
        if len(cell) > len(counts):
            split = counts[cell] > 1
            fence = np.concatenate([[-np.inf], edges, [np.inf]])
            low = np.maximum(self.lower[cell], fence[layer])
            high = np.minimum(self.upper[cell], fence[layer + 1])
            share = np.where(split, ratio(high - low, (self.upper - self.lower)[cell]), 1.0)
            probability = probability[..., cell] * share
            mean = np.where(split, 0.5 * (low + high), mean[..., cell])
            variance = np.where(split, (high - low) ** 2 / 12, variance[..., cell])

        sums = np.zeros((3, *probability.shape[:-1], len(cuts) + 1))
        starts = np.searchsorted(layer, np.arange(len(cuts) + 2))
        for j in np.flatnonzero(np.diff(starts)):
            part = np.s_[..., starts[j] : starts[j + 1]]
            weights = probability[part]
            total = weights.sum(axis=-1)
            centre = ratio(_dot(weights, mean[part]), total)
            offsets = mean[part] - centre[..., None]
            spread = _dot(weights, offsets * offsets) + _dot(weights, variance[part])
            sums[..., j] = total, centre, ratio(spread, total)
        return Layers(cuts, *sums)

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


def _dot(weights: Floats, values: Floats) -> Floats:
    # Not BLAS, whose order of summation depends on its thread count.
    return floats(np.einsum("...j,...j->...", weights, values))
