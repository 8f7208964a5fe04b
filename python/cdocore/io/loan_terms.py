"""What a file says of its loans' payments, and of which ones have already defaulted."""

from typing import Any

import numpy as np

from cdocore.io.column import Column
from cdocore.io.notes import option
from cdocore.io.table import Table
from cdocore.model.arrays import Flags
from cdocore.model.curves import AT_ONCE, HazardCurve
from cdocore.model.pool_fields import COLUMNS

_YES, _NO = ("yes", "y", "true", "1"), ("no", "n", "false", "0")


def _flags(column: Column, yes: tuple[str, ...], no: tuple[str, ...]) -> Flags:
    words = np.char.lower(np.array(column.cells, dtype="U20"))
    found = np.isin(words, (*yes, *_YES))
    column.require(found | np.isin(words, (*no, *_NO)), f"{yes[0]}, {no[0] or 'empty'}, yes or no")
    column.use()
    return found


def loan_terms(table: Table) -> dict[str, Any]:
    """The `Pool` arguments."""
    coupon, margin, kind, amortization = map(
        table.only, ("coupon", "margin", "floating", "amortization")
    )
    found: dict[str, Any] = {}
    if amortization:
        found["amortization"] = amortization.checked(COLUMNS["amortization"], empty=0.0)
    if kind:
        found["floating"] = _flags(kind, ("floating", "float", "variable"), ("fixed", "fix"))
    if margin:
        # A loan with a margin floats, and the coupon beside it is only its current rate.
        has_margin = ~margin.empty
        floating = found.setdefault("floating", has_margin)
        margin.require(has_margin | ~floating, "filled in for a floating loan")
        unused = option("columns", margin.heading.text, "label")
        margin.require(
            floating | (coupon is not None),
            f"that of a floating loan, as there is no coupon column; to drop margins, use {unused}",
        )
        found["coupon"] = margin.checked(COLUMNS["coupon"], empty=0.0)
        if coupon:
            coupon.require(~coupon.empty | floating, "filled in for a fixed-rate loan")
            found["coupon"] = np.where(
                floating, found["coupon"], coupon.checked(COLUMNS["coupon"], empty=0.0)
            )
    elif coupon:
        found["coupon"] = coupon.checked(COLUMNS["coupon"])
    return found


def in_default(curve: HazardCurve, gone: Flags) -> HazardCurve:
    return HazardCurve(curve.times, np.where(gone[:, None], AT_ONCE, curve.rates))


def with_defaults(table: Table, risk: dict[str, Any]) -> dict[str, Any]:
    """The argument for default risk, with the loans that are marked as defaulted sure to be."""
    if (column := table.only("defaulted")) is None:
        return risk
    gone = _flags(column, ("defaulted", "default"), ("", "performing"))
    ((name, values),) = risk.items()
    if isinstance(values, HazardCurve):
        return {name: in_default(values, gone)}
    return {name: np.where(gone, 1.0 if name == "pd" else AT_ONCE, values)}
