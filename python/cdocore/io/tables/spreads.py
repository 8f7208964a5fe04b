"""Columns of spreads, whose unit files often leave out."""

import numpy as np

from cdocore.io.tables.column import Column
from cdocore.io.tables.overrides import TENORS
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats


def spreads_of(columns: list[Column], gaps: Flags | bool = False, filler: str = "") -> Floats:
    """Rows x columns, with NaN in the gaps. The columns that state no unit share one."""
    bare = [column for column in columns if len(column.bare_sizes())]
    unit = _unstated_unit(bare) if bare else None
    return np.column_stack(
        [c.checked(checks.NOT_NEGATIVE, gaps, unit if c in bare else None, filler) for c in columns]
    )


def _unstated_unit(columns: list[Column]) -> str:
    """The unit of spreads that state none, if their sizes fit one alone; otherwise a fault."""
    sizes, column = np.concatenate([c.bare_sizes() for c in columns]), columns[0]
    if sizes.max() > 20 and sizes.min() >= 0.5:
        return "bp"
    if sizes.max() < 0.5 and np.median(sizes) < 0.15 and not column.heading.bare:
        return "fraction"
    log, file = column.log, column.heading.origin
    key = TENORS if column.heading.bare else "spread" if len(columns) > 1 else column.name
    choices = " or ".join(log.option("units", unit, key, file) for unit in ("bp", "%", "fraction"))
    other = f"; or if it holds probabilities, use {log.option('columns', TENORS, 'pd', file)}"
    column.fault(
        f"the unit of column {column.name!r} is unclear, as it runs from {sizes.min():g} to "
        f"{sizes.max():g}; give it with {choices}" + other * column.heading.bare
    )
    return "bp"
