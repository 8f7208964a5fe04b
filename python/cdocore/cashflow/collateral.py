"""What a deal's loans pay: on schedule, and in scenarios that are the same for every loan."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cdocore.cashflow.deal import Deal
from cdocore.model import limits
from cdocore.model.arrays import Flags, Floats, Integers
from cdocore.model.caching import cached_property
from cdocore.model.interrupts import interruptible
from cdocore.model.pool import Pool

#: See ``flow`` in waterfall.hpp.
FLOWS = 9


@dataclass(frozen=True)
class Loans:
    """Tables are loans x (periods + 1), and start with time zero."""

    pool: Pool
    deal: Deal

    def __post_init__(self) -> None:
        limits.NAME_DATES.check(self.size)

    @property
    def size(self) -> int:
        return len(self.pool) * len(self.deal._times)

    @cached_property
    def in_default(self) -> Flags:
        return np.equal(self.pool._loss_probability(np.array([1e-12]))[:, 0], 1)

    @cached_property
    def final_period(self) -> Integers:
        """In which each loan matures; past the deal's last if it outlasts it."""
        beyond, maturity = len(self.deal._times), self.pool.maturity
        if maturity is None:
            return np.full(len(self.pool), beyond)
        periods = np.ceil(maturity * self.deal.payments_per_year - 1e-6)
        return np.clip(periods, 1, beyond).astype(np.intp)

    @cached_property
    def balance(self) -> Floats:
        """At the end of each period, if the loan does not default."""
        times = self.deal._times
        left = np.maximum(1 - self.pool.amortization[:, None] * times, 0)
        left *= (np.arange(len(times)) < self.final_period[:, None]) * (
            1 - self.deal.prepayment_rate
        ) ** times
        return self.pool.notional[:, None] * left

    @cached_property
    def opening(self) -> Floats:
        """What a default in each period hits."""
        return np.hstack([self.balance[:, :1], self.balance[:, :-1]])

    @cached_property
    def interest(self) -> Floats:
        rates = self.deal._period_rates(self.pool.coupon, self.pool.floating)
        return self.opening * np.pad(rates, [(0, 0), (1, 0)])

    def costs(self) -> tuple[Floats, Floats]:
        """What a default in each period adds to Krahnen and Wilde's (2009) eq. 3: per unit of loss
        given default, and in coupons. Both are carried to the loan's maturity."""
        discounts = self.deal._discounts()
        growth = discounts / discounts[np.minimum(self.final_period, len(discounts) - 1)][:, None]
        coupons = np.cumsum((self.interest * growth)[:, ::-1], axis=1)[:, ::-1]
        promised = self.pool.total_notional + coupons[:, 0].sum()
        return self.opening * growth / promised, coupons / promised

    def terms(self, worst: bool) -> tuple[Floats, Flags]:
        """The recoveries, and which loans a default rate applies to. In the worst case only loans
        that can default do, and they recover the least that they can."""
        pool = self.pool
        if not worst:
            return pool.recovery, np.full(len(pool), True)
        possible = pool._loss_probability(self.deal._times[-1:])[:, 0] > 0
        return pool.recovery * (pool.recovery_std == 0), possible

    @interruptible(lambda self, *_: self.size)
    def sums(self, defaults: Integers | None, worst: bool) -> Floats:
        """If each loan defaults in its period among `defaults`: for the loans that a default rate
        applies to and for the others, by period, the sums of the balance and interest left, of the
        par that defaults and that could, and of what those two recover."""
        periods = np.arange(len(self.deal._times))
        when = np.where(self.in_default, 0, len(periods) if defaults is None else defaults)[:, None]
        alive, (recovery, exposed) = periods < when, self.terms(worst)
        par = [self.opening * (periods == when), self.opening * alive]
        tables = [
            self.balance * alive,
            self.interest * alive,
            *par,
            *(x * recovery[:, None] for x in par),
        ]
        return np.array(
            [[table[loans].sum(axis=0) for table in tables] for loans in (exposed, ~exposed)]
        )


def _under(rates: Floats, sums: Floats) -> Floats:
    """Scenarios x (periods + 1) x (performing, interest, defaulted, recovered)."""
    balance, interest, struck, open_, recovered, recoverable = sums
    left = np.cumprod(np.hstack([np.ones((len(rates), 2)), 1 - rates]), axis=1)
    before, after = left[:, :-1], left[:, 1:]
    defaulted = before * struck + (before - after) * open_
    recoveries = before * recovered + (before - after) * recoverable
    return np.stack([after * balance, after * interest, defaulted, recoveries], axis=-1)


class Collateral:
    """The pool's loans, and one unit of those that are bought later."""

    def __init__(self, pool: Pool, deal: Deal) -> None:
        self.deal = deal
        self.loans = Loans(pool, deal)
        later = deal.reinvestment
        self.bought = Loans(later._assets(pool.horizon), deal) if later else None

    def scenarios(
        self, defaults: Integers | None = None, worst: bool = False
    ) -> Callable[[Floats], Floats]:
        """From scenarios x periods of default rates to scenarios x (periods + 1) x FLOWS."""
        exposed, others = self.loans.sums(defaults, worst)
        unmoved = np.zeros((len(self.deal._times), FLOWS))
        unmoved[:, :4] = _under(np.zeros((1, len(unmoved) - 1)), others)[0]
        shares = np.zeros(2)  # of the rate, for the bought loans' defaults and recoveries
        if self.bought is not None:
            recovery, applies = self.bought.terms(worst)
            unmoved[:, 4], shares = (
                self.bought.balance.sum(axis=0),
                applies[0] * np.array([1, recovery[0]]),
            )

        def flows(rates: Floats) -> Floats:
            table = np.tile(unmoved, (len(rates), 1, 1))
            table[..., :4] += _under(rates, exposed)
            table[:, 1:, 7:] = rates[..., None] * shares
            return table

        return flows

    def period_rates(self, yearly: Floats) -> Floats:
        """Scenarios x periods, from yearly default rates that broadcast to that."""
        shares = 1 - (1 - yearly) ** (1 / self.deal.payments_per_year)
        return np.broadcast_to(shares, (len(yearly), len(self.deal._times) - 1))
