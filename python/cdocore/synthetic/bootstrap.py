"""Hazard curves that reprice quotes, found one tenor after the other for all names at once."""

import datetime
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cdocore.model import checks, limits
from cdocore.model.arrays import Floats, Integers, floats, ratio
from cdocore.model.curves import HazardCurve
from cdocore.model.discounting import DiscountCurve, Rate, as_curve
from cdocore.model.errors import InputError, InputWarning, warn
from cdocore.model.interrupts import interruptible
from cdocore.model.pool import Pool, as_pool
from cdocore.risk.unused_terms import warn_of_unused_terms
from cdocore.synthetic.legs import SAME_TIME, SPREAD, UPFRONT, Legs, plausible
from cdocore.synthetic.schedule import DAYS_PER_YEAR, Day, Maturity, Schedule, as_maturity, years_to
from cdocore.synthetic.single_names import name_legs

#: The search for a yearly hazard ends here, where default comes within hours.
_MOST_HAZARD = 1000.0
#: The search for a factor on the hazards of an index ends here.
_MOST_FACTOR = 1e6
#: A swap that misses its quote by less than this, per unit of notional, fits it.
_ROUNDING = 1e-12
#: A factor above this or below its inverse suggests a quote in the wrong unit. It is a heuristic: a
#: mix-up of percent, basis points and fractions gives a factor near 100 or more.
_FAR = 30


@interruptible(lambda weights, *_: weights.size)
def _solve(
    weights: Floats, known: Floats, shape: Floats, target: Floats, most: float
) -> tuple[Floats, Floats]:
    """Solves this equation for x in each row, with x from 0 to `most`:

        sum(weights * (1 - exp(-known - x * shape))) = target

    Here `known + x * shape` is the cumulative hazard by each time. The left side is concave in x,
    so Newton's method climbs to the root from zero. It returns x and the left side less the target,
    which differs from zero if there is no root in the range.
    """
    x = np.zeros(len(target))
    for _ in range(200):
        defaulted = -np.expm1(-known - x[:, None] * shape)
        excess = (weights * defaulted).sum(axis=1) - target
        slope = np.maximum((weights * shape * (1 - defaulted)).sum(axis=1), 0)
        with np.errstate(over="ignore"):
            moved = np.clip(x - ratio(excess, slope), 0, most)
        if (abs(moved - x) * slope <= 1e-15 * abs(target)).all():
            break
        x = moved
    return x, excess


