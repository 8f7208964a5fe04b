"""What a file says of its loans' payments."""

from typing import Any

import numpy as np

from cdocore.io.pool_file.filling import filled, per_row, say_filled, sources
from cdocore.io.pool_file.status import NO, YES
from cdocore.io.tables.column import Column
from cdocore.io.tables.table import Table
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats
from cdocore.model.pool_fields import COLUMNS

#: The roles that only cash-flow analyses need.
TERM_ROLES = ("coupon", "margin", "floating", "amortization")
_KINDS = dict.fromkeys(("floating", "float", "variable", "frn", *YES), 1.0)
_KINDS |= dict.fromkeys(("fixed", "fix", *NO), 0.0)


def _rates(column: Column, gaps: Flags, filler: str = "") -> Floats:
    """A column of yearly rates, as fractions.

    No loan pays over 100% a year, so such numbers are percentages or basis points.
    """
    sizes, unit = column.bare_sizes(), None
    if len(sizes) and np.median(sizes) > 1:
        unit = (
            "bp" if sizes.min() >= 25 else "%" if sizes.min() >= 0.2 and sizes.max() < 60 else None
        )
    values = column.checked(COLUMNS["coupon"], gaps, unit)
    if unit:
        column.log.note(f"column {column.name!r} was read in {unit}")
    elif len(sizes) and 0.4 < np.median(sizes) <= 1:
        column.log.warn(
            f"column {column.name!r} was read as fractions, so a loan pays "
            f"{100 * np.median(sizes):.3g}%; say what it holds with {column.in_unit('%')} or "
            f"{column.in_unit('fraction')}"
        )
    return values


def _floating(table: Table, kind: Column, given: dict[str, Any]) -> Flags:
    found = kind.each(lambda text: _KINDS.get(text.lower().removesuffix(" rate")))
    gaps = kind.missing & ("floating" in given)
    kind.require(~np.isnan(found) | gaps, "floating, fixed, yes or no")
    kind.use()
    if "floating" in given:
        flags = checks.flags("floating", per_row(table, given["floating"]))
        own = checks.one_each("floating", flags.astype(float), checks.FRACTION, len(table), "row")
        if gaps.any():
            say_filled(table, "rate type", gaps, "the floating given")
        elif (own != found).any():
            table.log.warn(
                "the file has its own floating, so the floating given was not used; to use it, "
                f"leave the column out with {kind.as_role('label')}"
            )
        found = np.where(gaps, own, found)
    return np.greater(found, 0)


def loan_terms(table: Table, given: dict[str, Any]) -> dict[str, Any]:
    """The `Pool` arguments that columns or keywords give."""
    coupons, margin, kind = sources(table, "coupon"), table.only("margin"), table.only("floating")
    found: dict[str, Any] = {}
    shares = filled(table, "amortization", sources(table, "amortization"), given, gaps=True)
    if shares is not None:
        found["amortization"] = np.nan_to_num(shares)  # a loan with none is repaid at maturity
    if kind:
        found["floating"] = _floating(table, kind, given)
    if margin is None:
        coupon = filled(table, "coupon", coupons, given, _rates)
        return found if coupon is None else found | {"coupon": coupon}
    # A loan with a margin floats, and the coupon beside it is only its current rate.
    floating = found.setdefault("floating", ~margin.missing)
    margin.require(~margin.missing | ~floating, "filled in for a floating loan")
    margins = _rates(margin, margin.missing)
    if floating.all() and "coupon" in given and not coupons:
        table.log.warn(
            "the file has its own margins, so the coupon given was not used; to use it, leave "
            f"them out with {margin.as_role('label')}"
        )
    if not coupons and "coupon" not in given:
        margin.require(floating, "that of a floating loan, as there is no coupon column")
    elif not coupons and not floating.all():
        say_filled(table, "margin", ~floating, "the coupon given")
    for column in coupons[-1:] if "coupon" not in given else ():
        column.require(~column.missing | floating, "filled in for a fixed-rate loan")
    fixed = filled(table, "coupon", coupons, given, _rates, floating)
    return found | {"coupon": np.where(floating, margins, 0.0 if fixed is None else fixed)}
