"""Pools from files and DataFrames."""

import datetime
import inspect
from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np

from cdocore.io.pool_file import status
from cdocore.io.pool_file.default_risk import DefaultRisk, agency_of
from cdocore.io.pool_file.exposure import live_loans
from cdocore.io.pool_file.filling import EXAMPLES, filled, filler, parts_of, per_row, sources
from cdocore.io.pool_file.loan_terms import TERM_ROLES, loan_terms
from cdocore.io.pool_file.lookup import joined
from cdocore.io.pool_file.plausibility import PlausibilityChecks
from cdocore.io.tables import shapes
from cdocore.io.tables.column import Column
from cdocore.io.tables.dates import REPORTED, as_day, day_in
from cdocore.io.tables.headings import BY_TENOR, WORDED
from cdocore.io.tables.lines import Lines
from cdocore.io.tables.overrides import Overrides
from cdocore.io.tables.reading_log import READER_FLAGS, ReadingLog
from cdocore.io.tables.table import Table, open_table, settled, side_table
from cdocore.io.tables.text import TableSource, naming
from cdocore.io.tables.vocabularies import POOLS
from cdocore.model import checks, limits
from cdocore.model.arrays import Flags, Floats, Integers, Labels
from cdocore.model.curves import AT_ONCE, HazardCurve
from cdocore.model.errors import InputError
from cdocore.model.pool import Pool
from cdocore.model.pool_fields import LOAN_TERMS, unlike_obligor
from cdocore.model.ratings import as_scale

_PLAIN = ("recovery_std", "recovery_correlation")
_WAYS = ("correlation", "loadings", "correlation_matrix", "sector")  # to set the dependence
_SECTOR_ARGUMENTS = set(inspect.signature(Pool.from_sectors).parameters) - {"arguments"}
_ABOUT_FILE = (*READER_FLAGS, "scale", "rate", "trade_date", "holidays", "as_of", "lookup")
KEYWORDS = {"pd", "notional", "recovery", "maturity", "ccf", "skip_bad_rows", *_PLAIN, *LOAN_TERMS}
KEYWORDS |= {*_WAYS, "factor_correlation", *_ABOUT_FILE, *_SECTOR_ARGUMENTS}
_TEXTS = ("sector", "region", *_ABOUT_FILE)
#: The pool can do without these, so a column that only seems to hold one never stops the reading.
_OPTIONAL = ("maturity", "defaulted", "obligor", "undrawn", "limit", "tenor", *_PLAIN)
_FINITE = checks.Range("finite")
_LONGEST_LABEL = 200


def read_pool(source: TableSource, *, horizon: float, **keywords: Any) -> Pool:
    """Reads a pool with one row per name; docs/pool-files.md lists the formats and headings.

    The source is a CSV, TSV, JSON, Parquet, xlsx, xls or ods file, perhaps gzipped, or a DataFrame.
    Columns that are not understood become the pool's labels. `check_pool` shows how each was read.

    Keywords:
        pd, notional, recovery, recovery_std, recovery_correlation, correlation, maturity, coupon,
            floating, amortization: These fill absent columns and empty cells.
        lookup: A table, or a list of them, to join on a shared column: for example PD by grade,
            recovery by seniority or correlation by sector.
        scale: The rating scale that gives the loans' default probabilities.
        ccf: The share of an undrawn amount that counts toward the notional.
        loadings, correlation_matrix, sector, region: These set the dependence in place of any
            column. The last two are headings, and go with the correlations of `Pool.from_sectors`.
            ``factor_correlation`` goes with loadings.
        rate: Bootstraps hazard curves from spreads; on standard dates if there is a ``trade_date``
            and any ``holidays``.
        as_of: The day from which maturity dates count.
        where: The rows to keep, such as ``{"Fund": ["A", "B"]}`` or ``"Status!=Repaid"``.
        skip_bad_rows: Leaves out the rows that cannot be read, with a warning that counts them.
        columns: Which column holds what, such as ``{"notional": "Drawn", "label": "Spread"}``.
        units: By heading or by meaning, such as ``{"pd": "%"}``: fraction, %, bp, years, months,
            weeks, days, or for dates day-first or month-first.
        decimal, encoding, sheet: For a file that leaves them open.
    """
    log = ReadingLog()
    pool = read_pool_logged(source, horizon, keywords, log)
    log.issue_warnings(source)
    return pool


