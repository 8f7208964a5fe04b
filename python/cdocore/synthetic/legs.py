"""The two legs of a swap, as weights on what has been lost by each of a few times.

Single names, baskets and tranches all use these weights, so their prices agree with each other.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from cdocore.model import checks, limits
from cdocore.model.arrays import Flags, Floats, Integers, floats, ratio
from cdocore.model.discounting import DiscountCurve
from cdocore.model.errors import InputError, InputWarning, warn
from cdocore.synthetic.schedule import DAYS_PER_YEAR, Schedule

QUARTERLY = 4
PREMIUM_DAYS = 360
#: In years. Times that are closer than this differ by rounding alone.
SAME_TIME = 1e-9


@dataclass(frozen=True)
class Premiums:
    """The periods of a premium leg that pays 1 a year. `ends` is in years from today."""

    ends: Floats
    amounts: Floats  # the premium of each whole period
    values: Floats  # their present values
    speed: float  # the premium that accrues in a year
    curve: DiscountCurve

    def until(self, times: Floats) -> Floats:
        """The present value of the premium on a swap that ends at each time. What has accrued in
        the last period is paid at that time."""
        period = np.searchsorted(self.ends, times - SAME_TIME)
        accrued = self.amounts[period] - self.speed * (self.ends[period] - times)
        earlier = np.cumsum(self.values) - self.values
        return floats(earlier[period] + accrued * self.curve.discount(times))


@dataclass(frozen=True)
class Legs:
    """The weights that value both legs from L, the expected share lost by each of `times`.

    The protection leg is sum(protection * L), and the risky annuity is sum(annuity * (1 - L)). The
    first time is zero, and what is lost by then is paid at once.
    """

    times: Floats
    protection: Floats  # weights on the cumulative loss
    annuity: Floats  # weights on the notional left, less the premium that has accrued
    accrued: float  # in years of premium
    settlement: float  # the discount factor of the upfront
    premiums: Premiums

    @classmethod
    def of(
        cls, maturity: float | Schedule, curve: DiscountCurve, payments_per_year: int = QUARTERLY
    ) -> Self:
        payments = checks.whole_number("payments_per_year", payments_per_year, 1, 365)
        if not isinstance(maturity, Schedule):
            return cls._in_years(maturity, curve, payments)
        if payments != QUARTERLY:
            raise InputError(f"payments_per_year is {payments}, but a Schedule pays quarterly")
        return cls._on_dates(maturity, curve)

    @classmethod
    def _in_years(cls, maturity: float, curve: DiscountCurve, payments: int) -> Self:
        """The textbook legs (Hull), in which defaults fall in the middle of their period and pay
        half of its premium. Periods count back from the maturity, so the first may be short."""
        periods = max(1, math.ceil(maturity * payments - 1e-9))
        limits.DATES.check(periods, "the swap has")
        times = np.append(0.0, maturity - np.arange(periods)[::-1] / payments)
        lengths = np.diff(times)
        middle = curve.discount(times[1:] - lengths / 2)
        # Summation by parts turns weights on each period's loss into weights on cumulative losses.
        protection = -np.diff(middle, prepend=1.0, append=0.0)
        on_default = np.diff(middle * lengths / 2, prepend=0.0, append=0.0)
        premiums = Premiums(times[1:], lengths, lengths * curve.discount(times[1:]), 1.0, curve)
        annuity = np.append(0.0, premiums.values) + on_default
        return cls(times, protection, annuity, 0.0, 1.0, premiums)

    @classmethod
    def _on_dates(cls, schedule: Schedule, curve: DiscountCurve) -> Self:
        """The legs of a standard contract, in which defaults fall on any day, as in the ISDA
        standard model.

        The cumulative loss is only computed at the start, middle and end of each period. In
        between, it follows the parabola through those three values.
        """
        trade = schedule.trade_date
        starts = np.array([(day - trade).days for day in schedule.accrual_starts])
        paid = np.array([(day - trade).days for day in schedule.payment_dates])
        ends = np.append(starts[1:] - 1, (schedule.maturity - trade).days)
        edges = np.append(0, ends)
        days = np.arange(1, ends[-1] + 1)
        period = np.searchsorted(ends, days)
        length = np.diff(edges)[period]
        place = (days - 0.5 - edges[period]) / length
        # A day's loss is the parabola's slope there. These are the derivatives of the three
        # Lagrange polynomials, at the day's `place` from 0 to 1 in its period.
        slopes = np.array([4 * place - 3, 4 - 8 * place, 4 * place - 1]) / length
        nodes = 2 * period + np.arange(3)[:, None]

        def weights(by_day: Floats) -> Floats:
            """Turns the value of a unit loss on each day into weights on cumulative losses."""
            return floats(np.bincount(nodes.ravel(), (slopes * by_day).ravel()))

        discount = curve.discount((days - 0.5) / DAYS_PER_YEAR)
        protection = weights(discount)
        protection[0] += 1
        annuity = -weights(discount * (days - starts[period] + 1) / PREMIUM_DAYS)
        amounts = (ends - starts + 1) / PREMIUM_DAYS
        values = amounts * curve.discount(paid / DAYS_PER_YEAR)
        annuity[2::2] += values
        speed = DAYS_PER_YEAR / PREMIUM_DAYS
        premiums = Premiums(ends / DAYS_PER_YEAR, amounts, values, speed, curve)
        accrued = schedule.accrued_days / PREMIUM_DAYS
        settlement = float(curve.discount((schedule.settlement_date - trade).days / DAYS_PER_YEAR))
        annuity[0] -= accrued * settlement
        times = np.interp(np.arange(len(annuity)) / 2, np.arange(len(edges)), edges)
        return cls(times / DAYS_PER_YEAR, protection, annuity, accrued, settlement, premiums)

    def repays(self, maturity: Floats) -> Flags:
        """Which loans mature before the swap ends."""
        return maturity < float(self.times[-1]) - SAME_TIME

    def last_weights(self, maturity: Floats) -> tuple[Integers, Floats]:
        """How the premium ends on loans that mature before the swap does.

        For each maturity it returns the index of the first of `times` by which the loan has
        matured, and a weight on its surviving notional. That one weight replaces all of `annuity`
        from that index on, so that the loan pays premium up to the day of its maturity.
        """
        first = np.maximum(np.searchsorted(self.times, maturity - SAME_TIME), 1)
        whole = self.premiums.until(maturity) - self.accrued * self.settlement
        return first, whole - np.cumsum(self.annuity)[first - 1]

    def annuities(self, maturity: Floats | None) -> Floats:
        """The annuity's weights on each loan's survival probability at `times_for`, as loans x
        times. If no loan matures early, there is one row for all."""
        if maturity is None or not (early := self.repays(maturity)).any():
            return self.annuity[None]
        limits.NAME_DATES.check(len(maturity) * len(self.times))
        first, last = self.last_weights(maturity[early])
        weights = np.tile(self.annuity, (len(maturity), 1))
        weights[early] *= np.arange(len(self.times)) < first[:, None]
        weights[early, first] = last
        return weights

    def times_for(self, maturity: Floats | None) -> Floats:
        """The times, capped at each loan's maturity, as loans x times. If no loan matures early,
        there is one row for all."""
        if maturity is None or not self.repays(maturity).any():
            return self.times[None]
        limits.NAME_DATES.check(len(maturity) * len(self.times))
        return np.minimum(self.times, maturity[:, None])

    def upfront(self, protection: Floats, annuity: Floats, coupon: Floats) -> Floats:
        """The clean amount, paid on the settlement date, that makes the swap worth nothing."""
        return (protection - coupon * annuity) / self.settlement

    def quotes(
        self, protection: Floats, annuity: Floats, coupon: Floats | None, amount: Floats
    ) -> dict[str, Floats]:
        """The fields of `Quotes`, for positions of these outstanding amounts."""
        spread = ratio(protection, annuity)
        running, upfront = spread, np.zeros_like(spread)
        if coupon is not None:
            running = np.broadcast_to(coupon, spread.shape)
            upfront = self.upfront(protection, annuity, running)
        accrued = running * self.accrued * (annuity != 0)
        return {
            "par_spread": spread,
            "protection_leg": protection,
            "annuity": annuity,
            "coupon": running,
            "upfront": upfront,
            "accrued": accrued,
            "dirty_upfront": upfront - accrued,
            "mark_to_market": amount * (upfront - accrued) * self.settlement + 0.0,
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Quotes:
    """What swaps are worth. All but the last field are fractions of the outstanding notional.

    Attributes:
        par_spread: The yearly premium at which nothing is paid upfront; 0.01 is 100 bp.
        protection_leg: The present value of the losses paid.
        annuity: The present value of a premium of 1 a year from now on, in years.
        coupon: The yearly premium of the contract. It is the par spread unless one was given.
        upfront: The clean amount that the protection buyer pays; negative if they receive it.
        accrued: The premium accrued before the trade, which the buyer gets back.
        dirty_upfront: The cash that the buyer pays: ``upfront - accrued``.
        mark_to_market: The present value, in money, of all remaining payments on the notional of
            protection bought. It includes the accrued premium.
    """

    par_spread: Floats
    protection_leg: Floats
    annuity: Floats
    coupon: Floats
    upfront: Floats
    accrued: Floats
    dirty_upfront: Floats
    mark_to_market: Floats


SPREAD = checks.Range("a yearly premium as a fraction, from 0 to 10: 100 bp is 0.01", 0, 10)
UPFRONT = checks.Range("a fraction of notional from -10 to 10: 30 points are 0.3", -10, 10)
_NOTIONAL = checks.Range("an amount from -1e250 to 1e250", -1e250, 1e250)


def plausible(name: str, premiums: Floats) -> Floats:
    """Returns the premiums, with a warning if one looks as if it were in percent or basis points.
    Premiums of 100% a year and more exist, but they are rarely whole numbers."""
    for value in premiums[(premiums >= 1) & (premiums % 1 == 0)][:1]:
        warn(f"{name} is {value:g}, which is {1e4 * value:,.0f} bp; 100 bp is 0.01", InputWarning)
    return premiums


def position(
    coupon: object, notional: object, count: int, what: str
) -> tuple[Floats | None, Floats]:
    """The checked coupon and notional of each of `count` contracts. Errors call one a `what`."""
    coupons = None
    if coupon is not None:
        coupons = plausible("coupon", checks.one_each("coupon", coupon, SPREAD, count, what))
    return coupons, checks.one_each("notional", notional, _NOTIONAL, count, what)
