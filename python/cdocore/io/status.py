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


def says_default(text: str) -> bool:
    return len(text) < 80 and bool(_DEFAULT.fullmatch(text.lower().replace("_", " ")))


def in_default(column: Column) -> Flags:
    """The loans that a flag, a status, a stage, days past due, a date or a rating marks."""
    heading = column.heading
    if heading.has("dpd due arrears overdue"):
        return np.greater(column.numbers()[0], _OVERDUE)
    if heading.has("stage"):
        return column.where(lambda text: text.endswith("3"))
    if heading.has("date"):
        return ~column.missing
    if heading.has("rating grade"):
        return column.where(lambda text: text.upper() in IN_DEFAULT or says_default(text))
    marks = NO if heading.has("performing") and not heading.has("non") else (*YES, "d")
    return column.where(lambda text: text.lower() in marks or says_default(text))


def _holds_flags(column: Column) -> bool:
    known = column.where(
        lambda text: (
            text.lower() in (*YES, *NO) or says_default(text) or _SOUND.fullmatch(text.lower())
        )
    )
    return bool(2 * (known & ~column.empty).sum() > (~column.empty).sum())


def defaulted(table: Table) -> Flags:
    """The loans that the file's flag marks. A column headed "Default" may hold something else."""
    flags = table.with_role("defaulted")
    if (
        column := table.best([c for c in flags if c.heading.rank < WORDED or _holds_flags(c)])
    ) is None:
        return np.zeros(len(table), dtype=bool)
    gone = in_default(column)
    if column.heading.chosen and column.heading.has(
        "status state stage rating grade date dpd due arrears overdue"
    ):
        sound = column.where(lambda text: not text.startswith(("#", "=")))
    else:
        sound = column.where(
            lambda text: text.lower() in (*YES, *NO) or _SOUND.fullmatch(text.lower())
        )
    column.require(gone | sound, "defaulted, empty, yes or no")
    column.use()
    if gone.any():
        table.notes.remarks.append(f"{column.name!r} marks {table.rows.count(gone)} as defaulted")
    return gone
