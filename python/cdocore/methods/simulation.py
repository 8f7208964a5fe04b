"""One set of simulated paths, and the ways of summing them up."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from cdocore import _core
from cdocore.methods.book import Book
from cdocore.methods.importance import add_components, tune
from cdocore.methods.layers import Layers, edges_of
from cdocore.methods.nesting import tranche_loss
from cdocore.methods.seam import Focus, Products
from cdocore.methods.simulated_law import SimulatedLaw, standard_error, with_jackknife
from cdocore.model.arrays import Floats, ratio
from cdocore.model.errors import warn

if TYPE_CHECKING:
    from cdocore.methods.monte_carlo import MonteCarlo

T = TypeVar("T")

REPLICATES = 128
#: An estimate that is worth fewer paths than this has no trustworthy standard error.
ENOUGH_HITS = 30
# Bins 0.27% wide, set off so that no round loss lies on an edge. One below holds the tiny losses.
BINS = 2.0 ** ((np.arange(-24 * 256, 0) + 0.318) / 256)


def relative_error(law: SimulatedLaw, focus: Focus) -> float:
    """The largest among the figures that a tolerance is for."""
    if len(focus.attachment):
        points = focus.attachment
        layers = law.layers(focus.cuts())
        parts = [layers.expected_loss(points, focus.detachment), layers.hit_probability(points)]
    else:
        points = np.append(law.quantile(focus.levels)[0], 0.0)
        tails = np.append(1 - focus.levels, 1.0)
        parts = [points + law.layers(focus.cuts(points)).excess(points) / tails]
    if (law.paths_above(points) < ENOUGH_HITS).any():
        return math.inf
    figures = np.concatenate(parts, axis=1)
    return float(ratio(standard_error(figures), figures[0]).max())


class Simulation:
    """One set of paths. Drawing them again, for another consumer, gives the same paths."""

    def __init__(
        self,
        method: "MonteCarlo",
        book: Book,
        focuses: Sequence[Focus],
        market_mean: float = 0.0,
        replicates: int = REPLICATES,
    ) -> None:
        self.method = method
        self.book = book
        self.focuses = focuses
        self.portfolio = book.core()
        self.replicates = min(replicates, method._replicates)
        self.sampling = _core.Sampling(method.seed, self.replicates, market_mean, 1.0)
        if method.importance_sampling:
            mixture = tune(book, self.portfolio, focuses, market_mean, method.threads or 0)
            add_components(self.sampling, *mixture, len(book.first_loans))

    def laws(self) -> list[SimulatedLaw]:
        """The law at each date. Its method has the number of paths that were run."""
        dates, focus = self.book.thresholds.shape[1], self.focuses[0]
        edges = np.union1d(edges_of(focus.cuts()), [] if focus.only_means else BINS)
        tally = _core.Tally(edges, np.empty(0), dates, self.replicates)

        def add(first: int, ran: "MonteCarlo") -> list[SimulatedLaw]:
            tally.add_paths(self.portfolio, self.sampling, first, ran._paths, ran.threads or 0)
            return [SimulatedLaw.of(ran, self.book.loss_range(d), tally, d) for d in range(dates)]

        return self.run(add, lambda laws: max(relative_error(law, focus) for law in laws))

    def run(self, add: Callable[[int, "MonteCarlo"], T], error_of: Callable[[T], float]) -> T:
        """Runs all paths, or as many as the tolerance needs. `add` runs those from the first given
        to the last of the method given, and answers for all so far."""
        method, most = self.method, self.method._paths
        done, wanted = 0, most if method.tolerance is None else min(most, _core.ROUND_SIZE)
        while True:
            answer = add(done, replace(method, paths=wanted, tolerance=None))
            done = wanted
            if method.tolerance is None or (error := error_of(answer)) <= method.tolerance:
                return answer
            if done == most:
                advice = "" if method.importance_sampling else ", or use importance sampling"
                reached = f"was {error:.2g}" if error < math.inf else "rested on too few hits"
                warn(
                    f"MonteCarlo did not reach a tolerance of {method.tolerance:g}: after {done:,} "
                    f"paths the relative standard error {reached}. Allow more paths{advice}"
                )
                return answer
            growth = min(8.0, 1.1 * (error / method.tolerance) ** 2)
            wanted = min(most, math.ceil(done * growth / _core.ROUND_SIZE) * _core.ROUND_SIZE)

    def by_state(self, edges: Floats) -> Layers:
        """See `Method._by_state`."""
        method, cuts = self.method, self.focuses[0].cuts()
        tally = _core.Tally(edges_of(cuts), edges, 1, self.replicates)
        tally.add_paths(self.portfolio, self.sampling, 0, method._paths, method.threads or 0)
        loss_range = self.book.loss_range()
        laws = [SimulatedLaw.of(method, loss_range, tally, k) for k in range(len(edges) + 1)]
        total = np.sum([law.weight for law in laws], axis=0)
        return Layers.stack([law.layers(cuts).weighted(law.mass / total) for law in laws[1:-1]])

    def products(self) -> Products:
        """See `Method._products`."""
        method, replicates = self.method, self.replicates

        def figures(losses: Floats) -> list[Floats]:
            """For each deal, paths x figures."""
            pairs = zip(losses[:2, ..., None], self.focuses, strict=True)
            lost = [tranche_loss(loss, f.attachment, f.detachment) for loss, f in pairs]
            return [np.concatenate([part, part > 0], axis=-1) for part in lost]

        def sums(losses: Floats, weights: Floats) -> list[Floats]:
            """From paths x replicates."""
            first, second = figures(losses)
            both = np.concatenate([first, second], axis=-1)
            weighted = weights[..., None] * both
            cross = np.einsum("pri,prj->rij", weighted[..., : first.shape[-1]], second)
            squared = np.einsum("pri,prj->ij", (weights[..., None] * first) ** 2, second**2)
            moments = weighted.sum(axis=0), (weighted * both).sum(axis=0)
            return [weights.sum(axis=0)[:, None], *moments, cross, squared]

        totals: list[Floats] = []
        for start in range(0, method._paths, _core.ROUND_SIZE):
            count = min(_core.ROUND_SIZE, method._paths - start)
            values = _core.simulate_round(
                self.portfolio, self.sampling, start, count, False, method.threads or 0
            )
            # Paths of no weight fill the last row of replicates.
            rows = np.pad(values.reshape(-1, count), [(0, 0), (0, -count % replicates)])
            rows = rows.reshape(len(rows), -1, replicates)
            parts = sums(rows, rows[2])
            totals = [a + b for a, b in zip(totals, parts, strict=True)] if totals else parts
        ends = np.array([self.book.loss_range(output=k) for k in (0, 1)])[:, None, :]
        added = sums(ends, np.ones((1, 2)))
        variants = [with_jackknife(total) for total in totals[:4]]
        for variant, one_path in zip(variants, added, strict=False):
            variant[-2:] += one_path
        weight, mean, square, cross = variants
        paths = np.where(added[3][1] > 0, ratio(cross[0] ** 2, totals[4]), np.inf)
        return Products(method, mean / weight, square / weight, cross / weight[..., None], paths)

    def loan_sums(self, paths: int, edges: Floats, coefficients: Floats) -> Floats:
        """Replicates x names x measures; see ``contribute`` in contributions.hpp."""
        threads = self.method.threads or 0
        sums = _core.contribute(self.portfolio, self.sampling, paths, edges, coefficients, threads)
        by_loan = sums.reshape(len(self.book.row), self.replicates, -1)
        return by_loan[np.argsort(self.book.row)].swapaxes(0, 1)

    def changes(self, books: Sequence[Book], paths: int) -> Floats:
        """See `Method._changes`. The books have the obligors of this one, at any one date."""
        focus, portfolios = self.focuses[0], [book.core() for book in books]
        caps, threads = focus.cuts(), self.method.threads or 0
        sums, weights = _core.simulate_changes(portfolios, self.sampling, paths, caps[1:], threads)
        capped = sums.reshape(-1, self.replicates, len(books) - 1, len(caps) - 1)
        capped = np.pad(capped.transpose(1, 2, 0, 3), [(0, 0)] * 3 + [(1, 0)])
        return (
            with_jackknife(focus.from_capped(capped)) / with_jackknife(weights)[:, None, None, None]
        )

    def latents(self) -> tuple[Floats, Floats]:
        """Each path's market score, and paths x names: the latent variable of each loss, or inf."""
        method = self.method
        markets, values = _core.simulate_latents(
            self.portfolio, self.sampling, method._paths, method.threads or 0
        )
        return markets, values[:, np.argsort(self.book.row)]
