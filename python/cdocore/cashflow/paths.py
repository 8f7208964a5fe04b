"""A deal on simulated paths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cdocore.cashflow.collateral import Loans
from cdocore.cashflow.driver import WHOLE, Waterfall, path_flows, summary
from cdocore.cashflow.premium import risk_neutral
from cdocore.methods.book import Book
from cdocore.methods.focus import Focus
from cdocore.methods.monte_carlo.chunks import each
from cdocore.methods.monte_carlo.distribution import SimulatedDistribution, with_jackknife
from cdocore.methods.monte_carlo.monte_carlo import MonteCarlo
from cdocore.methods.monte_carlo.path_set import PathSet
from cdocore.methods.monte_carlo.simulation import Simulation, relative_error
from cdocore.methods.pool_model import PoolModel
from cdocore.model.arrays import Floats, floats
from cdocore.model.caching import cached_property
from cdocore.model.copulas import Copula
from cdocore.model.interrupts import interruptible
from cdocore.model.merging import merged

#: Few, so that each replicate's paths fill the core's blocks.
_REPLICATES = 32


@dataclass(frozen=True)
class Paths:
    """What simulated paths add up to."""

    method: MonteCarlo
    means: dict[str, Floats]  # see `Waterfall.named`, with a leading axis of variants
    losses: list[SimulatedDistribution]  # by note
    misses: list[SimulatedDistribution]
    returns: list[
        SimulatedDistribution
    ]  # of (1 + return) / RETURN_SCALE, by note and for the equity
    loss_rate: SimulatedDistribution | None


@dataclass(frozen=True)
class Simulator:
    waterfall: Waterfall
    copula: Copula | None

    @cached_property
    def _parts(self) -> list[Loans]:
        collateral = self.waterfall.collateral
        return [loans for loans in (collateral.loans, collateral.bought) if loans]

    @cached_property
    def _model(self) -> PoolModel:
        """The loans bought count as much as the deal would buy without defaults."""
        waterfall, bought = self.waterfall, self.waterfall.collateral.bought
        if bought is None:
            return PoolModel.of(waterfall.pool, self.copula)
        calm = waterfall.collateral.scenarios()(np.zeros((1, len(waterfall.times))))
        purchases = max(waterfall.run(calm)["purchases"].sum(), 1e-6 * waterfall.size)
        scaled = bought.pool.replace(notional=bought.pool.notional * purchases)
        return PoolModel.of(merged([waterfall.pool, scaled]), self.copula)

    def _book(
        self, threads: int | None, model: PoolModel | None = None
    ) -> tuple[Book, tuple[Any, ...]]:
        """With the arguments of its ``Schedule``."""
        book = (model or self._model).book(self.waterfall.times, threads)
        return book, self._schedule(book)

    @interruptible(lambda self, book: book.thresholds.size)
    def _schedule(self, book: Book) -> tuple[Any, ...]:
        periods = len(self.waterfall.times)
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
        return (periods, *tables)

    def _focus(self) -> Focus:
        """The losses of the pool at which the notes break, for importance sampling to aim at."""
        pool, waterfall = self._model.pool, self.waterfall
        gone = 1 - (1 - waterfall.break_even) ** pool._lives(waterfall.deal.maturity)[:, None]
        gone[: len(waterfall.pool)][waterfall.collateral.loans.in_default] = 1
        sizes = pool.notional * (1 - pool.recovery) / pool.total_notional
        points = np.unique(np.round(np.minimum(np.einsum("l,ln->n", sizes, gone), 0.999), 6))
        return Focus(points, np.append(points[1:], 1.0))

    def path(self, method: MonteCarlo, number: int) -> Floats:
        """The flows of one simulated path, as one scenario."""
        book, schedule = self._book(method.threads)
        source = Simulation(method, book, [WHOLE]).path_set
        return path_flows(source, schedule, number)

    def simulate(
        self, method: MonteCarlo, sharpe_ratio: float = 0.0, in_full: bool = False
    ) -> Paths:
        """With the returns and the pool's loss rate only if `in_full`."""
        model, market_mean = None, 0.0
        if sharpe_ratio:
            pool, market_mean = risk_neutral(self._model.pool, self.waterfall.times, sharpe_ratio)
            model = PoolModel.of(pool, self.copula)
        book, schedule = self._book(method.threads, model)
        focus = self._focus() if method.importance_sampling else WHOLE
        simulation = Simulation(method, book, [focus], market_mean, _REPLICATES)
        cost = 25 * len(self.waterfall.times) * (len(self.waterfall.balances) + 3)
        total = simulation.total(summary, schedule, self.waterfall.terms, in_full, cost=cost)

        def error_of(paths: Paths) -> float:
            return max(
                relative_error(distribution, WHOLE) for distribution in paths.losses + paths.misses
            )

        return simulation.run(lambda ran: self._paths(ran, total.up_to(ran._paths)), error_of)

    def given_market(self, method: MonteCarlo, markets: Floats) -> list[Paths]:
        """Every market sees the same random numbers, so profiles are smooth."""
        book, schedule = self._book(method.threads)
        replicates = min(_REPLICATES, method._replicates)
        source = PathSet(book, method.seed, replicates, method.threads or 0, (0.0, 0.0))
        shared = replace(method, paths=method._shared_paths(len(markets)))
        task = partial(summary, source, schedule, self.waterfall.terms, False, 0, shared._paths)
        runs = each(task, markets.tolist(), method.executor)
        return [replace(self._paths(shared, run), means={}) for run in runs]

    def _paths(self, method: MonteCarlo, totals: Sequence[Any]) -> Paths:
        (sums, *sheets), notes = totals, len(self.waterfall.balances)
        worst = np.concatenate([self.waterfall.worst["loss"], self.waterfall.worst["missed"]])
        distributions = [
            SimulatedDistribution.of(method, (0.0, most), sheet)
            for most, sheet in zip(worst, sheets, strict=False)
        ]
        # The range of the other figures is known only from the paths.
        others = [
            SimulatedDistribution.of(method, (float(s.lowest[0]), float(s.highest[-1])), s)
            for s in sheets[2 * notes :]
        ]
        variants = with_jackknife(sums)
        means = self.waterfall.named(variants[:, :-1] / variants[:, -1:])
        returns, loss_rate = (
            others[: notes + (self.waterfall.equity > 0)],
            others[-1] if others else None,
        )
        return Paths(
            method, means, distributions[:notes], distributions[notes:], returns, loss_rate
        )
