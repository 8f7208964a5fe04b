"""The limit of infinitely many small names (Vasicek, 1987), in which only the market is random."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from cdocore.methods.book import Book
from cdocore.methods.histogram import Histogram
from cdocore.methods.layers import Layers, edges_of
from cdocore.methods.seam import Focus, Law, Method, Model
from cdocore.model.arrays import Floats, bisect, floats
from cdocore.model.errors import InputError

_REACH = 12.0
_PANEL = 0.125


@dataclass(frozen=True)
class LargePool(Method):
    """Treats each name as infinitely many small ones, so that the pool loses its conditional mean.

    It is the textbook limit and shows what diversification cannot remove. It is not an estimate of
    the actual pool, and its ``numerical_error`` does not include the difference.
    """

    def _law(self, model: Model, time: Floats | None, market_mean: float) -> "_LimitLaw":
        if model.factors > 1:
            raise InputError(
                f"LargePool takes one factor, but the pool has {model.factors}; use MonteCarlo"
            )
        if model.latent.has_common_shock:
            raise InputError(
                "LargePool cannot take the StudentT copula, whose common shock is a second "
                "factor; use Recursion or MonteCarlo"
            )
        book = model.book(time, None)
        if (book.loadings < 0).any():
            raise InputError("LargePool takes no negative loadings; use Recursion or MonteCarlo")
        kinds, copies = book.grouped()
        weights = kinds.notional * np.repeat(copies, kinds.loan_counts)
        return _LimitLaw(self, book.loss_range(), kinds, weights, market_mean)

    def _laws(
        self, model: Model, focus: Focus, times: Floats | None = None, market_mean: float = 0.0
    ) -> list[Law]:
        dates = [None] if times is None else times[:, None]
        return [self._law(model, time, market_mean) for time in dates]

    def _given_market(self, model: Model, focus: Focus, markets: Floats) -> Layers:
        losses = self._law(model, None, 0.0).losses(markets)[:, None]
        cuts = focus.cuts()
        chosen = np.searchsorted(edges_of(cuts), losses) == np.arange(len(cuts) + 1)
        certain = np.stack([chosen, chosen]).astype(np.float64)
        return Layers(cuts, certain, certain * losses, 0 * certain)


@dataclass(frozen=True)
class _LimitLaw(Law):
    """The loss falls as the market's score rises. The variants are two quadrature rules."""

    method: Method
    loss_range: tuple[float, float]
    book: Book
    weights: Floats
    market_mean: float

    def losses(self, scores: Floats) -> Floats:
        portfolio = self.book.core()
        batches = 1 + len(scores) * len(self.weights) // 2**22  # bounds memory
        parts = []
        for batch in np.array_split(scores + self.market_mean, batches):
            probability, rate = portfolio.conditional(batch[None, :])
            parts.append((probability * rate * self.weights[:, None]).sum(axis=0))
        return floats(np.minimum(np.concatenate(parts), self.loss_range[1]))

    def _nodes(self, breaks: Floats, order: int) -> tuple[Floats, Floats]:
        """Rising losses and their probabilities, by Gauss-Legendre panels between the breaks."""
        steep = self.book.core().steep_markets() - self.market_mean
        grid = np.arange(-_REACH, _REACH + _PANEL, _PANEL)
        ends = np.unique(np.clip(np.concatenate([grid, steep, breaks]), -_REACH, _REACH))
        nodes, weights = np.polynomial.legendre.leggauss(order)
        half = np.diff(ends)[:, None] / 2
        scores = (ends[:-1, None] + half * (1 + nodes)).ravel()[::-1]
        masses = (half * weights).ravel()[::-1] * np.exp(-0.5 * scores**2)
        return np.maximum.accumulate(self.losses(scores)), masses / masses.sum()

    def layers(self, cuts: Floats) -> Layers:
        edges = edges_of(cuts)
        bounds = np.full(len(cuts), -_REACH), np.full(len(cuts), _REACH)
        breaks = bisect(lambda scores: self.losses(scores) <= edges, *bounds, steps=56)
        rules = []
        for order in (14, 10):
            losses, masses = self._nodes(breaks, order)
            if (self.book.residual > 0).any() and self.loss_range[1] > 0:
                losses = np.maximum(losses, 1e-300)  # small enough to underflow, but still a loss
            rules.append(Histogram(losses, losses, masses[None], losses, 0 * losses))
        return Layers.join([rule.layers(cuts, edges) for rule in rules], axis=0)

    def quantile(self, levels: Floats) -> Floats:
        # Just on the good side, so that a jump exactly at the level is not yet taken.
        losses = self.losses(-special.ndtri(levels) + 1e-13)
        return np.stack([losses, losses])

    def support(self) -> tuple[Floats, Floats]:
        losses, masses = self._nodes(np.empty(0), 14)
        distinct, starts = np.unique(losses, return_index=True)
        merged = np.add.reduceat(masses, starts)
        return distinct, np.stack([merged, merged])
