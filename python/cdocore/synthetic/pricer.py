"""From a pool and the terms of a deal to what each tranche has lost and has left, by date."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cdocore.methods.choice import choose
from cdocore.methods.focus import Focus
from cdocore.methods.interface import Distribution, Method
from cdocore.methods.layers import Layers
from cdocore.methods.pool_model import PoolModel
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, Integers, floats, ratio
from cdocore.model.caching import cached_property
from cdocore.model.copulas import Copula
from cdocore.model.discounting import DiscountCurve, Rate, as_curve
from cdocore.model.errors import InputError
from cdocore.model.pool import Pool, as_pool
from cdocore.model.tranche import Tranche, as_stack
from cdocore.risk.study import R, judge_hits
from cdocore.risk.unused_terms import warn_of_unused_terms
from cdocore.synthetic.base_correlation import BaseCorrelation
from cdocore.synthetic.legs import Legs, position
from cdocore.synthetic.repayments import Stages
from cdocore.synthetic.schedule import Maturity, Schedule, as_maturity

#: A correlation (None for the pool's own), the start and the end of each layer, and the sign with
#: which each layer counts in each tranche, as layers x tranches.
_Layers: TypeAlias = tuple[float | None, Floats, Floats, Floats]


def with_correlation(pool: Pool, correlation: float | None) -> Pool:
    """The pool with this correlation for all names, or with its own if none is given."""
    return pool if correlation is None else pool.replace(correlation=correlation)


@dataclass(frozen=True)
class Terms:
    """The checked terms that all tranches of a swap share. They are described in `price`."""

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
        end, curve = as_maturity(maturity), as_curve(rate)
        return cls(end, curve, payments_per_year, writes, lost, recovered)

    @cached_property
    def legs(self) -> Legs:
        return Legs.of(self.maturity, self.curve, self.payments_per_year)

    @property
    def surviving(self) -> float:
        """The share of the original pool that has not defaulted."""
        return 1 - self.lost - self.recovered

    def on_survivors(self, points: Floats) -> Floats:
        """Converts tranche points on the original pool into points on the surviving names.

        A point within rounding of the loss so far becomes 0. With write-downs, one at or above the
        top of the surviving pool becomes 1.
        """
        left = np.where(points > self.lost * (1 + 1e-10), points - self.lost, 0.0) / self.surviving
        return np.where(left > 1 - 1e-12, 1.0, left) if self.write_down else left

    def retiring(self, pool: Pool) -> Pool:
        """The pool whose recoveries shrink the top of the structure. Without write-downs it has
        none, so that only repayments do."""
        if self.write_down:
            return pool
        return pool.replace(recovery=0.0, recovery_std=0.0, recovery_correlation=0.0)


@dataclass(frozen=True)
class Slices:
    """Layers of the pool's loss, or of what it retires, under one model."""

    model: PoolModel
    focus: Focus
    shares: Floats  # layers x tranches: what a tranche loses when a layer is used up
    # The correlation that replaced the pool's own, if any did.
    correlation: float | None

    def amounts(self, layers: Layers) -> Floats:
        """What these layers take from each tranche on average, as variants x times x tranches."""
        used = layers.expected_loss(self.focus.attachment, self.focus.detachment)
        return floats(np.einsum("vtl,lc->vtc", used, self.shares))


@dataclass(frozen=True)
class Retirement:
    """What recoveries and repayments take off the top of the structure, in one of the `Stages`."""

    model: PoolModel
    weights: Floats  # by time
    slices: list[Slices]
    # Some tranches take all that can be retired, and need no slice. This is what each tranche gives
    # up in that way, per unit of the pool that is retired.
    shares: Floats

    @property
    def later(self) -> Integers:
        """The indices of the times after zero that have a weight. If none has, it is just the first
        of them, as a method must be asked about at least one date."""
        return 1 + np.flatnonzero(self.weights[1:]) if self.weights[1:].any() else np.array([1])


