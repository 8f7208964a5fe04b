"""One set of simulated paths, and the ways of summing them up."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from cdocore import _core
from cdocore.methods.book import Book
from cdocore.methods.interface import Focus, Products
from cdocore.methods.layers import Layers, edges_of
from cdocore.methods.monte_carlo.chunks import Total
from cdocore.methods.monte_carlo.distribution import (
    SimulatedDistribution,
    standard_error,
    with_jackknife,
)
from cdocore.methods.monte_carlo.importance.tuning import tune
from cdocore.methods.monte_carlo.path_set import PathSet
from cdocore.methods.monte_carlo.tally import tally_losses
from cdocore.methods.nesting import tranche_loss
from cdocore.model.arrays import Floats, floats, ratio
from cdocore.model.errors import warn
from cdocore.model.interrupts import interruptible

if TYPE_CHECKING:
    from cdocore.methods.monte_carlo.monte_carlo import MonteCarlo

T = TypeVar("T")

REPLICATES = 128
#: An estimate that is worth fewer paths than this has no trustworthy standard error.
ENOUGH_HITS = 30
# Bins 0.27% wide, set off so that no round loss lies on an edge. One below holds the tiny losses.
BINS = 2.0 ** ((np.arange(-24 * 256, 0) + 0.318) / 256)


def relative_error(distribution: SimulatedDistribution, focus: Focus) -> float:
    """The largest among the figures that a tolerance is for."""
    if len(focus.attachment):
        points = focus.attachment
        layers = distribution.layers(focus.cuts())
        parts = [layers.expected_loss(points, focus.detachment), layers.hit_probability(points)]
    else:
        points = np.append(distribution.quantile(focus.levels)[0], 0.0)
        tails = np.append(1 - focus.levels, 1.0)
        parts = [points + distribution.layers(focus.cuts(points)).excess(points) / tails]
    if (distribution.paths_above(points) < ENOUGH_HITS).any():
        return math.inf
    figures = np.concatenate(parts, axis=1)
    return float(ratio(standard_error(figures), figures[0]).max())


class Simulation:
    """One set of paths. If it is `anonymous`, it gives only the pool's loss, not who defaults."""

    def __init__(
        self,
        method: "MonteCarlo",
        book: Book,
        focuses: Sequence[Focus],
        market_mean: float = 0.0,
        replicates: int = REPLICATES,
        anonymous: bool = False,
    ) -> None:
        self.method = method
        self.book = book
        self.focuses = focuses
        self.replicates, threads = min(replicates, method._replicates), method.threads or 0
        # Repayment is the usual outcome, so there is nothing rare to aim at.
        aims = method.importance_sampling and not book.amount_due
        mixture = tune(book, book.core(), focuses, market_mean, threads) if aims else None
        self.source = PathSet(
            book, method.seed, self.replicates, threads, (market_mean, 1.0), mixture, anonymous
        )

    def total(
        self,
        summary: Callable[..., Sequence[Any]],
        *inputs: Any,
        cost: float = 0.0,
        bulk: float = 1.0,
    ) -> Total:
        """Of summary(source, *inputs, first, end). A path costs as much as so many more names, and
        sums of so many times the usual `bulk` are worth chunks as much longer."""
        task = partial(summary, self.source, *inputs)
        return Total(task, (self.source.cost + cost) / bulk, self.method.executor)

    def distributions(self) -> list[SimulatedDistribution]:
        """The distribution at each date. Its method has the number of paths that were run."""
        focus = self.focuses[0]
        edges = np.union1d(edges_of(focus.cuts()), [] if focus.only_means else BINS)
        dates = 1 if focus.only_means else self.book.thresholds.shape[1]
        total = self.total(tally_losses, edges, None, bulk=max(1.0, dates / 4))

        def answer(ran: "MonteCarlo") -> list[SimulatedDistribution]:
            sheets = enumerate(total.up_to(ran._paths))
            return [
                SimulatedDistribution.of(ran, self.book.loss_range(d), sheet) for d, sheet in sheets
            ]

        return self.run(
            answer,
            lambda distributions: max(
                relative_error(distribution, focus) for distribution in distributions
            ),
        )

    def run(self, answer_of: Callable[["MonteCarlo"], T], error_of: Callable[[T], float]) -> T:
        """Runs all paths, or as many as the tolerance needs."""
        method, most = self.method, self.method._paths
        paths = most if method.tolerance is None else min(most, _core.ROUND_SIZE)
        while True:
            answer = answer_of(replace(method, paths=paths, tolerance=None))
            if method.tolerance is None or (error := error_of(answer)) <= method.tolerance:
                return answer
            if paths == most:
                advice = "" if method.importance_sampling else ", or use importance sampling"
                reached = f"was {error:.2g}" if error < math.inf else "rested on too few hits"
                warn(
                    f"MonteCarlo did not reach a tolerance of {method.tolerance:g}: after "
                    f"{paths:,} "
                    f"paths the relative standard error {reached}. Allow more paths{advice}"
                )
                return answer
            growth = min(8.0, 1.1 * (error / method.tolerance) ** 2)
            paths = min(most, math.ceil(paths * growth / _core.ROUND_SIZE) * _core.ROUND_SIZE)

    def by_state(self, edges: Floats) -> Layers:
        """See `Method._by_state`."""
        method, cuts = self.method, self.focuses[0].cuts()
        sheets = self.total(tally_losses, edges_of(cuts), edges).up_to(method._paths)
        distributions = [
            SimulatedDistribution.of(method, self.book.loss_range(), sheet) for sheet in sheets
        ]
        total = np.sum([distribution.weight for distribution in distributions], axis=0)
        return Layers.stack(
            [
                distribution.layers(cuts).weighted(distribution.mass / total)
                for distribution in distributions[1:-1]
            ]
        )

    def products(self) -> Products:
        """See `Method._products`."""
        method = self.method
        totals = self.total(_products, self.focuses, cost=500).up_to(method._paths)
        ends = np.array([self.book.loss_range(output=k) for k in (0, 1)])[:, None, :]
        added = _product_sums(self.focuses, ends, np.ones((1, 2)))
        variants = [with_jackknife(total) for total in totals[:4]]
        for variant, one_path in zip(variants, added, strict=False):
            variant[-2:] += one_path
        weight, mean, square, cross = variants
        paths = np.where(added[3][1] > 0, ratio(cross[0] ** 2, totals[4]), np.inf)
        return Products(method, mean / weight, square / weight, cross / weight[..., None], paths)

    def loan_sums(self, paths: int, edges: Floats, coefficients: Floats) -> Floats:
        """The book's loans x replicates x measures; see ``contribute`` in contributions.hpp."""
        (sums,) = self.total(_loan_sums, edges, coefficients).up_to(paths)
        return floats(sums.reshape(len(self.book.row), self.replicates, -1))

    def changes(self, books: Sequence[Book], paths: int) -> Floats:
        """See `Method._deltas`. The books have the obligors of this one, at any one date."""
        focus = self.focuses[0]
        caps = focus.cuts()
        sums, weights = self.total(_deltas, books, caps[1:], cost=20 * len(self.book.row)).up_to(
            paths
        )
        return _mean_changes(
            focus, sums.reshape(-1, self.replicates, len(books) - 1, len(caps) - 1), weights
        )

    def latents(self) -> tuple[Floats, Floats]:
        """Each path's market score, and paths x the book's loans: each loss's latent, or inf."""
        method = self.method
        return _core.simulate_latents(
            self.source.portfolio, self.source.sampling(), method._paths, method.threads or 0
        )


