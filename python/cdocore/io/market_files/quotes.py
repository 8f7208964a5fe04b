"""Tranche quotes from files."""

import datetime
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np

from cdocore.io.tables import shapes
from cdocore.io.tables.cells import Marked
from cdocore.io.tables.column import Column
from cdocore.io.tables.dates import as_day, holds_dates, years
from cdocore.io.tables.headings import WORDED
from cdocore.io.tables.reading_log import READER_FLAGS
from cdocore.io.tables.spreads import spreads_of
from cdocore.io.tables.table import Table, lone_table, settled
from cdocore.io.tables.text import TableSource
from cdocore.io.tables.vocabularies import QUOTES
from cdocore.io.tables.words import SPAN
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, floats
from cdocore.model.errors import InputError
from cdocore.model.tranche import Tranche

_COUPON = "running coupon fixed"
#: Columns of numbers that often stand beside quotes, and are none.
_BESIDE = "index correlation rho delta width thickness series version reference ref notional dv "
_BESIDE += "duration loss leverage recovery unnamed number id model"
_PRICE = checks.Range("a price from 0 to 150 per 100", 0, 1.5)
_STANDARD_COUPONS = (0.01, 0.05)
_LONGEST = 30  # years of coupons
#: An index is half a year shorter than its tenor by the time of the next series.
_NEAR_TENOR = 0.6


class TrancheQuotes(TypedDict):
    """Arguments of `cdocore.synthetic.calibrate`."""

    stack: tuple[Tranche, ...]
    spread: Floats
    upfront: Floats


def read_quotes(source: TableSource, **keywords: Any) -> TrancheQuotes:
    """Reads tranche quotes, for ``synthetic.calibrate(pool, **quotes, ...)``.

    The tranches may run down or across. Quotes are spreads, or upfronts or prices beside their
    coupons; as mids, or as bids and asks. docs/market-files.md has the headings. Of a file with
    several tenors, ``maturity`` picks one. The other keywords are as for `read_discount_curve`.
    """
    checks.keywords("read_quotes", keywords, [*READER_FLAGS, "as_of", "maturity"])
    with lone_table(source, QUOTES, keywords) as table:
        return quotes_of(table, keywords.get("as_of"), keywords.get("maturity"))


def quotes_of(table: Table, as_of: object, maturity: object) -> TrancheQuotes:
    day = None if as_of is None else as_day("as_of", as_of)
    length = None if maturity is None else checks.years("maturity", maturity)
    return settled(table, lambda found: _quotes(found, day, length))


def _quotes(table: Table, as_of: datetime.date | None, maturity: float | None) -> TrancheQuotes:
    table = shapes.by_row_labels(table, QUOTES)
    across = any(c.heading.span and c.heading.role for c in table.columns)
    keys = [c for c in table.columns if c.heading.role in ("tranche", "detachment", "tenor")]
    table = shapes.one_day(table, shapes.date_column(table, across), as_of, () if across else keys)
    table = shapes.with_mids(_one_tenor(table, maturity))
    if across:
        index = [c for c in table.columns if c.heading.span == (0, 100)]
        table = table.having(column for column in table.columns if column not in index)
        table, spans = shapes.turned(table, lambda heading: heading.span, "tranche")
        points = floats(spans).T / (100 if np.max(spans) > 1 else 1)
    else:
        table, points = _points(table)
        shapes.require_once(table, list(map(tuple, points.T.tolist())), "one tranche")
    spread, upfront = _premiums(_by_kind(table), points[0])
    shapes.check_one_set(table)
    order = np.argsort(points[0], kind="stable")
    return TrancheQuotes(
        stack=tuple(Tranche(*pair) for pair in points.T[order].tolist()),
        spread=spread[order],
        upfront=upfront[order],
    )


def _one_tenor(table: Table, maturity: float | None) -> Table:
    """The rows or the columns of the tenor that is nearest to the maturity."""
    column = next((c for c in table.with_role("tenor") if not holds_dates(c)), None)
    down = np.zeros(0) if column is None else years(column, None, gaps=True)
    across = [c.heading.tenor for c in table.columns if c.heading.role and c.heading.tenor]
    tenors = np.unique([*down[~np.isnan(down)], *across])
    listed = f"its quotes are for {', '.join(f'{tenor:g}' for tenor in tenors)} years"
    near = tenors if maturity is None else tenors[abs(tenors - maturity) < _NEAR_TENOR]
    if len(tenors) == 1 and not len(near):
        table.log.warn(f"{listed}, and were used for a maturity of {maturity:g}")
    if len(tenors) < 2:
        return table
    if column is not None:
        column.require(~np.isnan(down), "filled in, as there are several tenors")
    if maturity is None or not len(near):
        usual = table.log.option("maturity", float(tenors[np.argmin(abs(tenors - 5))]))
        raise InputError(f"{listed}; the maturity must be one of these, as in {usual}")
    chosen = near[np.argmin(abs(near - maturity))]
    table.log.note(f"{listed}, and those for {chosen:g} were used")
    table = table.having(
        c for c in table.columns if not c.heading.role or c.heading.tenor in (None, chosen)
    )
    return table if column is None else table.keeping(down == chosen)


