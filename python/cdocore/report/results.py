"""What any result's ``plot`` and ``to_html`` do."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cdocore.io.text import checked_path
from cdocore.model import checks
from cdocore.report import charts
from cdocore.report.analysis import analysis_page
from cdocore.report.blocks import Blocks, Column, Line, Style, Table, chart_of
from cdocore.report.files import check_target, write_whole
from cdocore.report.page import page_text
from cdocore.report.risk import TITLE
from cdocore.risk.analysis import Analysis
from cdocore.risk.display import Tabular

_FIGURE = Style("{:z.5g}".format)
_MOST_ROWS = 1000


def plot(result: Tabular, ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    charts.draw(result, checks.instance("ax", ax, Axes, "Matplotlib axes or None"))
    return ax


def _heading(name: Any) -> str:
    """A field's name is the library's; what follows it is the user's."""
    field, *rest = name if isinstance(name, tuple) else [name]
    return "\n".join([*charts.words(field).split(" ", 1), *filter(None, rest)])


def _blocks(result: Tabular) -> Blocks:
    frame, noise = result._shown(), result._noise()
    errors = None if noise is None else noise._shown()
    yield from map(Line, result._caption())
    yield chart_of("Chart", result, len(frame) if type(result).__name__ in charts.BY_ROW else 0)
    columns = []
    for k, name in enumerate(frame.columns):
        values = frame.iloc[:_MOST_ROWS, k].to_numpy()
        figure = values.dtype.kind == "f"
        sampled = figure and errors is not None and name not in result._given()
        error = (
            np.array(errors.iloc[:_MOST_ROWS, k], float) if sampled and errors is not None else None
        )
        columns.append(Column(_heading(name), values, _FIGURE if figure else None, error))
    labels = [f"{x:g}" if isinstance(x, float) else str(x) for x in frame.index[:_MOST_ROWS]]
    yield Table(
        "Figures; rates and probabilities are fractions",
        charts.words(frame.index.name or ""),
        labels,
        columns,
    )
    if len(frame) > _MOST_ROWS:
        yield Line(f"These are the first {_MOST_ROWS:,} of {len(frame):,} rows.")


def to_html(result: Tabular, path: Any) -> str | None:
    target = None if path is None else check_target(checked_path(path))
    if isinstance(result, Analysis):
        text = page_text(TITLE, analysis_page(result))
    else:
        text = page_text(
            re.sub("(?<=.)(?=[A-Z])", " ", type(result).__name__).capitalize(), _blocks(result)
        )
    if target is None:
        return text
    write_whole(target, text.encode())
    return None
