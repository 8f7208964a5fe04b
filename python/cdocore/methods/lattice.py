"""Chooses the lattice on which the recursion counts losses, and estimates what it costs."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from cdocore.methods.book import Book
from cdocore.methods.recovery import CONCENTRATION, SLOPE
from cdocore.model.arrays import Floats, Integers

MOST_POINTS = 2**20
_MOST_ENUMERATED = 2**17


@dataclass(frozen=True)
class ExactLattice:
    """Every loan loses a whole number of steps, and point k stands for ``losses[k]`` more."""

    units: Floats
    losses: Floats
    work: float


@dataclass(frozen=True)
class Planner:
    """Work is counted in multiply-adds for one state of the economy."""

    book: Book
    copies: Integers  # by obligor
    loan_copies: Integers
    loss_range: tuple[float, float]
    span: float  # the lattice carries what is lost beyond the smallest possible loss

    @classmethod
    def of(cls, book: Book) -> Self:
        certain = (book.thresholds[:, -1] == np.inf) & book.fixed
        kinds, copies = book.grouped(among=~certain)
        loan_copies = np.repeat(copies, kinds.loan_counts)
        span = math.fsum((kinds.exposure * loan_copies).tolist())
        return cls(kinds, copies, loan_copies, book.loss_range(), span)

    @property
    def states(self) -> float:
        """About how many states the quadrature visits: more names make the integrand steeper."""
        count = 250 + 8 * self.span / max(self._size_norm, 1e-300)
        rates = self.book.rates
        if (np.isinf(rates[:, CONCENTRATION]) & (rates[:, SLOPE] != 0)).any():
            count *= 20  # losses that slide along the lattice make the integrand rough
        return count * (100 if self.book.latent.has_common_shock else 1)

    @property
    def _size_norm(self) -> float:
        return math.sqrt(float((self.loan_copies * self.book.exposure**2).sum()))

    def work(self, step: float) -> float:
        """Taps times the window of the lattice that holds mass."""
        window = min(self.span / 2, 5 * self._size_norm) / step + 100
        points = self.book.exposure / step
        scatters = np.isfinite(self.book.rates[:, CONCENTRATION])
        copies = self.loan_copies
        scattered = np.where(copies > 1, points * np.minimum(copies, 30 * np.sqrt(copies)), points)
        taps = np.where(scatters, scattered, 1 + np.minimum(2 * copies, 30 * np.sqrt(copies)))
        beta_values = points[scatters & (self.book.rates[:, SLOPE] != 0)].sum()
        bookkeeping = 100 * self.span / step
        return float(taps.sum() * window + 2000 * beta_values + bookkeeping)

    def first_step(self) -> float:
        """A step at which splitting losses adds about 1% to their conditional variance."""
        names = (self.span / self._size_norm) ** 2
        typical = self._size_norm / math.sqrt(names)
        scatters = np.isfinite(self.book.rates[:, CONCENTRATION]).any()
        step = min(typical / (8 if scatters else 3), self.span / 1024)
        return float(2.0 ** math.floor(math.log2(max(step, self.finest_step))))

    @property
    def finest_step(self) -> float:
        return 2 * self.span / MOST_POINTS

    def exact(self) -> ExactLattice | None:
        """The smaller of the losses' common lattice and a list of all outcomes, if either fits."""
        if self.span == 0:
            return ExactLattice(np.zeros(1), np.zeros(1), 0.0)
        if not self.book.fixed.all():
            return None
        outcomes = float(np.log2(self.loan_copies + 1).sum())
        listable = outcomes <= math.log2(_MOST_ENUMERATED)
        step = self._common_step(round(2**outcomes) if listable else MOST_POINTS)
        if step is not None:
            units = np.round(self.book.exposure / step)
            points = int((units * self.loan_copies).sum())
            losses = np.linspace(0.0, self.span, points + 1)
            return ExactLattice(units, losses, self.work(step))
        return self._all_outcomes() if listable else None

    def _common_step(self, most_points: int) -> float | None:
        sizes = self.book.exposure
        smallest = float(sizes.min())
        divisions = 1
        while (room := int(most_points * smallest / divisions / self.span)) >= 1:
            units = sizes * (divisions / smallest)
            off = abs(units - np.round(units)) > 1e-12 * units
            if not off.any():
                return smallest / divisions
            value = float(units[np.argmax(off)])
            nearest = Fraction(value).limit_denominator(room)
            if nearest.denominator == 1 or abs(nearest - value) > 1e-12 * value:
                break
            divisions *= nearest.denominator
        return None

    def _all_outcomes(self) -> ExactLattice:
        """Each kind of loan is one digit of the lattice point: how many of that kind are lost."""
        radices = self.loan_copies + 1
        losses = np.zeros(1)
        for size, radix in zip(self.book.exposure, radices, strict=True):  # at most 17 kinds
            losses = (size * np.arange(radix)[:, None] + losses).ravel()
        strides = np.cumprod(radices) // radices
        return ExactLattice(strides.astype(np.float64), losses, 100.0 * len(losses))
