"""What a heading means: the role of its column, found from its words."""

import re
from dataclasses import dataclass, replace
from typing import Self

from cdocore.io.tables.words import Dictionary, Words, word_set
from cdocore.model.caching import cached_property
from cdocore.model.tenors import PER_YEAR

#: The ranks of a column that the user chose, and of one whose heading is no usual name.
CHOSEN, WORDED = -1, 100
CURRENCIES = word_set(
    "usd eur gbp jpy chf cad aud nzd sek nok dkk pln czk huf cny hkd sgd inr krw brl mxn zar try"
)
AGENCIES = word_set("moodys sp fitch dbrs kbra")
#: These words change the meaning of no heading.
_NEUTRAL = (
    CURRENCIES | AGENCIES | word_set("of the in at to per and total current latest value ratio")
)
_MAGNITUDES = word_set("k m mm mn bn 000 thousand million billion")
_NEUTRAL |= _MAGNITUDES | {"s"}
MEASURES = CURRENCIES | _MAGNITUDES | word_set("year month week day")
#: These make a heading say something about a figure, as in "PD model" or "Rating date".
_ABOUT = word_set(
    "type class category source model method approach band bucket range outlook watch duration "
    "date currency change country sector industry region description comment lag floor"
)
_YEARLY = word_set("annual pa annum")
_FILLERS = re.compile("annual|perannum|pa$|(in)?(usd|eur|gbp|jpy|chf)|in$")
_FRED = re.compile(r"^DGS(\d+)(MO)?$")  # its names for the yields of US Treasuries
_LOADING = re.compile(r"\W*(factor[\W_]*)?loading(?![a-z])", re.IGNORECASE)
#: Regulatory and accounting probabilities are for one year by definition.
_ONE_YEAR = word_set("ttc pit irb airb basel regulatory cycle")
BY_TENOR = ("pd", "hazard", "spread")
TIMES = ("maturity", "time", "tenor")


@dataclass(frozen=True)
class Role:
    """How a kind of column is headed. Phrases stand between commas.

    A heading has the role if it holds the words of a phrase, in any order, and otherwise only
    neutral words. With any other word it is merely near the role, and is not used unasked.
    """

    usual: str  # the usual names, which come before all other wordings; the first are the best
    phrases: str = ""
    neutral: str = ""
    hints: str = ""  # phrases that bring a heading near the role, and no further
    names: bool = False  # whether it holds names, which have no value, total or currency

    @cached_property
    def bags(self) -> list[frozenset[str]]:
        return [word_set(p) for p in f"{self.usual}, {self.phrases}".split(",") if p.strip()]

    @cached_property
    def harmless(self) -> frozenset[str]:
        common = word_set("of the s") if self.names else _NEUTRAL
        return word_set(self.neutral).union(common, *(b for b in self.bags if len(b) == 1))

    @cached_property
    def hint_bags(self) -> list[frozenset[str]]:
        return [word_set(phrase) for phrase in self.hints.split(",") if phrase]


@dataclass(frozen=True)
class Heading(Words):
    text: str = ""
    role: str | None = None  # None for a column of labels
    rank: int = WORDED
    near: frozenset[str] = frozenset()  # the roles that some of its words point to
    bare: bool = False  # it names no figure, only a tenor, a tranche or a side
    settled: bool = False  # whether the user gave the unit
    origin: str = ""  # the lookup table that the column comes from

    @property
    def chosen(self) -> bool:
        return self.rank == CHOSEN

    @property
    def meaning(self) -> str:
        words = {"pd": "default probability", "ids": "id", "lgd": "loss given default"}
        words["ccf"] = "conversion factor"
        tenor = "" if self.tenor is None else f", {self.tenor:.4g}Y"
        return words.get(self.role or "", self.role or "label").replace("_", " ") + tenor

    def with_role(self, role: str | None, rank: int) -> Self:
        """The heading in a role, in which "annual" may give a tenor, or "months" a unit."""
        yearly = self.words & (_YEARLY | _ONE_YEAR if role == "pd" else _YEARLY)
        tenor = 1.0 if self.tenor is None and yearly and role in BY_TENOR else self.tenor
        units = (unit for unit in PER_YEAR if unit.removesuffix("s") in self.words)
        time = next(units, "months" if "m" in self.words else None) if role in TIMES else None
        return replace(self, role=role, rank=rank, tenor=tenor, unit=self.unit or time)

    def has(self, words: str) -> bool:
        """Whether any of the words is among its own."""
        return not self.words.isdisjoint(word_set(words))


