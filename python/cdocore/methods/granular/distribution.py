"""A loss that, in each of many markets, is nothing or follows a gamma distribution."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from cdocore.methods.granular.cumulants import Cumulants
from cdocore.methods.interface import Distribution, Method
from cdocore.methods.layers import Layers, edges_of
from cdocore.model.arrays import Floats, bisect, floats, ratio
from cdocore.model.saving import Saved

#: The market's score is integrated this far each way. What lies beyond has a probability of 2e-19.
REACH = 9.0
#: The bounds on the number of markets in the mixture.
_LEAST_NODES = 2000
_MOST_NODES = 100_000
#: A gamma's standard deviation is kept above a millionth of its mean, so that its shape is finite.
_LARGEST_SHAPE = 1e12


@dataclass(frozen=True)
class _Gammas(Saved):
    """One entry for each market.

    `nothing` is the probability of that market and no loss. `weight` is the probability of that
    market and a loss, which is then `shift` plus a gamma variable.
    """

    nothing: Floats
    weight: Floats
    shift: Floats
    shape: Floats
    scale: Floats

    @classmethod
    def of(cls, weights: Floats, given: dict[str, Floats], skewed: bool) -> Self:
        """Fits the mean and variance of the loss given some default, from `Cumulants.at`.

        The number of defaults counts as Poisson for the chance of none. If `skewed`, the gamma is
        shifted so that its skewness grows by its distance from the real one, up to 2. That variant
        shows how much the fit's skewness matters.
        """
        mean, variance = given["mean"], given["variance"]
        some = -np.expm1(-given["defaults"])
        centre = np.maximum(mean / some, 1e-100)
        least = centre**2 / _LARGEST_SHAPE
        spread = np.sqrt(np.maximum(variance / some - (1 - some) * centre**2, least))
        skewness = 2 * spread / centre
        if skewed:
            real = ratio(given["third"] / some, spread**3)
            skewness = skewness + np.minimum(abs(real - skewness), 2.0)
        shape, scale = 4 / skewness**2, spread * skewness / 2
        shift = skewed * (centre - shape * scale)
        return cls(weights * (1 - some), weights * some, shift, shape, scale)

    def beyond(self, losses: Floats, power: int = 0) -> Floats:
        """Losses x markets: E[gamma^power; shift + gamma > loss], times the weight."""
        x = np.maximum(losses[:, None] - self.shift, 0) / self.scale
        moment = special.poch(self.shape, power) * self.scale**power
        return floats(self.weight * moment * special.gammaincc(self.shape + power, x))

    def layers(self, cuts: Floats, edges: Floats) -> Layers:
        mass, first, second = (self.beyond(np.append(-1.0, edges), k) for k in range(3))
        second = second + self.shift * (2 * first + self.shift * mass)
        first = first + self.shift * mass
        chance, total, squares = -np.diff(np.sum([mass, first, second], axis=-1), append=0.0)
        chance[np.searchsorted(edges, 0.0)] += self.nothing.sum()
        chance = np.maximum(chance, 0.0)
        low, high = np.append(0.0, cuts), np.append(cuts, np.inf)
        mean = np.clip(ratio(total, chance), low, high)
        variance = np.clip(ratio(squares, chance) - mean**2, 0.0, (high - low) ** 2 / 4)
        return Layers(cuts, chance[None], mean[None], variance[None])

    def quantile(self, levels: Floats, largest: float) -> Floats:
        ends = np.zeros(len(levels)), np.full(len(levels), largest)
        return bisect(lambda loss: self.beyond(loss).sum(axis=-1) <= 1 - levels, *ends, steps=40)


@dataclass(frozen=True)
class Mixture(Distribution):
    """The variants are the estimate, the same with another skewness, and with half the markets."""

    method: Method
    loss_range: tuple[float, float]
    variants: tuple[_Gammas, ...]

    @classmethod
    def of(cls, method: Method, table: Cumulants, scenario: np.void) -> Self:
        """Integrates over the scenario's range of the market by the midpoint rule."""
        mean, deviation, nodes = scenario["mean"], scenario["deviation"], 1
        lower, upper = np.clip([scenario["lower"], scenario["upper"]], -REACH, REACH)
        if deviation > 0:
            # Neighbouring markets' distributions must overlap well. A trial of 200 steps finds the
            # fastest move of the mean in standard deviations, and each of those gets 2.5 nodes.
            trial = table.at(mean + deviation * np.linspace(lower, upper, 201))
            spreads = np.sqrt(trial["variance"][1:] + trial["variance"][:-1])
            needed = 2.5 * 200 * (abs(np.diff(trial["mean"])) / spreads * 2**0.5).max()
            nodes = math.ceil(min(max(needed, _LEAST_NODES), _MOST_NODES))

        def variant(count: int, coarse: bool = False, skewed: bool = False) -> _Gammas:
            scores = lower + (upper - lower) * (np.arange(count) + 0.5) / count
            weights = np.exp(-0.5 * scores**2)
            given = table.at(mean + deviation * scores, coarse)
            return _Gammas.of(weights / weights.sum(), given, skewed)

        others = variant(nodes, skewed=True), variant(math.ceil(nodes / 2), coarse=True)
        return cls(method, table.loss_range, (variant(nodes), *others))

    def layers(self, cuts: Floats) -> Layers:
        edges = np.where(edges_of(cuts) >= self.loss_range[1], np.inf, edges_of(cuts))
        return Layers.join([variant.layers(cuts, edges) for variant in self.variants], axis=0)

    def quantile(self, levels: Floats) -> Floats:
        return floats([variant.quantile(levels, self.loss_range[1]) for variant in self.variants])

    def support(self) -> tuple[Floats, Floats]:
        """One loss for each market, at levels of its own distribution that fill (0, 1) evenly."""
        fit = self.variants[0]
        # Multiples of the golden ratio are spread evenly in every short run of markets.
        levels = (0.5 + np.arange(len(fit.shape)) * (5**0.5 - 1) / 2) % 1
        points = np.minimum(fit.scale * special.gammaincinv(fit.shape, levels), self.loss_range[1])
        losses, place = np.unique(np.append(0.0, points), return_inverse=True)
        masses = np.bincount(place, np.append(fit.nothing.sum(), fit.weight))
        return losses, np.tile(floats(masses), (len(self.variants), 1))
