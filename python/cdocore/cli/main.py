"""The commands. Results go to standard output; notes, warnings and errors to standard error."""

import csv
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from itertools import chain
from typing import Annotated, Any

import numpy as np
import typer
from rich.console import Console

import cdocore as cdo
from cdocore.cli import documents, tables
from cdocore.cli.options import ModelOptions, PoolOptions, number_list, with_shared_options
from cdocore.methods.seam import Method
from cdocore.model.ratings import DEFAULT_SCALE
from cdocore.risk.display import printable

app = typer.Typer(
    help="Risk and pricing of credit pools and their tranches. Rates, probabilities, correlations "
    "and tranche points are fractions; times are years.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class Format(StrEnum):
    table = "table"
    json = "json"


_Format = Annotated[Format, typer.Option("--format", help="How to print the result.")]
_Confidence = Annotated[float, typer.Option(help="Of value at risk and expected shortfall.")]
_POINTS = "Tranche points, such as 0,0.03,0.07,1."


def _version(wanted: bool) -> None:
    if wanted:
        print(f"cdocore {cdo.build_info()['version']}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Print the version.")
    ] = False,
) -> None:
    """Holds the options that come before a command."""


def _say(kind: str, message: object) -> None:
    print(f"{kind}: {printable(str(message))}", file=sys.stderr)


class _Job:
    """The inputs of one command, and its way of printing."""

    def __init__(self, source: PoolOptions, model: ModelOptions, default: Method | None) -> None:
        self.copula = model.chosen_copula()
        self.scale = source.chosen_scale()
        self.pool, notes = source.read(self.scale)
        self.method = model.chosen_method(self.pool, notes, default)
        self.model: dict[str, Any] = {"copula": self.copula, "method": self.method}
        self.from_spreads = notes.from_spreads
        for kind, messages in (("note", notes.remarks), ("warning", notes.cautions)):
            for message in messages:
                _say(kind, message)

    def show(
        self,
        form: Format,
        method: Method,
        document: Callable[[], dict[str, Any]],
        table: Callable[[], tables.Output],
    ) -> None:
        if form is Format.json:
            print(documents.dumps(documents.header(self.pool, self.copula, method) | document()))
            return
        console = Console(highlight=False)
        console.width = max(console.width, 80)  # a narrower table would cut figures short
        for part in chain(tables.header(self.pool, self.copula, method), table()):
            console.print(part)


@contextmanager
def _job(source: PoolOptions, model: ModelOptions, default: Method | None = None) -> Iterator[_Job]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cdo.AccuracyWarning)
        try:
            yield _Job(source, model, default)
        except cdo.InputError as error:
            _say("error", error)
            raise typer.Exit(2) from None
        except MemoryError:
            _say("error", "the machine ran out of memory")
            raise typer.Exit(1) from None
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        _say("warning", message)


@app.command()
@with_shared_options
def analyze(
    source: PoolOptions,
    model: ModelOptions,
    tranches: Annotated[str | None, typer.Option(help=_POINTS, metavar="POINTS")] = None,
    ratings: Annotated[
        str | None,
        typer.Option(help="In place of --tranches: size them to ratings, such as Aaa,A2,Ba2."),
    ] = None,
    rate: Annotated[float, typer.Option(help="The risk-free rate.")] = 0.0,
    sharpe_ratio: Annotated[float, typer.Option(help="The market's, such as 0.4.")] = 0.0,
    reference_correlation: Annotated[
        float, typer.Option(help="Of the ordinary bond behind rating-based prices.")
    ] = 0.1,
    confidence: _Confidence = 0.99,
    form: _Format = Format.table,
) -> None:
    """Each tranche's rating, risk, systematic risk and price.

    Example: cdocore analyze loans.csv --tranches 0,0.03,0.07,1 --horizon 5 --correlation 0.2
    """
    with _job(source, model) as job:
        stack: Sequence[cdo.Tranche]
        if ratings is None and tranches is not None:
            stack = cdo.tranches(number_list("--tranches", tranches))
        elif ratings is not None and tranches is None:
            wanted = [rating.strip() for rating in ratings.split(",")]
            stack = cdo.size_tranches(
                job.pool, ratings=wanted, scale=job.scale or DEFAULT_SCALE, step=1e-4, **job.model
            )
        else:
            raise cdo.InputError("give either --tranches, such as 0,0.03,0.07,1, or --ratings")
        if job.from_spreads and sharpe_ratio:
            _say("warning", "spreads already hold a risk premium; --sharpe-ratio adds a second one")
        elif not job.from_spreads and not sharpe_ratio:
            _say("note", "prices hold no premium for systematic risk; set one with --sharpe-ratio")
        result = cdo.analyze(
            job.pool,
            stack,
            cdo.Market(rate, sharpe_ratio),
            scale=job.scale,
            confidence=confidence,
            reference_correlation=reference_correlation,
            **job.model,
        )
        job.show(
            form,
            result.method,
            lambda: documents.analysis_document(result),
            lambda: tables.analysis_tables(result),
        )


