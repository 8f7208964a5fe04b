"""A loss distribution cut into layers, from which every tranche's statistics follow exactly."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar, cast

import numpy as np

from cdocore.model.arrays import Floats, ratio
from cdocore.model.interrupts import interruptible

#: A loss within this relative distance of a cut equals it.
TIE = 1e-10
#: The most entries in one table of layers by tranches, which is then 8 MB.
_ENTRIES = 2**20

F = TypeVar("F", bound=Callable[..., Floats])


def edges_of(cuts: Floats) -> Floats:
    """The largest losses that count as not above the cuts, so that rounding makes no hit."""
    return cuts * (1 + TIE)


def _in_parts(figure: F) -> F:
    """A figure needs a table of all layers by all tranches, so many tranches go a few at a time."""

    one_part = interruptible(lambda layers, *_: layers.probability.size)(figure)

    @functools.wraps(figure)
    def by_part(layers: "Layers", *points: Floats) -> Floats:
        step = max(1, _ENTRIES // layers.probability.size)
        if len(points[0]) <= step:
            return one_part(layers, *points)
        starts = range(0, len(points[0]), step)
        parts = [one_part(layers, *(p[k : k + step] for p in points)) for k in starts]
        return np.concatenate(parts, axis=-1)

    return cast(F, by_part)


@dataclass(frozen=True)
class Layers:
    """The probability of each layer, and the mean and variance of the pool's loss within it.

    Layer j holds the losses above ``cuts[j - 1]`` and up to ``cuts[j]``, so there is one more layer
    than there are cuts. Arrays are variants x ... x layers; `variants.py` has the first axis. The
    methods take tranches whose points are among the cuts, and return variants x ... x tranches.
    """

    cuts: Floats
    probability: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def join(cls, parts: Sequence[Self], axis: int) -> Self:
        """The parts, which have the same cuts, end to end along an axis."""
        arrays = zip(*((part.probability, part.mean, part.variance) for part in parts), strict=True)
        return cls(parts[0].cuts, *(np.concatenate(each, axis=axis) for each in arrays))

    def __getitem__(self, index: Any) -> Self:
        """Indexes the leading axes of all three arrays."""
        arrays = self.probability, self.mean, self.variance
        return type(self)(self.cuts, *(array[index] for array in arrays))

    def _above(self, points: Floats) -> Floats:
        """Points x layers: one where the layer lies above the point."""
        floors = np.concatenate([[-np.inf], self.cuts])
        return (floors >= points[:, None]).astype(np.float64)

    def _expect(self, values: Floats) -> Floats:
        weights = self.probability[..., None, :]
        total = weights.sum(axis=-1)  # so that what is certain comes out as exactly 1
        return ratio((weights * values).sum(axis=-1), total)

    def _losses(self, attachment: Floats, detachment: Floats) -> tuple[Floats, Floats]:
        """Each tranche's mean loss within each layer, and the slope of its loss there."""
        width = (detachment - attachment)[:, None]
        lost = self._above(detachment)
        losing = self._above(attachment) - lost
        share = np.clip((self.mean[..., None, :] - attachment[:, None]) / width, 0, 1)
        return lost + losing * share, losing / width

    @_in_parts
    def hit_probability(self, attachment: Floats) -> Floats:
        return self._expect(self._above(attachment))

    @_in_parts
    def expected_loss(self, attachment: Floats, detachment: Floats) -> Floats:
        return self._expect(self._losses(attachment, detachment)[0])

    @_in_parts
    def loss_std(self, attachment: Floats, detachment: Floats) -> Floats:
        losses, slopes = self._losses(attachment, detachment)
        between = (losses - self._expect(losses)[..., None]) ** 2
        return np.sqrt(self._expect(between + slopes**2 * self.variance[..., None, :]))

    @_in_parts
    def excess(self, points: Floats) -> Floats:
        """The expected part of the pool's loss that lies above each point."""
        beyond = np.maximum(self.mean[..., None, :] - points[:, None], 0)
        return self._expect(self._above(points) * beyond)

    def weighted(self, weights: Floats) -> Self:
        """The layers with their probabilities scaled; the weights lack the last axis."""
        return replace(self, probability=self.probability * weights[..., None])

    @classmethod
    def stack(cls, parts: Sequence[Self]) -> Self:
        """Variants x parts x layers."""
        return cls.join([part[:, None] for part in parts], axis=1)

    def with_mass_at(self, loss: float, mass: float) -> Self:
        """The layers with a little more mass, at one loss."""
        added = mass * (np.arange(len(self.cuts) + 1) == np.searchsorted(edges_of(self.cuts), loss))
        probability = self.probability + added
        mean = self.mean + (loss - self.mean) * ratio(added, probability)
        return replace(self, probability=probability, mean=mean)

    def with_mass_moved_up(self, masses: Floats) -> Self:
        """The layers if this much of the mass that sits right at each cut were above it."""
        masses = np.minimum(masses, self.probability[..., :-1])
        padding = [(0, 0)] * (masses.ndim - 1) + [(1, 1)]
        probability = self.probability - np.diff(np.pad(masses, padding))
        moment = self.probability * self.mean - np.diff(np.pad(masses * self.cuts, padding))
        return type(self)(self.cuts, probability, ratio(moment, probability), self.variance)
