"""Pools from files and DataFrames."""

import inspect
from typing import Any

import numpy as np

from cdocore.io import suspicions
from cdocore.io.column import Column
from cdocore.io.dates import maturities
from cdocore.io.default_risk import RISK_KEYWORDS, default_risk
from cdocore.io.headings import DEFAULT_RISK, understand
from cdocore.io.loan_terms import loan_terms, with_defaults
from cdocore.io.notes import Notes, option
from cdocore.io.table import READER_KEYWORDS, Table, open_table
from cdocore.io.text import Source
from cdocore.model import checks, limits
from cdocore.model.arrays import Floats, Labels
from cdocore.model.curves import HazardCurve
from cdocore.model.errors import InputError
from cdocore.model.pool import Pool
from cdocore.model.pool_fields import COLUMNS, LOAN_TERMS, unlike_obligor

_PLAIN = ("notional", "recovery", "recovery_std", "recovery_correlation", "correlation")
_WAYS = ("correlation", "loadings", "correlation_matrix", "sector")  # to set the dependence
_SECTOR_ARGUMENTS = set(inspect.signature(Pool.from_sectors).parameters) - {"arguments"}
_ABOUT_FILE = (*READER_KEYWORDS, *RISK_KEYWORDS, "as_of")
KEYWORDS = {*_PLAIN, "maturity", *LOAN_TERMS, *_WAYS, "factor_correlation"}
KEYWORDS |= {*_ABOUT_FILE, *_SECTOR_ARGUMENTS}
_TEXTS = ("sector", "region", *_ABOUT_FILE)
#: For what a caller can do without.
_STAND_INS = {"recovery": 0.4, "correlation": 0.3}
_LONGEST_LABEL = 200


def read_pool(source: Source, *, horizon: float, **keywords: Any) -> Pool:
    """Reads a pool with one row per name; docs/pool-files.md lists the formats and headings.

    The source is a CSV, TSV, JSON, Parquet, xlsx, xls or ods file, perhaps gzipped, or a DataFrame.
    Columns that are not understood become the pool's labels. `check_pool` shows how each was read.

    Keywords:
        notional, recovery, recovery_std, recovery_correlation, correlation, maturity, coupon,
            floating, amortization: These fill absent columns. A column that is there wins.
        loadings, correlation_matrix, sector, region: These set the dependence in place of any
            column. The last two are headings, and go with the correlations of `Pool.from_sectors`.
            ``factor_correlation`` goes with loadings.
        scale: For a file with ratings in place of default probabilities.
        rate: Bootstraps hazard curves from spreads; on standard dates if there is a ``trade_date``
            and any ``holidays``.
        as_of: The day from which maturity dates count.
        columns: Which column holds what, such as ``{"notional": "Drawn", "label": "Spread"}``.
        units: By heading or by meaning, such as ``{"pd": "%"}``: fraction, %, bp, years, months,
            days, or for dates day-first or month-first.
        decimal, encoding, sheet: For a file that leaves them open.
    """
    notes = Notes()
    pool = read_pool_noting(source, horizon, keywords, notes)
    notes.warn(source)
    return pool


def read_pool_noting(
    source: Source,
    horizon: float,
    keywords: dict[str, Any],
    notes: Notes,
    spared: tuple[str, ...] = (),
) -> Pool:
    """The caller can do without a recovery or a correlation that is `spared`."""
    for name, value in keywords.items():
        if isinstance(value, str) and name not in _TEXTS and understand(name).role:
            raise InputError(
                f"{name} is {value!r}; if that is a heading, use {option('columns', value, name)}"
            )
    checks.keywords("read_pool", keywords, sorted(KEYWORDS))
    horizon = checks.years("horizon", horizon)
    given = {name: value for name, value in keywords.items() if value is not None}
    about = {name: given.pop(name) for name in _ABOUT_FILE if name in given}
    with open_table(source, understand, DEFAULT_RISK, notes, about) as table:
        found = _columns(table, about.get("as_of", about.get("trade_date")), notes)
        for name, ways in (("recovery", ["recovery"]), ("correlation", _WAYS)):
            if not (given | found).keys() & ways:
                given[name] = _STAND_INS[name]
                notes.missing.append(name)
        arguments = _merged(found, given, notes)
        recovery = checks.one_each(
            "recovery", arguments["recovery"], checks.FRACTION, len(table.rows.numbers), "row"
        )
        about["ids"] = found.get("ids")
        if "obligor" in found and not table.with_role("pd"):
            loans = {k: v for k, v in arguments.items() if k in ("notional", "obligor")}
            sized = Pool(horizon=1, pd=0, recovery=recovery, correlation=0, **loans)
            recovery = sized._obligor_recovery()
        risk = with_defaults(table, default_risk(table, horizon, recovery, about, notes))
        arguments |= risk | {"horizon": horizon}
        if "obligor" in found:
            _require_one_risk(table, found["obligor"], *risk.values())
        else:
            suspicions.of_borrowers(table, notes)
        suspicions.of_fractions(table, notes)
        suspicions.of_currencies(table, notes)
        suspicions.of_second_best(table, notes)
        if "notional" not in arguments:
            suspicions.of_equal_names(table, notes)
        near = suspicions.of_near_misses(table, found, notes)
        for name in notes.missing:
            if name not in spared:
                column = "recovery or LGD" if name == "recovery" else name
                advice = near.get(name, f"give a {name}, such as {_STAND_INS[name]:g}")
                raise InputError(f"has no {column} column; {advice}")
        return _build(table, arguments | {"labels": _labels(table, notes)})