@dataclass(frozen=True)
class Pricer:
    """Values the legs of a stack of tranches, and keeps what it computes for one call.

    Amounts are fractions of each tranche's outstanding notional. Losses eat into the structure from
    the bottom, while recoveries and repayments retire it from the top. Both are computed as the
    expected amounts in a few layers, which `Slices` holds.
    """

    model: PoolModel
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
        """Checks the arguments. If no method is given, it chooses one that is quick enough to price
        the stack `prices` times."""
        model, times = PoolModel.of(as_pool(pool), copula), terms.legs.times
        if base is not None:
            words = "a BaseCorrelation, such as the .curve of a calibration"
            checks.instance("base_correlation", base, BaseCorrelation, words)
        warn_of_unused_terms(pool)
        stages = Stages.of(pool, terms.legs, terms.write_down)
        stages.warn_if_merged()
        chosen = choose(model, method, dates=prices * max(len(times), stages.dates))
        pricer = cls(model, as_stack(stack), terms, base, chosen)
        if pricer.method._is_settled:
            return pricer
        # A simulation to a tolerance must fix its number of paths, so that all prices share them.
        # It does so at maturity, as losses in the first months are too rare to judge it by.
        runs = [chosen._distributions(s.model, s.focus, times[-1:])[0] for s in pricer.loss_slices]
        settled = max((run.method for run in runs), key=lambda m: getattr(m, "paths", 0))
        return replace(pricer, method=settled)

    def on(self, pool: Pool) -> Self:
        """The same swaps on another pool."""
        return replace(self, model=self.model.with_pool(pool))

    def at_correlation(self, correlation: float) -> Self:
        """The same swaps with all names at one correlation, and no base correlations."""
        return replace(self.on(self.model.pool.replace(correlation=correlation)), base=None)

    @cached_property
    def _points(self) -> Floats:
        """Attachment and detachment points x tranches, in the original pool."""
        return np.array([(t.attachment, t.detachment) for t in self.stack]).T

    @cached_property
    def _widths(self) -> Floats:
        """The size of each tranche, as a fraction of the surviving pool."""
        start, end = self.terms.on_survivors(self._points)
        return floats(end - start)

    @property
    def outstanding(self) -> Floats:
        """The part of each tranche that defaults so far have left."""
        return floats(self._widths * self.terms.surviving / (self._points[1] - self._points[0]))

    @cached_property
    def _layers(self) -> list[_Layers]:
        """The layers that make up the tranches, grouped by the correlation at which they are
        priced.

        With base correlations, the tranche from A to D is the layer from 0 to D at the correlation
        of D, less the layer from 0 to A at that of A.
        """
        start, end = self.terms.on_survivors(self._points)
        if self.base is None:
            return [(None, start, end, np.eye(len(start)))]
        correlations = self.base.at(self._points.ravel()).reshape(2, -1)
        layers: list[_Layers] = []
        for value in np.unique(correlations):
            # A tranche with one correlation at both ends is a single layer.
            low, high = correlations == value
            ends, signs = np.where(high, end, start * low), np.diag(np.where(high, 1.0, -1.0))
            layers.append((float(value), start * (low & high), ends, signs))
        return layers

    def _slices(
        self, model: PoolModel, correlation: float | None, start: Floats, end: Floats, signs: Floats
    ) -> Iterator[Slices]:
        """Yields one `Slices` of the layers that are not empty and count for some tranche, or
        nothing if there are none."""
        start, end = np.minimum([start, end], 1.0)
        if (used := (end > start) & signs.any(axis=1)).any():
            pool = with_correlation(model.pool, correlation)
            yield Slices(
                model.with_pool(pool, model.matured),
                Focus(start[used], end[used], only_means=True),
                ratio((signs * (end - start)[:, None])[used], self._widths),
                correlation,
            )

    @cached_property
    def loss_slices(self) -> list[Slices]:
        """The slices of the pool's loss, one for each correlation."""
        slices = [part for layers in self._layers for part in self._slices(self.model, *layers)]
        # If every tranche is used up, a slice without weight still gives the axis of variants.
        whole = Focus(np.zeros(1), np.ones(1), only_means=True)
        return slices or [Slices(self.model, whole, np.zeros((1, len(self.stack))), None)]

    @cached_property
    def stages(self) -> Stages:
        return Stages.of(self.model.pool, self.terms.legs, self.terms.write_down)

    def retirements(self) -> Iterator[Retirement]:
        """What is retired in each stage. They come one at a time, as each holds arrays for every
        loan."""
        pool, top = self.terms.retiring(self.model.pool), self.terms.on_survivors(np.ones(1))
        recoverable = np.where(pool.recovery_std > 0, 1.0, pool.recovery)
        for matured, weights in self.stages:
            model = self.model.with_pool(pool, matured)
            most = (pool.notional * np.where(matured, 1.0, recoverable)).sum() / pool.total_notional
            slices: list[Slices] = []
            whole = np.zeros(len(self.stack))
            for correlation, low, high, signs in self._layers:
                # Retirement counts from the top, so the layers are mirrored. No slice is needed for
                # a layer beyond `most`, the most that can be retired, or for one that takes all of
                # it.
                start, end = top - high, top - low
                takes_all = (start == 0) & (end >= min(most, 1.0))
                whole = whole + takes_all @ signs
                reached = signs * ((start < most) & ~takes_all)
                slices += self._slices(model, correlation, start, end, reached)
            dated = [replace(s, focus=replace(s.focus, dates=self.stages.dates)) for s in slices]
            yield Retirement(model, weights, dated, ratio(whole, self._widths))

    @cached_property
    def _by_date(self) -> list[tuple[Layers, Distribution]]:
        times = self.terms.legs.times[1:]
        return [self.method._by_date(s.model, s.focus, times) for s in self.loss_slices]

    @cached_property
    def lost(self) -> Floats:
        """Each tranche's expected loss by each time, as variants x times x tranches."""
        parts = zip(self.loss_slices, self._by_date, strict=True)
        amounts = floats(sum(part.amounts(layers) for part, (layers, _) in parts))
        return np.concatenate([0 * amounts[:, :1], amounts], axis=1)

    def _premium_saved(self, retirement: Retirement) -> Floats:
        """Variants x tranches: what one stage takes off the annuity."""
        times, weights = self.terms.legs.times, retirement.weights
        saved, later = np.zeros((1, len(self.stack))), retirement.later
        for part in retirement.slices:
            layers, _ = self.method._by_date(part.model, part.focus, times[later])
            saved = saved + np.einsum("vtc,t->vc", part.amounts(layers), weights[later])
        if retirement.shares.any():
            means = retirement.model.obligor_means(times[later]).sum(axis=0)
            saved = saved + (means * weights[later]).sum() * retirement.shares
        return saved

    def lost_by_maturity(self) -> Floats:
        """The last time of `lost`, as variants x tranches, without the work for earlier dates."""
        last = self.terms.legs.times[-1:]
        parts = (
            s.amounts(self.method._by_date(s.model, s.focus, last)[0]) for s in self.loss_slices
        )
        return floats(sum(part[:, 0] for part in parts))

    @cached_property
    def values(self) -> tuple[Floats, Floats]:
        """Variants x tranches: the protection leg and the annuity."""
        protection = np.einsum("vtc,t->vc", self.lost, self.terms.legs.protection)
        annuity = np.einsum("vtc,t->vc", (self._widths > 0) - self.lost, self.stages.annuity)
        return protection, annuity - sum(map(self._premium_saved, self.retirements()))

    def worth(self, coupon: Floats) -> Floats:
        """Variants x tranches: the buyer's present value, without accrued premium."""
        return self.values[0] - coupon * self.values[1]

    def hits(self) -> Floats:
        """How many simulated paths hit each tranche by maturity; infinite if none are drawn."""
        start = np.minimum(self.terms.on_survivors(self._points[0]), 1.0)
        hits = np.full(len(start), np.inf)
        if not self.method._samples:
            return hits
        for part, (_, distribution) in zip(self.loss_slices, self._by_date, strict=True):
            own = (part.shares != 0).any(axis=0) & np.isin(start, part.focus.cuts())
            hits = np.where(own, np.minimum(hits, distribution.paths_above(start)), hits)
        return hits

    def reliable(self, share: float = 1.0) -> Flags:
        """Which tranches are hit by enough paths, for figures that use only this share of them. It
        warns of the others."""
        return judge_hits(share * self.hits(), self.stack)

    def result(self, kind: type[R], variants: dict[str, Floats], /, **known: Any) -> R:
        """A result for these tranches, from figures with variants and fields without errors."""
        end = self.terms.maturity
        return kind._of(self.method, variants, tranches=self.stack, _maturity=end, **known)


class Trade:
    """Protection bought on each tranche of a pricer, at a checked coupon and notional."""

    def __init__(self, pricer: Pricer, coupon: ArrayLike | None, notional: ArrayLike) -> None:
        self._pricer = pricer
        self._coupon, self._notional = position(coupon, notional, len(pricer.stack), "tranche")

    @property
    def coupon(self) -> Floats:
        """The coupons that were given, or else the par spreads."""
        protection, annuity = self._pricer.values
        return ratio(protection[0], annuity[0]) if self._coupon is None else self._coupon

    def quotes(self) -> dict[str, Floats]:
        """The fields of `Quotes`, as variants x tranches."""
        amount = self._notional * self._pricer.outstanding
        return self._pricer.terms.legs.quotes(*self._pricer.values, self._coupon, amount)

    def in_money(self, gain: Floats) -> Floats:
        """Scales a gain per unit of outstanding notional. Adding 0.0 turns -0.0 into 0.0."""
        return gain * self._notional * self._pricer.outstanding + 0.0
