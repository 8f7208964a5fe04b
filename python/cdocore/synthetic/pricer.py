"""From a pool and the terms of a deal to what each tranche has lost and has left, by date."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cdocore.methods.choice import choose
from cdocore.methods.layers import Layers
from cdocore.methods.seam import Focus, Law, Method, Model
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, floats, ratio
from cdocore.model.caching import cached_property
from cdocore.model.copulas import Copula
from cdocore.model.discounting import DiscountCurve, Rate, as_curve
from cdocore.model.errors import InputError
from cdocore.model.pool import Pool, as_pool
from cdocore.model.tranche import Tranche, as_stack
from cdocore.risk.study import judge_hits
from cdocore.synthetic.base_correlation import BaseCorrelation
from cdocore.synthetic.legs import Legs
from cdocore.synthetic.schedule import Maturity, Schedule, as_maturity


@dataclass(frozen=True)
class Terms:
    """What a deal's tranches have in common."""

    maturity: float | Schedule
    curve: DiscountCurve
    payments_per_year: int
    write_down: bool
    lost: float
    recovered: float

    @classmethod
    def of(
        cls,
        maturity: Maturity,
        rate: Rate,
        payments_per_year: int,
        write_down: bool = True,
        lost: float = 0.0,
        recovered: float = 0.0,
    ) -> Self:
        lost = checks.number("lost", lost, checks.FRACTION)
        recovered = checks.number("recovered", recovered, checks.FRACTION)
        if lost + recovered >= 1:
            raise InputError(
                f"lost and recovered add up to {lost + recovered:g}; they are fractions of the "
                "original pool, and must leave some of it"
            )
        writes = checks.flag("write_down", write_down)
        return cls(
            as_maturity(maturity), as_curve(rate), payments_per_year, writes, lost, recovered
        )

    @cached_property
    def legs(self) -> Legs:
        return Legs.of(self.maturity, self.curve, self.payments_per_year)

    @property
    def surviving(self) -> float:
        return 1 - self.lost - self.recovered

    def on_survivors(self, points: Floats) -> Floats:
        """Points of the original pool, as fractions of what is left of it."""
        left = np.where(points > self.lost * (1 + 1e-10), points - self.lost, 0.0) / self.surviving
        return np.where(left > 1 - 1e-12, 1.0, left) if self.write_down else left


@dataclass(frozen=True)
class Slices:
    """Layers of the pool's loss, or of its recoveries, under one model."""

    model: Model
    focus: Focus
    shares: Floats  # layers x tranches: what a tranche loses when a layer is used up
    correlation: float | None  # that the pool was given

    def amounts(self, layers: Layers) -> Floats:
        """Variants x times x tranches."""
        used = layers.expected_loss(self.focus.attachment, self.focus.detachment)
        return floats(np.einsum("vtl,lc->vtc", used, self.shares))


