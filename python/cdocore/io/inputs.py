"""The values that a job's settings describe. Each is built when it is first needed."""

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TypeVar

from cdocore.cashflow.deal import Deal, Note, Reinvestment
from cdocore.io.document import Document, table
from cdocore.io.market_files import read_discount_curve
from cdocore.io.matrix_file import read_matrix
from cdocore.io.notes import Notes
from cdocore.io.pool_file import KEYWORDS, read_pool_noting
from cdocore.io.settings import Settings
from cdocore.io.swap_settings import SwapSettings
from cdocore.io.text import names_a_file, naming
from cdocore.methods.seam import Method
from cdocore.model import checks
from cdocore.model.caching import cached_property
from cdocore.model.copulas import Copula
from cdocore.model.discounting import DiscountCurve, Rate, as_curve
from cdocore.model.errors import InputError
from cdocore.model.market import Market
from cdocore.model.pool import Pool
from cdocore.model.ratings import RatingScale
from cdocore.model.tranche import Tranche, tranches
from cdocore.risk.sizing import size_tranches

T = TypeVar("T")
_SIZING_STEP = 1e-4
#: Keywords of `read_pool` that serve more than the pool.
_ELSEWHERE = {"scale": "model", "rate": "market", "trade_date": "swap", "holidays": "swap"}


def _named(build: Callable[..., T]) -> Callable[..., T]:
    @functools.wraps(build)
    def named(self: "Inputs", *arguments: Any, **keywords: Any) -> T:
        with naming(self.document.path) if self.document.path else nullcontext():
            return build(self, *arguments, **keywords)

    return named


def _arguments(
    name: str, value: object, build: Callable[..., Any], *more: str, but: Sequence[str] = ()
) -> dict[str, Any]:
    """A table whose keys are the parameters of a constructor."""
    parameters = {k: p for k, p in inspect.signature(build).parameters.items() if k not in but}
    needed = [key for key, p in parameters.items() if p.default is p.empty]
    return table(name, value, [*parameters, *more], needed)


class Inputs:
    """The pool can do without a recovery or a correlation that is `spared`."""

    def __init__(self, document: Document, notes: Notes, spared: tuple[str, ...] = ()) -> None:
        self.document, self.notes, self.spared = document, notes, spared
        self._settings = Settings(document["model"], document.spell)

    @cached_property
    @_named
    def copula(self) -> Copula:
        return self._settings.copula()

    @cached_property
    @_named
    def scale(self) -> RatingScale | None:
        return self._settings.scale(
            Path() if "scale" in self.document.flags else self.document.folder
        )

    @_named
    def method(self, automatic: Callable[[], Method], sampled: bool = False) -> Method:
        return self._settings.method(automatic, self.notes.remarks, sampled)

    @cached_property
    @_named
    def rate(self) -> Rate:
        value, name = self.document["market"].get("rate", 0.0), self.document.spell("rate")
        if isinstance(value, dict):
            return DiscountCurve(list(value), list(value.values()))
        if isinstance(value, Path) or (isinstance(value, str) and names_a_file(value)):
            return read_discount_curve(self.document.file(name, value))
        return float(as_curve(value, "rate in [market]" if name == "rate" else name).rates[0])

    @_named
    def market(self, horizon: float) -> Market:
        """A curve gives its zero rate at the horizon."""
        rate = self.rate
        if isinstance(rate, DiscountCurve):
            rate = -math.log(rate.discount(horizon)) / horizon
        return Market(**self.document["market"] | {"rate": rate})

    @cached_property
    @_named
    def swap(self) -> SwapSettings:
        self.document.need("market", "rate")
        return SwapSettings(self.document, self.rate)

    @cached_property
    @_named
    def deal(self) -> Deal:
        if "cashflow" not in self.document.sections:
            raise InputError("has no section [cashflow]")
        terms = _arguments("[cashflow]", self.document["cashflow"], Deal, but=["rate"])
        notes = checks.instance("notes", terms["notes"], list, "tables headed [[cashflow.notes]]")
        terms["notes"] = [
            Note(**_arguments(f"note {k}", n, Note)) for k, n in enumerate(notes, start=1)
        ]
        if "reinvestment" in terms:
            later = _arguments("[cashflow.reinvestment]", terms["reinvestment"], Reinvestment)
            terms["reinvestment"] = Reinvestment(**later)
        return Deal(rate=self.rate, **terms)

    def _horizon(self) -> float:
        sections = self.document.sections
        if "horizon" not in self.document["pool"] and sections.keys() & {"swap", "cashflow"}:
            return self.swap.horizon if "swap" in sections else self.deal.maturity
        return checks.years(self.document.spell("horizon"), self.document.need("pool", "horizon"))

    @cached_property
    @_named
    def pool_file(self) -> Path | None:
        values = self.document["pool"]
        return self.document.file("file in [pool]", values["file"]) if "file" in values else None

    @cached_property
    @_named
    def pool(self) -> Pool:
        if "pool" not in self.document.sections:
            raise InputError("has no section [pool]")
        values, headings = self.document["pool"] | {"horizon": self._horizon()}, {}
        for key in ("correlation_matrix", "factor_correlation"):
            if isinstance(values.get(key), str | Path):
                values[key], headings[key] = read_matrix(self.document.file(key, values[key]))
        pool = self._from_file(self.pool_file, values) if self.pool_file else self._inline(values)
        order = headings.get("correlation_matrix", [])
        if pool.ids is not None and set(order) == set(pool.ids) and order != list(pool.ids):
            file = self.document["pool"]["correlation_matrix"]
            raise InputError(f"{file} has the pool's names in another order")
        return self.swap.matched(pool, self.notes) if "swap" in self.document.sections else pool

    def _from_file(self, path: Path, values: dict[str, Any]) -> Pool:
        for key in sorted(values.keys() & _ELSEWHERE):
            raise InputError(f"{key} goes under [{_ELSEWHERE[key]}], not under [pool]")
        own = sorted(KEYWORDS - _ELSEWHERE.keys())
        keywords = table("[pool]", values, ["file", "horizon", *own])
        keywords["scale"] = self.scale
        if "swap" in self.document.sections:
            keywords |= {"rate": self.rate} | self.swap.dates
        del keywords["file"]
        return read_pool_noting(path, keywords.pop("horizon"), keywords, self.notes, self.spared)

    def _inline(self, values: dict[str, Any]) -> Pool:
        if "correlation" in self.spared and not values.keys() & {"correlation", "loadings"}:
            values["correlation"] = 0.0
        arguments = _arguments("[pool]", values, Pool, "names", "file")
        return Pool.homogeneous(**arguments) if "names" in arguments else Pool(**arguments)

    @_named
    def stack(self, method: Method | None) -> Sequence[Tranche]:
        values, spell = self.document["tranches"], self.document.spell
        step = values.pop("step", _SIZING_STEP) if "ratings" in values else _SIZING_STEP
        if "step" in values:
            raise InputError(f"{spell('step')} is for sizing, and needs {spell('ratings')}")
        if not values and "quotes" in self.document["swap"]:
            return self.swap.quoted["stack"]
        if len(values) != 1:
            where = " under [tranches]" * (self.document.path is not None)
            raise InputError(
                f"give either {spell('points')}, such as 0,0.03,0.07,1, or "
                f"{spell('ratings')}{where}"
            )
        if "points" in values:
            return tranches(values["points"])
        return size_tranches(
            self.pool,
            ratings=values["ratings"],
            scale=self.scale,
            step=step,
            copula=self.copula,
            method=method,
        )
