"""The settings of a job, by section: from a TOML deal file, from the command line, or both."""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from cdocore.io.deal_file.settings import MODEL_KEYS, SCALE_KEYS, as_flag
from cdocore.io.tables.overrides import conditions
from cdocore.io.tables.reading_log import READER_FLAGS, ReadingLog
from cdocore.io.tables.text import decode, naming, read_bytes
from cdocore.model import checks, limits
from cdocore.model.errors import InputError

FORMAT = 1
#: None where the keys are those of a constructor, and are checked with it.
_KEYS: dict[str, Sequence[str] | None] = {
    "pool": None,
    "tranches": ("points", "ratings", "step"),
    "market": ("rate", "sharpe_ratio", "risk_premium"),
    "model": (*MODEL_KEYS, *SCALE_KEYS),
    "swap": (
        *("maturity", "trade_date", "holidays", "payments_per_year", "index", "write_down"),
        *("lost", "recovered", "coupon", "notional", "base_correlation"),
        *("quotes", "spread", "upfront", "definition"),
    ),
    "cashflow": None,
    "structural": (
        *("maturity", "value", "volatility", "equity", "equity_volatility", "beta", "payout"),
        *("debt", "senior", "barrier", "barrier_growth", "barrier_recovery"),
        *("default_probability", "expected_loss", "reference_volatility", "reference_beta"),
    ),
}
_BY_SECTOR = (
    *("sector", "within_sector", "between_sectors", "region"),
    *("within_sector_across_regions", "between_sectors_across_regions"),
)
_DEPENDENCE = ("correlation", "correlation_matrix", "loadings", "factor_correlation")
#: What a flag takes the place of in the file, besides its own key.
_DISPLACES: dict[str, Sequence[str]] = {
    "points": ["ratings", "step"],
    "ratings": ["points"],
    "copula": ["df", "name_df"],
    "scale": ["scale_measure"],
    "correlation": (*_DEPENDENCE, *_BY_SECTOR),
    "correlation_matrix": (*_DEPENDENCE, *_BY_SECTOR),
    "sector": _DEPENDENCE,
    "equity": ["value", "volatility"],
    "volatility": ["equity", "equity_volatility"],
    "quotes": ["spread", "upfront"],
}


def table(
    name: str, value: object, known: Sequence[str] | None, needed: Iterable[str] = ()
) -> dict[str, Any]:
    found = checks.instance(name, value, dict, "a table of keys and values")
    if known is not None:
        checks.keywords(name, found, known, "key")
    for key in needed:
        if key not in found:
            raise InputError(f"{name} needs the key {key!r}")
    return dict(found)


@dataclass(frozen=True)
class Document:
    sections: dict[str, dict[str, Any]] = field(default_factory=dict)
    path: Path | None = None
    flags: frozenset[str] = frozenset()  # the keys that the command line gave

    @classmethod
    def read(cls, path: Path, log: ReadingLog) -> Self:
        with naming(path):
            text = decode(read_bytes(path, limits.DEAL_BYTES), log)
            try:
                content = tomllib.loads(text)
            except (ValueError, RecursionError) as error:
                raise InputError(f"is not valid TOML: {error}") from None
            version = content.get("format", FORMAT)
            if type(version) is not int:
                raise InputError(
                    f"has format = {version!r}, which is no whole number; this version of cdocore "
                    f"reads format {FORMAT}, so write format = {FORMAT}, without quotes"
                )
            if version != FORMAT:
                raise InputError(
                    f"has format = {version!r}, but this version of cdocore reads format {FORMAT}"
                )
            if table("the file", content, ["format", *_KEYS]).pop("format", None) is None:
                raise InputError(f"must start with the line format = {FORMAT}")
            named = (name for name in _KEYS if name in content)
            return cls(
                {name: table(f"[{name}]", content[name], _KEYS[name]) for name in named}, path
            )

    def __getitem__(self, section: str) -> dict[str, Any]:
        return dict(self.sections.get(section, {}))

    def with_flags(self, flags: Mapping[str, Mapping[str, Any]]) -> Self:
        sections = dict(self.sections)
        for name, spelt in flags.items():
            given = {key.removeprefix("loan_"): value for key, value in spelt.items()}
            gone = {other for key in given for other in _DISPLACES.get(key, ())}
            kept = {key: value for key, value in self[name].items() if key not in gone}
            sections[name] = kept | {
                key: _added(kept[key], value) if key in READER_FLAGS and key in kept else value
                for key, value in given.items()
            }
        return replace(self, sections=sections, flags=frozenset().union(*flags.values()))

    def spell(self, key: str) -> str:
        """A key for a message: as a flag if it came from the command line, and else as it is."""
        return _flag(key) if self.path is None or key in self.flags else key

    def need(self, section: str, key: str) -> Any:
        if key not in self[section]:
            in_file = f"[{section}] needs the key {key!r}"
            raise InputError(f"give {_flag(key)}" if self.path is None else in_file)
        return self[section][key]

    @property
    def today(self) -> Any:
        """The day that picks from a history of curves or quotes, if one is given."""
        return self["swap"].get("trade_date", self["pool"].get("as_of"))

    @property
    def folder(self) -> Path:
        return Path() if self.path is None else self.path.parent

    def file(self, key: str, value: object) -> Path:
        """The path that a setting names. One in a deal file starts from that file's folder."""
        if isinstance(value, Path):
            return value
        return self.folder / checks.instance(key, value, str, "the path of a file")


def _added(old: Any, new: Any) -> Any:
    """A flag that settles one column or one file leaves what the deal file says of the others."""
    if isinstance(old, str | list) and isinstance(new, dict):  # only where can be text
        old = conditions([old] if isinstance(old, str) else old)
    if isinstance(old, dict) and isinstance(new, dict):
        labels = [old["label"], new["label"]] if "label" in old and "label" in new else []
        return old | new | ({"label": _added(*labels)} if labels else {})
    if isinstance(new, dict):
        return new
    return [*(old if isinstance(old, list) else [old]), *new]


def _flag(key: str) -> str:
    return as_flag("tranches" if key == "points" else key)
