"""The simulation's answers, and their standard errors.

The variants are, in order: the estimate; one jackknife estimate for each replicate, which leaves
that replicate out; and two estimates that add one path, with the smallest and with the largest
possible loss. The last two give the error only when the sample shows no spread at all, so that no
figure looks certain merely because nothing happened.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cdocore.methods.histogram import Histogram
from cdocore.methods.interface import Distribution, Method
from cdocore.methods.layers import TIE, Layers, edges_of
from cdocore.methods.monte_carlo.options import SamplingMethod
from cdocore.methods.monte_carlo.tally import TallySums
from cdocore.methods.variants import deviations
from cdocore.model.arrays import Floats, ratio
from cdocore.model.interrupts import interruptible

_NORMAL_95 = 1.959964
_CELLS = 128  # are worked on at a time, so that their variants stay in the cache


def jackknife_error(variants: Floats) -> Floats:
    """The square root of (n - 1) times the variance of the n estimates that leave one out."""
    spread = deviations(variants)[:-2]
    count = len(spread)
    with np.errstate(invalid="ignore"):
        error = np.sqrt((count - 1) * spread.var(axis=0))
    return np.where(np.isfinite(spread).all(axis=0), error, np.inf)


@interruptible(lambda variants: variants.size)
def standard_error(variants: Floats) -> Floats:
    """The jackknife's error or, where that is only rounding, what one more path could change."""
    error = jackknife_error(variants)
    noise = 1e-13 * abs(np.nan_to_num(variants[0], posinf=0.0))
    one_more_path = abs(deviations(variants)[-2:]).max(axis=0)
    return np.where(error > noise, error, np.where(one_more_path > noise, one_more_path, 0.0))


@interruptible(lambda sums: sums.size)
def with_jackknife(sums: Floats) -> Floats:
    """Turns sums by replicate, on the first axis, into sums by variant, without the added paths."""
    total = sums.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - sums, total, total])


def _moments(sums: TallySums, part: slice, widest: Floats) -> tuple[Floats, Floats, Floats]:
    """The weight, mean and variance of the loss in some cells, each as variants x cells.

    Leaving a replicate out is a subtraction, so each is held within the limits that rounding could
    take it past. `widest` is the largest variance that each cell can have.
    """
    weight, first, second = (
        with_jackknife(s[part].T) for s in (sums.weight, sums.first, sums.second)
    )
    divisor = np.where(weight > 0, weight, np.inf)
    offset = first / divisor
    mean = np.minimum(np.maximum(offset + sums.origin[part], sums.lowest[part]), sums.highest[part])
    variance = np.minimum(np.maximum(second / divisor - offset**2, 0.0), widest[part])
    return np.maximum(weight, 0.0), mean, variance


@dataclass(frozen=True)
class SimulatedDistribution(Distribution):
    """The first and the last cell of the histogram hold the two added paths."""

    method: Method
    loss_range: tuple[float, float]
    histogram: Histogram
    paths: int
    weight: Floats  # by variant, without the added paths
    mass: Floats  # the same, with them
    squared_weight: Floats  # by cell, of weights that add up to one

    @classmethod
    def of(cls, method: SamplingMethod, loss_range: tuple[float, float], sums: TallySums) -> Self:
        if not len(sums.cells):  # a state that no path reached: one cell without weight stands in
            sums = sums.zeros(1)
            sums.origin[:] = sums.lowest[:] = sums.highest[:] = loss_range[0]
        highest, squared = sums.highest, sums.squared_weight
        # A cell this narrow holds one loss, which was reached by sums in several orders.
        lowest = np.where(highest - sums.lowest <= TIE * highest, highest, sums.lowest)
        ends = min(loss_range[0], lowest[0]), max(loss_range[1], highest[-1])

        cells, replicates = sums.weight.shape
        mass, mean, variance = table = np.zeros((3, replicates + 3, cells + 2))
        widest = (highest - lowest) ** 2 / 4
        for start in range(0, cells, _CELLS):
            part = slice(start, start + _CELLS)
            table[..., 1:-1][..., part] = _moments(sums, part, widest)
        weight = mass[:, 1:-1]
        mean[:, [0, -1]], totals = ends, weight.sum(axis=1)
        # The added paths weigh as much as the outermost real ones.
        mass[-2, 0], mass[-1, -1] = ratio(squared, weight[0])[[0, -1]] if totals[0] else (1.0, 1.0)
        masses = mass.sum(axis=1)
        mass /= np.where(masses > 0, masses, np.inf)[:, None]
        lower, upper = (np.concatenate([ends[:1], v, ends[1:]]) for v in (lowest, highest))
        histogram = Histogram(lower, upper, mass, mean, variance)
        squared = np.pad(ratio(squared, totals[0] ** 2), 1)
        return cls(method, loss_range, histogram, method._paths, totals, masses, squared)

    def layers(self, cuts: Floats) -> Layers:
        return self.histogram.layers(cuts, edges_of(cuts))

    def quantile(self, levels: Floats) -> Floats:
        """Leaving replicates out says little about a quantile, least of all on a lattice.

        So the 95% band of the exceedance probability is mapped to losses (Woodruff, 1952), and the
        variants are given that spread, in the pattern of the probability's own variants.
        """
        tails = 1 - levels
        survival = self.histogram.survival()
        band = _NORMAL_95 * jackknife_error(survival)
        estimate = self.histogram.quantile(survival[0], tails)
        low = self.histogram.quantile(np.minimum.accumulate(survival[0] - band), tails)
        upper_curve = np.maximum(survival[0] + band, survival[-1])
        high = self.histogram.quantile(np.maximum.accumulate(upper_curve[::-1])[::-1], tails)
        error = np.maximum(high - estimate, estimate - low) / _NORMAL_95

        cell = np.minimum(np.searchsorted(self.histogram.upper, estimate), len(band) - 2)
        nearby = survival[:, cell] + survival[:, cell + 1]
        variants = estimate + error * ratio(nearby - nearby[0], jackknife_error(nearby))
        variants[-2:] = low, high
        return variants

    def support(self) -> tuple[Floats, Floats]:
        return self.histogram.mean[0, 1:-1], self.histogram.probability[:, 1:-1]

    def paths_above(self, losses: Floats) -> Floats:
        """The effective sample size beyond each loss: (sum of weights)^2 / sum of their squares."""
        above = self.histogram.upper > edges_of(losses)[:, None]
        mass = (above * self.histogram.probability[0]).sum(axis=1)
        paths = ratio(mass**2, (above * self.squared_weight).sum(axis=1))
        return np.where(edges_of(losses) >= self.loss_range[1], np.inf, paths)