@dataclass(frozen=True)
class Vocabulary:
    """The roles in one kind of file. Where two fit a heading equally well, the earlier wins."""

    roles: dict[str, Role]
    needed: tuple[str, ...]  # the row of headings is one that has any of these
    by_tenor: tuple[str, ...]  # the roles that can have a column for each tenor
    bare: str  # the role of a column that is headed by a tenor alone
    sides: bool = False  # whether "Bid" alone has that role too
    numbers: bool = False  # whether a plain number is a tenor in years
    spans: bool = False  # whether headings can name tranches

    @cached_property
    def _usual(self) -> dict[str, tuple[str, int]]:
        return {
            name.replace(" ", ""): (role, rank)
            for role, listed in self.roles.items()
            for rank, name in enumerate(listed.usual.split(", "))
            if name
        }

    @cached_property
    def _known(self) -> set[str]:
        words = (r.harmless.union(*r.hint_bags, *r.bags) for r in self.roles.values())
        return set(_ABOUT.union(_ONE_YEAR, _YEARLY, *words))

    @cached_property
    def _dictionary(self) -> Dictionary:
        return Dictionary(self._known)

    def is_unit(self, heading: Heading) -> bool:
        """Whether it gives a unit, a currency, a tenor or a side, and has no foreign word."""
        marked = heading.unit or heading.tenor or heading.side or heading.span
        return self.is_plain(heading) and bool(marked or heading.words & MEASURES)

    def is_plain(self, heading: Heading) -> bool:
        """Whether it has no word that is foreign to this kind of file."""
        return heading.words <= self._known

    def _by_words(self, words: frozenset[str]) -> tuple[str | None, frozenset[str]]:
        """The role, and the roles that the words are near."""
        best, size, near = None, 0, set()
        phrases = {name: [b for b in role.bags if b <= words] for name, role in self.roles.items()}
        # The "default" of "loss given default" hints at nothing.
        free = words.difference(*(bag for bags in phrases.values() for bag in bags if len(bag) > 2))
        for name, role in self.roles.items():
            found = phrases[name]
            for bag in found:
                if len(bag) > size and words - bag <= role.harmless:
                    best, size = name, len(bag)
            hinted = found or any(bag <= free for bag in role.hint_bags)
            if hinted and not (words & _ABOUT).difference(role.harmless, *found):
                near.add(name)
        return best, frozenset(near)

    def understand(self, text: str) -> Heading:
        spelt = text[:200]
        if self.numbers:
            spelt = re.sub(r"^\d+([.,]\d+)?(?=\s*(\(|%|$))", r"\g<0>y", spelt)
            spelt = _FRED.sub(lambda m: f"{m[1]}{m[2] or 'y'} semiannual par yield", spelt)
            spelt = re.sub(r"(?i)^(o/?n|overnight)$", "1d", spelt)
        found = Heading(**vars(self._dictionary.read(spelt, self.spans)), text=text)
        words = found.words - _YEARLY - word_set("quote" * bool(found.side))
        # In a loan tape, "90 days" counts arrears.
        dated = found.tenor is not None and (self.numbers or not re.search(r"(?i)\d.?d", spelt))
        placed = dated or found.span or (found.side and self.sides)
        role, near = self._by_words(words)
        plain = words <= _NEUTRAL | word_set(self.roles[self.bare].neutral)
        if placed and plain and (role == self.bare or role not in self.by_tenor):
            return replace(found, role=self.bare, rank=0, bare=not words - _NEUTRAL or self.spans)
        usual = self._usual.get(found.joined) or self._usual.get(_FILLERS.sub("", found.joined))
        role, rank = usual or (role, WORDED)
        if "loadings" in self.roles and _LOADING.match(spelt):
            role, rank = "loadings", 0
        if role is not None and found.tenor is not None and role not in self.by_tenor:
            return replace(found, near=near | {role})
        return replace(found, near=near).with_role(role, rank)