def _points(table: Table) -> tuple[Table, Floats]:
    """The rows of tranches, and their attachment and detachment points x tranches."""
    low, high = table.only("attachment"), table.only("detachment")
    both = table.only("tranche") or next(
        (c for c in table.columns if not c.heading.role and c.where(SPAN.search).all()), None
    )
    if high and (low or both is None):
        unit = "%" if high.bare_sizes().max(initial=0) > 1 else None
        ends = high.checked(checks.FRACTION, unit=unit)
        if low:
            return table, np.array([low.checked(checks.FRACTION, unit=unit), ends])
        table.log.note("each tranche starts where the one below it ends")
        rising = np.unique(ends)
        return table, np.array([np.append(0, rising)[np.searchsorted(rising, ends)], ends])
    if both is None:
        raise InputError("has no columns Attachment and Detachment, nor one Tranche such as 3-7%")
    index: Flags = both.where(lambda cell: "index" in cell.lower() and not SPAN.search(cell))
    if index.any() and not index.all():
        table.log.note("the quote of the index itself was left out")
        return _points(table.keeping(~index))
    spans = [SPAN.search(cell) for cell in both.cells]
    found = floats([[float(s[k].replace(",", ".")) if s else 0 for k in (1, 3)] for s in spans]).T
    both.require(found[0] < found[1], "two percentages, such as 3-7%")
    both.use(meaning="tranche")
    return table, found / (100 if "%" in both.text or found.max() > 1 else 1)


def _by_kind(table: Table) -> Table:
    """Parts a column of plain quotes into upfronts and spreads, as each row or cell says."""
    if (column := table.only("quote")) is None or table.with_role("upfront"):
        return table
    kind, cells = table.only("kind"), column.portable()
    marks = [getattr(cell, "mark", "") for cell in cells]
    said = [QUOTES.understand(text) for text in (kind.cells if kind else [""] * len(cells))]
    # As in the tables of papers, plain numbers beside a percentage are basis points.
    if "%" in marks:
        cells = [
            Marked(cell / 1e4, "bp") if type(cell) is float and abs(cell) > 1 else cell
            for cell in cells
        ]
        marks = [getattr(cell, "mark", "") for cell in cells]
    by_mark = {"bp": "spread", "%": "upfront" if "bp" in marks or table.with_role("spread") else ""}
    column.require(~np.isnan(column.numbers()[0]), "a quote")
    roles = np.array(
        [
            row.role
            if row.role in ("spread", "upfront", "price")
            else by_mark.get(row.unit or mark, "")
            for row, mark in zip(said, marks, strict=True)
        ]
    )
    if (roles == "").any():
        choice = f"{column.as_role('upfront')} or {column.as_role('spread')}"
        raise InputError(
            f"nothing shows whether column {column.name!r} holds upfronts or spreads; mark each "
            "cell with % or bp"
            + f", or if all are alike, say so with {choice}"
            * (column.name != "quote")
        )
    parts = [
        Column(
            replace(column.heading, role=role, rank=0, words=frozenset()),
            [cell if own == role else "" for cell, own in zip(cells, roles, strict=True)],
            column.rows,
            is_text=False,
        )
        for role in np.unique(roles).tolist()
    ]
    others = [c for c in table.columns if c is not column]
    return table.having([*others, *parts])


def _none(column: Column) -> Flags:
    """The cells that say that there is no such quote. "n/a" may mean that it is not known."""
    return column.where(lambda text: text in ("", "-", "\u2013"))


def _upfronts(table: Table) -> Floats:
    """Each tranche's upfront, from that column or from its price; NaN if it has neither."""
    paid, price = table.only("upfront"), table.only("price")
    upfront = np.full(len(table), np.nan)
    if paid:
        top, points = paid.bare_sizes().max(initial=0), paid.heading.has("point")
        unit = "%" if 1 < top <= 100 or (top and points and paid.heading.rank == WORDED) else None
        upfront = paid.checked(checks.SIGNED_FRACTION, _none(paid), unit)
        table.log.notes += [f"column {paid.name!r} was read as percent"] * bool(unit)
        if points and top and not unit:
            table.log.warn(
                f"column {paid.name!r} was read as fractions, so {top:g} is {100 * top:g} points; "
                f"say what it holds with {paid.in_unit('%')} or {paid.in_unit('fraction')}"
            )
    if price:
        unit = "%" if price.bare_sizes().max(initial=0) > _PRICE.highest else None
        implied = 1 - price.checked(_PRICE, _none(price), unit)
        price.require(
            ~(abs(implied - upfront) > 1e-3),
            f"100 less the upfront, as the file has both; drop it with {price.as_role('label')}",
            alone=False,
        )
        upfront = np.where(np.isnan(upfront), implied, upfront)
    return upfront


