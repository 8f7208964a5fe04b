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
    """The life of a swap, cut into stages at the dates on which loans mature.

    In stage 0 no loan has matured, and in stage k those of the first k dates have. With L(t) the
    share of a tranche that is lost by time t, and R(k, t) the share that is retired by then if the
    loans of stage k have matured, the tranche's risky annuity is

        sum(annuity[t] * (1 - L(t))) - sum(weights[k, t] * R(k, t))
    """

    # For each loan, the first stage in which it has matured; past the last if it never does.
    stage: Integers
    annuity: Floats  # by time
    weights: Floats  # stages x times
    # The largest gap, in years, between maturities that were merged into one stage.
    spread: float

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
        # Dates that share a stage get the average of their last weights, by notional.
        amounts = floats(np.bincount(place, pool.notional[early] / pool.total_notional))
        totals = floats(np.bincount(group, amounts))
        last = ratio(floats(np.bincount(group, amounts * last)), totals)

        first, times = first[starts], np.arange(len(legs.times))
        weights = np.zeros((count + 1, len(times)))
        # The annuity's weight at each time goes to the stage that holds then.
        weights[np.searchsorted(first, times, side="right"), times] = legs.annuity
        # Loans pay premium up to their maturity, within a period. So the weight for that part of
        # the period moves from the stage in which they have matured to the one before it.
        weights[np.arange(count), first] += last
        weights[np.arange(count) + 1, first] -= last
        annuity = legs.annuity
        # Without write-downs, nothing is retired before the first loan matures.
        if not write_down:
            weights[0] = 0.0
        elif early[pool.notional > 0].all():  # in the end, all that is not lost has been retired
            annuity, weights = annuity - weights[-1], weights[:-1]
        return cls(stage, annuity, weights, float((dates - dates[starts][group]).max(initial=0.0)))

    def __iter__(self) -> Iterator[tuple[Flags, Floats]]:
        """Yields, for each stage that has any weight, which loans have matured and the weights."""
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
    """Which of the rising maturity dates start a new stage.

    If there are too many, those in the same one of `MOST_DATES` equal intervals share a stage,
    unless one of the legs' times lies between them.
    """
    if len(dates) <= MOST_DATES:
        return np.ones(len(dates), dtype=bool)
    slot = np.floor((dates - dates[0]) / (dates[-1] - dates[0]) * (MOST_DATES - 0.5))
    return np.append(True, (np.diff(slot) > 0) | (np.diff(first) > 0))
