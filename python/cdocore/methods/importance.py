"""Tunes importance sampling to the losses asked about, after Glasserman and Li (2005).

For a loss x, the likeliest way to exceed it is the state z that minimises

    |z|^2 / 2 + max over theta >= 0 of [theta x - psi(theta, z)],

where psi is the cumulant generating function of the loss given z. Each rare loss gets a component
that centres the scores on that z and twists the default probabilities by that theta. One component
leaves both alone, which bounds the weights and serves the tranches that are hit often.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from cdocore.methods.book import Book
from cdocore.methods.layers import edges_of
from cdocore.methods.seam import Focus
from cdocore.model.arrays import Floats, Integers, ratio

_PLAIN_SHARE = 0.2
_MOST_COMPONENTS = 8
_MOST_LOG_ODDS = 40.0  # defaults.cpp relies on this
_FARTHEST = 12.0
_SAMPLE = 1500  # tuning looks at no more obligors than this


@dataclass(frozen=True)
class Component:
    """See ``Component`` in sampler.hpp."""

    share: float
    shift: Floats
    direction: Floats
    log_odds: Floats


class _Conditional:
    """The obligors' default probabilities and losses in given states."""

    def __init__(self, book: Book, counts: Floats, market_mean: float) -> None:
        self.book = book
        self.counts = counts[:, None]  # how many obligors each one stands for
        self.market_mean = market_mean
        self.portfolio = book.core()
        self.first_loans = book.first_loans

    def __call__(self, scores: Floats) -> tuple[Floats, Floats]:
        shifted = scores.copy()
        shifted[0] += self.market_mean
        probability, rate = self.portfolio.conditional(shifted)
        probability = np.maximum(probability, 1e-300 * (self.book.thresholds[:, -1:] > -np.inf))
        losses = np.add.reduceat(probability * rate * self.book.notional[:, None], self.first_loans)
        return probability[self.first_loans], ratio(losses, probability[self.first_loans])

    def cumulants(self, p: Floats, sizes: Floats, theta: float) -> tuple[Floats, Floats, Floats]:
        """psi and its first two derivatives in theta, for each state."""
        raised = p * np.exp(np.minimum(theta * sizes, _MOST_LOG_ODDS))
        total = raised + (1 - p)
        twisted = raised / total
        terms = np.log(total), twisted * sizes, twisted * (1 - twisted) * sizes**2
        psi, mean, variance = ((self.counts * term).sum(axis=0) for term in terms)
        return psi, mean, variance

    def twist(self, p: Floats, sizes: Floats, loss: float) -> float:
        """The theta at which the twisted mean in the first state is the loss, or the nearest."""
        from scipy.optimize import brentq

        def miss(theta: float) -> float:
            return float(self.cumulants(p[:, :1], sizes[:, :1], theta)[1][0]) - loss

        most = _MOST_LOG_ODDS / max(float(sizes[:, 0].max()), 1e-100)
        if miss(0.0) >= 0:
            return 0.0
        return most if miss(most) <= 0 else float(brentq(miss, 0.0, most, rtol=1e-9, maxiter=500))

    def cost(self, state: Floats, loss: float) -> tuple[float, Floats]:
        """The function in the module's docstring, and its gradient."""
        step = 1e-5
        p, sizes = self(np.column_stack([state, state[:, None] + step * np.eye(len(state))]))
        theta = self.twist(p, sizes, loss)
        psi = self.cumulants(p, sizes, theta)[0]
        return theta * loss - psi[0] + state @ state / 2, state - (psi[1:] - psi[0]) / step


