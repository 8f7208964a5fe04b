"""One column of a table, and what is wrong in its rows."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import compress
from typing import Any, Self

import numpy as np

from cdocore.io.tables import numbers
from cdocore.io.tables.cells import Marked, as_text
from cdocore.io.tables.headings import Heading
from cdocore.io.tables.lines import Lines
from cdocore.io.tables.reading_log import Fault, ReadingLog
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, Integers
from cdocore.model.caching import cached_property

#: A cell that a lookup table could not fill starts so, and goes on with what was sought.
NOT_FOUND = "(no entry for "
_MISSING = ["", "na", "n/a", "n.a.", "nan", "null", "none", "-", "--", ".", "\\n"]
_MISSING += [f"nd{code}" for code in ("", *"12345")]  # "no data", in European loan templates
_BROKEN = re.compile(r"#[A-Z/0]+[!?]?|#N/A .*|=.*")
_FEW = 50
_QUOTED = 8
_LISTED = 1000
_UNIT_WORDS = {"%": "percent", "bp": "basis points"}
_NUMBER_TYPES = (int, float, Decimal, np.number, Marked)


@dataclass(frozen=True)
class Reading:
    """What has been found in one table so far."""

    log: ReadingLog
    faults: list[Fault] = field(default_factory=list)
    #: By heading, for each column that was used: what as, and in which unit.
    used: dict[str, tuple[str, str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Rows:
    """What the columns of a table share."""

    numbers: Integers
    noun: str
    reading: Reading
    decimal: str = "."

    def listed(self, rows: Integers, cells: list[str]) -> str:
        """Lists rows for a message: the first few with their cells, and the rest by number."""
        first = (f"{cells[k][:40]!r} on {self.noun} {self.numbers[k]}" for k in rows[:_QUOTED])
        rest = self.numbers[rows[_QUOTED:]]
        return ", ".join(first) + f", and more on {self.spans(rest)}" * bool(len(rest))

    def spans(self, numbers: Integers) -> str:
        runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
        spans = [
            f"{r[0]}-{r[-1]}" if len(r) > 9 else ", ".join(map(str, r)) for r in runs[:_LISTED]
        ]
        more = sum(map(len, runs[_LISTED:]))
        listed = ", ".join(spans) + f" and {more:,} others" * bool(more)
        return f"{self.noun}{'s' * (len(numbers) > 1)} {listed}"

    def sample(self, rows: Flags) -> str:
        """Says how many rows are marked, and names the first few."""
        numbers = self.numbers[rows]
        return f"{self.count(rows)} ({self.spans(numbers[:10])}{', ...' * (len(numbers) > 10)})"

    def count(self, rows: Flags) -> str:
        return f"{rows.sum():,} of {len(rows):,} {self.noun}s"


@dataclass(eq=False)
class Column:
    heading: Heading
    raw: Any  # see `Body`
    rows: Rows
    is_text: bool  # whether every cell is
    faulty: Flags | bool = False

    @property
    def name(self) -> str:
        return self.heading.text

    @property
    def log(self) -> ReadingLog:
        return self.rows.reading.log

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
    def distinct(self) -> set[str]:
        return set(self.cells)

    @cached_property
    def is_category(self) -> bool:
        """Whether it has as few different values as a status or a currency has."""
        start = self.text[:20_000].split("\n") if isinstance(self.raw, Lines) else self.cells[:2000]
        return len(set(start)) <= _FEW + 1 and len(self.distinct) <= _FEW

    def each(self, value: Callable[[str], float | None]) -> Floats:
        """What the function makes of each cell, with NaN for None. It sees each text only once."""
        judged = {text: value(text) for text in self.distinct}
        return np.array(list(map(judged.__getitem__, self.cells)), dtype=np.float64)

    def where(self, test: Callable[[str], object]) -> Flags:
        passed = set(filter(test, self.distinct))
        if len(passed) in (0, len(self.distinct)):
            return np.full(len(self.raw), bool(passed))
        return np.fromiter(map(passed.__contains__, self.cells), bool, len(self.cells))

    @cached_property
    def empty(self) -> Flags:
        return ~np.fromiter(map(bool, self.cells), bool, len(self.cells))

    @cached_property
    def missing(self) -> Flags:
        """The cells that are empty or say so. An error in a spreadsheet is no missing value."""
        found = np.isnan(self._parsed[0])
        if found.any():
            found &= self.where(lambda text: text.lower() in _MISSING or text.startswith(NOT_FOUND))
        return found

    @cached_property
    def broken(self) -> Flags:
        """The cells with a spreadsheet's error, or with a formula that it never calculated."""
        return self.where(_BROKEN.fullmatch)

    @cached_property
    def typed(self) -> Flags:
        """Which cells the source itself holds as numbers."""
        if self.is_text or isinstance(self.raw, np.ndarray):
            return np.full(len(self.raw), not self.is_text)
        kinds = list(map(type, self.raw))
        judged = {kind: issubclass(kind, _NUMBER_TYPES) and kind is not bool for kind in set(kinds)}
        return np.fromiter(map(judged.__getitem__, kinds), bool, len(kinds))

    def keeping(self, kept: Flags, rows: Rows) -> Self:
        """Some of the rows. Leaving out only the last ones keeps what has been worked out."""
        count, raw = len(rows.numbers), self.raw
        if not kept[:count].all():
            raw = raw[kept] if isinstance(raw, np.ndarray) else list(compress(raw, kept.tolist()))
            return replace(self, raw=raw, rows=rows, faulty=False)
        raw = raw.first(count) if isinstance(raw, Lines) else raw[:count]
        shorter = replace(self, raw=raw, rows=rows, faulty=False)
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
        """See `numbers.parse`. A `Marked` number is a fraction already, so its divisor is 1."""
        if self.is_text:
            return numbers.parse(self.text, self.rows.decimal)
        values, divisors = np.full((2, len(self.raw)), np.nan)
        if isinstance(self.raw, np.ndarray):
            return self.raw.astype(np.float64), divisors, set()
        currencies: set[str] = set()
        if not self.typed.all():
            values[~self.typed], divisors[~self.typed], currencies = numbers.parse(
                self.text, self.rows.decimal
            )
        cells = list(compress(self.raw, self.typed.tolist()))
        values[self.typed] = [
            c if type(c) is float else c.value if type(c) is Marked else float(as_text(c) or "nan")
            for c in cells
        ]
        if marks := {cell.mark for cell in cells if type(cell) is Marked}:
            divisors[[type(c) is Marked and c.mark in _UNIT_WORDS for c in self.raw]] = 1.0
            currencies |= {numbers.SIGNS.get(mark, mark) for mark in marks - _UNIT_WORDS.keys()}
        return values, divisors, currencies

    def numbers(self, unit: str | None = None) -> tuple[Floats, Flags]:
        """The values in the cells' unit, the heading's or this one, and which have any of these."""
        values, divisors, _ = self._parsed
        own = numbers.UNITS.get(self.heading.unit or unit or "", np.nan)
        divisors = np.where(np.isnan(divisors), own, divisors)
        stated = ~np.isnan(divisors)
        return np.where(stated, values / divisors, values), stated

    def shown(self) -> Floats:
        """The numbers as the cells show them, so that 2% is 2."""
        return numbers.parse(
            "\n".join(c.replace("\n", "?") for c in self.cells),
            self.rows.decimal if self.is_text else ".",
        )[0]

    def bare_sizes(self) -> Floats:
        """The sizes of the numbers, but for zeros, if no unit is stated for any of them."""
        values, stated = self.numbers()
        sizes: Floats = abs(values[np.isfinite(values) & (values != 0) & ~stated.any()])
        return sizes

    @property
    def used(self) -> tuple[str, str] | None:
        return self.rows.reading.used.get(self.name)

    def use(self, unit: str = "", meaning: str = "") -> None:
        self.rows.reading.used[self.name] = meaning or self.heading.meaning, unit

    def in_unit(self, unit: str) -> str:
        """The option that gives the column this unit."""
        return self.log.option("units", unit, self._own_name, self.heading.origin)

    def as_role(self, role: str) -> str:
        """The option that gives the column this role."""
        return self.log.option("columns", self._own_name, role, self.heading.origin)

    @property
    def _own_name(self) -> str:
        return self.name.removesuffix(f" ({self.heading.origin})")

    def portable(self) -> list[Any]:
        """Cells that mean the same under any heading and any decimal mark."""
        values, stated = self.numbers()
        mark = "bp" if self.heading.unit == "bp" else "%"
        return [
            cell
            if value != value
            else Marked(value, "%" if "%" in cell else "bp" if "bp" in cell.lower() else mark)
            if unit
            else value
            for cell, value, unit in zip(self.cells, values.tolist(), stated.tolist(), strict=True)
        ]

    def checked(
        self,
        allowed: checks.Range,
        gaps: Flags | bool = False,
        unit: str | None = None,
        filler: str = "",
    ) -> Floats:
        """The numbers, and NaN for those that are missing in the rows where there may be `gaps`.

        The `unit` is for numbers that state none. The `filler` is the option that would fill
        gaps. A bad cell becomes a fault, and gets a harmless value so that reading can go on.
        """
        (values, stated), (raw, own, currencies) = self.numbers(unit), self._parsed
        blank = np.isnan(values)
        if (bad := blank & ~(self.missing & gaps)).any():
            digits = any(re.search(r"\d[.,]", self.cells[k]) for k in np.flatnonzero(bad)[:100])
            words = "a number" + f", with {self.rows.decimal!r} as the decimal mark" * digits
            fill = f"; {filler} fills the gaps" * bool(filler and (bad & self.missing).any())
            self.require(~bad, words + fill)
        if stated.any() and not (plain := stated | blank | (values == 0)).all():
            self._check_unmarked(plain, bool(allowed.holds(values[~plain]).all()))
        if len(currencies) > 1:
            mixed = " and ".join(sorted(currencies))
            self.fault(f"column {self.name!r} mixes {mixed}; convert it to one currency")
        if not (good := allowed.holds(values) | blank).all():
            percent = allowed.highest <= 12 and not stated.any() and self._in_percent(raw[~blank])
            mixes = "it mixes fractions with larger numbers, so " * bool((good & ~blank).any())
            advice = f"; {mixes}if all are percentages, say so with {self.in_unit('%')}"
            self.require(good, allowed.words + advice * percent, alone=not percent)
        marks = (
            {100: "%", 10_000: "bp"}.get(own[k]) or self.raw[k].mark
            for k in np.flatnonzero(~np.isnan(own))[:1]
        )
        mark = next(marks, self.heading.unit or unit)
        units = [_UNIT_WORDS[mark]] if mark in _UNIT_WORDS else []
        self.use(" and ".join(units + sorted(currencies)) or "fractions" * (allowed.highest <= 12))
        return np.where(self.faulty, np.clip(0.5, allowed.lowest, allowed.highest), values)

    def _check_unmarked(self, good: Flags, fit: bool) -> None:
        """Some cells have % or bp and others have not. In a workbook, all hold fractions alike."""
        units = ["fraction"] * fit + ["%"]
        advice = " or ".join(
            map(self.in_unit, ["bp", *units] if self.heading.role == "spread" else units)
        )
        if fit and self.typed[~np.isnan(self._parsed[0])].all():
            self.log.warn(
                f"column {self.name!r} shows only some cells with a unit, and the others were read "
                f"as fractions; say what they are with {advice}"
            )
        else:
            words = f"marked with % or bp, as other cells are, unless {advice} says what it is"
            self.require(good, words, alone=False)

    def _in_percent(self, values: Floats) -> bool:
        """Whether the numbers above 1 look like the upper part of a column of percentages, and
        not like a few wrong cells among fractions, which a new unit would divide by 100."""
        sizes = abs(values[values != 0])
        large, small = sizes[sizes > 1], sizes[sizes <= 1]
        if not len(large) or large.max() > 100:
            return False
        share = len(large) / len(sizes)
        # The bounds below are rules of thumb, and only decide which advice is given.
        # Probabilities, rates and upfronts in percent run on smoothly from below 1 to above it.
        smooth = self.heading.role not in ("recovery", "lgd", "correlation", "ccf")
        smooth &= bool(len(small)) and large.min() < 10 * small.max(initial=0)
        return bool(
            share >= 0.8 or len(small) == 1 or (smooth and (share >= 0.5 or np.median(small) > 0.1))
        )

    def fault(self, text: str, rows: Integers | None = None) -> None:
        blamed = self.rows.numbers[:0] if rows is None else self.rows.numbers[rows]
        broken = rows is not None and bool(self.broken[rows].any())
        self.rows.reading.faults.append(Fault(text, blamed, self.name, broken))

    def require(self, good: Flags, words: str, alone: bool = True) -> None:
        """A cell is named for its first fault only. The bad rows are `alone` to blame unless
        their fault casts doubt on the others."""
        bad = np.flatnonzero(~(good | self.faulty))
        if len(bad):
            found = self.rows.listed(bad, self.cells)
            text = f"column {self.name!r} has {found}; each must be {words}"
            self.fault(text, bad if alone else None)
            self.faulty = ~good | self.faulty
