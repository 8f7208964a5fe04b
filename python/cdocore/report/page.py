"""Blocks as one HTML page that needs no other file, no script and no network."""

import io
import itertools
import os
import re
import threading
import warnings
from collections.abc import Iterable
from importlib import resources

import jinja2
import matplotlib.style
from markupsafe import Markup
from matplotlib.figure import Figure

from cdocore.methods.build import build_info
from cdocore.report.blocks import Block, Chart, Finding
from cdocore.risk.display import printable

_INCHES = 7.2
_LETTERS = 88  # of a table, in print
_STYLE = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.fonttype": "none",
}
#: Matplotlib's style is one for the whole process.
_drawing = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_drawing.acquire, after_in_parent=_drawing.release, after_in_child=_drawing.release
    )


def _svg(chart: Chart, number: int) -> Markup:
    style = ["default", _STYLE | {"svg.hashsalt": f"chart{number}"}]
    with _drawing, matplotlib.style.context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings(
            "ignore", "Glyph .* missing|Matplotlib currently does not support"
        )  # the browser sets the text
        figure, text = Figure((_INCHES, chart.inches), layout="constrained"), io.StringIO()
        chart.draw(figure)
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    svg = text.getvalue()[text.getvalue().index("<svg") :]
    return Markup(re.sub(r'<g id="[\w.]+_\d+"', "<g", svg))  # ids that every chart would repeat


def page_text(title: str, blocks: Iterable[Block]) -> str:
    """The findings come first, wherever they are among the blocks."""
    ordered = sorted(blocks, key=lambda block: not isinstance(block, Finding))
    groups = [(k, list(g)) for k, g in itertools.groupby(ordered, lambda b: type(b).__name__)]
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    numbers = itertools.count()
    environment.filters |= {"printable": printable, "svg": lambda chart: _svg(chart, next(numbers))}
    source = resources.files("cdocore.report").joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(source).render(
        title=title, groups=groups, letters=_LETTERS, version=build_info()["version"]
    )
