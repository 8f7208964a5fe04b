"""Discount curves from files."""

import datetime
from dataclasses import replace
from typing import Any

import numpy as np

from cdocore.io.tables import shapes
from cdocore.io.tables.column import Column
from cdocore.io.tables.dates import REPORTED, as_day, day_needed, holds_dates, years
from cdocore.io.tables.overrides import TENORS
from cdocore.io.tables.reading_log import READER_FLAGS
from cdocore.io.tables.table import Table, lone_table, settled
from cdocore.io.tables.text import TableSource
from cdocore.io.tables.vocabularies import CURVES
from cdocore.model import checks
from cdocore.model.arrays import Floats, floats
from cdocore.model.discounting import DiscountCurve, par_curve
from cdocore.model.errors import InputError
from cdocore.model.tenors import tenor_years

_FIGURES = ("discount", "rate", "par")  # the first that a file has is used
_FACTOR = checks.Range("a discount factor above 0, and at most 3", 0, 3, with_lowest=False)
_PAYMENTS = {"semiannual": 2, "quarterly": 4, "annual": 1}
#: Rates outside this range are more likely percentages than fractions.
_USUAL_RATES = (-0.02, 0.2)


def read_discount_curve(source: TableSource, **keywords: Any) -> DiscountCurve:
    """Reads zero rates, discount factors or par swap rates by tenor; see docs/market-files.md.

    The tenors may run down a column or across the headings. Of a history with one row or block
    for each date, ``as_of`` picks the day, and so does ``where``. The other keywords are
    ``columns``, ``units``, ``decimal``, ``encoding`` and ``sheet``, as for `read_pool`.
    """
    checks.keywords("read_discount_curve", keywords, [*READER_FLAGS, "as_of"])
    with lone_table(source, CURVES, keywords) as table:
        return curve_of(table, keywords.get("as_of"))


def curve_of(table: Table, as_of: object) -> DiscountCurve:
    day = None if as_of is None else as_day("as_of", as_of)
    return settled(table, lambda found: _curve(found, day))


def _curve(table: Table, as_of: datetime.date | None) -> DiscountCurve:
    table = shapes.with_mids(shapes.by_row_labels(table, CURVES))
    present = [role for role in _FIGURES if table.with_role(role)]
    if not present:
        raise InputError(_nothing_to_read(table))
    role = min(present, key=lambda role: not table.with_role(role)[0].heading.chosen)
    history = np.concatenate([column.bare_sizes() for column in table.with_role(role)])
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
        per_100 = len(history) and history.max() > _FACTOR.highest
        values = column.checked(_FACTOR, gaps=True, unit="%" if per_100 else None)
    else:
        values = _rates(column, history if across else None)
    if (gaps := np.isnan(values)).any():
        listed = ", ".join(f"{time:.4g}" for time in times[gaps])
        table.log.note(f"it has no quote at {listed} years, so other tenors stand in")
    # 12M and 1Y may both be there, with one quote.
    rows = np.flatnonzero(~gaps & (times > 0))
    points = np.unique(np.column_stack([times, values])[rows], axis=0)
    for time in points[1:, 0][np.diff(points[:, 0]) == 0][:1]:
        shapes.require_once(table, times.tolist(), f"the tenor of {time:.4g} years")
    if not len(points):
        raise InputError("has no quote for any time after today")
    shapes.check_one_set(table)
    _check_conventions(table, column)
    return _built(column, points[:, 0], points[:, 1])


def _nothing_to_read(table: Table) -> str:
    text = f"has no column of zero rates, par rates or discount factors, among {table.listed()}"
    if table.with_role("forward"):
        return f"{text}; forward rates cannot be read"
    for column in [c for c in table.columns[1:] if c.name and len(c.bare_sizes())][-1:]:
        role, words = ("par rate", "par") if "par" in column.heading.near else ("rate", "zero")
        text += f"; if {column.name!r} holds {words} rates, use {column.as_role(role)}"
    return text


