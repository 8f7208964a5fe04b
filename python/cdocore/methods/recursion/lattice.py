"""Chooses the lattice on which the recursion counts losses, and estimates what it costs."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from cdocore._core import Part, QuadratureTarget
from cdocore.methods.book import Book
from cdocore.methods.focus import Focus
from cdocore.model import limits
from cdocore.model.arrays import Floats, Integers, floats

MOST_POINTS = limits.LATTICE.most
#: A pool without a common step is still exact if its outcomes are no more than this many.
_MOST_ENUMERATED = 2**17


@dataclass(frozen=True)
class ExactLattice:
    """Every loss is a whole number of steps. Point k stands for ``losses[k]`` above the least."""

    parts: list[Part]
    losses: Floats
    work: float
    even: bool = True  # whether the losses rise in equal steps

    @property
    def step(self) -> float:
        """The distance between two points, if they are `even`."""
        return float(self.losses[1])

    def target(self, focus: Focus, least: float) -> QuadratureTarget | None:
        """What the quadrature must get right, for a pool whose smallest loss is `least`.

        None stands for the whole distribution.
        """
        last = len(self.losses) - 1
        if not (self.even and last and (focus.only_means or focus.only_tranches)):
            return None
        cuts = np.clip((focus.cuts() - least) * (last / self.losses[-1]), 0, last)
        if focus.only_means:
            return QuadratureTarget(points=0, cuts=np.unique(cuts).tolist())
        # Up to the highest cut every point counts. Above it, only the probability and the mean do.
        top = int(cuts[-1]) + 1
        target = QuadratureTarget(points=top + 1, cuts=[top, top + 1, last])
        return target if top + 1 < last else None


class Plan(ABC):
    """The lattices that a book can use. Work is in multiply-adds for one state of the economy."""

    loss_range: tuple[float, float]
    #: The lattice carries what is lost beyond the smallest possible loss.
    span: float
    #: About how many states the quadrature visits.
    states: float
    #: The largest default probability in an average economy.
    risk: float

    @abstractmethod
    def exact(self) -> ExactLattice | None:
        """A lattice on which no loss needs splitting, if one fits."""

    @abstractmethod
    def first_step(self) -> float:
        """A step at which splitting losses adds about 1% to their conditional variance."""

    @abstractmethod
    def parts(self, step: float) -> list[Part]:
        """The core's input for a step at which losses are split."""

    @abstractmethod
    def work(self, step: float) -> float:
        """A rough cost: the terms of all convolutions times the lattice points that hold mass."""

    @abstractmethod
    def hides_losses(self, step: float) -> bool:
        """Whether a loss can be smaller than the step."""

    def origin(self, step: float) -> float:
        """The loss that point 0 stands for, at a step at which losses are split."""
        return self.loss_range[0]

    def floor(self, least: float) -> float:
        """The probability against which errors in smaller ones are measured.

        It is `least` for a pool with a default probability of 1% or more, and shrinks in proportion
        for safer pools, whose figures are all small.
        """
        return least * float(np.clip(100 * self.risk, 1e-30, 1.0))

    @property
    def finest_step(self) -> float:
        return 2 * self.span / MOST_POINTS


def common_step(sizes: Floats, span: float, most_points: int) -> float | None:
    """The largest step of which all sizes are multiples, unless the span needs too many.

    The step is the smallest size over a whole number. Each size that does not fit multiplies that
    number by its denominator. A relative misfit below 1e-12 counts as rounding.
    """
    smallest = float(sizes.min())
    divisions = 1
    while (room := int(most_points * smallest / divisions / span)) >= 1:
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


