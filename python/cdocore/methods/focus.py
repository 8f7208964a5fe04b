"""The tranches and quantiles that an analysis is about."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from cdocore.methods.layers import Layers
from cdocore.model.arrays import Floats, floats
from cdocore.model.caching import cached_property
from cdocore.model.interrupts import interruptible
from cdocore.model.ratings import Measure
from cdocore.model.tranche import Tranche


@dataclass(frozen=True)
class Focus:
    """What the caller will ask about, so that a method can spend its effort there."""

    attachment: Floats = field(default_factory=lambda: np.empty(0))
    detachment: Floats = field(default_factory=lambda: np.empty(0))
    levels: Floats = field(default_factory=lambda: np.empty(0))  # of quantiles
    #: Whether only these tranches' expected losses will be used.
    only_means: bool = False
    #: Whether nothing above these tranches will be used, apart from the pool's mean.
    only_tranches: bool = False
    #: How many dates share the effort, if the analysis asks about more of them in other questions.
    dates: int = 1

    @classmethod
    def on(cls, stack: Sequence[Tranche], levels: Sequence[float] | Floats = ()) -> Self:
        attachment, detachment = [t.attachment for t in stack], [t.detachment for t in stack]
        return cls(floats(attachment), floats(detachment), np.array(levels, dtype=np.float64))

    @property
    def width(self) -> Floats:
        return self.detachment - self.attachment

    @property
    def is_whole_pool(self) -> bool:
        """Whether the tranches, in some order, make up the pool without gap or overlap."""
        order = np.argsort(self.attachment)
        starts = np.append(self.attachment[order], 1.0)
        ends = np.append(0.0, self.detachment[order])
        return bool(np.allclose(starts, ends, rtol=0, atol=1e-12))

    def rated_value(self, measure: Measure, layers: Layers) -> Floats:
        """Each tranche's hit probability or expected loss."""
        if measure == "expected_loss":
            return layers.expected_loss(self.attachment, self.detachment)
        return layers.hit_probability(self.attachment)

    @interruptible(lambda self, capped: capped.size)
    def from_capped(self, capped: Floats) -> Floats:
        """Each tranche's loss, from min(loss, cut) for each of the `cuts` on the last axis."""
        lower, upper = self._points.searchsorted([self.attachment, self.detachment])
        return (capped[..., upper] - capped[..., lower]) / self.width

    def cuts(self, more: Sequence[float] | Floats = ()) -> Floats:
        """Zero, all tranche points and any more, in rising order."""
        return np.union1d(self._points, more) if len(more) else self._points

    @cached_property
    def _points(self) -> Floats:
        return floats(sorted({0.0, *self.attachment.tolist(), *self.detachment.tolist()}))
