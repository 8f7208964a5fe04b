"""A pool's default risk from a file's probabilities, hazards, spreads or ratings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cdocore.io.column import Column
from cdocore.io.headings import DEFAULT_RISK
from cdocore.io.loan_terms import in_default
from cdocore.io.notes import Notes, option
from cdocore.io.rating_names import IN_DEFAULT, on_scale
from cdocore.io.table import Table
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
) -> dict[str, Any]:
    """The `Pool` argument. Loans of one obligor have its average recovery here."""
    if "rate" not in given and {"trade_date", "holidays"} & given.keys():
        raise InputError(
            "trade_date and holidays are for bootstrapping spreads, which needs a rate"
        )
    present = [role for role in DEFAULT_RISK if table.with_role(role)]
    role, *unused = sorted(present, key=lambda role: table.with_role(role)[0].heading.rank >= 0)
    if unused := [other for other in unused if other != "rating"]:  # that one stays as a label
        notes.remarks.append(
            f"default risk comes from the {role}, not from the {' or '.join(unused)}"
        )
    if role == "rating":
        return {"hazard": _rated(table, horizon, recovery, given.get("scale"), notes)}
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

    plain = columns[0].heading if columns[0].heading.tenor is None else None
    if role == "pd" and plain and horizon != 1:
        notes.remarks.append(
            f"column {plain.text!r} was read as probabilities of default within {horizon:g} years; "
            f"if they are for one year, use {option('columns', plain.text, 'pd 1y')}"
        )
    if role == "spread" and plain and plain.rank >= 0 and "rating" in present and "scale" in given:
        notes.cautions.append(
            f"default risk comes from {plain.text!r}, not from the ratings; if it holds the loans' "
            f"margins, use {option('columns', plain.text, 'margin')}"
        )
    if role == "spread":
        notes.from_spreads = True
        columns[0].require(recovery < 1, "on a name with recovery below 1")
        recovery = np.where(recovery < 1, recovery, 0.0)
        paid = table.with_role("upfront")
        if "rate" in given:
            hazard = _bootstrapped(columns, _upfronts(paid, tenors), tenors, recovery, given, notes)
            return {"hazard": hazard}
        if paid:
            raise InputError(
                "has upfronts beside its spreads, which need a rate to bootstrap curves"
            )
        return {"hazard": _flat_hazard(columns, tenors, horizon, recovery, notes)}
    allowed = checks.FRACTION if role == "pd" else checks.NOT_NEGATIVE
    values = np.column_stack([column.checked(allowed) for column in columns])
    if role == "hazard":
        return {"hazard": HazardCurve(tenors, values)}
    if tenors == [horizon]:
        return {"pd": values[:, 0]}
    for k, column in enumerate(columns):
        column.require(
            values[:, k] < 1,
            "below 1 in a term structure; a column Defaulted marks those in default",
        )
        before = max(k - 1, 0)
        rises = (values[:, k] >= values[:, before]) | columns[before].faulty
        column.require(rises, "at least that of the tenor before")
    return {"hazard": HazardCurve.from_default_probabilities(tenors, values)}


def _rated(
    table: Table, horizon: float, recovery: Floats, scale: Scale | None, notes: Notes
) -> HazardCurve:
    column = table.only("rating")
    assert column is not None
    if scale is None:
        raise InputError(f"has ratings but no PD; give their scale, one of {', '.join(TABLES)}")
    chosen = as_scale(scale)
    texts, place = np.unique(np.array(column.cells, dtype="U80"), return_inverse=True)
    names = chosen.ratings.tolist()
    matches = [on_scale(text, names) for text in texts.tolist()]
    gone = np.array(
        [m is None and text.upper() in IN_DEFAULT for m, text in zip(matches, texts, strict=True)]
    )
    known = np.array([match is not None for match in matches]) | gone
    column.require(known[place], f"one of {', '.join(names)}, or D for a name in default")
    column.use(f"on {chosen.name}")
    notes.remarks.append(f"default probabilities come from the ratings, on the scale {chosen.name}")
    changes: dict[str, list[str]] = {}
    for text, match in zip(texts.tolist(), matches, strict=True):
        if match and match[1]:
            changes.setdefault(match[1], []).append(f"{text!r} as {match[0]}")
    notes.remarks += [f"{what}: {', '.join(cases[:40])}" for what, cases in changes.items()]
    ratings = np.array([match[0] if match else names[0] for match in matches])[place]
    if chosen.measure == "expected_loss" and np.ptp(recovery) > 0:
        notes.remarks.append(
            "that scale fixes expected losses, so a higher recovery gives a higher default "
            "probability"
        )
    return in_default(chosen._hazard(ratings, recovery, horizon), gone[place])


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
    spreads = spreads_of(columns)
    maturities: Sequence[Maturity] = tenors
    if "trade_date" in given:
        holidays = given.get("holidays", ())
        maturities = [Schedule(given["trade_date"], tenor, holidays=holidays) for tenor in tenors]
    rows, ids = columns[0].rows, given["ids"]
    ids = np.char.add(f"{rows.noun} ", rows.numbers.astype(np.str_)) if ids is None else ids
    curve = bootstrap_hazard(
        maturities,
        spreads,
        upfront=upfronts,
        recovery=recovery,
        rate=given["rate"],
        ids=ids,
    )
    headings = ", ".join(column.heading.text for column in columns)
    notes.remarks.append(
        f"hazard curves were bootstrapped from the spreads{_unit(columns[0])} under {headings}"
    )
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
    spreads = spreads_of([column])
    notes.remarks.append(
        f"column {column.heading.text!r} was read as spreads{_unit(column)}, each giving a flat "
        "hazard of spread / (1 - recovery)"
        + "; with a rate, as for swaps, all tenors are bootstrapped"
        * (len(columns) > 1)
    )
    return spreads[:, 0] / (1 - recovery)


def _unit(column: Column) -> str:
    return f" in {column.reading[1]}" if column.reading and column.reading[1] else ""


def spreads_of(columns: list[Column], empty: float | None = None) -> Floats:
    """Rows x columns. Those that state no unit share one."""
    spreads = np.column_stack([column.checked(checks.NOT_NEGATIVE, empty) for column in columns])
    bare = [k for k, column in enumerate(columns) if not column.numbers()[1].any()]
    if bare:
        sound = np.concatenate([np.where(columns[k].faulty, 0.0, spreads[:, k]) for k in bare])
        divisor, unit = _unstated_unit(columns[bare[0]], sound[sound > 0])
        spreads[:, bare] /= divisor
        for k in bare:
            columns[k].use(unit)
    return spreads


def _unstated_unit(column: Column, positive: Floats) -> tuple[float, str]:
    """Only sizes that no other unit makes plausible settle it."""
    if len(positive) and positive.max() > 20 and positive.min() >= 0.5:
        return 10_000, "basis points"
    if not len(positive) or (
        positive.max() < 0.5 and np.median(positive) < 0.15 and not column.heading.bare
    ):
        return 1, "fractions"
    text = column.heading.text
    other = f", or if it holds probabilities, use {option('columns', text, f'pd {text}')}"
    raise InputError(
        f"the unit of column {text!r} is unclear, as it runs from {positive.min():g} to "
        f"{positive.max():g}; give it as bp, % or fraction, as in {option('units', 'bp', 'spread')}"
        + other
        * column.heading.bare
    )
