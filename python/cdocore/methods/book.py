"""A pool under a copula, at given dates, as the flat arrays that the core takes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from cdocore import _core
from cdocore.methods.latent import Latent
from cdocore.methods.nesting import held_losses, holding_records
from cdocore.methods.records import records
from cdocore.methods.recovery import LossRates, loss_rates
from cdocore.model.arrays import Flags, Floats, Integers, distinct_rows, floats
from cdocore.model.caching import cached_property
from cdocore.model.merging import Holdings, Structure
from cdocore.model.pool import Pool
from cdocore.model.saving import Saved


@dataclass(frozen=True)
class Book(Saved):
    """Every array has one row per loan. An obligor's loans are together, the longest first."""

    latent: Latent
    row: Integers  # the loan's row in the pool
    obligor: Integers
    loadings: Floats
    residual: Floats  # the weight of the obligor's own noise
    thresholds: Floats  # loans x dates
    notional: Floats  # as a fraction of the pool; negative for a loan that is `due`
    rates: Floats  # loans x the fields of `LossRates`, fitted to the last date; read it as `lgd`
    inner: Integers  # in a second-layer pool, the inner pool of which `notional` is a fraction
    holdings: Holdings | None  # one for the whole book

    @classmethod
    def of(
        cls,
        pool: Pool,
        structure: Structure | None,
        latent: Latent,
        times: Floats | None,
        threads: int,
    ) -> Self:
        """The pool at rising times, or at its horizon."""
        probabilities = pool._loss_probability(times)
        correlation = np.repeat(pool.correlation, probabilities.shape[1])
        thresholds = latent.quantile(probabilities.ravel(), correlation, threads)
        thresholds = np.maximum.accumulate(thresholds.reshape(probabilities.shape), axis=1)
        book = cls(
            latent=latent,
            row=np.arange(len(pool)),
            obligor=np.arange(len(pool)),
            loadings=pool._independent_loadings,
            residual=np.sqrt(1 - pool.correlation),
            thresholds=thresholds,
            notional=pool.notional / (1.0 if structure else pool.total_notional),
            inner=structure.inner if structure else np.zeros(len(pool), dtype=np.intp),
            holdings=structure.holdings if structure else None,
            rates=np.column_stack(loss_rates(pool, latent, thresholds[:, -1], threads)),
        )
        if pool.obligor is None:
            return book
        obligor = pool._obligors()[1]
        return replace(book, obligor=obligor).take(np.lexsort((-thresholds[:, -1], obligor)))

    def retired(self, matured: Flags) -> Self:
        """The book whose "loss" is what this one recovers, and what its matured loans repay.

        A matured loan brings its whole notional less any loss, so its loss counts downward.
        """
        lgd = self.lgd
        recovered = lgd._replace(mean=1 - lgd.mean, location=-lgd.location, slope=-lgd.slope)
        rates = np.where(matured[:, None], self.rates, np.column_stack(recovered))
        return replace(self, rates=rates, notional=np.where(matured, -1, 1) * self.notional)

    @property
    def lgd(self) -> LossRates:
        """The parameters of each loan's loss given default, by name."""
        return LossRates(*self.rates.T)

    @cached_property
    def due(self) -> Flags:
        """Which loans are due for repayment; see `retired`."""
        return self.notional < 0

    @cached_property
    def amount_due(self) -> float:
        """What the loans that are due repay if none of them defaults."""
        return math.fsum((-self.notional[self.due]).tolist())

    def take(self, loans: Integers | Flags) -> Self:
        """The book of these loans alone, in this order."""
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{k: v[loans] for k, v in given.items() if isinstance(v, np.ndarray)})  # type: ignore[arg-type]

    @cached_property
    def first_loans(self) -> Integers:
        """Where each obligor's loans start."""
        return np.flatnonzero(np.diff(self.obligor, prepend=-1))

    @cached_property
    def loan_counts(self) -> Integers:
        """How many loans each obligor has."""
        return np.diff(self.first_loans, append=len(self.row))

    @cached_property
    def fixed(self) -> Flags:
        """Which loans lose a known amount on default."""
        fixed: Flags = np.isinf(self.lgd.concentration) & (self.lgd.slope == 0)
        return fixed

    @cached_property
    def exposure(self) -> Floats:
        """The most each loan can lose."""
        return abs(self.notional) * np.where(self.fixed, self.lgd.mean, 1.0)

    @property
    def possible_loss(self) -> Floats:
        """The exposure of each loan that can default by the last date, and zero for the others."""
        return self.exposure * (self.thresholds[:, -1] > -np.inf)

    @property
    def shares_names(self) -> bool:
        """Whether an obligor is in more than one inner pool."""
        live = self.take(self.exposure > 0)
        return bool(((np.diff(live.obligor) == 0) & (np.diff(live.inner) != 0)).any())

    def loss_range(self, date: int = -1, output: int = 0) -> tuple[float, float]:
        """The smallest and the largest loss that the pool can make."""
        thresholds = self.thresholds[:, date]

        def loss(lost: Flags) -> float:
            amounts = self.exposure * lost
            if self.holdings is not None:
                by_pool = floats(np.bincount(self.inner, amounts))
                amounts = held_losses(self.holdings, by_pool)[self.holdings.output == output]
            return math.fsum(amounts[amounts > 0].tolist())

        certain, possible = (thresholds == np.inf) & self.fixed, thresholds > -np.inf
        if not self.amount_due:
            return loss(certain), loss(possible)
        return (
            max(self.amount_due - loss(possible & self.due), 0.0) + loss(certain & ~self.due),
            max(self.amount_due - loss(certain & self.due), 0.0) + loss(possible & ~self.due),
        )

    def _idle(self) -> Self:
        """One loan that loses nothing, as the core takes no empty book."""
        never = np.full_like(self.thresholds[:1], -np.inf)
        return replace(self.take(np.array([0])), notional=np.zeros(1), thresholds=never)

    def homogeneous_groups(self, least: int) -> tuple[Self, Self, Integers]:
        """Splits off each group of `least` or more equal obligors with one loan of fixed loss.

        Returns the rest of the book, one loan of each group, and the sizes of the groups.
        """
        last = np.sort(self.thresholds[:, -1])
        if len(last) < least or not (last[least - 1 :] == last[: len(last) - least + 1]).any():
            return self, self, np.empty(0, np.intp)
        loans, kind = self.kinds()
        sizes = np.bincount(kind)
        large = sizes >= least  # such kinds have one loan, and come first among the loans
        large[large] = self.fixed[loans[: len(sizes)][large]]
        others = np.repeat(~large[kind], self.loan_counts)
        rest = self.take(others) if others.any() else self._idle()
        return rest, self.take(loans[: len(sizes)][large]), sizes[large]

    def grouped(self, among: Flags | bool = True) -> tuple[Self, Integers]:
        """One of each kind of obligor that can lose, smallest first, and how many there are of it.

        The order depends on values alone, so permuting a pool of single loans changes no bit.
        """
        matters = among & (self.possible_loss > 0)
        if not matters.any():
            return self._idle(), np.array([1])
        book = self if matters.all() else self.take(matters)
        loans, kind = book.kinds()
        return book.take(loans), np.bincount(kind)

    def kinds(self, *versions: Self) -> tuple[Integers, Integers]:
        """The loans of one obligor of each kind, and the kind of each obligor.

        Obligors of a kind have one loan, and are equal here and in any other versions of the book.
        """
        counts = self.loan_counts
        alone = np.repeat(counts == 1, counts)
        rows = slice(None) if alone.all() else alone
        columns = [
            column[rows]
            for book in (self, *versions)
            for column in (
                np.where(book.due, -book.exposure, book.exposure),
                *book.thresholds.T[::-1],
                book.residual,
                floats(book.inner),
                *book.loadings.T,
                *book.rates.T,
            )
        ]
        first, place = distinct_rows(*columns)
        kind = len(first) + np.cumsum(counts > 1) - 1
        kind[counts == 1] = place
        return np.concatenate([np.flatnonzero(alone)[first], np.flatnonzero(~alone)]), kind

    def by_obligor(self, values: Floats) -> Floats:
        """Sums over the loans on the first axis."""
        first = self.first_loans
        return values if len(first) == len(values) else np.add.reduceat(values, first)

    def core(self) -> _core.Portfolio:
        """The book as the core holds it."""
        return next(self.cores([self.thresholds]))

    def cores(self, tables: list[Floats] | None = None) -> Iterator[_core.Portfolio]:
        """One portfolio for each date, or for each of some tables of thresholds."""
        first, lgd = self.first_loans, records(_core.LOSS_GIVEN_DEFAULT, **self.lgd._asdict())
        first_loan = np.append(first, len(self.row))
        for thresholds in tables or self.thresholds.T[..., None]:
            portfolio = _core.Portfolio(
                copula=self.latent.core,
                loadings=self.loadings[first],
                residuals=self.residual[first],
                first_loan=first_loan,
                thresholds=thresholds,
                notionals=self.notional,
                loss_given_default=lgd,
            )
            if self.holdings is not None:
                portfolio.nest(pool_of_loan=self.inner, holdings=holding_records(self.holdings))
            yield portfolio
