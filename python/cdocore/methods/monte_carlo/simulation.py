"""One set of simulated paths, and the ways of summing them up."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from cdocore import _core
from cdocore.methods.book import Book
from cdocore.methods.focus import Focus
from cdocore.methods.interface import Products
from cdocore.methods.layers import Layers, edges_of
from cdocore.methods.monte_carlo.chunks import Total
from cdocore.methods.monte_carlo.distribution import (
    SimulatedDistribution,
    standard_error,
    with_jackknife,
)
from cdocore.methods.monte_carlo.importance.tuning import tune
from cdocore.methods.monte_carlo.options import REPLICATES, SamplingMethod
from cdocore.methods.monte_carlo.path_set import PathSet
from cdocore.methods.monte_carlo.tally import tally_losses
from cdocore.methods.nesting import tranche_loss
from cdocore.model.arrays import Floats, floats, ratio
from cdocore.model.errors import warn
from cdocore.model.interrupts import interruptible

T = TypeVar("T")
M = TypeVar("M", bound=SamplingMethod)

#: An estimate that is worth fewer paths than this has no trustworthy standard error.
ENOUGH_HITS = 30
#: The edges of a histogram of losses: 256 to each doubling from 2^-24 to 1, so each bin is 0.27%
#: wide. They are set off by 0.318 of a bin, so that no round loss lies on an edge.
BINS = 2.0 ** ((np.arange(-24 * 256, 0) + 0.318) / 256)


def relative_error(distribution: SimulatedDistribution, focus: Focus) -> float:
    """The largest relative standard error among the figures that a tolerance applies to.

    Those are the tranches' expected losses and hit probabilities or, without tranches, the mean and
    the expected shortfalls. It is infinite if one of them rests on too few paths.
    """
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


class Simulation(Generic[M]):
    """One set of paths. If it is `anonymous`, it gives only the pool's loss, not who defaults."""

    def __init__(
        self,
        method: M,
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
        self.path_set = PathSet(
            book, method.seed, self.replicates, threads, (market_mean, 1.0), anonymous=anonymous
        )
        # Where loans are due, repayment is the usual outcome, so there is nothing rare to aim at.
        if method.importance_sampling and not book.amount_due:
            self.path_set = replace(self.path_set, mixture=tune(self.path_set, focuses))

    def total(
        self, summary: Callable[..., Any], *inputs: Any, cost: float = 0.0, bulk: float = 1.0
    ) -> Total:
        """The running total of ``summary(path_set, *inputs, first, end)`` over chunks of paths.

        `cost` is the summary's own work on one path, as a number of names. Sums that are `bulk`
        times the usual size are slow to send and to add, so their chunks are that much longer.
        """
        task = partial(summary, self.path_set, *inputs)
        return Total(task, (self.path_set.cost + cost) / bulk, self.method.executor)

    def distributions(self) -> list[SimulatedDistribution]:
        """The distribution at each date. Its method has the number of paths that were run."""
        focus = self.focuses[0]
        edges = np.union1d(edges_of(focus.cuts()), [] if focus.only_means else BINS)
        dates = 1 if focus.only_means else self.book.thresholds.shape[1]
        total = self.total(tally_losses, edges, None, bulk=max(1.0, dates / 4))

        def answer(ran: M) -> list[SimulatedDistribution]:
            by_date = enumerate(total.up_to(ran._paths))
            return [SimulatedDistribution.of(ran, self.book.loss_range(d), s) for d, s in by_date]

        return self.run(answer, lambda by_date: max(relative_error(d, focus) for d in by_date))

    def run(self, answer_of: Callable[[M], T], error_of: Callable[[T], float]) -> T:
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
                    f"{paths:,} paths the relative standard error {reached}. Allow more paths"
                    f"{advice}"
                )
                return answer
            # The error falls as 1 / sqrt(paths). Aim a tenth beyond that, but as the error is
            # itself an estimate, grow at most eightfold before looking again.
            growth = min(8.0, 1.1 * (error / method.tolerance) ** 2)
            paths = min(most, math.ceil(paths * growth / _core.ROUND_SIZE) * _core.ROUND_SIZE)

    def by_state(self, edges: Floats) -> Layers:
        """See `Method._by_state`."""
        method, cuts = self.method, self.focuses[0].cuts()
        by_state = self.total(tally_losses, edges_of(cuts), edges).up_to(method._paths)
        states = [SimulatedDistribution.of(method, self.book.loss_range(), s) for s in by_state]
        total = np.sum([state.weight for state in states], axis=0)
        # The first and the last state lie outside the edges, and count only in the total.
        return Layers.stack([s.layers(cuts).weighted(s.mass / total) for s in states[1:-1]])

    def products(self) -> Products:
        """See `Method._products`."""
        method = self.method
        *totals, cross_squares = self.total(_products, self.focuses, cost=500).up_to(method._paths)
        # The two added paths, with both deals' least and both deals' greatest loss.
        ends = np.array([self.book.loss_range(output=k) for k in (0, 1)])[:, None, :]
        *added, _ = _product_sums(self.focuses, ends, np.ones((1, 2)))
        weight, mean, square, cross = variants = [with_jackknife(total) for total in totals]
        for variant, one_path in zip(variants, added, strict=True):
            variant[-2:] += one_path
        # A product that is zero even when everything is lost is known exactly.
        *_, (_, worst_cross) = added
        paths = np.where(worst_cross > 0, ratio(cross[0] ** 2, cross_squares), np.inf)
        return Products(method, mean / weight, square / weight, cross / weight[..., None], paths)

    def loan_sums(self, paths: int, measures: dict[str, Floats]) -> Floats:
        """The book's loans x replicates x measures; see ``contribute`` in contributions.hpp."""
        (sums,) = self.total(_loan_sums, measures).up_to(paths)
        return floats(sums.reshape(len(self.book.row), self.replicates, -1))

    def deltas(self, books: Sequence[Book], paths: int) -> Floats:
        """See `Method._deltas`. The books have the obligors of this one, at any one date."""
        focus, cost = self.focuses[0], 20 * len(self.book.row)
        caps = focus.cuts()[1:]
        sums, weights = self.total(_delta_sums, books, caps, cost=cost).up_to(paths)
        by_obligor = sums.reshape(-1, self.replicates, len(books) - 1, len(caps))
        return _mean_deltas(focus, by_obligor, weights)

    def latents(self) -> dict[str, Floats]:
        """The "markets" by path, and the "latents" as paths x loans, infinite without a loss."""
        return self.path_set.run(0, self.method._paths).latents()


