"""Discount curves and tranche quotes from files."""

import re
from typing import Any, TypedDict

import numpy as np

from cdocore.io.dates import years
from cdocore.io.default_risk import spreads_of
from cdocore.io.headings import CURVES, QUOTES, understand
from cdocore.io.notes import Notes
from cdocore.io.table import READER_KEYWORDS, Table, open_table
from cdocore.io.text import Source
from cdocore.model import checks
from cdocore.model.arrays import Floats, floats
from cdocore.model.discounting import DiscountCurve
from cdocore.model.errors import InputError
from cdocore.model.tranche import Tranche

_SPAN = re.compile(r"(\d+(?:[.,]\d+)?) ?%? ?(?:[-\u2013]|to) ?(\d+(?:[.,]\d+)?) ?%")


class TrancheQuotes(TypedDict):
    """Arguments of `cdocore.synthetic.calibrate`."""

    stack: tuple[Tranche, ...]
    spread: Floats
    upfront: Floats


def read_discount_curve(source: Source, **keywords: Any) -> DiscountCurve:
    """Reads a column of tenors beside one of continuously compounded zero rates, or of discount
    factors. The keywords are ``columns``, ``units``, ``decimal``, ``encoding`` and ``sheet``."""
    checks.keywords("read_discount_curve", keywords, READER_KEYWORDS)
    notes = Notes()
    with open_table(
        source, lambda text: understand(text, CURVES), ("rate", "discount"), notes, keywords
    ) as table:
        notes.warn(source)
        if (column := table.only("time")) is None:
            raise InputError("has no column headed Tenor, Maturity or Years")
        times = years(column)
        if factors := table.only("discount"):
            return DiscountCurve.from_discount_factors(
                times, factors.checked(checks.Range("above 0", 0, with_lowest=False))
            )
        rates = table.only("rate")
        assert rates is not None
        return DiscountCurve(times, rates.checked(checks.SIGNED_FRACTION))


def _points(table: Table) -> Floats:
    """Attachment and detachment points x tranches."""
    low, high, both = map(table.only, ("attachment", "detachment", "tranche"))
    if low and high:
        return np.array([column.checked(checks.FRACTION) for column in (low, high)])
    if both is None:
        raise InputError("has no columns Attachment and Detachment, nor one Tranche such as 3-7%")
    spans = [_SPAN.fullmatch(cell) for cell in both.cells]
    both.require(np.array([span is not None for span in spans]), "two percentages, such as 3-7%")
    ends = [[float(x.replace(",", ".")) for x in s.groups()] if s else [0, 1] for s in spans]
    return floats(ends).T / 100


def read_quotes(source: Source, **keywords: Any) -> TrancheQuotes:
    """Reads one row per tranche, for ``synthetic.calibrate(pool, **quotes, ...)``.

    The columns are Attachment and Detachment, or Tranche as in 3-7%; and Spread, Upfront or both,
    in which an empty cell is 0. The keywords are as for `read_discount_curve`.
    """
    checks.keywords("read_quotes", keywords, READER_KEYWORDS)
    notes = Notes()
    with open_table(
        source, lambda text: understand(text, QUOTES), ("spread", "upfront"), notes, keywords
    ) as table:
        notes.warn(source)
        points, running, paid = _points(table), table.only("spread"), table.only("upfront")
        quoted = [column for column in (running, paid) if column]
        quoted[0].require(
            ~np.all([c.empty for c in quoted], axis=0), "a quote, or have one beside it"
        )
        order, none = np.argsort(points[0], kind="stable"), np.zeros(points.shape[1])
        return TrancheQuotes(
            stack=tuple(Tranche(*pair) for pair in points.T[order].tolist()),
            spread=(spreads_of([running], empty=0.0)[:, 0] if running else none)[order],
            upfront=(paid.checked(checks.SIGNED_FRACTION, empty=0.0) if paid else none)[order],
        )
