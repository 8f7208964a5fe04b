"""The commands on a pool's losses."""

import csv
import sys
from collections.abc import Sequence
from typing import Annotated

import numpy as np
import typer

import cdocore as cdo
from cdocore.cli import risk_output
from cdocore.cli.job import Format, FormatOption, pool_job, say
from cdocore.cli.options import (
    POINTS_HELP,
    ModelOptions,
    PoolOptions,
    number_list,
    with_shared_options,
)
from cdocore.model.ratings import DEFAULT_SCALE
from cdocore.risk.display import printable

_Confidence = Annotated[float, typer.Option(help="Of value at risk and expected shortfall.")]


@with_shared_options
def analyze(
    source: PoolOptions,
    model: ModelOptions,
    tranches: Annotated[str | None, typer.Option(help=POINTS_HELP, metavar="POINTS")] = None,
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
    form: FormatOption = Format.table,
) -> None:
    """Each tranche's rating, risk, systematic risk and price.

    Example: cdocore analyze loans.csv --tranches 0,0.03,0.07,1 --horizon 5 --correlation 0.2
    """
    with pool_job(source, model) as job:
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
            say("warning", "spreads already hold a risk premium; --sharpe-ratio adds a second one")
        elif not job.from_spreads and not sharpe_ratio:
            say("note", "prices hold no premium for systematic risk; set one with --sharpe-ratio")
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
            lambda: risk_output.analysis_document(result),
            lambda: risk_output.analysis_tables(result),
        )


@with_shared_options
def distribution(
    source: PoolOptions,
    model: ModelOptions,
    times: Annotated[
        str | None, typer.Option(help="Years, such as 1,3,5; the horizon by default.")
    ] = None,
    confidence: _Confidence = 0.99,
    form: FormatOption = Format.table,
) -> None:
    """The distribution of the pool's loss, at one or more times.

    Example: cdocore distribution loans.csv --horizon 5 --times 1,3,5 --correlation 0.2
    """
    with pool_job(source, model) as job:
        dates = [source.horizon] if times is None else number_list("--times", times)
        results = cdo.loss_distributions(job.pool, dates, confidence=confidence, **job.model)
        job.show(
            form,
            results[-1].method,
            lambda: risk_output.distributions_document(results, confidence),
            lambda: risk_output.distribution_tables(results, confidence),
        )


@with_shared_options
def contributions(
    source: PoolOptions,
    model: ModelOptions,
    by: Annotated[
        str | None, typer.Option(help="The column to group by.", metavar="COLUMN")
    ] = None,
    tranches: Annotated[str | None, typer.Option(help=POINTS_HELP, metavar="POINTS")] = None,
    confidence: _Confidence = 0.99,
    top: Annotated[int, typer.Option(min=1, help="Groups in the table; JSON has all.")] = 10,
    form: FormatOption = Format.table,
) -> None:
    """Which names or groups the risk comes from, by simulation.

    Example: cdocore contributions loans.csv --horizon 5 --correlation 0.2 --by sector
    """
    with pool_job(source, model, cdo.MonteCarlo(importance_sampling=True)) as job:
        stack = None if tranches is None else cdo.tranches(number_list("--tranches", tranches))
        result = cdo.risk_contributions(job.pool, stack, by=by, confidence=confidence, **job.model)
        job.show(
            form,
            result.method,
            lambda: risk_output.contributions_document(result),
            lambda: risk_output.contribution_tables(result, top),
        )


@with_shared_options
def default_times(source: PoolOptions, model: ModelOptions) -> None:
    """Simulated defaults as CSV, one row each; 10,000 paths by default.

    Example: cdocore default-times loans.csv --horizon 5 --correlation 0.2 --paths 1000
    """
    with pool_job(source, model, cdo.MonteCarlo(10_000)) as job:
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
