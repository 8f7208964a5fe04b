"""Results as JSON documents, under the names of their Python fields."""

import datetime
import json
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from cdocore.model.pool import Pool
from cdocore.model.ratings import CAVEAT, RatingScale
from cdocore.risk.analysis import Analysis
from cdocore.risk.results import Result

_ERRORS = ("standard_error", "numerical_error")
_WITHOUT_ERROR = ("attachment", "detachment", "time", "notional", "outstanding")


def dumps(document: Mapping[str, Any]) -> str:
    return json.dumps(plain_values(document), indent=2, allow_nan=False)


def plain_values(value: Any) -> Any:
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_values(item) for item in value]
    return None if isinstance(value, float) and math.isinf(value) else value  # JSON has no infinity


def with_errors(
    figures: Mapping[str, Any], errors: Sequence[Mapping[str, Any]], given: Collection[str] = ()
) -> dict[str, Any]:
    measured = [
        name
        for name, value in figures.items()
        if name not in (*_WITHOUT_ERROR, *given)
        and (value is None or np.asarray(value).dtype.kind == "f")
    ]
    nested = [{name: error[name] for name in measured} for error in errors]
    return {**figures, **dict(zip(_ERRORS, nested, strict=True))}


def kinds(result: Result | Analysis) -> list[Any]:
    return [result, result.standard_error, result.numerical_error]


def records(
    tables: Sequence[Mapping[str, Any]], given: Collection[str] = ()
) -> list[dict[str, Any]]:
    """One record per row, from the columns of the estimates and of their two errors."""
    rows = [
        [dict(zip(t, row, strict=True)) for row in zip(*t.values(), strict=True)] for t in tables
    ]
    return [with_errors(row, errors, given) for row, *errors in zip(*rows, strict=True)]


def scale_facts(scale: RatingScale) -> dict[str, Any]:
    names = ("name", "measure", "rule", "source", "year")
    return {name: getattr(scale, name) for name in names} | {"caveat": CAVEAT}


def header(pool: Pool, copula: Any, method: Any) -> dict[str, Any]:
    return {
        "pool": {
            "names": len(pool),
            "notional": pool.total_notional,
            "expected_loss": pool.expected_loss,
            "horizon": pool.horizon,
        },
        "copula": {"name": type(copula).__name__, **asdict(copula)},
        "method": {
            "name": type(method).__name__,
            **{k: v for k, v in vars(method).items() if k != "executor"},
        },
    }
