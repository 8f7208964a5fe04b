"""Candidate components for importance sampling: one for each route that may matter to a figure.

A figure can depend on several routes (see `tilting`): a crash of the market or of one sector, or
many defaults in fair weather. Leaving one out would give a wrong estimate with a small standard
error. The values of routes are rough, so this errs on the side of too many.
"""

from dataclasses import dataclass

import numpy as np

from cdocore.methods.book import Book
from cdocore.methods.interface import Focus
from cdocore.methods.layers import edges_of
from cdocore.methods.monte_carlo.importance.tilting import FARTHEST, MOST_LOG_ODDS, Routes, Tilting
from cdocore.model.arrays import Floats, distinct_rows, floats
from cdocore.model.interrupts import interruptible

_MOST_COMPONENTS = 48
_MOST_SIDE_RAYS = 24
_MOST_REFINED = 8
_MOST_COST = 100.0
_RARE = 0.15
_LARGE = 2000


@dataclass(frozen=True)
class Component:
    """See ``Component`` in sampler.hpp. Without log odds it does not twist."""

    shift: Floats
    direction: Floats
    log_odds: Floats


def _unit(vector: Floats, fallback: Floats) -> Floats:
    length = float(np.sqrt((vector**2).sum()))
    return vector / length if length > 1e-9 else fallback


@interruptible(lambda book, _: book.loadings.size)
def _rays(book: Book, dimensions: int) -> list[Floats]:
    """Directions in which things get worse: for the whole pool, then for its largest parts."""
    exposure = book.possible_loss
    factors = book.loadings.shape[1]
    market = -np.eye(factors)[0]
    directions = [_unit(-(exposure[:, None] * book.loadings).sum(axis=0), market)]
    lengths = np.sqrt((book.loadings**2).sum(axis=1, keepdims=True))
    own = np.round(-book.loadings / np.maximum(lengths, 1e-9), 2)
    first, place = distinct_rows(*own.T)
    largest = np.argsort(-np.bincount(place, exposure), kind="stable")[:_MOST_SIDE_RAYS]
    sides = (_unit(own[k], market) for k in first[largest])
    directions += [side for side in sides if (side * directions[0]).sum() < 0.98]
    if dimensions == factors:
        return directions
    # The extra score harms when it is low; how much of it goes with the factors varies widely.
    mixed = [np.append(direction, -0.7) for direction in directions]
    mixed += [np.append(directions[0], -weight) for weight in (0, 0.3, 1.4, 3, 10)]
    return [_unit(ray, ray) for ray in mixed]


def _figures(book: Book, focus: Focus, main: Routes) -> tuple[Floats, Floats]:
    """Each figure is the mean of a payoff that rises from 0 to 1 between two losses."""
    attachment, detachment = focus.attachment, focus.detachment
    if not len(attachment):  # then the pool's own mean is of interest
        attachment, detachment = np.zeros(1), np.ones(1)
    reachable = edges_of(attachment) < book.loss_range()[1]
    attachment, detachment = attachment[reachable], detachment[reachable]
    likely = [main.log_chance >= np.log1p(-level) for level in focus.levels]
    quantiles = [main.outcome[enough].max(initial=0.0) for enough in likely]
    # Where hardly any path has a default, every figure depends on how the first one comes about.
    first = [0.0] if main.log_chance.max() < np.log(0.01) else []
    steps = np.concatenate([first, attachment, quantiles])
    return np.concatenate([steps, attachment]), np.concatenate([steps, detachment])


def _log_values(routes: Routes, start: Floats, end: Floats) -> Floats:
    """Figures x routes: the log of payoff times probability."""
    width = np.maximum(end - start, 1e-300)[:, None]
    payoff = np.clip((routes.outcome - start[:, None]) / width, 0.0, 1.0)
    with np.errstate(divide="ignore"):
        return floats(np.log(payoff) + routes.log_chance)


