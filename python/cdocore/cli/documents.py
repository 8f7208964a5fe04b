"""Results as JSON documents, under the names of their Python fields."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from cdocore.model.pool import Pool
from cdocore.model.ratings import CAVEAT
from cdocore.risk.analysis import Analysis
from cdocore.risk.contributions import RiskContributions
from cdocore.risk.distribution import LossDistribution
from cdocore.risk.results import Result

_ERRORS = ("standard_error", "numerical_error")
_WITHOUT_ERROR = (
    "attachment",
    "detachment",
    "reliable",
    "confidence",
    "time",
    "group",
    "rating",
    "near_boundary",
    "notional",
    "systematic_grade",
)


def dumps(document: Mapping[str, Any]) -> str:
    return json.dumps(_plain(document), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and math.isinf(value) else value  # JSON has no infinity


def _with_errors(figures: Mapping[str, Any], errors: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    nested = [{k: v for k, v in error.items() if k not in _WITHOUT_ERROR} for error in errors]
    return {**figures, **dict(zip(_ERRORS, nested, strict=True))}


def _kinds(result: Result | Analysis) -> list[Any]:
    return [result, result.standard_error, result.numerical_error]


def _records(tables: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """One record per row, from the columns of the estimates and of their two errors."""
    rows = [
        [dict(zip(t, row, strict=True)) for row in zip(*t.values(), strict=True)] for t in tables
    ]
    return [_with_errors(row, errors) for row, *errors in zip(*rows, strict=True)]


def header(pool: Pool, copula: Any, method: Any) -> dict[str, Any]:
    return {
        "pool": {
            "names": len(pool),
            "notional": pool.total_notional,
            "expected_loss": pool.expected_loss,
            "horizon": pool.horizon,
        },
        "copula": {"name": type(copula).__name__, **asdict(copula)},
        "method": {"name": type(method).__name__, **asdict(method)},
    }


def analysis_document(analysis: Analysis) -> dict[str, Any]:
    tables = [kind._columns() for kind in _kinds(analysis)]
    scale = analysis.ratings.scale
    facts = {name: getattr(scale, name) for name in ("name", "measure", "rule", "source", "year")}
    names = ("pool_price", "arranger_gain", "residual_equity")
    deal = [{name: getattr(kind, name) for name in names} for kind in _kinds(analysis.prices)]
    return {
        "market": asdict(analysis.market),
        "scale": facts | {"caveat": CAVEAT},
        "confidence": analysis.risk.confidence,
        "tranches": _records(tables),
        "prices": _with_errors(deal[0], deal[1:]),
    }


def distribution_figures(result: LossDistribution, confidence: float) -> dict[str, float]:
    return {
        "time": result.time,
        "mean": result.mean,
        "std": result.std,
        "value_at_risk": result.value_at_risk(confidence),
        "expected_shortfall": result.expected_shortfall(confidence),
    }


def distributions_document(
    results: Sequence[LossDistribution], confidence: float
) -> dict[str, Any]:
    records = []
    for result in results:
        figures, *errors = (distribution_figures(kind, confidence) for kind in _kinds(result))
        support = {"losses": result.losses, "probabilities": result.probabilities}
        records.append(_with_errors(figures, errors) | support)
    return {"confidence": confidence, "distributions": records}


def contributions_document(result: RiskContributions) -> dict[str, Any]:
    names = ("group", "notional", "expected_loss", "std", "value_at_risk", "expected_shortfall")
    tables = [
        {name: getattr(kind, name) for name in names}
        | {"tranche_expected_loss": kind.tranche_expected_loss.T}
        for kind in _kinds(result)
    ]
    return {
        "confidence": result.confidence,
        "tranches": [asdict(tranche) for tranche in result.tranches],
        "contributions": _records(tables),
    }
