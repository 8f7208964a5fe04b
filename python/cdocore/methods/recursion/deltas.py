"""The recursion's deltas: what a change in one obligor does to the tranches; see deltas.hpp."""

import copy
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from cdocore import _core
from cdocore.methods.book import Book
from cdocore.methods.recursion.lattice import MOST_POINTS, ExactLattice, PoolPlan, common_step
from cdocore.methods.variants import by_rule
from cdocore.model.arrays import Floats, Integers, ratio
from cdocore.model.errors import InputError

#: This bounds memory. The core keeps a distribution for each obligor, so each thread holds about
#: a third as many doubles as one state takes multiply-adds.
_MOST_WORK = 1e9


class DeltaPlan(PoolPlan):
    """One lattice for all versions of a book. Only the plans from `each_date` can find deltas."""

    _portfolios: Sequence[_core.Portfolio]
    #: Later versions x kinds: what errors are measured against.
    sizes: Floats

    def __init__(self, books: Sequence[Book]) -> None:
        self._loans, self.kind = books[0].kinds(*books[1:])
        super().__init__(books[0])
        self._versions = [self.book, *(book.take(self._loans) for book in books[1:])]
        self._exact = self._common_lattice()
        self._amount_due = books[0].amount_due

    def each_date(self, mean_deltas: Floats) -> Iterator[Self]:
        """Takes the deltas of the pool's expected loss, as later versions x obligors x dates."""
        sizes = np.zeros((len(mean_deltas), len(self.copies), mean_deltas.shape[-1]))
        sizes[:, self.kind] = abs(mean_deltas)
        # An obligor that hardly changes is measured against a tiny part of its exposure instead.
        sizes = np.maximum(sizes, 1e-8 * self.book.by_obligor(self.book.exposure)[:, None])
        for date, cores in enumerate(zip(*(book.cores() for book in self._versions), strict=True)):
            plan = copy.copy(self)
            plan._portfolios, plan.sizes = cores, sizes[..., date]
            yield plan

    def exact(self) -> ExactLattice | None:
        return self._exact

    def _grouped(self, book: Book) -> tuple[Book, Integers]:
        return book.take(self._loans), np.bincount(self.kind)

    def _common_lattice(self) -> ExactLattice | None:
        """An exact lattice of equal steps. The backward pass cannot use a list of all outcomes."""
        if not all(book.fixed.all() for book in self._versions):
            return None
        sizes = np.concatenate([book.exposure for book in self._versions])
        step = common_step(sizes[sizes > 0], self.span, MOST_POINTS)
        return None if step is None else self._on_step(step)

    def deltas(self, step: float, caps: Floats, tolerance: float, threads: int) -> Floats:
        """Deltas of E[min(loss, cap)], as (fine, coarse rule) x later versions x kinds x caps."""
        exact = self._exact
        if (exact.work if exact and step == exact.step else self.work(step)) > _MOST_WORK:
            raise InputError(
                "the pool is too large for Recursion to follow each name; use MonteCarlo"
            )

        def units(amounts: Floats) -> Floats:
            """The amounts in steps. One that is all but whole is rounded, and so is not split."""
            steps, nearest = amounts / step, np.round(amounts / step)
            return np.where(abs(steps - nearest) <= 1e-11 * nearest, nearest, steps)

        parts = [
            _core.Part(portfolio=portfolio, units=units(book.exposure), copies=self.copies)
            for portfolio, book in zip(self._portfolios, self._versions, strict=True)
        ]
        scales = ratio(np.array(step), self.sizes)
        # See ``resting_points`` in conditional_loss.hpp. A cap below point 0 never changes.
        resting = (self.loan_copies * np.ceil(units(self.book.exposure)))[self.book.due].sum()
        points = np.maximum(units(caps - self._amount_due + step * resting), 0.0)
        found = _core.recurse_deltas(
            versions=parts, caps=points, scales=scales, tolerance=tolerance, threads=threads
        )
        return by_rule(found).reshape(2, *scales.shape, -1) * self.sizes[..., None]
