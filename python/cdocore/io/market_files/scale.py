"""Rating scales from files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cdocore.io.tables.reading_log import READER_FLAGS
from cdocore.io.tables.shapes import widened
from cdocore.io.tables.table import Table, lone_table, settled
from cdocore.io.tables.text import TableSource, checked_path, is_path
from cdocore.io.tables.vocabularies import SCALES
from cdocore.model import checks
from cdocore.model.errors import InputError
from cdocore.model.ratings import Measure, RatingScale, Rule


def read_rating_scale(
    source: TableSource,
    *,
    measure: Measure,
    rule: Rule = "ceiling",
    percent: bool = False,
    **keywords: Any,
) -> RatingScale:
    """Reads a column headed Rating, best first, and one column for each maturity, such as 5 or 5Y.

    The values are fractions, unless they or their heading carry a percent sign or ``percent`` is
    set. ``measure`` and ``rule`` are as for `RatingScale`. The other keywords are ``columns``,
    ``units``, ``where``, ``decimal``, ``encoding`` and ``sheet``, as for `read_pool`.
    """
    checks.keywords("read_rating_scale", keywords, list(READER_FLAGS))
    with lone_table(source, SCALES, keywords) as table:
        for column in table.with_role("pd") if percent else ():
            column.heading = replace(column.heading, unit="%", settled=True)
        return scale_of(table, source, measure, rule)


def scale_of(
    table: Table, source: object, measure: Measure, rule: Rule = "ceiling", ordered: bool = True
) -> RatingScale:
    """The rows of a scale for loans need not be `ordered`, as nothing is rated on it."""
    file = checked_path(source) if is_path(source) else Path("own")

    def scale(table: Table) -> RatingScale:
        if not table.with_role("rating"):
            first = table.columns[0]
            if first.name not in ("", "name", "Unnamed: 0"):  # as a DataFrame's index is called
                raise InputError(
                    f"has no column headed rating, among {table.listed()}; if {first.name!r} is "
                    f"one, use {first.as_role('rating')}"
                )
            first.heading = replace(first.heading, role="rating")
        table = widened(table, table.only("rating"), ("pd",))
        ratings, columns = table.only("rating"), table.with_role("pd")
        assert ratings is not None
        fitting = [c for c in columns if c.heading.has("loss el") == (measure == "expected_loss")]
        columns = fitting or columns
        if not columns:
            numeric = [c for c in table.columns if c is not ratings and c.bare_sizes().size]
            advice = f", or use {numeric[0].as_role('1y')}" if numeric else ""
            raise InputError(
                f"has no maturities; head each column of values with one, such as 5Y{advice}"
            )
        if not (dated := [column for column in columns if column.heading.tenor]):
            dated = [table.best(columns) or columns[0]]
            table.log.warn(
                f"column {dated[0].name!r} has no maturity, and was read as figures for one year; "
                f"say so with {dated[0].as_role('1y')}, or give another"
            )
        dated.sort(key=lambda column: column.heading.tenor or 1)
        values = np.column_stack([column.checked(checks.FRACTION) for column in dated])
        best = ratings.where(lambda text: text.upper() in ("AAA", "AA", "AA2"))
        if (values[best] > 0.05).any() and len(dated[-1].bare_sizes()):
            units = (table.log.option("units", unit, "pd") for unit in ("%", "fraction"))
            table.log.warn(
                f"its best ratings reach {100 * values[best].max():.3g}%; say what its figures are "
                f"with {' or '.join(units)}"
            )
        order = np.arange(len(values)) if ordered else np.argsort(values[:, -1], kind="stable")
        return RatingScale(
            np.array(ratings.cells)[order],
            [column.heading.tenor or 1 for column in dated],
            values[order],
            measure=measure,
            rule=rule,
            name=file.stem,
            source=file.name,
        )

    return settled(table, scale)
