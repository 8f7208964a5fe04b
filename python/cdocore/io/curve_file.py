"""Discount curves from files."""

import datetime
from typing import Any

import numpy as np

from cdocore.io import shapes
from cdocore.io.column import Column
from cdocore.io.dates import as_day, day_needed, holds_dates, years
from cdocore.io.notes import READER_FLAGS, Notes
from cdocore.io.overrides import TENORS, Overrides
from cdocore.io.table import Table, open_table, settled
from cdocore.io.text import Source, naming
from cdocore.io.vocabularies import CURVES
from cdocore.model import checks
from cdocore.model.arrays import Floats, floats
from cdocore.model.discounting import DiscountCurve, par_curve
from cdocore.model.errors import InputError

_FIGURES = ("discount", "rate", "par")  # the first that a file has is used
_PAYMENTS = {"semiannual": 2, "quarterly": 4, "annual": 1}
#: Rates outside this range are more likely percentages than fractions.
_USUAL_RATES = (-0.02, 0.2)


def read_discount_curve(source: Source, **keywords: Any) -> DiscountCurve:
    """Reads zero rates, discount factors or par swap rates by tenor; see docs/market-files.md.

    The tenors may run down a column or across the headings. Of a history with one row or block
    for each date, ``as_of`` picks the day, and so does ``where``. The other keywords are
    ``columns``, ``units``, ``decimal``, ``encoding`` and ``sheet``, as for `read_pool`.
    """
    checks.keywords("read_discount_curve", keywords, [*READER_FLAGS, "as_of"])
    notes, overrides = Notes(), Overrides(keywords)
    with naming(source):
        table = open_table(source, CURVES, overrides, notes)
        overrides.require_used()
        curve = curve_of(table, keywords.get("as_of"))
    notes.warn(source)
    return curve


def curve_of(table: Table, as_of: object) -> DiscountCurve:
    day = None if as_of is None else as_day("as_of", as_of)
    return settled(table, lambda found: _curve(shapes.with_mids(found), day))


def _curve(table: Table, as_of: datetime.date | None) -> DiscountCurve:
    present = [role for role in _FIGURES if table.with_role(role)]
    if not present:
        numeric = [c for c in table.columns[1:] if c.name and not np.isnan(c.numbers()[0]).all()]
        advice = (
            f"; if {numeric[-1].name!r} holds zero rates, use {numeric[-1].as_role('rate')}"
            if numeric
            else ""
        )
        raise InputError(
            f"has no column of zero rates, par rates or discount factors, among {table.listed()}"
            + advice
        )
    role = min(present, key=lambda role: not table.with_role(role)[0].heading.chosen)
    tenors = {column.heading.tenor for column in table.with_role(role)} - {None}
    if across := len(tenors) > bool(table.with_role("time")):
        table = shapes.one_day(table, shapes.date_column(table, anywhere=True), as_of)
        table, places = shapes.turned(table, lambda heading: heading.tenor, "tenor")
        times = floats(places)
    else:
        table, times = _down(table, as_of)
    column = table.only(role)
    assert column is not None
    if role == "discount":
        values = column.checked(checks.Range("above 0", 0, with_lowest=False), gaps=True)
    else:
        values = _rates(column, across)
    quoted = ~np.isnan(values) & (times > 0)
    if (gaps := np.isnan(values)).any():
        listed = ", ".join(f"{time:.4g}" for time in times[gaps])
        table.notes.remarks.append(f"it has no quote at {listed} years, so other tenors stand in")
    if not quoted.any():
        raise InputError("has no quote for any time after today")
    return _built(column, times[quoted], values[quoted])


def _down(table: Table, as_of: datetime.date | None) -> tuple[Table, Floats]:
    """The rows of one day, and their times. Without tenors, a column of dates gives those."""
    if table.with_role("time"):
        table = shapes.one_day(table, shapes.date_column(table), as_of)
        if (dates := shapes.date_column(table)) and len(dates.distinct) == 1:
            as_of = as_of or as_day(dates.name, dates.cells[0]) if _all_dated(table) else as_of
    candidates = table.with_role("time") or table.with_role("date")
    column = table.best([c for c in candidates if not holds_dates(c)] or candidates)
    if column is None:
        first = next((c for c in table.columns if c.name and c.heading.role is None), None)
        advice = (
            f"; if {first.name!r} holds the tenors, use {first.as_role('tenor')}" if first else ""
        )
        raise InputError(f"has no column headed Tenor, Maturity or Years{advice}")
    if as_of is None and holds_dates(column):
        raise InputError(f"column {column.name!r} holds dates; {day_needed(column)}")
    times = years(column, as_of)
    column.require(~(times < 0), "today or later")
    shapes.require_once(table, times.tolist(), "one tenor")
    return table, times


def _all_dated(table: Table) -> bool:
    return all(map(holds_dates, table.with_role("time")))


def _rates(column: Column, across: bool) -> Floats:
    """Publishers who put the tenors across give percentages, and do not say so."""
    sizes = column.bare_sizes()
    unit = "%" if across and len(sizes) and 1 < sizes.max() <= 100 else None
    rates = column.checked(checks.SIGNED_FRACTION, gaps=True, unit=unit)
    if unit:
        column.notes.remarks.append("its rates were read as percentages")
    elif len(sizes) and not np.any(column.faulty):
        odd = rates[(rates < _USUAL_RATES[0]) | (rates > _USUAL_RATES[1])]
        column.notes.cautions += [
            f"a rate of {rate:g} was read as {100 * rate:g}%; say what the rates are with "
            f"{column.in_unit('%')} or {column.in_unit('fraction')}"
            for rate in odd[:1]
        ]
    return rates


def _built(column: Column, times: Floats, values: Floats) -> DiscountCurve:
    heading, remarks = column.heading, column.notes.remarks
    if heading.role == "discount":
        return DiscountCurve.from_discount_factors(times, values)
    payments = next((count for word, count in _PAYMENTS.items() if heading.has(word)), None)
    often = {2: "twice a year", 4: "four times a year"}.get(payments or 1, "once a year")
    values = values * (365 / 360 if heading.has("360") else 1)
    if heading.role == "par":
        remarks.append(f"zero rates were bootstrapped from par rates that are paid {often}")
        return par_curve(times, values, payments or 1)
    if payments:
        remarks.append(f"its zero rates were read as compounded {often}")
        return DiscountCurve(times, payments * np.log1p(np.maximum(values / payments, -0.9)))
    if not heading.has("zero spot zc") and not heading.chosen:
        name = TENORS if heading.bare and heading.text == heading.role else column.name
        remarks.append(
            "its rates were read as continuously compounded zero rates; if they are par rates, "
            f"use {column.notes.option('columns', name, 'par rate')}"
        )
    return DiscountCurve(times, values)
