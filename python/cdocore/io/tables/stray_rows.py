"""The rows of a table that hold no data: empty ones, footnotes and totals."""

import re
from typing import Any

import numpy as np

from cdocore.io.tables.cells import as_text
from cdocore.io.tables.column import Column
from cdocore.io.tables.headings import TIMES
from cdocore.io.tables.lines import Lines
from cdocore.io.tables.reading_log import Fault, ReadingLog
from cdocore.model.arrays import Flags, Floats, ratio

#: The roles of columns that may hold words or dates.
NOT_NUMBERS: tuple[str | None, ...] = (
    None,
    "ids",
    "obligor",
    "rating",
    "floating",
    "defaulted",
    "status",
    "currency",
)
NOT_NUMBERS += ("date", "tranche", "kind", "unit", *TIMES)
_TOTAL = re.compile(
    r"(^sum(me)?|\b(sub-?)?totals?|^gesamt|^(weighted )?(average|avg\.?)):?$", re.IGNORECASE
)
_HINT = re.compile(
    r"\b(totals?|sum(me)?|gesamt\w*|portfolio|pool|all|average|avg|wa)\b", re.IGNORECASE
)
_ROUNDING = 1e-5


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


def data_rows(columns: list[Column], log: ReadingLog) -> Flags:
    """All but the empty ones, and any footnotes: single cells at the end, below an empty row."""
    rows = columns[0].rows
    every = np.arange(len(rows.numbers))
    kept = np.ones(len(every), dtype=bool)
    kept[_blank(columns, every)] = False
    headed = [column for column in columns if column.heading.text]
    if len(headed) > 2 and not kept.all():
        lone = np.isin(every, _blank(headed[1:], every))
        tail = every > every[~lone].max(initial=-1)
        footnotes = tail & kept & (np.cumsum(tail & ~kept) > 0)
        if footnotes.any():
            log.note(f"the notes from {rows.noun} {rows.numbers[footnotes][0]} on were left out")
        kept &= ~footnotes
    return kept


def _unlike_sum(amounts: Floats, row: int) -> str:
    others = amounts.sum() - amounts[row]
    return f"it says {amounts[row]:,.10g} where the other rows add up to {others:,.10g}"


def _summing_row(words: list[Column], sizes: Column, log: ReadingLog) -> int | None:
    """The first or the last row, if its amount is the sum of the others and its text says so."""
    amounts, rows = np.nan_to_num(sizes.numbers()[0]), sizes.rows
    for row in (len(amounts) - 1, 0) if len(amounts) > 2 else ():
        gap = abs(ratio(amounts.sum() - amounts[row], amounts[row]) - 1)
        text = " ".join(as_text(column.raw[row]) for column in words).strip() if gap < 0.005 else ""
        if _HINT.search(text) or (gap < 1e-9 and words and not text):
            rounded = (float(f"{amounts.sum() - amounts[row]:.{k}g}") for k in range(2, 6))
            if gap > _ROUNDING and amounts[row] not in rounded:
                log.warn(
                    f"{rows.noun} {rows.numbers[row]} holds totals, but {_unlike_sum(amounts, row)}"
                )
            return row
        if gap < 1e-6 and len(amounts) > 4:
            log.warn(
                f"{rows.noun} {rows.numbers[row]} is as large as all others together; if it holds "
                "totals, remove it"
            )
    return None


def _check_subtotals(sizes: Column, count: int) -> None:
    """Subtotals need no word: from the last row up, each is the sum of a run of rows above it."""
    amounts, found = np.nan_to_num(sizes.numbers()[0][:count]), list[int]()
    sums, end = np.append(0.0, np.cumsum(amounts)), len(amounts)
    while end > 0 and amounts[end - 1] > 0:
        start = int(np.searchsorted(sums, sums[end - 1] - amounts[end - 1] * (1 + 1e-9)))
        if start >= end - 1 or sums[end - 1] - sums[start] < amounts[end - 1] * (1 - 1e-9):
            return
        found.append(end - 1)
        end = start
    if end == 0 and len(found) > 1 and len(amounts) > 2 * len(found) + 1:
        rows = sizes.rows
        sizes.log.warn(
            f"each of {rows.spans(rows.numbers[found[::-1][:10]])} is as large as the rows above "
            "it together; if they hold subtotals, remove them"
        )


@np.errstate(over="ignore", invalid="ignore")  # absurd amounts are refused later
def row_of_totals(columns: list[Column], log: ReadingLog) -> int | None:
    """The one row that the figures show to be totals. Any other that looks so is a fault.

    A company may be called Total, so that word alone counts only where the figures bear it out.
    """
    rows = columns[0].rows
    last = len(rows.numbers) - 1
    words = [c for c in columns if c.heading.role in NOT_NUMBERS and not c.typed.all()]
    amounts_in = (column for column in columns if column.heading.role == "notional")
    sizes = min(amounts_in, key=lambda column: column.heading.rank, default=None)
    found = None if sizes is None else _summing_row(words, sizes, log)
    if sizes is None and any(_TOTAL.search(as_text(column.raw[-1])) for column in words):
        # Amounts under a heading that is not known bear a total out as well.
        unknown = (column for column in columns if column.heading.role is None)
        found = last if any(_summing_row(words, c, ReadingLog()) == last for c in unknown) else None
    suspects = [
        pair for c in words for pair in c.containing("total", "sum", "gesamt", "average", "avg")
    ]
    suspects += [(last, as_text(column.raw[-1])) for column in columns]
    marked = {row: cell for row, cell in suspects if row != found and _TOTAL.search(cell)}
    for row, cell in sorted(marked.items()):
        borne_out, more = row == last, ""
        amounts = np.zeros(0) if sizes is None else np.nan_to_num(sizes.numbers()[0])
        largest = len(amounts) > 4 and row == last and amounts[row] > amounts[:row].sum()
        if largest or (len(amounts) > 2 and row == last and len(marked) == 1):
            more = f", but {_unlike_sum(amounts, row)}, so see whether rows are missing"
        if len(amounts) and cell.casefold() == "total":
            sums = np.cumsum(amounts[:row][::-1])[1:]
            borne_out = largest or any(abs(ratio(sums, np.array(amounts[row])) - 1) < 0.05)
        if cell.casefold() != "total" or borne_out:
            text = (
                f"{rows.noun} {rows.numbers[row]}, {cell[:40]!r}, looks like a row of totals"
                f"{more}; remove it, or if it is a name, write it out in full"
            )
            rows.reading.faults.append(Fault(text, rows.numbers[row : row + 1]))
    if sizes is not None and not rows.reading.faults:
        _check_subtotals(sizes, last + (found != last))
    return found
