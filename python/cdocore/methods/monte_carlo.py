"""Default simulation: any pool under any copula."""

import math
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from cdocore import _core
from cdocore.methods.book import Book
from cdocore.methods.importance import add_components, tune
from cdocore.methods.layers import Layers, edges_of
from cdocore.methods.seam import Focus, Law, Method, Model, check_threads
from cdocore.methods.simulated_law import SimulatedLaw, standard_error
from cdocore.model import checks
from cdocore.model.arrays import Floats, ratio
from cdocore.model.errors import InputError, warn

DEFAULT_PATHS = 100_000
REPLICATES = 128
#: An estimate that is worth fewer paths than this has no trustworthy standard error.
ENOUGH_HITS = 30

_MOST_PATHS_FOR_TOLERANCE = 100_000_000
_TOLERANCE = checks.Range("a relative standard error from 1e-6 to 0.5", 1e-6, 0.5)
# Bins 0.27% wide, set off so that no round loss lies on an edge. One below holds the tiny losses.
_BINS = 2.0 ** ((np.arange(-24 * 256, 0) + 0.318) / 256)


@dataclass(frozen=True)
class MonteCarlo(Method):
    """Simulates defaults. Every estimate comes with a standard error.

    Args:
        paths: How many paths to run; 100,000 by default. With a tolerance it is the most to run,
            100 million by default.
        seed: The same seed gives the same bits, on any number of threads and any processor.
        threads: All cores by default.
        importance_sampling: Steers paths toward the tranches and quantiles asked about, and weights
            them back. It tunes itself, and pays whenever a loss of interest is rare.
        tolerance: Runs until every tranche's expected loss and hit probability has this relative
            standard error; without tranches, the mean and the expected shortfalls.
    """

    paths: int | None = None
    _: KW_ONLY
    seed: int = 0
    threads: int | None = None
    importance_sampling: bool = False
    tolerance: float | None = None

    def __post_init__(self) -> None:
        paths, tolerance = self.paths, self.tolerance
        if tolerance is not None:
            tolerance = checks.number("tolerance", tolerance, _TOLERANCE)
        if paths is None:
            paths = DEFAULT_PATHS if tolerance is None else _MOST_PATHS_FOR_TOLERANCE
        if not isinstance(self.importance_sampling, bool | np.bool_):
            raise InputError(
                f"importance_sampling is {self.importance_sampling!r}; it must be True or False"
            )
        checked = {
            "paths": checks.whole_number("paths", paths, 2, 10**15),
            "seed": checks.whole_number("seed", self.seed, 0, 2**64 - 1),
            "threads": check_threads(self.threads),
            "importance_sampling": bool(self.importance_sampling),
            "tolerance": tolerance,
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def _paths(self) -> int:
        assert self.paths is not None
        return self.paths

    @property
    def _replicates(self) -> int:
        """Each replicate is stratified by itself, so a short run does better with fewer."""
        wanted = max(32, self._paths // 128) if self.importance_sampling else REPLICATES
        return min(wanted, REPLICATES, self._paths)

    @property
    def _is_settled(self) -> bool:
        return self.tolerance is None

    def _errors(self, variants: Floats) -> tuple[Floats, Floats]:
        return standard_error(variants), np.zeros_like(variants[0])

    def _laws(
        self, model: Model, focus: Focus, times: Floats | None = None, market_mean: float = 0.0
    ) -> list[Law]:
        if times is not None and len(times) > 1 and model.pool.recovery_correlation.any():
            # Such recoveries keep the expected loss only at the date they are calibrated to.
            return [self._laws(model, focus, t, market_mean)[0] for t in times[:, None]]
        return list(Simulation(self, model.book(times, self.threads), focus, market_mean).laws())

    def _given_market(self, model: Model, focus: Focus, markets: Floats) -> Layers:
        # Ten times the paths are shared among the markets. Each sees the same random numbers, so
        # profiles are smooth and monotone.
        paths = min(self._paths, max(1024, 10 * self._paths // len(markets)))
        book = model.book(None, self.threads)
        portfolio, loss_range, cuts = book.core(), book.loss_range(), focus.cuts()
        replicates = self._replicates
        parts = []
        for market in markets:
            tally = _core.Tally(edges_of(cuts), 1, replicates)
            sampling = _core.Sampling(self.seed, replicates, market, 0.0)
            tally.add_paths(portfolio, sampling, 0, paths, self.threads or 0)
            layers = SimulatedLaw.of(self, loss_range, tally, 0).layers(cuts)
            arrays = (layers.probability, layers.mean, layers.variance)
            parts.append(Layers(cuts, *(array[:, None] for array in arrays)))
        return Layers.join(parts, axis=1)


class Simulation:
    """One set of paths. Drawing them again, for another consumer, gives the same paths."""

    def __init__(
        self,
        method: MonteCarlo,
        book: Book,
        focus: Focus,
        market_mean: float = 0.0,
        replicates: int = REPLICATES,
    ) -> None:
        self.method = method
        self.book = book
        self.focus = focus
        self.portfolio = book.core()
        self.replicates = min(replicates, method._replicates)
        self.sampling = _core.Sampling(method.seed, self.replicates, market_mean, 1.0)
        if method.importance_sampling:
            mixture = tune(book, self.portfolio, focus, market_mean, method.threads or 0)
            add_components(self.sampling, *mixture, len(book.first_loans))

    def laws(self) -> list[SimulatedLaw]:
        """The law at each date. Its method has the number of paths that were run."""
        method, most = self.method, self.method._paths
        dates = self.book.thresholds.shape[1]
        edges = np.union1d(edges_of(self.focus.cuts()), _BINS)
        tally = _core.Tally(edges, dates, self.replicates)
        done, wanted = 0, most if method.tolerance is None else min(most, _core.ROUND_SIZE)
        while True:
            tally.add_paths(self.portfolio, self.sampling, done, wanted, method.threads or 0)
            done = wanted
            ran = replace(method, paths=done, tolerance=None)
            laws = [SimulatedLaw.of(ran, self.book.loss_range(d), tally, d) for d in range(dates)]
            if method.tolerance is None:
                return laws
            error = max(self._relative_error(law) for law in laws)
            if error <= method.tolerance:
                return laws
            if done == most:
                advice = "" if method.importance_sampling else ", or use importance sampling"
                reached = f"was {error:.2g}" if error < math.inf else "rested on too few hits"
                warn(
                    f"MonteCarlo did not reach a tolerance of {method.tolerance:g}: after {done:,} "
                    f"paths the relative standard error {reached}. Allow more paths{advice}"
                )
                return laws
            growth = min(8.0, 1.1 * (error / method.tolerance) ** 2)
            wanted = min(most, math.ceil(done * growth / _core.ROUND_SIZE) * _core.ROUND_SIZE)

    def _relative_error(self, law: SimulatedLaw) -> float:
        focus = self.focus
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

    def loan_sums(self, paths: int, edges: Floats, coefficients: Floats) -> Floats:
        """Replicates x names x measures; see ``contribute`` in contributions.hpp."""
        threads = self.method.threads or 0
        sums = _core.contribute(self.portfolio, self.sampling, paths, edges, coefficients, threads)
        by_loan = sums.reshape(len(self.book.row), self.replicates, -1)
        return by_loan[np.argsort(self.book.row)].swapaxes(0, 1)

    def latents(self) -> tuple[Floats, Floats]:
        """Each path's market score, and paths x names: the latent variable of each loss, or inf."""
        method = self.method
        markets, values = _core.simulate_latents(
            self.portfolio, self.sampling, method._paths, method.threads or 0
        )
        return markets, values[:, np.argsort(self.book.row)]
