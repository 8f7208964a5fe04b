"""The dates of a standard credit default swap."""

import datetime
import re
import reprlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from cdocore.model import checks
from cdocore.model.errors import InputError
from cdocore.model.saving import Saved

Day: TypeAlias = datetime.date | np.datetime64 | str
Roll: TypeAlias = Literal["semiannual", "quarterly"]

#: Curves count time as ACT/365, whereas premiums accrue ACT/360.
DAYS_PER_YEAR = 365
#: From this day, standard maturities roll twice a year and no longer every quarter.
_FIRST_SEMIANNUAL_TRADE = datetime.date(2015, 12, 20)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def as_date(name: str, value: object) -> datetime.date:
    try:
        if isinstance(value, datetime.date | np.datetime64) or _DATE.fullmatch(str(value)):
            day = datetime.date.fromisoformat(str(value)[:10])
            if 1900 <= day.year <= 9000:
                return day
    except ValueError:
        pass
    raise InputError(f"{name} is {reprlib.repr(value)}; it must be a date, such as 2025-03-20")


def is_date(value: object) -> bool:
    return isinstance(value, datetime.date | np.datetime64) or bool(_DATE.match(str(value)))


def as_years(name: str, value: object) -> float:
    if is_date(value):
        raise InputError(f"{name} is the date {value}, which needs a trade date as well")
    return checks.years(name, value)


def _twentieth(month: int) -> datetime.date:
    """The 20th day of a month, where months are counted from January of year 0."""
    return datetime.date(month // 12, month % 12 + 1, 20)


def _last_roll(day: datetime.date, months: int) -> int:
    """The month of the last roll date on or before a day, counted as in `_twentieth`. Roll dates
    are the 20th of March and of every `months` months from there."""
    month = 12 * day.year + day.month - 1 - (day.day < 20)
    return month - (month - 2) % months


@dataclass(frozen=True, init=False, repr=False)
class Schedule(Saved):
    """The dates of a standard contract, to pass wherever a ``maturity`` is asked for.

    Protection runs from the day after the trade to the end of the maturity date. Premiums accrue
    ACT/360, and are paid on the 20th of March, June, September and December or the next business
    day. The buyer pays the first one in full, and is repaid what had accrued. Curves count
    ACT/365 from the trade date.

    Args:
        trade_date: The day of valuation, as a date or as text such as "2025-03-20".
        maturity: A date, or a tenor such as 5, "5Y" or "6M" for the standard maturity. For an
            index or its tranches, give the date on which the series ends: a tenor means the newest
            series, and tranches often trade on an older one.
        holidays: The days without payments, besides Saturdays and Sundays.
        roll: How often standard maturities move on. By default as in the market: "semiannual"
            for trades from 2015-12-20, and "quarterly" before.
    """

    trade_date: datetime.date
    maturity: datetime.date
    holidays: tuple[datetime.date, ...]

    def __init__(
        self,
        trade_date: Day,
        maturity: Day | float,
        *,
        holidays: Iterable[Day] = (),
        roll: Roll | None = None,
    ) -> None:
        trade = as_date("trade_date", trade_date)
        usual = "semiannual" if trade >= _FIRST_SEMIANNUAL_TRADE else "quarterly"
        chosen = checks.choice("roll", usual if roll is None else roll, get_args(Roll))
        if is_date(maturity):
            end = as_date("maturity", maturity)
        else:
            quarters = 4 * as_years("maturity", maturity)
            if abs(quarters - round(quarters)) > 1e-9:
                raise InputError(
                    f"maturity is {maturity!r}; a standard tenor is a multiple of three months, "
                    "so give any other as a date"
                )
            start = _last_roll(trade, 6 if chosen == "semiannual" else 3)
            end = _twentieth(start + 3 * round(quarters) + 3)
        if not 0 < (end - trade).days <= 200 * DAYS_PER_YEAR:
            raise InputError(
                f"maturity is {end}; it must be after the trade date, {trade}, and within 200 years"
            )
        if isinstance(holidays, str) or not isinstance(holidays, Iterable):
            raise InputError(f"holidays is {reprlib.repr(holidays)}; it must be a list of dates")
        closed = tuple(sorted({as_date(f"holidays[{k}]", day) for k, day in enumerate(holidays)}))
        for name, value in (("trade_date", trade), ("maturity", end), ("holidays", closed)):
            object.__setattr__(self, name, value)

    def _adjusted(self, days: list[datetime.date]) -> list[datetime.date]:
        """Moves each day that is no business day to the next one that is."""
        return list(np.busday_offset(days, 0, "following", holidays=self.holidays).tolist())

    @property
    def accrual_starts(self) -> tuple[datetime.date, ...]:
        """The first day of each period. The last period includes the maturity date."""
        months = range(_last_roll(self.trade_date, 3) - 3, _last_roll(self.maturity, 3) + 1, 3)
        rolls = [day for day in map(_twentieth, months) if day < self.maturity]
        starts = [day for day in self._adjusted(rolls) if day <= self.maturity]
        # The first period is the one that holds the day after the trade, when protection starts.
        begun = sum((day - self.trade_date).days <= 1 for day in starts)
        return tuple(starts[max(begun - 1, 0) :])

    @property
    def payment_dates(self) -> tuple[datetime.date, ...]:
        """The day on which each period's premium is paid."""
        return (*self.accrual_starts[1:], *self._adjusted([self.maturity]))

    @property
    def settlement_date(self) -> datetime.date:
        """Three business days after the trade, when the upfront is paid."""
        days = np.busday_offset([self.trade_date], 3, "preceding", holidays=self.holidays)
        return as_date("settlement_date", days[0])

    @property
    def accrued_days(self) -> int:
        """The days of the first period that lie before protection starts."""
        return (self.trade_date - self.accrual_starts[0]).days + 1

    @property
    def years(self) -> float:
        """The time to maturity, as curves count it."""
        return (self.maturity - self.trade_date).days / DAYS_PER_YEAR

    def __repr__(self) -> str:
        return f"<Schedule from {self.trade_date} to {self.maturity}>"


Maturity: TypeAlias = float | str | Schedule


def as_maturity(maturity: Maturity, name: str = "maturity") -> float | Schedule:
    if is_date(maturity):
        raise InputError(
            f"{name} is the date {maturity}, which needs a trade date as well; use "
            "Schedule(trade_date, maturity)"
        )
    return maturity if isinstance(maturity, Schedule) else as_years(name, maturity)


def years_to(maturity: float | Schedule) -> float:
    return maturity.years if isinstance(maturity, Schedule) else maturity
