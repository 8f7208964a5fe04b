"""Results as terminal tables that fit 80 columns. Users' text is never read as markup."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from cdocore.methods.monte_carlo import MonteCarlo
from cdocore.methods.seam import Method
from cdocore.model.arrays import Floats
from cdocore.model.copulas import Copula
from cdocore.model.pool import Pool
from cdocore.risk.display import printable
from cdocore.risk.results import Result

#: A heading, the figures, their standard errors, and how to write one.
Column: TypeAlias = tuple[str, Any, Floats, Callable[[Any], str]]
Output: TypeAlias = Iterator[RenderableType]


def scaled(factor: float, decimals: int) -> Callable[[float], str]:
    """Small figures keep two digits, so that none looks like zero unless it is."""

    def write(value: float) -> str:
        value *= factor
        if value == 0 or abs(value) >= 10 ** (1 - decimals):
            return f"{value:.{decimals}f}"
        return f"{value:#.2g}" if abs(value) >= 1e-4 else f"{value:.1e}"

    return write


percent, plain, basis_points = scaled(100, 3), scaled(1, 3), scaled(10_000, 2)


def money(value: float) -> str:
    """At most eight characters, so that six columns fit."""
    if abs(value) >= 1e6:
        return f"{value / 1e6:.2f}M" if abs(value) < 1e9 else f"{value:.2e}"
    return (
        f"{value:,.0f}"
        if abs(value) >= 1000
        else f"{value:z.2f}"
        if abs(value) >= 0.1
        else f"{value:z.2g}"
    )


def table_of(title: str, first: str, labels: Sequence[str], columns: Sequence[Column]) -> Output:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for heading, *_ in columns:
        table.add_column(Text(heading), justify="right", no_wrap=True)
    for row, label in enumerate(labels):
        table.add_row(Text(printable(label)), *(Text(write(v[row])) for _, v, _, write in columns))
        if any(errors[row] for _, _, errors, _ in columns):
            table.add_row(
                "  +/-",
                *(write(e[row]) if e[row] else "" for _, _, e, write in columns),
                style="dim",
            )
    yield Text(f"\n{title}", style="bold")
    yield table


def wide_table(
    title: str, first: str, labels: Sequence[str], columns: Sequence[Column], width: int = 5
) -> Output:
    """As several tables of so many columns each."""
    for start in range(0, len(columns), width):
        yield from table_of(title, first, labels, columns[start : start + width])


def field(result: Result, heading: str, name: str, write: Callable[[float], str]) -> Column:
    return heading, getattr(result, name), getattr(result.standard_error, name), write


def pool_lines(pool: Pool) -> Output:
    size, risk = pool._summary()
    yield Text(f"Pool    {size}\n        {risk}")


def header(pool: Pool, copula: Copula, method: Method) -> Output:
    yield from pool_lines(pool)
    words = type(method).__name__
    if isinstance(method, MonteCarlo):
        words += f", {method.paths:,} paths, seed {method.seed}"
        words += ", importance sampling" * method.importance_sampling
        words += "\n        Rows marked +/- are standard errors."
    yield Text(f"Model   {repr(copula).removesuffix('()')} copula; {words}")