class PoolPlan(Plan):
    """The plan for a plain pool. Its book has one obligor of each kind, which stands for its
    `copies`.
    """

    def __init__(self, book: Book) -> None:
        self.book, self.copies = self._grouped(book)
        self.loan_copies = np.repeat(self.copies, self.book.loan_counts)
        self.portfolio = self.book.core()
        self.loss_range = book.loss_range()
        self.span = math.fsum((self.book.exposure * self.loan_copies).tolist())
        average = np.zeros((self.portfolio.dimensions, 1))
        self.risk = float(self.portfolio.conditional(scores=average)["probability"].max())
        self._size_norm = math.sqrt(float((self.loan_copies * self.book.exposure**2).sum()))

        # These counts are rough, and serve only to choose a method and a step. The first panels
        # take about 250 states. The ratio is the square root of the effective number of names: the
        # more there are, the faster the conditional distribution moves with the market.
        self.states = 250 + 8 * self.span / max(self._size_norm, 1e-300)
        if (np.isinf(self.book.lgd.concentration) & (self.book.lgd.slope != 0)).any():
            self.states *= 20  # losses that slide along the lattice make the integrand rough
        if book.latent.has_common_shock:
            self.states *= 100  # the nodes of the outer integral

    def _grouped(self, book: Book) -> tuple[Book, Integers]:
        certain = (book.thresholds[:, -1] == np.inf) & book.fixed
        return book.grouped(among=~certain)

    @property
    def fingerprint(self) -> bytes:
        """Equal for pools whose losses have the same distribution in every state."""
        book = self.book
        arrays = book.loadings, book.thresholds, book.notional, book.rates, book.loan_counts
        return b"".join(a.tobytes() for a in (*arrays, self.copies, np.array(self.loss_range)))

    def _parts(self, units: Floats) -> list[Part]:
        return [Part(portfolio=self.portfolio, units=units, copies=self.copies)]

    def by_date(self, lattice: ExactLattice) -> list[list[Part]]:
        """The core's input for each of the book's dates."""
        units = lattice.parts[0].units
        return [[Part(portfolio=p, units=units, copies=self.copies)] for p in self.book.cores()]

    def parts(self, step: float) -> list[Part]:
        return self._parts(self.book.exposure / step)

    def hides_losses(self, step: float) -> bool:
        small = self.book.exposure.min() < step or not self.book.fixed.all()
        return bool(small and not self.book.amount_due)

    def origin(self, step: float) -> float:
        """A loan that is due takes whole points; see ``resting_points`` in the core."""
        sizes, copies = self.book.exposure[self.book.due], self.loan_copies[self.book.due]
        return self.loss_range[0] - float((copies * (step * np.ceil(sizes / step) - sizes)).sum())

    def work(self, step: float) -> float:
        # A loss has a standard deviation of at most half the norm of the sizes, so this window is
        # ten of them. Likewise a binomial term has mass on at most some 30 sqrt(copies) points.
        window = min(self.span / 2, 5 * self._size_norm) / step + 100
        points = self.book.exposure / step
        scatters = np.isfinite(self.book.lgd.concentration)
        copies, spread = self.loan_copies, 30 * np.sqrt(self.loan_copies)
        scattered = points * np.minimum(copies, spread)
        taps = np.where(scatters, scattered, 1 + np.minimum(2 * copies, spread))
        # A beta rate that follows the market is laid out anew in each state. One value of its
        # distribution function is taken as 2,000 multiply-adds, and a point's bookkeeping as 100.
        beta_values = points[scatters & (self.book.lgd.slope != 0)].sum()
        bookkeeping = 100 * self.span / step
        return float(taps.sum() * window + 2000 * beta_values + bookkeeping)

    def first_step(self) -> float:
        names = (self.span / self._size_norm) ** 2
        typical = self._size_norm / math.sqrt(names)
        scatters = np.isfinite(self.book.lgd.concentration).any()
        # Splitting a loss adds step^2 / 6 to its variance on average. A loss that scatters needs
        # more points for its shape, and every lattice gets 1,024. Dividing by a power of two is
        # free of rounding.
        step = min(typical / (8 if scatters else 3), self.span / 1024)
        return float(2.0 ** math.floor(math.log2(max(step, self.finest_step))))

    def exact(self) -> ExactLattice | None:
        """The smaller of the losses' common lattice and a list of all outcomes, if either fits."""
        if self.span == 0:
            return ExactLattice(self._parts(np.zeros(1)), np.zeros(1), 0.0)
        if not self.book.fixed.all():
            return None
        outcomes = float(np.log2(self.loan_copies + 1).sum())
        listable = outcomes <= math.log2(_MOST_ENUMERATED)
        most_points = round(2**outcomes) if listable else MOST_POINTS
        step = common_step(self.book.exposure, self.span, most_points)
        if step is not None:
            return self._on_step(step)
        return self._all_outcomes() if listable else None

    def _on_step(self, step: float) -> ExactLattice:
        units = np.round(self.book.exposure / step)
        points = int((units * self.loan_copies).sum())
        losses = np.linspace(0.0, self.span, points + 1)
        return ExactLattice(self._parts(units), losses, self.work(step))

    def _all_outcomes(self) -> ExactLattice:
        """Each kind of loan is one digit of the lattice point: how many of that kind are lost."""
        radices = self.loan_copies + 1
        losses = np.zeros(1)
        for size, radix in zip(self.book.exposure, radices, strict=True):  # at most 17 kinds
            losses = (size * np.arange(radix)[:, None] + losses).ravel()
        strides = np.cumprod(radices) // radices
        return ExactLattice(self._parts(floats(strides)), losses, 100.0 * len(losses), even=False)
