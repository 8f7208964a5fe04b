"""The options that every command shares, and the pool, copula and method they describe."""

import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from cdocore.io.matrix_file import read_matrix
from cdocore.io.notes import Notes
from cdocore.io.pool_file import read_pool_with_notes
from cdocore.model.errors import InputError
from cdocore.model.pool import Pool
from cdocore.model.rating_tables import TABLES
from cdocore.model.ratings import RatingScale

POINTS_HELP = "Tranche points, such as 0,0.03,0.07,1."


def option(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, show_default=False, **more)


_Number = float | None


@dataclass(frozen=True)
class PoolOptions:
    pool: Annotated[Path, typer.Argument(help="A CSV file, one row per name.", metavar="POOL")]
    horizon: Annotated[float, option("In years. A plain PD column is for this horizon.")]
    recovery: Annotated[_Number, option("For a file without a recovery or LGD column.")] = None
    recovery_std: Annotated[_Number, option("Makes recoveries beta-distributed.")] = None
    recovery_correlation: Annotated[
        _Number, option("The market's share in the variance of recoveries.")
    ] = None
    maturity: Annotated[_Number, option("In years, for a file without that column.")] = None
    scale: Annotated[str | None, option(f"A rating scale: {', '.join(TABLES)} or a CSV file.")] = (
        None
    )
    scale_measure: Annotated[
        str | None, option("Of a scale in a file: default-probability or expected-loss.")
    ] = None
    scale_rule: Annotated[str, option("ceiling (default) or nearest.")] = "ceiling"
    correlation: Annotated[
        _Number, option("The asset correlation, for a file without that column.")
    ] = None
    sector: Annotated[str | None, option("The column of sectors.", metavar="COLUMN")] = None
    within_sector: Annotated[_Number, option("The correlation within a sector.")] = None
    between_sectors: Annotated[_Number, option("The correlation between sectors.")] = None
    region: Annotated[str | None, option("The column of regions.", metavar="COLUMN")] = None
    within_sector_across_regions: Annotated[_Number, option("Goes with --region.")] = None
    between_sectors_across_regions: Annotated[_Number, option("Goes with --region.")] = None
    correlation_matrix: Annotated[
        Path | None, option("A CSV file of all names' correlations, in the pool's order.")
    ] = None
    factor_correlation: Annotated[
        Path | None, option("A CSV file of the correlations of the loadings' factors.")
    ] = None

    def read(
        self, scale: RatingScale | None, more: dict[str, Any], correlated: bool = True
    ) -> tuple[Pool, Notes]:
        """With more keywords of `read_pool`."""
        keywords = {
            f.name: getattr(self, f.name) for f in fields(self)[2:] if "scale" not in f.name
        }
        files = {k: read_matrix(v) for k, v in keywords.items() if isinstance(v, Path)}
        keywords |= {name: matrix for name, (matrix, _) in files.items()}
        pool, notes = read_pool_with_notes(
            self.pool, self.horizon, keywords | more | {"scale": scale}, correlated
        )
        headings = files["correlation_matrix"][1] if self.correlation_matrix else []
        if pool.ids is not None and set(headings) == set(pool.ids) and headings != list(pool.ids):
            raise InputError(f"{self.correlation_matrix} has the pool's names in another order")
        return pool, notes


@dataclass(frozen=True)
class ModelOptions:
    copula: Annotated[str | None, option("gaussian (default), student-t or double-t.")] = None
    df: Annotated[_Number, option("Degrees of freedom of a t copula.")] = None
    name_df: Annotated[_Number, option("Those of double-t's noise, if they differ.")] = None
    method: Annotated[
        str | None, option("auto (default), recursion, monte-carlo or large-pool.")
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


def number_list(flag: str, text: str) -> list[float]:
    if re.search(r",0\d", text):
        raise InputError(
            f"{flag} is {text!r}; commas part a list, so write no thousands separators"
        )
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise InputError(
            f"{flag} is {text!r}; it must be plain numbers between commas, such as 0.03,0.07"
        ) from None


def one_or_each(flag: str, text: str) -> Any:
    values = number_list(flag, text)
    return values[0] if len(values) == 1 else values


def number_pairs(flag: str, text: str, example: str) -> tuple[list[str], list[float]]:
    """The keys and the numbers of a list such as 3Y:0.01,5Y:0.02."""
    try:
        pairs = [
            (key.strip(), float(value)) for key, value in (i.split(":") for i in text.split(","))
        ]
    except ValueError:
        raise InputError(f"{flag} is {text!r}; it must be pairs such as {example}") from None
    return [key for key, _ in pairs], [value for _, value in pairs]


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
    # The options that all commands on pools share come last in the help.
    general = {f.name for g in groups if g in (PoolOptions, ModelOptions) for f in fields(g)}
    general -= {"pool", "horizon", *(f.name for group in groups[2:] for f in fields(group))}
    parameters = [
        p.replace(kind=p.KEYWORD_ONLY) for p in sorted(listed, key=lambda p: p.name in general)
    ]
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {p.name: p.annotation for p in parameters}
    return spread
