"""Any source of a table, as the sheets that it could be."""

import csv
import io
import json
import re
from collections.abc import Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from cdocore.io.tables.cells import TITLE_ROWS, Body, Sheet, as_text, evened, require_size
from cdocore.io.tables.lines import split_columns
from cdocore.io.tables.reading_log import ReadingLog
from cdocore.io.tables.text import checked_path, decode, is_path, read_bytes
from cdocore.io.tables.workbooks.workbooks import workbook_sheets
from cdocore.model import checks, limits
from cdocore.model.errors import InputError

DELIMITERS = ",;\t|"
_FRAME_TITLES = 20
_START = 130_000  # letters, among which the headings are sought


def _delimited(text: str, delimiter: str) -> Sheet:
    def reader(lines: Any, strict: bool) -> Any:
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)

    top = reader(io.StringIO(text[:_START]), strict=False)
    start = [([cell.strip() for cell in row], top.line_num) for row in islice(top, TITLE_ROWS)]

    def body(position: int, width: int) -> Body:
        skipped = start[position][1] if position >= 0 else 0
        below = "".join(text.split("\n", skipped)[skipped:]).rstrip("\n")
        lines = below.count("\n") + 1
        require_size(lines, width)
        limits.CELLS.check(below.count(delimiter), "has")
        numbers = skipped + 1 + np.arange(lines)
        if columns := split_columns(below, delimiter, width):
            return Body(columns, numbers)
        parsed = reader(io.StringIO(below), strict=True)
        try:
            cells, uneven = evened(parsed, width)
        except csv.Error as error:
            raise InputError(
                f"line {skipped + parsed.line_num} is not valid CSV: {error}"
            ) from None
        if len(cells[0]) != lines:  # some cells hold line breaks
            again = reader(io.StringIO(below), strict=True)
            numbers = skipped + 1 + np.array([0, *(again.line_num for _ in again)])[:-1]
        return Body(cells, numbers, uneven)

    return Sheet([row for row, _ in start], body, "line", delimiter)


def _of_columns(headings: Sequence[Any], columns: list[Any], noun: str) -> Sheet:
    """Titles and units may have ended up among the first rows, as in a workbook read by pandas."""
    rows = 1 + np.arange(len(columns[0]) if columns else 0)
    start = [headings, *zip(*(column[:_FRAME_TITLES] for column in columns), strict=True)]
    return Sheet(
        [list(map(as_text, row)) for row in start],
        lambda above, width: Body(
            [c[max(above, 0) :] for c in columns[:width]], rows[max(above, 0) :]
        ),
        noun,
    )


def _frame_column(values: Any) -> Any:
    if re.match(r"float(16|32)?\[|float(16|32)|halffloat", str(values.dtype).lower()):
        return checks.as_written(values.to_numpy(np.float32, na_value=np.nan))
    if values.dtype.kind == "m":  # a length of time becomes a tenor in days
        return [
            f"{seconds / 86_400:f}D".replace("nanD", "") for seconds in values.dt.total_seconds()
        ]
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
        return values.to_numpy()
    return values.astype(object).where(values.notna(), None).tolist()


def _frame(frame: Any) -> Sheet:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"is a {type(frame).__name__}; it must be a path or a pandas DataFrame")
    dated = frame.index.inferred_type in ("date", "datetime", "datetime64")
    if any(frame.index.names) or dated or frame.index.inferred_type == "string":
        names = [name or ("date" if dated else "name") for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    headings = [
        " ".join(str(part) for part in h if not str(part).startswith("Unnamed:"))
        if isinstance(h, tuple)
        else h
        for h in frame.columns
    ]
    return _of_columns(headings, [_frame_column(values) for _, values in frame.items()], "row")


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
        facts = file.metadata
        require_size(facts.num_rows, facts.num_columns)
        groups = map(facts.row_group, range(facts.num_row_groups))
        limits.FILE_BYTES.check(sum(group.total_byte_size for group in groups), "unpacks to")
        size, batches = 0, []
        for batch in file.iter_batches(4096):  # repeated text takes no room in the file
            limits.FILE_BYTES.check(size := size + batch.nbytes, "unpacks to at least")
            batches.append(batch)
        table = pyarrow.Table.from_batches(batches, file.schema_arrow)
        table.validate(full=True)
        return _frame(table.to_pandas())
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damaged notes for pandas fail in many ways
        raise InputError(f"is not a Parquet file that can be read ({error})") from None


def _records(text: str) -> Sheet:
    """A list of objects, one object that holds such a list, or one object on each line."""

    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(record := dict(pairs)) < len(pairs):
            raise InputError(f"has a key twice in the object that starts with {pairs[0]!r}")
        return record

    require_size(text.count("{") + text.count("["), 1)
    limits.CELLS.check(text.count(","), "has")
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
    require_size(len(records), len(headings))
    return _of_columns(headings, [[r.get(h) for r in records] for h in headings], "record")


def sheets_of(source: object, log: ReadingLog, encoding: str | None = None) -> list[Sheet]:
    """The ways to see a source as a table. Its contents tell the format, and not its name."""
    if not is_path(source):
        return [_frame(source)]
    data = read_bytes(checked_path(source))
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbook_sheets(data, log)
    if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        return [_parquet(data)]
    text = decode(data, log, encoding)
    if not text.strip():
        raise InputError("is empty")
    if re.match(r'\s*(\[\s*[{\[\]]|\{\s*["}])', text):
        return [_records(text)]
    present = [mark for mark in DELIMITERS if mark in ",;" or text.find(mark, 0, _START) >= 0]
    return [_delimited(text, delimiter) for delimiter in present]
