"""The terms of a cash-flow deal."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from cdocore.model import checks, limits
from cdocore.model.arrays import Floats, floats
from cdocore.model.discounting import Rate, as_curve
from cdocore.model.errors import InputError
from cdocore.model.pool import Pool
from cdocore.model.pool_fields import COLUMNS
from cdocore.model.saving import Saved

EQUITY = "equity"
#: A time within this many periods of a payment date is on it, so 0.333333333 years is four months.
PERIOD_ROUNDING = 1e-6
# Products and ratios of amounts in this range neither overflow nor vanish.
_AMOUNT = checks.Range("an amount from 1e-100 to 1e100", 1e-100, 1e100)
_RANGES = {
    "balance": _AMOUNT,
    "equity": _AMOUNT,
    "coupon": COLUMNS["coupon"],
    "overcollateralization": checks.Range(
        "a ratio above 1 and at most 20, such as 1.2", 1, 20, with_lowest=False
    ),
    "interest_coverage": checks.Range(
        "a ratio above 0 and at most 20, such as 1.1", 0, 20, with_lowest=False
    ),
    "until": checks.YEARS,
    "maturity": checks.YEARS,
    "call": checks.YEARS,
    "price": checks.Range(
        "a fraction of par above 0 and at most 2, such as 0.99", 0, 2, with_lowest=False
    ),
    "sale_price": checks.Range("a fraction of par from 0 to 2, such as 0.99", 0, 2),
    "recovery_lag": checks.Range("a time in years, from 0 to 200", 0, 200),
    "prepayment_rate": checks.FRACTION,
    "senior_fee": checks.FRACTION,
    "subordinated_fee": checks.FRACTION,
    "incentive_fee": checks.FRACTION,
    "incentive_hurdle": checks.FRACTION,
}


class _Terms(Saved):
    """A base for frozen dataclasses whose numbers and truth values are checked by their names."""

    def _check(self, whose: str = "") -> None:
        for field in fields(self):  # type: ignore[arg-type]
            value, label = getattr(self, field.name), field.name + whose
            if field.type is bool:
                self._set(field.name, checks.flag(label, value))
            elif field.name in _RANGES and not (value is None and field.default is None):
                self._set(field.name, checks.number(label, value, _RANGES[field.name]))

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed."""
        checks.keywords("replace", changes, [field.name for field in fields(self)])  # type: ignore[arg-type]
        return replace(self, **changes)  # type: ignore[type-var]


@dataclass(frozen=True)
class Note(_Terms):
    """One class of a deal's debt.

    Args:
        balance: In the pool's money.
        coupon: The yearly rate; or if ``floating``, the margin over the deal's forward rate.
        deferrable: Whether unpaid interest is added to the balance. Otherwise it is a missed
            payment, and is still owed, with interest.
        pari_passu: Whether it ranks equally with the note before it.
        overcollateralization: The least ratio of the collateral to this and all senior notes.
        interest_coverage: The least ratio of the interest collected to that due on them.
    """

    name: str
    balance: float
    coupon: float = 0.0
    _: KW_ONLY
    floating: bool = False
    deferrable: bool = False
    pari_passu: bool = False
    overcollateralization: float | None = None
    interest_coverage: float | None = None

    def __post_init__(self) -> None:
        if not checks.instance("name", self.name, str, 'text, such as "A"').strip():
            raise InputError("a note's name is empty")
        if self.name == EQUITY:
            raise InputError(f"a note is called {EQUITY!r}, which is the name for what they leave")
        self._check(f" of note {self.name!r}")
        if self.coupon < 0 and not self.floating:
            raise InputError(
                f"coupon of note {self.name!r} is {self.coupon:g}; only a margin may be negative"
            )


@dataclass(frozen=True, kw_only=True)
class Reinvestment(_Terms):
    """Principal buys new loans, up to and including the payment date ``until``.

    Each purchase is spread evenly over so many ``names``, which load on the market factor and whose
    ``maturity`` and default risk count from that date. ``price`` is a fraction of par. The other
    arguments are as for `Pool`, each a single number.
    """

    until: float
    maturity: float
    hazard: float
    recovery: float
    correlation: float
    coupon: float = 0.0
    floating: bool = False
    price: float = 1.0
    names: int = 100
    recovery_std: float = 0.0
    recovery_correlation: float = 0.0

    def __post_init__(self) -> None:
        self._check(" of the reinvestment")
        self._set("names", checks.whole_number("names of the reinvestment", self.names, 1, 100_000))
        for name in _POOL_TERMS:
            label = f"{name} of the reinvestment"
            self._set(name, checks.number(label, getattr(self, name), COLUMNS[name]))
        self._assets(self.maturity)  # a Pool checks that the terms fit one another

    def _assets(self, horizon: float) -> Pool:
        """The loans that one unit of par buys, as a pool."""
        names = (*_POOL_TERMS, "maturity", "coupon", "floating")
        terms = {name: getattr(self, name) for name in names}
        return Pool.homogeneous(self.names, notional=1 / self.names, horizon=horizon, **terms)