def _cover(tilting: Tilting, routes: Routes, log_values: Floats) -> list[int]:
    """Routes to centre components on: each rare figure's best, then the worst served, in turn.

    A route is badly served when its value is large next to its chance under the components so far.
    """
    best = log_values.max(axis=1, keepdims=True)
    rare = np.isfinite(best[:, 0]) & (routes.log_chance[log_values.argmax(axis=1)] < np.log(_RARE))
    relevance = (log_values[rare] - best[rare]).max(axis=0, initial=-np.inf)
    p, sizes = tilting.given(routes.states)
    twist_cost = routes.cost - routes.state_cost
    rarity = routes.cost.copy()
    # A first default may be anyone's, so a twist by loss is only as good as it is for the smallest.
    smallest = np.where(sizes > 0, sizes, 1.0).min(axis=0)[routes.state]
    sure_loss = np.where(routes.per_name > 0, smallest * routes.defaults, routes.loss)
    favourites = list(log_values[rare].argmax(axis=1)[:: 1 + rare.sum() // _MOST_COMPONENTS * 2])
    chosen: list[int] = []
    while len(chosen) < _MOST_COMPONENTS:
        favourites = [k for k in favourites if rarity[k] > 0.02]
        need = relevance + rarity
        if not favourites and need.max() < 0.3:
            break
        k = int(favourites.pop() if favourites else need.argmax())
        chosen.append(k)
        per_loss, per_name = routes.per_loss[k], routes.per_name[k]
        apart = ((routes.states - routes.states[:, routes.state[k], None]) ** 2).sum(axis=0) / 2
        psi = tilting.cumulants(p, sizes, per_loss, per_name)[0]
        helped = per_loss * sure_loss + per_name * routes.defaults
        rarity = np.minimum(rarity, (apart + psi)[routes.state] + twist_cost - helped)
        rarity[k] = 0.0
    return chosen


def candidates(book: Book, focus: Focus, market_mean: float) -> list[Component]:
    """For the book's last date. The first leaves the model alone."""
    tilting = Tilting(book, market_mean)
    rays = _rays(book, tilting.portfolio.dimensions)
    plain = Component(0 * rays[0], rays[0], np.empty(0))
    if (
        book.holdings is not None
    ):  # tranches of pools have no simple routes; the pilot finds the way
        rungs = np.arange(0.75, 7, 0.75)
        return [plain, *(Component(r * ray, ray, np.empty(0)) for ray in rays[:6] for r in rungs)]
    parts = [tilting.explore(rays[0][:, None] * np.arange(0, FARTHEST, 0.25), _MOST_COST)]
    start, end = _figures(book, focus, parts[0])

    def values(routes: Routes) -> Floats:
        return _log_values(routes, start, end)

    if len(rays) > 1:
        most = min(4 - values(parts[0]).max(axis=1).min(initial=0.0), _MOST_COST)
        radii = np.arange(0.4, min(np.sqrt(2 * most), FARTHEST), 0.4)
        parts.append(tilting.explore(np.hstack([ray[:, None] * radii for ray in rays[1:]]), most))

    # The best routes to the rare levels lie between the rays and between the rungs.
    routes = Routes.join(parts)
    best = values(routes).argmax(axis=1)
    rare = np.flatnonzero((start == end) & (start > 0) & (routes.log_chance[best] < np.log(_RARE)))
    rare = rare[np.argsort(start[rare], kind="stable")]
    for k in np.unique(
        rare[np.linspace(0, len(rare) - 1, min(len(rare), _MOST_REFINED), dtype=int)]
    ):
        parts.append(tilting.cheapest(start[k], routes.states[:, routes.state[best[k]]]))
    routes = Routes.join(parts)
    chosen = _cover(tilting, routes, values(routes))
    states = routes.states[:, routes.state[chosen]]
    shifts = [Component(z, _unit(z, rays[0]), np.empty(0)) for z in np.unique(states.T, axis=0)]
    # In a large pool the states do nearly all, and twisting would cost several times a plain path.
    twist_cost = (routes.cost - routes.state_cost)[chosen]
    best_twists = (routes.cost - routes.state_cost)[values(routes).argmax(axis=1)]
    if not chosen or (len(book.first_loans) > _LARGE and best_twists.max() < 0.15):
        return [plain, *shifts]
    sizes = Tilting(book, market_mean, sample=None).given(states)[1]
    raised = np.minimum(routes.per_loss[chosen] * sizes + routes.per_name[chosen], MOST_LOG_ODDS)
    # Half precision keeps the last bits of the tuning out of the sample.
    twists = zip(states.T, floats(raised.T.astype(np.float16)), twist_cost, strict=True)
    twisted = [Component(z, _unit(z, rays[0]), odds) for z, odds, cost in twists if cost > 0.01]
    return [plain, *shifts, *twisted]
