"""Sets up the simulation of a deal, and turns its sums into means and distributions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cdocore.cashflow.collateral import in_default
from cdocore.cashflow.path_sums import WHOLE, PathSums, path_flows, sum_paths
from cdocore.cashflow.premium import risk_neutral
from cdocore.cashflow.scenarios import Scenarios
from cdocore.cashflow.waterfall import Waterfall
from cdocore.methods.book import Book
from cdocore.methods.focus import Focus
from cdocore.methods.monte_carlo.chunks import each
from cdocore.methods.monte_carlo.distribution import SimulatedDistribution, with_jackknife
from cdocore.methods.monte_carlo.monte_carlo import MonteCarlo
from cdocore.methods.monte_carlo.path_set import PathSet
from cdocore.methods.monte_carlo.simulation import Simulation, relative_error
from cdocore.methods.monte_carlo.tally import TallySums
from cdocore.methods.pool_model import PoolModel
from cdocore.model.arrays import Floats
from cdocore.model.copulas import Copula
from cdocore.model.merging import merged

#: Fewer than other simulations have, so that each replicate's paths fill the core's blocks.
_REPLICATES = 32


@dataclass(frozen=True)
class Paths:
    """What simulated paths add up to. The last two lists are empty unless they were asked for."""

    method: MonteCarlo
    means: dict[str, Floats]  # see `Waterfall.named`; the rows are variants
    losses: list[SimulatedDistribution]  # by note
    misses: list[SimulatedDistribution]  # by note: 1 if it misses a payment, and otherwise 0
    returns: list[SimulatedDistribution]  # of (1 + return) / RETURN_SCALE, the equity's last
    loss_rate: list[SimulatedDistribution]  # just one, for the pool


class Simulator:
    """A deal under a copula. The loans bought later are simulated together with the pool's."""

    def __init__(self, waterfall: Waterfall, copula: Copula | None) -> None:
        self.waterfall, self.scenarios = waterfall, Scenarios(waterfall)
        pool, bought = waterfall.pool, waterfall.collateral.bought
        if bought is not None:
            # Importance sampling and the risk premium weigh loans by size, so these count as much
            # as the deal buys without defaults. The floor gives them a size if that is nothing.
            calm = waterfall.run(self.scenarios.given(None, None))
            purchases = max(calm["purchases"].sum(), 1e-6 * waterfall.size)
            pool = merged([pool, bought.replace(notional=bought.notional * purchases)])
        self._model = PoolModel.of(pool, copula)

    def _book(self, model: PoolModel, method: MonteCarlo) -> tuple[Book, dict[str, Any]]:
        """The model's pool at the payment dates, and the collateral's loans in the same order."""
        book = model.book(self.waterfall.times, method.threads)
        return book, self.waterfall.collateral.loans(book.row)

    def _focus(self) -> Focus:
        """The losses of the pool at which the notes break, for importance sampling to aim at.

        At a note's break-even rate r, a loan of life T defaults with the probability
        1 - (1 - r) ** T. The points stay below 1, and are rounded, so that no tranche between them
        is empty.
        """
        pool, waterfall = self._model.pool, self.waterfall
        gone = 1 - (1 - self.scenarios.break_even) ** pool._lives(waterfall.deal.maturity)[:, None]
        gone[: len(waterfall.pool)][in_default(waterfall.pool)] = 1
        sizes = pool.notional * (1 - pool.recovery) / pool.total_notional
        points = np.unique(np.round(np.minimum(np.einsum("l,ln->n", sizes, gone), 0.999), 6))
        return Focus(points, np.append(points[1:], 1.0))

    def path(self, method: MonteCarlo, number: int) -> Floats:
        """The flows of one simulated path, as one scenario."""
        book, loans = self._book(self._model, method)
        return path_flows(Simulation(method, book, [WHOLE]).path_set, loans, number)

    def simulate(self, method: MonteCarlo, premium: float = 0.0, in_full: bool = False) -> Paths:
        """Runs the method's paths, under the risk-neutral measure if `premium` is a Sharpe ratio.

        The returns and the pool's loss rate are tallied only if `in_full`.
        """
        waterfall, model, market_mean = self.waterfall, self._model, 0.0
        if premium:
            pool, market_mean = risk_neutral(model.pool, waterfall.times, premium)
            model = model.with_pool(pool)
        book, loans = self._book(model, method)
        focus = self._focus() if method.importance_sampling else WHOLE
        simulation = Simulation(method, book, [focus], market_mean, _REPLICATES)
        # The work of a path's waterfall, as a number of names: each period counts 25 for every
        # note, and three times that for the rest. It sets the chunks, and so the order of the sums.
        cost = 25 * len(waterfall.times) * (len(waterfall.balances) + 3)
        total = simulation.total(sum_paths, loans, waterfall.terms, in_full, cost=cost)
        return simulation.run(
            lambda ran: self._paths(ran, total.up_to(ran._paths)),
            lambda paths: max(relative_error(d, WHOLE) for d in paths.losses + paths.misses),
        )

    def given_market(self, method: MonteCarlo, markets: Floats) -> list[Paths]:
        """The notes' distributions with the market factor fixed at each of these values.

        Every value sees the same random numbers, so that profiles are smooth. The means are
        dropped, as a ledger for each value would take much memory.
        """
        book, loans = self._book(self._model, method)
        replicates = min(_REPLICATES, method._replicates)
        path_set = PathSet(book, method.seed, replicates, method.threads or 0, (0.0, 0.0))
        shared = replace(method, paths=method._shared_paths(len(markets)))
        task = partial(sum_paths, path_set, loans, self.waterfall.terms, False, 0, shared._paths)
        runs = each(task, markets.tolist(), method.executor)
        return [replace(self._paths(shared, run), means={}) for run in runs]

    def _paths(self, method: MonteCarlo, totals: Sequence[Any]) -> Paths:
        sums, worst = PathSums(*totals), self.scenarios.worst

        def bounded(series: TallySums, most: float) -> SimulatedDistribution:
            return SimulatedDistribution.of(method, (0.0, most), series)

        def observed(series: TallySums) -> SimulatedDistribution:
            """The distribution of a figure whose range is known only from the paths."""
            ends = float(series.lowest[0]), float(series.highest[-1])
            return SimulatedDistribution.of(method, ends, series)

        outputs, weight = np.split(with_jackknife(sums.outputs), [-1], axis=1)
        claims = len(sums.losses) + (self.waterfall.equity > 0)
        return Paths(
            method,
            means=self.waterfall.named(outputs / weight),
            losses=list(map(bounded, sums.losses, worst["loss"])),
            misses=list(map(bounded, sums.misses, worst["missed"])),
            returns=list(map(observed, sums.returns[:claims])),
            loss_rate=list(map(observed, sums.loss_rate)),
        )
