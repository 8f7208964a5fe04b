"""A file as columns under understood headings: the one reader of all tables."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Self, TypeVar

import numpy as np

from cdocore.io.tables import numbers
from cdocore.io.tables.cells import Body
from cdocore.io.tables.column import Column, Reading, Rows
from cdocore.io.tables.header import Header, HeaderFinder
from cdocore.io.tables.headings import CHOSEN, TIMES, WORDED, Vocabulary
from cdocore.io.tables.overrides import Overrides
from cdocore.io.tables.reading_log import Fault, ReadingLog
from cdocore.io.tables.row_filter import rows_where
from cdocore.io.tables.sheets import sheets_of
from cdocore.io.tables.stray_rows import NOT_NUMBERS, data_rows, row_of_totals
from cdocore.io.tables.text import name_of, naming
from cdocore.model.arrays import Flags, Integers
from cdocore.model.errors import InputError

T = TypeVar("T")
_DATES = re.compile(r"^.{8,}$", re.MULTILINE)


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    rows: Rows
    #: The numbers of the rows that it had before each time that some were left out.
    earlier: tuple[Integers, ...] = ()

    def __len__(self) -> int:
        return len(self.rows.numbers)

    @property
    def log(self) -> ReadingLog:
        return self.rows.reading.log

    @property
    def faults(self) -> list[Fault]:
        return self.rows.reading.faults

    def fault(self, text: str) -> None:
        self.faults.append(Fault(text))

    def listed(self) -> str:
        return ", ".join(repr(column.name) for column in self.columns[:30] if column.name)[:600]

    def keeping(self, kept: Flags) -> Self:
        if kept.all():
            return self
        rows = replace(self.rows, numbers=self.rows.numbers[kept])
        columns = [column.keeping(kept, rows) for column in self.columns]
        return type(self)(columns, rows, (*self.earlier, self.rows.numbers))

    def having(self, columns: Iterable[Column]) -> Self:
        return replace(self, columns=list(columns))

    def with_role(self, role: str) -> list[Column]:
        """The best headed first. Those that the user chose leave no room for others."""
        found = [column for column in self.columns if column.heading.role == role]
        chosen = [column for column in found if column.heading.chosen]
        return chosen or sorted(found, key=lambda column: column.heading.rank)

    def only(self, role: str, prefer: str = "") -> Column | None:
        """The one column to use in this role; of several, one with a word that is preferred."""
        return self.best(self.with_role(role), prefer)

    def best(self, found: list[Column], prefer: str = "") -> Column | None:
        """The first of these columns. It is a fault if an equally well headed one differs."""
        found = [column for column in found if column.heading.has(prefer)] or found
        equals = [c for c in found if (c.heading.rank < WORDED) == (found[0].heading.rank < WORDED)]
        if others := [column for column in equals[1:] if column.cells != found[0].cells]:
            role, rivals = found[0].heading.role or "", [found[0], *others]
            text = (
                f"columns {' and '.join(repr(c.name) for c in self.columns if c in rivals)} could "
                f"{'both' if len(rivals) == 2 else 'all'} be the {role}; choose one with "
                f"{' or '.join(column.as_role(role) for column in rivals[:4])}"
            )
            for column in rivals:
                column.fault(text)
        for column in equals[1:]:
            column.use(meaning="label")
        return found[0] if found else None


def open_table(
    source: object, vocabulary: Vocabulary, overrides: Overrides, log: ReadingLog
) -> Table:
    """The rows of data that the user wants. Faults in their shape wait for `settled`."""
    file = log.file
    sheets = sheets_of(source, log, overrides.single("encoding", file))
    finder = HeaderFinder(vocabulary, overrides.chosen_roles(vocabulary, file), log)
    header = finder.find(sheets, overrides.single("sheet", file))
    headings = overrides.applied(header.headings, header.aliases, vocabulary, file)
    sheet = header.sheet
    body = sheet.body(header.last, len(headings))
    rows = Rows(body.rows, sheet.noun, Reading(log))
    pairs = zip(headings, body.columns, strict=True)
    table = Table([Column(h, raw, rows, bool(sheet.delimiter)) for h, raw in pairs], rows)
    table = replace(table.keeping(_whole_rows(table, header, body)), earlier=())
    if not len(table):
        raise InputError(_told(table.faults) or "has headings, but no rows below them")
    table = _with_decimal(table, overrides.single("decimal", file), sheet.delimiter)
    table = table.keeping(rows_where(table.columns, vocabulary, overrides))
    if (row := row_of_totals(table.columns, log)) is not None:
        log.note(f"{rows.noun} {table.rows.numbers[row]} holds totals, and was left out")
        table = table.keeping(np.arange(len(table)) != row)
    blamed = np.isin(table.rows.numbers, [row for fault in table.faults for row in fault.rows])
    if blamed.all():
        raise InputError(_told(table.faults))
    table = table.keeping(~blamed)  # the cells of a row of subtotals need no advice of their own
    _check_what_is_not_seen(table, header, body)
    return table


def _whole_rows(table: Table, header: Header, body: Body) -> Flags:
    """The rows of data that have a cell for each heading."""
    rows, width = table.rows, len(table.columns)
    kept = data_rows(table.columns[: header.side], table.log)
    if header.side is not None:
        table.log.note(f"what stands after column {header.side} was not read as data")
    roles = [k for k, column in enumerate(table.columns) if column.heading.role is not None]
    broken = [
        k
        for k, count in body.uneven.items()
        if (count > width and header.side is None) or (kept[k] and count <= max(roles, default=0))
    ]
    if broken:
        counts = " or ".join(dict.fromkeys(f"{body.uneven[k]}" for k in broken))
        lines = f"{rows.spans(body.rows[broken])} {'have' if len(broken) > 1 else 'has'}"
        text = f"{lines} {counts} cells, but there are {width} headings"
        table.faults.append(Fault(text, body.rows[broken]))
        kept[broken] = False
    return kept


def _with_decimal(table: Table, decimal: str | None, delimiter: str) -> Table:
    if decimal is None:
        columns = sorted(table.columns, key=lambda column: column.heading.rank)
        figures = (c.text for c in columns if c.heading.role not in NOT_NUMBERS)
        terms = (_DATES.sub("", c.text) for c in columns if c.heading.role in TIMES)
        decimal = numbers.decimal_mark(chain(figures, terms), delimiter, table.log)
        table.log.notes += ["numbers have a decimal comma"] * (decimal == ",")
    rows = replace(table.rows, decimal=decimal)
    for column in table.columns:  # none has been read as numbers yet
        column.rows = rows
    return replace(table, rows=rows)


def _check_what_is_not_seen(table: Table, header: Header, body: Body) -> None:
    rows = table.rows
    if (hidden := np.isin(rows.numbers, header.sheet.hidden_rows)).any():
        table.log.warn(
            f"{rows.sample(hidden)} are hidden, and were read like the others; show them or "
            "delete them in the workbook, or leave them out by a filter with where"
        )
    for column in (c for k, c in enumerate(table.columns) if k in header.after_percent):
        if column.heading.role in ("pd", "hazard", "upfront") and len(column.bare_sizes()):
            table.log.warn(
                f"a percent sign stands over the column before {column.name!r}; say whether it is "
                f"for both with {column.in_unit('%')} or {column.in_unit('fraction')}"
            )
    for place, numbers_of_rows in body.merged.items():
        column = table.columns[place]
        if column.heading.role in ("notional", "undrawn", "limit"):
            alone = ~np.isin(rows.numbers, numbers_of_rows)
            column.require(alone, "an amount of its own, and not merged with the one above", False)


def _told(faults: list[Fault]) -> str:
    return "\n".join(dict.fromkeys(fault.text for fault in faults))


def settled(
    table: Table,
    build: Callable[[Table], T],
    spare: Callable[[Column, str], bool] = lambda column, fault: False,
    skip: Callable[[Table, Integers], None] | None = None,
    advice: str = "",
) -> T:
    """What `build` makes of the table. All the faults that it finds are one error.

    A faulty column that one can `spare` becomes a label, and with `skip` the bad rows are left
    out; either way the table is built anew. `advice` is the option that would leave them out.
    """
    log, reading, standing = table.log, table.rows.reading, list(table.faults)
    while True:
        notes, warnings = len(log.notes), len(log.warnings)
        try:
            result = build(table)
        except InputError:
            if not table.faults:  # otherwise it may come from the values that stood in
                raise
        if not (faults := list(table.faults)):
            headed = (column for column in table.columns if column.name)
            log.columns += [(c.name, *(c.used or ("not used", ""))) for c in headed]
            return result
        warned = log.warnings[warnings:]
        del log.notes[notes:], log.warnings[warnings:]
        lines = np.unique(np.concatenate([fault.rows for fault in faults]))
        bad = np.isin(table.rows.numbers, lines)
        if spared := _spared(table, spare):
            standing = [fault for fault in standing if fault.column not in spared]
        elif skip and len(lines) and not bad.all():
            skip(table, lines)
            table, standing = table.keeping(~bad), [f for f in standing if not len(f.rows)]
        else:
            told = [_told(faults)]
            if advice and len(lines) and 2 * bad.sum() <= len(bad):
                rows = table.rows.spans(lines) if len(lines) < 10 else "those rows"
                told[0] += f"; mend {rows}, or leave bad rows out with {advice}"
            raise InputError("\n".join([*told, *(f"also, {text}" for text in warned)]))
        reading.faults[:] = standing
        reading.used.clear()
        for column in table.columns:
            column.faulty = False


def _spared(table: Table, spare: Callable[[Column, str], bool]) -> list[str]:
    """Makes labels of the faulty columns that can be spared, and returns their headings."""
    spared = []
    for column in table.columns:
        own = [fault for fault in table.faults if fault.column == column.name]
        if own and not any(fault.fatal for fault in own) and spare(column, _told(own)):
            column.heading = replace(column.heading, role=None, rank=CHOSEN)
            spared.append(column.name)
    return spared


@contextmanager
def lone_table(source: object, vocabulary: Vocabulary, keywords: dict[str, Any]) -> Iterator[Table]:
    """A file that is read by itself. Errors get its name, and warnings are issued at the end."""
    log, overrides = ReadingLog(), Overrides(keywords)
    with naming(source):
        table = open_table(source, vocabulary, overrides, log)
        overrides.require_used()
        yield table
    log.issue_warnings(source)


def side_table(
    source: object, kind: str, vocabulary: Vocabulary, overrides: Overrides, log: ReadingLog
) -> AbstractContextManager[Table]:
    """Opens a file that serves a pool or a job, and whose options start with its `kind`. While
    it is read, errors get its name; afterwards, its log joins the other one."""
    with naming(source):
        table = open_table(source, vocabulary, overrides, ReadingLog(file=kind))

    @contextmanager
    def reading() -> Iterator[Table]:
        with naming(source):
            yield table
        log.include(table.log, name_of(source))

    return reading()
