"""Hands a deal to the core's waterfall: in scenarios, and on simulated paths."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from cdocore import _core
from cdocore.cashflow.collateral import FLOWS, Collateral, Loans
from cdocore.cashflow.deal import Deal
from cdocore.cashflow.doubts import warn_of_doubts
from cdocore.cashflow.premium import risk_neutral
from cdocore.methods.book import Book
from cdocore.methods.chunks import each
from cdocore.methods.monte_carlo import MonteCarlo
from cdocore.methods.seam import Focus, Model
from cdocore.methods.sheets import Sheet
from cdocore.methods.simulated_law import SimulatedLaw, with_jackknife
from cdocore.methods.simulation import BINS, Simulation, relative_error
from cdocore.methods.source import Source
from cdocore.model import checks
from cdocore.model.arrays import Floats, floats
from cdocore.model.copulas import Copula
from cdocore.model.merging import merged
from cdocore.model.pool import Pool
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

#: Few, so that each replicate's paths fill the core's blocks.
_REPLICATES = 32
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


@dataclass(frozen=True)
class Paths:
    """What simulated paths add up to."""

    method: MonteCarlo
    means: dict[str, Floats]  # see `Waterfall.named`, with a leading axis of variants
    losses: list[SimulatedLaw]  # by note
    misses: list[SimulatedLaw]
    returns: list[SimulatedLaw]  # of (1 + return) / RETURN_SCALE, by note and for the equity
    loss_rate: SimulatedLaw | None


class Waterfall:
    """A deal on a pool. It lives for one call of an analysis."""

    def __init__(self, pool: Pool, deal: Deal, copula: Copula | None) -> None:
        self.pool = checks.instance(
            "pool", pool, Pool, "a Pool; cdocore.read_pool makes one from a file"
        )
        self.deal = checks.instance("deal", deal, Deal, "a Deal")
        self.copula = copula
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
        self._terms = self._core_terms()
        self._core = _core.Waterfall(*self._terms)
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

    @cached_property
    def _parts(self) -> list[Loans]:
        return [loans for loans in (self.collateral.loans, self.collateral.bought) if loans]

    @cached_property
    def _model(self) -> Model:
        """The loans bought count as much as the deal would buy without defaults."""
        if self.collateral.bought is None:
            return Model.of(self.pool, self.copula)
        purchases = self.run(self.collateral.scenarios()(np.zeros((1, len(self.times)))))[
            "purchases"
        ].sum()
        bought = self.collateral.bought.pool
        scaled = bought.replace(notional=bought.notional * max(purchases, 1e-6 * self.size))
        return Model.of(merged([self.pool, scaled]), self.copula)

    def _book(
        self, threads: int | None, model: Model | None = None
    ) -> tuple[Book, tuple[Any, ...]]:
        """With the arguments of its ``Schedule``."""
        book, periods = (model or self._model).book(self.times, threads), len(self.times)
        loans, flows, costs = [], [], []
        for bought, part in enumerate(self._parts):
            facts = (
                np.minimum(part.final_period, periods),
                bought + 0 * part.final_period,
                part.in_default,
            )
            loans.append(np.column_stack(facts))
            flows.append(np.stack([part.balance, part.interest], axis=-1))
            costs.append(np.stack(part.costs(), axis=-1) * (not bought))
        tables = (floats(np.concatenate(table)[book.row]) for table in (loans, flows, costs))
        return book, (periods, *tables)

    def _focus(self) -> Focus:
        """The losses of the pool at which the notes break, for importance sampling to aim at."""
        pool = self._model.pool
        lives = np.minimum(self.deal.maturity, np.inf if pool.maturity is None else pool.maturity)
        gone = 1 - (1 - self.break_even) ** np.broadcast_to(lives, len(pool))[:, None]
        gone[: len(self.pool)][self.collateral.loans.in_default] = 1
        sizes = pool.notional * (1 - pool.recovery) / pool.total_notional
        points = np.unique(np.round(np.minimum(np.einsum("l,ln->n", sizes, gone), 0.999), 6))
        return Focus(points, np.append(points[1:], 1.0))

    def path(self, method: MonteCarlo, number: int) -> Floats:
        """The flows of one simulated path, as one scenario."""
        book, schedule = self._book(method.threads)
        source = Simulation(method, book, [WHOLE]).source
        flows = _core.path_flows(
            source.portfolio, source.sampling(), number, _core.Schedule(*schedule)
        )
        return flows.reshape(1, -1, FLOWS)

    def simulate(
        self, method: MonteCarlo, sharpe_ratio: float = 0.0, in_full: bool = False
    ) -> Paths:
        """With the returns and the pool's loss rate only if `in_full`."""
        model, market_mean = None, 0.0
        if sharpe_ratio:
            pool, market_mean = risk_neutral(self._model.pool, self.times, sharpe_ratio)
            model = Model.of(pool, self.copula)
        book, schedule = self._book(method.threads, model)
        focus = self._focus() if method.importance_sampling else WHOLE
        simulation = Simulation(method, book, [focus], market_mean, _REPLICATES)
        cost = 25 * len(self.times) * (len(self.balances) + 3)
        total = simulation.total(_summary, schedule, self._terms, in_full, cost=cost)

        def error_of(paths: Paths) -> float:
            return max(relative_error(law, WHOLE) for law in paths.losses + paths.misses)

        return simulation.run(lambda ran: self._paths(ran, total.up_to(ran._paths)), error_of)

    def given_market(self, method: MonteCarlo, markets: Floats) -> list[Paths]:
        """Every market sees the same random numbers, so profiles are smooth."""
        book, schedule = self._book(method.threads)
        replicates = min(_REPLICATES, method._replicates)
        source = Source(book, method.seed, replicates, method.threads or 0, (0.0, 0.0))
        shared = replace(method, paths=method._shared_paths(len(markets)))
        task = partial(_summary, source, schedule, self._terms, False, 0, shared._paths)
        runs = each(task, [(market,) for market in markets.tolist()], method.executor)
        return [replace(self._paths(shared, run), means={}) for run in runs]

    def _paths(self, method: MonteCarlo, summary: Sequence[Any]) -> Paths:
        (sums, *sheets), notes = summary, len(self.balances)
        worst = np.concatenate([self.worst["loss"], self.worst["missed"]])
        laws = [
            SimulatedLaw.of(method, (0.0, most), sheet)
            for most, sheet in zip(worst, sheets, strict=False)
        ]
        # The range of the other figures is known only from the paths.
        others = [
            SimulatedLaw.of(method, (float(s.facts[1, 0]), float(s.facts[2, -1])), s)
            for s in sheets[2 * notes :]
        ]
        variants = with_jackknife(sums)
        means = self.named(variants[:, :-1] / variants[:, -1:])
        returns, loss_rate = others[: notes + (self.equity > 0)], others[-1] if others else None
        return Paths(method, means, laws[:notes], laws[notes:], returns, loss_rate)


def _summary(
    source: Source,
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
    sheets = [sheet for tally in tallies if tally is not None for sheet in Sheet.all_of(tally)]
    return [sums.reshape(source.replicates, -1), *sheets]