def read_pool_logged(
    source: TableSource,
    horizon: float,
    keywords: dict[str, Any],
    log: ReadingLog,
    spared: tuple[str, ...] = (),
) -> Pool:
    """The caller can do without a recovery or a correlation that is `spared`."""
    checks.keywords("read_pool", keywords, sorted(KEYWORDS))
    horizon, overrides = checks.years("horizon", horizon), Overrides(keywords)
    table = open_pool(source, keywords.get("lookup"), overrides, log)
    with naming(source):
        overrides.require_used()
        return pool_of(table(), horizon, keywords, spared)


def open_pool(
    source: TableSource, lookup: Any, overrides: Overrides, log: ReadingLog
) -> Callable[[], Table]:
    """Opens the file and its lookup tables, which so claim their options. The function that it
    returns joins them."""
    with naming(source):
        own = open_table(source, POOLS, overrides, log)
    listed = [] if lookup is None else lookup if isinstance(lookup, list | tuple) else [lookup]
    lookups = [
        side_table(each, f"lookup{k if k > 1 else ''}", POOLS, overrides, log)
        for k, each in enumerate(listed, start=1)
    ]

    def table() -> Table:
        whole = own
        for opened in lookups:
            with opened as other:
                whole = joined(whole, other)
        return whole

    return table


def pool_of(
    table: Table, horizon: float, keywords: dict[str, Any], spared: tuple[str, ...]
) -> Pool:
    """The pool in a table that has been opened and joined to its lookup tables.

    Besides those of `read_pool`, the keywords may have ``tranche_scale``, which serves the loans
    too if they need a scale and have none.
    """
    log, unread = table.log, list[str]()
    given = {name: value for name, value in keywords.items() if value is not None}
    for name, value in given.items():
        if isinstance(value, str) and name not in _TEXTS and POOLS.understand(name).role:
            advice = log.option("columns", value, name)
            raise InputError(f"{name} is {value!r}; if that is a heading, use {advice}")
    for name in given.keys() & {"as_of", "trade_date"}:
        given[name] = as_day(name, given[name])
    if given.keys() & {"scale", "tranche_scale"}:
        given["scale"] = as_scale(given.get("scale", given.get("tranche_scale")))
    skipping = checks.flag("skip_bad_rows", given.get("skip_bad_rows", False))

    def spare(column: Column, fault: str) -> bool:
        heading = column.heading
        if heading.role in TERM_ROLES:
            if unread:  # one warning says that the terms are unusable
                return True
            if heading.rank < WORDED:
                unread.append(f"{fault}; mend that, or do without it by {column.as_role('label')}")
            need = ", which only cash flows need,"
        elif heading.rank == WORDED and (heading.role in _OPTIONAL or heading.role in given):
            need = ""
            if skipping and column.faulty is not False:
                return False
        else:
            return False
        log.warn(f"{fault}; so that column{need} was not used, as with {column.as_role('label')}")
        return True

    pool = settled(
        table,
        lambda found: _pool(found, horizon, given, spared),
        spare,
        _report_skipped if skipping else None,
        "" if skipping else log.option("skip_bad_rows", True),
    )
    if unread:
        pool._assign(_unread_terms="\n".join(unread))
    return pool


def _report_skipped(table: Table, lines: Integers) -> None:
    rows, bad = table.rows, np.isin(table.rows.numbers, lines)
    text = f"{len(lines):,} bad {rows.noun}{'s were' if len(lines) > 1 else ' was'} left out"
    if sizes := table.with_role("notional"):
        amounts = sizes[0].numbers()[0]
        known = np.isfinite(amounts)
        lost, total = amounts[bad & known].sum(), abs(amounts[known]).sum()
        text += (
            f", with a notional of {lost:,.2f}, or {100 * lost / (total or 1):.3g}% of the file's"
        )
        unknown = len(lines) - (bad & known).sum()
        text += f", not counting {unknown:,} with no notional of a loan" * bool(unknown)
    causes = dict.fromkeys(fault.text for fault in table.faults if len(fault.rows))
    table.log.warn(f"{text}: {'; '.join(c.split('; ')[0] for c in causes)}")


