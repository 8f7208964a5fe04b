"""From cells to numbers, whatever the decimal mark, and never by a guess."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from cdocore.model.arrays import Floats
from cdocore.model.errors import InputError

UNITS = {"%": 100.0, "bp": 10_000.0}
CURRENCY = re.compile(r"[$€£¥]|^(?:USD|EUR|GBP|JPY|CHF)|(?:USD|EUR|GBP|JPY|CHF)$", re.MULTILINE)
_UNIT = re.compile(r"\s*(%|bps?)$", re.IGNORECASE)
_DIGITS = re.compile(r"[\d.,]+")
_COULD_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def _pattern(decimal: str) -> re.Pattern[str]:
    separator = "[" + ("," if decimal == "." else ".") + r"\s'\u2019]"
    whole = rf"(?:[1-9]\d{{0,2}}(?:{separator}\d{{2,3}})*{separator}\d{{3}}|\d*)"
    return re.compile(rf"([+-]?{whole})(?:[{decimal}](\d*))?([eE][+-]?\d+)?")


_NUMBER = {mark: _pattern(mark) for mark in ".,"}


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """The decimal mark, from the first number that can be read in only one way."""
    doubtful = None
    for cell in cells:
        digits = match.group() if (match := _DIGITS.search(cell)) else ""
        marks = [c for c in digits if c in ".,"]
        if _COULD_BE_THOUSANDS.fullmatch(digits):
            doubtful = doubtful or (cell if "," in digits or delimiter == ";" else None)
        elif marks:
            groups_thousands = len(marks) > 1 and len(set(marks)) == 1
            return {".": ",", ",": "."}[marks[0]] if groups_thousands else marks[-1]
    if doubtful:
        raise InputError(
            f"nothing shows whether {doubtful!r} has a decimal mark or a thousands separator; "
            "write the numbers without thousands separators, or one of them with more decimals"
        )
    return "."


def parse(cells: Sequence[str], decimal: str) -> tuple[Floats, Floats]:
    """The numbers, NaN where there is none, and the divisor that each cell's own unit asks for.

    The divisor is NaN for a cell without a unit.
    """
    divisors = np.full(len(cells), np.nan)
    joined = "\n".join(cells)
    if re.fullmatch(rf"[-+\deE\n{decimal}]*", joined):
        try:
            return np.array([c.replace(",", ".") for c in cells], dtype=np.float64), divisors
        except ValueError:
            pass  # the careful way finds the cell
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        text = CURRENCY.sub("", cell.replace("\u2212", "-")).strip()
        if unit := _UNIT.search(text):
            divisors[row] = UNITS[unit.group(1).lower().rstrip("s")]
            text = text[: unit.start()]
        if match := _NUMBER[decimal].fullmatch(text):
            whole, fraction, exponent = match.groups("")
            whole = re.sub(r"[^-+\d]", "", whole)
            if whole.strip("+-") or fraction:
                values[row] = float(f"{whole}.{fraction}{exponent}")
    return values, divisors
