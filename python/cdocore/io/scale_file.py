"""Rating scales from files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cdocore.io.headings import maturity_heading
from cdocore.io.notes import Notes
from cdocore.io.table import READER_KEYWORDS, open_table
from cdocore.io.text import Source, checked_path, is_path
from cdocore.model import checks
from cdocore.model.errors import InputError
from cdocore.model.ratings import Measure, RatingScale, Rule


def read_rating_scale(
    source: Source,
    *,
    measure: Measure,
    rule: Rule = "ceiling",
    percent: bool = False,
    **keywords: Any,
) -> RatingScale:
    """Reads a column headed Rating, best first, and one column for each maturity, such as 5 or 5Y.

    The values are fractions, unless they or their heading carry a percent sign or ``percent`` is
    set. ``measure`` and ``rule`` are as for `RatingScale`, and the other keywords as for
    `read_discount_curve`.
    """
    checks.keywords("read_rating_scale", keywords, READER_KEYWORDS)
    notes, file = Notes(), checked_path(source) if is_path(source) else Path("own")
    with open_table(source, maturity_heading, ("rating",), notes, keywords) as table:
        notes.warn(file)
        ratings = table.only("rating")
        columns = sorted(table.with_role("value"), key=lambda column: column.heading.tenor or 0)
        if ratings is None or not columns:
            raise InputError("has no maturities; head each column of values with one, such as 5Y")
        for column in columns if percent else ():
            column.heading = replace(column.heading, unit="%", settled=True)
        return RatingScale(
            ratings.cells,
            [column.heading.tenor or 0 for column in columns],
            np.column_stack([column.checked(checks.FRACTION) for column in columns]),
            measure=measure,
            rule=rule,
            name=file.stem,
            source=file.name,
        )
