"""Signs that a pool file, though it can be read, does not say what its author meant.

The main sign is a column that was not used, and that by its heading or its values could change the
answer. Its warning names the option that settles it, and making the column a label always does.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from cdocore.io.pool_file import status
from cdocore.io.pool_file.default_risk import agency_of
from cdocore.io.tables.column import Column
from cdocore.io.tables.dates import REPORTED, holds_dates
from cdocore.io.tables.headings import CURRENCIES
from cdocore.io.tables.overrides import TENORS
from cdocore.io.tables.row_filter import keeping_one, parting
from cdocore.io.tables.table import Table
from cdocore.model.arrays import Flags

#: For the roles that hold figures: the argument of `Pool` that each fills, and its largest number.
_FIGURES = {
    "pd": ("risk", 100),
    "hazard": ("risk", 100),
    "spread": ("risk", 1e5),
    "recovery": ("recovery", 100),
    "lgd": ("recovery", 100),
    "correlation": ("correlation", 100),
    "maturity": ("maturity", np.inf),
    "undrawn": ("undrawn", np.inf),
    "notional": ("notional", np.inf),
    "coupon": ("coupon", 1e4),
    "margin": ("coupon", 1e4),
}
_FILLS = {role: name for role, (name, _) in _FIGURES.items()} | {"rating": "risk"}


class PlausibilityChecks:
    """`defaulted` has the names that are certain to default in the pool as it was read."""

    def __init__(self, table: Table, given: dict[str, Any], defaulted: Flags) -> None:
        self._table, self._given, self._defaulted = table, given, defaulted
        used = [c for c in table.columns if c.used and c.used[0] != "label"]
        #: The first column that was used, by role and by the argument that it fills.
        self._used = {c.heading.role: c for c in reversed(used)}
        self._fills = {_FILLS.get(c.heading.role or ""): c for c in reversed(used)}
        self._unused = [column for column in table.columns if _is_open(column)]

    def found(self) -> Iterator[str]:
        yield from self._of_repeats()
        for column in self._table.columns:
            if _is_open(column):
                checks = (self._of_status, self._of_figure, self._of_currency, self._of_borrower)
                yield from [text for check in checks if (text := check(column))][:1]
            elif column.used and column.used[0] != "label" and (text := self._of_used(column)):
                yield text
        if "notional" not in self._fills and "notional" not in self._given:
            yield from self._of_equal_names()

    def _of_figure(self, column: Column) -> str | None:
        """A rival to a column that was used, or what may be a figure that the pool lacks."""
        heading, label = column.heading, column.as_role("label")
        if heading.role == "rating":
            return self._of_rating(column)
        named = {heading.role} if heading.role in _FIGURES else heading.near
        for role in (role for role in _FIGURES if role in named and _fits(column, role)):
            way = f"if it is the {role}, use {column.as_role(role)}"
            if role == "spread" and heading.tenor is None and "risk" in self._fills:
                way = f"if it holds the loans' margins, use {column.as_role('margin')}"
            elif heading.bare:
                way = f"to use the spreads, give {column.log.option('columns', TENORS, role)}"
                label = column.log.option("columns", TENORS, "label")
            used = self._fills.get(_FILLS[role])
            if used is None and self._is_lacking(role):
                return f"column {column.name!r} was not used; {way}, and otherwise {label}"
            if used is not None and not used.heading.chosen and self._is_rival(column, role, used):
                unused = f"{used.name!r} was used, and {column.name!r} was not"
                return f"{unused}; {way}, and otherwise {label}"
        return None

    def _is_lacking(self, role: str) -> bool:
        """Whether no other message covers a figure that no column gave, and losses need it."""
        if _FILLS[role] == "risk":
            return "pd" in self._given
        return _FILLS[role] not in ("notional", "coupon") and not self._table.with_role(role)

    def _is_rival(self, column: Column, role: str, used: Column) -> bool:
        if column.heading.role != role or used.heading.has("commitment"):
            # A heading that is only near the role, as "Original balance" is, names another figure.
            original = used.heading.has("commitment") or used.heading.words >= {"loan", "amount"}
            current = not column.heading.has("original orig initial")
            return role in ("pd", "hazard") or (original and current)
        if column.heading.bare:  # one warning serves for a whole curve
            return column is next(other for other in self._unused if other.heading.bare)
        if role == "notional":  # the same amounts in another currency give the same losses
            ours, theirs = used.numbers()[0], column.numbers()[0]
            return not np.allclose(ours * theirs.sum(), theirs * ours.sum(), rtol=0.01)
        same = role == used.heading.role and column.cells == used.cells
        return not same and not used.heading.has(agency_of(self._given.get("scale")))

    def _of_rating(self, column: Column) -> str | None:
        """Ratings often stand beside PDs as mere labels. Beside loan margins they are the better
        measure, and beside other ratings a rival."""
        used, scale = self._fills.get("risk"), self._given.get("scale")
        if used is None or used.heading.chosen:
            return None
        if used.heading.role == "rating":
            other_agency = used.heading.has(agency_of(scale)) > column.heading.has(agency_of(scale))
            if other_agency or used.cells == column.cells:
                return None
            return (
                f"{used.name!r} was used, and {column.name!r} was not; choose with "
                f"{used.as_role('rating')} or {column.as_role('rating')}"
            )
        if used.heading.role == "spread" and not used.heading.tenor and not used.heading.has("cds"):
            return (
                f"default risk comes from {used.name!r}, not from the ratings; if it holds the "
                f"loans' margins, use {used.as_role('margin')}, and otherwise "
                f"{used.as_role('spread')}"
            )
        if scale is not self._given.get("tranche_scale") and not used.heading.origin:
            return (
                f"default risk comes from {used.name!r}, so the scale was not used; to use it, "
                f"give {column.as_role('rating')}"
            )
        return None

    def _of_status(self, column: Column) -> str | None:
        """Loans that it marks as defaulted or repaid, and that were read as running."""
        if column.heading.role not in (None, "status", "defaulted", "rating"):
            return None
        label, flag = column.as_role("label"), self._used.get("defaulted")
        marked = status.in_default(column) & ~self._defaulted
        if marked.any() and not (flag and flag.heading.chosen):
            return (
                f"column {column.name!r} marks {self._table.rows.count(marked)} as in default, "
                "which were read as performing; to count them as defaulted, use "
                f"{column.as_role('defaulted')}, and otherwise {label}"
            )
        ended, codes = status.other_states(column)
        if not ended and not codes:
            return None
        found = repr(ended[0]) if ended else " and ".join(map(repr, codes[:5]))
        without = column.log.option("where", (ended or codes)[0], f"{column.name}!=")
        return (
            f"column {column.name!r} marks loans as {found}, which were read as running; leave "
            f"out those that have ended, as in {without}, or keep all with {label}"
        )

    def _of_currency(self, column: Column) -> str | None:
        size = self._fills.get("notional")
        if size is None or size.heading.words & CURRENCIES or not column.is_category:
            return None
        kinds = {text.lower() for text in column.distinct} - {""}
        if len(kinds) < 2 or not (column.heading.has("currency") or kinds <= CURRENCIES):
            return None
        return (
            f"column {column.name!r} has {len(kinds)} currencies, but notionals were added as they "
            f"are; convert them, or keep one with {keeping_one(column)}, or if they already are "
            f"converted, use {column.as_role('label')}"
        )

    def _of_borrower(self, column: Column) -> str | None:
        """A warning if no obligors were read, but this column seems to name them.

        A column with few values holds kinds of borrower instead.
        """
        if "obligor" in self._used or "obligor" not in column.heading.near:
            return None
        if not (~column.empty).sum() / 2 < len(column.distinct - {""}) < (~column.empty).sum():
            return None
        return (
            f"some rows have the same {column.name!r}, but default separately; if they are loans "
            f"to one borrower, use {column.as_role('obligor')}, and otherwise "
            f"{column.as_role('label')}"
        )

    def _of_repeats(self) -> Iterator[str]:
        """Rows that may be one loan twice: on several dates, in several funds, or by mistake."""
        ids, obligor = self._used.get("ids"), self._used.get("obligor")
        for column in (c for c in self._unused if c.heading.role == "date"):
            count = len(column.distinct - {""})
            repeats = ids is None and holds_dates(column) and 2 * count <= len(self._table)
            if count > 1 and (column.heading.has(REPORTED) or repeats):
                yield (
                    f"column {column.name!r} has {count:,} dates, whose rows were all added up; "
                    f"keep one with {keeping_one(column)}, or all with {column.as_role('label')}"
                )
                return
        if ids is None or len(ids.distinct) == len(self._table):
            return
        keys: list[Any] = ids.cells
        if obligor and not ids.heading.has("id number isin cusip"):  # "Term loan B" is no id
            keys = list(zip(ids.cells, obligor.cells, strict=True))
        counts = Counter(key for key, name in zip(keys, ids.cells, strict=True) if name)
        for key in [key for key, count in counts.items() if count > 1][:1]:
            ways = []
            if other := parting(keys, self._unused):
                ways.append(f"to keep one {other.name!r}, use {keeping_one(other)}")
            if obligor is None:
                ways.append(f"if they are loans to one borrower, use {ids.as_role('obligor')}")
            ways.append(f"if they are different loans, use {ids.as_role('label')}")
            name = key if isinstance(key, str) else key[0]
            yield f"{name!r} is on several rows, which were all counted; {'; '.join(ways)}"

    def _of_used(self, column: Column) -> str | None:
        """Values that make the reading of a column unlikely."""
        heading = column.heading
        if heading.role == "obligor":
            spelt: dict[str, str] = {}
            for name in dict.fromkeys(column.cells):
                if (other := spelt.setdefault(" ".join(name.casefold().split()), name)) != name:
                    return (
                        f"{other!r} and {name!r} count as two obligors; if they are one, spell "
                        "them alike"
                    )
        coupons = (
            [c for c in self._table.columns if c.heading.has("coupon running")]
            if heading.role == "upfront"
            else []
        )
        if coupons := [coupon for coupon in coupons if coupon.heading.role != "spread"]:
            return (
                f"the spreads were read as the coupons of {column.name!r}, and {coupons[0].name!r} "
                f"was not; if they are par spreads, use {column.as_role('label')}"
            )
        if heading.settled or heading.role not in ("recovery", "lgd", "correlation", "pd"):
            return None
        in_percent = any(c.heading.unit == "%" for c in self._used.values())
        watched = heading.role == "pd" and ((heading.tenor or 2) <= 1 or in_percent)
        sizes = column.bare_sizes() if watched else np.zeros(0)
        # A one-year PD of 30% is that of a CCC name, which few pools are made of.
        if (sizes < 1).any() and np.median(sizes[sizes < 1]) > 0.3:
            return (
                f"column {column.name!r} gives most names over 30%; say what it holds "
                f"with {column.in_unit('%')} or {column.in_unit('fraction')}"
            )
        # A spreadsheet shows 0.02 as 2%, but hands on 0.02 under the same heading.
        least = 0.0025 if heading.role == "pd" else 0.01
        alike = [c for c in self._table.with_role(heading.role) if c.used] or [column]
        if heading.unit == "%" and 0 < max(np.fmax.reduce(c.numbers()[0]) for c in alike) <= least:
            return (
                f"column {column.name!r} is at most {100 * least:g}%; are these fractions? Say so "
                f"with {column.in_unit('fraction')}, or else {column.in_unit('%')}"
            )
        return None

    def _of_equal_names(self) -> Iterator[str]:
        """Warnings about unused columns that may hold the loans' sizes.

        In a pool without notionals, any column of amounts may be them.
        """
        numeric = [
            c for c in self._unused if c.heading.role in (None, "limit") and _fits(c, "notional")
        ]
        for column in [c for c in numeric if c.heading.near == {"notional"} and not c.heading.role]:
            self._table.fault(
                f"has no notional column, but {column.name!r} may be one; use it with "
                f"{column.as_role('notional')}, or make all names the same size with "
                f"{column.as_role('label')}"
            )
            return
        message = "there is no notional or EAD column, so all names are the same size"
        others = list(filter(_may_be_amounts, numeric))
        if others:
            column = max(others, key=lambda column: float(np.median(column.numbers()[0])))
            yield (
                f"{message}; if {column.name!r} is one, use {column.as_role('notional')}, and "
                f"otherwise {column.as_role('label')}"
            )
        else:
            self._table.log.note(message)


def _is_open(column: Column) -> bool:
    """Whether it was not used, and the user has not said what it is."""
    return bool(column.name) and not column.used and not column.heading.chosen


def _may_be_amounts(column: Column) -> bool:
    """Whether its numbers are positive, and its heading names no code and no other figure."""
    heading = column.heading
    other = heading.near & _FILLS.keys() and "notional" not in heading.near
    code = column.name.startswith("Unnamed:") or heading.has("code id number year")
    return not (other or code) and bool((column.numbers()[0] > 0).all())


def _fits(column: Column, role: str) -> bool:
    """Whether most of its cells are numbers that the role could have. Flags are no figures."""
    if role == "maturity" and (holds_dates(column) or column.heading.has("term tenor")):
        return not column.empty.all()
    values = column.numbers()[0]
    fitting = values[(values >= 0) & (values <= _FIGURES[role][1])]
    if column.heading.role != role and role != "notional" and np.isin(fitting, (0, 1)).all():
        return False
    return 2 * len(fitting) > int((~column.missing).sum())
