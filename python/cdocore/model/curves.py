"""Default risk over time."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cdocore.model import checks, limits
from cdocore.model.arrays import Floats, ReadOnlyArrays, floats, ratio
from cdocore.model.errors import InputError
from cdocore.model.interrupts import interruptible

#: The hazard of a name that is already in default.
AT_ONCE = 1e300
_BELOW_ONE = checks.Range("a fraction from 0 up to, but not including, 1", 0, 1, with_highest=False)


@dataclass(frozen=True, init=False, eq=False)
class HazardCurve(ReadOnlyArrays):
    """Piecewise-constant default intensities, per year.

    ``rates[..., k]`` applies up to ``times[k]``, and the last rate goes on for ever. Give one row
    of rates for all names, or one row per name.
    """

    times: Floats
    rates: Floats

    def __init__(self, times: ArrayLike, rates: ArrayLike) -> None:
        knots = checks.rising("times", times, checks.YEARS)
        self._assign(times=knots, rates=_by_time("rates", rates, checks.NOT_NEGATIVE, knots))

    @classmethod
    def from_default_probabilities(cls, times: ArrayLike, pd: ArrayLike) -> Self:
        """The curve through cumulative default probabilities at the given times."""
        knots = checks.rising("times", times, checks.YEARS)
        cumulative = _by_time("pd", pd, _BELOW_ONE, knots)
        steps = np.diff(-np.log1p(-cumulative), prepend=0.0)
        checks.require("pd", cumulative, steps >= 0, "at least the probability at the time before")
        return cls(knots, steps / np.diff(knots, prepend=0.0))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HazardCurve) and self._same_arrays(other)

    def _rates_at(self, times: Floats) -> Floats:
        """The rates that apply just before each time."""
        return self.rates[..., np.minimum(np.searchsorted(self.times, times), len(self.times) - 1)]

    def _pieces(self) -> list[tuple[float, float, Floats]]:
        """Each piece's start, length and rates, the rates as a column."""
        starts = [0.0, *self.times[:-1].tolist()]
        lengths = [end - start for start, end in pairwise([*starts, np.inf])]
        return list(zip(starts, lengths, np.atleast_2d(self.rates).T[:, :, None], strict=True))

    def _cumulative(self, times: Floats) -> Floats:
        """The integral of the hazard up to each time; `times` broadcasts against names x dates."""
        limits.NAME_DATES.check(self.rates.size // len(self.times) * times.shape[-1])
        with np.errstate(over="ignore"):
            hazards = (
                rates * np.minimum(np.maximum(times - start, 0.0), span)
                for start, span, rates in self._pieces()
            )
            return floats(sum(hazards))

    @interruptible(lambda self, times: max(self.rates.size * times.shape[-1], times.size))
    def _probability(self, times: Floats) -> Floats:
        """The probability of default by each time."""
        return -np.expm1(-self._cumulative(times))

    def _time(self, probabilities: Floats) -> Floats:
        """The inverse of `_probability`, for probabilities that the curve reaches."""
        # The cumulative hazard that is still to be reached is used up piece by piece.
        left = -np.log1p(-probabilities)
        time = np.zeros_like(left)
        for _, span, rates in self._pieces():
            spent = np.minimum(np.where(rates > 0, ratio(left, rates), np.inf), span)
            spent = np.where((left > 0) & np.isfinite(spent), spent, 0.0)
            left = np.where(spent < span, 0.0, left - rates * spent)
            time += spent
        return time


def _by_time(name: str, value: ArrayLike, allowed: checks.Range, times: Floats) -> Floats:
    values = checks.array(name, value, allowed, (1, 2))
    if values.shape[-1] != len(times):
        raise InputError(
            f"{name} has {values.shape[-1]} columns, but there are {len(times)} times; "
            "it must have one column per time"
        )
    return values
