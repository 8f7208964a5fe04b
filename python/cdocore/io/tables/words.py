"""The words of a heading, however they are spelt, joined or ordered."""

import functools
import re
import unicodedata
from dataclasses import dataclass

from cdocore.model.tenors import TENOR, tenor_years

#: A word, and the other spellings that stand for it. Plurals need no entry.
_SPELLINGS = """
    amortization amortisation amort amortizing amortising | amount amt amnt |
    annual annually yearly | ask offer | asof | attachment attach att | average avg | balance bal |
    borrower borr | bp bps | commitment committed commit | correlation corr correl | coupon cpn |
    cumulative cum cumul | currency ccy | current cur curr | cutoff | date dt | day days |
    default def dflt | detachment detach det | exposure expo | floating float | fraction decimal |
    id identifier ident key | indicator ind | interest int | maturity mat maturities matures |
    month months mo mos mth mths | moodys moody | nominal nom | notional notl ntl |
    number no nr num nbr | obligor obligator | outstanding os out outst |
    pa annualized annualised | percent pct percentage perc pc % | point points pt pts |
    principal prin princ prncp | probability prob proba probabilities | rate rt | rating rtg |
    recovery rec recov | remaining rem residual | report reporting | semiannual semiannually semi |
    spread sprd spd | std sd stdev stddev volatility vol | undrawn unfunded unused undisbursed |
    upfront uf puf upf | week wk | weight wgt wt | year years yr | yield yld
"""
_SAME = {word: group.split()[0] for group in _SPELLINGS.split("|") for word in group.split()}
_COUNTS = "one two three four five six seven eight nine ten eleven twelve".split()  # noqa: SIM905
_COUNT = re.compile(rf"\b({'|'.join(_COUNTS)})(?= ?(?:year|yr|month|week|y\b))")
_CAPITAL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=\d[YyMm])(?=[A-Za-z]D)")
_YEAR_FIRST = re.compile(r"(?<![a-z])(?:year|yr|y) ?(\d+)(?![\d.,]| ?[ym]\b)")
_NUMBER = r"\d+(?:[.,]\d+)?"
#: A tranche, such as 3-7%.
SPAN = re.compile(rf"({_NUMBER}) ?(%?) ?(?:[-\u2013\u2014;/ ]|to|, |(?<=%),) ?({_NUMBER}) ?(%?)")
_TOKEN = re.compile(rf"{_NUMBER}|[^\W\d_]+|%")
_UNITS = {"percent": "%", "bp": "bp", "fraction": "fraction"}
_SIGNS = str.maketrans({"$": " usd ", "€": " eur ", "£": " gbp ", "¥": " jpy "})
_SIDES = ("mid", "bid", "ask")


@dataclass(frozen=True)
class Words:
    """Units, tenors, tranches and sides are taken out of the other words."""

    words: frozenset[str] = frozenset()
    joined: str = ""  # the words in their own order and spelling
    unit: str | None = None
    tenor: float | None = None  # in years
    side: str | None = None  # of a quote: mid, bid or ask
    span: tuple[float, float] | None = None  # a tranche, in percent


class Dictionary:
    """Splits headings into the words that it knows, and leaves other words whole."""

    def __init__(self, known: set[str]) -> None:
        self._known = {word: word for word in (*known, *_SIDES)} | _SAME

    def word(self, token: str) -> str | None:
        stem = token.removesuffix("s") if len(token) > 3 else token
        return self._known.get(token) or self._known.get(stem)

    def _parts(self, token: str) -> list[str] | None:
        """Splits words that were run together, or gives None if they are not known words.

        Two letters are a word only in "id" and "pd".
        """
        if word := self.word(token):
            return [word]
        for cut in range(min(len(token), 30) - 2, 1, -1):
            first, rest = token[:cut], token[cut:]
            if all(len(part) > 2 or part in ("id", "pd") for part in (first, rest)) and (
                (word := self._known.get(first)) and (others := self._parts(rest))
            ):
                return [word, *others]
        return None

    def _words(self, tokens: list[str]) -> list[str]:
        """Neighbours that make one word are joined, as in "E.A.D.", "S&P" or "up-front"."""
        words, k = [], 0
        while k < len(tokens):
            ends = range(min(k + 3, len(tokens)), k + 1, -1)
            end = next((end for end in ends if self.word("".join(tokens[k:end]))), k + 1)
            token = "".join(tokens[k:end])
            words += (len(token) <= 40 and self._parts(token)) or [token]
            k = end
        return words

    def read(self, heading: str, spans: bool = False) -> Words:
        text = _CAPITAL.sub(" ", unicodedata.normalize("NFKC", heading)).casefold()
        text = re.sub(r"basis ?points?", "bp", re.sub(r"[\s_]+", " ", text.translate(_SIGNS)))
        text = _COUNT.sub(lambda match: str(_COUNTS.index(match[1]) + 1), text)
        tenor = span = None
        if not TENOR.search(text):
            text = _YEAR_FIRST.sub(r" \1y ", text)
        if match := TENOR.search(text):
            tenor, text = tenor_years(match.group()), text.replace(match.group(), " ", 1)
        if spans and (match := SPAN.search(text)):
            low, high = (float(match[k].replace(",", ".")) for k in (1, 3))
            span, text = (low, high), text.replace(match.group(), " ", 1)
        tokens = _TOKEN.findall(text)
        words = self._words(tokens)
        return Words(
            frozenset(words).difference(_UNITS, _SIDES),
            "".join(token for token in tokens if _SAME.get(token) not in _UNITS),
            next((_UNITS[word] for word in words if word in _UNITS), None),
            tenor,
            next((side for side in _SIDES if side in words), None),
            span,
        )


@functools.cache
def word_set(text: str) -> frozenset[str]:
    """The set of the words in a text, each in its usual spelling."""
    return frozenset(_SAME.get(word, word) for word in text.split())
