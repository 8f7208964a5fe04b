"""A pool's default risk from a file's probabilities, hazards, spreads or ratings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cdocore.io.headings import DEFAULT_RISK
from cdocore.io.notes import Notes
from cdocore.io.table import Column, Table
from cdocore.model import checks
from cdocore.model.arrays import Floats
from cdocore.model.curves import HazardCurve
from cdocore.model.errors import InputError
from cdocore.model.rating_tables import TABLES
from cdocore.model.ratings import Scale, as_scale
from cdocore.synthetic.bootstrap import bootstrap_hazard
from cdocore.synthetic.schedule import Maturity, Schedule

#: The keywords of `read_pool` that say what a file's default risk means.
RISK_KEYWORDS = ("scale", "rate", "trade_date", "holidays")


def default_risk(
    table: Table, horizon: float, recovery: Floats, given: dict[str, Any], notes: Notes
) -> tuple[dict[str, Any], list[Column]]:
    """The `Pool` argument, and the columns it comes from."""
    if "rate" not in given and {"trade_date", "holidays"} & given.keys():
        raise InputError(
            "trade_date and holidays are for bootstrapping spreads, which needs a rate"
        )
    role, *unused = (role for role in DEFAULT_RISK if table.with_role(role))
    if unused := [other for other in unused if other != "rating"]:  # that one stays as a label
        notes.remarks.append(
            f"default risk comes from the {role}, not from the {' or '.join(unused)}"
        )
    if role == "rating":
        return {"pd": _rating_pd(table, horizon, recovery, given.get("scale"), notes)}, []
    columns = table.with_role(role)
    if any(column.heading.tenor is None for column in columns):
        table.only(role)
        columns = columns[:1]
    columns.sort(key=lambda column: column.heading.tenor or 0)
    tenors = [column.heading.tenor or horizon for column in columns]
    if columns[0].heading.tenor == 0:
        raise InputError(f"column {columns[0].heading.text!r} has a tenor of zero; remove it")
    if len(set(tenors)) < len(tenors):
        raise InputError(f"two {role} columns have the same tenor; remove one")

    if role == "spread":
        notes.from_spreads = True
        columns[0].require(
            np.broadcast_to(recovery < 1, len(columns[0].cells)), "on a name with recovery below 1"
        )
        paid = table.with_role("upfront")
        if "rate" in given:
            hazard = _bootstrapped(columns, _upfronts(paid, tenors), tenors, recovery, given, notes)
            return {"hazard": hazard}, columns + paid
        if paid:
            raise InputError(
                "has upfronts beside its spreads, which need a rate to bootstrap curves"
            )
        return {"hazard": _flat_hazard(columns, tenors, horizon, recovery, notes)}, columns
    allowed = checks.FRACTION if role == "pd" else checks.NOT_NEGATIVE
    values = np.column_stack([column.checked(allowed) for column in columns])
    if role == "hazard":
        return {"hazard": HazardCurve(tenors, values)}, columns
    if tenors == [horizon]:
        return {"pd": values[:, 0]}, columns
    for k, column in enumerate(columns):
        column.require(
            values[:, k] < 1,
            "below 1 in a term structure; a column Defaulted marks those in default",
        )
        column.require(
            values[:, k] >= values[:, max(k - 1, 0)], "at least that of the tenor before"
        )
    return {"hazard": HazardCurve.from_default_probabilities(tenors, values)}, columns


def _rating_pd(
    table: Table, horizon: float, recovery: Floats, scale: Scale | None, notes: Notes
) -> Floats:
    column = table.only("rating")
    assert column is not None
    if scale is None:
        raise InputError(f"has ratings but no PD; give their scale, one of {', '.join(TABLES)}")
    chosen = as_scale(scale)
    known = np.isin(np.char.lower(column.cells), np.char.lower(chosen.ratings))
    column.require(known, f"one of {', '.join(chosen.ratings)}")
    notes.remarks.append(f"default probabilities come from the ratings, on the scale {chosen.name}")
    return chosen._default_probabilities(column.cells, recovery, horizon)


def _upfronts(columns: list[Column], tenors: list[float]) -> Floats:
    """Names x tenors, or zeros by tenor."""
    upfronts = np.zeros((len(columns[0].cells), len(tenors)) if columns else len(tenors))
    left = list(tenors)
    for column in columns:
        tenor = column.heading.tenor or (tenors[0] if len(tenors) == 1 else 0.0)
        if tenor not in left:
            raise InputError(
                f"column {column.heading.text!r} must go with one spread column of its own; head "
                "it with that tenor, as in 'Upfront 5Y'"
            )
        left.remove(tenor)
        upfronts[:, tenors.index(tenor)] = column.checked(checks.SIGNED_FRACTION)
    return upfronts


def _bootstrapped(
    columns: list[Column],
    upfronts: Floats,
    tenors: list[float],
    recovery: Floats,
    given: dict[str, Any],
    notes: Notes,
) -> HazardCurve:
    spreads, unit = _spreads(columns)
    maturities: Sequence[Maturity] = tenors
    if "trade_date" in given:
        holidays = given.get("holidays", ())
        maturities = [Schedule(given["trade_date"], tenor, holidays=holidays) for tenor in tenors]
    lines = np.char.add("line ", np.array(columns[0].lines).astype(np.str_))
    curve = bootstrap_hazard(
        maturities,
        spreads,
        upfronts=upfronts,
        recovery=recovery,
        rate=given["rate"],
        ids=given.get("ids", lines),
    )
    headings = ", ".join(column.heading.text for column in columns)
    notes.remarks.append(f"hazard curves were bootstrapped from the spreads{unit} under {headings}")
    return curve


def _flat_hazard(
    columns: list[Column], tenors: list[float], horizon: float, recovery: Floats, notes: Notes
) -> Floats:
    if len(columns) > 1 and horizon not in tenors:
        raise InputError(
            f"the spreads are for {', '.join(f'{t:g}' for t in tenors)} years; the horizon must be "
            f"one of these, not {horizon:g}, unless a rate is given to bootstrap curves"
        )
    column = columns[tenors.index(horizon) if len(columns) > 1 else 0]
    spreads, unit = _spreads([column])
    notes.remarks.append(
        f"column {column.heading.text!r} was read as spreads{unit}, each giving a flat hazard of "
        "spread / (1 - recovery)"
    )
    return spreads[:, 0] / (1 - recovery)


def _spreads(columns: list[Column]) -> tuple[Floats, str]:
    """Names x columns, and words for the unit of those that state none, which they share."""
    spreads = np.column_stack([column.checked(checks.NOT_NEGATIVE) for column in columns])
    bare = [k for k, column in enumerate(columns) if not column.numbers()[1].any()]
    unit = ""
    if bare:
        spreads[:, bare], unit = _without_unit(columns[bare[0]], spreads[:, bare])
    return spreads, unit


def _without_unit(column: Column, spreads: Floats) -> tuple[Floats, str]:
    """Only sizes that no other unit makes plausible settle the unit."""
    positive = spreads[spreads > 0]
    if len(positive) == 0:
        return spreads, ""
    if positive.max() > 20 and positive.min() >= 0.5:
        return spreads / 10_000, " in basis points"
    if positive.max() < 0.5 and np.median(positive) < 0.15 and not column.heading.bare:
        return spreads, " in fractions"
    text = column.heading.text
    options = f"'{text} (bp)' or '{text} (%)'"
    if column.heading.bare:
        options = f"'Spread {text} (bp)', 'Spread {text} (%)' or 'PD {text}'"
    raise InputError(
        f"the unit of column {text!r} is unclear, as it runs from {positive.min():g} to "
        f"{positive.max():g}; head it {options}"
    )
