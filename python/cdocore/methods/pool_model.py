"""A pool under a copula: what every question to a method is about."""

from dataclasses import dataclass, field
from typing import Self

from cdocore.methods.book import Book
from cdocore.methods.latent import Latent, latent_for
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats
from cdocore.model.copulas import Copula
from cdocore.model.interrupts import interruptible
from cdocore.model.merging import Structure
from cdocore.model.pool import Pool
from cdocore.model.second_layer import AnyPool, SecondLayer, structure_of

#: A model keeps the books that it has made, until they hold this many loans in all.
_NAMES_KEPT = 2_000_000


@dataclass(frozen=True)
class PoolModel:
    """A pool under a copula. It lives for one call of an analysis."""

    pool: Pool  # for a second-layer pool, this holds the names of all its inner pools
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
        """The flat arrays for the core, at rising times or at the horizon."""
        key = None if times is None else times.tobytes()
        if key not in self._books:
            if len(self._books) * len(self.pool) > _NAMES_KEPT:
                self._books.clear()
            book = Book.of(self.pool, self.structure, self.latent, times, threads or 0)
            if self.matured is not None:
                book = book.retired(self.matured[book.row])
            self._books[key] = book
        return self._books[key]
