"""Signs that a pool file, though it can be read, does not say what its author meant."""

import re
from collections import Counter
from collections.abc import Collection

from cdocore.io.column import Column
from cdocore.io.headings import suggested
from cdocore.io.notes import Notes, option
from cdocore.io.table import Table
from cdocore.model.errors import InputError

#: Roles, and the argument of `Pool` that each fills.
_FILLS = {
    "recovery": "recovery",
    "lgd": "recovery",
    "correlation": "correlation",
    "maturity": "maturity",
}
_BORROWER = re.compile("borrower|obligor|issuer|counterparty|customer|client|debtor", re.IGNORECASE)


def _unknown(table: Table) -> list[Column]:
    """But for those made labels by hand."""
    return [c for c in table.columns if c.heading.role is None and c.heading.rank >= 0]


def of_repeats(ids: Column, notes: Notes) -> None:
    for name in [name for name, count in Counter(ids.cells).items() if name and count > 1][:1]:
        notes.cautions.append(
            f"{name!r} is on several rows, which default separately; if they are loans to one "
            f"borrower, use {option('columns', ids.heading.text, 'obligor')}"
        )


def of_spellings(obligors: Column, notes: Notes) -> None:
    spelt: dict[str, str] = {}
    for name in dict.fromkeys(obligors.cells):
        if (other := spelt.setdefault(" ".join(name.casefold().split()), name)) != name:
            notes.cautions.append(
                f"{other!r} and {name!r} count as two obligors; if they are one, spell them alike"
            )
            return


def of_borrowers(table: Table, notes: Notes) -> None:
    """In a file without obligors. A column with few values holds kinds of borrower instead."""
    for column in _unknown(table):
        if _BORROWER.search(text := column.heading.text):
            names = [name for name in column.cells if name]
            if len(names) / 2 < len(set(names)) < len(names):
                notes.cautions.append(
                    f"some rows have the same {text!r}, but default separately; if they are loans "
                    f"to one borrower, use {option('columns', text, 'obligor')}"
                )


def of_second_best(table: Table, notes: Notes) -> None:
    """A commitment or a rating was used, beside a column that may hold the figure itself."""
    used = {c.heading.role: c.heading for c in table.columns if c.reading and c.heading.rank >= 0}
    doubted = {"pd": used["rating"]} if "rating" in used else {}
    if "notional" in used and "commitment" in used["notional"].text.casefold():
        doubted["notional"] = used["notional"]
    for text in (column.heading.text for column in _unknown(table)):
        for role in sorted(suggested(text) & doubted.keys()):
            notes.cautions.append(
                f"{doubted[role].text!r} was used, and {text!r} was not; if that is the {role}, "
                f"use {option('columns', text, role)}"
            )


def of_fractions(table: Table, notes: Notes) -> None:
    for column in table.columns:
        heading = column.heading
        usually_large = heading.role in ("recovery", "lgd", "correlation") and column.reading
        if (
            usually_large
            and heading.unit == "%"
            and not heading.settled
            and 0 < column.numbers()[0].max() <= 0.01
        ):
            notes.cautions.append(
                f"column {heading.text!r} is at most 1%; are these fractions? "
                f"{column.in_unit('fraction')} says so"
            )


def of_currencies(table: Table, notes: Notes) -> None:
    for column in _unknown(table) if table.with_role("notional") else ():
        text = column.heading.text
        if {"currency", "ccy"} & set(text.casefold().split()) and len(
            kinds := set(column.cells) - {""}
        ) > 1:
            notes.cautions.append(
                f"column {text!r} has {len(kinds)} currencies, but notionals were added as they "
                "are; "
                f"convert them, or if they already are, use {option('columns', text, 'label')}"
            )


def of_near_misses(table: Table, found: Collection[str], notes: Notes) -> dict[str, str]:
    """Returns the advice, by the argument that a column may hold."""
    advice = {}
    for text in (column.heading.text for column in _unknown(table)):
        for role in sorted(suggested(text) & _FILLS.keys())[:1]:
            if _FILLS[role] not in found:
                advice[_FILLS[role]] = (
                    f"if {text!r} is the {role}, use {option('columns', text, role)}"
                )
                notes.cautions.append(f"a column was not understood: {advice[_FILLS[role]]}")
    return advice


def of_equal_names(table: Table, notes: Notes) -> None:
    unknown = _unknown(table)
    for column in unknown:
        if "notional" in suggested(text := column.heading.text):
            raise InputError(
                f"has no notional column, but {text!r} may be one; use it with "
                f"{option('columns', text, 'notional')}, "
                f"or make all names the same size with {option('columns', text, 'label')}"
            )
    message = "there is no notional or EAD column, so all names are the same size"
    if numeric := [
        c.heading.text
        for c in unknown
        if c.heading.text
        and not suggested(c.heading.text) & _FILLS.keys()
        and (c.numbers()[0] > 0).all()
    ]:
        notes.cautions.append(
            f"{message}; if {numeric[0]!r} is one, use {option('columns', numeric[0], 'notional')}"
        )
    else:
        notes.remarks.append(message)
