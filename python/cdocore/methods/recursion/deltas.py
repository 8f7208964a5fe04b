"""The recursion's answer to what each obligor's change does; see deltas.hpp."""

import copy
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from cdocore import _core
from cdocore.methods.book import Book
from cdocore.methods.recursion.lattice import MOST_POINTS, ExactLattice, PoolPlan, common_step
from cdocore.model.arrays import Floats, Integers, floats, ratio
from cdocore.model.errors import InputError

#: The core keeps a distribution for each obligor: about a third of the work, in doubles for each
#: thread.
_MOST_WORK = 1e9


class ChangePlan(PoolPlan):
    """For versions of a book. Only the plans of `each_date` find changes."""

    _portfolios: Sequence[_core.Portfolio]
    #: Later versions x kinds: what errors are measured against.
    sizes: Floats

    def __init__(self, books: Sequence[Book]) -> None:
        self._loans, self.kind = books[0].kinds(*books[1:])
        super().__init__(books[0])
        self._later = [book.take(self._loans) for book in books[1:]]
        self._exact = self._common_lattice()
        self._amount_due = books[0].amount_due

    def each_date(self, mean_changes: Floats) -> Iterator[Self]:
        """Given later versions x obligors x dates of changes in expected loss."""
        sizes = np.zeros((len(self._later), len(self.copies), mean_changes.shape[2]))
        sizes[:, self.kind] = abs(mean_changes)
        sizes = np.maximum(sizes, 1e-8 * self.book.by_obligor(self.book.exposure)[:, None])
        cores = zip(*(book.cores() for book in (self.book, *self._later)), strict=True)
        for date, portfolios in enumerate(cores):
            plan = copy.copy(self)
            plan._portfolios, plan.sizes = portfolios, sizes[..., date]
            yield plan

    def exact(self) -> ExactLattice | None:
        return self._exact

    def _grouped(self, book: Book) -> tuple[Book, Integers]:
        return book.take(self._loans), np.bincount(self.kind)

    def _common_lattice(self) -> ExactLattice | None:
        """A list of all outcomes will not do, as the adjoint needs equal steps."""
        books = [self.book, *self._later]
        if not all(book.fixed.all() for book in books):
            return None
        sizes = np.concatenate([book.exposure for book in books])
        step = common_step(sizes[sizes > 0], self.span, MOST_POINTS)
        return None if step is None else self._on_step(step)

    def changes(self, step: float, caps: Floats, tolerance: float, threads: int) -> Floats:
        """Rules x later versions x kinds x caps."""
        on_exact = self._exact is not None and step == self._exact.losses[1]
        if (self._exact.work if self._exact and on_exact else self.work(step)) > _MOST_WORK:
            raise InputError(
                "the pool is too large for Recursion to follow each name; use MonteCarlo"
            )

        def units(amounts: Floats) -> Floats:
            nearest = np.round(amounts / step)
            return np.where(
                abs(amounts / step - nearest) <= 1e-11 * nearest, nearest, amounts / step
            )

        versions = [
            (portfolio, units(book.exposure), self.copies, np.empty(0), 1)
            for portfolio, book in zip(self._portfolios, [self.book, *self._later], strict=True)
        ]
        scales = ratio(np.array(step), self.sizes)
        # See ``resting_points`` in conditional_loss.hpp. A cap below point 0 never changes.
        resting = (self.loan_copies * np.ceil(versions[0][1]))[self.book.due].sum()
        points = np.maximum(units(caps - self._amount_due + step * resting), 0.0)
        rules = _core.recurse_changes(versions, points, scales, tolerance, threads)
        return floats(rules).reshape(2, *scales.shape, -1) * self.sizes[..., None]
