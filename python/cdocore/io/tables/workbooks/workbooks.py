"""The sheets of xlsx, xls and ods files, with their cells as the user sees them."""

import contextlib
import importlib.util
import io
import os
import pickle
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cdocore.io.tables.cells import TITLE_ROWS, Body, Sheet, as_text
from cdocore.io.tables.reading_log import ReadingLog
from cdocore.io.tables.workbooks import child as workbook_child
from cdocore.io.tables.workbooks.formats import marker
from cdocore.io.tables.workbooks.markup import Area, Looks, archive_looks
from cdocore.model import limits
from cdocore.model.errors import InputError

_PASSWORD = "is a workbook with a password; open it, and save it without one"
_VALUES_ONLY = (
    "the formats, errors and hidden rows of this workbook could not be read, so a cell that shows "
    "2% is 0.02 and one with an error is empty; save it as xlsx"
)


@dataclass
class _Grid:
    """A sheet's values as they are stored."""

    hidden: bool
    columns: list[list[Any]] = field(default_factory=list)
    merged: list[Area] = field(default_factory=list)


def _interpreter() -> Path | None:
    """A Python to start. In a frozen or embedding host, `sys.executable` is the host itself."""
    if getattr(sys, "frozen", False) or not Path(workbook_child.__file__).is_file():
        return None
    home, version = Path(sys.base_exec_prefix), sys.version_info
    installed = home / "bin" / f"python{version.major}.{version.minor}", home / "python.exe"
    for path in (Path(sys.executable or ""), *installed):
        if re.fullmatch(r"python[\d.]*[dtw]?(\.exe)?", path.name.lower()) and path.is_file():
            return path
    return None


def _start_child(data: bytes, size: int, stack: contextlib.ExitStack) -> Iterator[Any] | None:
    """The parts that `workbook_child` sends, or None if no such process can be had."""
    if (python := _interpreter()) is None:
        return None
    allowed = 2**31 + min(32 * size, 2**33), limits.CELLS.most, limits.FILE_BYTES.most
    libraries = map(importlib.util.find_spec, ("python_calamine", "xlrd"))
    folders = [Path(spec.origin).parents[1] for spec in libraries if spec and spec.origin]
    # It runs no start-up code of the user's, and sees none of the user's modules.
    command = [*map(str, (python, "-S", "-P", workbook_child.__file__, *allowed, *folders))]
    settings = {k: v for k, v in os.environ.items() if not re.match("PYTHON(?!HOME)", k)}
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    try:
        child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=nowhere, env=settings)
    except OSError:
        return None
    stack.enter_context(child)
    stack.callback(child.kill)
    assert child.stdin and child.stdout  # noqa: PT018
    with contextlib.suppress(OSError), child.stdin:
        child.stdin.write(data)
    if child.stdout.read(len(workbook_child.READY)) != workbook_child.READY:
        return None

    def received(file: Any) -> Iterator[Any]:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                yield pickle.load(file)
        yield "end", "memory"

    return received(child.stdout)


def _failure(cause: str, data: bytes) -> InputError:
    if limit := {"cells": limits.CELLS, "bytes": limits.FILE_BYTES}.get(cause):
        return limit.passed("spans")
    if cause == workbook_child.ENCRYPTED or "EncryptedPackage".encode("utf-16-le") in data:
        return InputError(_PASSWORD)
    if cause == "memory":
        return InputError(
            "is a workbook that is damaged, or has cells so far apart that it is past the limit on "
            "memory; save the table alone, or as CSV"
        )
    return InputError(f"is not a workbook that can be read ({cause})")


@contextlib.contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile alone has a dozen kinds for damaged data
        raise InputError(f"is not a workbook that can be read ({error})") from None


