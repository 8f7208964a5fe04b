"""Tables as markets publish them, brought to one shape: one day, one side, one way round."""

import datetime
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cdocore.io.tables.cells import Marked
from cdocore.io.tables.column import Column
from cdocore.io.tables.dates import day_in, days, holds_dates, years
from cdocore.io.tables.headings import CURRENCIES, Heading, Vocabulary
from cdocore.io.tables.row_filter import keeping_one, parting
from cdocore.io.tables.stray_rows import NOT_NUMBERS
from cdocore.io.tables.table import Table
from cdocore.model.errors import InputError

#: A file that is more days than this from the day of valuation is probably the wrong one.
_STALE = 7


def with_mids(table: Table) -> Table:
    """A mid takes the place of a bid and an ask; without one, their mean does."""
    groups: dict[Hashable, list[Column]] = defaultdict(list)
    for column in (column for column in table.columns if column.heading.role):
        heading = column.heading
        fixed = heading.has("running coupon fixed") and not heading.side
        groups[heading.role, heading.tenor, heading.span, heading.chosen, fixed].append(column)
    sides: set[Column] = set()
    means = []
    for group in groups.values():
        sided = {c.heading.side: c for c in group if c.heading.side in ("bid", "ask")}
        mids = [column for column in group if column not in sided.values()]
        if len(sided) == 2 and (not mids or mids[0].missing.any()):
            means.append(_mean(sided["bid"], sided["ask"], mids[0] if mids else None))
            sides.update(mids[:1])
        sides.update(sided.values() if len(group) > 1 else ())
    lone = [c for c, *others in groups.values() if c.heading.side in ("bid", "ask") and not others]
    for column in [column for column in lone if not column.heading.chosen][:1]:
        table.log.warn(
            f"{column.name!r} is only one side of a quote, and stands in for the mid; add the "
            "other side, or take the word out of the heading"
        )
    table.log.notes += ["each mid is the mean of its bid and its ask"] * bool(means)
    return table.having([*(column for column in table.columns if column not in sides), *means])


def _mean(bid: Column, ask: Column, mid: Column | None) -> Column:
    """A column of the means of bid and ask. If there is a mid, the means only fill its gaps."""
    needless = np.zeros(len(bid.cells), dtype=bool) if mid is None else ~mid.missing
    for column, other in ((bid, ask), (ask, bid)):
        column.require(~np.isnan(column.numbers()[0]) | column.missing, "a number")
        column.require(
            ~column.missing | other.missing | needless, f"filled in where {other.name!r} is"
        )
    cells: list[Any] = []
    for low, high in zip(bid.portable(), ask.portable(), strict=True):
        if isinstance(low, Marked) and isinstance(high, Marked):
            cells.append(Marked((low.value + high.value) / 2, low.mark))
        else:
            cells.append((low + high) / 2 if type(low) is type(high) is float else low)
    same = bid.numbers()[1] == ask.numbers()[1]
    ask.require(same | ask.missing | bid.missing, f"in the same unit as {bid.name!r}", alone=False)
    for column in (bid, ask):
        column.use(meaning=f"{column.heading.meaning}, {column.heading.side}")
    names = [bid.name, ask.name]
    if mid is not None:
        cells = [
            own if kept else mean
            for own, mean, kept in zip(mid.portable(), cells, needless, strict=True)
        ]
        names.append(mid.name)
    heading = replace(bid.heading, text=" / ".join(names), side=None)
    return Column(heading, cells, bid.rows, is_text=False)


def date_column(table: Table, anywhere: bool = False) -> Column | None:
    """The days of a history. If they may stand `anywhere`, a first column of dates will do."""
    found = [*table.with_role("date"), *table.columns[:anywhere]]
    return next((column for column in found if holds_dates(column)), None)


def one_day(
    table: Table, column: Column | None, as_of: datetime.date | None, keys: Sequence[Column] = ()
) -> Table:
    """A history's rows for that day; failing that, those of the latest day before it.

    In a history the `keys`, such as the tenors, come again for each day. Where they do not, the
    dates are of another kind, such as each tenor's maturity.
    """
    if column is None or (keys and len(column.distinct) > 1 and not _repeat(keys)):
        return table
    if len(column.distinct) < 2:
        known = filter(None, (day_in(column.cells[0], first) for first in (True, False)))
        if as_of and min((abs((day - as_of).days) for day in known), default=0) > _STALE:
            table.log.warn(f"its date is {column.cells[0]}, but it was used for {as_of}")
        return table
    figures = [c.missing for c in table.columns if c.heading.role not in NOT_NUMBERS]
    quoted = ~np.all(figures, axis=0) if figures else np.True_  # a holiday has a row of gaps
    ordinals = days(column)
    column.require(~np.isnan(ordinals), "a date, such as 2025-03-20")
    column.use(meaning="date")
    earlier = ordinals[quoted & (ordinals <= (np.inf if as_of is None else as_of.toordinal()))]
    if not len(earlier):
        raise InputError(
            "has no quotes"
            + f" up to {as_of}" * bool(as_of)
            + f"; choose one of its days, as in {keeping_one(column)}"
        )
    kept = ordinals == earlier.max()
    text = column.cells[int(np.argmax(kept))]
    if as_of is not None and earlier.max() == as_of.toordinal():
        table.log.note(f"of its {len(column.distinct):,} dates, {text} was used")
    else:
        table.log.warn(
            f"it has {len(column.distinct):,} dates, and the latest"
            + f" before {as_of}" * (as_of is not None)
            + f" was used; choose one with {table.log.option('where', text, column.name)}"
        )
    return table.keeping(kept)


def _repeat(keys: Sequence[Column]) -> bool:
    return len(set(zip(*(key.cells for key in keys), strict=True))) < len(keys[0].cells)


