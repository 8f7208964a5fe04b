"""The questions that every method answers. Analyses are written on these and on nothing else.

Every answer has a leading axis of *variants*. Variant 0 is the estimate. The others are the same
answer with the method's weaknesses stirred: a replicate of the paths left out, a coarser
quadrature, a coarser lattice. An analysis runs its formulas on all variants at once, and
`Method._errors` turns the spread into the error of whatever came out.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from cdocore.methods.book import Book
from cdocore.methods.latent import Latent, latent_for
from cdocore.methods.layers import Layers
from cdocore.model import checks
from cdocore.model.arrays import Floats
from cdocore.model.copulas import Copula
from cdocore.model.pool import Pool
from cdocore.model.tranche import Tranche


@dataclass(frozen=True)
class Model:
    """A pool under a copula. It lives for one call of an analysis."""

    pool: Pool
    latent: Latent
    _books: dict[bytes | None, Book] = field(default_factory=dict)

    @classmethod
    def of(cls, pool: Pool, copula: Copula | None) -> Self:
        checks.instance("pool", pool, Pool, "a Pool; cdocore.read_pool makes one from a file")
        return cls(pool, latent_for(copula, pool._independent_loadings.shape[1]))

    @property
    def factors(self) -> int:
        return int(self.pool._independent_loadings.shape[1])

    def book(self, times: Floats | None, threads: int | None) -> Book:
        key = None if times is None else times.tobytes()
        if key not in self._books:
            self._books[key] = Book.of(self.pool, self.latent, times, threads or 0)
        return self._books[key]


@dataclass(frozen=True)
class Focus:
    """What the caller will ask about, so that a method can spend its effort there."""

    attachment: Floats = field(default_factory=lambda: np.empty(0))
    detachment: Floats = field(default_factory=lambda: np.empty(0))
    levels: Floats = field(default_factory=lambda: np.empty(0))  # of quantiles

    @classmethod
    def on(cls, stack: Sequence[Tranche], levels: Sequence[float] | Floats = ()) -> Self:
        points = np.array([(t.attachment, t.detachment) for t in stack]).reshape(-1, 2)
        return cls(points[:, 0], points[:, 1], np.array(levels, dtype=np.float64))

    def cuts(self, more: Sequence[float] | Floats = ()) -> Floats:
        """Zero, all tranche points and any more, in rising order."""
        return np.unique(np.concatenate([[0.0], self.attachment, self.detachment, more]))


class Law(ABC):
    """The distribution of the pool's loss at one date, as a fraction of its notional."""

    #: What produced the law. Further questions go to it, so that their variants match.
    method: "Method"
    #: The smallest and the largest possible loss.
    loss_range: tuple[float, float]

    @abstractmethod
    def layers(self, cuts: Floats) -> Layers:
        """The law cut at rising points."""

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
    """How losses are computed: `Recursion`, `MonteCarlo` or `LargePool`."""

    @abstractmethod
    def _laws(
        self, model: Model, focus: Focus, times: Floats | None = None, market_mean: float = 0.0
    ) -> list[Law]:
        """The law at each rising time, or at the horizon, with the market's score shifted."""

    @abstractmethod
    def _given_market(self, model: Model, focus: Focus, markets: Floats) -> Layers:
        """Variants x markets x layers at the horizon, for known values of the market's score."""

    @property
    def _is_settled(self) -> bool:
        """False if the method fixes its effort only once it has seen the law; see `Law.method`."""
        return True

    def _errors(self, variants: Floats) -> tuple[Floats, Floats]:
        """The standard error and the numerical error of variant 0."""
        return np.zeros_like(variants[0]), abs(deviations(variants)).sum(axis=0)


def deviations(variants: Floats) -> Floats:
    """The other variants less the estimate; equal infinities do not differ."""
    with np.errstate(invalid="ignore"):
        return np.where(variants[1:] == variants[0], 0.0, variants[1:] - variants[0])


def check_threads(threads: int | None) -> int | None:
    return None if threads is None else checks.whole_number("threads", threads, 1, 1024)
