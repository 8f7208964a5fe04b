"""The recursion's answers, on an exact lattice and on one between whose points losses are split.

Both kinds have four variants, so that answers of either kind can be combined.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cdocore.methods.histogram import Histogram
from cdocore.methods.interface import Distribution, Method
from cdocore.methods.layers import TIE, Layers, edges_of
from cdocore.methods.variants import four_variants
from cdocore.model.arrays import Floats, floats


def _normalised(masses: Floats) -> Floats:
    return floats(masses / masses.sum(axis=-1, keepdims=True))


def _quantiles(histogram: Histogram, levels: Floats) -> Floats:
    return np.array([histogram.quantile(row, 1 - levels) for row in histogram.survival()])


@dataclass(frozen=True)
class ExactDistribution(Distribution):
    """Every loss lies on a point of the lattice.

    The variants are the estimate, the same by the coarse quadrature rule, the estimate with the
    neglected mass put at the largest loss, and the estimate again.
    """

    method: Method
    loss_range: tuple[float, float]
    neglected: float  # at most this much probability was dropped as too small to matter
    histogram: Histogram

    @classmethod
    def of(
        cls,
        method: Method,
        loss_range: tuple[float, float],
        neglected: float,
        losses: Floats,
        masses: Floats,
    ) -> Self:
        """Builds it from losses beyond the smallest, and masses as (fine, coarse rule) x ... x
        losses.
        """
        absent = np.zeros((*masses.shape[:-1], len(losses) - masses.shape[-1]))
        masses = np.concatenate([_normalised(masses), absent], axis=-1)
        if (np.diff(losses) <= 0).any():  # a list of outcomes, some of which may coincide
            order = np.argsort(losses, kind="stable")
            losses = losses[order]
            starts = np.flatnonzero(np.diff(losses, prepend=-1.0) > 1e-14 * losses)
            losses, masses = losses[starts], np.add.reduceat(masses[..., order], starts, axis=-1)
        losses = loss_range[0] + losses
        histogram = Histogram(losses, losses, masses, losses, 0 * losses)
        return cls(method, loss_range, neglected, histogram)

    def layers(self, cuts: Floats) -> Layers:
        rules = self.histogram.layers(cuts, edges_of(cuts))
        estimate = rules[:1]
        restored = estimate.with_mass_at(self.loss_range[1], self.neglected)
        return Layers.join([rules, restored, estimate], axis=0)

    def quantile(self, levels: Floats) -> Floats:
        return four_variants(*_quantiles(self.histogram, levels))

    def support(self) -> tuple[Floats, Floats]:
        return self.histogram.mean, four_variants(*self.histogram.probability)


def smeared(start: float, step: float, masses: Floats, no_default: Floats | None) -> Histogram:
    """Losses that were split between lattice points, each point's mass spread over its step.

    Splitting sends part of any loss below one step to zero. Given the chance of no default, that
    part gets a cell of its own just above zero, so that it still counts as a loss.
    """
    hidden = np.zeros(masses.shape[:-1])
    if no_default is not None:
        hidden = np.maximum(masses[..., 0] - no_default, 0.0)
    parts = [(masses[..., 0] - hidden)[..., None], hidden[..., None], masses[..., 1:]]
    beyond = np.concatenate([[0.0, 0.0], step * np.arange(1, masses.shape[-1])])
    half = np.where(beyond > 0, step / 2, 0.0)
    # That cell lies just far enough above the start for `edges_of` to tell the two apart.
    beyond[1] = min(2 * TIE * abs(start) + 1e-12 * step, step / 4)
    mean = start + beyond
    probability = _normalised(np.concatenate(parts, axis=-1))
    return Histogram(mean - half, mean + half, probability, mean, 0 * mean)


@dataclass(frozen=True)
class SplitDistribution(Distribution):
    """Each loss was split between two points of the lattice, in shares that keep its mean.

    The variants are the estimate, the same by the coarse quadrature rule, the same on a lattice of
    twice the step, and a worst case. In that, any mass that may sit right on a cut is moved above
    it, and the neglected mass is put at the largest loss.
    """

    method: Method
    loss_range: tuple[float, float]
    neglected: float
    step: float
    fine: Histogram  # by both quadrature rules
    coarse: Histogram  # with twice the step, by the fine rule alone

    def layers(self, cuts: Floats) -> Layers:
        # Splitting blurs the top of the range, but nothing really lies beyond it.
        largest = self.loss_range[1]
        edges = np.where(edges_of(cuts) >= largest, np.inf, edges_of(cuts))
        fine = self.fine.layers(cuts, edges)
        moved = fine[:1].with_mass_moved_up(self._point_masses(edges))
        moved = moved.with_mass_at(largest, self.neglected)
        return Layers.join([fine, self.coarse.layers(cuts, edges), moved], axis=0)

    def _point_masses(self, edges: Floats) -> Floats:
        """What may really sit on each edge, where both lattices would put half of it above.

        A density puts the same mass near the edge on both lattices; a point mass does not.
        """
        inside = np.isfinite(edges) & (edges > edges_of(self.fine.mean[:1]))
        centre = np.where(inside, edges, 0.0)

        def near(histogram: Histogram) -> Floats:
            # The mass within one step of each edge. The first two cells are points at the
            # start (see `smeared`), and three of the others cover any such range.
            width = (histogram.upper - histogram.lower)[2:]
            cell = np.searchsorted(histogram.upper[2:], centre - self.step)[:, None] + np.arange(3)
            exists = cell < len(width)
            cell = np.minimum(cell + 2, len(histogram.mean) - 1)
            high = np.minimum(histogram.upper[cell], centre[:, None] + self.step)
            low = np.maximum(histogram.lower[cell], centre[:, None] - self.step)
            share = exists * np.maximum(high - low, 0) / width.max(initial=self.step)
            return floats((histogram.probability[:1][..., cell] * share).sum(axis=-1))

        return floats(2 * inside * abs(near(self.fine) - near(self.coarse)))

    def quantile(self, levels: Floats) -> Floats:
        rows = four_variants(*_quantiles(self.fine, levels), *_quantiles(self.coarse, levels))
        return floats(np.clip(rows, *self.loss_range))

    def support(self) -> tuple[Floats, Floats]:
        losses, masses = _folded(self.fine.mean, self.fine.probability, self.loss_range[1])
        held = masses[0] > 0
        return losses[held], four_variants(*masses[:, held])


def _folded(losses: Floats, masses: Floats, limit: float) -> tuple[Floats, Floats]:
    """Merges the last points until their mean is within the limit, which keeps the overall mean."""
    if losses[-1] <= limit:
        return losses, masses
    excess = np.cumsum((masses[0] * (losses - limit))[::-1])[::-1]
    within = np.flatnonzero((excess <= TIE * limit * masses[0]) & (losses <= limit))
    start = within[-1] if len(within) else 0
    total = masses[:, start:].sum(axis=-1, keepdims=True)
    mean = limit + min(excess[start], 0.0) / total[0, 0] if total[0, 0] > 0 else limit
    return np.append(losses[:start], mean), np.hstack([masses[:, :start], total])
