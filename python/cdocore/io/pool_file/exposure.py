"""How much each loan has at stake and for how long, and which loans have ended."""

import datetime
from typing import Any

import numpy as np

from cdocore.io.pool_file.filling import filled, filler, sources
from cdocore.io.pool_file.status import not_repaid
from cdocore.io.tables.column import Column
from cdocore.io.tables.dates import REPORTED, day_in, day_needed, days, holds_dates, years
from cdocore.io.tables.headings import MEASURES
from cdocore.io.tables.table import Table
from cdocore.model.arrays import Flags, Floats
from cdocore.model.errors import InputError
from cdocore.model.pool_fields import COLUMNS


def live_loans(
    table: Table, given: dict[str, Any], as_of: datetime.date | None, defaulted: Flags, end: float
) -> tuple[Flags, dict[str, Floats]]:
    """Which rows are still at risk, and their notional and maturity as far as these are known.

    A defaulted loan stays, whatever its maturity, as it was not repaid.
    """
    sizes = _size_columns(table, given)
    nothing = sizes[0].numbers()[0] == 0 if sizes else np.zeros(len(table), dtype=bool)
    maturity = _maturity(table, given, as_of, nothing | defaulted)
    matured = np.zeros(len(table), dtype=bool) if maturity is None else (maturity <= 0) & ~defaulted
    if (matured & ~nothing).any():
        matured &= nothing | ~not_repaid(table)
    notional = filled(table, "notional", sizes, given, gaps=matured)
    if notional is not None and sizes:
        notional = notional + _converted(table, sizes[0], notional, given)
    empty = ~matured & (False if notional is None or not sizes else notional == 0)
    live = ~matured & ~empty
    if empty.any():
        table.log.note(f"{table.rows.count(empty)} have no balance, and were left out")
    if matured.any():
        amounts = np.ones(len(table)) if notional is None else np.nan_to_num(notional)
        text = f"{table.rows.count(matured)} have matured, and were left out"
        text += f" with their notional of {amounts[matured].sum():,.2f}" * (notional is not None)
        most = 2 * amounts[matured].sum() > amounts.sum() and as_of is not None
        if most:
            table.log.warn(f"{text}; is {as_of} the date of the file?")
        else:
            table.log.note(text)
    if not live.any():
        raise InputError(f"every loan has matured{f' by {as_of}' * bool(as_of)}, or has no balance")
    found = {} if notional is None else {"notional": notional[live]}
    if maturity is not None:
        found["maturity"] = np.where(maturity > 0, maturity, end)[live]
    return live, found


def _maturity(
    table: Table, given: dict[str, Any], as_of: datetime.date | None, gaps: Flags
) -> Floats | None:
    columns = sources(table, "maturity")
    for column in [column for column in columns if holds_dates(column)] if as_of is None else ():
        if (as_of := _reported(table)) is None:
            table.log.warn(
                f"column {column.name!r} holds dates, and was not used; {day_needed(column)}"
            )
            column.use(meaning="label")
            columns.remove(column)

    def read(column: Column, spare: Flags, advice: str) -> Floats:
        values = years(column, as_of, spare, advice)
        return np.where(column.faulty, 1.0, values)

    return filled(table, "maturity", columns, given, read, gaps)


def _reported(table: Table) -> datetime.date | None:
    """The file's own date, if one column gives the same for all rows."""
    for column in table.with_role("date"):
        if column.heading.has(REPORTED) and len(column.distinct) == 1 and day_in(column.cells[0]):
            table.log.note(f"maturities count from the date under {column.name!r}")
            return datetime.date.fromordinal(int(days(column)[0]))
    return None


@np.errstate(all="ignore")  # absurd amounts are refused later
def _size_columns(table: Table, given: dict[str, Any]) -> list[Column]:
    """The columns that give the loans' sizes.

    With a conversion factor, a commitment beside a balance is the limit and not the size.
    """
    limits = _commitments(table) if "ccf" in given or table.with_role("ccf") else []
    sizes = [column for column in table.with_role("notional") if column not in limits]
    shares = [c for c in sizes if c.heading.unit == "%" or c.heading.has("weight")]
    amounts = [column for column in sizes if column not in shares]
    # Weights beside the amounts that they come from tell nothing new.
    for column in shares if amounts else ():
        ours, theirs = amounts[0].numbers()[0], column.numbers()[0]
        if np.allclose(ours / ours.sum(), theirs / theirs.sum(), rtol=0.01, atol=1e-4):
            column.use(meaning="label")
            limits.append(column)
    others = table.having(column for column in table.columns if column not in limits)
    return sources(others, "notional") or sources(table, "notional")


def _commitments(table: Table) -> list[Column]:
    sizes = (column for column in table.columns if column.heading.role == "notional")
    return [c for c in sizes if c.heading.has("commitment") and not c.heading.chosen]


def _converted(table: Table, size: Column, drawn: Floats, given: dict[str, Any]) -> Floats | float:
    """The undrawn amounts times their conversion factors, which are to be added to the size."""
    limits = [c for c in (*table.with_role("limit"), *_commitments(table)) if c is not size]
    column, log = table.only("undrawn") or next(iter(limits), None), table.log
    factors = sources(table, "ccf")
    if column is None or np.isnan(column.numbers()[0]).all():
        if "ccf" in given or factors:
            log.warn(
                "the conversion factor was not used, as no column holds undrawn amounts or limits"
                + "".join(f"; {c.as_role('label')} leaves it out" for c in factors[:1])
            )
        return 0.0
    for other in (*limits, *factors, column):
        other.use(meaning="label")
    role = "undrawn" if column.heading.role == "undrawn" else "limit"
    stated = column.numbers()[0] - (0 if role == "undrawn" else drawn)
    if np.nansum(stated) <= 0 and not np.isnan(stated[~column.missing]).any():
        return 0.0
    ours, theirs = (c.heading.words & MEASURES for c in (size, column))
    if ours and theirs and ours != theirs:
        column.fault(f"columns {size.name!r} and {column.name!r} must be in one unit of money")
    whole = size.heading.has("ead exposure") and not size.heading.has("drawn outstanding on")
    if whole and not column.heading.chosen:
        # The parts of an exposure at default are no rivals to it.
        sure = size.heading.has("ead default") and "ccf" not in given
        for part in table.with_role("notional")[1:] if sure else ():
            part.use(meaning="label")
        (log.notes if sure else log.warnings).append(
            f"{size.name!r} was taken to include the undrawn amounts; if it does not, use "
            f"{column.as_role(role)}"
        )
        return 0.0
    if not factors and "ccf" not in given:
        log.warn(
            f"the undrawn amounts that {column.name!r} shows were "
            + ("counted in full" if size.heading.has("commitment") else "not counted")
            + f"; give the share that would be drawn before a default, as in {filler(table, 'ccf')}"
        )
        return 0.0
    amounts = column.checked(COLUMNS["notional"], gaps=True)
    if (gaps := np.isnan(amounts)).any():
        log.warn(
            f"column {column.name!r} is empty on {table.rows.sample(gaps)}, which were taken to be "
            "fully drawn; write their amounts to settle it"
        )
    undrawn = np.where(gaps, 0.0, np.maximum(amounts - (0 if role == "undrawn" else drawn), 0))
    ccf = filled(table, "ccf", factors, given, gaps=~(undrawn > 0))
    assert ccf is not None
    included = role == "undrawn" and size.heading.has("commitment")  # in full, so far
    added = np.where(undrawn > 0, undrawn * (ccf - included), 0.0)
    column.use(meaning=role)
    log.note(f"the conversion factors change the notional by {added.sum():+,.2f}")
    return added
