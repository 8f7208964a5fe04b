"""Correlation matrices from files."""

from itertools import dropwhile
from pathlib import Path

import numpy as np

from cdocore.io import numbers
from cdocore.io.cells import as_text
from cdocore.io.column import Column, Rows
from cdocore.io.headings import Heading
from cdocore.io.notes import Notes
from cdocore.io.sheets import sheets_of
from cdocore.io.text import naming
from cdocore.model.arrays import Floats
from cdocore.model.errors import InputError


def _trimmed(row: list[str]) -> int:
    return len(list(dropwhile(lambda cell: not cell, reversed(row))))


def _splits(rows: list[list[str]]) -> bool:
    """The very last row may be cut short."""
    return all(_trimmed(row) != 1 for row in rows[-2:-1] or rows)


def read_matrix(path: Path) -> tuple[Floats, list[str]]:
    """A square table of numbers, and its headings, which may be on its top, its side, or absent."""
    with naming(path):
        # Between commas and semicolons that both split the rows, the commas are decimal.
        sheets = [s for s in sheets_of(path, Notes()) if any(map(any, s.start))]
        split = [s for s in sheets if s.delimiter and _splits([row for row in s.start if any(row)])]
        if not sheets:
            raise InputError("is empty")
        sheet = split[-1] if split else sheets[0]
        body = sheet.body(-1, max(map(_trimmed, sheet.start)))
        lines = [
            (number, list(cells)) for number, *cells in zip(body.rows, *body.columns, strict=True)
        ]
        lines = [
            (number, cells[:width])
            for number, cells in lines
            if (width := _trimmed(list(map(as_text, cells))))
        ]
        if len(lines[-1][1]) > 1:  # titles have one cell
            lines = list(dropwhile(lambda line: len(line[1]) == 1, lines))
        shared = Rows(body.rows, sheet.noun)
        rows = [Column(Heading(""), cells, shared, bool(sheet.delimiter)) for _, cells in lines]
        shared.decimal = numbers.decimal_mark(
            (row.text.partition("\n")[2] for row in rows[1:]), sheet.delimiter
        )
        # A correlation matrix itself is square and starts with a one.
        first = rows[0].numbers()[0][0]
        headed = len(rows) > len(rows[-1].raw) or (first != 1 and len(rows[0].raw) <= len(rows))
        top, rows = (rows[0].cells, rows[1:]) if headed else ([], rows)
        size = len(rows)
        if not size:
            raise InputError("has headings, but no rows below them")
        for (number, _), row in zip(lines[-size:], rows, strict=True):
            if len(row.raw) not in (size, size + 1) or np.isnan(row.numbers()[0][-size:]).any():
                raise InputError(
                    f"{sheet.noun} {number} must hold {size} numbers, one for each row"
                )
        side = [row.cells[0] for row in rows if len(row.raw) > size]
        if (
            top
            and side
            and [text.casefold() for text in top[-size:]] != [text.casefold() for text in side]
        ):
            raise InputError(
                "has different headings on its top and its side; they must be in one order"
            )
        return np.array([row.numbers()[0][-size:] for row in rows]), side or top[-size:]