@interruptible(lambda focus, sums, _: sums.size)
def _mean_changes(focus: Focus, sums: Floats, weights: Floats) -> Floats:
    capped = np.pad(sums.transpose(1, 2, 0, 3), [(0, 0)] * 3 + [(1, 0)])
    return with_jackknife(focus.from_capped(capped)) / with_jackknife(weights)[:, None, None, None]


@interruptible(
    lambda focuses, losses, _: losses.size * math.prod(len(f.width) for f in focuses) / 20
)
def _product_sums(focuses: Sequence[Focus], losses: Floats, weights: Floats) -> list[Floats]:
    """From paths x replicates."""
    pairs = zip(losses[:2, ..., None], focuses, strict=True)
    lost = [tranche_loss(loss, f.attachment, f.detachment) for loss, f in pairs]
    first, second = (floats(np.concatenate([part, part > 0], axis=-1)) for part in lost)
    both = np.concatenate([first, second], axis=-1)
    weighted = weights[..., None] * both
    cross = np.einsum("pri,prj->rij", weighted[..., : first.shape[-1]], second)
    squared = np.einsum("pri,prj->ij", (weights[..., None] * first) ** 2, second**2)
    moments = weighted.sum(axis=0), (weighted * both).sum(axis=0)
    return [weights.sum(axis=0)[:, None], *moments, cross, squared]


def _products(source: PathSet, focuses: Sequence[Focus], first: int, end: int) -> list[Floats]:
    totals: list[Floats] = []
    for start in range(first, end, _core.ROUND_SIZE):
        count = min(_core.ROUND_SIZE, end - start)
        values = _core.simulate_round(
            source.portfolio, source.sampling(), start, count, False, source.threads
        )
        # Paths of no weight fill the last row of replicates.
        rows = np.pad(values.reshape(-1, count), [(0, 0), (0, -count % source.replicates)])
        rows = rows.reshape(len(rows), -1, source.replicates)
        parts = _product_sums(focuses, rows, rows[2])
        totals = [a + b for a, b in zip(totals, parts, strict=True)] if totals else parts
    return totals


def _loan_sums(source: PathSet, edges: Floats, terms: Floats, first: int, end: int) -> list[Floats]:
    return [
        _core.contribute(
            source.portfolio, source.sampling(), first, end, edges, terms, source.threads
        )
    ]


def _deltas(
    source: PathSet, books: Sequence[Book], caps: Floats, first: int, end: int
) -> Sequence[Floats]:
    portfolios = [book.core() for book in books]
    return _core.simulate_changes(portfolios, source.sampling(), first, end, caps, source.threads)
