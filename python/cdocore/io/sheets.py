"""Any source of a table as cells, before its headings are known."""

import csv
import io
import json
import re
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

import numpy as np

from cdocore.io.lines import split_columns
from cdocore.io.notes import Notes
from cdocore.io.text import MOST_BYTES, checked_path, decode, is_path, read_bytes
from cdocore.model.arrays import Integers
from cdocore.model.errors import InputError

DELIMITERS = ",;\t|"
_TITLE_ROWS = 100
_MOST_CELLS = 200_000_000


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


def _evened(rows: Sequence[list[Any]], numbers: Integers, width: int) -> Body:
    if len(rows) * width > _MOST_CELLS:
        raise InputError(f"has more than {_MOST_CELLS:,} cells, which is the limit")
    uneven = {}
    for k in np.flatnonzero(np.fromiter(map(len, rows), int, len(rows)) != width).tolist():
        row = rows[k]
        if len(row) < width or any(map(as_text, row[width:])):
            uneven[k] = len(row)
        row[width:] = []
        row.extend([""] * (width - len(row)))
    cells = list(chain.from_iterable(rows))
    return Body([cells[k::width] for k in range(width)], numbers, uneven)


def _delimited(text: str, delimiter: str) -> Sheet:
    def reader(lines: Any, strict: bool) -> Any:
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)

    top = reader(io.StringIO(text[:130_000]), strict=False)
    start = [([cell.strip() for cell in row], top.line_num) for row in islice(top, _TITLE_ROWS)]

    def body(position: int, width: int) -> Body:
        skipped = start[position][1] if position >= 0 else 0
        below = "".join(text.split("\n", skipped)[skipped:]).rstrip("\n")
        numbers = skipped + 1 + np.arange(below.count("\n") + 1)
        if columns := split_columns(below, delimiter, width):
            return Body(columns, numbers)
        parsed = reader(io.StringIO(below), strict=True)
        try:
            rows = list(parsed)
        except csv.Error as error:
            raise InputError(
                f"line {skipped + parsed.line_num} is not valid CSV: {error}"
            ) from None
        if len(rows) != len(numbers):  # some cells hold line breaks
            spans = np.array([1 + sum(cell.count("\n") for cell in row) for row in rows], dtype=int)
            numbers = skipped + 1 + np.cumsum(spans) - spans
        return _evened(rows, numbers, width)

    return Sheet([row for row, _ in start], body, "line", delimiter)


def _require_modest(data: bytes) -> None:
    """A small workbook can unpack to a huge one, or put one cell in its far corner."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(item.file_size for item in archive.infolist()) > MOST_BYTES:
            raise InputError("unpacks to more than 1 GiB, which is the limit")
        for item in archive.infolist():
            if item.filename.startswith("xl/worksheets/"):
                content = archive.read(item)
                letters = max(
                    re.findall(rb' r="([A-Z]{2,})\d', content),
                    key=lambda c: (len(c), c),
                    default=b"Z",
                )
                columns = sum((letter - 64) * 26**k for k, letter in enumerate(letters[::-1]))
                last = re.search(rb' r="[A-Z]*(\d+)"', content[max(content.rfind(b"<row"), 0) :])
                if last and columns * int(last[1]) > _MOST_CELLS:
                    raise InputError(
                        f"has a sheet that spans more than {_MOST_CELLS:,} cells, which is the "
                        "limit"
                    )


def _workbook(data: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _require_modest(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # the library's panics are no Exception
        raise InputError(f"is not a workbook that can be read ({error})") from None

    def sheet(name: str, rows: list[list[Any]]) -> Sheet:
        def body(position: int, width: int) -> Body:
            below = [
                row[:width] for row in rows[position + 1 :]
            ]  # notes beside a table are none of it
            return _evened(below, position + 2 + np.arange(len(below)), width)

        return Sheet([list(map(as_text, row)) for row in rows[:_TITLE_ROWS]], body, name=name)

    return [sheet(name, rows) for name, rows in grids.items()]


def _of_columns(headings: Sequence[Any], columns: list[Any], noun: str) -> Sheet:
    rows = 1 + np.arange(len(columns[0]) if columns else 0)
    return Sheet([list(map(as_text, headings))], lambda _, width: Body(columns[:width], rows), noun)


def _frame(frame: Any) -> Sheet:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"is a {type(frame).__name__}; it must be a path or a pandas DataFrame")
    if any(frame.index.names) or frame.index.inferred_type == "string":
        names = [name or "name" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    columns = [
        values.to_numpy()
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf"
        else values.astype(object).where(values.notna(), None).tolist()
        for _, values in frame.items()
    ]
    headings = [" ".join(map(str, h)) if isinstance(h, tuple) else h for h in frame.columns]
    return _of_columns(headings, columns, "row")


def _parquet(data: bytes) -> Sheet:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            "is a Parquet file, which needs pyarrow: install the extra 'parquet'"
        ) from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        if file.metadata.num_rows * file.metadata.num_columns > _MOST_CELLS:
            raise InputError(f"has more than {_MOST_CELLS:,} cells, which is the limit")
        return _frame(file.read().to_pandas())
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"is not a Parquet file that can be read ({error})") from None


def _records(text: str) -> Sheet:
    """A list of objects, one object that holds such a list, or one object on each line."""

    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(record := dict(pairs)) < len(pairs):
            raise InputError(f"has a key twice in the object that starts with {pairs[0]!r}")
        return record

    decoder, values, end = json.JSONDecoder(object_pairs_hook=once), [], 0
    space = re.compile(r"\s*")
    try:
        while (start := space.match(text, end).end()) < len(text):  # type: ignore[union-attr]
            value, end = decoder.raw_decode(text, start)
            values.append(value)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}") from None
    records = values[0] if len(values) == 1 else values
    if isinstance(records, dict):
        lists = [value for value in records.values() if isinstance(value, list)]
        records = lists[0] if len(lists) == 1 else [records]
    if not all(isinstance(record, dict) for record in records):
        raise InputError('must be JSON records, such as [{"id": "A", "pd": 0.02}, ...]')
    headings = list(dict.fromkeys(chain.from_iterable(records)))
    if len(headings) * len(records) > _MOST_CELLS:
        raise InputError(f"has more than {_MOST_CELLS:,} cells, which is the limit")
    return _of_columns(headings, [[r.get(h) for r in records] for h in headings], "record")


def sheets_of(source: object, notes: Notes, encoding: str | None = None) -> list[Sheet]:
    """The contents tell the format, whatever the file is called."""
    if not is_path(source):
        return [_frame(source)]
    data = read_bytes(checked_path(source))
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(data)
    if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        return [_parquet(data)]
    text = decode(data, notes, encoding)
    if not text.strip():
        raise InputError("is empty")
    if re.match(r'\s*(\[\s*[{\[\]]|\{\s*["}])', text):
        return [_records(text)]
    return [_delimited(text, delimiter) for delimiter in DELIMITERS]
