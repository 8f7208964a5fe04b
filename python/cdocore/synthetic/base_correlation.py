"""Correlation as the tranche market quotes it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cdocore.model import checks
from cdocore.model.arrays import Floats, ReadOnlyArrays, floats

_POINT = checks.Range("a fraction above 0 and at most 1", 0, 1, with_lowest=False)


class CorrelationWarning(UserWarning):
    """No correlation fits a quote, or base correlations are extrapolated or give an arbitrage."""


@dataclass(frozen=True, init=False, eq=False)
class BaseCorrelation(ReadOnlyArrays):
    """The correlation of all names for the tranche from zero to each detachment point.

    Any other tranche is the difference of two of these. The curve is linear between its points, and
    flat beyond them.
    """

    detachments: Floats
    correlations: Floats

    def __init__(self, detachments: ArrayLike, correlations: ArrayLike) -> None:
        points = checks.rising("detachments", detachments, _POINT)
        values = checks.one_each(
            "correlations", correlations, checks.FRACTION, len(points), "detachment point"
        )
        self._assign(detachments=points, correlations=values)

    def at(self, detachments: ArrayLike) -> Floats:
        """The base correlation at any points."""
        points = checks.array("detachments", detachments, checks.FRACTION, (0, 1))
        return floats(np.interp(points, self.detachments, self.correlations))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BaseCorrelation) and self._same_arrays(other)
