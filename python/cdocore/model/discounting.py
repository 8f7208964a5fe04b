"""The value of money over time."""

import math
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cdocore.model import checks
from cdocore.model.arrays import Floats, ReadOnlyArrays, floats
from cdocore.model.errors import InputError

_FACTOR = checks.Range("a discount factor above 0", 0, with_lowest=False)


@dataclass(frozen=True, init=False, eq=False)
class DiscountCurve(ReadOnlyArrays):
    """Continuously compounded zero ``rates`` at ``times``: years, or tenors such as "6M".

    The forward rate is constant between two times, and the last one goes on for ever.
    """

    times: Floats
    rates: Floats

    def __init__(self, times: ArrayLike, rates: ArrayLike) -> None:
        knots, zeros = _by_time(times, "rates", rates, checks.SIGNED_FRACTION)
        self._assign(times=knots, rates=zeros)

    @classmethod
    def from_discount_factors(cls, times: ArrayLike, factors: ArrayLike) -> Self:
        """The curve through today's values of 1 paid at each time."""
        knots, values = _by_time(times, "factors", factors, _FACTOR)
        rates = -np.log(values) / knots
        checks.require("factors", values, abs(rates) <= 1, "from a rate between -100% and 100%")
        return cls(knots, rates)

    def discount(self, times: ArrayLike) -> Floats:
        """Today's value of 1 paid at each time."""
        when = checks.array("times", times, checks.NOT_NEGATIVE, (0, 1))
        knots, growth = np.append(0.0, self.times), np.append(0.0, self.times * self.rates)
        forward = (growth[-1] - growth[-2]) / (knots[-1] - knots[-2])
        beyond = forward * np.maximum(when - knots[-1], 0)
        return floats(np.exp(-np.interp(when, knots, growth) - beyond))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DiscountCurve) and self._same_arrays(other)


Rate: TypeAlias = float | DiscountCurve


def as_curve(rate: Rate, name: str = "rate") -> DiscountCurve:
    if isinstance(rate, DiscountCurve):
        return rate
    allowed = checks.Range("a fraction from -1 to 1, or a DiscountCurve", -1, 1)
    return DiscountCurve([1.0], [checks.number(name, rate, allowed)])


def par_curve(times: Floats, rates: Floats, payments_per_year: int) -> DiscountCurve:
    """The curve on which a swap or a bond of each maturity, at its fixed rate, is worth par.

    Payments count back from the maturity, so the first period may be short, and a tenor within
    one period earns simple interest.
    """
    knots, fixed = _by_time(times, "rates", rates, checks.SIGNED_FRACTION)
    growth = np.zeros(len(knots) + 1)  # the logarithm of what 1 grows to, from time 0
    for k, (end, rate) in enumerate(zip(knots, fixed, strict=True), start=1):
        dates = end - np.arange(math.ceil(end * payments_per_year - 1e-9))[::-1] / payments_per_year
        coupons = rate * np.diff(dates, prepend=0.0)
        growth[k] = growth[k - 1]
        # Forward rates are constant between two knots, so each date has a share of the last step.
        shares = np.interp(dates, np.append(0.0, knots)[k - 1 : k + 1], [0, 1])
        # Newton's method finds the growth at which coupons and principal are worth 1. Its steps are
        # capped to keep it stable, and it gives up at a zero rate beyond 100%.
        for _ in range(100):
            factors = np.exp(-np.interp(dates, np.append(0.0, knots[:k]), growth[: k + 1]))
            excess = coupons @ factors + factors[-1] - 1
            if abs(excess) < 1e-14 or abs(growth[k]) > end:
                break
            growth[k] += np.clip(excess / ((coupons * shares) @ factors + factors[-1]), -0.5, 0.5)
        if not abs(excess) < 1e-14:
            raise InputError(
                f"no discount factor fits the par rate of {100 * rate:g}% at {end:g} years, given "
                "the rates before it"
            )
    return DiscountCurve(knots, growth[1:] / knots)


def _by_time(
    times: ArrayLike, name: str, value: ArrayLike, allowed: checks.Range
) -> tuple[Floats, Floats]:
    """The checked times in years and their values, both sorted by time."""
    kind = getattr(getattr(times, "dtype", None), "kind", "f")
    if isinstance(times, list | tuple) or kind in "OU":  # objects or text, which may be tenors
        entries = np.ravel(np.asarray(times, dtype=object))
        times = [checks.years(f"times[{k}]", time) for k, time in enumerate(entries)]
    knots = checks.array("times", times, checks.YEARS, (1,))
    values = checks.array(name, value, allowed, (1,))
    if len(values) != len(knots):
        raise InputError(f"{name} has {len(values)} entries, but there are {len(knots)} times")
    order = checks.distinct_order("times", knots)
    return knots[order], values[order]
