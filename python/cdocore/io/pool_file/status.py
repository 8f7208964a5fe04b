"""Which loans have defaulted or ended, as flags, statuses and ratings say."""

import re

import numpy as np

from cdocore.io.pool_file.rating_names import IN_DEFAULT, are_agency_ratings
from cdocore.io.tables.column import Column
from cdocore.io.tables.headings import WORDED
from cdocore.io.tables.table import Table
from cdocore.model.arrays import Flags

YES = ("yes", "y", "true", "t", "1", "1.0", "-1", "x", "j", "ja", "oui")
NO = ("no", "n", "false", "f", "0", "0.0", "nein", "non")
_DEFAULTED = re.compile(
    r"(in )?default(ed)?\b.*|(.*\W)?(charged?|chg|writ(e|ten)).?off|non.?(performing|accrual)"
    r"|dflt|np[le]|poci|bankrupt(cy)?|insolvent|stage.?3|credit.impaired"
)
_ENDED = re.compile(
    r"(.*\W)?(fully.?paid|(re|pre)?paid(.off|.in.full)?|matured|closed|sold|redeemed|cancell?ed)"
    r"|rdmd|p.?i.?f|inactive"
)
_RUNNING = re.compile(
    r"|-|(.*\W)?(perf(orming)?|current|active|open|live|funded|settled|accruing|standard|pass|ok"
    r"|good|normal|late|grace|watch(list)?|arre(ars)?|delinquent|past.due|issued)(\W.*)?"
    r"|(not|non|no)\W?(in )?default(ed)?"
)
#: The arrears beyond which a loan counts as defaulted, in days (Basel II, paragraph 452).
_OVERDUE = 90
_ARREARS = "dpd due arrears overdue delinquency"


def _says(pattern: re.Pattern[str], text: str) -> bool:
    return len(text) < 80 and bool(pattern.fullmatch(text.lower().replace("_", " ")))


def _is_flag(text: str) -> bool:
    return text.lower() in (*YES, *NO) or _says(_DEFAULTED, text) or _says(_RUNNING, text)


def _is_measured(column: Column) -> bool:
    """Whether it gives arrears, a stage or a date of default, in place of words."""
    heading = column.heading
    return heading.role in ("status", "defaulted") and heading.has(f"{_ARREARS} date stage")


def _days_overdue(column: Column, text: str) -> float:
    """The fewest days overdue that a cell implies.

    ">90" and "90+" are past 90. A status of delinquency counts months.
    """
    if not (match := re.search(r"\d+", text[:20])):
        return 0.0
    monthly = column.heading.has("month status") and not column.heading.has("day dpd")
    return int(match.group()) * (31 if monthly else 1) + any(sign in text for sign in ">+")


def in_default(column: Column) -> Flags:
    """The loans that a flag, a status, a stage, arrears, a date or a rating marks as defaulted."""
    heading = column.heading
    if not column.is_category and not (_is_measured(column) or heading.role == "defaulted"):
        return np.zeros(len(column.raw), dtype=bool)
    worded = column.where(lambda text: _says(_DEFAULTED, text))
    if _is_measured(column) and heading.has("date"):
        return ~column.missing
    if _is_measured(column) and heading.has("stage"):
        return worded | column.where(lambda text: text.endswith("3"))
    if _is_measured(column):
        return worded | column.where(lambda text: _days_overdue(column, text) > _OVERDUE)
    if heading.role == "rating" or heading.has("rating grade"):
        marks = IN_DEFAULT if heading.chosen or are_agency_ratings(column) else ()
        return worded | column.where(lambda text: text.upper() in marks)
    if heading.has("performing") and not heading.has("non"):
        return worded | column.where(lambda text: text.lower() in NO)
    if "defaulted" in (heading.role, *heading.near) and _holds_flags(column):
        return worded | column.where(lambda text: text.lower() in YES)
    return worded


def other_states(column: Column) -> tuple[list[str], list[str]]:
    """The values of a status that mark loans as ended, and those that are not understood."""
    heading = column.heading
    if not column.is_category or _is_measured(column) or not heading.has("status state active"):
        return [], []
    texts = sorted(text for text in column.distinct if not _says(_DEFAULTED, text))
    marks = NO if heading.has("active") else ()
    ended = [text for text in texts if _says(_ENDED, text) or text.lower() in marks]
    codes = [text for text in texts if text not in ended and not _is_flag(text)]
    return ended, codes if heading.role in ("status", "defaulted") and len(
        column.distinct
    ) > 1 else []


def not_repaid(table: Table) -> Flags:
    """The loans of which any column says that they have defaulted, used or not."""
    found = np.zeros(len(table), dtype=bool)
    for column in table.columns:
        if column.heading.role == "pd":
            found |= column.numbers()[0] == 1
        elif column.heading.role in (None, "status", "rating") and not column.heading.chosen:
            found |= in_default(column)
    return found


def _holds_flags(column: Column) -> bool:
    """Whether at least half of its cells are flags, and none is a probability."""
    filled, values = ~(column.empty | column.broken), column.numbers()[0]
    fractions = ((values > 0) & (values < 1)).any()
    return bool(2 * (column.where(_is_flag) & filled).sum() >= filled.sum() > 0 and not fractions)


def defaulted(table: Table) -> Flags:
    """The loans that the file's flag marks. A column headed "Default" may hold something else."""
    flags = [c for c in table.with_role("defaulted") if c.heading.rank < WORDED or _holds_flags(c)]
    if (column := table.best(flags)) is None:
        return np.zeros(len(table), dtype=bool)
    gone, heading = in_default(column), column.heading
    worded = any(_says(_DEFAULTED, text) for text in column.distinct)
    if heading.chosen and (worded or _is_measured(column) or heading.has("rating grade")):
        column.require(~column.broken, "a status")  # whatever else it says is performing
    else:
        column.require(gone | column.where(_is_flag), "defaulted, empty, yes or no")
    column.use()
    if gone.any():
        table.log.note(f"{column.name!r} marks {table.rows.count(gone)} as defaulted")
    return gone
