"""Sets computed tables beside the published ones in ``published/``.

There a table is a title after ``#``, a row of headings, a row of tolerances and the figures, with
commas between cells. A tolerance with a percent sign is relative. A figure with a star is a known
difference; docs/validation.md explains it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Cell:
    published: str
    computed: float | str
    tolerance: float
    known_difference: bool

    @property
    def gap(self) -> float:
        if isinstance(self.computed, str):
            return 0.0 if self.computed == self.published else np.inf
        return abs(self.computed - float(self.published))

    def __str__(self) -> str:
        decimals = max(len(self.published.partition(".")[2]), 2)
        ours = self.computed if isinstance(self.computed, str) else f"{self.computed:.{decimals}f}"
        return f"{ours} ({self.published}){'*' if self.known_difference else ' '}"


@dataclass(frozen=True)
class Table:
    title: str
    headings: list[str]
    rows: dict[str, list[Cell | None]]

    def __str__(self) -> str:
        lines = [[f"{heading} " for heading in self.headings]]
        lines += [[name, *(str(cell or "") for cell in row)] for name, row in self.rows.items()]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        padded = (" ".join(map(str.rjust, line, widths)) for line in lines)
        return "\n".join([self.title, *padded])


def _cell(figure: str, value: float | str, tolerance: str) -> Cell:
    published = figure.rstrip("*")
    scale = abs(float(published)) / 100 if tolerance.endswith("%") else 1
    return Cell(published, value, scale * float(tolerance.rstrip("%")), "*" in figure)


def compare(paper: str, computed: Iterable[tuple[str, ArrayLike]]) -> Iterator[Table]:
    """Pairs each published table with the computed one of the same name."""
    ours = dict(computed)
    text = (Path(__file__).parent / "published" / f"{paper}.txt").read_text()
    for section in text.split("\n# ")[1:]:
        title, *lines = section.strip().splitlines()
        headings, tolerances, *rows = ([c.strip() for c in line.split(",")] for line in lines)
        values = np.array(ours[title.partition(":")[0]], dtype=object).reshape(len(rows), -1)
        cells = {
            name: [
                _cell(figure, value, tolerance) if figure else None
                for figure, value, tolerance in zip(figures, row, tolerances[1:], strict=True)
            ]
            for (name, *figures), row in zip(rows, values, strict=True)
        }
        yield Table(title, headings, cells)


def show(paper: str, computed: Iterable[tuple[str, ArrayLike]]) -> None:
    print("Each cell is: computed (published). Stars mark what docs/validation.md explains.")
    for table in compare(paper, computed):
        print(f"\n{table}")
