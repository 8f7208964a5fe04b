"""What the user settles by hand with ``columns=`` and ``units=``."""

import difflib
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from cdocore.io.headings import BY_TENOR, Heading, tenor_in
from cdocore.io.numbers import TIME_UNITS, UNITS
from cdocore.model import checks
from cdocore.model.errors import InputError

_SPELLINGS = {
    "percent": "%",
    "pct": "%",
    "bps": "bp",
    "fractions": "fraction",
    "year": "years",
    "month": "months",
}


def _plain(text: object) -> str:
    return " ".join(str(text).casefold().split())


def _mapping(name: str, value: object, example: str) -> Mapping[Any, Any]:
    words = f"a mapping, such as {example}"
    return {} if value is None else checks.instance(name, value, Mapping, words)  # type: ignore[type-abstract]


@dataclass(frozen=True)
class Overrides:
    meaning: Callable[[str], Heading]
    chosen: dict[str, Heading]  # by plain heading
    units: dict[str, str]  # by heading or by meaning

    @classmethod
    def of(cls, meaning: Callable[[str], Heading], columns: object, units: object) -> Self:
        chosen = {}
        for key, value in _mapping("columns", columns, "{'notional': 'Drawn'}").items():
            heading = meaning(str(key))
            if heading.role is None and _plain(key) not in ("label", "labels"):
                turned = (
                    f"; did you mean {{{value!r}: {key!r}}}?" if meaning(str(value)).role else ""
                )
                raise InputError(
                    f"columns has the key {key!r}; each key must be what a column holds, such as "
                    f"'notional', 'pd 5y' or 'label', and each value its heading{turned}"
                )
            for text in value if isinstance(value, list | tuple) else [value]:
                chosen[_plain(text)] = replace(heading, text=str(text), rank=-1)
        spelt = {
            str(key): checks.choice(
                f"units[{key!r}]", _SPELLINGS.get(_plain(unit), _plain(unit)), tuple(UNITS)
            )
            for key, unit in _mapping("units", units, "{'pd': '%'}").items()
        }
        return cls(functools.cache(meaning), chosen, spelt)

    def heading(self, text: str) -> Heading:
        own, chosen = self.meaning(text[:200]), self.chosen.get(_plain(text))
        if chosen is None:
            return own
        tenor = chosen.tenor or (tenor_in(text) if chosen.role in (*BY_TENOR, "upfront") else None)
        return replace(chosen, text=text, unit=chosen.unit or own.unit, tenor=tenor)

    def require_found(self, texts: list[str]) -> None:
        present = set(map(_plain, texts))
        for key, heading in self.chosen.items():
            if key not in present:
                raise _absent("columns", heading.text, texts)

    def headings(self, texts: list[str]) -> list[Heading]:
        """A column that was chosen for a role makes labels of the others that would have it."""
        self.require_found(texts)
        found = [self.heading(text) for text in texts]
        taken = {h.role for h in self.chosen.values()}
        found = [replace(h, role=None) if h.role in taken and h.rank >= 0 else h for h in found]
        for key, unit in self.units.items():
            named, role = [_plain(h.text) == _plain(key) for h in found], self.meaning(key)
            if not any(named):
                named = [
                    bool(h.role) and h.role == role.role and role.tenor in (None, h.tenor)
                    for h in found
                ]
            if not any(named):
                raise _absent("units", key, texts)
            for heading in (h for h, is_named in zip(found, named, strict=True) if is_named):
                if (unit in TIME_UNITS) != (heading.role in ("maturity", "time")):
                    raise InputError(
                        f"units gives column {heading.text!r} the unit {unit!r}, which does not "
                        "fit what it holds"
                    )
            found = [
                replace(h, unit=unit, settled=True) if is_named else h
                for h, is_named in zip(found, named, strict=True)
            ]
        return found


def _absent(option: str, key: str, texts: list[str]) -> InputError:
    near = difflib.get_close_matches(key, texts, 1)
    advice = (
        f"did you mean {near[0]!r}?"
        if near
        else f"its headings are {', '.join(map(repr, texts[:30]))}"
    )
    return InputError(f"has no column {key!r}, which {option} names; {advice}")
