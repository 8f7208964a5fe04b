"""What a report is made of. A terminal, a page and a workbook each show the same blocks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from cdocore.model.arrays import Floats
from cdocore.risk.display import printable
from cdocore.risk.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_HEADING = 24


@dataclass(frozen=True)
class Style:
    """How to write a figure, times a factor: as text, and in a workbook's cell."""

    write: Callable[[float], str]
    cell_format: str = "General"
    factor: float = 1.0

    def __call__(self, value: float | None) -> str:
        return "none" if value is None else self.write(value * self.factor)


def scaled(factor: float, decimals: int) -> Style:
    """Small figures keep two digits, so that none looks like zero unless it is."""

    def write(value: float) -> str:
        if value == 0 or abs(value) >= 10 ** (1 - decimals):
            return f"{value:z.{decimals}f}"
        return f"{value:#.2g}" if abs(value) >= 1e-4 else f"{value:.1e}"

    return Style(write, "0." + "0" * decimals, factor)


def _money(value: float) -> str:
    """An amount in at most eight characters, such as 431.16M."""
    if abs(value) >= 1e6:
        return f"{value / 1e6:.2f}M" if abs(value) < 1e9 else f"{value:.2e}"
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:z.2f}" if abs(value) >= 0.1 else f"{value:z.2g}"


percent, points, plain, basis_points = scaled(100, 3), scaled(100, 2), scaled(1, 3), scaled(1e4, 2)
money = Style(_money, "#,##0.00")


def shortened(text: str, letters: int = _LONGEST_HEADING) -> str:
    shown = printable(text)
    return shown if len(shown) <= letters else f"{shown[: letters - 1]}\u2026"


@dataclass(frozen=True)
class Column:
    heading: str  # a line break is where it may wrap
    values: Any
    style: Style | None = None  # None for text
    errors: Floats | None = None

    @property
    def lines(self) -> list[str]:
        return [shortened(line) for line in self.heading.split("\n")]

    def text(self, row: int) -> str:
        value = self.values[row]
        return printable(str(value)) if self.style is None else self.style(value)

    def error(self, row: int) -> str:
        return (
            self.style(self.errors[row])
            if self.style and self.errors is not None and self.errors[row]
            else ""
        )

    @property
    def width(self) -> int:
        cells = (write(row) for row in range(len(self.values)) for write in (self.text, self.error))
        return max(map(len, [*self.lines, *cells]))


def field(result: Result, heading: str, name: str, style: Style) -> Column:
    return Column(heading, getattr(result, name), style, getattr(result.standard_error, name))


@dataclass(frozen=True)
class Table:
    title: str
    first: str  # the heading of the labels
    labels: Sequence[str]
    columns: Sequence[Column]

    def parts(self, letters: int) -> Iterator[Self]:
        """Splits the table by columns into parts that are at most so many letters wide."""
        room = letters - min(max(map(len, [self.first, *self.labels])), 16)
        start, used = 0, 0
        for k, width in enumerate(column.width + 2 for column in self.columns):
            if used + width > room and k > start:
                yield replace(self, columns=self.columns[start:k])
                start, used = k, 0
            used += width
        if self.columns:
            yield replace(self, columns=self.columns[start:])


@dataclass(frozen=True)
class Line:
    """A remark, usually on the table above."""

    text: str
    wraps: bool = True


@dataclass(frozen=True)
class Fact:
    """An input, or a figure that belongs to no table."""

    label: str
    value: Any
    style: Style | None = None
    error: float = 0.0

    @property
    def text(self) -> str:
        if self.style is None:
            return printable(self.value)
        return self.style(self.value) + f" +/- {self.style(self.error)}" * bool(self.error)


@dataclass(frozen=True)
class Finding:
    """A sentence at the top of a page."""

    text: str


@dataclass(frozen=True)
class Section:
    """A heading on a page, and how to read what follows."""

    title: str
    guide: str = ""


@dataclass(frozen=True)
class Chart:
    """A figure, which is drawn only when a page is written."""

    title: str
    draw: Callable[["Figure"], object]
    inches: float = 3.0


def chart_of(title: str, result: Any, rows: int = 0) -> Chart:
    """A result's own plot, high enough for so many rows of bars."""
    inches = 1.3 + 0.24 * min(rows, 30) if rows else 3.0
    return Chart(title, lambda figure: result.plot(figure.subplots()), inches)


Block: TypeAlias = Table | Line | Fact | Finding | Section | Chart
Blocks: TypeAlias = Iterator[Block]
