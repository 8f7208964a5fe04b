"""What any result's ``plot``, ``to_html`` and ``to_excel`` do."""

import re
from itertools import chain
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cdocore.cashflow.ledger import Ledger
from cdocore.cashflow.notes import NoteRisk
from cdocore.io.tables.text import checked_path
from cdocore.model import checks
from cdocore.report import cashflow, charts, synthetic
from cdocore.report.analysis import analysis_page
from cdocore.report.blocks import Blocks, Column, Fact, Line, Style, Table, chart_of
from cdocore.report.context import REPEAT, method_words, pool_facts, version_fact
from cdocore.report.files import check_target, write_whole
from cdocore.report.page import page_text
from cdocore.report.risk import TITLE, analysis_tables
from cdocore.report.spreadsheets import workbook_bytes
from cdocore.risk.analysis import Analysis
from cdocore.risk.display import Tabular
from cdocore.risk.results import Result
from cdocore.synthetic.calibration import Calibration
from cdocore.synthetic.prices import TranchePrices
from cdocore.synthetic.sensitivities import Sensitivities

_FIGURE = Style("{:z.5g}".format)
_MOST_ROWS, _MOST_SHEET_ROWS = 1000, 1_000_000
_SWAPS: dict[type, str] = {TranchePrices: "tranches", Sensitivities: "sensitivities"}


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


def _blocks(result: Tabular, rows: int) -> Blocks:
    frame, noise = result._shown(), result._noise()
    errors = None if noise is None else noise._shown()
    yield from map(Line, result._caption())
    yield chart_of("Chart", result, len(frame) if type(result).__name__ in charts.BY_ROW else 0)
    columns = []
    for k, name in enumerate(frame.columns):
        values = frame.iloc[:rows, k].to_numpy()
        figure = values.dtype.kind == "f"
        sampled = figure and errors is not None and name not in result._given()
        error = np.array(errors.iloc[:rows, k], float) if sampled and errors is not None else None
        columns.append(Column(_heading(name), values, _FIGURE if figure else None, error))
    labels = [f"{x:g}" if isinstance(x, float) else str(x) for x in frame.index[:rows]]
    yield Table(
        "Figures; rates and probabilities are fractions",
        charts.words(frame.index.name or ""),
        labels,
        columns,
    )
    if len(frame) > rows:
        yield Line(f"These are the first {rows:,} of {len(frame):,} rows.")


def _contents(result: Tabular, rows: int = _MOST_ROWS) -> tuple[str, Blocks]:
    """A title, and the tables and charts of the command that gives such a result, if any does."""
    title = re.sub("(?<=.)(?=[A-Z])", " ", type(result).__name__).capitalize()
    if isinstance(result, Result) and result._kind:
        return result._prefix + title.lower(), _blocks(result, rows)
    if isinstance(result, Analysis):
        return TITLE, chain(pool_facts(result.pool), analysis_tables(result))
    if isinstance(result, NoteRisk):
        blocks = cashflow.risk_tables(result, None, by_date=True)
        return cashflow.TITLE, chain(blocks, [REPEAT], cashflow.deal_facts(result._deal))
    if isinstance(result, Ledger):
        blocks = cashflow.scenario_tables(result)
        return cashflow.SCENARIO_TITLE, chain(cashflow.deal_facts(result._deal), blocks)
    if isinstance(result, Calibration):
        return title, synthetic.calibration_tables(result)
    if type(result) in _SWAPS:
        return title, synthetic.price_tables(None, {_SWAPS[type(result)]: result})
    return title, _blocks(result, rows)


def _footer(result: Tabular) -> Blocks:
    if isinstance(result, Result | Analysis):
        yield Fact("Method", method_words(result.method))
    yield version_fact()


def to_html(result: Tabular, path: Any) -> str | None:
    if path is not None:
        check_target(path := checked_path(path))
    if isinstance(result, Analysis):
        text = page_text(TITLE, analysis_page(result))
    else:
        title, blocks = _contents(result)
        text = page_text(title, chain(blocks, _footer(result)))
    if path is None:
        return text
    write_whole(path, text.encode())
    return None


def to_excel(result: Tabular, path: Any) -> None:
    check_target(path := checked_path(path))
    title, blocks = _contents(result, _MOST_SHEET_ROWS)
    write_whole(path, workbook_bytes(title, chain(blocks, _footer(result))))