def _premiums(table: Table, attachments: Floats) -> tuple[Floats, Floats]:
    """Each tranche's running premium and upfront.

    An upfront goes with the coupon, and a tranche without one is quoted by its spread.
    """
    columns, upfront = table.with_role("spread"), _upfronts(table)
    fixed = table.best([column for column in columns if column.heading.has(_COUPON)])
    fair = table.best([column for column in columns if not column.heading.has(_COUPON)])
    coupon, spread = (
        np.full(len(table), np.nan) if c is None else spreads_of([c], _none(c))[:, 0]
        for c in (fixed, fair)
    )
    given, paid = ~np.isnan(upfront), abs(upfront) > 0
    first, second = np.where(paid, coupon, spread), np.where(paid, spread, coupon)
    running = np.where(np.isnan(first), second, first)
    _check_others(table, ["upfront"] * (not given.any()) + ["spread"] * (not columns))
    if not (quoted := [c for c in table.columns if c.heading.role in QUOTES.needed]):
        raise InputError(f"has no column of spreads, upfronts or prices, among {table.listed()}")
    quoted[0].require(given | ~np.isnan(running), "a quote, or have one beside it")

    def warn_of(rows: Flags, text: str) -> None:
        if rows.any():
            table.log.warn(text.replace("{}", table.rows.spans(table.rows.numbers[rows]), 1))

    if np.isnan(running).any() and table.with_role("price"):
        table.fault("has a price but no coupon beside it; add a column Coupon")
    warn_of(
        np.isnan(running),
        "the upfront on {} has no running coupon beside it, so none is paid; if that is right, "
        "write 0 in a column Coupon",
    )
    # Upfronts start at the equity, and a standard coupon alone is no quote.
    expected = np.isnan(spread) & np.isin(coupon, coupon[paid])
    expected |= attachments < attachments[paid].max(initial=0)
    has_column = bool(table.with_role("upfront") or table.with_role("price"))
    expected |= has_column & (attachments == 0) & np.isin(running, _STANDARD_COUPONS)
    warn_of(
        ~given & expected, "there is no upfront on {}, so none is paid; if that is right, write 0"
    )
    warn_of(
        upfront < -_LONGEST * running - 1e-9,
        "the upfront on {} is more than its coupons can be worth; if it is in percent, "
        "put % in its heading",
    )
    if fair and not fair.heading.chosen:
        alone = table.rows.noun == "column"  # no option reaches a column that was put together
        odd = paid & np.isnan(coupon) & (abs(400 * spread - np.round(400 * spread)) > 1e-6)
        warn_of(
            odd,
            "the spread on {} is no usual coupon, but was read as paid beside the upfront; if it "
            "is the par spread, add a column Coupon"
            + f", and otherwise use {fair.as_role('coupon')}"
            * (not alone),
        )
        choices = f"{fair.as_role('quote')}, and otherwise {fair.as_role('spread')}"
        percent = fair.where(lambda text: text.endswith("%"))
        warn_of(
            percent & (attachments == 0) & (not percent.all() and not given.any()),
            "the percentage on {} was read as a running spread"
            + f"; if it is an upfront, use {choices}" * (not alone),
        )
    return np.nan_to_num(running), np.nan_to_num(upfront)


def _check_others(table: Table, lacking: list[str]) -> None:
    """Checks the columns that were not used.

    Where spreads or upfronts are lacking, any other column of numbers may hold them.
    """
    for column in table.columns if lacking else ():
        heading = column.heading
        unknown = heading.role is None and not heading.chosen and column.name and not column.used
        if unknown and not heading.has(_BESIDE) and not np.isnan(column.numbers()[0]).all():
            near = [role for role in (*lacking, "price") if role in heading.near]
            role = (near or lacking[-1:])[0]
            text = (
                f"column {column.name!r} was not understood; if it holds the {role}s, use "
                f"{column.as_role(role)}, and otherwise {column.as_role('label')}"
            )
            if near or len(lacking) == 2:
                table.fault(text)
            else:
                table.log.warn(text)
