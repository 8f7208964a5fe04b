"""Candidate components for importance sampling: one for each route that may matter to a figure.

A figure can depend on several routes (see `tilting`): a crash of the market or of one sector, or
many defaults in fair weather. Leaving one out would give a wrong estimate with a small standard
error. The values of routes are rough, so this errs on the side of too many.

The search walks outward along a few *rays* in the space of the normal scores, and tries a ladder of
twists at each step. It then picks routes until every one that matters is near a picked one.

The thresholds and step sizes here are tuned heuristics, not derived values. They decide which
components are offered to `tuning`, and so how small the errors are; the weights are right for any
choice. A cost is minus a log probability, so a cost of c stands for a factor of about e^-c.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from cdocore.methods.book import Book
from cdocore.methods.focus import Focus
from cdocore.methods.layers import edges_of
from cdocore.methods.monte_carlo.importance.tilting import FARTHEST, MOST_LOG_ODDS, Routes, Tilting
from cdocore.model.arrays import Floats, distinct_rows, floats
from cdocore.model.interrupts import interruptible

#: The most routes that get components. Each gets at most two, and the core takes up to 255.
_MOST_ROUTES = 48
_MOST_SIDE_RAYS = 24  # toward single parts of the pool, such as sectors
_MOST_REFINED = 8  # loss levels whose cheapest route is found by an optimiser, which is slow
_MOST_COST = 100.0  # at which a ladder of twists ends
_RARE = 0.15  # a figure whose best route is likelier than this is left to plain sampling
_SAME_RAY = 0.98  # the cosine, of about 11 degrees, from which a side ray repeats the main one
_HARDLY_ANY = 0.01  # if no route is this likely, even one default is rare
# `_cover` defines the rarity and the need of a route.
_SERVED = 0.02  # the rarity up to which a figure's best route needs no component of its own
_COVERED = 0.3  # the need below which no further component is added
_COST_MARGIN = 4  # side rays go this far in cost beyond the main ray's value for the rarest figure
_LEAST_TWIST = 0.01  # the cost up to which a twist is too slight to be offered
#: A pool of more than `_LARGE` obligors is twisted only if the twist of some figure's best route
#: costs at least `_LEAST_LARGE_TWIST`. In so large a pool the factors all but decide the loss, and
#: a twisted path takes several times as long as a plain one.
_LARGE, _LEAST_LARGE_TWIST = 2000, 0.15


@dataclass(frozen=True)
class Component:
    """One distribution of the mixture. The fields are those of ``Component`` in sampler.hpp."""

    shift: Floats
    direction: Floats
    log_odds: Floats = field(default_factory=lambda: np.empty(0))
    share: float = 1.0

    @property
    def twists(self) -> bool:
        return len(self.log_odds) > 0


def _unit(vector: Floats, fallback: Floats) -> Floats:
    """The vector scaled to a length of one, or the fallback if it has no direction."""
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
    # Loans whose own directions agree to two decimals form one part.
    own = np.round(-book.loadings / np.maximum(lengths, 1e-9), 2)
    first, place = distinct_rows(*own.T)
    largest = np.argsort(-np.bincount(place, exposure), kind="stable")[:_MOST_SIDE_RAYS]
    sides = (_unit(own[k], market) for k in first[largest])
    directions += [side for side in sides if (side * directions[0]).sum() < _SAME_RAY]
    if dimensions == factors:
        return directions
    # The copula has one more score, for its common shock, which harms when it is low. How much of
    # it goes with the factors varies widely. So every ray gets a middling weight of it, and the
    # main ray also a range from none to nearly all.
    mixed = [np.append(direction, -0.7) for direction in directions]
    mixed += [np.append(directions[0], -weight) for weight in (0, 0.3, 1.4, 3, 10)]
    return [_unit(ray, ray) for ray in mixed]


def _figures(book: Book, focus: Focus, main: Routes) -> tuple[Floats, Floats]:
    """Each figure is the mean of a payoff that rises from 0 to 1 between two losses.

    Returns those losses. They are equal where the payoff is a step, as for a hit or a quantile.
    """
    attachment, detachment = focus.attachment, focus.detachment
    if not len(attachment):  # then the pool's own mean is of interest
        attachment, detachment = np.zeros(1), np.ones(1)
    reachable = edges_of(attachment) < book.loss_range()[1]
    attachment, detachment = attachment[reachable], detachment[reachable]
    likely = [main.log_chance >= np.log1p(-level) for level in focus.levels]
    quantiles = [main.outcome[enough].max(initial=0.0) for enough in likely]
    # Where hardly any path has a default, every figure depends on how the first one comes about.
    first = [0.0] if main.log_chance.max() < np.log(_HARDLY_ANY) else []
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
    Its *relevance* is the log of its value over the best route's, for the rare figure to which it
    matters most. Its *rarity* is its least cost under any component so far, at first the plain one.
    Their sum is its *need*.

    Under a component with the state z', a route costs |z - z'|^2 / 2, plus its own twist's cost,
    less the log of the factor by which the component's twist makes its defaults likelier.
    """
    best = log_values.max(axis=1, keepdims=True)
    rare = np.isfinite(best[:, 0]) & (routes.log_chance[log_values.argmax(axis=1)] < np.log(_RARE))
    relevance = (log_values[rare] - best[rare]).max(axis=0, initial=-np.inf)
    p, sizes = tilting.given(routes.states)
    twist_cost = routes.cost - routes.state_cost
    rarity = routes.cost.copy()
    # A twist by loss favours large names, but the defaults of a route that counts names may be
    # those of the smallest. So only the smallest name's loss is credited for each of them.
    smallest = np.where(sizes > 0, sizes, 1.0).min(axis=0)[routes.state]
    sure_loss = np.where(routes.per_name > 0, smallest * routes.defaults, routes.loss)
    # If there are too many figures, only an even selection of them has its best route picked. The
    # stride is odd, so that it does not keep landing on the same kind of figure.
    favourites = list(log_values[rare].argmax(axis=1)[:: 1 + rare.sum() // _MOST_ROUTES * 2])
    chosen: list[int] = []
    while len(chosen) < _MOST_ROUTES:
        favourites = [k for k in favourites if rarity[k] > _SERVED]
        need = relevance + rarity
        if not favourites and need.max() < _COVERED:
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
    """The components to offer, for losses at the book's last date. The first is plain sampling."""
    tilting = Tilting(book, market_mean)
    rays = _rays(book, tilting.portfolio.dimensions)
    plain = Component(0 * rays[0], rays[0])
    if book.holdings is not None:
        # Tranches of pools have no simple routes. Evenly spaced shifts along the first few rays, to
        # nearly seven standard deviations, leave it to the pilot to find the way.
        rungs = np.arange(0.75, 7, 0.75)
        return [plain, *(Component(r * ray, ray) for ray in rays[:6] for r in rungs)]
    # Steps are a quarter of a standard deviation on the main ray, and 0.4 on the many others.
    parts = [tilting.explore(rays[0][:, None] * np.arange(0, FARTHEST, 0.25), _MOST_COST)]
    start, end = _figures(book, focus, parts[0])
    values = partial(_log_values, start=start, end=end)

    if len(rays) > 1:
        most = min(_COST_MARGIN - values(parts[0]).max(axis=1).min(initial=0.0), _MOST_COST)
        radii = np.arange(0.4, min(np.sqrt(2 * most), FARTHEST), 0.4)
        parts.append(tilting.explore(np.hstack([ray[:, None] * radii for ray in rays[1:]]), most))

    # The best routes to the rare levels lie between the rays and between the rungs.
    routes = Routes.join(parts)
    best = values(routes).argmax(axis=1)
    rare = np.flatnonzero((start == end) & (start > 0) & (routes.log_chance[best] < np.log(_RARE)))
    rare = rare[np.argsort(start[rare], kind="stable")]
    spaced = np.linspace(0, len(rare) - 1, min(len(rare), _MOST_REFINED), dtype=int)
    for k in np.unique(rare[spaced]):
        parts.append(tilting.cheapest(start[k], routes.states[:, routes.state[best[k]]]))
    routes = Routes.join(parts)
    chosen = _cover(tilting, routes, values(routes))
    states = routes.states[:, routes.state[chosen]]
    shifts = [Component(z, _unit(z, rays[0])) for z in np.unique(states.T, axis=0)]
    twist_cost = routes.cost - routes.state_cost
    best_twists = twist_cost[values(routes).argmax(axis=1)]
    if not chosen or (len(book.first_loans) > _LARGE and best_twists.max() < _LEAST_LARGE_TWIST):
        return [plain, *shifts]
    sizes = Tilting(book, market_mean, sample=None).given(states)[1]
    raised = np.minimum(routes.per_loss[chosen] * sizes + routes.per_name[chosen], MOST_LOG_ODDS)
    # The odds are rounded to half precision, so that a difference in the last bits of this search
    # hardly ever changes which names default.
    twists = zip(states.T, floats(raised.T.astype(np.float16)), twist_cost[chosen], strict=True)
    twisted = [Component(z, _unit(z, rays[0]), odds) for z, odds, c in twists if c > _LEAST_TWIST]
    return [plain, *shifts, *twisted]