def _require_one_risk(table: Table, obligor: Labels, risk: Floats | HazardCurve) -> None:
    column = min(table.with_role("obligor"), key=lambda column: column.heading.rank)
    differs, _ = unlike_obligor(
        obligor, risk.rates if isinstance(risk, HazardCurve) else risk[:, None]
    )
    if not table.rows.faults:  # values that stand in for bad cells differ too
        column.require(
            ~differs,
            "as likely to default as on its first row, since one obligor's loans default together; "
            f"to part them, use {option('columns', column.heading.text, 'label')}",
        )


def _texts(column: Column, notes: Notes) -> Any:
    """An array of text is as wide as its longest entry."""
    longest = max(map(len, column.cells))
    if longest > _LONGEST_LABEL:
        notes.remarks.append(
            f"text in column {column.heading.text!r} was cut to {_LONGEST_LABEL} letters"
        )
    width = min(max(longest, 1), _LONGEST_LABEL)
    column.rows.letters += width * len(column.cells)
    limits.LETTERS.check(column.rows.letters, f"up to column {column.heading.text!r}, labels have")
    return np.array(column.cells, dtype=f"U{width}")


def _columns(table: Table, as_of: object, notes: Notes) -> dict[str, Any]:
    """The `Pool` arguments that the file holds, but for default risk."""
    found = loan_terms(table)
    for role in _PLAIN:
        if column := table.only(role):
            found[role] = column.checked(COLUMNS[role])
    if column := table.only("lgd"):
        recovery, other = 1 - column.checked(checks.FRACTION), table.only("recovery")
        agrees = abs(found.setdefault("recovery", recovery) - recovery) < 1e-6
        choice = option("columns", column.heading.text, "label")
        column.require(
            agrees | (other.faulty if other else False),
            f"1 less the recovery, as the file has both; to drop one, use {choice}",
        )
    if (column := table.only("maturity")) and (
        left := maturities(column, as_of, notes)
    ) is not None:
        found["maturity"] = left
    if columns := table.with_role("loadings"):
        found["loadings"] = np.column_stack([c.checked(checks.Range("finite")) for c in columns])
    for role in ("obligor", "ids"):
        if columns := sorted(table.with_role(role), key=lambda column: column.heading.rank):
            column = columns[0]
            column.use()
            found["ids"] = found[role] = _texts(column, notes)
            if role == "obligor":
                column.require(~column.empty, "filled in")
                suspicions.of_spellings(column, notes)
                notes.remarks.append(
                    f"loans with the same {column.heading.text!r} default together"
                )
            elif "obligor" not in found and len(set(column.cells)) < len(column.cells):
                suspicions.of_repeats(column, notes)
    return found


def _labels(table: Table, notes: Notes) -> dict[str, Any]:
    labels: dict[str, Any] = {}
    for column in table.columns:
        if (text := column.heading.text) and (
            column.reading is None or column.heading.role == "rating"
        ):
            copies = (f"{text} ({k})" for k in range(2, len(labels) + 3))
            name = text if text not in labels else next(c for c in copies if c not in labels)
            labels[name] = _texts(column, notes)
    only = [column for column in table.columns if column.heading.text and column.reading is None]
    for column in only:
        column.use(meaning="label")
    if only:
        notes.remarks.append(f"kept as labels only: {', '.join(c.heading.text for c in only)}")
    return labels


def _merged(found: dict[str, Any], given: dict[str, Any], notes: Notes) -> dict[str, Any]:
    if len(asked := [way for way in _WAYS if way in given]) > 1:
        raise InputError(f"{asked[0]} and {asked[1]} both set the dependence; give only one")
    in_file = [way for way in _WAYS if way in found]
    if asked and asked != ["correlation"]:
        for way in in_file:
            notes.remarks.append(f"the file's {way} was not used, as {asked[0]} was given")
            del found[way]
    elif len(in_file) > 1:
        raise InputError(
            "has both a correlation column and loadings; drop one with "
            f"{option('columns', 'HEADING', 'label')}"
        )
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


def _build(table: Table, arguments: dict[str, Any]) -> Pool:
    if "correlation_matrix" in arguments:
        return Pool.from_correlation_matrix(arguments.pop("correlation_matrix"), **arguments)
    if not _SECTOR_ARGUMENTS & arguments.keys():
        return Pool(**arguments)
    if not {"sector", "within_sector", "between_sectors"} <= arguments.keys():
        raise InputError("sector, within_sector and between_sectors go together; give all three")
    columns = {c.heading.text: c for c in table.columns if c.heading.text in arguments["labels"]}
    for name in ("sector", "region"):
        if isinstance(arguments.get(name), str):
            column = checks.label_column(columns, arguments[name])
            column.require(~column.empty, f"filled in, as it is the {name}")
            column.use(meaning=name)
            arguments[name] = column.cells
    return Pool.from_sectors(**arguments)
