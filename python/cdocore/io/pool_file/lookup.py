"""Tables that supply a pool's figures by grade, seniority, sector or any other of its columns."""

from dataclasses import replace
from typing import Any

from cdocore.io.pool_file.rating_names import on_scale
from cdocore.io.tables.column import NOT_FOUND, Column
from cdocore.io.tables.headings import CHOSEN
from cdocore.io.tables.overrides import plain
from cdocore.io.tables.shapes import require_once
from cdocore.io.tables.stray_rows import NOT_NUMBERS
from cdocore.io.tables.table import Table, settled
from cdocore.model import checks
from cdocore.model.errors import InputError

#: These are checked in the lookup table, so that a fault is told by its own row there.
_FRACTIONS = ("pd", "recovery", "lgd", "recovery_std", "recovery_correlation", "correlation", "ccf")
#: In a table by grade or by sector, these are figures of the whole group, and only labels.
_OF_ONE_LOAN = ("notional", "undrawn", "limit", "defaulted", "status", "ids", "obligor", "date")


def joined(table: Table, lookup: Table) -> Table:
    """The pool's table with the lookup's other columns. Rows without an entry have gaps there."""
    pairs = _keys(table, lookup)
    keys = [theirs for _, theirs in pairs]
    others = [column for column in lookup.columns if column.name and column not in keys]
    if not others:
        raise InputError("has no column that the pool's file lacks")
    for column in others if any(key.heading.role == "rating" for key in keys) else ():
        if column.heading.bare and column.heading.unit != "bp":  # a table of default rates
            column.heading = replace(column.heading, role="pd", bare=False)

    if not any(key.heading.role in ("ids", "obligor") for key in keys):
        for column in others:
            if column.heading.role in _OF_ONE_LOAN and not column.heading.chosen:
                column.heading = replace(column.heading, role=None, rank=CHOSEN)

    def entries(_: Table) -> dict[tuple[str, ...], tuple[Any, ...]]:
        for column in (column for column in others if column.heading.role in _FRACTIONS):
            column.checked(checks.FRACTION, gaps=True)
        cells = [c.cells if c.heading.role in NOT_NUMBERS else c.portable() for c in others]
        names = list(zip(*(map(_key, key.cells) for key in keys), strict=True))
        rows = list(zip(names, zip(*cells, strict=True), strict=True))
        by_name = dict(rows)
        if len(set(rows)) > len(by_name):
            twice = next(name for name, row in rows if by_name[name] != row)
            require_once(lookup, names, repr(", ".join(twice)))
        return by_name

    found = settled(lookup, entries)
    sought = list(zip(*(_sought(ours, theirs) for ours, theirs in pairs), strict=True))
    absent = [f"{NOT_FOUND}{cell[:24]})" for cell in pairs[0][0].cells]
    rows = [found.get(key) for key in sought]
    origin, taken = lookup.log.file, {column.name for column in table.columns}
    columns = [
        Column(
            replace(c.heading, text=c.name + f" ({origin})" * (c.name in taken), origin=origin),
            [gap if row is None else row[k] for row, gap in zip(rows, absent, strict=True)],
            table.rows,
            is_text=False,
        )
        for k, c in enumerate(others)
    ]
    lookup.log.note(
        f"it supplies {', '.join(repr(column.name) for column in others)} by "
        f"{' and '.join(repr(ours.name) for ours, _ in pairs)}, for "
        f"{len(rows) - rows.count(None):,} of the pool's {len(rows):,} {table.rows.noun}s"
    )
    for ours, _ in pairs:  # a key is in use, so nothing need be asked about it
        if ours.heading.role is None:
            ours.heading = replace(ours.heading, rank=CHOSEN)
    return table.having([*table.columns, *columns])


def _key(cell: str) -> str:
    """A cell in the form in which keys are compared, so that 1, 01 and 1.0 are one grade."""
    text = plain(cell).removesuffix(".0")
    return str(int(text)) if text.isdecimal() and len(text) < 100 else text


def _sought(ours: Column, theirs: Column) -> list[str]:
    """Each row's key as the lookup would spell it. Ratings match as they do on a scale."""
    known = {text: _key(text) for text in ours.distinct}
    if "rating" in (ours.heading.role, theirs.heading.role):
        names, matches = sorted(theirs.distinct), []
        for text in sorted(ours.distinct):
            if (match := on_scale(text, names)) and match[1]:
                known[text] = _key(match[0])
                matches.append(f"{text!r} as {match[0]}")
        remark = f"ratings were matched to its own: {', '.join(matches[:40])}"
        theirs.log.notes += [remark] * (bool(matches) and remark not in theirs.log.notes)
    return [known[text] for text in ours.cells]


def _keys(table: Table, lookup: Table) -> list[tuple[Column, Column]]:
    """The pool's and the lookup's columns to join on: those with the same words that have a value
    in common. Failing that, one pair with the same role, or with a word in common."""
    pairs = [
        (ours, theirs)
        for theirs in lookup.columns
        if theirs.name and theirs.heading.role in NOT_NUMBERS
        for ours in table.columns
        if ours.name and ours.heading.role in NOT_NUMBERS
    ]

    def shared(ours: Column, theirs: Column) -> int:
        return len((set(map(_key, ours.distinct)) - {""}) & set(map(_key, theirs.distinct)))

    pairs = [(a, b) for a, b in pairs if not a.heading.role or a in table.with_role(a.heading.role)]
    same = [(a, b) for a, b in pairs if a.heading.words == b.heading.words]
    if found := [pair for pair in same if shared(*pair)] or same[:1]:
        return found
    alike = [
        (a, b)
        for a, b in pairs
        if a.heading.words & b.heading.words or (a.heading.role or "") == b.heading.role
    ]
    counts = [shared(*pair) for pair in alike]
    best = [pair for pair, count in zip(alike, counts, strict=True) if count == max(counts) > 0]
    if len(best) == 1:
        return best
    if best and (role := best[0][0].heading.role):
        raise InputError(
            f"could be joined on {' or '.join(repr(a.name) for a, _ in best)}; choose, as in "
            f"{best[0][0].as_role(role)}"
        )
    raise InputError(
        f"shares no one column with the pool's file; give one of its headings, {lookup.listed()}, "
        f"the name of one of these: {table.listed()}"
    )
