"""The documents and blocks on firms' debt and the gains from tranching it."""

from dataclasses import asdict
from typing import Any

import numpy as np

from cdocore.model.ratings import CAVEAT
from cdocore.report.blocks import (
    Blocks,
    Column,
    Fact,
    Finding,
    Line,
    Table,
    basis_points,
    chart_of,
    money,
    percent,
    plain,
    points,
)
from cdocore.report.context import rate_words
from cdocore.structural.grid import Grid

#: For each field: its heading, and how to write it.
_VALUES = {
    "debt": ("Debt", money),
    "equity": ("Equity", money),
    "default_costs": ("Default\ncosts", money),
    "yield_to_maturity": ("Yield\n%", percent),
    "spread": ("Spread\nbp", basis_points),
    "distance_to_default": ("Distance\nto default", plain),
}
_RISKS = {
    "default_probability": ("Default\nprob.", percent),
    "barrier_probability": ("At the\nbarrier", percent),
    "expected_loss": ("Expected\nloss", percent),
    "risk_neutral_default_probability": ("Risk-neutral\ndefault prob.", percent),
    "risk_neutral_expected_loss": ("Risk-neutral\nloss", percent),
}
_GAINS = {
    "face_value": ("Face\nvalue", money),
    "fair_value": ("Fair\nvalue", money),
    "fair_yield": ("Fair\nyield %", points),
    "reference_yield": ("Rated\nyield %", points),
    "sales_price": ("Sales\nprice", money),
    "gain": ("Gain", money),
}
_TOTALS = {
    "total_debt": ("Value of all tranches", money),
    "total_gain": ("Gain", money),
    "single_gain": ("Gain from one tranche", money),
}


def _table(title: str, result: Grid, layout: dict[str, Any]) -> Table:
    found = result._columns()
    rare = ("default_costs", "barrier_probability")
    columns = [
        Column(heading, found[name], style)
        for name, (heading, style) in layout.items()
        if name in found and (name not in rare or found[name].any())
    ]
    return Table(title, *result._labels(), columns)


def _span(values: Any, factor: float = 1.0) -> str:
    ends = (f"{factor * value:z,.4g}" for value in (np.min(values), np.max(values)))
    return " to ".join(dict.fromkeys(ends))


def facts(inputs: dict[str, Any]) -> Blocks:
    market = inputs["market"]
    yield Fact("Firm", repr(inputs["firm"]))
    yield Fact("Model", repr(inputs["model"]).removesuffix("()"))
    yield Fact("Market", f"{rate_words(market.rate)}, risk premium {100 * market.risk_premium:g}%")


def tables(results: dict[str, Any], rated: bool) -> Blocks:
    for key, result in results.items():
        if key in ("sweep", "tranches"):
            yield Finding(
                f"Selling the tranches at rated yields gains {_span(result.total_gain)}, on debt "
                f"worth {_span(result.total_debt)}. One tranche of that value would gain "
                f"{_span(result.single_gain)}."
            )
        if key == "sweep":
            yield _table("Gains from selling at rated yields", result, _TOTALS)
            yield chart_of("Gains, by the collateral's risk", result)
        elif key == "tranches":
            yield _table("Tranches, sold at the reference firm's yields", result, _GAINS)
            yield from (
                Fact(words, getattr(result, k), style) for k, (words, style) in _TOTALS.items()
            )
            yield chart_of("Fair and rated yields", result, len(result.gain))
        else:
            whose = {"claims": "all the debt"}.get(key, f"the {key} debt")
            yield Finding(
                f"The spread of {whose} is {_span(result.spread, 1e4)} bp, and its default "
                f"probability {_span(result.default_probability, 100)}%."
            )
            yield _table(f"Values, and the yield of {whose}", result, _VALUES)
            yield _table(f"Risk of {whose}, in %", result, _RISKS)
            yield chart_of(f"The spread of {whose}", result)
    if rated:
        yield Line(CAVEAT)


def document(inputs: dict[str, Any], results: dict[str, Grid]) -> dict[str, Any]:
    model = inputs["model"]
    document = {
        "firm": vars(inputs["firm"]),
        "market": asdict(inputs["market"]),
        "model": {"name": type(model).__name__, **vars(model)},
    }
    for key, result in results.items():
        document |= {k: v for k, v in result._public().items() if k in _TOTALS and not np.ndim(v)}
        document[key] = result.to_frame().reset_index().to_dict("records")
    return document
