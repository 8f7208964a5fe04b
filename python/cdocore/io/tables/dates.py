"""Dates and lengths of time in a column."""

import contextlib
import datetime
import re
import reprlib

import numpy as np

from cdocore.io.tables.column import Column
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats
from cdocore.model.errors import InputError
from cdocore.model.tenors import tenor_years
from cdocore.synthetic.schedule import DAYS_PER_YEAR, as_date

#: These words make a date that of the whole file.
REPORTED = "report asof snapshot cutoff observation"
_NUMERIC = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)")
_SPELT = ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d %b %Y", "%d %b %y", "%d %B %Y"]
_SPELT += ["%b %d %Y", "%B %d %Y"]
_MONTH = re.compile(
    r"((?:19|2[01])\d\d)[-/]?(0[1-9]|1[012])|(0?[1-9]|1[012])[-/]?((?:19|2[01])\d\d)"
)
_DATE_LIKE = re.compile(
    r"\d+[./ -]\w+[./ -]\d+|[A-Za-z]{3,}\.? \d+\w*,? \d|\d\d[A-Za-z]{3}\d\d|\d{8,}$"
)
_TIME_OF_DAY = re.compile(r"[ Tt]\d\d?:\d\d.*")
#: A spreadsheet counts days from this one. Five digits stand for the years 1954 to 2119.
_DAY_ZERO = datetime.date(1899, 12, 30)
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_FIRST_OF_DATE = ("day-first", "month-first")


def day_in(text: str, day_first: bool = True) -> datetime.date | None:
    if len(text) == 10 and text[4] == text[7] == "-":
        with contextlib.suppress(ValueError):
            return datetime.date.fromisoformat(text)
    if _SERIAL.fullmatch(text):
        return _DAY_ZERO + datetime.timedelta(int(text[:5]))
    if len(text) > 5 and (both := _MONTH.fullmatch(text)):  # it stands for its first day
        return datetime.date(int(both[1] or both[4]), int(both[2] or both[3]), 1)
    if not _DATE_LIKE.match(text):
        return None
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _TIME_OF_DAY.sub("", text))
    if match := _NUMERIC.fullmatch(text):
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        text = f"{match[4] if len(match[4]) == 4 else f'20{match[4]}'}-{month}-{day}"
    elif re.search("[A-Za-z]", text):
        text = " ".join(re.findall(r"\d+|[A-Za-z]+", text))
    for form in _SPELT:
        try:
            return datetime.datetime.strptime(text, form).date()
        except ValueError:
            continue
    return None


def _day_first(texts: set[str]) -> bool | None:
    """Whether the dates put the day first, as those with points do, or None if that is unclear."""
    found = [match for text in texts if (match := _NUMERIC.match(text))]
    if any(int(match[1]) > 12 or match[2] == "." for match in found):
        return True
    settled = any(int(m[3]) > 12 for m in found) or all(int(m[1]) == int(m[3]) for m in found)
    return False if settled else None


def as_day(name: str, value: object) -> datetime.date:
    """A keyword's date, in any of the spellings that a column may have."""
    if not isinstance(value, str | int):
        return as_date(name, value)
    text = str(value).strip()
    if (day_first := _day_first({text})) is None:
        raise InputError(
            f"{name} is {reprlib.repr(value)}, which may start with the day or the month; write "
            "it as in 2025-03-20"
        )
    return as_date(name, day_in(text, day_first) or value)


def holds_dates(column: Column) -> bool:
    sample = [text for text in column.cells[:1000] if text][:50]
    dated = (_DATE_LIKE.match(text) or day_in(text) for text in sample)
    return 2 * sum(map(bool, dated)) > len(sample)


def days(column: Column) -> Floats:
    """Each cell's day as its ordinal, or NaN."""
    unit = column.heading.unit
    day_first = unit == "day-first" if unit in _FIRST_OF_DATE else _day_first(column.distinct)
    if day_first is None:
        example = min(text for text in column.distinct if _NUMERIC.match(text))
        raise InputError(
            f"nothing in column {column.name!r} shows whether {example!r} starts with the day or "
            f"the month; say which with {' or '.join(map(column.in_unit, _FIRST_OF_DATE))}"
        )

    def ordinal(text: str) -> float:
        day = day_in(text, day_first)
        return np.nan if day is None else day.toordinal()

    return column.each(ordinal)


def years(
    column: Column, as_of: datetime.date | None, gaps: Flags | bool = False, filler: str = ""
) -> Floats:
    """The time from now to each cell's date, tenor or number. It may have passed.

    A cell that cannot be read is a fault, and NaN; so is a missing one, but where `gaps` may be.
    """
    if as_of is not None and holds_dates(column):
        values = (days(column) - as_of.toordinal()) / DAYS_PER_YEAR
        values[values > 6000] = checks.YEARS.highest  # the year 9999 stands for never
        words = "a date, such as 2030-06-20"
        serial = any(map(_SERIAL.fullmatch, column.cells[:50]))
        column.use(f"{'spreadsheet day numbers' if serial else 'dates'}, from {as_of}")
    else:
        values = column.numbers()[0]
        if (spelt := np.isnan(values)).any():
            values = np.where(spelt, column.each(tenor_years), values)
        words = "a length of time, such as 2.5 or 18M"
        column.use(column.heading.unit or "years")
    if (bad := ~np.isfinite(values)).any():
        fill = f"; {filler} fills the gaps" * bool(filler and column.missing.any())
        column.require(~bad | (column.missing & gaps), words + fill)
    if (long := values > checks.YEARS.highest).any():
        unit = _likelier_unit(column)
        advice = f"; if they are {unit}, use {column.in_unit(unit)}" if unit else ""
        column.require(~long, f"at most {checks.YEARS.highest:g} years away{advice}", not unit)
    elif unit := _likelier_unit(column):
        column.log.warn(
            f"column {column.name!r} runs to {np.nanmax(values):g}, and was read as years; if they "
            f"are {unit}, use {column.in_unit(unit)}"
        )
    return np.where(column.faulty, np.nan, values)


def _likelier_unit(column: Column) -> str | None:
    """The likelier unit of plain numbers that are unusual as years. Few loans run for more than 30
    years, and a "term" in whole numbers usually counts months.
    """
    sizes = column.bare_sizes()
    if (
        not len(sizes)
        or sizes.max() > 20_000
        or holds_dates(column)
        or ((sizes > 1900) & (sizes < 2200)).all()
    ):
        return None
    top, whole = sizes.max(), (sizes % 1 == 0).all()
    if column.heading.role == "time":  # curves run to 50 years and more
        monthly = top >= 60 and (sizes[sizes > 12] % 6 == 0).all()
        return "days" if top > 600 or (top > 200 and not monthly) else "months" if monthly else None
    if np.median(sizes) < 12 and (sizes > 30).mean() < 0.1 and top > 60:
        return None  # a few wrong cells among years
    monthly = whole and top >= 12 and (column.heading.has("term") or (sizes % 6 == 0).all())
    monthly |= top > 30 and (whole or np.median(sizes) > 30)
    return "days" if top > 600 else "months" if monthly else None


def day_needed(column: Column) -> str:
    """Asks for the day that its dates count from. The example lies before all of them."""
    known = (day.year for text in list(column.distinct)[:1000] if (day := day_in(text)))
    example = f"{min([2026, *known]) - 1}-12-31"
    option = column.log.option("as_of", example)
    return f"give the file's own date to count from, in the form {option}"
