"""One column of a table, and what is wrong in its rows."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import compress
from typing import Any, Self

import numpy as np

from cdocore.io import numbers
from cdocore.io.cells import as_text
from cdocore.io.headings import Heading
from cdocore.io.lines import Lines
from cdocore.io.notes import option
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, Integers
from cdocore.model.caching import cached_property
from cdocore.model.errors import InputError

_QUOTED = 8
_LISTED = 1000
_UNIT_WORDS = {100.0: "percent", 10_000.0: "basis points"}


@dataclass
class Rows:
    """What the columns of a table share. Faults are gathered, so that all can be told at once."""

    numbers: Integers
    noun: str
    decimal: str = "."
    from_workbook: bool = False
    faults: list[str] = field(default_factory=list)
    letters: int = 0  # of the labels that were taken

    def listed(self, rows: Integers, cells: list[str]) -> str:
        """The first few with their cells, and the rest by number."""
        first = (f"{cells[k][:40]!r} on {self.noun} {self.numbers[k]}" for k in rows[:_QUOTED])
        rest = self.numbers[rows[_QUOTED:]]
        runs = np.split(rest, np.flatnonzero(np.diff(rest) > 1) + 1) if len(rest) else []
        spans = [
            f"{r[0]}-{r[-1]}" if len(r) > 9 else ", ".join(map(str, r)) for r in runs[:_LISTED]
        ]
        more = sum(map(len, runs[_LISTED:]))
        tail = f", and more on {self.noun}s {', '.join(spans)}" * bool(spans)
        return ", ".join(first) + tail + f" and {more:,} others" * bool(more)


@dataclass(eq=False)
class Column:
    heading: Heading
    raw: Any  # see `Body`
    rows: Rows
    is_text: bool  # whether every cell is
    #: Once it is used: what as, and in which unit.
    reading: tuple[str, str] | None = None
    faulty: Flags | bool = False

    @cached_property
    def cells(self) -> list[str]:
        if isinstance(self.raw, Lines):
            return self.raw.cells
        if self.is_text:
            return list(map(str.strip, self.raw))
        return list(
            map(as_text, self.raw.tolist() if isinstance(self.raw, np.ndarray) else self.raw)
        )

    @cached_property
    def empty(self) -> Flags:
        return ~np.fromiter(map(bool, self.cells), bool, len(self.cells))

    @cached_property
    def typed(self) -> Flags:
        """Which cells the source itself holds as numbers."""
        if self.is_text or isinstance(self.raw, np.ndarray):
            return np.full(len(self.raw), not self.is_text)
        return np.array(
            [
                isinstance(c, int | float | Decimal | np.number) and not isinstance(c, bool)
                for c in self.raw
            ]
        )

    def keeping(self, kept: Flags) -> Self:
        """Some of the rows. Leaving out only the last ones keeps what has been worked out."""
        count = int(kept.sum())
        if not kept[:count].all():
            is_array = isinstance(self.raw, np.ndarray)
            return replace(
                self, raw=self.raw[kept] if is_array else list(compress(self.raw, kept.tolist()))
            )
        shorter = replace(
            self, raw=self.raw.first(count) if isinstance(self.raw, Lines) else self.raw[:count]
        )
        if "cells" in vars(self):
            shorter.cells = self.cells[:count]
        if "_parsed" in vars(self) and len(self._parsed[2]) < 2:
            shorter._parsed = self._parsed[0][:count], self._parsed[1][:count], self._parsed[2]
        return shorter

    def containing(self, *words: str) -> Iterator[tuple[int, str]]:
        """The rows and cells of text that hold any of the words, in any letter case."""
        text, rows = self.text.lower(), np.flatnonzero(~self.typed)
        for word in words:
            line, end = 0, 0
            while (start := text.find(word, end)) >= 0:
                line, end = line + text.count("\n", end, start), start + 1
                yield int(rows[line]), self.cells[rows[line]]

    @cached_property
    def text(self) -> str:
        """The cells that are no typed numbers, one on each line."""
        if isinstance(self.raw, Lines):
            return self.raw.text
        if self.typed.all():
            return ""
        cells = self.cells if self.is_text else list(compress(self.cells, (~self.typed).tolist()))
        text = "\n".join(cells)
        broken = text.count("\n") >= len(cells)
        return "\n".join(cell.replace("\n", "?") for cell in cells) if broken else text

    @cached_property
    def _parsed(self) -> tuple[Floats, Floats, set[str]]:
        if self.is_text:
            return numbers.parse(self.text, self.rows.decimal)
        values, divisors = np.full((2, len(self.raw)), np.nan)
        if isinstance(self.raw, np.ndarray):
            return self.raw.astype(np.float64), divisors, set()
        values[self.typed] = [float(self.cells[k] or "nan") for k in np.flatnonzero(self.typed)]
        currencies: set[str] = set()
        if not self.typed.all():
            values[~self.typed], divisors[~self.typed], currencies = numbers.parse(
                self.text, self.rows.decimal
            )
        return values, divisors, currencies

    def numbers(self) -> tuple[Floats, Flags]:
        """The values in the cells' or the heading's unit, and which of them have a unit."""
        values, divisors, _ = self._parsed
        divisors = np.where(
            np.isnan(divisors), numbers.UNITS.get(self.heading.unit or "", np.nan), divisors
        )
        stated = ~np.isnan(divisors)
        return np.where(stated, values / divisors, values), stated

    def use(self, unit: str = "", meaning: str = "") -> None:
        self.reading = meaning or self.heading.meaning, unit

    def in_unit(self, unit: str) -> str:
        """The option that gives the column this unit."""
        return option("units", unit, self.heading.text)

    def checked(self, allowed: checks.Range, empty: float | None = None) -> Floats:
        """With the value for empty cells, if they may be. A bad cell gets a harmless value."""
        (values, stated), (raw, own, currencies) = self.numbers(), self._parsed
        if empty is not None:
            values = np.where(self.empty, empty, values)
        self.require(~np.isnan(values), f"a number, with {self.rows.decimal!r} as the decimal mark")
        if stated.any():
            self.require(
                stated | (values == 0) | np.isnan(raw),
                f"marked with % or bp, as other cells are, unless {self.in_unit('fraction')}",
            )
        if len(currencies) > 1:
            mixed = " and ".join(sorted(currencies))
            self.rows.faults.append(
                f"column {self.heading.text!r} mixes {mixed}; convert it to one currency"
            )
        shown = raw[self.typed & ~np.isnan(raw)]
        doubtful = self.rows.from_workbook and self.heading.unit == "%" and not self.heading.settled
        if doubtful and shown.any() and abs(shown).max() <= 1:
            raise InputError(
                f"column {self.heading.text!r} holds numbers up to {shown.max():g}, which may be "
                "percentages or fractions that are shown as such; say which: "
                f"{self.in_unit('fraction')} or {self.in_unit('%')}"
            )
        words = allowed.words
        if allowed.highest == 1 and (above := values[~stated] > 1).any():
            mixes = "" if above.all() else "it mixes fractions with larger numbers, so "
            words += f"; {mixes}if all are percentages, say so with {self.in_unit('%')}"
        self.require(allowed.holds(values), words)
        divisors = set(np.unique(own[~np.isnan(own)]).tolist()) or {
            numbers.UNITS.get(self.heading.unit or "")
        }
        units = [_UNIT_WORDS[d] for d in divisors if d in _UNIT_WORDS] + sorted(currencies)
        self.use(" and ".join(units) or ("fractions" if allowed.highest <= 12 else ""))
        return np.where(self.faulty, np.clip(0.5, allowed.lowest, allowed.highest), values)

    def require(self, good: Flags, words: str) -> None:
        """A cell is named for its first fault only."""
        bad = np.flatnonzero(~(good | self.faulty))
        if len(bad):
            found = self.rows.listed(bad, self.cells)
            self.rows.faults.append(
                f"column {self.heading.text!r} has {found}; each must be {words}"
            )
            self.faulty = ~good | self.faulty
