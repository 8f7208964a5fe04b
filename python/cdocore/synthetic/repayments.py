"""When loans are repaid during a swap, and how the premium leg weighs what they retire."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from cdocore.model.arrays import Flags, Floats, Integers, floats, ratio
from cdocore.model.errors import warn
from cdocore.model.pool import Pool
from cdocore.synthetic.legs import Legs
from cdocore.synthetic.schedule import DAYS_PER_YEAR

#: Each date of repayment costs one more distribution, so more dates than this are merged.
MOST_DATES = 64


@dataclass(frozen=True)
class Stages:
    """A swap's life, cut wherever loans mature. In stage 0 none has.

    A tranche's annuity is `annuity` on what losses leave of it, less each stage's `weights` on
    what is retired of it, counting as matured the loans of that stage and of those before.
    """

    stage: Integers  # by loan: from which on it has matured; past the last if it never does
    annuity: Floats  # by time
    weights: Floats  # stages x times
    spread: float  # in years: the most by which maturities differ that share a stage

    @classmethod
    def of(cls, pool: Pool, legs: Legs, write_down: bool) -> Self:
        ends = np.full(len(pool), np.inf) if pool.maturity is None else pool.maturity
        early = legs.repays(ends) & (pool.notional > 0)
        dates, place = np.unique(ends[early], return_inverse=True)
        first, last = legs.last_weights(dates) if len(dates) else (place, dates)
        opens = _openings(dates, first)
        group, starts = np.cumsum(opens) - 1, np.flatnonzero(opens)
        count = len(starts)
        stage = np.full(len(pool), count + 1)
        stage[early] = 1 + group[place]
        amounts = floats(np.bincount(place, pool.notional[early] / pool.total_notional))
        totals = floats(np.bincount(group, amounts))
        last = ratio(floats(np.bincount(group, amounts * last)), totals)

        first, times = first[starts], np.arange(len(legs.times))
        weights = np.zeros((count + 1, len(times)))
        weights[np.searchsorted(first, times, side="right"), times] = legs.annuity
        # What a stage retires beyond the one before it has still paid premium up to its date.
        weights[np.arange(count), first] += last
        weights[np.arange(count) + 1, first] -= last
        annuity = legs.annuity
        if not write_down:
            weights[0] = 0.0
        elif early[pool.notional > 0].all():  # in the end, all that is not lost has been retired
            annuity, weights = annuity - weights[-1], weights[:-1]
        return cls(stage, annuity, weights, float((dates - dates[starts][group]).max(initial=0.0)))

    def __iter__(self) -> Iterator[tuple[Flags, Floats]]:
        """For each stage that counts: the loans that have matured, and its weights."""
        return ((self.stage <= k, row) for k, row in enumerate(self.weights) if row.any())

    @property
    def dates(self) -> int:
        """How many distributions the stages need."""
        return int(np.count_nonzero(self.weights[:, 1:]))

    def warn_if_merged(self) -> None:
        if (days := round(self.spread * DAYS_PER_YEAR)) > 0:
            warn(
                f"the loans mature on more than {MOST_DATES} dates before the swap ends, so those "
                f"up to {days} days apart are repaid together, at their average maturity. That "
                "can move a tranche's annuity by a few days' premium, which numerical_error leaves "
                f"out; to choose the dates yourself, round the maturities to {MOST_DATES} or fewer"
            )


def _openings(dates: Floats, first: Integers) -> Flags:
    """Which of the rising dates start a stage. No stage gathers dates across a time of the legs."""
    if len(dates) <= MOST_DATES:
        return np.ones(len(dates), dtype=bool)
    slot = np.floor((dates - dates[0]) / (dates[-1] - dates[0]) * (MOST_DATES - 0.5))
    return np.append(True, (np.diff(slot) > 0) | (np.diff(first) > 0))
