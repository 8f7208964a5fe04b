"""Every payment of a deal, period by period."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cdocore.cashflow.deal import Deal
from cdocore.cashflow.paths import Simulator
from cdocore.cashflow.scenarios import Scenarios
from cdocore.cashflow.waterfall import Waterfall
from cdocore.methods.choice import simulating
from cdocore.methods.interface import Method
from cdocore.methods.monte_carlo.monte_carlo import MonteCarlo
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, Labels, ratio
from cdocore.model.copulas import Copula
from cdocore.model.errors import InputError
from cdocore.model.pool import Pool
from cdocore.risk.display import Tabular
from cdocore.risk.results import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Entries:
    """Amounts by payment date. Those from ``interest`` on are notes x dates.

    Attributes:
        time: The payment dates, in years.
        notes: The notes' names.
        collateral: The performing par after the date.
        defaults: The par that defaulted in the period.
        interest_collected: From the loans. So are ``principal_collected``, ``recoveries``, and
            ``sales`` on the last date; the four are all the cash that comes in.
        purchases: The cash reinvested. With the three fees, ``equity``, and the notes' ``interest``
            and ``principal``, it is all the cash that goes out.
        diverted: The part of the principal paid that only a failing test sent there.
        running: 1 if the deal goes on after the date, and 0 from its call or maturity.
        deferred: Interest added to the balance.
        arrears: Missed interest that is still owed.
        balance: After the date.
        overcollateralization_failed: 1 if that test failed; so is ``interest_coverage_failed``.
    """

    time: Floats
    notes: Labels
    collateral: Floats
    defaults: Floats
    interest_collected: Floats
    principal_collected: Floats
    recoveries: Floats
    sales: Floats
    purchases: Floats
    senior_fee: Floats
    subordinated_fee: Floats
    incentive_fee: Floats
    equity: Floats
    diverted: Floats
    running: Floats
    interest: Floats
    principal: Floats
    deferred: Floats
    arrears: Floats
    balance: Floats
    overcollateralization_failed: Floats
    interest_coverage_failed: Floats

    def _index(self) -> tuple[str, Any]:
        return "time", self.time

    def _columns(self) -> dict[Any, Any]:
        columns: dict[Any, Any] = {}
        for name, values in vars(self).items():
            if name in AMOUNTS and values.ndim == 1:
                columns[name, ""] = values
            elif np.ndim(values) == 2:
                labels = [(name, note) for note in self.notes.tolist()]
                columns.update(zip(labels, values, strict=True))
        return columns


#: Each is the column of the same name in waterfall.hpp.
AMOUNTS = tuple(field.name for field in fields(Entries) if field.name not in ("time", "notes"))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExpectedLedger(Entries, Result):
    """The mean of each of the `Entries` over the paths. That of a failure is its probability."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ledger(Entries, Tabular):
    """The `Entries` of one scenario, and these.

    Attributes:
        overcollateralization: Notes x dates: the ratio before that date's payments. It is infinite
            where nothing is owed, and from the deal's last date on.
        interest_coverage: The same for interest.
        loss: Each note's shortfall in present value at its own coupon, over its first balance.
        missed: Whether it missed any payment.
        average_life: Of the principal that each note was paid, in years.
        returns: The yearly internal rate of return of each note bought at par.
        equity_return: That of the equity; None if it invested nothing.
    """

    overcollateralization: Floats
    interest_coverage: Floats
    loss: Floats
    missed: Flags
    average_life: Floats
    returns: Floats
    equity_return: float | None
    _deal: Deal

    def _caption(self) -> list[str]:
        rows = zip(self.notes.tolist(), self.loss, self.missed, strict=True)
        hit = [f"{name!r} (loss {100 * loss:.4g}%)" for name, loss, missed in rows if missed]
        return [*super()._caption(), f"Payments missed: {', '.join(hit) or 'none'}"]


def average_life(principal: Floats, times: Floats) -> Floats:
    """The mean time of the principal payments, by amount; the last date if nothing is paid."""
    paid = principal.sum(axis=-1)
    return np.where(paid > 0, ratio((principal * times).sum(axis=-1), paid), times[-1])


def run(
    pool: Pool,
    deal: Deal,
    *,
    default_rate: ArrayLike | None = None,
    default_times: ArrayLike | None = None,
    path: int | None = None,
    copula: Copula | None = None,
    method: Method | None = None,
) -> Ledger:
    """The ledger of one scenario. Without any, no loan defaults but those that already have.

    Args:
        default_rate: The yearly share of performing loans that defaults, at their mean recoveries.
            It may have one entry per period; the last goes on.
        default_times: When each loan of the pool defaults, in years; infinite if it does not.
        path: In place of those: the number, from 0, of a path of `simulate` under this ``copula``
            and plain ``method``.
    """
    waterfall = Waterfall(pool, deal)
    if path is None:
        if copula is not None or method is not None:
            raise InputError("copula and method are for a simulated path; give its number as path")
        flows = Scenarios(waterfall).given(default_rate, default_times)
    else:
        chosen = simulating("cash flows", method, MonteCarlo())
        if default_rate is not None or default_times is not None:
            raise InputError(
                "a path has defaults of its own, so it takes no default_rate or default_times"
            )
        if chosen.importance_sampling:
            raise InputError(
                "a single path has no weight; use MonteCarlo without importance_sampling"
            )
        number = checks.whole_number("path", path, 0, 10**15)
        flows = Simulator(waterfall, copula).path(chosen, number)
    found = {name: values[0].copy() for name, values in waterfall.run(flows).items()}
    opening = np.hstack([waterfall.balances[:, None], found["balance"][:, :-1]])

    def coverage(cover: Floats, owed: Floats) -> Floats:
        """A test's ratio: the cover over what each note's rank and all above it are owed."""
        total = np.cumsum(owed, axis=0)[waterfall.rank_ends - 1]
        tested = (total > waterfall.negligible) & (found["running"] > 0)
        return np.where(tested, cover / np.where(tested, total, 1.0), np.inf)

    returns, notes = waterfall.returns(flows), len(deal.notes)
    return Ledger(
        time=waterfall.times,
        notes=np.array([note.name for note in deal.notes]),
        **{name: found[name] for name in AMOUNTS},
        overcollateralization=coverage(found["tested_par"], opening),
        interest_coverage=coverage(found["tested_interest"], opening * waterfall.rates),
        loss=found["loss"],
        missed=found["missed"] > 0,
        average_life=average_life(found["principal"], waterfall.times),
        returns=returns[:notes],
        equity_return=float(returns[notes]) if len(returns) > notes else None,
        _deal=deal,
    )
