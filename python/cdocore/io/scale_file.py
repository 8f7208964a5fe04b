"""Rating scales from CSV files."""

import os

import numpy as np

from cdocore.io.headings import maturity_heading
from cdocore.io.notes import Notes
from cdocore.io.table import Table
from cdocore.io.text import checked_path, naming
from cdocore.model import checks
from cdocore.model.errors import InputError
from cdocore.model.ratings import Measure, RatingScale, Rule


def read_rating_scale(
    path: str | os.PathLike[str], *, measure: Measure, rule: Rule = "ceiling", percent: bool = False
) -> RatingScale:
    """Reads a column headed Rating, best first, and one column for each maturity, such as 5 or 5Y.

    The values are fractions, unless they or their heading carry a percent sign or ``percent`` is
    set. ``measure`` and ``rule`` are as for `RatingScale`.
    """
    file = checked_path(path)
    notes = Notes()
    with naming(file):
        table = Table.read(file, notes, maturity_heading, ("rating",))
        notes.warn(file)
        ratings = table.only("rating")
        columns = sorted(table.with_role("value"), key=lambda column: column.heading.tenor or 0)
        if ratings is None or not columns:
            raise InputError("has no maturities; head each column of values with one, such as 5Y")
        values = [(c.in_percent() if percent else c).checked(checks.FRACTION) for c in columns]
        maturities = [column.heading.tenor or 0 for column in columns]
        return RatingScale(
            ratings.cells,
            maturities,
            np.column_stack(values),
            measure=measure,
            rule=rule,
            name=file.stem,
            source=file.name,
        )
