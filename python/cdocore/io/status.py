"""Which loans have defaulted or ended, as flags, statuses and ratings say."""

import re

import numpy as np

from cdocore.io.column import Column
from cdocore.io.headings import WORDED
from cdocore.io.rating_names import IN_DEFAULT
from cdocore.io.table import Table
from cdocore.model.arrays import Flags

YES, NO = ("yes", "y", "true", "t", "1", "1.0", "x"), ("no", "n", "false", "f", "0", "0.0")
_DEFAULT = re.compile(
    r"(in )?default(ed)?\b.*|(.*\W)?(charged?|writ(e|ten)).?off|non.?(performing|accrual)|np[le]"
    r"|bankrupt(cy)?|insolvent|stage.?3|credit.impaired"
)
_SOUND = re.compile(r"|-|performing|current|active|(not|non|no)\W?(in )?default(ed)?")
ENDED = re.compile(
    r"(.*\W)?(fully.?paid|(re|pre)?paid(.off|.in.full)?|matured|closed|sold|redeemed)"
)
#: The arrears from which a loan counts as defaulted, in days (Basel II, paragraph 452).
_OVERDUE = 90
_ARREARS = "dpd due arrears overdue"
_STATES = f"status state stage rating grade date {_ARREARS}"


def is_measured(column: Column) -> bool:
    """Whether it gives days past due, a stage or a date of default, and so no words."""
    return column.heading.role == "status" and column.heading.has(f"{_ARREARS} date stage")


def says_default(text: str) -> bool:
    return len(text) < 80 and bool(_DEFAULT.fullmatch(text.lower().replace("_", " ")))


def in_default(column: Column) -> Flags:
    """The loans that a flag, a status, a stage, days past due, a date or a rating marks."""
    heading = column.heading
    if heading.has(_ARREARS):
        return np.greater(column.numbers()[0], _OVERDUE)
    if heading.has("stage"):
        return column.where(lambda text: text.endswith("3"))
    if heading.has("date"):
        return ~column.missing
    if heading.has("rating grade"):
        return column.where(lambda text: text.upper() in IN_DEFAULT or says_default(text))
    marks = NO if heading.has("performing") and not heading.has("non") else (*YES, "d")
    return column.where(lambda text: text.lower() in marks or says_default(text))


def _is_flag(text: str) -> bool:
    return text.lower() in (*YES, *NO) or says_default(text) or bool(_SOUND.fullmatch(text.lower()))


def _holds_flags(column: Column) -> bool:
    filled = ~(column.empty | column.broken)
    return bool(2 * (column.where(_is_flag) & filled).sum() > filled.sum())


def defaulted(table: Table) -> Flags:
    """The loans that the file's flag marks. A column headed "Default" may hold something else."""
    flags = [c for c in table.with_role("defaulted") if c.heading.rank < WORDED or _holds_flags(c)]
    if (column := table.best(flags)) is None:
        return np.zeros(len(table), dtype=bool)
    gone, heading = in_default(column), column.heading
    # In a status that the user chose, any text that does not mark a default is sound.
    if heading.chosen and (heading.has(_STATES) or any(map(says_default, column.distinct))):
        column.require(~column.broken, "a status")
    else:
        column.require(gone | column.where(_is_flag), "defaulted, empty, yes or no")
    column.use()
    if gone.any():
        table.notes.remarks.append(f"{column.name!r} marks {table.rows.count(gone)} as defaulted")
    return gone
