"""A file as columns under understood headings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Self

import numpy as np

from cdocore.io import numbers
from cdocore.io.headings import Heading
from cdocore.io.text import DELIMITERS, naming, read_text, rows_of
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats
from cdocore.model.errors import InputError

_TITLE_ROWS = 30
_ROWS_LISTED = 5
_NOT_NUMBERS = (None, "ids", "obligor", "rating", "maturity")  # a maturity may be a date


@dataclass(frozen=True)
class Column:
    heading: Heading
    cells: Sequence[str]
    lines: Sequence[int]
    decimal: str

    def numbers(self) -> tuple[Floats, Flags]:
        """The values in the cells' or the heading's unit, and which of them stated a unit."""
        values, divisors = numbers.parse(self.cells, self.decimal)
        divisors[np.isnan(divisors)] = numbers.UNITS.get(self.heading.unit or "", np.nan)
        stated = ~np.isnan(divisors)
        return np.where(stated, values / divisors, values), stated

    def in_percent(self) -> Self:
        return replace(self, heading=replace(self.heading, unit="%"))

    def checked(self, allowed: checks.Range) -> Floats:
        values, stated = self.numbers()
        self.require(~np.isnan(values), f"a number, with {self.decimal!r} as the decimal mark")
        words = allowed.words
        if allowed.highest == 1 and (values[~stated] > 1).any():
            words += f"; for percentages, head the column '{self.heading.text} (%)'"
        self.require(allowed.holds(values), words)
        return values

    def require(self, good: Flags, words: str) -> None:
        bad = np.flatnonzero(~good)
        if len(bad):
            found = ", ".join(
                f"{self.cells[row][:40]!r} on line {self.lines[row]}" for row in bad[:_ROWS_LISTED]
            )
            more = f" and {len(bad) - _ROWS_LISTED:,} more" if len(bad) > _ROWS_LISTED else ""
            raise InputError(
                f"column {self.heading.text!r} has {found}{more}; each must be {words}"
            )


@dataclass(frozen=True)
class Table:
    columns: list[Column]

    @classmethod
    def read(
        cls, path: Path, notes: list[str], meaning: Callable[[str], Heading], needed: Sequence[str]
    ) -> Self:
        """The headings must have one of the needed roles."""
        text = read_text(path, notes)
        delimiter, skipped, headings = _find_headings(text, meaning, needed)
        rows = list(islice(rows_of(text, delimiter), skipped + 1, None))
        if not rows:
            raise InputError("has headings, but no rows below them")
        width = len(headings)
        for line, cells in rows:
            if len(cells) < width or any(cells[width:]):
                if len(cells) < width and all(h.role is None for h in headings[len(cells) :]):
                    cells.extend([""] * (width - len(cells)))
                    continue
                raise InputError(
                    f"line {line} has {len(cells)} cells, but there are {width} headings"
                )
        lines = [line for line, _ in rows]
        by_column = list(zip(*(cells[:width] for _, cells in rows), strict=True))
        numeric = (
            c for h, c in zip(headings, by_column, strict=True) if h.role not in _NOT_NUMBERS
        )
        decimal = numbers.decimal_mark(chain.from_iterable(numeric), delimiter)
        columns = [Column(h, c, lines, decimal) for h, c in zip(headings, by_column, strict=True)]
        if _ends_in_totals(columns):
            notes.append(f"line {lines[-1]} holds totals, and was left out")
            columns = [Column(c.heading, c.cells[:-1], lines[:-1], decimal) for c in columns]
        return cls(columns)

    def with_role(self, role: str) -> list[Column]:
        return [column for column in self.columns if column.heading.role == role]

    def only(self, role: str) -> Column | None:
        """The one column that has the role."""
        found = self.with_role(role)
        for other in found[1:]:
            if other.cells != found[0].cells:
                raise InputError(
                    f"columns {found[0].heading.text!r} and {other.heading.text!r} could both be "
                    f"the {role}; rename or remove one"
                )
        return found[0] if found else None


def _find_headings(
    text: str, meaning: Callable[[str], Heading], needed: Sequence[str]
) -> tuple[str, int, list[Heading]]:
    """The delimiter, the number of rows above the headings, and the headings.

    They are the row, under any delimiter, in which the most headings are known, one of them
    needed.
    """
    best: tuple[str, int, list[Heading]] | None = None
    most = 0
    for delimiter in DELIMITERS:
        start = rows_of(text[:100_000], delimiter, strict=False)
        for position, (_, cells) in enumerate(islice(start, _TITLE_ROWS)):
            headings = [meaning(cell[:200]) for cell in cells]
            known = sum(heading.role is not None for heading in headings)
            score = 1000 * known + min(len(cells), 999)
            if score > most and any(heading.role in needed for heading in headings):
                best, most = (delimiter, position, headings), score
    if best is None:
        if not text.strip():
            raise InputError("is empty")
        raise InputError(
            f"has no column headed {' or '.join(needed)}. The file "
            f"starts with {text.strip().splitlines()[0][:100]!r}"
        )
    while best[2][-1].text == "":
        best[2].pop()
    return best


def _ends_in_totals(columns: list[Column]) -> bool:
    """A company may be called Total, so the last notional must also be the sum of the others."""
    words = ("total", "totals", "sum", "grand total")
    if not any(column.cells[-1].casefold().rstrip(":") in words for column in columns):
        return False
    amounts = [column.numbers()[0] for column in columns if column.heading.role == "notional"]
    return any(len(a) > 2 and np.isclose(a[:-1].sum(), a[-1], rtol=1e-4) for a in amounts)


def read_matrix(path: Path) -> Floats:
    """A square table of numbers, with or without headings along its top and its side."""
    with naming(path):
        text = read_text(path, [])
        delimiter = next((d for d in DELIMITERS[::-1] if d in text), ",")
        rows = list(rows_of(text, delimiter))
        decimal = numbers.decimal_mark((c for _, r in rows[-1:] for c in r[1:]), delimiter)
        size = len(rows)
        # A correlation matrix itself is square and starts with a one.
        if rows and (size > len(rows[-1][1]) or numbers.parse(rows[0][1][:1], decimal)[0][0] != 1):
            rows, size = rows[1:], size - 1
        table = []
        for line, cells in rows:
            values = numbers.parse(cells[-size:], decimal)[0]
            if len(cells) not in (size, size + 1) or np.isnan(values).any():
                raise InputError(f"line {line} must hold {size} numbers, one for each row")
            table.append(values)
        if not table:
            raise InputError("holds no matrix")
    return np.array(table)