def check_one_set(table: Table) -> None:
    """Rows of two currencies or series make no one curve, even where no tenor comes twice."""
    for column in table.columns:
        kinds = {text.lower() for text in column.distinct}
        parts = column.heading.has("currency series curve") or kinds <= CURRENCIES
        if parts and column.heading.role is None and not column.heading.chosen and len(kinds) > 1:
            table.log.warn(
                f"the rows differ in {column.name!r}, but were read as one set; keep one with "
                f"{keeping_one(column)}, or all with {column.as_role('label')}"
            )


def by_row_labels(table: Table, vocabulary: Vocabulary) -> Table:
    """Where each row starts with what it holds, such as "Upfront (%)" or "Swap rate", the same
    cells as one row under full headings. Any other table stays as it is."""
    first, bare = table.columns[0], [column for column in table.columns if column.heading.bare]
    labels = [vocabulary.understand(text) for text in first.cells[:20]]
    named = all(h.role in vocabulary.needed and not (h.tenor or h.span) for h in labels)
    if not (bare and named) or first.heading.bare or len(table) > len(labels):
        return table
    one = table.keeping(np.arange(len(table)) == 0)
    columns = []
    for row, label in enumerate(labels):
        for column in bare:
            own = column.heading
            heading = replace(label, text=own.text, tenor=own.tenor, span=own.span, rank=own.rank)
            heading = replace(heading, unit=own.unit or label.unit, bare=False)
            columns.append(Column(heading, [column.portable()[row]], one.rows, is_text=False))
    return one.having(columns)


def require_once(table: Table, keys: list[Any], what: str) -> None:
    """Several rows for one tenor or tranche most likely belong to different curves or indices."""
    if len(set(keys)) < len(keys) and not table.faults:
        column = parting(keys, table.columns) or next(
            (c for c in table.columns if c.heading.role is None and len(c.distinct) == len(keys)),
            None,
        )
        advice = f"keep one, as in {keeping_one(column)}" if column else "remove all but one"
        raise InputError(f"has several rows for {what}; {advice}")


def turned(table: Table, place: Callable[[Heading], Any], what: str) -> tuple[Table, list[Any]]:
    """A table of one row, whose headings name a `place` such as a tenor, as one row for each
    place and one column for each role. Also those places, in the file's order."""
    require_once(table, [0] * len(table), f"each {what}")
    across = [(k, c) for k, c in enumerate(table.columns, 1) if c.heading.role and place(c.heading)]
    numbers = {place(column.heading): k for k, column in reversed(across)}
    places = sorted(numbers, key=numbers.__getitem__)
    rows = replace(table.rows, numbers=np.array([numbers[p] for p in places]), noun="column")
    groups: dict[Hashable, dict[Any, Column]] = defaultdict(dict)
    for _, column in across:
        heading = column.heading
        group = groups[heading.role, heading.has("running coupon fixed")]
        if (first := group.setdefault(place(heading), column)).cells != column.cells:
            column.fault(
                f"columns {first.name!r} and {column.name!r} are for the same {what}; leave one "
                f"out, as in {column.as_role('label')}"
            )
        column.use()
    columns = []
    for group in groups.values():
        heading = next(iter(group.values())).heading
        heading = replace(heading, text=heading.role or "", unit=None, tenor=None, span=None)
        cells = [group[p].portable()[0] if p in group else "" for p in places]
        columns.append(Column(heading, cells, rows, is_text=False))
    for column in table.with_role("spread"):  # one coupon may serve all tranches
        if column.heading.has("running coupon fixed") and not place(column.heading):
            heading = replace(column.heading, unit=None)
            columns.append(Column(heading, column.portable() * len(places), rows, is_text=False))
    return Table(columns, rows), places


def widened(table: Table, key: Column | None, roles: tuple[str, ...]) -> Table:
    """A table with a row for each key and tenor, as one row for each key and one column for each
    tenor in these roles. Any other table stays as it is."""
    tenor = table.only("tenor")
    down = [c for c in table.columns if c.heading.role in roles and c.heading.tenor is None]
    if key is None or tenor is None or not down or holds_dates(tenor):
        return table
    pairs = set(zip(key.cells, tenor.cells, strict=True))
    others = [c for c in table.columns if c not in (tenor, *down)]
    constant = all(
        len(set(zip(key.cells, c.cells, strict=True))) == len(key.distinct)
        for c in others
        if c.heading.role not in (None, "maturity", "ids")
    )
    if len(key.distinct) == len(table) or len(pairs) < len(table) or not constant:
        return table
    lengths = years(tenor, None)
    tenor.require(lengths > 0, "above 0")
    if table.faults:
        return table
    firsts = {name: row for row, name in reversed(list(enumerate(key.cells)))}
    varying = [c for c in others if len(set(zip(key.cells, c.cells, strict=True))) > len(firsts)]
    short = table.having(c for c in others if c not in varying)
    short = short.keeping(np.isin(np.arange(len(table)), list(firsts.values())))
    names = [key.cells[row] for row in sorted(firsts.values())]
    columns = list(short.columns)
    for column in down:
        column.require(~np.isnan(column.numbers()[0]) | column.missing, "a number")
        column.use(meaning=f"{column.heading.meaning}, by {tenor.name}")
        cells = dict(
            zip(zip(key.cells, lengths.tolist(), strict=True), column.portable(), strict=True)
        )
        for length in np.unique(lengths).tolist():
            heading = replace(column.heading, tenor=length)
            raw = [cells.get((name, length), "") for name in names]
            columns.append(Column(heading, raw, short.rows, is_text=False))
    table.log.note(f"the rows of each {key.name!r} were read as one curve over {tenor.name!r}")
    return short.having(columns)