def _read(data: bytes, log: ReadingLog) -> tuple[dict[str, _Grid], dict[str, Looks]]:
    archive, size = None, len(data)
    if data.startswith(b"PK"):
        with _damage_refused():
            archive = zipfile.ZipFile(io.BytesIO(data))
            size = sum(item.file_size for item in archive.infolist())
            limits.FILE_BYTES.check(size, "unpacks to")
            manifest = "META-INF/manifest.xml"
            if manifest in archive.namelist() and b":encryption-data" in archive.read(manifest):
                raise InputError(_PASSWORD)
    with contextlib.ExitStack() as stack:
        parts = _start_child(data, size, stack) or map(
            pickle.loads, workbook_child.parts(data, limits.CELLS.most, limits.FILE_BYTES.most)
        )
        with _damage_refused():  # the child works meanwhile
            looks = archive_looks(archive) if archive else {}
        if looks is None:
            looks = {}
            log.warn(_VALUES_ONLY)
        grids: dict[str, _Grid] = {}
        while (part := next(parts))[0] != "end":
            kind, name, *rest = part
            if kind == "looks":
                looks[name] = Looks(*rest)
            elif kind == "values only":
                log.warn(_VALUES_ONLY)
            elif kind == "sheet":
                grids[name] = _Grid(*rest)
            elif kind == "merged":
                grids[name].merged = [(*first, row + 1, k + 1) for first, (row, k) in rest[0]]
            else:
                grids[name].columns = grids[name].columns or [[] for _ in rest]
                for column, cells in zip(grids[name].columns, rest, strict=True):
                    column += cells
    if part[1]:
        raise _failure(part[1], data)
    return grids, looks


def _extent(grid: _Grid, looks: Looks) -> tuple[int, int]:
    """A sheet's numbers of rows and columns. Errors and formulas count as contents, but merged
    ranges do not.
    """
    height = max([*map(len, grid.columns[:1]), *(area[2] for area in looks.texts)], default=0)
    return height, max([len(grid.columns), *(area[3] for area in looks.texts)])


def _show(columns: list[list[Any]], height: int, looks: Looks) -> None:
    """Puts marked numbers, errors and formulas in the place of the stored values."""
    for (k, code), rows in looks.formats.items():
        if k < len(columns) and (marked := marker(code)):
            column, seen = columns[k], {}  # equal numbers share a cell, to spare the collector
            for row in rows:
                if 0 <= row < height and type(value := column[row]) in (float, int):
                    if value not in seen:
                        seen[value] = marked(value)
                    column[row] = seen[value]
    for (top, left, bottom, right), text in looks.texts.items():
        for column in columns[left:right]:
            column[top:bottom] = [text] * (bottom - top)


def _repeat_merged(columns: list[list[Any]], areas: list[Area]) -> dict[int, list[int]]:
    """Returns the numbers of the rows that now repeat the cell above, by column."""
    merged: dict[int, list[int]] = {}
    for top, left, bottom, _ in sorted(areas):
        if left < len(columns) and top + 1 < (bottom := min(bottom, len(columns[left]))):
            rows = merged.setdefault(left, [])
            if not rows or rows[-1] <= top:  # only in a damaged file do ranges overlap
                columns[left][top:bottom] = [columns[left][top]] * (bottom - top)
                rows += range(top + 2, bottom + 1)
    return merged


def _sheet(name: str, grid: _Grid, looks: Looks) -> Sheet:
    height, count = _extent(grid, looks)
    columns = grid.columns + [[] for _ in range(count - len(grid.columns))]
    for column in columns:
        column += [""] * (height - len(column))
    _show(columns, height, looks)
    merged = _repeat_merged(columns, grid.merged + looks.merged)
    hidden = np.zeros(height + 1, bool)
    for top, bottom in looks.hidden:
        hidden[top + 1 : bottom + 1] = True

    def body(position: int, width: int) -> Body:
        rows = np.arange(position + 1, height) + 1
        cells = [column[position + 1 :] for column in columns[:width]]  # not the notes beside it
        cells += [[""] * len(rows) for _ in range(width - count)]
        below = {k: [n for n in merged[k] if n > position + 1] for k in merged if k < width}
        return Body(cells, rows, merged={k: numbers for k, numbers in below.items() if numbers})

    start = [[as_text(column[row]) for column in columns] for row in range(min(height, TITLE_ROWS))]
    hidden_rows = tuple((np.flatnonzero(hidden[1:]) + 1).tolist())
    return Sheet(start, body, name=name, hidden=grid.hidden, hidden_rows=hidden_rows)


def workbook_sheets(data: bytes, log: ReadingLog) -> list[Sheet]:
    """Every sheet, in the workbook's order. One that holds only a chart has no rows."""
    grids, looks = _read(data, log)
    sheets = [(name, grid, looks.get(name, Looks())) for name, grid in grids.items()]
    extents = (_extent(grid, looks) for _, grid, looks in sheets)
    if sum(height * width for height, width in extents) > limits.CELLS.most:
        raise limits.CELLS.passed("spans")
    return [_sheet(*sheet) for sheet in sheets]
