"""Checks the arguments of a pool, alone and together, and brings them to one entry per name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cdocore.model import checks, factors, limits
from cdocore.model.arrays import Flags, Floats, Integers, Labels, distinct
from cdocore.model.curves import AT_ONCE, HazardCurve
from cdocore.model.errors import InputError
from cdocore.model.interrupts import interruptible

#: The numeric arguments that have one entry per name.
COLUMNS = {
    "pd": checks.FRACTION,
    "hazard": checks.NOT_NEGATIVE,
    "notional": checks.Range("an amount from 0 to 1e250", 0, 1e250),
    "recovery": checks.FRACTION,
    "recovery_std": checks.FRACTION,
    "recovery_correlation": checks.FRACTION,
    "correlation": checks.FRACTION,
    "maturity": checks.YEARS,
    "coupon": checks.Range("a yearly rate as a fraction from -1 to 1, such as 0.05", -1, 1),
    "amortization": checks.Range(
        "a yearly share of the notional from 0 to 12, such as 0.01", 0, 12
    ),
}
LOAN_TERMS = ("coupon", "floating", "amortization")
_OPTIONAL = ("pd", "hazard", "correlation", "maturity")
_LOADING = checks.Range("a finite number")


def pool_fields(arguments: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a `Pool`, from the arguments of its constructor."""
    for first, second in (("pd", "hazard"), ("correlation", "loadings")):
        if (arguments[first] is None) == (arguments[second] is None):
            raise InputError(f"a pool needs either {first} or {second}, and not both")
    horizon = checks.number("horizon", arguments["horizon"], checks.YEARS)
    curve = arguments["hazard"] if isinstance(arguments["hazard"], HazardCurve) else None
    columns: dict[str, Any] = {
        name: _column(name, arguments[name])
        for name in COLUMNS
        if (arguments[name] is not None or name not in _OPTIONAL)
        and not (name == "hazard" and curve)
    }
    columns["floating"] = checks.flags("floating", arguments["floating"])
    texts = {
        name: checks.labels(name, arguments[name])
        for name in ("obligor", "ids")
        if arguments[name] is not None
    }
    labels = _labels(arguments["labels"])
    loadings = arguments["loadings"]
    if loadings is not None:
        loadings = checks.array("loadings", loadings, _LOADING, (2,))
        limits.FACTORS.check(loadings.shape[1], "loadings has")

    lengths = {name: len(v) for name, v in (columns | texts).items() if v.ndim}
    lengths |= {f"labels[{name!r}]": len(values) for name, values in labels.items()}
    lengths |= {"loadings": len(loadings)} if loadings is not None else {}
    lengths |= {"hazard": len(curve.rates)} if curve and curve.rates.ndim == 2 else {}
    count = checks.common_length(lengths, "name")
    limits.NAMES.check(count, "the pool has")
    columns = {name: v if v.ndim else np.full(count, v) for name, v in columns.items()}
    if not columns["notional"].any():
        raise InputError("every notional is 0; at least one must be positive")
    coupon, words = columns["coupon"], "at least 0, unless it is a floating loan's margin"
    checks.require("coupon", coupon, (coupon >= 0) | columns["floating"], words)
    _check_recovery(columns["recovery"], columns["recovery_std"], columns["recovery_correlation"])

    fields: dict[str, Any] = dict.fromkeys(("maturity", "obligor", "ids"))
    fields |= {"horizon": horizon, "_labels": labels}
    fields |= columns | texts | _default_risk(columns, curve, horizon, count)
    fields |= _dependence(columns.get("correlation"), loadings, arguments["factor_correlation"])
    if "obligor" in texts:
        _check_obligors(texts["obligor"], fields)
    return fields


def _column(name: str, value: object) -> Floats:
    try:
        return checks.array(name, value, COLUMNS[name], (0, 1))
    except InputError as error:
        if name == "correlation" and "has shape" in str(error):
            raise InputError(
                f"{error}. A full matrix goes to Pool.from_correlation_matrix"
            ) from None
        raise


def _labels(value: object) -> dict[str, Labels]:
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError('labels must map headings to columns, such as {"sector": [...]}')
    return {str(name): checks.labels(f"labels[{name!r}]", v) for name, v in value.items()}


