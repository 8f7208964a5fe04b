"""The unit or currency that a number format shows."""

import operator
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from cdocore.io.tables.cells import Marked

#: Those of the formats that an xlsx file names by number alone which show something.
BUILT_IN = dict.fromkeys(["9", "10", "67", "68"], "0%")
BUILT_IN |= dict.fromkeys(["5", "6", "7", "8", "42", "44"], "$0")

# Quoted text, an escaped letter, a tag in brackets, padding as wide as a letter, or one letter.
_TOKEN = re.compile(r'"[^"]*"?|\\.|\[[^\]]*\]?|[_*].|General|.', re.DOTALL | re.IGNORECASE)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\]")
_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARE |= {"=": operator.eq, "<>": operator.ne}
_BASIS_POINTS = re.compile(r"\b(bps?|basis points?)\b", re.IGNORECASE)
_CURRENCY = re.compile(
    r"(?:\b[A-Z]{1,2})?\$|[£¥\u20a0-\u20c0฿￥￡元円]|\b(?:kr|zł|Kč|Ft|S?Fr|Rs|lei|AED|ARS|AUD|BRL|"
    r"CAD|CHF|CLP|CNH|CNY|COP|CZK|DKK|EGP|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KRW|MXN|MYR|NGN|NOK|"
    r"NZD|PEN|PHP|PLN|QAR|RMB|RON|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|VND|ZAR)\b"
)


def _unit(tokens: list[str]) -> tuple[str, float]:
    """The mark of one section of a format, if any, and what the number must be divided by."""
    if "%" in tokens:
        return "%", 1
    text = "".join(
        " " if token[0] in "[_*0#?" or token.lower() == "general" else token.strip('"\\')
        for token in tokens
    )
    if "%" in text:
        return "%", 100
    if _BASIS_POINTS.search(text):
        return "bp", 10_000
    for token in tokens:
        if token.startswith("[$") and (sign := token[2:-1].partition("-")[0].strip()):
            return sign, 1
    return found[0] if (found := _CURRENCY.search(text)) else "", 1


@lru_cache(256)
def marker(code: str) -> Callable[[float], Any] | None:
    """What turns a number into the cell that the format shows; None if it is always plain."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code[:1000]):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    sections = [tokens for tokens in sections[:3] if "@" not in tokens]
    # A section without digits, such as a dash for zero, is in the unit of the first that has some.
    numeric = [tokens for tokens in sections if {"0", "#", "general"} & {*map(str.lower, tokens)}]
    units = [_unit(tokens if tokens in numeric else numeric[0]) for tokens in sections if numeric]
    if not any(mark for mark, _ in units):
        return None
    usual = [(">=", "0")] if len(units) == 2 else [(">", "0"), ("<", "0")]
    tests = []
    for tokens, (sign, bound), unit in zip(sections[:-1], usual, units, strict=False):
        if given := next(filter(None, map(_CONDITION.fullmatch, tokens)), None):
            sign, bound = given[1], given[2]
        tests.append((_COMPARE[sign], float(bound), unit))

    def marked(value: float) -> Any:
        mark, divisor = units[-1]
        for compare, bound, unit in tests:
            if compare(value, bound):
                mark, divisor = unit
                break
        return Marked(value / divisor, mark) if mark else value

    return marked
