"""Argument checks. Each is written so that NaN fails it."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from cdocore.model import limits
from cdocore.model.arrays import Flags, Floats, Integers, Labels
from cdocore.model.errors import InputError
from cdocore.model.interrupts import interruptible
from cdocore.model.tenors import tenor_years

T = TypeVar("T")


@dataclass(frozen=True)
class Range:
    """The values an argument may take, and how to say so."""

    words: str
    lowest: float = -math.inf
    highest: float = math.inf
    with_lowest: bool = True
    with_highest: bool = True
    infinite: bool = False

    def holds(self, values: Floats) -> Flags:
        above = values >= self.lowest if self.with_lowest else values > self.lowest
        below = values <= self.highest if self.with_highest else values < self.highest
        return above & below & (np.isfinite(values) | self.infinite)


FRACTION = Range("a fraction from 0 to 1", 0, 1)
OPEN_FRACTION = Range("a fraction above 0 and below 1", 0, 1, with_lowest=False, with_highest=False)
SIGNED_FRACTION = Range("a fraction from -1 to 1", -1, 1)
NOT_NEGATIVE = Range("a finite number that is not negative", 0)
YEARS = Range("a time in years, above 0 and at most 200", 0, 200, with_lowest=False)
FACTOR = Range("a number of standard deviations from -15 to 15", -15, 15)


def _require_plain(name: str, value: object) -> None:
    """Refuses values that must not be copied into an array: a range or a broadcast array that would
    be too large, and a masked array, whose mask would be lost."""
    if isinstance(value, range):
        limits.NUMBERS.check((value.stop - value.start) // value.step, f"{name} has")
    elif isinstance(value, np.ndarray):
        limits.NUMBERS.check(value.size, f"{name} has")
        if np.any(getattr(value, "mask", False)):
            raise InputError(f"{name} has masked entries; fill them in or leave them out")


def as_written(singles: Any) -> Floats:
    """Converts single-precision numbers to the decimals, of up to seven digits, that they stand
    for.

    A plain conversion would put an attachment point of 0.03 a little below 3%, so that a loss of
    exactly 3% would count as a hit.
    """
    with np.errstate(all="ignore"):
        exact: Floats = singles.astype(np.float64)
        best, size = exact, np.floor(np.log10(abs(exact)))
        for digits in (7, 6):
            up, down = (10.0 ** np.maximum(sign * (digits - 1 - size), 0) for sign in (1, -1))
            short = np.round(exact * up / down) * down / up
            best = np.where(short.astype(np.float32) == singles, short, best)
    return best


@interruptible(lambda name, value, *_: value.size if isinstance(value, np.ndarray) else 0)
def array(name: str, value: object, allowed: Range, dimensions: tuple[int, ...]) -> Floats:
    """A checked copy of the value, which must have one of the given numbers of dimensions."""
    _require_plain(name, value)
    try:
        raw = np.asarray(value)
        if raw.dtype.kind not in "iufO" or value is None:
            raise TypeError
        values = as_written(raw) if raw.dtype == np.float32 else raw.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is {reprlib.repr(value)}; it must be {allowed.words}") from None
    if values.ndim not in dimensions:
        shapes = ("a single number", "a list of numbers", "a table of numbers")
        wanted = " or ".join(shapes[d] for d in dimensions)
        raise InputError(f"{name} has shape {values.shape}; it must be {wanted}")
    if values.size == 0:
        raise InputError(f"{name} is empty")
    require(name, values, allowed.holds(values), allowed.words)
    return values


def require(name: str, values: Floats, good: Flags, words: str) -> None:
    """Raises an error that names the first value that is not `good`. `words` says what it
    must be."""
    if not good.all():
        bad = np.argwhere(~good)
        place = f"[{', '.join(map(str, bad[0]))}]" if values.ndim else ""
        others = f" ({len(bad) - 1:,} more like it)" if len(bad) > 1 else ""
        value = float(values[tuple(bad[0])])
        raise InputError(f"{name}{place} is {value:.15g}; it must be {words}{others}")


def number(name: str, value: object, allowed: Range) -> float:
    return float(array(name, value, allowed, (0,)))


def years(name: str, value: object) -> float:
    """A checked time in years, from a number or from a tenor such as 6M or 5Y."""
    if isinstance(value, str) and (length := tenor_years(value)) is not None:
        value = length
    return number(name, value, replace(YEARS, words=f"{YEARS.words}, or a tenor such as 6M or 5Y"))


def grid(name: str, value: object, allowed: Range, dimensions: tuple[int, ...] = (0, 1)) -> Floats:
    """Like `array`, for values that each cost a computation, so that there may only be a few."""
    values = array(name, value, allowed, dimensions)
    limits.GRID.check(values.size, f"{name} has")
    return values


def rising(name: str, value: object, allowed: Range) -> Floats:
    """A list in strictly rising order."""
    values = grid(name, value, allowed, (1,))
    require(name, values, np.diff(values, prepend=-np.inf) > 0, "above the value before it")
    return values


def distinct_order(name: str, values: Floats) -> Integers:
    """The order that sorts a list in which no value may come twice."""
    order = np.argsort(values, kind="stable")
    new = np.empty(len(values), dtype=bool)
    new[order] = np.diff(values[order], prepend=-np.inf) > 0
    require(name, values, new, "different from the others")
    return order


def one_each(name: str, value: object, allowed: Range, count: int, what: str) -> Floats:
    """`count` checked numbers, from one for all or one for each. Errors call each thing a
    `what`."""
    values = array(name, value, allowed, (0, 1))
    if values.ndim and len(values) != count:
        raise InputError(
            f"{name} has {len(values):,} entries; it must be a single number, or {count:,} of "
            f"them, one for each {what}"
        )
    return values if values.ndim else np.full(count, values)


def common_length(lengths: Mapping[str, int], what: str) -> int:
    """The length that all the named arguments share. It raises an error if they differ."""
    first, count = next(iter(lengths.items()), ("", 1))
    for name, length in lengths.items():
        if length != count:
            raise InputError(
                f"{first} has {count:,} entries but {name} has {length:,}; give one entry per "
                f"{what}, or a single number for all"
            )
    if count == 0:
        raise InputError(f"{first} is empty")
    return count


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(
            f"{name} is {reprlib.repr(value)}; it must be True or False (in TOML, true or false)"
        )
    return bool(value)


def flags(name: str, value: object) -> Flags:
    """One truth value, or a list of them. Ones and zeros will do."""
    _require_plain(name, value)
    try:
        raw = np.asarray(value)
        if raw.ndim <= 1 and raw.dtype.kind in "biufO" and ((raw == 0) | (raw == 1)).all():
            return raw.astype(bool)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{name} is {reprlib.repr(value)}; it must be True or False, or a list of them"
    )


def whole_number(name: str, value: object, lowest: int, highest: int) -> int:
    """Floats such as 1e6 count when they are whole."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if whole and lowest <= (checked := int(value)) <= highest:  # type: ignore[call-overload]
        return int(checked)
    raise InputError(
        f"{name} is {reprlib.repr(value)}; it must be a whole number from {lowest:,} to {highest:,}"
    )


