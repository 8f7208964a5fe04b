"""Deals from TOML files; docs/deal-files.md describes them."""

import inspect
import os
import tomllib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from cdocore.cashflow.deal import Deal, Note, Reinvestment
from cdocore.io.notes import Notes
from cdocore.io.pool_file import KEYWORDS, read_pool_with_notes
from cdocore.io.settings import MODEL_KEYS, SCALE_KEYS, Settings
from cdocore.io.text import checked_path, naming, read_text
from cdocore.methods.choice import FOR_CASH_FLOWS
from cdocore.methods.seam import Method
from cdocore.model import checks
from cdocore.model.copulas import Copula
from cdocore.model.discounting import DiscountCurve, Rate, as_curve
from cdocore.model.errors import InputError
from cdocore.model.market import Market
from cdocore.model.pool import Pool
from cdocore.model.ratings import RatingScale

T = TypeVar("T")

FORMAT = 1
_SECTIONS = ("format", "pool", "market", "model", "cashflow")


@dataclass(frozen=True)
class DealFile:
    """What a deal file holds, as the arguments of the analyses."""

    pool: Pool
    deal: Deal
    sharpe_ratio: float
    scale: RatingScale | None
    copula: Copula
    method: Method


def _table(
    name: str, value: object, known: Sequence[str], needed: Iterable[str] = ()
) -> dict[str, Any]:
    table = checks.instance(name, value, dict, "a table of keys and values")
    checks.keywords(name, table, known, "key")
    for key in needed:
        if key not in table:
            raise InputError(f"{name} needs the key {key!r}")
    return dict(table)


def _arguments(
    name: str, value: object, build: Callable[..., Any], *more: str, but: Sequence[str] = ()
) -> dict[str, Any]:
    """A table whose keys are the parameters of a constructor."""
    parameters = {k: p for k, p in inspect.signature(build).parameters.items() if k not in but}
    needed = [key for key, p in parameters.items() if p.default is p.empty]
    return _table(name, value, [*parameters, *more], needed)


def _rate(value: object) -> Rate:
    if isinstance(value, dict):
        return DiscountCurve(list(value), list(value.values()))
    return float(as_curve(value, "rate in [market]").rates[0])  # type: ignore[arg-type]


def _deal(value: object, rate: Rate) -> Deal:
    terms = _arguments("[cashflow]", value, Deal, but=["rate"])
    notes = checks.instance("notes", terms["notes"], list, "tables headed [[cashflow.notes]]")
    terms["notes"] = [
        Note(**_arguments(f"note {k}", n, Note)) for k, n in enumerate(notes, start=1)
    ]
    if "reinvestment" in terms:
        later = _arguments("[cashflow.reinvestment]", terms["reinvestment"], Reinvestment)
        terms["reinvestment"] = Reinvestment(**later)
    return Deal(rate=rate, **terms)


def _pool(
    value: object, folder: Path, horizon: float, scale: RatingScale | None, notes: Notes
) -> Pool:
    if isinstance(value, dict) and "file" in value:
        keywords = _table("[pool]", value, ["file", "horizon", *sorted(KEYWORDS - {"scale"})])
        path = folder / checks.instance("file in [pool]", keywords.pop("file"), str, "a path")
        horizon = keywords.pop("horizon", horizon)
        return read_pool_with_notes(path, horizon, keywords | {"scale": scale}, notes=notes)[0]
    table = {"horizon": horizon} | checks.instance(
        "[pool]", value, dict, "a table of keys and values"
    )
    arguments = _arguments("[pool]", table, Pool, "names", "file")
    if "names" in arguments:
        return Pool.homogeneous(**arguments)
    return Pool(**arguments)


def read_deal_with_notes(
    path: str | os.PathLike[str], overrides: dict[str, Any]
) -> tuple[DealFile, Notes]:
    """With settings that take the place of those under [model]."""
    file, notes = checked_path(path), Notes()
    with naming(file):
        try:
            document = tomllib.loads(read_text(file, notes))
        except (ValueError, RecursionError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"is not valid TOML: {error}") from None
        version = document.get("format", FORMAT)
        if type(version) is not int or version != FORMAT:
            raise InputError(
                f"has format = {version!r}, but this version of cdocore reads format {FORMAT}"
            )
        if "format" not in _table("the file", document, _SECTIONS):
            raise InputError(f"must start with the line format = {FORMAT}")
        _table("the file", document, _SECTIONS, ["pool", "cashflow"])
        market = _table("[market]", document.get("market", {}), ["rate", "sharpe_ratio"])
        model = _table("[model]", document.get("model", {}), [*MODEL_KEYS, *SCALE_KEYS])
        given = {key: value for key, value in overrides.items() if value is not None}
        if "copula" in given:  # the file's degrees of freedom belong to its own copula
            model = {key: value for key, value in model.items() if key not in ("df", "name_df")}
        settings = Settings(model | given, lambda key: key)
        deal, scale = (
            _deal(document["cashflow"], _rate(market.get("rate", 0.0))),
            settings.scale(file.parent),
        )
        found = DealFile(
            pool=_pool(document["pool"], file.parent, deal.maturity, scale, notes),
            deal=deal,
            sharpe_ratio=Market(sharpe_ratio=market.get("sharpe_ratio", 0.0)).sharpe_ratio,
            scale=scale,
            copula=settings.copula(),
            method=settings.method(lambda: FOR_CASH_FLOWS, notes.remarks, sampled=True),
        )
    return found, notes


def read_deal(path: str | os.PathLike[str]) -> DealFile:
    """Reads a TOML deal file. The result has its ``pool``, ``deal``, ``sharpe_ratio``, ``scale``,
    ``copula`` and ``method``. Files that it names lie beside it."""
    found, notes = read_deal_with_notes(path, {})
    notes.warn(path)
    return found
