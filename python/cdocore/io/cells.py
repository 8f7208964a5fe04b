"""A table as cells, before its headings are known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from cdocore.model.arrays import Integers
from cdocore.model.errors import InputError

TITLE_ROWS = 100
MOST_CELLS = 200_000_000


@dataclass(frozen=True)
class Body:
    """Columns are lists, arrays of numbers, or `Lines`. Cells are text, or in a typed source also
    numbers, dates, truth values and None."""

    columns: list[Any]
    rows: Integers  # their numbers in the source
    #: For rows that have fewer cells than were asked for, or more that hold something: how many.
    uneven: dict[int, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Sheet:
    """One way to see a source: a delimiter of a text, or a sheet of a workbook."""

    start: list[list[str]]  # its first rows, as text
    body: Callable[[int, int], Body]  # what lies below one of those, in so many columns
    noun: str = "row"
    delimiter: str = ""
    name: str | None = None  # in a workbook


def as_text(cell: Any) -> str:
    """Whole numbers have no decimals, and what is absent is empty."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float):
        return "" if cell != cell else f"{cell:.0f}" if cell.is_integer() else repr(cell)
    return "" if cell is None else str(cell)


def evened(rows: Sequence[list[Any]], numbers: Integers, width: int) -> Body:
    if len(rows) * width > MOST_CELLS:
        raise InputError(f"has more than {MOST_CELLS:,} cells, which is the limit")
    uneven = {}
    for k in np.flatnonzero(np.fromiter(map(len, rows), int, len(rows)) != width).tolist():
        row = rows[k]
        if len(row) < width or any(map(as_text, row[width:])):
            uneven[k] = len(row)
        row[width:] = []
        row.extend([""] * (width - len(row)))
    cells = list(chain.from_iterable(rows))
    return Body([cells[k::width] for k in range(width)], numbers, uneven)
