"""The limit of infinitely many small names (Vasicek, 1987), in which only the market is random."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from cdocore import _core
from cdocore.methods.book import Book
from cdocore.methods.focus import Focus
from cdocore.methods.histogram import Histogram
from cdocore.methods.integrating import Integrating
from cdocore.methods.interface import Distribution
from cdocore.methods.layers import Layers, edges_of
from cdocore.methods.nesting import held_losses
from cdocore.methods.pool_model import PoolModel
from cdocore.methods.records import Records
from cdocore.model.arrays import Flags, Floats, bisect, floats
from cdocore.model.caching import cached_property
from cdocore.model.errors import InputError

#: The market's score is integrated this far each way. What lies beyond has a probability of 4e-33.
_REACH = 12.0
#: The widest panel of that integral, and the nodes on a panel of the fine and the coarse rule.
_PANEL = 0.125
_FINE_ORDER, _COARSE_ORDER = 14, 10


@dataclass(frozen=True, kw_only=True)
class LargePool(Integrating):
    """Treats each name as infinitely many small ones, so that the pool loses its conditional mean.

    It is the textbook limit and shows what diversification cannot remove. It is not an estimate of
    the actual pool, and its ``numerical_error`` does not include the difference.

    Args:
        threads: All cores by default. The result does not depend on it.
    """

    threads: int | None = None
    _has_single_defaults = False

    def _distribution(self, model: PoolModel, time: Floats | None) -> "_LimitDistribution":
        if model.factors > 1:
            raise InputError(
                f"LargePool takes one factor, but the pool has {model.factors}; use MonteCarlo"
            )
        if model.latent.has_common_shock:
            raise InputError(
                "LargePool cannot take the StudentT copula, whose common shock is a second "
                "factor; use Recursion or MonteCarlo"
            )
        book = model.book(time, self.threads)
        if (book.loadings < 0).any():
            raise InputError("LargePool takes no negative loadings; use Recursion or MonteCarlo")
        kinds, copies = book.grouped()
        merged = replace(kinds, notional=kinds.notional * np.repeat(copies, kinds.loan_counts))
        return _LimitDistribution(self, book.loss_range(), merged, 0.0, due=book.amount_due)

    def _in_scenarios(
        self, model: PoolModel, focus: Focus, time: Floats | None, scenarios: Records
    ) -> Iterator[Distribution]:
        whole = self._distribution(model, time)
        for scenario in scenarios:
            mean, deviation = float(scenario["mean"]), float(scenario["deviation"])
            lower, upper = np.clip([scenario["lower"], scenario["upper"]], -_REACH, _REACH).tolist()
            yield replace(whole, market_mean=mean, deviation=deviation, reach=(lower, upper))

    def _given_market(
        self, model: PoolModel, focus: Focus, markets: Floats, deviation: float = 0.0
    ) -> Layers:
        if deviation > 0:
            return super()._given_market(model, focus, markets, deviation)
        # Given the market the loss is certain, so one layer holds all the probability.
        losses = self._distribution(model, None).losses(markets)[:, None]
        cuts = focus.cuts()
        chosen = np.searchsorted(edges_of(cuts), losses) == np.arange(len(cuts) + 1)
        certain = np.stack([chosen, chosen]).astype(np.float64)
        return Layers(cuts, certain, certain * losses, 0 * certain)

    def _deltas(
        self, versions: Sequence[PoolModel], focus: Focus, times: Floats
    ) -> Iterator[Floats]:
        for time in times[:, None]:
            books = [version.book(time, self.threads) for version in versions]
            distribution = self._distribution(versions[0], time)
            yield focus.from_capped(distribution.deltas(books, focus.cuts()))


def _crossings(losses: Callable[[Floats], Floats], levels: Floats) -> Floats:
    """The lowest scores at which falling losses are no more than these levels."""
    bounds = np.full(len(levels), -_REACH), np.full(len(levels), _REACH)
    # 56 halvings of the whole range leave 3e-16.
    return bisect(lambda scores: losses(scores) <= levels, *bounds, steps=56)


@dataclass(frozen=True)
class _LimitDistribution(Distribution):
    """The loss falls as the market's score rises. The variants are two quadrature rules."""

    method: LargePool
    loss_range: tuple[float, float]
    book: Book
    market_mean: float
    deviation: float = 1.0
    reach: tuple[float, float] = (-_REACH, _REACH)  # of the score
    #: See `Book.amount_due`. With it, the total can rise and fall, and has no `quantile`.
    due: float = 0.0

    @cached_property
    def _portfolio(self) -> _core.Portfolio:
        return self.book.core()

    def _pool_losses(self, scores: Floats) -> Floats:
        """Scores x inner pools; a plain pool is its own only one."""
        pools = 1 if self.book.holdings is None else self.book.holdings.pool.max() + 1
        markets = self.market_mean + self.deviation * scores
        losses = self._portfolio.mean_losses(markets=markets, threads=self.method.threads or 0)
        return losses.reshape(len(scores), pools)

    def losses(self, scores: Floats) -> Floats:
        """The loss of the whole pool at each standard score."""
        by_pool, holdings = self._pool_losses(scores), self.book.holdings
        parts = by_pool if holdings is None else held_losses(holdings, by_pool)
        return floats(np.clip(self.due + parts.sum(axis=1), 0.0, self.loss_range[1]))

    def _passes(self, levels: Floats) -> Floats:
        """The scores at which the total passes these levels."""
        if not self.due:
            return _crossings(self.losses, levels)
        grid = np.arange(-_REACH, _REACH + _PANEL, _PANEL)
        below = self.losses(grid)[:, None] <= levels
        panel, k = np.nonzero(below[1:] != below[:-1])

        def passed(scores: Floats) -> Flags:
            return np.equal(self.losses(scores) <= levels[k], below[panel + 1, k])

        return bisect(passed, grid[panel], grid[panel + 1], steps=48)

    def _kinks(self) -> Floats:
        """The scores at which a tranche held starts and stops losing."""
        if (holdings := self.book.holdings) is None:
            return np.empty(0)
        points = np.concatenate([holdings.attachment, holdings.detachment])
        own = np.arange(len(points)), np.tile(holdings.pool, 2)
        return _crossings(lambda scores: self._pool_losses(scores)[own], points)

    def _rule(self, breaks: Floats, order: int) -> tuple[Floats, Floats]:
        """Falling scores and their probabilities, by Gauss-Legendre panels between the breaks."""
        steep = (self._portfolio.steep_markets() - self.market_mean) / self.deviation
        grid = np.arange(-_REACH, _REACH + _PANEL, _PANEL)
        ends = np.unique(np.clip(np.concatenate([grid, steep, breaks]), *self.reach))
        nodes, weights = np.polynomial.legendre.leggauss(order)
        half = np.diff(ends)[:, None] / 2
        scores = (ends[:-1, None] + half * (1 + nodes)).ravel()[::-1]
        masses = (half * weights).ravel()[::-1] * np.exp(-0.5 * scores**2)
        return scores, masses / masses.sum()

    def _nodes(self, breaks: Floats, order: int) -> tuple[Floats, Floats]:
        """Rising losses and their probabilities. What is recovered need not fall with the score."""
        scores, masses = self._rule(breaks, order)
        losses = self.losses(scores)
        rising = np.argsort(losses, kind="stable")
        return losses[rising], masses[rising]

    def deltas(self, books: Sequence[Book], caps: Floats) -> Floats:
        """The deltas of E[min(loss, cap)], as rules x later versions x obligors x caps."""
        loans, kind = books[0].kinds(*books[1:])
        versions = [book.take(loans) for book in books]
        portfolios = [version.core() for version in versions]
        # A changed obligor moves the score at which the loss passes a cap, by a distance that is
        # not known beforehand. So the panels halve in width towards that score, 13 times each side.
        steps = _PANEL * 0.5 ** np.arange(1, 14)
        near = self._passes(caps[1:])[:, None] + np.concatenate([[0.0], steps, -steps])
        breaks = np.concatenate([near.ravel(), *(p.steep_markets() for p in portfolios)])
        sums = np.zeros((2, len(books) - 1, kind.max() + 1, len(caps)))
        for total, order in zip(sums, (_FINE_ORDER, _COARSE_ORDER), strict=True):
            scores, masses = self._rule(breaks, order)
            rule = np.array([scores, masses])[:, abs(scores) < 8]  # the rest weighs 1e-15
            # Batches of nodes keep the tables of loans by nodes small.
            for scores, masses in np.array_split(rule, 1 + rule.size * len(loans) // 10**5, axis=1):
                own = []
                for book, portfolio in zip(versions, portfolios, strict=True):
                    given = portfolio.conditional(scores=scores[None])
                    rates = given["probability"] * given["loss_rate"]
                    own.append(book.by_obligor(book.notional[:, None] * rates))
                moves = np.array(own[1:]) - own[0]
                room = caps[:, None] - self.losses(scores)
                # Far below a cap all of a move counts, and far above it none does.
                close = abs(room) < abs(moves).max(axis=(0, 1))
                total += np.einsum("vos,cs->voc", moves, masses * (room > 0) * ~close)
                for k, (left, at) in enumerate(zip(room, close, strict=True)):
                    counted = np.minimum(moves[..., at], left[at]) - np.minimum(0, left[at])
                    total[..., k] += np.einsum("vos,s->vo", counted, masses[at])
        return sums[:, :, kind]

    def layers(self, cuts: Floats) -> Layers:
        edges = edges_of(cuts)
        breaks = np.append(self._passes(edges), self._kinks())
        rules = []
        for order in (_FINE_ORDER, _COARSE_ORDER):
            losses, masses = self._nodes(breaks, order)
            if self.book.holdings is None and self.book.residual.any() and self.loss_range[1] > 0:
                losses = np.maximum(losses, 1e-300)  # small enough to underflow, but still a loss
            rules.append(Histogram(losses, losses, masses[None], losses, 0 * losses))
        return Layers.join([rule.layers(cuts, edges) for rule in rules], axis=0)

    def quantile(self, levels: Floats) -> Floats:
        # Just on the good side, so that a jump exactly at the level is not yet taken.
        losses = self.losses(-special.ndtri(levels) + 1e-13)
        return np.stack([losses, losses])

    def support(self) -> tuple[Floats, Floats]:
        losses, masses = self._nodes(np.empty(0), _FINE_ORDER)
        distinct, starts = np.unique(losses, return_index=True)
        merged = np.add.reduceat(masses, starts)
        return distinct, np.stack([merged, merged])
