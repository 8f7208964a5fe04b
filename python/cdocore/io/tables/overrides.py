"""What the user settles by hand, for all the files of a job.

An entry that starts with a kind of file, as in "curve:Rate", is for that file alone. Any other is
for the first file that has its column, and the pool's file comes first. Only a filter on rows can
serve several files, so that one date picks the names, the curve and the quotes.
"""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from cdocore.io.tables.headings import CHOSEN, TIMES, Heading, Vocabulary
from cdocore.io.tables.numbers import TIME_UNITS, UNITS
from cdocore.io.tables.reading_log import READER_FLAGS
from cdocore.model import checks
from cdocore.model.errors import InputError

#: Stands for all the columns that are headed by a tenor alone.
TENORS = "tenors"
#: How a key of `where` ends if it asks for anything but equality.
SIGN = re.compile(r"\s*(!=|<=?|>=?)$")
_FILE = re.compile(r"(curve|quotes|scale|loan-scale|matrix|factors|lookup\d*):")
_SPELLINGS = {"percent": "%", "pct": "%", "bps": "bp", "fractions": "fraction"}
_SPELLINGS |= {unit.removesuffix("s"): unit for unit in TIME_UNITS}
_EXAMPLES = {
    "columns": "{'notional': 'Drawn'}",
    "units": "{'pd': '%'}",
    "where": "{'Fund': 'Alpha'}",
}


def plain(text: object) -> str:
    return " ".join(str(text).casefold().split())


@dataclass(eq=False)
class Entry:
    option: str
    file: str
    key: str
    value: Any
    used: bool = False


def _listed(value: Any) -> list[Any]:
    several = isinstance(value, list | tuple | set | frozenset) or getattr(value, "ndim", 0) == 1
    return list(value) if several else [value]


def conditions(texts: Iterable[Any]) -> dict[str, list[str]]:
    """The conditions of a filter, from texts such as "Fund=A" or "Par>=100". Any sign but "=" stays
    at the end of the key.
    """
    found: dict[str, list[str]] = {}
    for text in texts:
        if not (
            match := re.fullmatch(r"(.+?)\s*(!=|<=|>=|==?)\s*(.*)", str(text), re.DOTALL)
            or re.fullmatch(r"(.+?)\s*([<>])\s*(.*)", str(text), re.DOTALL)
        ):
            raise InputError(f"where is {text!r}; it must be a pair such as Fund=Alpha")
        found.setdefault(match[1] + match[2] * (match[2][0] != "="), []).append(match[3].strip())
    return found


def _pairs(option: str, given: Any) -> Iterator[tuple[str, Any]]:
    """An option's keys and values. One without keys, such as ``sheet``, has its values as both."""
    if option not in _EXAMPLES:
        yield from ((str(value), value) for value in _listed(given))
        return
    if option == "where" and isinstance(given, str | list | tuple):
        given = conditions(_listed(given))
    words = f"a mapping, such as {_EXAMPLES[option]}"
    for key, values in checks.instance(option, given, Mapping, words).items():  # type: ignore[type-abstract]
        if option == "where" and not _listed(values):
            raise InputError(f"where gives no value for {key!r}, so no row would be kept")
        yield from ((str(key), value) for value in _listed(values))