@dataclass(frozen=True)
class Pillars:
    """The quoted swaps that fix a hazard curve, shortest first.

    Swap k ends no later than knot k, so it depends only on the hazards up to that knot.
    """

    knots: Floats
    legs: list[Legs]
    names: list[str]

    @classmethod
    def quoted(
        cls, tenors: Iterable[Maturity] | Maturity, rate: Rate, trade_date: Day | None
    ) -> tuple[Self, Integers]:
        """The swaps for tenors in any order, and the order that sorts those tenors."""
        items = [tenors] if isinstance(tenors, str) or not isinstance(tenors, Iterable) else tenors
        maturities = [
            as_maturity(item, f"tenors[{k}]")
            if trade_date is None or isinstance(item, Schedule)
            else Schedule(trade_date, item)
            for k, item in enumerate(items)
        ]
        if len({getattr(maturity, "trade_date", None) for maturity in maturities}) != 1:
            raise InputError("tenors must be one or more, all in years or all of one trade date")
        knots = floats([years_to(maturity) for maturity in maturities])
        limits.DATES.check(len(knots), "tenors has")
        order = checks.distinct_order("tenors", knots)
        return cls._of(knots[order], [maturities[k] for k in order], as_curve(rate)), order

    @classmethod
    def under(cls, hazard: HazardCurve, maturity: float | Schedule, curve: DiscountCurve) -> Self:
        """The swaps that end at the knots of a hazard curve, up to the first that covers
        `maturity`. If that is a `Schedule`, they are on real dates too."""
        knots = hazard.times[: np.searchsorted(hazard.times, years_to(maturity) - 1e-9) + 1]
        if not isinstance(maturity, Schedule):
            return cls._of(knots, knots.tolist(), curve)
        trade = maturity.trade_date
        # The small amount keeps a knot that is a whole number of days from rounding down.
        days = [max(1, math.floor(knot * DAYS_PER_YEAR + 1e-6)) for knot in knots]
        ends = [trade + datetime.timedelta(count) for count in days]
        return cls._of(knots, [Schedule(trade, e, holidays=maturity.holidays) for e in ends], curve)

    @classmethod
    def _of(
        cls, knots: Floats, maturities: Sequence[float | Schedule], curve: DiscountCurve
    ) -> Self:
        names = [str(m.maturity) if isinstance(m, Schedule) else _tenor(m) for m in maturities]
        return cls(knots, [Legs.of(maturity, curve) for maturity in maturities], names)

    def equation(
        self, k: int, loss: Floats, spread: Floats, upfront: Floats, maturity: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The linear equation in default probabilities that makes swap k worth its quote.

        The quote is met if protection - spread * annuity = upfront * settlement discount. Both legs
        are linear in the probabilities of default by each time. This returns their weights, as
        names x times, and the sum that each name must reach.
        """
        legs = self.legs[k]
        limits.NAME_DATES.check(len(loss) * len(legs.times))
        annuities = legs.annuities(maturity)
        weights = loss[:, None] * legs.protection + spread[:, None] * annuities
        return weights, spread * annuities.sum(axis=1) + upfront * legs.settlement

    def exposure(self, k: int, hazard: HazardCurve, maturity: Floats | None = None) -> Floats:
        """The hazard that accumulates from knot k - 1 to each time of swap k, as names x times."""
        start = self.knots[k - 1] if k else 0.0
        gathered = hazard._cumulative(np.maximum(self.legs[k].times_for(maturity), start))
        return gathered - gathered[:, :1]

    @interruptible(lambda self, spreads, *_: 20 * spreads.size)
    def fit(self, spreads: Floats, upfronts: Floats, recovery: Floats) -> tuple[Floats, Floats]:
        """The hazards that fit the quotes, and by how much each swap's value still exceeds its
        quote. Both are names x pillars."""
        rates, excess = np.zeros((2, *spreads.shape))
        unit = HazardCurve([1.0], [1.0])
        for k, legs in enumerate(self.legs):
            weights, target = self.equation(k, 1 - recovery, spreads[:, k], upfronts[:, k])
            known = HazardCurve(self.knots, rates)._cumulative(legs.times[None])
            rates[:, k], excess[:, k] = _solve(
                weights, known, self.exposure(k, unit), target, _MOST_HAZARD
            )
        return rates, excess

    def spreads(self, hazard: HazardCurve, recovery: Floats) -> Floats:
        """The par spreads on a hazard curve, as names x pillars."""
        return np.column_stack([ratio(*name_legs(hazard, recovery, legs)) for legs in self.legs])

    def refit(self, hazard: HazardCurve, spreads: Floats, recovery: Floats) -> HazardCurve:
        """The hazard curve that comes nearest to these par spreads.

        A name keeps its old hazards if spreads say nothing about it, because it recovers everything
        or defaults at once.
        """
        old = np.broadcast_to(hazard._rates_at(self.knots), spreads.shape)
        rates = self.fit(spreads, 0 * spreads, recovery)[0]
        kept = (recovery == 1) | (old >= _MOST_HAZARD).any(axis=1)
        return HazardCurve(self.knots, np.where(kept[:, None], old, rates))


def _tenor(years: float) -> str:
    months = 12 * years
    return f"{months:g}M" if years < 1 and abs(months - round(months)) < 1e-9 else f"{years:g}Y"


def _quotes(
    spread: ArrayLike, upfront: ArrayLike, order: Integers, dimensions: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """The checked spreads and upfronts in one shape, with the tenors sorted on the last axis."""
    running = plausible("spread", checks.array("spread", spread, SPREAD, dimensions))
    paid = checks.array("upfront", upfront, UPFRONT, dimensions)
    for name, values in (("spread", running), ("upfront", paid)):
        if values.ndim and values.shape[-1] != len(order):
            raise InputError(
                f"{name} has {values.shape[-1]} columns, but there are {len(order)} tenors; it "
                "must have one column per tenor"
            )
    if running.ndim == paid.ndim == 2 and len(running) != len(paid):
        raise InputError(f"spread has {len(running):,} rows but upfront has {len(paid):,}")
    running, paid, _ = np.broadcast_arrays(running, paid, order)
    return running[..., order], paid[..., order]


def _refuse(
    what: str, tenor: str, spread: float, upfront: float, excess: float, more: str = ""
) -> InputError:
    """The error for a quote that no hazard fits. A positive `excess` means that it is too low."""
    cause = (
        "needs a negative hazard: it is too low for the quotes before it"
        if excess > 0
        else "is too high for any hazard, given the recovery and the quotes before it"
    )
    quote = f"{1e4 * spread:g} bp" + f" and {100 * upfront:g}% upfront" * bool(upfront)
    return InputError(f"the {tenor} quote of {what}, at {quote}, {cause}{more}")


def bootstrap_hazard(
    tenors: Iterable[Maturity],
    spread: ArrayLike,
    *,
    recovery: ArrayLike,
    rate: Rate,
    upfront: ArrayLike = 0.0,
    trade_date: Day | None = None,
    ids: ArrayLike | None = None,
) -> HazardCurve:
    """The piecewise-constant hazards at which quarterly swaps are worth their quotes.

    Args:
        tenors: Years or texts such as "6M" and "5Y", in any order; or `Schedule` objects.
        spread: One for each tenor, or names x tenors, as fractions: 100 bp is 0.01.
        recovery: One for all names, or one each.
        rate: A continuously compounded rate, or a `DiscountCurve`.
        upfront: Clean amounts paid beside the spreads, which are then the running coupons.
        trade_date: Makes the tenors standard contracts on real dates.
        ids: What to call the names in errors.
    """
    pillars, order = Pillars.quoted(tenors, rate, trade_date)
    running, paid = _quotes(spread, upfront, order, (0, 1, 2))
    below_one = checks.Range("a fraction from 0 to below 1", 0, 1, with_highest=False)
    recoveries = checks.array("recovery", recovery, below_one, (0, 1))
    count = len(running) if running.ndim == 2 else recoveries.size
    names = np.arange(count).astype(np.str_) if ids is None else checks.labels("ids", ids)
    if len(names) != count:
        raise InputError(f"ids has {len(names):,} entries, but there are {count:,} names")
    shape = (count, len(order))
    table, paid = np.broadcast_to(running, shape), np.broadcast_to(paid, shape)
    each = checks.one_each("recovery", recoveries, below_one, count, "name")
    rates, excess = pillars.fit(table, paid, each)
    missed = abs(excess) > _ROUNDING * (1 + table)
    for row, k in np.argwhere(missed)[:1]:
        others = int(missed.any(axis=1).sum()) - 1
        what = f"name {row}" if ids is None else repr(str(names[row]))
        more = f" ({others:,} more names have such a quote)" * bool(others)
        raise _refuse(what, pillars.names[k], table[row, k], paid[row, k], excess[row, k], more)
    return HazardCurve(pillars.knots, rates if running.ndim == 2 or recoveries.ndim else rates[0])


def match_index(
    pool: Pool,
    tenors: Iterable[Maturity] | Maturity,
    spread: ArrayLike,
    *,
    rate: Rate,
    upfront: ArrayLike = 0.0,
    trade_date: Day | None = None,
) -> Pool:
    """The pool with its hazards scaled so that its names add up to the quotes of their index.

    Between two tenors all names share one factor, and the last factor goes on for ever. A loan
    leaves the index when it is repaid. The arguments are as for `bootstrap_hazard`, with one spread
    for each tenor.
    """
    warn_of_unused_terms(pool)
    as_pool(pool)
    pillars, order = Pillars.quoted(tenors, rate, trade_date)
    running, paid = _quotes(spread, upfront, order, (0, 1))
    knots = np.union1d(pool.hazard.times, pillars.knots)
    piece = np.minimum(np.searchsorted(pillars.knots, knots), len(order) - 1)
    rates = np.broadcast_to(pool.hazard._rates_at(knots), (len(pool), len(knots)))
    # The cap keeps the hazard of a name in default finite when a factor multiplies it.
    hazard = HazardCurve(knots, np.minimum(rates, 1e290))
    share, ones = pool.notional / pool.total_notional, np.ones(len(pool))
    factors, ends = np.zeros(len(order)), pool.maturity
    for k, legs in enumerate(pillars.legs):
        if k and ends is not None and ends.max() <= pillars.knots[k - 1] + SAME_TIME:
            raise InputError(
                f"every loan's maturity is within {ends.max():g} years, so the {pillars.names[k]} "
                "quote of the index has no hazard left to set; leave that quote out"
            )
        quote = running[k] * ones, paid[k] * ones
        weights, targets = pillars.equation(k, 1 - pool.recovery, *quote, ends)
        known = HazardCurve(knots, hazard.rates * factors[piece])._cumulative(legs.times_for(ends))
        # The index is one equation, with a term for every name and time.
        terms = share[:, None] * weights, known, pillars.exposure(k, hazard, ends)
        flat = np.reshape(terms, (3, 1, -1))
        target = np.array([(share * targets).sum()])
        (factors[k],), (excess,) = _solve(flat[0], flat[1], flat[2], target, _MOST_FACTOR)
        if abs(excess) > _ROUNDING * (1 + running[k]):
            raise _refuse("the index", pillars.names[k], running[k], paid[k], excess)
    if not 1 / _FAR < factors[0] < _FAR:
        warn(
            f"the index quote makes the names' hazards {factors[0]:.3g} times as large; 100 bp "
            "is 0.01",
            InputWarning,
        )
    return pool.replace(hazard=HazardCurve(knots, hazard.rates * factors[piece]))
