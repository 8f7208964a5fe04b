"""Every payment of a deal, period by period."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cdocore.cashflow.deal import Deal
from cdocore.cashflow.driver import Waterfall
from cdocore.cashflow.paths import Simulator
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
        columns = {}
        for name, values in vars(self).items():
            if name in AMOUNTS and values.ndim == 1:
                columns[name, ""] = values
            elif np.ndim(values) == 2:
                columns |= {
                    (name, note): row for note, row in zip(self.notes.tolist(), values, strict=True)
                }
        return columns


AMOUNTS = tuple(field.name for field in fields(Entries)[2:])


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
    """The last time, for a note that is paid nothing."""
    paid = principal.sum(axis=-1)
    return np.where(paid > 0, ratio((principal * times).sum(axis=-1), paid), times[-1])


def _scenario(waterfall: Waterfall, rate: ArrayLike | None, times: ArrayLike | None) -> Floats:
    periods, collateral = len(waterfall.times), waterfall.collateral
    yearly = np.atleast_1d(
        checks.array("default_rate", 0 if rate is None else rate, checks.FRACTION, (0, 1))
    )
    if len(yearly) > periods:
        raise InputError(
            f"default_rate has {len(yearly)} entries, but the deal has {periods} periods"
        )
    rates = collateral.period_rates(np.pad(yearly, (0, periods - len(yearly)), mode="edge")[None])
    if times is None:
        return collateral.scenarios()(rates)
    allowed = checks.Range("a time in years that is not negative, or infinity", 0, infinite=True)
    when = checks.one_each("default_times", times, allowed, len(waterfall.pool), "loan")
    maturity = waterfall.pool._lives(np.inf)
    period = np.where(
        when > maturity, periods + 1, np.searchsorted(waterfall.deal._times + 1e-9, when)
    )
    return collateral.scenarios(np.where(when > 0, np.maximum(period, 1), 0))(rates)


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
        flows = _scenario(waterfall, default_rate, default_times)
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
        flows = Simulator(waterfall, copula).path(
            chosen, checks.whole_number("path", path, 0, 10**15)
        )
    found = {name: values[0].copy() for name, values in waterfall.run(flows).items()}
    opening = np.hstack([waterfall.balances[:, None], found["balance"][:, :-1]])

    def coverage(cover: Floats, owed: Floats) -> Floats:
        total = np.cumsum(owed, axis=0)[waterfall.rank_ends - 1]
        tested = (total > 1e-11 * waterfall.size) & (found["running"] > 0)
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
