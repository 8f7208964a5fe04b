"""What a deal's loans have promised to pay. The core works out what defaults leave of it."""

from typing import Any

import numpy as np

from cdocore import _core
from cdocore.cashflow.deal import PERIOD_ROUNDING, Deal
from cdocore.methods.records import records
from cdocore.model import limits
from cdocore.model.arrays import Flags
from cdocore.model.interrupts import interruptible
from cdocore.model.pool import Pool


def in_default(pool: Pool) -> Flags:
    """Which loans have defaulted already: those that are sure to do so within 1e-12 years."""
    return np.equal(pool._loss_probability(np.array([1e-12]))[:, 0], 1)


def _promises(pool: Pool, deal: Deal, bought: bool) -> dict[str, Any]:
    """The fields of ``LoanTerms`` and ``LoanPeriod`` in collateral.hpp, for each loan.

    Until it matures, a loan's balance at the time t is
    notional * max(1 - amortization * t, 0) * (1 - prepayment_rate) ** t. A period's interest is on
    the balance at its start.

    The costs are the terms of the pool's loss rate (Krahnen and Wilde, 2009, eq. 3): the par and
    the coupons that a default in the period takes away, grown to the loan's maturity on the deal's
    curve, over all that the pool has promised. Loans bought later do not count in that rate.
    """
    times, discounts = deal._times, deal._discounts()
    maturity = pool._lives(np.inf) * deal.payments_per_year
    final = np.clip(np.ceil(maturity - PERIOD_ROUNDING), 1, len(times)).astype(np.intp)
    last_period = np.minimum(final, len(times) - 1)  # a loan may outlast the deal
    left = np.maximum(1 - pool.amortization[:, None] * times, 0)
    left *= (np.arange(len(times)) < final[:, None]) * (1 - deal.prepayment_rate) ** times
    balance = pool.notional[:, None] * left
    opening = np.hstack([balance[:, :1], balance[:, :-1]])
    interest = opening * np.pad(deal._period_rates(pool.coupon, pool.floating), [(0, 0), (1, 0)])
    growth = discounts / discounts[last_period][:, None]
    coupons = np.cumsum((interest * growth)[:, ::-1], axis=1)[:, ::-1]
    promised = pool.total_notional + coupons[:, 0].sum()
    return {
        "last_period": last_period,
        "bought": np.full(len(pool), bought),
        "in_default": in_default(pool),
        "balance": balance,
        "interest": interest,
        "par_cost": opening * growth / promised * (not bought),
        "coupon_cost": coupons / promised * (not bought),
    }


class Collateral:
    """The pool's loans, and then one unit of those that are bought later, if any are."""

    def __init__(self, pool: Pool, deal: Deal) -> None:
        self.deal = deal
        self.bought = deal.reinvestment._assets(pool.horizon) if deal.reinvestment else None
        self.pools = [pool] if self.bought is None else [pool, self.bought]
        for part in self.pools:
            limits.NAME_DATES.check(len(part) * len(deal._times))

    @interruptible(lambda self, _: sum(map(len, self.pools)) * len(self.deal._times))
    def loans(self, order: Any) -> dict[str, Any]:
        """The arguments of the core's ``Collateral``, with the loans in this order."""
        parts = [_promises(pool, self.deal, k > 0) for k, pool in enumerate(self.pools)]
        fields = {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
        terms = {name: fields.pop(name) for name in _core.LOAN_TERMS.names or ()}
        periods = records(_core.LOAN_PERIOD, **fields)
        return {"terms": records(_core.LOAN_TERMS, **terms), "periods": periods}
