"""From the text of flags to the settings of a deal file."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from cdocore.io.deal_file.settings import SCALE_KEYS, as_flag
from cdocore.io.tables.overrides import conditions
from cdocore.io.tables.text import names_a_file
from cdocore.model.errors import InputError


def number_list(flag: str, text: str) -> list[float]:
    if re.search(r",0\d", text):
        raise InputError(
            f"{flag} is {text!r}; commas part a list, so write no thousands separators"
        )
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise InputError(
            f"{flag} is {text!r}; it must be plain numbers between commas, such as 0.03,0.07"
        ) from None


def one_or_each(flag: str, text: str) -> Any:
    values = number_list(flag, text)
    return values[0] if len(values) == 1 else values


def _pairs(flag: str, text: str, example: str) -> dict[str, float]:
    try:
        pairs = [
            (key.strip(), float(value)) for key, value in (i.split(":") for i in text.split(","))
        ]
    except ValueError:
        raise InputError(f"{flag} is {text!r}; it must be pairs such as {example}") from None
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{flag} is {text!r}; nothing before a colon may come twice")
    return dict(pairs)


def _words(flag: str, text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _rate(flag: str, text: str) -> Any:
    if names_a_file(text):
        return Path(text)
    return _pairs(flag, text, "1Y:0.03,5Y:0.04") if ":" in text else one_or_each(flag, text)


def _base_correlation(flag: str, text: str) -> list[list[float]]:
    pairs = _pairs(flag, text, "0.03:0.18,0.07:0.3")
    return [[*number_list(flag, point), value] for point, value in pairs.items()]


def _assignments(flag: str, items: list[str], example: str) -> list[tuple[str, str]]:
    """A heading may hold "=" itself, and comes first only before a unit."""
    for item in items:
        if "=" not in item:
            raise InputError(f"{flag} is {item!r}; it must be a pair such as {example}")
    split = str.rpartition if flag == "--unit" else str.partition
    return [(key, value) for key, _, value in (split(item, "=") for item in items)]


def _columns(flag: str, items: list[str]) -> dict[str, list[str]]:
    pairs = _assignments(flag, items, "notional=Drawn")
    return {name: [value for key, value in pairs if key == name] for name, _ in pairs}


#: For each flag that differs from its key: the section if not the command's own, the key, and how
#: to read the text.
_FLAGS: dict[str, tuple[str | None, str, Callable[[str, Any], Any] | None]] = {
    "horizon": ("pool", "horizon", None),
    "column": ("pool", "columns", _columns),
    "where": ("pool", "where", lambda flag, items: conditions(items)),
    "unit": ("pool", "units", lambda flag, items: dict(_assignments(flag, items, "pd=%"))),
    "tranches": ("tranches", "points", number_list),
    "ratings": ("tranches", "ratings", _words),
    "step": ("tranches", "step", None),
    "rate": ("market", "rate", _rate),
    "holidays": (None, "holidays", _words),
    "index": (None, "index", lambda flag, text: _pairs(flag, text, "5Y:0.0035")),
    "base_correlation": (None, "base_correlation", _base_correlation),
    **{key: ("market", key, None) for key in ("sharpe_ratio", "risk_premium")},
    **{key: ("model", key, None) for key in SCALE_KEYS},
    **{key: (None, key, one_or_each) for key in ("coupon", "notional", "spread", "upfront")},
}


def settings_of(**groups: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The flags that were given, as the sections and keys that a deal file would have."""
    sections: dict[str, dict[str, Any]] = {"swap": {}} if "swap" in groups else {}
    for home, flags in groups.items():
        usual = one_or_each if home == "structural" else None
        for name, value in flags.items():
            section, key, read = _FLAGS.get(name, (home, name, usual))
            if value is not None and value != []:
                typed = (
                    read(as_flag(name), value) if read and isinstance(value, str | list) else value
                )
                sections.setdefault(section or home, {})[key] = typed
    return sections
