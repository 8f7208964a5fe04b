"""The rows that the user wants, by what their cells hold."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from cdocore.io.tables import numbers
from cdocore.io.tables.cells import as_text
from cdocore.io.tables.column import Column
from cdocore.io.tables.dates import day_in, days, holds_dates
from cdocore.io.tables.headings import TIMES, Vocabulary
from cdocore.io.tables.overrides import SIGN, Overrides, plain
from cdocore.model.arrays import Flags
from cdocore.model.errors import InputError
from cdocore.model.tenors import tenor_years

_SHOWN = 8
#: The roles of columns that may say to which date, fund or curve a row belongs.
_OF_ROWS = (None, "date", "tenor", "currency")


def _equal(column: Column, value: object) -> Flags:
    """Which cells equal the value: as text in any case, or else as dates, tenors or numbers."""
    text = plain(as_text(value))
    same = column.where(lambda cell: plain(cell) == text)
    day = day_in(text, column.heading.unit != "month-first")
    if day and not same.any() and holds_dates(column):
        return np.equal(days(column), day.toordinal())
    if column.heading.role in TIMES and (years := tenor_years(text)) is not None:
        same |= column.where(lambda cell: tenor_years(cell) == years)
    try:
        return same if same.any() else same | (column.shown() == float(text))
    except ValueError:
        return same


def _compared(column: Column, sign: str, value: object) -> Flags:
    """The rows that pass a comparison: of dates, of tenors, or of the numbers that cells show."""
    text, dated = as_text(value), holds_dates(column)
    day = day_in(text, column.heading.unit != "month-first") if dated else None
    own = numbers.parse(text.replace("\n", " "), ".")[0][0]
    if dated:
        values, bound = days(column), np.nan if day is None else day.toordinal()
    elif np.isnan(own) and (years := tenor_years(text)) is not None:
        values, bound = column.each(tenor_years), years
    else:
        values, bound = column.shown(), own
    if np.isnan(bound) or (np.isnan(values) & ~column.missing).any():
        raise InputError(
            f"where compares column {column.name!r} with {text!r}; both must be numbers or dates"
        )
    compare = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}[sign]
    return np.asarray(compare(values, bound))


def rows_where(columns: list[Column], vocabulary: Vocabulary, overrides: Overrides) -> Flags:
    """A row must have one of the values given for each column, and meet every other condition."""
    rows, log = columns[0].rows, columns[0].log
    conditions: dict[tuple[Column, str], list[object]] = defaultdict(list)
    for entry in overrides.offered("where", log.file):
        key = SIGN.sub("", entry.key)
        wanted = vocabulary.understand(key)
        named = [c for c in columns if plain(c.name) == plain(key)]
        named = named or [c for c in columns if wanted.role and c.heading.role == wanted.role]
        # A filter that was not aimed at this file must not thin out a curve's tenors or a scale.
        if log.file and not entry.file:
            named = [c for c in named if c.heading.role in _OF_ROWS]
        if len(named) == 1 or (named and plain(named[0].name) == plain(key)):
            entry.used = True
            conditions[named[0], entry.key.removeprefix(key).strip()].append(entry.value)
    kept = np.ones(len(rows.numbers), dtype=bool)
    for (column, sign), values in conditions.items():
        if sign not in ("", "!="):
            kept &= np.all([_compared(column, sign, value) for value in values], axis=0)
            continue
        found = [_equal(column, value) for value in values]
        for value, same in zip(values, found, strict=True):
            absent = f"column {column.name!r} has no {as_text(value)!r}; it has {_values(column)}"
            if not sign and not np.any(found):
                raise InputError(absent)
            log.warnings += [absent] * (not same.any())
        kept &= np.any(found, axis=0) != bool(sign)
    if not kept.any():
        raise InputError(f"no {rows.noun} meets all the conditions of where")
    if conditions:
        names = " and ".join(dict.fromkeys(repr(column.name) for column, _ in conditions))
        log.note(f"the filter on {names} kept {rows.count(kept)}")
    return kept


def _values(column: Column) -> str:
    texts = list(dict.fromkeys(column.cells))
    more = f" and {len(texts) - _SHOWN:,} more" * (len(texts) > _SHOWN)
    return ", ".join(repr(text[:40]) for text in texts[:_SHOWN]) + more


def keeping_one(column: Column) -> str:
    """The option that keeps the rows of the column's latest date, or of its commonest value."""
    known = {text: day_in(text) for text in list(column.distinct - {""})[:10_000]}
    if known and all(known.values()):
        value = max(known, key=lambda text: (known[text], text))
    else:
        value = Counter(column.cells).most_common(1)[0][0]
    return column.log.option("where", value, column.name)


def parting(keys: Sequence[object], columns: list[Column]) -> Column | None:
    """The column of fewest values that tells apart the rows with the same key, as a reporting
    date or a fund does."""
    fitting = [
        column
        for column in columns
        if column.name and column.heading.role in _OF_ROWS
        if 1 < len(column.distinct) <= max(len(keys) // 2, 2)
        if len(set(zip(keys, column.cells, strict=True))) == len(keys)
    ]
    return min(fitting, key=lambda c: (c.heading.role is None, len(c.distinct)), default=None)