_POOL_TERMS = ("hazard", "recovery", "correlation", "recovery_std", "recovery_correlation")


@dataclass(frozen=True)
class Deal(_Terms):
    """Notes, senior first, and the rules that pay them. The equity takes the rest.

    docs/waterfall.md has the order of payments.

    Args:
        maturity: In years; a whole number of periods. What is left of the collateral is then sold.
        rate: A continuously compounded rate or a `DiscountCurve`. Floating coupons pay its forward
            rates, and prices are discounted on it.
        prepayment_rate: The yearly share of performing loans that is repaid early.
        recovery_lag: The years from a default to its recovery, rounded up to whole periods.
        senior_fee: A yearly rate on the performing collateral, paid before the notes.
        subordinated_fee: The same, paid after them.
        incentive_fee: The manager's share of the rest, once the equity has earned the yearly
            return ``incentive_hurdle``.
        equity: What the equity invested. By default it is the pool's notional less the notes.
        call: From this time, the deal is wound up as soon as that would repay all notes.
        sale_price: What performing loans fetch at a call or at maturity, as a fraction of par.
    """

    notes: Sequence[Note]
    maturity: float
    _: KW_ONLY
    payments_per_year: int = 4
    rate: Rate = 0.0
    prepayment_rate: float = 0.0
    recovery_lag: float = 0.0
    reinvestment: Reinvestment | None = None
    senior_fee: float = 0.0
    subordinated_fee: float = 0.0
    incentive_fee: float = 0.0
    incentive_hurdle: float = 0.0
    equity: float | None = None
    call: float | None = None
    sale_price: float = 1.0

    def __post_init__(self) -> None:
        self._check()
        self._set("notes", _checked_notes(self.notes))
        payments = checks.whole_number("payments_per_year", self.payments_per_year, 1, 52)
        self._set("payments_per_year", payments)
        as_curve(self.rate)
        periods = self.maturity * payments
        whole = round(periods)
        if abs(periods - whole) > PERIOD_ROUNDING or not 1 <= whole <= limits.PERIODS.most:
            raise InputError(
                f"maturity is {self.maturity:g}, or {periods:g} periods at {payments} a year; it "
                f"must be a whole number of periods, from 1 to {limits.PERIODS.most:,}"
            )
        ends = {"call": self.call}
        if self.reinvestment is not None:
            words = "a Reinvestment or None"
            until = checks.instance("reinvestment", self.reinvestment, Reinvestment, words).until
            ends["until of the reinvestment"] = until
        for name, time in ends.items():
            if time is not None and time > self.maturity:
                raise InputError(
                    f"{name} is {time:g}; it must be at most the maturity, {self.maturity:g}"
                )

    def _periods(self, years: float) -> int:
        """The number of periods in so many years, rounded up."""
        return math.ceil(years * self.payments_per_year - PERIOD_ROUNDING)

    @property
    def _times(self) -> Floats:
        """Time zero and the payment dates, in years."""
        return np.linspace(0, self.maturity, self._periods(self.maturity) + 1)

    def _discounts(self) -> Floats:
        return as_curve(self.rate).discount(self._times)

    def _period_rates(self, coupon: Any, floating: Any) -> Floats:
        """The interest on one unit, as claims x periods. It is never negative.

        It is coupon / payments_per_year, and for a floating claim also the period's forward rate,
        D(start) / D(end) - 1 with the deal's discount factors D.
        """
        discounts = self._discounts()
        forward = np.multiply.outer(floating, discounts[:-1] / discounts[1:] - 1)
        rates = np.asarray(coupon)[..., None] / self.payments_per_year + forward
        return floats(np.maximum(rates, 0.0))


def _checked_notes(notes: Iterable[Note]) -> tuple[Note, ...]:
    items = tuple(notes) if isinstance(notes, Iterable) else (notes,)
    if not 1 <= len(items) <= limits.NOTES.most:
        raise InputError(
            f"there are {len(items):,} notes; a deal has from 1 to {limits.NOTES.most}"
        )
    names = [checks.instance(f"notes[{k}]", n, Note, "a Note").name for k, n in enumerate(items)]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two notes are called {name!r}; each needs a name of its own")
    if items[0].pari_passu:
        raise InputError(
            f"note {names[0]!r} is pari_passu with the note before it, but is the first"
        )
    for senior, junior in pairwise(items):
        if senior.deferrable != junior.deferrable and (senior.deferrable or junior.pari_passu):
            fixed, other = (junior, senior) if senior.deferrable else (senior, junior)
            raise InputError(
                f"note {other.name!r} is deferrable, so {fixed.name!r}, which ranks no higher, "
                "must be too; otherwise it would be paid ahead of its turn"
            )
    return items
