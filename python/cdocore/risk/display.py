"""How results turn into tables and text."""

import html
import os
import re
from collections.abc import Callable, Collection
from dataclasses import fields
from typing import TYPE_CHECKING, Any, ClassVar, Self, overload

import numpy as np

from cdocore.model.arrays import ReadOnlyArrays

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_ROWS_SHOWN = 40
#: Control codes, line breaks, and what UTF-8 or XML cannot hold.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
#: Unicode's bidirectional controls. Each sets the direction of all text after it, until it is
#: closed.
_TURNS = r"\u202a-\u202e\u2066-\u2069"
_TURN = re.compile(f"[{_TURNS}]")
#: A bidirectional embedding or isolate that is properly closed, and so affects nothing outside.
_CLOSED = re.compile(rf"[\u202a\u202b][^{_TURNS}]*\u202c|[\u2066-\u2068][^{_TURNS}]*\u2069")


def printable(text: str, kept: str = "") -> str:
    """Escapes the control characters in a user's text, except for those in `kept`.

    They could otherwise send commands to a terminal, or reverse the figures beside the text.
    Spaces, joiners and all other characters stay as they are.
    """

    def spelt(match: re.Match[str]) -> str:
        return match[0] if match[0] in kept else repr(match[0])[1:-1]

    if _TURN.search(_CLOSED.sub("", _CLOSED.sub("", text))):  # one pair may hold others
        text = _TURN.sub(spelt, text)
    return _CONTROL.sub(spelt, text)


def _label(value: Any) -> Any:
    return printable(value) if isinstance(value, str) else value


def _cell(value: object, error: object = 0.0) -> str:
    if not isinstance(value, float):
        return printable(str(value))
    return f"{value:.5g} ±{error:.2g}" if error else f"{value:.6g}"


class Tabular(ReadOnlyArrays):
    """Prints as a table, under a title and any figures that belong to no row."""

    #: Loads `cdocore.report.results`. The package sets it, as the reports lie above the results.
    _reports: ClassVar[Callable[[], Any]]

    def __post_init__(self) -> None:
        self._assign(**vars(self))

    def to_frame(self) -> "pd.DataFrame":
        """The result as a pandas DataFrame."""
        import pandas as pd

        heading, index = self._index()
        return pd.DataFrame(self._columns(), index=pd.Index(index, name=heading))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the result's main chart, on new Matplotlib axes unless given some."""
        drawn: Axes = Tabular._reports().plot(self, ax)
        return drawn

    @overload
    def to_html(self, path: None = None) -> str: ...
    @overload
    def to_html(self, path: str | os.PathLike[str]) -> None: ...
    def to_html(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """Writes one self-contained page, or without a path returns its text."""
        text: str | None = Tabular._reports().to_html(self, path)
        return text

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Writes an xlsx workbook with a sheet for each table."""
        Tabular._reports().to_excel(self, path)

    def _labels(self) -> tuple[str, list[str]]:
        """The index, as a heading and one text for each row."""
        heading, index = self._index()
        rows = index if isinstance(heading, tuple) else zip(np.asarray(index).tolist())
        labels = [
            ", ".join(f"{x:g}" if isinstance(x, float) else str(x) for x in row) for row in rows
        ]
        return ", ".join(np.atleast_1d(heading).tolist()).capitalize(), labels

    def _index(self) -> tuple[Any, Any]:
        """The heading of the rows and their labels. With several axes, these are tuples."""
        raise TypeError(f"{type(self).__name__} has no rows")

    def _columns(self) -> dict[Any, Any]:
        """The fields with one entry per row, but for the one that is the index."""
        index = self._index()[1]
        lists = ((k, v) for k, v in self._public().items() if isinstance(v, np.ndarray))
        return {name: values for name, values in lists if values.ndim == 1 and values is not index}

    def _public(self) -> dict[str, Any]:
        names = (f.name for f in fields(self))  # type: ignore[arg-type]
        return {name: getattr(self, name) for name in names if name[0] != "_"}

    def _title(self) -> str:
        return type(self).__name__

    def _noise(self) -> Self | None:
        """The standard errors to print beside the figures, if there are any."""
        return None

    def _given(self) -> Collection[str]:
        """The names of the fields that are inputs or labels. They have no error, so the results
        that hold the errors repeat them unchanged."""
        return ()

    def _shown(self) -> "pd.DataFrame":
        """The frame to print."""
        points = [c for c in self._columns() if c in ("attachment", "detachment")]
        return self.to_frame().drop(columns=points)

    def _caption(self) -> list[str]:
        noise, figures = self._noise(), []
        for name, value in self._public().items():
            if isinstance(value, float):
                error = 0.0 if noise is None or name in self._given() else getattr(noise, name)
                figures.append(f"{name} {_cell(value, error)}")
        return [self._title(), *([", ".join(figures)] if figures else [])]

    def _render(self, writer: str) -> str:
        """The table as text, where `writer` names the DataFrame method that writes it."""
        frame, noise = self._shown(), self._noise()
        formats: dict[str, Any] = {"float_format": _cell, "max_rows": _ROWS_SHOWN}
        # A table with few rows and more columns is easier to read when transposed.
        turned = len(frame) < min(len(frame.columns), 12) and len(frame.columns) <= _ROWS_SHOWN
        if noise is not None or turned:
            values = frame.to_numpy(dtype=object)
            errors = np.zeros(frame.shape) if noise is None else np.array(noise._shown(), object)
            errors[:, [name in self._given() for name in frame.columns]] = 0.0
            cells = np.frompyfunc(_cell, 2, 1)(values, errors)
            frame = type(frame)(cells, frame.index, frame.columns)
        frame = (frame.T if turned else frame).rename(index=_label, columns=_label)
        if writer == "to_string":
            formats |= {"line_width": 120, "min_rows": 20}
        write: Callable[..., str] = getattr(frame, writer)
        return write(**formats)

    def __repr__(self) -> str:
        return "\n".join([*self._caption(), self._render("to_string")])

    def _repr_html_(self) -> str:
        return f"<p>{'<br>'.join(map(html.escape, self._caption()))}</p>{self._render('to_html')}"
