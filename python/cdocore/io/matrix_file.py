"""Correlation matrices from CSV files."""

from pathlib import Path

import numpy as np

from cdocore.io import numbers
from cdocore.io.notes import Notes
from cdocore.io.text import DELIMITERS, naming, read_text, rows_of
from cdocore.model.arrays import Floats
from cdocore.model.errors import InputError


def read_matrix(path: Path) -> tuple[Floats, list[str]]:
    """A square table of numbers, and its headings, which may be on its top, its side, or absent."""
    with naming(path):
        text = read_text(path, Notes())
        delimiter = next((d for d in DELIMITERS[::-1] if d in text), ",")
        rows = list(rows_of(text, delimiter))
        if not rows:
            raise InputError("is empty")
        for _, cells in rows:
            while not cells[-1]:
                cells.pop()
        decimal = numbers.decimal_mark(
            (cell for _, cells in rows[1:] for cell in cells[1:]), delimiter
        )
        # A correlation matrix itself is square and starts with a one.
        first = numbers.parse(rows[0][1][:1], decimal)[0][0]
        headed = len(rows) > len(rows[-1][1]) or (first != 1 and len(rows[0][1]) <= len(rows))
        top = rows.pop(0)[1] if headed else []
        size, table = len(rows), []
        for line, cells in rows:
            values = numbers.parse(cells[-size:], decimal)[0]
            if len(cells) not in (size, size + 1) or np.isnan(values).any():
                raise InputError(f"line {line} must hold {size} numbers, one for each row")
            table.append(values)
        if not table:
            raise InputError("has headings, but no rows below them")
        side = [cells[0] for _, cells in rows if len(cells) > size]
        if top and side and top[-size:] != side:
            raise InputError(
                "has different headings on its top and its side; they must be in one order"
            )
        return np.array(table), side or top[-size:]
