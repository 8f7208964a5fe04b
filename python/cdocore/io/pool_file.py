"""Pools from CSV files."""

import inspect
import os
from collections import Counter
from typing import Any

import numpy as np

from cdocore.io.default_risk import RISK_KEYWORDS, default_risk
from cdocore.io.headings import DEFAULT_RISK, suggests_amount, understand
from cdocore.io.loan_terms import loan_terms, with_defaults
from cdocore.io.notes import Notes
from cdocore.io.table import Column, Table
from cdocore.io.text import checked_path, naming
from cdocore.model import checks
from cdocore.model.errors import InputError
from cdocore.model.pool import Pool
from cdocore.model.pool_fields import COLUMNS, LOAN_TERMS

_PLAIN = ("notional", "recovery", "recovery_std", "recovery_correlation", "correlation")
_WAYS = ("correlation", "loadings", "correlation_matrix", "sector")  # to set the dependence
_SECTOR_ARGUMENTS = set(inspect.signature(Pool.from_sectors).parameters) - {"arguments"}
KEYWORDS = {*_PLAIN, "maturity", *LOAN_TERMS, *_WAYS, "factor_correlation"}
KEYWORDS |= {*RISK_KEYWORDS, *_SECTOR_ARGUMENTS}


def read_pool(path: str | os.PathLike[str], *, horizon: float, **keywords: Any) -> Pool:
    """Reads a pool from a CSV file with one row per name; docs/pool-files.md lists the headings.

    Keywords fill absent columns, and a column that is there wins: ``notional``, ``recovery``,
    ``recovery_std``, ``recovery_correlation``, ``correlation``, ``maturity``, ``coupon``,
    ``floating`` and ``amortization``. These set the
    dependence in place of any column: ``loadings``; ``correlation_matrix``; or ``sector`` and
    ``region`` as headings, with the correlations of `Pool.from_sectors`. ``factor_correlation``
    goes with loadings. ``scale`` is for a file with ratings in place of default probabilities.
    A ``rate`` bootstraps hazard curves from spreads, on standard dates if there is a
    ``trade_date`` and any ``holidays``. Columns that are not understood become the pool's labels.
    """
    pool, notes = read_pool_with_notes(path, horizon, keywords)
    notes.warn(path)
    return pool


def read_pool_with_notes(
    path: str | os.PathLike[str],
    horizon: float,
    keywords: dict[str, Any],
    correlated: bool = True,
    notes: Notes | None = None,
) -> tuple[Pool, Notes]:
    """The pool, and each choice that was made in reading it. If the caller will set correlations
    itself, the file need not be `correlated`."""
    file = checked_path(path)
    checks.keywords("read_pool", keywords, sorted(KEYWORDS))
    horizon = checks.number("horizon", horizon, checks.YEARS)
    given = {name: value for name, value in keywords.items() if value is not None}
    notes = notes or Notes()
    with naming(file):
        table = Table.read(file, notes, understand, DEFAULT_RISK)
        if not (correlated or given.keys() & _WAYS or any(map(table.with_role, _WAYS))):
            given["correlation"] = 0.3
        return _build(_arguments(table, horizon, given, notes)), notes


def _columns(table: Table, notes: Notes) -> tuple[dict[str, Any], list[Column]]:
    """The `Pool` arguments that the file holds, but for default risk, and their columns."""
    found, used = loan_terms(table)
    for role in _PLAIN:
        if column := table.only(role):
            found[role] = column.checked(COLUMNS[role])
            used.append(column)
    if column := table.only("lgd"):
        recovery = 1 - column.checked(checks.FRACTION)
        agrees = abs(found.setdefault("recovery", recovery) - recovery) < 1e-6
        column.require(agrees, "1 less the recovery, as the file has both")
        used.append(column)
    if column := table.only("maturity"):
        if np.mean(column.numbers()[0] <= checks.YEARS.highest) > 0.5:
            found["maturity"] = column.checked(checks.YEARS)
            notes.remarks.append(f"column {column.heading.text!r} was read as years to maturity")
            used.append(column)
        else:
            notes.remarks.append(
                f"column {column.heading.text!r} is not in years, and was not used"
            )
    if columns := table.with_role("loadings"):
        found["loadings"] = np.column_stack([c.checked(checks.Range("finite")) for c in columns])
        used += columns
    if columns := sorted(table.with_role("obligor"), key=lambda column: column.heading.rank):
        columns[0].require(np.array(columns[0].cells) != "", "filled in")
        found["obligor"] = found["ids"] = columns[0].cells
        used.append(columns[0])
        notes.remarks.append(f"loans with the same {columns[0].heading.text!r} default together")
    if columns := sorted(table.with_role("ids"), key=lambda column: column.heading.rank):
        found["ids"] = columns[0].cells
        used.append(columns[0])
        repeated = [name for name, count in Counter(found["ids"]).items() if name and count > 1]
        if repeated and "obligor" not in found:
            notes.cautions.append(
                f"{repeated[0]!r} is on several rows, which default separately; if they are loans "
                "to one borrower, head a column Obligor"
            )

    for column in used:
        risky = column.heading.role in ("recovery", "lgd", "correlation") and column.heading.unit
        if risky and 0 < column.numbers()[0].max() <= 0.01:
            notes.cautions.append(
                f"column {column.heading.text!r} is at most 1%; are these fractions?"
            )
    return found, used