@interruptible(lambda focus, sums, _: sums.size)
def _mean_deltas(focus: Focus, sums: Floats, weights: Floats) -> Floats:
    """Variants x versions x obligors x tranches, from obligors x replicates x versions x caps.

    The sums are of changes in min(loss, cap). The cap of zero, where nothing changes, is put back.
    """
    capped = np.pad(sums.transpose(1, 2, 0, 3), [(0, 0)] * 3 + [(1, 0)])
    return with_jackknife(focus.from_capped(capped)) / with_jackknife(weights)[:, None, None, None]


@interruptible(
    lambda focuses, losses, _: losses.size * math.prod(len(f.width) for f in focuses) / 20
)
def _product_sums(focuses: Sequence[Focus], losses: Floats, weights: Floats) -> list[Floats]:
    """Sums over paths for `Products`, from losses as deals x paths x replicates.

    By replicate, they are the weight, the weighted figures of both deals, their squares, and their
    products across the deals. Last comes the sum of each weighted product's square over all paths.
    """
    pairs = zip(losses[..., None], focuses, strict=True)
    lost = [tranche_loss(loss, f.attachment, f.detachment) for loss, f in pairs]
    first, second = (floats(np.concatenate([part, part > 0], axis=-1)) for part in lost)
    both = np.concatenate([first, second], axis=-1)
    weighted = weights[..., None] * both
    cross = np.einsum("pri,prj->rij", weighted[..., : first.shape[-1]], second)
    squared = np.einsum("pri,prj->ij", (weights[..., None] * first) ** 2, second**2)
    moments = weighted.sum(axis=0), (weighted * both).sum(axis=0)
    return [weights.sum(axis=0)[:, None], *moments, cross, squared]


def _products(path_set: PathSet, focuses: Sequence[Focus], first: int, end: int) -> list[Floats]:
    def by_replicate(values: Floats) -> Floats:
        """Folds the last axis into paths x replicates. Paths of no weight fill the last row."""
        padding = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % path_set.replicates)]
        return np.pad(values, padding).reshape(*values.shape[:-1], -1, path_set.replicates)

    totals: list[Floats] = []
    for start in range(first, end, _core.ROUND_SIZE):
        drawn = path_set.run(start, min(start + _core.ROUND_SIZE, end)).one_round(with_ratios=False)
        losses, weights = by_replicate(drawn["losses"][:, -1]), by_replicate(drawn["weights"])
        parts = _product_sums(focuses, losses, weights)
        totals = [a + b for a, b in zip(totals, parts, strict=True)] if totals else parts
    return totals


def _loan_sums(path_set: PathSet, measures: dict[str, Floats], first: int, end: int) -> list[Any]:
    return [path_set.run(first, end).contributions(**measures)]


def _delta_sums(
    path_set: PathSet, books: Sequence[Book], caps: Floats, first: int, end: int
) -> list[Floats]:
    run = replace(path_set, book=books[0]).run(first, end)
    found = run.deltas(others=[book.core() for book in books[1:]], caps=caps)
    return [found["sums"], found["weights"]]
