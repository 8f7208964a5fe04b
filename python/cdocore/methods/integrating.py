"""What the methods that do not sample have in common: they integrate over the market.

Most questions then differ only in the scenario: how the market's score is distributed, and which
range of it counts. Deals without common names are independent given the market, so the mean of a
product of their figures is the integral of the product of the conditional means.
"""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from cdocore import _core
from cdocore.methods.focus import Focus
from cdocore.methods.interface import Distribution, Method, Products, check_threads
from cdocore.methods.layers import Layers
from cdocore.methods.pair import Pair
from cdocore.methods.pool_model import PoolModel
from cdocore.methods.records import Records, records
from cdocore.methods.variants import deviations
from cdocore.model.arrays import Floats, floats
from cdocore.model.errors import InputError

#: The relative error at which a panel of the integral of joint moments is accepted.
_TOLERANCE = 1e-8
#: Halving stops at this many open panels or after 40 rounds. The coarse rule shows what is left.
_MOST_PANELS = 400
_ORDER = 16
# Clenshaw-Curtis rules. They include a panel's ends, so no step of a profile slips through.
_NODES = -np.cos(np.pi * np.arange(_ORDER + 1) / _ORDER)


def _weights(nodes: Floats) -> Floats:
    """The weights that integrate polynomials exactly on these nodes."""
    degree = len(nodes) - 1
    integrals = 2.0 * (np.arange(degree + 1) == 0)
    return floats(np.linalg.solve(np.polynomial.legendre.legvander(nodes, degree).T, integrals))


def scenarios_of(
    mean: ArrayLike, deviation: float = 1.0, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
) -> Records:
    """Scenarios in which the market's score is mean + deviation * z, for a standard normal z that
    lies between `lower` and `upper`. The arguments broadcast."""
    return records(_core.SCENARIO, mean=mean, deviation=deviation, lower=lower, upper=upper)


class Integrating(Method):
    """A method that answers every question but `_deltas` from its distributions by scenario."""

    threads: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "threads", check_threads(self.threads))

    @abstractmethod
    def _in_scenarios(
        self, model: PoolModel, focus: Focus, time: Floats | None, scenarios: Records
    ) -> Iterator[Distribution]:
        """Yields the distribution given each scenario, at one time or at the horizon."""

    def _distributions(
        self, model: PoolModel, focus: Focus, times: Floats | None = None, market_mean: float = 0.0
    ) -> list[Distribution]:
        dates, whole = [None] if times is None else times[:, None], scenarios_of([market_mean])
        return [next(self._in_scenarios(model, focus, time, whole)) for time in dates]

    def _layers(self, model: PoolModel, focus: Focus, scenarios: Records, floor: float) -> Layers:
        """Variants x scenarios x layers at the horizon.

        A method that refines its answer measures the errors of smaller figures against `floor`.
        """
        found = self._in_scenarios(model, focus, None, scenarios)
        return Layers.stack([each.layers(focus.cuts()) for each in found])

    def _given_market(
        self, model: PoolModel, focus: Focus, markets: Floats, deviation: float = 0.0
    ) -> Layers:
        # In good markets the figures are tiny, so their errors are judged in absolute terms.
        return self._layers(model, focus, scenarios_of(markets, deviation), floor=1.0)

    def _by_state(self, model: PoolModel, focus: Focus, edges: Floats) -> Layers:
        states = scenarios_of(0.0, lower=edges[:-1], upper=edges[1:])
        return self._layers(model, focus, states, floor=1e-2).weighted(np.diff(special.ndtr(edges)))

    def _products(self, pair: Pair) -> Products:
        if not pair.independent_given_market:
            raise InputError(
                f"{type(self).__name__} needs two deals that share nothing but the market, and "
                "these share names or a common shock; use MonteCarlo"
            )
        fine, coarse = _weights(_NODES), np.zeros(_ORDER + 1)
        coarse[::2] = _weights(_NODES[::2])
        edges = np.linspace(-9, 9, 13)  # the scores beyond have a probability of 2e-19
        middle, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        done: list[tuple[Floats, ...]] = []
        total: Floats | float = 0.0
        for depth in range(40):
            markets = middle[:, None] + half[:, None] * _NODES
            density = half[:, None] * np.exp(-(markets**2) / 2) / np.sqrt(2 * np.pi)
            means, squares = self._conditional_moments(pair, markets)

            # A panel is judged by the integrals of the estimate's figures and of their squares.
            watched = np.concatenate([means, means**2], axis=-1) * density[..., None]
            value = np.einsum("pnf,n->pf", watched[0], fine)
            error = abs(value - np.einsum("pnf,n->pf", watched[0], coarse))
            # Halving cannot remove the error of the conditional figures themselves.
            noise = np.einsum("vpnf,n->pf", abs(deviations(watched)), fine)
            allowed = _TOLERANCE * (total + value.sum(axis=0)) + noise + 1e-18
            open_ = (error > allowed).any(axis=1) & (depth < 39) & (len(middle) < _MOST_PANELS)

            # Variant 1 takes the coarse rule, and so carries the error of this integral too.
            weights = np.tile(density * fine, (len(means), 1, 1))
            weights[1] = density * coarse
            done.append(tuple(array[:, ~open_] for array in (weights, means, squares)))
            total = total + value[~open_].sum(axis=0)
            if not open_.any():
                break
            half = np.repeat(half[open_] / 2, 2)
            middle = np.repeat(middle[open_], 2) + np.tile([-1, 1], open_.sum()) * half

        weights, means, squares = (np.hstack(arrays) for arrays in zip(*done, strict=True))
        weights = weights[..., None] / weights.sum(axis=(1, 2))[:, None, None, None]
        split = 2 * len(pair.focuses[0].attachment)
        cross = np.einsum("vpni,vpnj->vij", (weights * means)[..., :split], means[..., split:])
        mean, square = ((weights * values).sum(axis=(1, 2)) for values in (means, squares))
        return Products(self, mean, square, cross)

    def _conditional_moments(self, pair: Pair, markets: Floats) -> tuple[Floats, Floats]:
        """Variants x panels x nodes x figures: their means and mean squares."""
        means, squares = [], []
        for model, focus in zip(pair.models, pair.focuses, strict=True):
            layers = self._given_market(model, focus, markets.ravel())
            loss = layers.expected_loss(focus.attachment, focus.detachment)
            hit = layers.hit_probability(focus.attachment)
            means += [loss, hit]
            squares += [loss**2 + layers.loss_std(focus.attachment, focus.detachment) ** 2, hit]
        shape = (len(means[0]), *markets.shape, -1)
        return np.concatenate(means, -1).reshape(shape), np.concatenate(squares, -1).reshape(shape)
