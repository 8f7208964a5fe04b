"""A file as columns under understood headings: the one reader of all tables."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from cdocore.io import numbers
from cdocore.io.column import Column, Rows
from cdocore.io.headings import Heading
from cdocore.io.lines import Lines
from cdocore.io.notes import Notes, option
from cdocore.io.overrides import Overrides
from cdocore.io.sheets import Sheet, as_text, sheets_of
from cdocore.io.text import naming
from cdocore.model import checks
from cdocore.model.arrays import Flags, ratio
from cdocore.model.errors import InputError

#: The keywords that every reader takes.
READER_KEYWORDS = ("columns", "units", "decimal", "encoding", "sheet")
_TOTAL = re.compile(r"(^sum(me)?|\b(sub-?)?totals?|^gesamt):?$", re.IGNORECASE)
_DATES = re.compile(r"^.{8,}$", re.MULTILINE)
_WORDS = ("ids", "obligor", "rating", "floating", "defaulted", "tranche")
_NOT_NUMBERS = (None, *_WORDS, "maturity")  # a maturity may be a date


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
                    "choose "
                    f"one, as in {option('columns', first, role)}"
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
            f"what lies above the headings, on {sheet.noun} {1 - position}, was left out"
        )
    return sheet, -position


def _table(
    sheet: Sheet, position: int, overrides: Overrides, decimal: str | None, notes: Notes
) -> Table:
    texts = list(sheet.start[position])
    while not texts[-1]:
        texts.pop()
    headings = overrides.headings(texts)
    body = sheet.body(position, len(headings))
    rows = Rows(body.rows, sheet.noun, from_workbook=sheet.name is not None)
    table = Table(
        [
            Column(h, raw, rows, bool(sheet.delimiter))
            for h, raw in zip(headings, body.columns, strict=True)
        ],
        rows,
    )

    kept = _data_rows(table, notes)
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
    figures = (c.text for c in table.columns if c.heading.role not in _NOT_NUMBERS)
    terms = (_DATES.sub("", c.text) for c in table.with_role("maturity"))
    rows.decimal = decimal or numbers.decimal_mark(chain(figures, terms), sheet.delimiter)
    if rows.decimal == "," and not decimal:
        notes.remarks.append("numbers have a decimal comma")
    if _ends_in_totals(table):
        notes.remarks.append(f"{sheet.noun} {rows.numbers[-1]} holds totals, and was left out")
        table = _keeping(table, np.arange(len(rows.numbers)) < len(rows.numbers) - 1)
    return table


def _keeping(table: Table, kept: Flags) -> Table:
    if kept.all():
        return table
    table.rows.numbers = table.rows.numbers[kept]
    return Table([column.keeping(kept) for column in table.columns], table.rows)


def _blank(columns: list[Column], rows: Any) -> Any:
    """Those of the rows in which all the columns are empty."""
    for column in columns:
        if isinstance(column.raw, np.ndarray):
            rows = rows[np.isnan(column.raw[rows])]
        elif isinstance(column.raw, Lines) and "\n\n" not in f"\n{column.text}\n":
            return rows[:0]
        else:
            strip = str.strip if column.is_text else as_text
            cells = (
                column.raw
                if len(rows) == len(column.raw)
                else map(column.raw.__getitem__, rows.tolist())
            )
            rows = rows[~np.fromiter(map(bool, map(strip, cells)), bool, len(rows))]
    return rows


def _data_rows(table: Table, notes: Notes) -> Flags:
    """All but the empty ones, and any footnotes: single cells at the end, below an empty row."""
    every = np.arange(len(table.rows.numbers))
    kept = np.ones(len(every), dtype=bool)
    kept[_blank(table.columns, every)] = False
    headed = [column for column in table.columns if column.heading.text]
    if len(headed) > 2 and not kept.all():
        lone = np.isin(every, _blank(headed[1:], every))
        tail = every > every[~lone].max(initial=-1)
        footnotes = tail & kept & (np.cumsum(tail & ~kept) > 0)
        if footnotes.any():
            notes.remarks.append(
                f"the notes from {table.rows.noun} {table.rows.numbers[footnotes][0]} on were left "
                "out"
            )
        kept &= ~footnotes
    return kept


def _ends_in_totals(table: Table) -> bool:
    """Whether the last row is the sum of the others. Any other row of totals is an error.

    A company may be called Total, so that word alone counts only where the figures bear it out.
    """
    count = len(table.rows.numbers)
    marked: dict[int, str] = {}
    words = [c for c in table.columns if c.heading.role in _NOT_NUMBERS and not c.typed.all()]
    for column in words:
        marked |= {
            k: cell
            for k, cell in column.containing("total", "sum", "gesamt")
            if _TOTAL.search(cell)
        }
    final = [as_text(column.raw[-1]) for column in table.columns]
    for cell in filter(_TOTAL.search, final):
        marked[count - 1] = cell
    nameless = bool(words) and not any(as_text(column.raw[-1]) for column in words)
    sizes = table.with_role("notional")
    if not (marked or nameless):
        return False
    amounts = np.nan_to_num(sizes[0].numbers()[0]) if sizes else None
    for row, cell in sorted(({count - 1: ""} if nameless else {}).items() | marked.items()):
        last = row == count - 1
        sums = np.empty(0) if amounts is None else np.cumsum(amounts[:row][::-1])[1:]
        gaps = abs(ratio(sums, np.array(amounts[row])) - 1) if amounts is not None else sums
        if last and len(gaps) and gaps[-1] < (0.005 if cell else 1e-9):
            return True
        if cell and (
            cell.casefold() != "total" or (gaps < 0.05).any() or (last and amounts is None)
        ):
            table.rows.faults.append(
                f"{table.rows.noun} {table.rows.numbers[row]}, {cell[:40]!r}, looks like a row of "
                "totals; remove it, or if it is a name, write it out in full"
            )
    return False
