"""Correlation matrices from files."""

from itertools import dropwhile
from pathlib import Path
from typing import TypeAlias

import numpy as np

from cdocore.io.tables import numbers
from cdocore.io.tables.cells import as_text
from cdocore.io.tables.column import Column, Reading, Rows
from cdocore.io.tables.header import named_sheets
from cdocore.io.tables.headings import Heading
from cdocore.io.tables.overrides import Overrides
from cdocore.io.tables.reading_log import ReadingLog
from cdocore.io.tables.sheets import sheets_of
from cdocore.io.tables.text import naming
from cdocore.model.arrays import Floats
from cdocore.model.errors import InputError

#: A square table of numbers, and its headings if it has any.
Matrix: TypeAlias = tuple[Floats, list[str]]


def _trimmed(row: list[str]) -> int:
    return len(list(dropwhile(lambda cell: not cell, reversed(row))))


def _splits(rows: list[list[str]]) -> bool:
    """Whether a delimiter parts the rows, judged above the last one, which may be cut short."""
    return all(_trimmed(row) != 1 for row in rows[-2:-1] or rows)


def read_matrix(path: Path, kind: str, overrides: Overrides, noted: ReadingLog) -> Matrix:
    """The headings may be on its top, its side, or absent. Options for it start with its `kind`."""
    log = ReadingLog(file=kind)
    with naming(path):
        sheets = sheets_of(path, log, overrides.single("encoding", kind))
        sheets = named_sheets(sheets, overrides.single("sheet", kind))
        sheets = sorted((s for s in sheets if any(map(any, s.start))), key=lambda s: s.hidden)
        # Between commas and semicolons that both split the rows, the commas are decimal.
        split = [s for s in sheets if s.delimiter and _splits([row for row in s.start if any(row)])]
        if not sheets:
            raise InputError("is empty")
        sheet = split[-1] if split else sheets[0]
        if sheet.name is not None and (sheet.hidden or sum(not s.hidden for s in sheets) > 1):
            log.warn(
                f"the {'hidden' if sheet.hidden else 'first'} sheet was read; choose one, as in "
                f"{log.option('sheet', sheet.name)}"
            )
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
        texts = ("\n".join(c for c in cells[1:] if isinstance(c, str)) for _, cells in lines[1:])
        decimal = overrides.single("decimal", kind)
        decimal = decimal or numbers.decimal_mark(texts, sheet.delimiter, log)
        shared = Rows(body.rows, sheet.noun, Reading(log), decimal)
        rows = [Column(Heading(), cells, shared, bool(sheet.delimiter)) for _, cells in lines]
        # A correlation matrix itself is square and starts with a one, or in percent with 100.
        first = rows[0].numbers()[0][0]
        headed = len(rows) > len(rows[-1].raw) or (
            first not in (1, 100) and len(rows[0].raw) <= len(rows)
        )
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
    matrix = np.array([row.numbers()[0][-size:] for row in rows])
    if (matrix.diagonal() == 100).all():
        log.note("its diagonal is 100, so it was read as percentages")
        matrix /= 100
    noted.include(log, path.name)
    return matrix, side or top[-size:]