def _arguments(table: Table, horizon: float, given: dict[str, Any], notes: Notes) -> dict[str, Any]:
    found, used = _columns(table, notes)
    arguments = _merged(found, given, notes)
    if "recovery" not in arguments:
        raise InputError("has no recovery or LGD column; give a recovery, such as 0.4")
    recovery = checks.array("recovery", arguments["recovery"], checks.FRACTION, (0, 1))
    if recovery.ndim and len(recovery) != len(table.columns[0].cells):
        raise InputError(f"recovery has {len(recovery):,} entries; it must have one per row")
    meaning = {name: arguments.pop(name) for name in RISK_KEYWORDS if name in arguments}
    meaning |= {"ids": arguments["ids"]} if "ids" in arguments else {}
    risk, columns = default_risk(table, horizon, recovery, meaning, notes)
    risk, marks = with_defaults(table, risk)
    taken = {id(column) for column in used + columns + marks}
    labels = {
        c.heading.text: c.cells for c in table.columns if id(c) not in taken and c.heading.text
    }
    if "notional" not in arguments:
        _without_notional([c for c in table.columns if c.heading.role is None], notes)
    if labels:
        notes.remarks.append(f"kept as labels only: {', '.join(labels)}")
    return arguments | risk | {"horizon": horizon, "labels": labels}


def _without_notional(unknown: list[Column], notes: Notes) -> None:
    for column in unknown:
        if suggests_amount(column.heading.text):
            raise InputError(
                f"has no notional column, but {column.heading.text!r} may be one; head it "
                "'Notional' to use it, or give a notional to make all names the same size"
            )
    message = "there is no notional or EAD column, so all names are the same size"
    if numeric := [c.heading.text for c in unknown if (c.numbers()[0] > 0).all()]:
        notes.cautions.append(f"{message}; if {numeric[0]!r} is one, head it 'Notional'")
    else:
        notes.remarks.append(message)


def _merged(found: dict[str, Any], given: dict[str, Any], notes: Notes) -> dict[str, Any]:
    if len(asked := [way for way in _WAYS if way in given]) > 1:
        raise InputError(f"{asked[0]} and {asked[1]} both set the dependence; give only one")
    in_file = [way for way in _WAYS if way in found]
    if asked and asked != ["correlation"]:
        for way in in_file:
            notes.remarks.append(f"the file's {way} was not used, as {asked[0]} was given")
            del found[way]
    elif len(in_file) > 1:
        raise InputError("has both a correlation column and loadings; remove one")
    elif not in_file and not asked:
        raise InputError("has no correlation column; give a correlation, such as 0.2")
    elif "loadings" in found and asked:
        notes.cautions.append("the file has loadings, so the correlation given was not used")
        given = {name: value for name, value in given.items() if name != "correlation"}
    for name in sorted(found.keys() & given.keys()):
        value: Any = given[name]
        value = (
            checks.flags(name, value)
            if name == "floating"
            else checks.array(name, value, COLUMNS[name], (0, 1))
        )
        if value.size not in (1, len(found[name])) or not np.allclose(value, found[name]):
            notes.cautions.append(f"the file has its own {name}, so the {name} given was not used")
    return given | found


def _build(arguments: dict[str, Any]) -> Pool:
    if "correlation_matrix" in arguments:
        return Pool.from_correlation_matrix(arguments.pop("correlation_matrix"), **arguments)
    if not _SECTOR_ARGUMENTS & arguments.keys():
        return Pool(**arguments)
    if not {"sector", "within_sector", "between_sectors"} <= arguments.keys():
        raise InputError("sector, within_sector and between_sectors go together; give all three")
    for name in ("sector", "region"):
        if isinstance(arguments.get(name), str):
            arguments[name] = checks.label_column(arguments["labels"], arguments[name])
            if "" in arguments[name]:
                raise InputError(f"name {arguments[name].index('')} has no {name}")
    return Pool.from_sectors(**arguments)
