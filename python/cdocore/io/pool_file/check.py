"""How a pool file is read, column by column."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cdocore.io.pool_file.reader import read_pool_logged
from cdocore.io.tables.reading_log import ReadingLog
from cdocore.io.tables.text import TableSource
from cdocore.model.arrays import Labels
from cdocore.model.pool import Pool
from cdocore.risk.display import Tabular, printable

SPARED = ("recovery", "correlation")
USUAL_HORIZON = 5.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PoolCheck(Tabular):
    """One entry per column of the file.

    Attributes:
        heading: As it stands in the file.
        read_as: What the column was taken to hold.
        unit: In which unit.
        notes: Every other choice that was made.
        warnings: Those that may not be what was meant.
        missing: What the file lacks, and an analysis will need as a keyword.
        pool: The pool, if nothing is missing.
    """

    heading: Labels
    read_as: Labels
    unit: Labels
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    missing: tuple[str, ...]
    pool: Pool | None
    _pool: Pool  # with stand-ins for what is missing

    @classmethod
    def _of(cls, pool: Pool, log: ReadingLog) -> Self:
        heading, read_as, unit = np.array(log.columns, dtype=np.str_).reshape(-1, 3).T
        return cls(
            heading=heading,
            read_as=read_as,
            unit=unit,
            notes=tuple(log.notes),
            warnings=tuple(log.warnings),
            missing=tuple(log.missing),
            pool=None if log.missing else pool,
            _pool=pool,
        )

    def _index(self) -> tuple[str, Any]:
        return "heading", self.heading

    def _caption(self) -> list[str]:
        lines = [
            repr(self.pool)
            if self.pool
            else f"{len(self._pool):,} names; missing: {', '.join(self.missing)}"
        ]
        lines += [f"warning: {text}" for text in self.warnings] + [
            f"note: {text}" for text in self.notes
        ]
        return [printable(line) for line in lines]


def check_pool(
    source: TableSource, *, horizon: float = USUAL_HORIZON, **keywords: Any
) -> PoolCheck:
    """How `read_pool` reads each column with these arguments. A recovery or a correlation may be
    missing; any other fault is the same error."""
    log = ReadingLog()
    return PoolCheck._of(read_pool_logged(source, horizon, keywords, log, SPARED), log)
