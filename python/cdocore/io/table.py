"""A file as columns under understood headings: the one reader of all tables."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from cdocore.io import numbers
from cdocore.io.cells import Sheet
from cdocore.io.column import Column, Rows
from cdocore.io.headings import BY_TENOR, Heading, tenor_in
from cdocore.io.notes import Notes, option
from cdocore.io.overrides import Overrides
from cdocore.io.sheets import sheets_of
from cdocore.io.stray_rows import NOT_NUMBERS, data_rows, row_of_totals
from cdocore.io.text import naming
from cdocore.model import checks
from cdocore.model.arrays import Flags
from cdocore.model.errors import InputError

#: The keywords that every reader takes.
READER_KEYWORDS = ("columns", "units", "decimal", "encoding", "sheet")
_DATES = re.compile(r"^.{8,}$", re.MULTILINE)


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    rows: Rows

    def with_role(self, role: str) -> list[Column]:
        return [column for column in self.columns if column.heading.role == role]

    def only(self, role: str) -> Column | None:
        """The one column that has the role."""
        found = self.with_role(role)
        for other in found[1:]:
            if other.cells != found[0].cells:
                first = found[0].heading.text
                raise InputError(
                    f"columns {first!r} and {other.heading.text!r} could both be the {role}; "
                    f"choose one, as in {option('columns', first, role)}"
                )
        return found[0] if found else None


@contextmanager
def open_table(
    source: object,
    meaning: Callable[[str], Heading],
    needed: Sequence[str],
    notes: Notes,
    keywords: Mapping[str, Any],
) -> Iterator[Table]:
    """The headings must have one of the needed roles. On leaving, the faults found in any rows are
    one error, and the notes say how each column was read."""
    overrides = Overrides.of(meaning, keywords.get("columns"), keywords.get("units"))
    decimal = keywords.get("decimal")
    if decimal is not None:
        checks.choice("decimal", decimal, (".", ","))
    with naming(source):
        sheets = _named(sheets_of(source, notes, keywords.get("encoding")), keywords.get("sheet"))
        sheet, position = _find_headings(sheets, overrides, needed, notes)
        table = _table(sheet, position, overrides, decimal, notes)
        try:
            yield table
        except InputError:
            if not table.rows.faults:  # otherwise it may come from the values that stood in
                raise
        if table.rows.faults:
            raise InputError("\n".join(table.rows.faults))
    headed = (column for column in table.columns if column.heading.text)
    notes.columns += [(c.heading.text, *(c.reading or ("not used", ""))) for c in headed]


def _named(sheets: list[Sheet], name: str | None) -> list[Sheet]:
    if name is None:
        return sheets
    names = tuple(sheet.name for sheet in sheets if sheet.name is not None)
    if not names:
        raise InputError("is no workbook, so it has no sheet to choose")
    return [sheets[names.index(checks.choice("sheet", name, names))]]


def _find_headings(
    sheets: list[Sheet], overrides: Overrides, needed: Sequence[str], notes: Notes
) -> tuple[Sheet, int]:
    """They are the row in which the most headings are known, one of them needed."""
    best: list[tuple[int, int, Sheet]] = []
    for sheet in sheets:
        rows = []
        for position, cells in enumerate(sheet.start):
            roles = [overrides.heading(cell).role for cell in cells if cell]
            if any(role in needed for role in roles):
                rows.append((1000 * sum(map(bool, roles)) + min(len(roles), 999), -position))
        best += [(*max(rows), sheet)] if rows else []
    if not best:
        rows_seen = (row for sheet in sheets for row in sheet.start)
        widest = max(rows_seen, key=lambda row: sum(map(bool, row)), default=[])
        overrides.require_found(widest)
        raise InputError(
            f"has no column headed {' or '.join(needed)}, among "
            f"{', '.join(map(repr, widest[:30]))[:600] or 'none'}; "
            f"name it, as in {option('columns', 'HEADING', needed[0])}"
        )
    names = [sheet.name for *_, sheet in best if sheet.name is not None]
    if len(names) > 1:
        raise InputError(
            f"has tables on the sheets {', '.join(map(repr, names))}; choose one, as in "
            f"{option('sheet', names[0])}"
        )
    if names and len(sheets) > 1:
        notes.remarks.append(f"the table is on the sheet {names[0]!r}")
    _, position, sheet = max(best, key=lambda found: found[:2])
    if any(map(any, sheet.start[:-position])) and position:
        notes.remarks.append(
            f"the headings are on {sheet.noun} {1 - position}, and all above them was left out"
        )
    return sheet, -position


def _table(
    sheet: Sheet, position: int, overrides: Overrides, decimal: str | None, notes: Notes
) -> Table:
    texts = list(sheet.start[position])
    while not texts[-1]:
        texts.pop()
    headings = overrides.headings(texts)
    for heading, above in zip(
        headings[1:], sheet.start[position - 1][1:] if position else (), strict=False
    ):
        if (
            heading.role in BY_TENOR
            and heading.rank >= 0
            and heading.tenor is None
            and tenor_in(above)
        ):
            settle = option("columns", heading.text, f"{heading.role} {tenor_in(above):g}y")
            notes.cautions.append(
                f"{above!r}, above the heading {heading.text!r}, was not used; if it is the tenor, "
                f"use {settle}"
            )
    body = sheet.body(position, len(headings))
    rows = Rows(body.rows, sheet.noun, from_workbook=sheet.name is not None)
    table = Table(
        [
            Column(h, raw, rows, bool(sheet.delimiter))
            for h, raw in zip(headings, body.columns, strict=True)
        ],
        rows,
    )

    kept = data_rows(table.columns, notes)
    last_used = max(k for k, heading in enumerate(headings) if heading.role is not None)
    broken = [
        k
        for k, count in body.uneven.items()
        if count > len(headings) or (kept[k] and count <= last_used)
    ]
    if broken:
        counts = dict.fromkeys(f"{body.uneven[k]}" for k in broken)
        lines = ", ".join(str(number) for number in body.rows[broken[:1000]])
        verb = f"{sheet.noun}s {lines} have" if len(broken) > 1 else f"{sheet.noun} {lines} has"
        rows.faults.append(
            f"{verb} {' or '.join(counts)} cells, but there are {len(headings)} headings"
        )
        kept[broken] = False
    table = _keeping(table, kept)
    if not len(rows.numbers):
        raise InputError("\n".join(rows.faults) or "has headings, but no rows below them")
    figures = (c.text for c in table.columns if c.heading.role not in NOT_NUMBERS)
    terms = (_DATES.sub("", c.text) for c in table.with_role("maturity"))
    rows.decimal = decimal or numbers.decimal_mark(chain(figures, terms), sheet.delimiter)
    if rows.decimal == "," and not decimal:
        notes.remarks.append("numbers have a decimal comma")
    if (row := row_of_totals(table.columns, notes)) is not None:
        notes.remarks.append(f"{sheet.noun} {rows.numbers[row]} holds totals, and was left out")
        table = _keeping(table, np.arange(len(rows.numbers)) != row)
    return table


def _keeping(table: Table, kept: Flags) -> Table:
    if kept.all():
        return table
    table.rows.numbers = table.rows.numbers[kept]
    return Table([column.keeping(kept) for column in table.columns], table.rows)
