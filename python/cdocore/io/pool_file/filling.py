"""A figure for each name: from the file's column, then from lookup tables, then from a keyword."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cdocore.io.tables.column import Column
from cdocore.io.tables.table import Table
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats
from cdocore.model.pool_fields import COLUMNS

#: What advice suggests for a keyword, and what stands in for one that a mere check can spare.
EXAMPLES = {"recovery": 0.4, "correlation": 0.3, "pd": 0.1, "maturity": 5, "ccf": 0.75}
EXAMPLES |= {"recovery_std": 0.2, "recovery_correlation": 0.3}
_RANGES = COLUMNS | {"ccf": checks.FRACTION}
Read = Callable[[Column, Flags, str], Floats]


def parts_of(table: Table) -> list[Table]:
    """The file's own columns as a table, and then those of each lookup table."""
    origins = dict.fromkeys(column.heading.origin for column in table.columns)
    return [table.having(c for c in table.columns if c.heading.origin == o) for o in origins]


def by_origin(table: Table, role: str) -> list[list[Column]]:
    """The columns in a role: the file's own, and then those of each lookup table."""
    return [found for part in parts_of(table) if (found := part.with_role(role))]


def sources(table: Table, role: str, prefer: str = "") -> list[Column]:
    """The best column in this role from the pool's file, and then from each lookup table."""
    return [column for found in by_origin(table, role) if (column := table.best(found, prefer))]


def per_row(table: Table, value: Any, axes: int = 1) -> Any:
    """A keyword may have an entry for each row of the file, also for those that were left out."""
    size = len(value) if isinstance(value, list | tuple) or np.ndim(value) else len(table)
    for numbers in reversed(table.earlier) if size != len(table) else ():
        if size == len(numbers):
            kept, whole = np.isin(numbers, table.rows.numbers), np.asarray(value, dtype=object)
            square = axes == 2 and whole.shape == (size, size)
            return (whole[np.ix_(kept, kept)] if square else whole[kept]).tolist()
    return value


def keyword(table: Table, name: str, value: object) -> Floats:
    return checks.one_each(name, per_row(table, value), _RANGES[name], len(table), "row")


def filler(table: Table, name: str) -> str:
    return table.log.option(name, EXAMPLES[name]) if name in EXAMPLES else ""


def say_filled(table: Table, name: str, filled: Flags, by: str) -> None:
    table.log.warn(
        f"the file gives no {name} for {table.rows.sample(filled)}, so {by} was used there"
    )


def filled(
    table: Table,
    name: str,
    columns: list[Column],
    given: dict[str, Any],
    read: Read | None = None,
    gaps: Flags | bool = False,
) -> Floats | None:
    """One value for each row, from the columns or else the keyword, or None if neither gives it.

    A value is NaN only where there may be `gaps`.

    `read` takes a column, the rows in which it may have gaps, and the option that fills those.
    """
    values = np.full(len(table), np.nan)
    for column in columns:
        lacking = np.isnan(values)
        spare = ~lacking | gaps | (name in given or column is not columns[-1])
        found = (
            read(column, spare, filler(table, name))
            if read
            else column.checked(_RANGES[name], spare, filler=filler(table, name))
        )
        if not lacking.any():
            table.log.warn(
                f"the file has its own {name}, so {column.name!r} was not used; to use that "
                f"instead, give {columns[0].as_role('label')}"
            )
        values = np.where(lacking, found, values)
    if name not in given:
        return values if columns else None
    own, lacking = keyword(table, name, given[name]), np.isnan(values)
    if columns and (lacking & ~np.asarray(gaps)).any():
        say_filled(table, name, lacking & ~np.asarray(gaps), f"the {name} given")
    elif columns and not table.faults and not lacking.any() and not np.allclose(own, values):
        table.log.warn(
            f"the file has its own {name}, so the {name} given was not used; to use it, leave the "
            f"column out with {columns[0].as_role('label')}"
        )
    return np.where(lacking, own, values)