@app.command()
@with_shared_options
def distribution(
    source: PoolOptions,
    model: ModelOptions,
    times: Annotated[
        str | None, typer.Option(help="Years, such as 1,3,5; the horizon by default.")
    ] = None,
    confidence: _Confidence = 0.99,
    form: _Format = Format.table,
) -> None:
    """The distribution of the pool's loss, at one or more times.

    Example: cdocore distribution loans.csv --horizon 5 --times 1,3,5 --correlation 0.2
    """
    with _job(source, model) as job:
        dates = [source.horizon] if times is None else number_list("--times", times)
        results = cdo.loss_distributions(job.pool, dates, confidence=confidence, **job.model)
        job.show(
            form,
            results[-1].method,
            lambda: documents.distributions_document(results, confidence),
            lambda: tables.distribution_tables(results, confidence),
        )


@app.command()
@with_shared_options
def contributions(
    source: PoolOptions,
    model: ModelOptions,
    by: Annotated[
        str | None, typer.Option(help="The column to group by.", metavar="COLUMN")
    ] = None,
    tranches: Annotated[str | None, typer.Option(help=_POINTS, metavar="POINTS")] = None,
    confidence: _Confidence = 0.99,
    top: Annotated[int, typer.Option(min=1, help="Groups in the table; JSON has all.")] = 10,
    form: _Format = Format.table,
) -> None:
    """Which names or groups the risk comes from, by simulation.

    Example: cdocore contributions loans.csv --horizon 5 --correlation 0.2 --by sector
    """
    with _job(source, model, cdo.MonteCarlo(importance_sampling=True)) as job:
        stack = None if tranches is None else cdo.tranches(number_list("--tranches", tranches))
        result = cdo.risk_contributions(job.pool, stack, by=by, confidence=confidence, **job.model)
        job.show(
            form,
            result.method,
            lambda: documents.contributions_document(result),
            lambda: tables.contribution_tables(result, top),
        )


@app.command()
@with_shared_options
def default_times(source: PoolOptions, model: ModelOptions) -> None:
    """Simulated defaults as CSV, one row each; 10,000 paths by default.

    Example: cdocore default-times loans.csv --horizon 5 --correlation 0.2 --paths 1000
    """
    with _job(source, model, cdo.MonteCarlo(10_000)) as job:
        result = cdo.default_times(job.pool, **job.model)
        # A leading apostrophe keeps a spreadsheet from running a name as a formula.
        names = np.array(
            [printable(f"'{n}" if n[:1] in tuple("=+-@") else n) for n in result.ids.tolist()]
        )
        path, name = np.nonzero(np.isfinite(result.times))
        columns = (path, result.factor[path], names[name], result.times[path, name])
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(["path", "factor", "name", "time"])
        writer.writerows(zip(*(column.tolist() for column in columns), strict=True))


def main() -> None:
    if hasattr(sys.stdout, "reconfigure"):  # a name that the terminal cannot show is no error
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="cdocore")
