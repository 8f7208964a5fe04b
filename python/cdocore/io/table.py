"""A file as columns under understood headings."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Self

import numpy as np

from cdocore.io import numbers
from cdocore.io.headings import Heading
from cdocore.io.notes import Notes
from cdocore.io.text import DELIMITERS, read_text, rows_of
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, ratio
from cdocore.model.errors import InputError

_TITLE_ROWS = 30
_ROWS_LISTED = 5
_TOTAL = re.compile(r"(^sum|\b(sub-?)?totals?):?$", re.IGNORECASE)
_NOT_NUMBERS = (
    None,
    "ids",
    "obligor",
    "rating",
    "floating",
    "defaulted",
    "maturity",
)  # a maturity may be a date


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

    def checked(self, allowed: checks.Range, empty: float = np.nan) -> Floats:
        """With the value for empty cells, if they may be."""
        values, stated = self.numbers()
        values[np.array(self.cells) == ""] = empty
        self.require(~np.isnan(values), f"a number, with {self.decimal!r} as the decimal mark")
        if stated.any():
            self.require(stated | (values == 0), "marked with % or bp, as other cells are")
        if len(signs := set(numbers.CURRENCY.findall("\n".join(self.cells)))) > 1:
            raise InputError(
                f"column {self.heading.text!r} mixes {' and '.join(sorted(signs))}; convert it to "
                "one currency"
            )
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
        cls, path: Path, notes: Notes, meaning: Callable[[str], Heading], needed: Sequence[str]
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
        if _check_totals(columns):
            notes.remarks.append(f"line {lines[-1]} holds totals, and was left out")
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


def _check_totals(columns: list[Column]) -> bool:
    """Whether the last row is the sum of the others. Any other row of totals is an error.

    A company may be called Total, so that word alone counts only where the figures bear it out.
    """
    lines = columns[0].lines
    texts = [c.cells for c in columns if c.heading.role in _NOT_NUMBERS]
    marked = {row: cell for cells in texts for row, cell in enumerate(cells) if _TOTAL.search(cell)}
    amounts = next((c.numbers()[0] for c in columns if c.heading.role == "notional"), None)
    for row, cell in sorted(marked.items()):
        last = row == len(lines) - 1
        sums = np.empty(0) if amounts is None else np.cumsum(amounts[:row][::-1])[1:]
        gaps = abs(ratio(sums, np.array(amounts[row])) - 1) if amounts is not None else sums
        if last and len(gaps) and gaps[-1] < 0.005:
            return True
        if cell.casefold() != "total" or (gaps < 0.05).any() or (last and amounts is None):
            raise InputError(
                f"line {lines[row]}, {cell[:40]!r}, looks like a row of totals; remove it, or if "
                "it is a name, write it out in full"
            )
    return False
