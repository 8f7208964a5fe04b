"""The questions that every method answers. Analyses are written on these and on nothing else.

Every answer has a leading axis of *variants*. Variant 0 is the estimate. The others are the same
answer with the method's weaknesses stirred: a replicate of the paths left out, a coarser
quadrature, a coarser lattice. An analysis runs its formulas on all variants at once, and
`Method._errors` turns the spread into the error of whatever came out.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from cdocore.methods.book import Book
from cdocore.methods.latent import Latent, latent_for
from cdocore.methods.layers import Layers
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, floats
from cdocore.model.caching import cached_property
from cdocore.model.copulas import Copula
from cdocore.model.interrupts import interruptible
from cdocore.model.merging import Structure
from cdocore.model.pool import Pool
from cdocore.model.ratings import Measure
from cdocore.model.second_layer import AnyPool, SecondLayer, structure_of
from cdocore.model.tranche import Tranche

_NAMES_KEPT = 2_000_000  # over all the books of a model


@dataclass(frozen=True)
class PoolModel:
    """A pool under a copula. It lives for one call of an analysis."""

    pool: Pool  # of a second-layer pool, all the inner names
    latent: Latent
    structure: Structure | None
    #: With this, the "loss" is what retires the top of a synthetic deal: what defaults recover,
    #: and what the loans marked here repay if they have not defaulted by their maturity.
    matured: Flags | None = None
    _books: dict[bytes | None, Book] = field(default_factory=dict)

    @classmethod
    def of(cls, pool: AnyPool | Structure, copula: Copula | None, name: str = "pool") -> Self:
        if isinstance(pool, SecondLayer):
            pool = structure_of(pool)
        structure = pool if isinstance(pool, Structure) else None
        words = "a Pool or a SecondLayer; cdocore.read_pool makes a Pool from a file"
        names = structure.names if structure else checks.instance(name, pool, Pool, words)
        return cls(names, latent_for(copula, names._independent_loadings.shape[1]), structure)

    @property
    def factors(self) -> int:
        return int(self.pool._independent_loadings.shape[1])

    def with_pool(self, pool: Pool, matured: Flags | None = None) -> Self:
        """The same copula on another pool with the same factors."""
        return type(self)(pool, self.latent, None, matured)

    @interruptible(lambda self, times: len(self.pool) * len(times))
    def obligor_means(self, times: Floats) -> Floats:
        """Obligors x times: the expected loss on each, as a fraction of a plain pool."""
        pool, matured = self.pool, self.matured
        rates = 1 - pool.recovery if matured is None else pool.recovery - matured
        means = (pool.notional * rates)[:, None] * pool._loss_probability(times)
        if matured is not None:
            means[matured] += pool.notional[matured, None]
        return pool._by_obligor(means) / pool.total_notional

    def book(self, times: Floats | None, threads: int | None) -> Book:
        key = None if times is None else times.tobytes()
        if key not in self._books:
            if len(self._books) * len(self.pool) > _NAMES_KEPT:
                self._books.clear()
            book = Book.of(self.pool, self.structure, self.latent, times, threads or 0)
            self._books[key] = (
                book if self.matured is None else book.retired(self.matured[book.row])
            )
        return self._books[key]


@dataclass(frozen=True)
class Focus:
    """What the caller will ask about, so that a method can spend its effort there."""

    attachment: Floats = field(default_factory=lambda: np.empty(0))
    detachment: Floats = field(default_factory=lambda: np.empty(0))
    levels: Floats = field(default_factory=lambda: np.empty(0))  # of quantiles
    only_means: bool = False  # nothing but these tranches' expected losses
    only_tranches: bool = False  # nothing above these tranches but the pool's mean
    dates: int = 1  # if more than in this question: how many dates share the effort

    @classmethod
    def on(cls, stack: Sequence[Tranche], levels: Sequence[float] | Floats = ()) -> Self:
        points = np.array([(t.attachment, t.detachment) for t in stack]).reshape(-1, 2)
        return cls(points[:, 0], points[:, 1], np.array(levels, dtype=np.float64))

    @property
    def width(self) -> Floats:
        return self.detachment - self.attachment

    @property
    def is_whole_pool(self) -> bool:
        """Whether the tranches, in some order, make up the pool without gap or overlap."""
        order = np.argsort(self.attachment)
        starts, ends = (
            np.append(self.attachment[order], 1.0),
            np.append(0.0, self.detachment[order]),
        )
        return bool(np.allclose(starts, ends, rtol=0, atol=1e-12))

    def rated_value(self, measure: Measure, layers: Layers) -> Floats:
        """Each tranche's hit probability or expected loss."""
        if measure == "expected_loss":
            return layers.expected_loss(self.attachment, self.detachment)
        return layers.hit_probability(self.attachment)

    @interruptible(lambda self, capped: capped.size)
    def from_capped(self, capped: Floats) -> Floats:
        """Each tranche's loss, from min(loss, cut) for each of the `cuts` on the last axis."""
        lower, upper = self._points.searchsorted([self.attachment, self.detachment])
        return (capped[..., upper] - capped[..., lower]) / self.width

    def cuts(self, more: Sequence[float] | Floats = ()) -> Floats:
        """Zero, all tranche points and any more, in rising order."""
        return np.union1d(self._points, more) if len(more) else self._points

    @cached_property
    def _points(self) -> Floats:
        return floats(sorted({0.0, *self.attachment.tolist(), *self.detachment.tolist()}))


@dataclass(frozen=True)
class Pair:
    """Two deals in one economy: each by itself, and both as one model with two outputs."""

    models: tuple[PoolModel, PoolModel]
    focuses: tuple[Focus, Focus]
    joint: PoolModel

    @property
    def independent_given_market(self) -> bool:
        assert self.joint.structure is not None
        return not (self.joint.structure.outputs_overlap or self.joint.latent.has_common_shock)


@dataclass(frozen=True)
class Products:
    """Moments of a pair's figures: for each deal, its tranches' losses, then their hits."""

    method: "Method"
    mean: Floats  # variants x the figures of both deals
    square: Floats
    cross: Floats  # variants x the first deal's x the second deal's
    paths: Floats | float = np.inf  # how many paths each entry of `cross` is worth


class Distribution(ABC):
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


class Method(ABC):
    """How losses are computed: `Recursion`, `MonteCarlo`, `Granular` or `LargePool`."""

    @abstractmethod
    def _distributions(
        self, model: PoolModel, focus: Focus, times: Floats | None = None, market_mean: float = 0.0
    ) -> list[Distribution]:
        """One at each rising time, or at the horizon, with the market's score shifted."""

    def _by_date(
        self, model: PoolModel, focus: Focus, times: Floats
    ) -> tuple[Layers, Distribution]:
        """Variants x times x layers, for expected losses; and a distribution that counts the
        paths behind those at the last time."""
        distributions = self._distributions(model, focus, times)
        return Layers.stack(
            [distribution.layers(focus.cuts()) for distribution in distributions]
        ), distributions[-1]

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
        """At each time, variants x later versions x obligors x tranches: the change in expected
        loss when that obligor alone turns from the first version of a plain pool into that one."""

    def _share_by_date(self, dates: int) -> float:
        """The part of its paths that `_deltas` runs at each of so many dates."""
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


def deviations(variants: Floats) -> Floats:
    """The other variants less the estimate; equal infinities do not differ."""
    others, estimate = variants[1:], variants[0]
    return floats(
        np.subtract(others, estimate, out=np.zeros(others.shape), where=others != estimate)
    )


def check_threads(threads: int | None) -> int | None:
    return None if threads is None else checks.whole_number("threads", threads, 1, 1024)
