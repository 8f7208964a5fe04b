"""How unlikely a loss is, by the states that lead to it (Glasserman and Li, 2005).

A *route* is a state z of the normal scores together with a twist, which adds
``per_loss * (its loss) + per_name`` to the log odds of each obligor. With psi the logarithm of the
factor that normalises the twist given z, the route is about as likely as a normal score
beyond sqrt(2 cost), where

    cost = |z|^2 / 2 + per_loss * (mean loss) + per_name * (mean number of defaults) - psi.

Twisting by loss is the cheapest way to a large loss. Where even one default is rare it would only
ever draw the largest obligor, so the first default is reached by twisting all alike.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from scipy import special

from cdocore.methods.book import Book
from cdocore.model.arrays import Floats, Integers, floats, ratio

#: The most that a twist adds to log odds. defaults.cpp multiplies 16 such odds without overflow.
MOST_LOG_ODDS = 40.0
#: The largest score that is explored. A normal score lies beyond it with a probability of 2e-33.
FARTHEST = 12.0
_SAMPLE = 1000  # tuning looks at no more obligors than this, to bound its time
#: With fewer defaults than this on the average path, a first default needs a twist of its own.
#: This and the next are tuned heuristics.
_SELDOM = 0.05
#: Fewer defaults than this are counted in whole numbers, if the twist is what brings them about.
_FEW = 5
#: The twists to try, as what they add to the log odds of the largest obligor. The steps are fine
#: near zero, where a large pool's loss already responds strongly.
_TWISTS = np.concatenate([[0.0], np.geomspace(2e-3, 1.5, 24), np.arange(2, MOST_LOG_ODDS, 0.5)])


@dataclass(frozen=True)
class Routes:
    """Routes, several of which may share a state. Each array but `states` has one entry a route."""

    states: Floats  # dimensions x distinct states
    state: Integers  # the route's column in `states`
    per_loss: Floats
    per_name: Floats
    loss: Floats  # the mean under the twist
    defaults: Floats  # their mean number under the twist
    cost: Floats
    outcome: Floats  # the loss that the route stands for, which takes at least one default
    log_chance: Floats  # a rough logarithm of the route's probability

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        offsets = np.cumsum([0] + [part.states.shape[1] for part in parts[:-1]])
        return cls(
            np.hstack([part.states for part in parts]),
            np.concatenate([part.state + k for part, k in zip(parts, offsets, strict=True)]),
            *(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)[2:]),
        )

    @property
    def state_cost(self) -> Floats:
        """The part of the cost that is due to the state, |z|^2 / 2. The rest is the twist's."""
        return floats((self.states**2).sum(axis=0)[self.state] / 2)


