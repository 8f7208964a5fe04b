"""The few kinds of chart, on Matplotlib axes. Users' text is never read as mathematics."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from cdocore.model.arrays import Floats, floats
from cdocore.report.blocks import shortened

BLUE, ORANGE, GREY = "#1f5fa8", "#d9730d", "#7b8594"
_COLORS = (BLUE, ORANGE, "#2e8b57", "#a23b72", GREY, "#b8a200")
_MOST_ROWS = 30
_MOST_KEYS = 10
_DECADES = 9
Series = Sequence[tuple[str, Any]]


def label(text: object) -> str:
    """Users' text, made safe for a chart. A legend drops one that starts with an underscore."""
    shown = shortened(str(text)).replace("$", r"\$")
    return " " * shown.startswith("_") + shown


def plain_ticks(axis: Any) -> None:
    axis.set_major_formatter(
        ticker.FuncFormatter(lambda x, _: f"{x:z,.10g}" if x == 0 or abs(x) >= 1e-4 else f"{x:.3g}")
    )
    axis.set_minor_formatter(ticker.NullFormatter())


def colors(count: int) -> Any:
    return (
        _COLORS
        if count <= len(_COLORS)
        else matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count))
    )


def legend(ax: Axes) -> None:
    """Beside the axes. Of many lines, some stand for the ramp of colours."""
    handles, names = ax.get_legend_handles_labels()
    kept = np.unique(np.linspace(0, len(names) - 1, _MOST_KEYS).round().astype(int))
    ax.legend(
        [handles[k] for k in kept],
        [names[k] for k in kept],
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
    )


def lines(ax: Axes, x: Any, series: Series, units: tuple[str, str], **style: Any) -> None:
    style = {"marker": "o", "markersize": 3} | style if len(x) < 13 else style
    for (name, values), color in zip(series, colors(len(series)), strict=False):
        ax.plot(x, values, color=color, label=label(name), **style)
    ax.set(xlabel=units[0], ylabel=units[1])
    ax.grid(alpha=0.25)
    plain_ticks(ax.yaxis)
    if any(name for name, _ in series):
        legend(ax)


def _by_row(ax: Axes, labels: Sequence[Any], heading: str) -> None:
    ax.set_yticks(range(len(labels)), [label(text) for text in labels])
    ax.set(ylim=(len(labels) - 0.5, -0.5), ylabel=heading)


def bars(ax: Axes, heading: str, labels: Sequence[Any], values: Floats, unit: str) -> None:
    ax.barh(range(len(labels)), values, 0.7, color=BLUE)
    _by_row(ax, labels, heading)
    ax.set_xlabel(unit)


def rows(ax: Axes, heading: str, labels: Sequence[Any], series: Series, unit: str) -> None:
    """Bars; or dots on a logarithmic scale, for figures of very different sizes."""
    values = floats([row for _, row in series])
    values = np.where(np.isfinite(values), values, np.nan)
    if len(labels) > _MOST_ROWS:
        kept = np.sort(np.argsort(-abs(values[0]), kind="stable")[:_MOST_ROWS])
        values, labels, heading = (
            values[:, kept],
            [labels[k] for k in kept],
            f"{heading}, the {_MOST_ROWS} largest",
        )
    positive, places = values[values > 0], np.arange(len(labels))
    dotted = len(positive) > 0 and positive.max() > 200 * positive.min() and not (values < 0).any()
    if dotted:
        floor = positive.max() / 10**_DECADES
        values = np.where(values >= floor, values, np.nan)
        unit += ", logarithmic" + (
            f"; none shown below {floor:.0e}" if np.isnan(values).any() else ""
        )
        ax.set_xscale("log")
        ax.locator_params(axis="x", numticks=6)
        ax.hlines(places, np.fmin.reduce(values), np.fmax.reduce(values), color=GREY, linewidth=1)
    height = 0.75 / len(series)
    for k, ((name, _), color) in enumerate(zip(series, colors(len(series)), strict=False)):
        if dotted:
            ax.plot(
                values[k],
                places,
                "oDs^v"[k % 5],
                color=color,
                markersize=7 - 2.5 * bool(k),
                label=label(name),
            )
        else:
            ax.barh(
                places + (k + 0.5) * height - 0.375,
                np.nan_to_num(values[k]),
                height,
                color=color,
                label=label(name),
            )
    if not dotted:
        ax.locator_params(axis="x", nbins=5)
    _by_row(ax, labels, heading)
    ax.set(xlabel=unit, axisbelow=True)
    ax.grid(axis="x", alpha=0.25)
    plain_ticks(ax.xaxis)
    if len(series) > 1:
        legend(ax)


def heat_map(
    ax: Axes, shares: Floats, labels: Sequence[Any], columns: Sequence[Any], units: tuple[str, str]
) -> None:
    """Draws a heat map of fractions, each written in its cell as a percentage if there is room."""
    edges = [np.arange(count + 1) - 0.5 for count in shares.shape[::-1]]
    ax.pcolormesh(*edges, shares, cmap="Blues", vmin=0, vmax=1, edgecolors="white", linewidth=0.5)
    for (row, column), share in np.ndenumerate(shares) if len(columns) <= 12 else ():
        ax.text(
            column,
            row,
            f"{100 * share:z.1f}%",
            ha="center",
            va="center",
            color="white" if share > 0.6 else "black",
        )
    _by_row(ax, labels, units[1])
    ax.set_xticks(
        range(len(columns)), [label(text) for text in columns], rotation=90 * (len(columns) > 6)
    )
    ax.set_xlabel(units[0])