def _sample(book: Book) -> tuple[Integers, Floats]:
    """The loans of the largest obligors and of a sample of the rest, and the obligors' weights."""
    order = np.argsort(-np.add.reduceat(book.exposure, book.first_loans), kind="stable")
    counts = np.ones(len(order))
    if len(order) > _SAMPLE:
        rest = order[_SAMPLE // 3 :]
        picks = _SAMPLE - _SAMPLE // 3
        counts[rest] = 0.0
        counts[rest[((np.arange(picks) + 0.5) * len(rest) / picks).astype(int)]] = len(rest) / picks
    return np.flatnonzero(np.repeat(counts > 0, book.loan_counts)), counts[counts > 0]


def _worsening(book: Book, dimensions: int) -> Floats:
    """A unit vector of scores along which the pool gets worse."""
    direction = np.zeros(dimensions)
    exposure = book.exposure * (book.thresholds[:, -1] > -np.inf)
    direction[: book.loadings.shape[1]] = -(exposure[:, None] * book.loadings).sum(axis=0)
    if book.latent.has_common_shock:
        direction[-1] = -0.5 * exposure.sum()
    return _unit(direction, -np.eye(dimensions)[0])


def _unit(vector: Floats, fallback: Floats) -> Floats:
    length = float(np.sqrt((vector**2).sum()))
    return vector / length if length > 1e-9 else fallback


def _targets(
    conditional: _Conditional, direction: Floats, losses: Floats, levels: Floats
) -> list[tuple[float, Floats]]:
    """The rare losses to aim at, each with its best state on a grid along the direction."""
    radii = np.arange(0.0, _FARTHEST, 0.25)
    p, sizes = conditional(direction[:, None] * radii)
    most = _MOST_LOG_ODDS / max(float(sizes.max()), 1e-100)
    thetas = np.concatenate([[0.0], most * np.geomspace(1e-5, 1, 40)])
    psi, mean, _ = np.array([conditional.cumulants(p, sizes, t) for t in thetas]).swapaxes(0, 1)
    spent = thetas[:, None] * mean - psi + radii**2 / 2
    quantiles = [mean[spent <= special.ndtri(q) ** 2 / 2].max() for q in levels if q > 0.8]

    candidates = np.unique(np.concatenate([losses, quantiles]))
    costs = (thetas[:, None] * candidates[:, None, None] - psi).max(axis=1) + radii**2 / 2
    rarity = np.sqrt(2 * np.maximum(costs.min(axis=1, initial=np.inf), 0))  # in standard deviations
    rare = np.flatnonzero(rarity > 0.8)
    if not len(rare):
        return []
    # Losses of nearly the same rarity share a component.
    spacing = max(0.2, np.ptp(rarity[rare]) / (_MOST_COMPONENTS - 1))
    _, kept = np.unique(np.round((rarity[rare] - rarity[rare[0]]) / spacing), return_index=True)
    return [(candidates[k], direction * radii[costs[k].argmin()]) for k in rare[kept]]


def tune(book: Book, focus: Focus, market_mean: float) -> list[Component]:
    """The mixture for the book's last date."""
    from scipy.optimize import minimize

    loans, counts = _sample(book)
    conditional = _Conditional(book.take(loans), counts, market_mean)
    dimensions = conditional.portfolio.dimensions
    direction = _worsening(book, dimensions)
    reachable = focus.attachment[edges_of(focus.attachment) < book.loss_range()[1]]
    # To be hit at all, a tranche at zero needs one default.
    first_loss = book.exposure[book.exposure > 0].min(initial=1.0)
    losses = np.where(reachable > 0, reachable, first_loss)

    aims = []
    for loss, start in _targets(conditional, direction, losses, focus.levels):
        bounds = [(-_FARTHEST, _FARTHEST)] * dimensions
        best = minimize(conditional.cost, start, (loss,), "L-BFGS-B", True, bounds=bounds, tol=1e-7)
        # Rounding keeps the last bits of the optimiser's arithmetic out of the sample.
        state = np.round(best.x, 3)
        p, sizes = conditional(state[:, None])
        theta = float(f"{conditional.twist(p, sizes, loss):.3g}")
        effect = conditional.cumulants(p, sizes, theta)
        aims.append((state, theta, theta * effect[1][0] - effect[0][0]))

    # Twisting costs several times a plain path. It is left out when the states do nearly all.
    twisted = any(divergence > 0.15 for _, _, divergence in aims)
    everyone = _Conditional(book, np.ones(len(book.first_loans)), market_mean) if twisted else None

    def component(share: float, state: Floats, theta: float, axis: Floats) -> Component:
        log_odds = np.empty(0)
        if everyone is not None:
            log_odds = np.minimum(theta * everyone(state[:, None])[1][:, 0], _MOST_LOG_ODDS)
        return Component(share, state, axis, log_odds)

    share = (1 - _PLAIN_SHARE) / max(len(aims), 1)
    tilted = [component(share, z, theta, _unit(z, direction)) for z, theta, _ in aims]
    if not tilted:
        return [component(1.0, np.zeros(dimensions), 0.0, direction)]
    return [component(_PLAIN_SHARE, np.zeros(dimensions), 0.0, tilted[0].direction), *tilted]
