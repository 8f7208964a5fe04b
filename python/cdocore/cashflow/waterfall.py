"""Turns a deal's terms into the core's periods and amounts, and names what the core returns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cdocore import _core
from cdocore.cashflow.collateral import Collateral
from cdocore.cashflow.deal import PERIOD_ROUNDING, Deal
from cdocore.cashflow.plausibility import check_plausibility
from cdocore.methods.records import records
from cdocore.model import checks
from cdocore.model.arrays import Floats, floats
from cdocore.model.errors import InputError
from cdocore.model.pool import Pool, as_pool
from cdocore.model.tranche import Tranche

#: Amounts up to this share of the deal's size count as rounding. It is well above the error that
#: sums of doubles gather over a deal's periods, and is one cent in a billion.
_NEGLIGIBLE = 1e-11
#: The core gives a rate of return r as (1 + r) / RETURN_SCALE, since a tally takes values up to 1.
RETURN_SCALE = _core.RETURN_SCALE


@dataclass(frozen=True)
class NoteTranche(Tranche):
    """A note, between the par amounts that rank below it and that rank no higher."""

    name: str

    def __str__(self) -> str:
        return self.name


class Waterfall:
    """A deal's priority of payments on a pool. It lives for one call of an analysis."""

    def __init__(self, pool: Pool, deal: Deal) -> None:
        self.pool = as_pool(pool)
        if pool._unread_terms:
            raise InputError(f"cash flows need the loans' terms, but {pool._unread_terms}")
        self.deal = checks.instance("deal", deal, Deal, "a Deal")
        self.collateral = Collateral(pool, deal)
        notes = deal.notes
        self.times = deal._times[1:]
        self.balances = floats([note.balance for note in notes])
        self.rates = deal._period_rates([n.coupon for n in notes], [n.floating for n in notes])
        # Notes that are pari passu form a rank. Each note gets its rank's first note and its end.
        starts = np.flatnonzero([not note.pari_passu for note in notes])
        rank = np.searchsorted(starts, np.arange(len(notes)), side="right")
        self.rank_starts, self.rank_ends = starts[rank - 1], np.append(starts, len(notes))[rank]
        self.size = max(pool.total_notional, math.fsum(self.balances))
        self.negligible = _NEGLIGIBLE * self.size
        rest = self.size - math.fsum(self.balances)
        self.equity = deal.equity or (rest if rest > self.negligible else 0.0)
        self.terms = self._core_terms()
        self._core = _core.Waterfall(**self.terms)
        check_plausibility(pool, deal, self.equity)

    def _core_terms(self) -> dict[str, Any]:
        """The arguments of the core's ``Waterfall``, as plain data that another process can take.

        ``DealTerms`` and ``NoteTerms`` in waterfall.hpp describe the fields.
        """
        deal, periods, later = self.deal, len(self.times), self.deal.reinvestment
        per_year = deal.payments_per_year
        until = math.floor(later.until * per_year + PERIOD_ROUNDING) if later else 0
        terms = records(
            _core.DEAL_TERMS,
            periods=periods,
            payments_per_year=per_year,
            recovery_lag=min(deal._periods(deal.recovery_lag), periods + 1),
            last_purchase=min(until, periods - 1),
            bought_life=max(deal._periods(later.maturity), 1) if later else 0,
            first_call=deal._periods(deal.call) if deal.call else periods + 1,
            senior_fee=deal.senior_fee / per_year,
            subordinated_fee=deal.subordinated_fee / per_year,
            incentive_fee=deal.incentive_fee,
            hurdle_growth=(1 + deal.incentive_hurdle) ** (1 / per_year),
            equity=self.equity,
            purchase_price=later.price if later else 1.0,
            sale_price=deal.sale_price,
            negligible=self.negligible,
        )
        notes = records(
            _core.NOTE_TERMS,
            balance=self.balances,
            overcollateralization=[note.overcollateralization or 0 for note in deal.notes],
            interest_coverage=[note.interest_coverage or 0 for note in deal.notes],
            # Whatever is unpaid grows at the coupon, so the shortfall in present value is what is
            # owed at the end, discounted at that coupon.
            loss_factor=1 / np.prod(1 + self.rates, axis=1) / self.balances,
            rank_end=self.rank_ends,
            deferrable=[note.deferrable for note in deal.notes],
        )
        bought = deal._period_rates(later.coupon, later.floating) if later else np.zeros(periods)
        return {"deal": terms, "notes": notes, "note_rates": self.rates.T, "bought_rates": bought}

    def tranches(self) -> tuple[NoteTranche, ...]:
        """Each note's place in the deal. A tranche cannot be empty, so a note that is lost in
        the rounding of the deal's size gets a width of 2e-16, about one step of a double at 1."""
        tops = np.maximum(1 - np.append(0.0, np.cumsum(self.balances)) / self.size, 0.0)
        rows = zip(self.deal.notes, tops[self.rank_ends], tops[self.rank_starts], strict=True)
        return tuple(
            NoteTranche(min(low, 1 - 2e-16), max(high, min(low + 2e-16, 1.0)), n.name)
            for n, low, high in rows
        )

    def named(self, outputs: Floats) -> dict[str, Floats]:
        """Splits rows of the core's outputs by the names that waterfall.hpp gives them.

        The deal's columns are rows x periods, the notes' columns are rows x notes x periods, and
        the verdicts are rows x notes.
        """
        rows, (notes, periods) = len(outputs), self.rates.shape
        ledger, verdicts = np.split(outputs, [-len(_core.VERDICTS) * notes], axis=1)
        columns = np.moveaxis(ledger.reshape(rows, periods, -1), -1, 0)
        of_deal, of_notes = np.split(columns, [len(_core.LEDGER_COLUMNS)])
        by_note = of_notes.reshape(-1, notes, rows, periods).swapaxes(1, 2)
        values = *of_deal, *by_note, *verdicts.reshape(rows, -1, notes).swapaxes(0, 1)
        names = _core.LEDGER_COLUMNS + _core.NOTE_COLUMNS + _core.VERDICTS
        return dict(zip(names, values, strict=True))

    def run(self, flows: Floats) -> dict[str, Floats]:
        """The `named` outputs for each row of the collateral's flows."""
        return self.named(self._core.run(flows=flows, returns=False).reshape(len(flows), -1))

    def returns(self, flows: Floats) -> Floats:
        """One scenario's rates of return: the notes', and the equity's if it invested anything."""
        claims = len(self.balances) + (self.equity > 0)
        return RETURN_SCALE * self._core.run(flows=flows, returns=True)[:claims] - 1