class Tilting:
    """Explores routes on the largest obligors and an even sample of the rest."""

    def __init__(self, book: Book, market_mean: float, sample: int | None = _SAMPLE) -> None:
        order = np.argsort(-np.add.reduceat(book.exposure, book.first_loans), kind="stable")
        counts = np.ones(len(order))
        if sample is not None and len(order) > sample:
            # The largest third of the sample stand for themselves, and the picks for all the rest.
            rest, picks = order[sample // 3 :], sample - sample // 3
            picked = rest[((np.arange(picks) + 0.5) * len(rest) / picks).astype(int)]
            counts[rest], counts[picked] = 0.0, len(rest) / picks
        self.book = book.take(np.repeat(counts > 0, book.loan_counts))
        self.counts = counts[counts > 0, None]  # how many obligors each one stands for
        self.market_mean = market_mean
        self.portfolio = self.book.core()

    def given(self, states: Floats) -> tuple[Floats, Floats]:
        """Obligors x states: the default probability, and the mean loss on default."""
        first, shifted = self.book.first_loans, states.copy()
        shifted[0] += self.market_mean
        given = self.portfolio.conditional(scores=shifted)
        probability, rate = given["probability"], given["loss_rate"]
        # A loan that can default keeps some probability, so that a twist has something to raise.
        probability = np.maximum(probability, 1e-200 * (self.book.thresholds[:, -1:] > -np.inf))
        losses = np.add.reduceat(probability * rate * self.book.notional[:, None], first)
        return probability[first], ratio(losses, probability[first])

    def cumulants(
        self, p: Floats, sizes: Floats, per_loss: float, per_name: Floats | float = 0.0
    ) -> tuple[Floats, Floats, Floats]:
        """For each state: psi, and the mean loss and mean number of defaults under the twist.

        With t what the twist adds to an obligor's log odds, psi is the sum of log(1 - p + p e^t),
        and the obligor defaults with the probability p e^t / (1 - p + p e^t).
        """
        raised = p * np.exp(np.minimum(per_loss * sizes + per_name, MOST_LOG_ODDS))
        total = raised + (1 - p)
        defaults = self.counts * raised / total
        psi = (self.counts * np.log(total)).sum(axis=0)
        return psi, (defaults * sizes).sum(axis=0), defaults.sum(axis=0)

    def _routes(
        self,
        states: Floats,
        p: Floats,
        sizes: Floats,
        per_loss: float,
        per_name: Floats | float = 0,
    ) -> Routes:
        psi, loss, defaults = self.cumulants(p, sizes, per_loss, per_name)
        raised = per_loss * loss + per_name * defaults
        cost = (states**2).sum(axis=0) / 2 + raised - psi
        # A few forced defaults come in whole numbers, and are Poisson, not normal. They count as
        # forced where the twist adds more than 2 to the log odds of the average default. The last
        # term of `poisson` is Stirling's log sqrt(2 pi k), with 1 added to keep it finite at zero.
        few = (defaults < _FEW) & (raised > 2 * defaults)
        whole = np.where(few, np.round(defaults), defaults)
        poisson = -cost - (whole - defaults) * ratio(raised, defaults) - np.log(6.3 * whole + 1) / 2
        normal = special.log_ndtr(-np.sqrt(2 * np.maximum(cost, 0.0)))
        return Routes(
            states=states,
            state=np.arange(len(cost)),
            per_loss=np.full(len(cost), per_loss),
            per_name=np.full(len(cost), per_name, dtype=float),
            loss=loss,
            defaults=defaults,
            cost=cost,
            outcome=np.maximum(whole, 1.0) * ratio(loss, defaults),
            log_chance=np.where(whole > 0.99, np.where(few, poisson, normal), -np.inf),
        )

    def explore(self, states: Floats, most_cost: float) -> Routes:
        """The routes through these states: to a first default, and up the ladder of twists.

        A state leaves the ladder once its cost reaches `most_cost`.
        """
        p, sizes = self.given(states)
        # While the expected number of defaults is small, it is also the chance of any. Adding minus
        # its logarithm to all log odds then brings about one default a path.
        expected = np.clip(self.cumulants(p, sizes, 0.0)[2], 1e-300, 1.0)
        per_name = np.where(expected < _SELDOM, np.minimum(-np.log(expected), MOST_LOG_ODDS), 0.0)
        first = self._routes(states, p, sizes, 0.0, per_name)
        chance = np.where(expected < 1, np.log(expected) - first.state_cost, -np.inf)
        steps = [replace(first, log_chance=chance)]
        places = [live := first.state]
        for per_loss in _TWISTS / max(float(sizes.max()), 1e-100):
            step = self._routes(states[:, live], p[:, live], sizes[:, live], per_loss)
            steps.append(step)
            places.append(live)
            live = live[step.cost < most_cost]
            if not len(live):
                break
        return replace(Routes.join(steps), states=states, state=np.concatenate(places))

    def cheapest(self, loss: float, start: Floats) -> Routes:
        """The cheapest route to at least this loss that is near the given state."""
        from scipy.optimize import minimize

        def cost_and_gradient(state: Floats) -> tuple[float, Floats]:
            # The twist is optimal, so its own change drops out of the gradient. What is left is
            # z - d psi / dz, which is taken by forward differences.
            step = 1e-5
            nearby = state[:, None] + step * np.eye(len(state))
            p, sizes = self.given(np.column_stack([state, nearby]))
            theta = self._twist(p[:, :1], sizes[:, :1], loss)
            psi = self.cumulants(p, sizes, theta)[0]
            cost = theta * loss - psi[0] + (state**2).sum() / 2
            return cost, state - (psi[1:] - psi[0]) / step

        bounds = [(-FARTHEST, FARTHEST)] * len(start)
        best = minimize(cost_and_gradient, start, (), "L-BFGS-B", True, bounds=bounds, tol=1e-6)
        # Rounding keeps the last bits of the optimiser's arithmetic out of the sample.
        state = floats(np.round(best.x, 3))[:, None]
        p, sizes = self.given(state)
        # The twist aims a little high, so that the route's loss passes the level despite rounding.
        return self._routes(state, p, sizes, self._twist(p, sizes, loss * (1 + 1e-6)))

    def _twist(self, p: Floats, sizes: Floats, loss: float) -> float:
        """The twist per loss at which the twisted mean in one state is the loss, or the nearest."""
        from scipy.optimize import brentq

        def miss(theta: float) -> float:
            return float(self.cumulants(p, sizes, theta)[1][0]) - loss

        most = MOST_LOG_ODDS / max(float(sizes.max()), 1e-100)
        if miss(0.0) >= 0:
            return 0.0
        return most if miss(most) <= 0 else float(brentq(miss, 0.0, most, rtol=1e-9, maxiter=500))
