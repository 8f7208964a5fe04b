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

_LEAST_NODES = 2000
_MOST_NODES = 100_000
_LARGEST_SHAPE = 1e12


@dataclass(frozen=True)
class _Gammas(Saved):
    """By market. Its weight is `nothing` + `weight`, and the latter's loss is shift + gamma."""

    nothing: Floats
    weight: Floats
    shift: Floats
    shape: Floats
    scale: Floats

    @classmethod
    def of(cls, weights: Floats, cumulants: Floats, skewed: bool) -> Self:
        """If `skewed`, its skewness is as far from the gamma's as the real one is."""
        mean, variance, third, count = cumulants
        some = -np.expm1(-count)
        centre = np.maximum(mean / some, 1e-100)
        spread = np.sqrt(
            np.maximum(variance / some - (1 - some) * centre**2, centre**2 / _LARGEST_SHAPE)
        )
        skewness = 2 * spread / centre
        if skewed:
            real = ratio(third / some, spread**3)
            skewness = skewness + np.minimum(abs(real - skewness), 2.0)
        shape, scale = 4 / skewness**2, spread * skewness / 2
        return cls(
            weights * (1 - some), weights * some, skewed * (centre - shape * scale), shape, scale
        )

    def beyond(self, losses: Floats, power: int = 0) -> Floats:
        """Losses x markets: E[gamma^power; shift + gamma > loss], times the weight."""
        x = np.maximum(losses[:, None] - self.shift, 0) / self.scale
        moment = special.poch(self.shape, power) * self.scale**power
        return floats(self.weight * moment * special.gammaincc(self.shape + power, x))

    def layers(self, cuts: Floats, edges: Floats) -> Layers:
        mass, first, second = (self.beyond(np.append(-1.0, edges), k) for k in range(3))
        moments = [
            mass,
            first + self.shift * mass,
            second + self.shift * (2 * first + self.shift * mass),
        ]
        chance, total, squares = -np.diff(np.sum(moments, axis=-1), append=0.0)
        chance[np.searchsorted(edges, 0.0)] += self.nothing.sum()
        chance = np.maximum(chance, 0.0)
        low, high = np.append(0.0, cuts), np.append(cuts, np.inf)
        mean = np.clip(ratio(total, chance), low, high)
        variance = np.clip(ratio(squares, chance) - mean**2, 0.0, (high - low) ** 2 / 4)
        return Layers(cuts, chance[None], mean[None], variance[None])

    def quantile(self, levels: Floats, largest: float) -> Floats:
        ends = np.zeros(len(levels)), np.full(len(levels), largest)
        return bisect(
            lambda losses: self.beyond(losses).sum(axis=-1) <= 1 - levels, *ends, steps=40
        )


@dataclass(frozen=True)
class Mixture(Distribution):
    """Variants: the estimate, the same with the real skewness, and with half the markets."""

    method: Method
    loss_range: tuple[float, float]
    variants: tuple[_Gammas, ...]

    @classmethod
    def of(
        cls,
        method: Method,
        table: Cumulants,
        mean: float,
        deviation: float,
        lower: float,
        upper: float,
    ) -> Self:
        """Over the market's scores from `lower` to `upper`, by the midpoint rule."""
        nodes = 1
        if deviation > 0:  # neighbouring markets' distributions must overlap well
            centres, variances = table.at(mean + deviation * np.linspace(lower, upper, 201))[:2]
            needed = (
                2.5
                * 200
                * (abs(np.diff(centres)) / np.sqrt(variances[1:] + variances[:-1]) * 2**0.5).max()
            )
            nodes = math.ceil(min(max(needed, _LEAST_NODES), _MOST_NODES))

        def variant(count: int, coarse: bool, skewed: bool) -> _Gammas:
            scores = lower + (upper - lower) * (np.arange(count) + 0.5) / count
            weights = np.exp(-0.5 * scores**2)
            return _Gammas.of(
                weights / weights.sum(), table.at(mean + deviation * scores, coarse), skewed
            )

        cases = (nodes, False, False), (nodes, False, True), (-(-nodes // 2), True, False)
        return cls(method, table.loss_range, tuple(variant(*case) for case in cases))

    def layers(self, cuts: Floats) -> Layers:
        edges = np.where(edges_of(cuts) >= self.loss_range[1], np.inf, edges_of(cuts))
        return Layers.join([variant.layers(cuts, edges) for variant in self.variants], axis=0)

    def quantile(self, levels: Floats) -> Floats:
        return floats([variant.quantile(levels, self.loss_range[1]) for variant in self.variants])

    def support(self) -> tuple[Floats, Floats]:
        """One loss for each market, at levels of its own distribution that fill (0, 1) evenly."""
        distribution = self.variants[0]
        levels = (0.5 + np.arange(len(distribution.shape)) * (5**0.5 - 1) / 2) % 1
        points = np.minimum(
            distribution.scale * special.gammaincinv(distribution.shape, levels), self.loss_range[1]
        )
        losses, place = np.unique(np.append(0.0, points), return_inverse=True)
        return losses, np.tile(
            np.bincount(place, np.append(distribution.nothing.sum(), distribution.weight)), (3, 1)
        )
