"""From cells of text to numbers, whatever the decimal mark, and never by a guess."""

import re
from collections.abc import Iterable

import numpy as np

from cdocore.io.tables.reading_log import ReadingLog
from cdocore.model.arrays import Floats
from cdocore.model.errors import InputError
from cdocore.model.tenors import PER_YEAR

TIME_UNITS = {**PER_YEAR, "day-first": 1.0, "month-first": 1.0}
UNITS = {"fraction": 1.0, "%": 100.0, "bp": 10_000.0, **TIME_UNITS}
SIGNS = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY"}
_CODES = ("USD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD")
_CURRENCY = re.compile(rf"(?:US)?[$]|[€£¥]|{'|'.join(_CODES)}")
_UNIT = re.compile(r"\s*(%|bps?)$", re.IGNORECASE)
_THOUSANDS = r"[1-9]\d{0,2}[.,]\d{3}(?![\d.,])"
_DECISIVE = re.compile(rf"(?<![\d.,])(?!{_THOUSANDS})\d*[.,][\d.,]*\d")
_ONES = bytes.maketrans(b"0123456789", b"1111111111")
_NO_NUMBER = -1.0


def _separators(decimal: str) -> str:
    return "[" + ("," if decimal == "." else ".") + r" \u00a0\u202f\u2009'\u2019]"


def _pattern(decimal: str) -> re.Pattern[str]:
    separator = _separators(decimal)
    whole = rf"(?:1{{1,3}}(?:{separator}1{{2,3}})*{separator}111|1+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]1*)?|[{decimal}]1+)(?:[eE][+-]?1+)?")


_NUMBER = {mark: _pattern(mark) for mark in ".,"}
_ZERO_FIRST = re.compile(rb"\n[+-]?0")


def decimal_mark(columns: Iterable[str], delimiter: str, log: ReadingLog) -> str:
    """The decimal mark, from the first number that can be read in only one way."""
    doubtful = None
    for text in columns:
        if "." not in text and "," not in text:
            continue
        if match := _DECISIVE.search(text):
            marks = [c for c in match.group() if c in ".,"]
            groups_thousands = len(marks) > 1 and len(set(marks)) == 1
            return {".": ",", ",": "."}[marks[0]] if groups_thousands else marks[-1]
        marked = r"\d+[.,]\d{3}" if delimiter == ";" else r"\d+,\d{3}"
        doubtful = doubtful or re.search(marked, text)
    if doubtful:
        advice = " or ".join(log.option("decimal", mark) for mark in ".,")
        raise InputError(
            f"nothing shows whether {doubtful.group()!r} has a decimal mark or a thousands "
            f"separator; say which is the decimal mark, with {advice}"
        )
    return "."


def _divisor(shape: str, decimal: str) -> float:
    """What a cell's unit divides it by: NaN without a unit, and `_NO_NUMBER` for other text."""
    money = _CURRENCY.search(shape)
    if money and ("1" not in shape[: money.start()] or "1" not in shape[money.end() :]):
        shape = shape[: money.start()].rstrip() + shape[money.end() :].lstrip()
    unit = _UNIT.search(shape)
    if not _NUMBER[decimal].fullmatch(shape[: unit.start()] if unit else shape):
        return _NO_NUMBER
    return UNITS[unit[1].lower().rstrip("s")] if unit else np.nan


def parse(lines: str, decimal: str) -> tuple[Floats, Floats, set[str]]:
    """Reads a cell on each line. It returns the numbers, NaN where there is none; the divisor that
    each cell's own unit asks for, or NaN; and the currencies among them.
    """
    data = lines.replace("\u2212", "-").encode(errors="replace")
    kept = b"0123456789+-eE\n" + decimal.encode()
    if not data.translate(None, kept):
        try:
            values = np.array(data.replace(b",", b".").split(b"\n"), dtype=np.float64)
            return values, np.full(len(values), np.nan), set()
        except ValueError:
            pass  # the careful way finds the cell

    # With every digit made a one, few different cells are left to judge.
    shapes = data.translate(_ONES).split(b"\n")
    judged = {shape: _divisor(shape.decode(), decimal) for shape in set(shapes)}
    divisors = np.fromiter(map(judged.__getitem__, shapes), np.float64, len(shapes))
    others = bytes(set(range(256)) - set(kept))
    digits = data.replace(b"EUR", b"").translate(None, others).replace(b",", b".")
    bare = digits.split(b"\n")
    grouped = {s for s in judged if re.search(f"1{_separators(decimal)}1", s.decode())}
    if grouped and _ZERO_FIRST.search(b"\n" + digits):  # 0,125 is no number of thousands
        pairs = zip(shapes, bare, strict=True)
        divisors[[s in grouped and b.lstrip(b"+-").startswith(b"0") for s, b in pairs]] = _NO_NUMBER
    bad = divisors == _NO_NUMBER
    for row in np.flatnonzero(bad).tolist():
        bare[row] = b"nan"
    found = (_CURRENCY.findall(shape.decode()) for shape, d in judged.items() if d != _NO_NUMBER)
    currencies = {SIGNS.get(sign, sign) for each in found for sign in each}
    return np.array(bare, dtype=np.float64), np.where(bad, np.nan, divisors), currencies
