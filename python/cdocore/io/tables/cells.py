"""A table as cells, before its headings are known."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cdocore.model import limits
from cdocore.model.arrays import Integers
from cdocore.model.errors import InputError

TITLE_ROWS = 100


class Marked(NamedTuple):
    """A number that a workbook shows with a unit or a currency."""

    value: float  # what it means: 0.02 for a cell that shows 2% or 200 bp
    mark: str  # "%", "bp", or a currency's sign or code


@dataclass(frozen=True)
class Body:
    """Columns are lists, arrays of numbers, or `Lines`. Cells are text, or in a typed source also
    numbers, `Marked` numbers, dates, truth values and None."""

    columns: list[Any]
    rows: Integers  # their numbers in the source
    #: For rows that have fewer cells than were asked for, or more that hold something: how many.
    uneven: dict[int, int] = field(default_factory=dict)
    #: By column, the numbers of the rows whose cell is merged with the one above, and repeats it.
    merged: dict[int, list[int]] = field(default_factory=dict)


@dataclass(frozen=True)
class Sheet:
    """One way to see a source: a delimiter of a text, or a sheet of a workbook."""

    start: list[list[str]]  # its first rows, as text
    body: Callable[[int, int], Body]  # what lies below one of those, in so many columns
    noun: str = "row"
    delimiter: str = ""
    name: str | None = None  # in a workbook
    hidden: bool = False
    hidden_rows: tuple[int, ...] = ()  # by their numbers


def as_text(cell: Any) -> str:
    """A cell as CSV would have it: whole numbers without decimals, and a missing one empty."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, Marked):
        return f"{cell.value * {'%': 100, 'bp': 10_000}.get(cell.mark, 1):.15g}{cell.mark}"
    if isinstance(cell, np.floating):
        cell = float(str(cell))  # the shortest digits, whatever its precision
    if isinstance(cell, float):
        return "" if cell != cell else f"{cell:.0f}" if cell.is_integer() else repr(cell)
    return "" if cell is None else str(cell)


def require_size(rows: int, columns: int) -> None:
    limits.COLUMNS.check(columns, "has")
    if rows > limits.NAMES.most + TITLE_ROWS:
        raise InputError(f"has {rows:,} rows, and the limit is {limits.NAMES.most:,}")
    limits.CELLS.check(rows * columns, "has")


def evened(rows: Iterable[list[Any]], width: int) -> tuple[list[Any], dict[int, int]]:
    """The `columns` and `uneven` of a `Body`. Rows are not kept, to spare the collector."""
    cells: list[Any] = []
    uneven = {}
    for k, row in enumerate(rows):
        if len(row) != width:
            if len(row) < width or any(map(as_text, row[width:])):
                uneven[k] = len(row)
            row = row[:width] + [""] * (width - len(row))
        cells += row
    return [cells[k::width] for k in range(width)], uneven