def _check_recovery(mean: Floats, deviation: Floats, correlation: Floats) -> None:
    """Checks that a beta distribution has these moments: its variance is below mean (1 - mean)."""
    possible = (deviation == 0) | (deviation**2 < mean * (1 - mean))
    if not possible.all():
        middle = mean[np.argmin(possible)]
        words = (
            f"0 or below {np.sqrt(middle * (1 - middle)):.4g}, the most that a recovery with a "
            f"mean of {middle:g} can vary"
        )
        checks.require("recovery_std", deviation, possible, words)
    if correlation.any() and not deviation.any():
        raise InputError(
            "recovery_correlation is a share of the recovery's variance, so it needs a "
            "recovery_std above 0"
        )


def _default_risk(
    columns: dict[str, Floats], curve: HazardCurve | None, horizon: float, count: int
) -> dict[str, Any]:
    """The hazard curve from `pd`, or `pd` from the hazard, and which of the two was given."""
    if "pd" in columns:
        with np.errstate(divide="ignore", over="ignore"):  # a certain default comes at once
            rates = np.minimum(-np.log1p(-columns["pd"]) / horizon, AT_ONCE)
        return {"hazard": HazardCurve([horizon], rates[:, None]), "_pd_given": True}
    curve = curve or HazardCurve([horizon], columns["hazard"][:, None])
    pd = np.broadcast_to(curve._probability(np.array([horizon]))[:, 0], count).copy()
    return {"hazard": curve, "pd": pd, "_pd_given": False}


@interruptible(lambda correlation, loadings, _: 0 if loadings is None else loadings.size)
def _dependence(correlation: Floats | None, loadings: Floats | None, matrix: Any) -> dict[str, Any]:
    """A pool's correlations and loadings, from whichever was given. The methods use
    `_independent_loadings`, which are on uncorrelated factors with the market first."""
    if loadings is None:
        assert correlation is not None
        if matrix is not None:
            raise InputError(
                "factor_correlation needs loadings; with correlation there is one factor"
            )
        independent = loadings = np.sqrt(correlation)[:, None]
    else:
        independent = loadings
        if matrix is not None:
            matrix = factors.correlation_matrix("factor_correlation", matrix)
            if len(matrix) != loadings.shape[1]:
                raise InputError(
                    f"factor_correlation has {len(matrix)} rows, but loadings has "
                    f"{loadings.shape[1]} factors"
                )
            independent = loadings @ factors.triangular_root(matrix)
        with np.errstate(over="ignore"):
            variance = np.square(independent).sum(axis=1)
        words = "at most 1, as the factors cannot explain more than all of a name's variance"
        checks.require("the variance from loadings", variance, variance <= 1 + 1e-9, words)
        is_market = np.arange(independent.shape[1]) == 0
        independent = independent[:, is_market | independent.any(axis=0)]
    return {
        "correlation": np.minimum(variance, 1.0) if correlation is None else correlation,
        "loadings": loadings,
        "factor_correlation": matrix,
        "_correlation_given": correlation is not None,
        "_independent_loadings": independent,
    }


def unlike_obligor(obligor: Labels, table: Floats) -> tuple[Flags, Integers]:
    """Which rows of the table differ from their obligor's first row, and that row."""
    _, first, member = distinct(obligor)
    rows = np.atleast_2d(table)
    rows, leader = np.broadcast_to(rows, (len(obligor), rows.shape[1])), first[member]
    return np.asarray(~np.isclose(rows, rows[leader], rtol=1e-12, atol=1e-15).all(axis=1)), leader


def _check_obligors(obligor: Labels, fields: dict[str, Any]) -> None:
    shared = {
        "default risk": fields["hazard"].rates,
        "correlation or loadings": fields["_independent_loadings"],
    }
    for what, table in shared.items():
        differs, leader = unlike_obligor(obligor, table)
        for row in np.flatnonzero(differs)[:1]:
            raise InputError(
                f"names {leader[row]} and {row} are both loans to obligor {str(obligor[row])!r} "
                f"but differ in {what}; loans of one obligor default together, so these must agree"
            )