def labels(name: str, value: object) -> Labels:
    """One piece of text per name. Numbers are welcome and become text; gaps are not."""
    _require_plain(name, value)
    if isinstance(value, np.ndarray) and value.dtype.kind == "U" and value.ndim == 1:
        limits.LETTERS.check(value.nbytes // 4, f"{name} has")
        return np.array(value)
    items = np.asarray(value, dtype=object)
    if items.ndim != 1:
        raise InputError(f"{name} is {reprlib.repr(value)}; it must be a list, one entry per name")
    parts = np.array_split(items, 1 + len(items) // 100_000)  # Ctrl-C is heard between them
    longest = max(max(map(len, map(str, part)), default=1) for part in parts)
    limits.LETTERS.check(len(items) * longest, f"{name} has")
    try:
        texts: Labels = np.concatenate([part.astype(np.str_) for part in parts])
    except ValueError:
        raise InputError(f"{name} is {reprlib.repr(value)}; each entry must be one text") from None
    # A missing value has become one of these texts. A name that was really spelt so is fine.
    for row in np.flatnonzero(np.isin(texts, ["nan", "None", "<NA>"])):
        if not isinstance(items[row], str):
            raise InputError(f"{name}[{row}] is missing; every name needs one")
    return texts


def choice(name: str, value: object, options: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} is {reprlib.repr(value)}; it must be one of {', '.join(options)}")
    return value


def keywords(
    function: str, given: Iterable[str], known: Sequence[str], noun: str = "keyword"
) -> None:
    """Refuses a name that is not known, and suggests the nearest one that is."""
    for name in given:
        if name not in known:
            near = difflib.get_close_matches(name, known, 1)
            advice = f"did you mean {near[0]!r}?" if near else f"it takes {', '.join(known)}"
            raise InputError(f"{function} has no {noun} {name!r}; {advice}")


def distinct_spellings(name: str, texts: Labels) -> None:
    """Refuses labels that differ only in case or spaces, as they are most likely meant to
    be one."""
    seen: dict[str, str] = {}
    for text in np.unique(texts).tolist():
        if (other := seen.setdefault(" ".join(text.casefold().split()), text)) != text:
            raise InputError(f"{name} has both {other!r} and {text!r}; spell them alike, or apart")


def label_column(columns: Mapping[str, T], heading: str) -> T:
    """The column under a heading, in any letter case."""
    matches = [heading] if heading in columns else []
    matches += [name for name in columns if name.casefold() == heading.casefold()]
    if not matches:
        offer = f"its labels are {', '.join(map(repr, columns))}" if columns else "it has no labels"
        raise InputError(f"the pool has no label {heading!r}; {offer}")
    return columns[matches[0]]


def instance(name: str, value: object, kind: type[T], words: str) -> T:
    if not isinstance(value, kind):
        raise InputError(f"{name} is {reprlib.repr(value)}; it must be {words}")
    return value
