"""Maturities, as years, months or dates."""

import contextlib
import datetime
import re

import numpy as np

from cdocore.io.column import Column
from cdocore.io.notes import Notes, option
from cdocore.model import checks
from cdocore.model.arrays import Floats
from cdocore.model.errors import InputError
from cdocore.synthetic.schedule import DAYS_PER_YEAR, as_date

_NUMERIC = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4})")
_SPELT = (
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y%m%d",
    "%d-%b-%Y",
    "%d-%b-%y",
    "%d %b %Y",
    "%d %B %Y",
    "%b %d, %Y",
    "%B %d, %Y",
)
# Also dates that cannot be read: those with short years, and the day numbers of a spreadsheet.
_DATE_LIKE = re.compile(r"\d+[./ -]\w+[./ -]\d+|[A-Za-z]{3,} \d+,|[3-9]\d{4}$|\d{8,}$")
_TIME_OF_DAY = re.compile(r"[ T]\d\d?:\d\d.*")


def _day(text: str, day_first: bool) -> datetime.date | None:
    text = _TIME_OF_DAY.sub("", text)
    if match := _NUMERIC.fullmatch(text):
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        text = f"{match[4]}-{month}-{day}"
    for form in _SPELT:
        try:
            return datetime.datetime.strptime(text, form).date()
        except ValueError:
            continue
    return None


def _day_first(column: Column) -> bool:
    if column.heading.unit in ("day-first", "month-first"):
        return column.heading.unit == "day-first"
    found = [match for text in set(column.cells) if (match := _NUMERIC.match(text))]
    if any(int(match[1]) > 12 or match[2] == "." for match in found):
        return True
    doubtful = [match.group() for match in found if int(match[1]) != int(match[3])]
    if doubtful and not any(int(match[3]) > 12 for match in found):
        raise InputError(
            f"nothing in column {column.heading.text!r} shows whether {min(doubtful)!r} starts "
            "with "
            f"the day or the month; say which, as in {column.in_unit('day-first')} or month-first"
        )
    return False


def years(column: Column) -> Floats:
    """From numbers in years or months, and tenors such as 6M."""
    values = column.numbers()[0]
    for row in np.flatnonzero(np.isnan(values)).tolist():
        with contextlib.suppress(InputError):
            values[row] = checks.years("", column.cells[row])
    column.require(
        checks.YEARS.holds(values),
        f"{checks.YEARS.words}; for months, use {column.in_unit('months')}",
    )
    column.use(column.heading.unit or "years")
    return np.where(column.faulty, 1.0, values)


def maturities(column: Column, as_of: object, notes: Notes) -> Floats | None:
    """In years; None for dates without a day to count from."""
    sample = [text for text in column.cells if text][:50]
    if 2 * sum(bool(_DATE_LIKE.match(text)) for text in sample) <= len(sample):
        found = years(column)
        if found.min() >= 36 and not column.heading.unit:
            notes.cautions.append(
                "every maturity is 36 years or more; if they are months, use "
                f"{column.in_unit('months')}"
            )
        return found
    if as_of is None:
        notes.cautions.append(
            f"column {column.heading.text!r} holds dates, and was not used; give the day to count "
            f"from, as in {option('as_of', '2025-12-31')}"
        )
        return None
    today, day_first = as_date("as_of", as_of), _day_first(column)
    days = {text: _day(text, day_first) for text in set(column.cells)}
    left = {
        text: np.nan if day is None else (day - today).days / DAYS_PER_YEAR
        for text, day in days.items()
    }
    values = np.array([left[text] for text in column.cells])
    column.require(~np.isnan(values), "a date, such as 2030-06-20")
    column.require(checks.YEARS.holds(values), f"a date after {today}, and within 200 years")
    column.use(f"dates, from {today}")
    return np.where(column.faulty, 1.0, values)
