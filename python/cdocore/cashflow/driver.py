"""Hands a deal to the core's waterfall."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cdocore import _core
from cdocore.cashflow.collateral import FLOWS, Collateral
from cdocore.cashflow.deal import Deal
from cdocore.cashflow.plausibility import warn_of_doubts
from cdocore.methods.focus import Focus
from cdocore.methods.monte_carlo.path_set import PathSet
from cdocore.methods.monte_carlo.simulation import BINS
from cdocore.methods.monte_carlo.tally import TallySums
from cdocore.model import checks
from cdocore.model.arrays import Floats, floats
from cdocore.model.caching import cached_property
from cdocore.model.errors import InputError
from cdocore.model.pool import Pool, as_pool
from cdocore.model.tranche import Tranche

#: The names of ``column``, ``note_column`` and ``verdict`` in waterfall.hpp, in their order.
_COLUMNS = (
    "collateral",
    "defaults",
    "interest_collected",
    "principal_collected",
    "recoveries",
    "sales",
    "purchases",
    "senior_fee",
    "subordinated_fee",
    "incentive_fee",
    "equity",
    "diverted",
    "running",
    "tested_par",
    "tested_interest",
)
_NOTE_COLUMNS = (
    "interest",
    "principal",
    "deferred",
    "arrears",
    "balance",
    "overcollateralization_failed",
    "interest_coverage_failed",
)
_VERDICTS = ("loss", "missed", "ever_overcollateralization", "ever_interest_coverage")

_NEGLIGIBLE = 1e-11  # of the deal's size
RETURN_SCALE = _core.RETURN_SCALE
WHOLE = Focus(np.zeros(1), np.ones(1))
#: Steps of 0.1 points from -100% to 100% a year, then of 1% of the growth.
_RETURN_EDGES = np.append(np.arange(2000) + 0.318, 2000 * 1.01 ** np.arange(626)) / 1000


@dataclass(frozen=True)
class NoteTranche(Tranche):
    """A note, between the par amounts that rank below it and that rank no higher."""

    name: str

    def __str__(self) -> str:
        return self.name


class Waterfall:
    """A deal on a pool. It lives for one call of an analysis."""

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
        starts = np.flatnonzero([not note.pari_passu for note in notes])
        rank = np.searchsorted(starts, np.arange(len(notes)), side="right")
        self.rank_starts, self.rank_ends = starts[rank - 1], np.append(starts, len(notes))[rank]
        self.size = max(pool.total_notional, math.fsum(self.balances))
        rest = self.size - math.fsum(self.balances)
        self.equity = deal.equity or (rest if rest > _NEGLIGIBLE * self.size else 0.0)
        self.terms = self._core_terms()
        self._core = _core.Waterfall(*self.terms)
        warn_of_doubts(pool, deal, self.equity)

    def _core_terms(self) -> tuple[Any, ...]:
        deal, periods, later = self.deal, len(self.times), self.deal.reinvestment
        per_year = deal.payments_per_year
        terms = {
            "periods": periods,
            "recovery_lag": min(deal._periods(deal.recovery_lag), periods + 1),
            "last_purchase": min(math.floor(later.until * per_year + 1e-6), periods - 1)
            if later
            else 0,
            "bought_life": max(deal._periods(later.maturity), 1) if later else 0,
            "first_call": deal._periods(deal.call) if deal.call else periods + 1,
            "senior_fee": deal.senior_fee / per_year,
            "subordinated_fee": deal.subordinated_fee / per_year,
            "incentive_fee": deal.incentive_fee,
            "hurdle_growth": (1 + deal.incentive_hurdle) ** (1 / per_year),
            "equity": self.equity,
            "purchase_price": later.price if later else 1.0,
            "sale_price": deal.sale_price,
            "negligible": _NEGLIGIBLE * self.size,
        }
        notes = [
            (n.balance, n.overcollateralization or 0, n.interest_coverage or 0, end, n.deferrable)
            for n, end in zip(deal.notes, self.rank_ends, strict=True)
        ]
        bought = deal._period_rates(later.coupon, later.floating) if later else np.zeros(periods)
        # Whatever is unpaid grows at the coupon, so the shortfall is what is owed at the end.
        loss_factors = 1 / np.prod(1 + self.rates, axis=1) / self.balances
        return terms, floats(notes), np.vstack([self.rates, bought]).T, loss_factors, per_year

    @cached_property
    def tranches(self) -> tuple[NoteTranche, ...]:
        tops = np.maximum(1 - np.append(0.0, np.cumsum(self.balances)) / self.size, 0.0)
        rows = zip(self.deal.notes, tops[self.rank_ends], tops[self.rank_starts], strict=True)
        return tuple(
            NoteTranche(min(low, 1 - 2e-16), max(high, min(low + 2e-16, 1.0)), n.name)
            for n, low, high in rows
        )

    def named(self, outputs: Floats) -> dict[str, Floats]:
        """The core's outputs, on the last axis, as ... x periods, ... x notes x periods, and for
        the verdicts ... x notes."""
        lead, notes, periods = outputs.shape[:-1], len(self.balances), len(self.times)
        ledger, verdicts = np.split(outputs, [-len(_VERDICTS) * notes], axis=-1)
        columns = np.moveaxis(ledger.reshape(*lead, periods, -1), -1, 0)
        by_note = np.moveaxis(columns[len(_COLUMNS) :].reshape(-1, notes, *lead, periods), 1, -2)
        last = np.moveaxis(verdicts.reshape(*lead, -1, notes), -2, 0)
        values = [*columns[: len(_COLUMNS)], *by_note, *last]
        return dict(zip((*_COLUMNS, *_NOTE_COLUMNS, *_VERDICTS), values, strict=True))

    def run(self, flows: Floats) -> dict[str, Floats]:
        """For each scenario of the collateral's flows."""
        return self.named(self._core.run(flows, False).reshape(len(flows), -1))

    def returns(self, flows: Floats) -> Floats:
        """Of one scenario: by note, and for the equity if it invested anything."""
        claims = len(self.balances) + (self.equity > 0)
        return RETURN_SCALE * self._core.run(flows, True)[:claims] - 1

    def verdict(self, flows: Floats, name: str) -> Floats:
        """Scenarios x notes, without holding many ledgers at once."""
        entries = len(flows) * self.rates.size * len(_NOTE_COLUMNS)
        parts = np.array_split(flows, min(len(flows), 1 + entries // 10**6))
        return np.concatenate([self.run(part)[name].copy() for part in parts])

    @cached_property
    def worst(self) -> dict[str, Floats]:
        """Each note's largest loss, and whether it can miss a payment, when all loans that can
        default do so at any one time, or none does."""
        periods = len(self.times)
        flows = self.collateral.scenarios(worst=True)(np.triu(np.ones((periods + 1, periods))))
        return {name: self.verdict(flows, name).max(axis=0) for name in ("loss", "missed")}

    @cached_property
    def break_even(self) -> Floats:
        """The constant default rate at which each note first misses a payment."""
        notes, steps = len(self.balances), np.arange(17) / 16
        low, width, under = np.zeros(notes), np.ones(notes), self.collateral.scenarios()
        for power in (2, 1, 1, 1, 1, 1):  # the first steps are finest where rates are usual
            points = low[:, None] + width[:, None] * steps**power
            flows = under(self.collateral.period_rates(points.reshape(-1, 1)))
            missed = (
                np.einsum("nsn->ns", self.verdict(flows, "missed").reshape(notes, -1, notes)) > 0
            )
            first = np.where(missed.any(axis=1), missed.argmax(axis=1), len(steps))
            ends = np.take_along_axis(
                points, np.clip(first[:, None] - [1, 0], 0, len(steps) - 1), axis=1
            )
            low, width = ends[:, 0], ends[:, 1] - ends[:, 0]
        return low


def summary(
    source: PathSet,
    schedule: tuple[Any, ...],
    terms: tuple[Any, ...],
    in_full: bool,
    first: int,
    end: int,
    market: float | None = None,
) -> list[Any]:
    """Replicates x the sums of the outputs and weights, and then the sheets of ``CashTallies``."""
    notes = len(terms[1])
    tallies: tuple[Any, Any, Any] = (
        source.tally(WHOLE.cuts(), 2 * notes),
        source.tally(np.append(0.0, _RETURN_EDGES / RETURN_SCALE), notes + 1) if in_full else None,
        source.tally(np.concatenate([[0.0], BINS, 16 * BINS[-4 * 256 :]]), 1) if in_full else None,
    )
    deal = _core.Schedule(*schedule), _core.Waterfall(*terms)
    sums = _core.simulate_cash_flows(
        source.portfolio, source.sampling(market), first, end, *deal, *tallies, source.threads
    )
    sheets = [sheet for tally in tallies if tally is not None for sheet in TallySums.all_of(tally)]
    return [sums.reshape(source.replicates, -1), *sheets]


def path_flows(source: PathSet, schedule: tuple[Any, ...], number: int) -> Floats:
    """The flows of one path, as one scenario."""
    plan = _core.Schedule(*schedule)
    return _core.path_flows(source.portfolio, source.sampling(), number, plan).reshape(1, -1, FLOWS)
