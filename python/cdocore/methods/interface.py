"""The questions that every method answers. Analyses are written on these and on nothing else.

Every answer has a leading axis of variants, which `variants.py` explains. "The market" is always
the standard normal score of the first factor, and a low score is a bad economy.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cdocore.methods.focus import Focus
from cdocore.methods.layers import Layers
from cdocore.methods.pair import Pair
from cdocore.methods.pool_model import PoolModel
from cdocore.methods.variants import deviations
from cdocore.model import checks
from cdocore.model.arrays import Floats
from cdocore.model.saving import Saved


@dataclass(frozen=True)
class Products:
    """The joint moments of a pair's figures.

    A deal's figures are its tranches' losses, followed by the indicators that each is hit.
    """

    method: "Method"
    mean: Floats  # variants x the figures of both deals
    square: Floats  # the mean squares, in the same shape
    cross: Floats  # the mean products: variants x the first deal's x the second deal's
    paths: Floats | float = np.inf  # how many paths each entry of `cross` is worth


class Distribution(Saved, ABC):
    """The distribution of the pool's loss at one date, as a fraction of its notional."""

    #: What produced the distribution. Further questions go to it, so that their variants match.
    method: "Method"
    #: The smallest and the largest possible loss.
    loss_range: tuple[float, float]

    @abstractmethod
    def layers(self, cuts: Floats) -> Layers:
        """The distribution cut at rising points."""

    @abstractmethod
    def quantile(self, levels: Floats) -> Floats:
        """Variants x levels: the smallest loss that is not exceeded with each probability."""

    @abstractmethod
    def support(self) -> tuple[Floats, Floats]:
        """Rising losses, and their probabilities as variants x losses."""

    def paths_above(self, losses: Floats) -> Floats:
        """How many equally weighted paths an estimate beyond each loss is worth."""
        return np.full(len(losses), np.inf)


class Method(Saved, ABC):
    """How losses are computed: `Recursion`, `MonteCarlo`, `Granular` or `LargePool`."""

    @abstractmethod
    def _distributions(
        self, model: PoolModel, focus: Focus, times: Floats | None = None, market_mean: float = 0.0
    ) -> list[Distribution]:
        """The distribution at each of some rising times, or at the horizon if there are none.

        The market's score has this mean, which is negative under the risk-neutral measure.
        """

    def _by_date(
        self, model: PoolModel, focus: Focus, times: Floats
    ) -> tuple[Layers, Distribution]:
        """Layers as variants x times x layers, of which only the expected losses will be used.

        With them comes a distribution that tells how many paths lie behind those at the last time.
        """
        found = self._distributions(model, focus, times)
        return Layers.stack([each.layers(focus.cuts()) for each in found]), found[-1]

    @abstractmethod
    def _given_market(
        self, model: PoolModel, focus: Focus, markets: Floats, deviation: float = 0.0
    ) -> Layers:
        """Variants x markets x layers at the horizon, with the score normal around each market."""

    @abstractmethod
    def _by_state(self, model: PoolModel, focus: Focus, edges: Floats) -> Layers:
        """Variants x states x layers, for the market's score between each edge and the next.

        The probabilities are those of the state and the layer together.
        """

    @abstractmethod
    def _products(self, pair: Pair) -> Products:
        """The joint moments of two deals' tranches at the horizon."""

    @abstractmethod
    def _deltas(
        self, versions: Sequence[PoolModel], focus: Focus, times: Floats
    ) -> Iterator[Floats]:
        """Yields the deltas at each time, as variants x later versions x obligors x tranches.

        The versions are plain pools with the same obligors. A delta is the change in a tranche's
        expected loss when one obligor alone turns from the first version into a later one.
        """

    def _share_by_date(self, dates: int) -> float:
        """The fraction of its paths that `_deltas` runs at each date, given the number of dates."""
        return 1.0

    def _for_part(self, index: int, count: int) -> "Method":
        """The method for one of many runs whose results will be averaged."""
        return self

    #: Whether figures rest on paths, of which there can be too few.
    _samples: ClassVar[bool] = False
    #: Whether names default one by one, so that a basket can rank their defaults.
    _has_single_defaults: ClassVar[bool] = True

    @property
    def _is_settled(self) -> bool:
        """False if the method fixes its effort only after a run; see `Distribution.method`."""
        return True

    def _errors(self, variants: Floats) -> tuple[Floats, Floats]:
        """The standard error and the numerical error of variant 0."""
        return np.zeros(variants.shape[1:]), abs(deviations(variants)).sum(axis=0)


def check_threads(threads: int | None) -> int | None:
    """Checks the argument that every method takes. None means all cores."""
    return None if threads is None else checks.whole_number("threads", threads, 1, 1024)