def _pool(table: Table, horizon: float, given: dict[str, Any], spared: tuple[str, ...]) -> Pool:
    """One attempt at the pool; see `settled`. Loans that have ended go first, so that nothing
    more is asked of their rows."""
    today = given.get("as_of", given.get("trade_date"))
    table = shapes.with_mids(_of_day(table, today))
    key = next(iter([*table.with_role("ids"), *table.with_role("obligor")]), None)
    table = shapes.widened(table, key, (*BY_TENOR, "upfront"))
    gone = status.defaulted(table)
    live, sizes = live_loans(table, given, today, gone, horizon)
    table, gone = table.keeping(live), gone[live]
    found: dict[str, Any] = {**sizes, **_names(table), **_figures(table, given)}
    found |= loan_terms(table, given)
    found |= {k: per_row(table, given[k]) for k in given.keys() & {"floating"} - found.keys()}
    found |= _dependence(table, given)
    is_set = {"recovery": "recovery" in found, "correlation": bool(found.keys() & _WAYS)}
    missing = [name for name in is_set if not is_set[name]]
    found |= {name: np.full(len(table), EXAMPLES[name]) for name in missing}
    table.log.missing[:] = missing

    recovery = found["recovery"]
    if "obligor" in found and not table.faults:
        loans = {name: found[name] for name in found.keys() & {"notional", "obligor"}}
        sized = Pool(horizon=1, pd=0, recovery=recovery, correlation=0, **loans)
        recovery = sized._obligor_recovery()
    risk = DefaultRisk(table, horizon, recovery, gone, given | {"ids": found.get("ids")}).argument()
    (values,) = risk.values()
    if "obligor" in found:
        _require_one_risk(table, found["obligor"], values)
    certain = values.rates[:, 0] == AT_ONCE if isinstance(values, HazardCurve) else values == 1
    table.log.warnings += PlausibilityChecks(table, given, certain).found()
    for name in (name for name in missing if name not in spared):
        column = "recovery or LGD" if name == "recovery" else name
        table.fault(f"has no {column} column; give a {name}, as in {filler(table, name)}")
    return _built(table, found | risk | {"horizon": horizon, "labels": _labels(table)})


def _of_day(table: Table, today: datetime.date | None) -> Table:
    """The rows for the valuation date, if the table is a history that has that date.

    Most loans must have a row on that day. Otherwise the dates are of another kind, such as those
    on which the loans were made.
    """
    column, keys = shapes.date_column(table), [*table.with_role("ids"), *table.with_role("obligor")]
    if today is None or column is None or not keys:
        return table
    on_day = set(compress(keys[0].cells, column.where(lambda text: day_in(text) == today)))
    is_history = 2 * len(on_day) > len(keys[0].distinct)
    is_history &= keys[0].heading.role == "ids" or column.heading.has(REPORTED)
    return shapes.one_day(table, column, today, keys[:1]) if is_history else table


def _names(table: Table) -> dict[str, Labels]:
    found = {}
    for role in ("obligor", "ids"):
        for column in table.with_role(role)[:1]:
            column.use()
            found["ids"] = found[role] = _texts(column)
            if role == "obligor":
                column.require(~column.empty, "filled in")
                table.log.note(f"loans with the same {column.name!r} default together")
    return found


def _figures(table: Table, given: dict[str, Any]) -> dict[str, Floats]:
    """Recoveries, and correlations unless the user sets the dependence in another way."""
    agency, recoveries = agency_of(given.get("scale")), []
    for part in parts_of(table):
        both = [column for role in ("recovery", "lgd") if (column := part.only(role, agency))]
        both.sort(key=lambda column: (not column.heading.chosen, column.heading.rank == WORDED))
        recoveries += both[:1]
        if (
            len(both) == 2
            and both[1].heading.rank < WORDED
            and both[0].heading.chosen == both[1].heading.chosen
        ):
            first, second = (_recovery(column, True, "") for column in both)
            both[1].require(
                ~(abs(first - second) >= 1e-6) | both[0].faulty,
                "1 less the recovery, as the file has both; to drop one, use "
                + both[1].as_role("label"),
                alone=False,
            )
            recoveries += both[1:] * bool(np.isnan(first).any())
    found = {"recovery": filled(table, "recovery", recoveries, given, _recovery)}
    other_way = given.keys() & set(_WAYS[1:]) or table.with_role("loadings")
    for name in (*_PLAIN, *(() if other_way else ("correlation",))):
        found[name] = filled(table, name, sources(table, name), given)
    return {name: values for name, values in found.items() if values is not None}


