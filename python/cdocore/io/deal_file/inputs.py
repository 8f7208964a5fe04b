"""The values that a job's settings describe. Each is built when it is first needed."""

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any, TypeVar

from cdocore.cashflow.deal import Deal, Note, Reinvestment
from cdocore.io.deal_file.document import Document, table
from cdocore.io.deal_file.job_files import JobFiles
from cdocore.io.deal_file.settings import Settings
from cdocore.io.deal_file.swap_settings import SwapSettings
from cdocore.io.market_files.curve import curve_of
from cdocore.io.market_files.scale import scale_of
from cdocore.io.pool_file.reader import KEYWORDS, pool_of
from cdocore.io.tables.reading_log import READER_FLAGS, ReadingLog
from cdocore.io.tables.text import naming
from cdocore.methods.interface import Method
from cdocore.model import checks
from cdocore.model.caching import cached_property
from cdocore.model.copulas import Copula
from cdocore.model.discounting import DiscountCurve, Rate, as_curve
from cdocore.model.errors import InputError
from cdocore.model.market import Market
from cdocore.model.pool import Pool
from cdocore.model.ratings import Measure, RatingScale, Rule
from cdocore.model.tranche import Tranche, tranches
from cdocore.risk.sizing import size_tranches

T = TypeVar("T")
_SIZING_STEP = 1e-4
#: Keywords of `read_pool` that serve more than the pool.
_ELSEWHERE = {"rate": "market", "trade_date": "swap", "holidays": "swap"}


def _named(build: Callable[..., T]) -> Callable[..., T]:
    @functools.wraps(build)
    def named(self: "Inputs", *arguments: Any, **keywords: Any) -> T:
        with naming(self.document.path) if self.document.path else nullcontext():
            return build(self, *arguments, **keywords)

    return named


def _arguments(
    name: str, value: object, build: Callable[..., Any], *more: str, but: Sequence[str] = ()
) -> dict[str, Any]:
    """A TOML table, checked to have the keys that the constructor takes and needs."""
    parameters = {k: p for k, p in inspect.signature(build).parameters.items() if k not in but}
    needed = [key for key, p in parameters.items() if p.default is p.empty]
    return table(name, value, [*parameters, *more], needed)


class Inputs:
    """The pool can do without a recovery or a correlation that is `spared`."""

    def __init__(self, document: Document, log: ReadingLog, spared: tuple[str, ...] = ()) -> None:
        self.document, self.log, self.spared = document, log, spared
        self.files = JobFiles(document, log)
        self._settings = Settings(document["model"], document.spell)

    @cached_property
    @_named
    def copula(self) -> Copula:
        return self._settings.copula()

    @cached_property
    @_named
    def scale(self) -> RatingScale | None:
        return self._settings.scale(
            self.files.path("scale"), functools.partial(self._read_scale, "scale")
        )

    def _read_scale(self, kind: str, measure: Measure, rule: Rule = "ceiling") -> RatingScale:
        with self.files.table(kind) as found:
            return scale_of(found, self.files.path(kind), measure, rule, ordered=kind == "scale")

    @_named
    def method(self, automatic: Callable[[], Method], sampled: bool = False) -> Method:
        return self._settings.method(automatic, self.log.notes, sampled)

    @cached_property
    @_named
    def rate(self) -> Rate:
        value, name = self.document["market"].get("rate", 0.0), self.document.spell("rate")
        if isinstance(value, dict):
            return DiscountCurve(list(value), list(value.values()))
        if self.files.path("curve"):
            with self.files.table("curve") as found:
                return curve_of(found, self.document.today)
        return float(as_curve(value, "rate in [market]" if name == "rate" else name).rates[0])

    @_named
    def market(self, horizon: float) -> Market:
        """The market for this horizon. If its rate is a curve, the zero rate there is used."""
        rate = self.rate
        if isinstance(rate, DiscountCurve):
            rate = -math.log(rate.discount(horizon)) / horizon
        return Market(**self.document["market"] | {"rate": rate})

    @cached_property
    @_named
    def swap(self) -> SwapSettings:
        self.document.need("market", "rate")
        return SwapSettings(self.document, self.files, self.rate)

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
    def pool(self) -> Pool:
        if "pool" not in self.document.sections:
            raise InputError("has no section [pool]")
        values, order = self.document["pool"] | {"horizon": self._horizon()}, []
        for kind, key in (("factors", "factor_correlation"), ("matrix", "correlation_matrix")):
            if self.files.path(kind):
                values[key], names = self.files.matrix(kind)
                order = names if kind == "matrix" else []
        pool = self._from_file(values) if self.files.pool_path else self._inline(values)
        ids = [] if pool.ids is None else pool.ids.tolist()
        listed = [name for name in order if name in set(ids)] if order else []
        if set(listed) == set(ids) and len(listed) == len(ids) and listed != ids:
            raise InputError(f"{self.files.path('matrix')} has the pool's names in another order")
        return self.swap.matched(pool, self.log) if "swap" in self.document.sections else pool

    def _from_file(self, values: dict[str, Any]) -> Pool:
        for key in sorted(values.keys() & _ELSEWHERE):
            raise InputError(f"{key} goes under [{_ELSEWHERE[key]}], not under [pool]")
        own = sorted(KEYWORDS - _ELSEWHERE.keys())
        keywords = table("[pool]", values, ["file", "horizon", *own]) | {
            "tranche_scale": self.scale
        }
        if self.files.path("loan-scale"):
            keywords["scale"] = self._read_scale("loan-scale", "default_probability")
        if "swap" in self.document.sections:
            keywords |= {"rate": self.rate} | self.swap.dates
        del keywords["file"], keywords["horizon"]
        found = self.files.pool()
        with naming(self.files.pool_path):
            return pool_of(found, values["horizon"], keywords, self.spared)

    def _inline(self, values: dict[str, Any]) -> Pool:
        """A pool that the deal file lists itself. Options on reading are then for other files."""
        self.files.require_options_used()
        values = {k: v for k, v in values.items() if k not in (*READER_FLAGS, "as_of")}
        if "correlation" in self.spared and not values.keys() & {"correlation", "loadings"}:
            values["correlation"] = 0.0
        arguments = _arguments("[pool]", values, Pool, "names", "file")
        return Pool.homogeneous(**arguments) if "names" in arguments else Pool(**arguments)

    def stack_needed(self) -> list[str]:
        """What to give for the tranches, if the settings leave them open."""
        values, spell = self.document["tranches"].keys() - {"step"}, self.document.spell
        if len(values) == 1 or (not values and "quotes" in self.document["swap"]):
            return []
        where = " under [tranches]" * (self.document.path is not None)
        return [
            f"give either {spell('points')}, such as 0,0.03,0.07,1, or {spell('ratings')}{where}, "
            "such as Aaa,A2,Ba2"
        ]

    @_named
    def stack(self, method: Method | None) -> Sequence[Tranche]:
        values, spell = self.document["tranches"], self.document.spell
        step = values.pop("step", _SIZING_STEP) if "ratings" in values else _SIZING_STEP
        if "step" in values:
            raise InputError(f"{spell('step')} is for sizing, and needs {spell('ratings')}")
        for need in self.stack_needed():
            raise InputError(need)
        if not values:
            return self.swap.quoted["stack"]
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
