"""The options that commands share. One that is not given is None, and changes nothing."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from cdocore.model.rating_tables import TABLES

POINTS_HELP = "Tranche points, such as 0,0.03,0.07,1."
RATE_HELP = "Continuously compounded: one rate, zero rates such as 1Y:0.03,5Y:0.04, or a file."


def option(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, show_default=False, **more)


_Number = float | None


@dataclass(frozen=True)
class PoolOptions:
    pool: Annotated[
        Path,
        typer.Argument(
            help="A pool file with one row per name, or a TOML deal file.", metavar="POOL"
        ),
    ]
    horizon: Annotated[_Number, option("In years. A plain PD column is for this horizon.")] = None
    column: Annotated[
        list[str] | None,
        option(
            "Which column holds what, such as notional=Drawn or label=Spread; repeat it for more.",
            metavar="ROLE=HEADING",
        ),
    ] = None
    unit: Annotated[
        list[str] | None,
        option(
            "A column's unit, such as pd=%: %, bp, fraction, months, day-first and so on.",
            metavar="COLUMN=UNIT",
        ),
    ] = None
    where: Annotated[
        list[str] | None,
        option(
            "The rows to keep, such as Fund=Alpha, Status!=Sold or Par>=100; repeat it for more.",
            metavar="HEADING=VALUE",
        ),
    ] = None
    skip_bad_rows: Annotated[
        bool | None,
        option("Leave out rows that cannot be read, and count them.", "--skip-bad-rows"),
    ] = None
    lookup: Annotated[
        list[Path] | None,
        option(
            "A table to join on a shared column, such as PD by grade; repeat it for more.",
            metavar="FILE",
        ),
    ] = None
    decimal: Annotated[
        list[str] | None, option("The decimal mark, if the file leaves it open.")
    ] = None
    encoding: Annotated[list[str] | None, option("Of a text file, such as cp1250.")] = None
    sheet: Annotated[list[str] | None, option("Of a workbook with several tables.")] = None
    as_of: Annotated[
        str | None, option("The day from which maturity dates count.", metavar="YYYY-MM-DD")
    ] = None
    pd: Annotated[
        _Number, option("The default probability by the horizon, where the file has none.")
    ] = None
    recovery: Annotated[_Number, option("Where the file has no recovery or LGD.")] = None
    ccf: Annotated[_Number, option("The share of undrawn amounts that counts as notional.")] = None
    recovery_std: Annotated[_Number, option("Makes recoveries beta-distributed.")] = None
    recovery_correlation: Annotated[
        _Number, option("The market's share in the variance of recoveries.")
    ] = None
    maturity: Annotated[_Number, option("In years, where the file has none.")] = None
    loan_scale: Annotated[
        str | None,
        option(
            "The scale that turns the loans' ratings into default probabilities, such as "
            "moodys-idealized, sp-2024 or a file of those; --scale by default."
        ),
    ] = None
    scale: Annotated[
        str | None, option(f"The scale that rates the tranches: {', '.join(TABLES)} or a file.")
    ] = None
    scale_measure: Annotated[
        str | None, option("Of a scale in a file: default-probability or expected-loss.")
    ] = None
    scale_rule: Annotated[str | None, option("ceiling (default) or nearest.")] = None
    correlation: Annotated[_Number, option("The asset correlation, where the file has none.")] = (
        None
    )
    sector: Annotated[str | None, option("The column of sectors.", metavar="COLUMN")] = None
    within_sector: Annotated[_Number, option("The correlation within a sector.")] = None
    between_sectors: Annotated[_Number, option("The correlation between sectors.")] = None
    region: Annotated[str | None, option("The column of regions.", metavar="COLUMN")] = None
    within_sector_across_regions: Annotated[_Number, option("Goes with --region.")] = None
    between_sectors_across_regions: Annotated[_Number, option("Goes with --region.")] = None
    correlation_matrix: Annotated[
        Path | None, option("A file of all names' correlations, in the pool's order.")
    ] = None
    factor_correlation: Annotated[
        Path | None, option("A file of the correlations of the loadings' factors.")
    ] = None

    def flags(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "pool"}


@dataclass(frozen=True)
class DealOptions(PoolOptions):
    pool: Annotated[Path, typer.Argument(help="A TOML deal file.", metavar="DEAL")]


@dataclass(frozen=True)
class ModelOptions:
    copula: Annotated[str | None, option("gaussian (default), student-t or double-t.")] = None
    df: Annotated[_Number, option("Degrees of freedom of a t copula.")] = None
    name_df: Annotated[_Number, option("Those of double-t's noise, if they differ.")] = None
    method: Annotated[
        str | None, option("auto (default), recursion, monte-carlo, granular or large-pool.")
    ] = None
    paths: Annotated[int | None, option("Paths to simulate; 100,000 by default.")] = None
    seed: Annotated[int | None, option("The simulation's seed; 0 by default.")] = None
    importance_sampling: Annotated[
        bool | None,
        option(
            "Steer the simulation toward rare losses.",
            "--importance-sampling/--no-importance-sampling",
        ),
    ] = None
    tolerance: Annotated[_Number, option("The relative error to reach.")] = None
    threads: Annotated[int | None, option("All cores by default.")] = None
    scheduler: Annotated[
        str | None, option("Simulate on this Dask cluster.", metavar="ADDRESS")
    ] = None


class Format(StrEnum):
    table = "table"
    json = "json"


@dataclass(frozen=True)
class OutputOptions:
    form: Annotated[Format, typer.Option("--format", help="How to print the result.")] = (
        Format.table
    )
    report: Annotated[
        Path | None, option("Also write a self-contained page.", metavar="FILE.html")
    ] = None
    output: Annotated[
        Path | None, option("Also write the figures: .xlsx, .csv or .json.", metavar="FILE")
    ] = None


_LAST = (OutputOptions, PoolOptions, DealOptions, ModelOptions)


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Spreads a command's parameters that are dataclasses into one option a field.

    Where two groups have a field of one name, it is the later one's, and None in the earlier.
    """
    declared = list(inspect.signature(command).parameters.values())
    groups: list[Any] = [p.annotation for p in declared if is_dataclass(p.annotation)]
    shared = {k: p for group in groups for k, p in inspect.signature(group).parameters.items()}

    @functools.wraps(command)
    def spread(**values: Any) -> None:
        built = [
            group(**{f.name: values.pop(f.name, None) for f in fields(group)})
            for group in reversed(groups)
        ]
        command(*reversed(built), **values)

    listed = [*shared.values(), *declared[len(groups) :]]
    # The command's own options come first in the help, and those that most commands share last.
    places = {f.name: _LAST.index(g) + 1 if g in _LAST else 0 for g in groups for f in fields(g)}
    places |= {"pool": 0, "horizon": 0}
    parameters = [
        p.replace(kind=p.KEYWORD_ONLY) for p in sorted(listed, key=lambda p: places.get(p.name, 0))
    ]
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {p.name: p.annotation for p in parameters}
    return spread