def _recovery(column: Column, gaps: Flags | bool, advice: str) -> Floats:
    values = column.checked(checks.FRACTION, gaps, filler=advice)
    return values if column.heading.role == "recovery" else 1 - values


def _dependence(table: Table, given: dict[str, Any]) -> dict[str, Any]:
    """The arguments for any dependence but a single correlation for each name."""
    log, own, loadings = table.log, table.with_role("correlation"), table.with_role("loadings")
    if len(asked := [way for way in _WAYS if way in given]) > 1:
        raise InputError(f"{asked[0]} and {asked[1]} both set the dependence; give only one")
    more = given.keys() & {*_WAYS[1:], "factor_correlation", *_SECTOR_ARGUMENTS}
    arguments = {name: given[name] for name in more}
    for name in more & {"loadings", "correlation_matrix", "sector", "region"}:
        arguments[name] = per_row(table, given[name], 2 if name == "correlation_matrix" else 1)
    if asked and asked != ["correlation"]:
        for columns in filter(None, (own, loadings)):
            log.note(f"the file's {columns[0].heading.role} was not used, as {asked[0]} was given")
            for column in columns:
                column.use(meaning="correlation, not used")
    elif loadings:
        if own and own[0].heading.rank < WORDED:
            raise InputError(
                "has both a correlation column and loadings; drop it with "
                + own[0].as_role("label")
            )
        if asked:
            log.warn("the file has loadings, so the correlation given was not used")
        arguments["loadings"] = np.column_stack([column.checked(_FINITE) for column in loadings])
    return arguments


def _require_one_risk(table: Table, obligor: Labels, risk: Floats | HazardCurve) -> None:
    column = table.with_role("obligor")[0]
    differs, _ = unlike_obligor(
        obligor, risk.rates if isinstance(risk, HazardCurve) else risk[:, None]
    )
    if not table.faults:  # values that stand in for bad cells differ too
        column.require(
            ~differs,
            "as likely to default as on its first row, since one obligor's loans default together; "
            f"to part them, use {column.as_role('label')}",
            alone=False,
        )


def _texts(column: Column) -> Labels:
    """The cells as an array. It is as wide as its longest entry, so long texts are cut."""
    widest = min(_LONGEST_LABEL, limits.LETTERS.most // len(column.raw))
    if isinstance(column.raw, Lines) and (texts := column.raw.array(widest)) is not None:
        return texts
    longest = max(map(len, column.cells))
    if longest > _LONGEST_LABEL:
        column.log.note(f"text in column {column.name!r} was cut to {_LONGEST_LABEL} letters")
    width = min(max(longest, 1), _LONGEST_LABEL)
    limits.LETTERS.check(width * len(column.cells), f"column {column.name!r} has")
    return np.array(column.cells, dtype=f"U{width}")


def _labels(table: Table) -> dict[str, Labels]:
    """The columns that were not used, and those of text that may serve to group by as well."""
    labels, letters, only = {}, 0, []
    for column in (column for column in table.columns if column.name):
        heading, unused = column.heading, not column.used or column.used[0] == "label"
        worded = heading.rank == WORDED and heading.role in (
            "ids",
            "obligor",
            "defaulted",
            "floating",
        )
        if unused or worded or heading.role == "rating":
            labels[column.name] = _texts(column)
            letters += labels[column.name].nbytes // 4
            limits.LETTERS.check(letters, f"up to column {column.name!r}, labels have")
        if unused:
            column.use(meaning="label")
            only.append(column.name)
    table.log.notes += [f"kept as labels only: {', '.join(only)}"] * bool(only)
    return labels


def _built(table: Table, arguments: dict[str, Any]) -> Pool:
    if "correlation_matrix" in arguments:
        return Pool.from_correlation_matrix(arguments.pop("correlation_matrix"), **arguments)
    if not _SECTOR_ARGUMENTS & arguments.keys():
        return Pool(**arguments)
    if not {"sector", "within_sector", "between_sectors"} <= arguments.keys():
        raise InputError("sector, within_sector and between_sectors go together; give all three")
    columns = {
        column.name: column for column in table.columns if column.name in arguments["labels"]
    }
    for name in ("sector", "region"):
        if isinstance(arguments.get(name), str):
            column = checks.label_column(columns, arguments[name])
            column.require(~column.empty, f"filled in, as it is the {name}")
            column.use(meaning=name)
            arguments[name] = column.cells
    return Pool.from_sectors(**arguments)