def _down(table: Table, as_of: datetime.date | None) -> tuple[Table, Floats]:
    """The rows of one day, and their times. Without tenors, a column of dates gives those."""
    unnamed = (c for c in table.columns[:1] if c.heading.role is None and not c.heading.chosen)
    for column in unnamed if not table.with_role("time") else ():
        if np.isnan(column.numbers()[0]).all() and not np.isnan(column.each(tenor_years)).any():
            column.heading = replace(column.heading, role="time")
    if keys := [*table.with_role("time"), *table.with_role("unit")]:
        table = shapes.one_day(table, shapes.date_column(table), as_of, keys)
        dates = shapes.date_column(table)
        if as_of is None and dates and len(dates.distinct) == 1 and all(map(holds_dates, keys)):
            as_of = as_day(dates.name, dates.cells[0])
    candidates = table.with_role("time")
    candidates = candidates or [c for c in table.with_role("date") if not c.heading.has(REPORTED)]
    found = table.best([column for column in candidates if not holds_dates(column)] or candidates)
    if found is None:
        advice = (
            f"; if {column.name!r} holds the tenors, use {column.as_role('tenor')}"
            for column in table.columns
            if column.name and column.heading.role is None
        )
        raise InputError(f"has no column headed Tenor, Maturity or Years{next(advice, '')}")
    if as_of is None and holds_dates(found):
        raise InputError(f"column {found.name!r} holds dates; {day_needed(found)}")
    if (unit := table.only("unit")) and unit.where(lambda text: tenor_years(f"1{text}")).all():
        found = replace(found, raw=list(map(str.__add__, found.cells, unit.cells)), is_text=True)
    times = years(found, as_of)
    found.require(~(times < 0), "today or later")
    return table, times


def _rates(column: Column, history: Floats | None) -> Floats:
    """Publishers who put the tenors across give percentages, and do not say so. For such a table,
    the `history` has the sizes of the rates on all of its days."""
    unit = "%" if history is not None and len(history) and 1 < history.max() <= 100 else None
    rates = column.checked(checks.SIGNED_FRACTION, gaps=True, unit=unit)
    if unit:
        column.log.note("its rates were read as percentages")
    elif len(column.bare_sizes()) and not np.any(column.faulty):
        odd = (rates < _USUAL_RATES[0]) | (rates > _USUAL_RATES[1])
        if history is not None and (np.round(history, 2) == history).all():
            odd = abs(rates) > 0  # fractions would have more than two decimals
        column.log.warnings += [
            f"a rate of {rate:g} was read as {100 * rate:g}%; say what the rates are with "
            f"{column.in_unit('%')} or {column.in_unit('fraction')}"
            for rate in rates[odd][:1]
        ]
    return rates


def _check_conventions(table: Table, rates: Column) -> None:
    """How the rates are quoted is read from their heading, and not from other columns."""
    if rates.heading.role == "discount" or rates.heading.chosen:
        return
    unsaid = rates.heading.role == "rate" and not rates.heading.has("zero spot zc")
    for column in (c for c in table.columns if c.heading.role is None and not c.heading.chosen):
        texts = [text.lower() for text in column.distinct]
        swaps = unsaid and any("swap" in text for text in texts)
        periodic = not all(text.startswith("cont") for text in texts)
        if swaps or (periodic and column.heading.has("compounding frequency")):
            role = "par rate" if swaps or rates.heading.role == "par" else "annual zero rate"
            table.log.warn(
                f"column {column.name!r} says how the rates are quoted, and was not used; say it "
                f"yourself, as in {rates.as_role(role)}, or use {column.as_role('label')}"
            )


def _built(column: Column, times: Floats, values: Floats) -> DiscountCurve:
    heading, log = column.heading, column.log
    if heading.role == "discount":
        return DiscountCurve.from_discount_factors(times, values)
    payments = next((count for word, count in _PAYMENTS.items() if heading.has(word)), None)
    if heading.role == "par" and heading.has("treasury"):
        payments = payments or 2
    often = {2: "twice a year", 4: "four times a year"}.get(payments or 1, "once a year")
    values = values * (365 / 360 if heading.has("360") and not heading.has("30") else 1)
    if heading.role == "par":
        log.note(f"zero rates were bootstrapped from par rates that are paid {often}")
        return par_curve(times, values, payments or 1)
    if payments and not heading.has("continuous continuously cc"):
        log.note(f"its zero rates were read as compounded {often}")
        return DiscountCurve(times, payments * np.log1p(np.maximum(values / payments, -0.9)))
    if not heading.has("zero spot zc") and not heading.chosen:
        name = TENORS if heading.bare and heading.text == heading.role else column.name
        log.note(
            "its rates were read as continuously compounded zero rates; if they are par rates, "
            f"use {column.log.option('columns', name, 'par rate')}"
        )
    return DiscountCurve(times, values)