@dataclass(frozen=True)
class Pricer:
    """Lives for one call. Amounts are fractions of each tranche's outstanding notional."""

    model: Model
    stack: tuple[Tranche, ...]
    terms: Terms
    base: BaseCorrelation | None
    method: Method

    @classmethod
    def of(
        cls,
        pool: Pool,
        stack: Tranche | Iterable[Tranche],
        terms: Terms,
        base: BaseCorrelation | None,
        copula: Copula | None,
        method: Method | None,
        prices: int = 1,
    ) -> Self:
        """With a method that is quick enough for so many prices."""
        model, times = Model.of(as_pool(pool), copula), terms.legs.times
        if base is not None:
            words = "a BaseCorrelation, such as the .curve of a calibration"
            checks.instance("base_correlation", base, BaseCorrelation, words)
        pricer = cls(
            model, as_stack(stack), terms, base, choose(model, method, dates=prices * len(times))
        )
        if pricer.method._is_settled:
            return pricer
        # A tolerance is met at maturity. Losses in the first months are too rare to judge it by.
        runs = [pricer.method._laws(s.model, s.focus, times[-1:])[0] for s in pricer._loss_slices]
        settled = max((law.method for law in runs), key=lambda m: getattr(m, "paths", 0))
        return replace(pricer, method=settled)

    def on(self, pool: Pool) -> Self:
        return replace(self, model=self.model.with_pool(pool))

    def at_correlation(self, correlation: float) -> Self:
        return replace(self.on(self.model.pool.replace(correlation=correlation)), base=None)

    @cached_property
    def _points(self) -> Floats:
        """Attachment and detachment points x tranches, in the original pool."""
        return np.array([(t.attachment, t.detachment) for t in self.stack]).T

    @cached_property
    def _widths(self) -> Floats:
        start, end = self.terms.on_survivors(self._points)
        return floats(end - start)

    @property
    def outstanding(self) -> Floats:
        """The part of each tranche that defaults so far have left."""
        return floats(self._widths * self.terms.surviving / (self._points[1] - self._points[0]))

    def _layers(self) -> Iterator[tuple[float | None, Floats, Floats, Floats]]:
        """For each correlation: where layers start and end, and layers x tranches of signs."""
        start, end = np.minimum(self.terms.on_survivors(self._points), 1.0)
        if self.base is None:
            yield None, start, end, np.eye(len(start))
            return
        correlations = self.base.at(self._points.ravel()).reshape(2, -1)
        for value in np.unique(correlations):
            # A tranche with one correlation at both ends is a single layer.
            low, high = correlations == value
            ends = np.where(high, end, start * low)
            yield float(value), start * (low & high), ends, np.diag(np.where(high, 1.0, -1.0))

    def _slices(self, recovered: bool) -> Iterator[Slices]:
        pool = self.model.pool
        for correlation, start, end, signs in self._layers():
            if recovered:
                start, end = 1 - end, 1 - start
                # No recovery reaches most layers, and the top one often takes them all.
                signs = signs * ((start < self._most_recovered) & ~self._takes_all(start, end))
            used = (end > start) & signs.any(axis=1)
            if used.any():
                names = pool if correlation is None else pool.replace(correlation=correlation)
                yield Slices(
                    self.model.with_pool(names, recovered),
                    Focus(start[used], end[used], only_means=True),
                    ratio((signs * (end - start)[:, None])[used], self._widths),
                    correlation,
                )

    @cached_property
    def _most_recovered(self) -> float:
        pool = self.model.pool
        rates = np.where(pool.recovery_std > 0, 1.0, pool.recovery)
        return float((pool.notional * rates).sum() / pool.total_notional)

    def _takes_all(self, start: Floats, end: Floats) -> Flags:
        takes: Flags = (start == 0) & (end >= self._most_recovered)
        return takes

    @cached_property
    def _loss_slices(self) -> list[Slices]:
        slices = list(self._slices(recovered=False))
        whole = Focus(np.zeros(1), np.ones(1), only_means=True)  # so that there are variants
        return slices or [Slices(self.model, whole, np.zeros((1, len(self.stack))), None)]

    @cached_property
    def slices(self) -> list[Slices]:
        """Those of the loss, then those of the recoveries."""
        return self._loss_slices + list(self._slices(True) if self.terms.write_down else ())

    @cached_property
    def recovery_shares(self) -> Floats:
        """The write-down of each tranche per unit recovered, besides that from its slices."""
        signs = sum(self._takes_all(1 - end, 1 - start) @ s for _, start, end, s in self._layers())
        return ratio(np.multiply(signs, self.terms.write_down), self._widths)

    @cached_property
    def _by_date(self) -> list[tuple[Layers, Law]]:
        return [
            self.method._by_date(s.model, s.focus, self.terms.legs.times[1:]) for s in self.slices
        ]

    @cached_property
    def curves(self) -> tuple[Floats, Floats]:
        """Variants x times x tranches: what has been lost, and what is left."""
        totals = [np.zeros(1), np.zeros(1)]
        for part, (layers, _) in zip(self.slices, self._by_date, strict=True):
            amounts = part.amounts(layers)
            amounts = np.concatenate([0 * amounts[:, :1], amounts], axis=1)
            totals[part.model.recovered] = totals[part.model.recovered] + amounts
        lost, written_down = totals
        if self.recovery_shares.any():
            model = self.model.with_pool(self.model.pool, True)
            recoveries = model.obligor_means(self.terms.legs.times).sum(axis=0)
            written_down = written_down + recoveries[:, None] * self.recovery_shares
        return lost, (self._widths > 0) - lost - written_down

    def lost_by_maturity(self) -> Floats:
        """Variants x tranches, without the work for earlier dates."""
        last = self.terms.legs.times[-1:]
        parts = (
            s.amounts(self.method._by_date(s.model, s.focus, last)[0]) for s in self._loss_slices
        )
        return floats(sum(part[:, 0] for part in parts))

    @cached_property
    def values(self) -> tuple[Floats, Floats]:
        """Variants x tranches: the protection leg and the annuity."""
        return self.terms.legs.values(*self.curves)

    def worth(self, coupon: Floats) -> Floats:
        """Variants x tranches: the buyer's present value, without accrued premium."""
        return self.values[0] - coupon * self.values[1]

    def coupons(self, coupon: Floats | None) -> Floats:
        """Those given, or else the par spreads."""
        return ratio(self.values[0][0], self.values[1][0]) if coupon is None else coupon

    def hits(self) -> Floats:
        """How many paths each tranche's loss at maturity rests on."""
        start = np.minimum(self.terms.on_survivors(self._points[0]), 1.0)
        hits = np.full(len(start), np.inf)
        if not self.method._samples:
            return hits
        for part, (_, law) in zip(self._loss_slices, self._by_date, strict=False):
            own = (part.shares != 0).any(axis=0) & np.isin(start, part.focus.cuts())
            hits = np.where(own, np.minimum(hits, law.paths_above(start)), hits)
        return hits

    def reliable(self, share: float = 1.0) -> Flags:
        """For figures from this share of the paths."""
        return judge_hits(share * self.hits(), self.stack)