class Overrides:
    def __init__(self, keywords: Mapping[str, Any]) -> None:
        self._entries: list[Entry] = []
        self._headings: list[str] = []  # of all files so far
        self._vocabularies: list[Vocabulary] = []
        for option in (name for name in READER_FLAGS if keywords.get(name) is not None):
            for key, value in _pairs(option, keywords[option]):
                file = match[1] if (match := _FILE.match(key)) else ""
                key = key.removeprefix(f"{file}:" * bool(file))
                if option == "units":
                    unit = _SPELLINGS.get(plain(value), plain(value))
                    value = checks.choice(f"units[{key!r}]", unit, tuple(UNITS))
                elif option not in _EXAMPLES and file:
                    value = key
                if option == "decimal":
                    checks.choice("decimal", value, (".", ","))
                self._entries.append(Entry(option, file, key, value))

    def offered(self, option: str, file: str) -> list[Entry]:
        """The entries that may be for this file. Those that name it come last, and so win."""
        general = (e for e in self._entries if not e.file and (option == "where" or not e.used))
        own = (e for e in self._entries if e.file and e.file == file)
        return [entry for entry in (*general, *own) if entry.option == option]

    def single(self, option: str, file: str) -> Any:
        """The value of an option that has no keys, or None."""
        entries = self.offered(option, file)
        for entry in entries:
            entry.used = True
        return entries[-1].value if entries else None

    def chosen_roles(self, vocabulary: Vocabulary, file: str) -> dict[str, str | None]:
        """The role that ``columns`` gives each heading that it names, by its `plain` text."""
        entries = self.offered("columns", file)
        return {plain(e.value): vocabulary.understand(e.key).role for e in entries}

    def applied(
        self, headings: list[Heading], aliases: list[str], vocabulary: Vocabulary, file: str
    ) -> list[Heading]:
        """A heading that spans several rows also goes by its alias, which is its own cell."""
        self._headings += [heading.text for heading in headings if heading.text]
        self._vocabularies.append(vocabulary)
        found = list(headings)

        def places(text: object) -> list[int]:
            """A column that stands for a bid and an ask is called "Bid / Ask"."""
            texts, whole = [heading.text for heading in headings], [plain(text)]
            for names, sought in ((texts, whole), (aliases, whole), (texts, whole[0].split(" / "))):
                if set(sought) <= set(map(plain, names)) - {""}:
                    return [k for k, name in enumerate(names) if plain(name) in sought]
            return [k for k, heading in enumerate(headings) if heading.bare and text == TENORS]

        for entry in self.offered("columns", file):
            wanted = vocabulary.understand(entry.key)
            for k in places(entry.value) if wanted.role or _is_label(entry.key) else ():
                found[k], entry.used = _chosen(headings[k], wanted, vocabulary), True
        for entry in self.offered("units", file):
            wanted = vocabulary.understand(entry.key)
            by_role = [
                k
                for k, heading in enumerate(found)
                if heading.role and heading.role == wanted.role
                if wanted.tenor in (None, heading.tenor)
            ]
            chosen = [k for k in by_role if found[k].chosen]
            for k in places(entry.key) or chosen or by_role:
                if (entry.value in TIME_UNITS) != (found[k].role in (*TIMES, "date")):
                    raise InputError(
                        f"units gives column {found[k].text!r} the unit {entry.value!r}, which "
                        "does not fit what it holds"
                    )
                found[k], entry.used = replace(found[k], unit=entry.value, settled=True), True
        return found

    @property
    def all_used(self) -> bool:
        return all(entry.used for entry in self._entries)

    def require_used(self) -> None:
        """Refuses any option that no file has claimed. Call it once all files are open."""
        for entry in (entry for entry in self._entries if not entry.used):
            if entry.option not in _EXAMPLES:
                raise InputError(f"{entry.option} is for a {entry.file or 'pool'} file; give one")
            name = str(entry.value) if entry.option == "columns" else SIGN.sub("", entry.key)
            swapped = self._knows(name) and name.islower() and not entry.key.islower()
            known = self._knows(entry.key) or _is_label(entry.key)
            if entry.option == "columns" and (swapped or not known):
                turned = f"; did you mean {{{name!r}: {entry.key!r}}}?" * self._knows(name)
                raise InputError(
                    f"columns has the key {entry.key!r}; each key must be what a column holds, "
                    f"such as 'notional', 'pd 5y' or 'label', and each value its heading{turned}"
                )
            near = [h for h in difflib.get_close_matches(name, self._headings, 1) if h != name]
            listed = ", ".join(map(repr, self._headings[:30]))
            advice = f"did you mean {near[0]!r}?" if near else f"the headings are {listed}"
            within = f" in a {entry.file} file" * bool(entry.file)
            raise InputError(
                f"has no column {name!r}{within}, which {entry.option} names; {advice}"
            )

    def _knows(self, text: str) -> bool:
        return any(vocabulary.understand(text).role for vocabulary in self._vocabularies)


def _is_label(key: str) -> bool:
    return plain(key) in ("label", "labels")


def _chosen(own: Heading, wanted: Heading, vocabulary: Vocabulary) -> Heading:
    """The column keeps the unit and the tenor of its own heading, unless the user gave others."""
    return replace(
        own,
        words=own.words | wanted.words,
        unit=wanted.unit or own.unit,
        tenor=(wanted.tenor or own.tenor) if wanted.role in vocabulary.by_tenor else None,
        bare=False,
    ).with_role(wanted.role, CHOSEN)
