"""The commands on a pool's losses."""

import csv
import sys
from typing import Annotated

import numpy as np
import typer

import cdocore as cdo
from cdocore.cli.flags import number_list
from cdocore.cli.job import job_of
from cdocore.cli.options import (
    POINTS_HELP,
    RATE_HELP,
    ModelOptions,
    OutputOptions,
    PoolOptions,
    option,
    with_shared_options,
)
from cdocore.report import risk
from cdocore.report.blocks import Blocks
from cdocore.report.spreadsheets import as_text

_Confidence = Annotated[float, typer.Option(help="Of value at risk and expected shortfall.")]
_Points = Annotated[str | None, option(POINTS_HELP, metavar="POINTS")]


@with_shared_options
def analyze(
    source: PoolOptions,
    model: ModelOptions,
    output: OutputOptions,
    tranches: _Points = None,
    ratings: Annotated[
        str | None, option("In place of --tranches: size them to ratings, such as Aaa,A2,Ba2.")
    ] = None,
    step: Annotated[float | None, option("Of the sized points; 0.0001 by default.")] = None,
    rate: Annotated[str | None, option(f"{RATE_HELP} 0 by default.")] = None,
    sharpe_ratio: Annotated[
        float | None, option("The market's, such as 0.4; 0 by default.")
    ] = None,
    reference_correlation: Annotated[
        float, typer.Option(help="Of the ordinary bond behind rating-based prices.")
    ] = 0.1,
    confidence: _Confidence = 0.99,
) -> None:
    """Each tranche's rating, risk, systematic risk and price.

    Example: cdocore analyze loans.csv --tranches 0,0.03,0.07,1 --horizon 5 --correlation 0.2
    --report deal.html
    """
    own = {"tranches": tranches, "ratings": ratings, "step": step}
    own |= {"rate": rate, "sharpe_ratio": sharpe_ratio}
    with job_of(source.pool, output, pool=source.flags() | own, model=vars(model)) as job:
        job.require(job.stack_needed())
        chosen = job.model()
        stack, market = job.stack(chosen["method"]), job.market(job.pool.horizon)
        premium = job.document.spell("sharpe_ratio")
        if job.log.from_spreads and market.sharpe_ratio:
            job.log.warn(f"spreads already hold a risk premium; {premium} adds a second one")
        elif not job.log.from_spreads and not market.sharpe_ratio:
            job.log.note(f"prices hold no premium for systematic risk; set one with {premium}")
        result = cdo.analyze(
            job.pool,
            stack,
            market,
            scale=job.scale,
            confidence=confidence,
            reference_correlation=reference_correlation,
            **chosen,
        )

        def page() -> Blocks:
            from cdocore.report.analysis import analysis_page

            return analysis_page(result)

        facts, document = job.header(result.method)
        document |= risk.analysis_document(result)
        job.show(
            risk.TITLE, facts, risk.analysis_tables(result), document, document["tranches"], page
        )


@with_shared_options
def distribution(
    source: PoolOptions,
    model: ModelOptions,
    output: OutputOptions,
    times: Annotated[str | None, option("Years, such as 1,3,5; the horizon by default.")] = None,
    confidence: _Confidence = 0.99,
) -> None:
    """The distribution of the pool's loss, at one or more times.

    Example: cdocore distribution loans.csv --horizon 5 --times 1,3,5 --correlation 0.2
    """
    with job_of(source.pool, output, pool=source.flags(), model=vars(model)) as job:
        job.require()
        dates = [job.pool.horizon] if times is None else number_list("--times", times)
        results = cdo.loss_distributions(job.pool, dates, confidence=confidence, **job.model())
        facts, document = job.header(results[-1].method)
        document |= risk.distributions_document(results, confidence)
        blocks = [
            *risk.distribution_tables(results, confidence),
            *risk.distribution_charts(results),
        ]
        rows = [
            {"time": r.time, "loss": loss, "probability": chance}
            for r in results
            for loss, chance in zip(r.losses.tolist(), r.probabilities.tolist(), strict=True)
        ]
        job.show("Loss distribution", facts, blocks, document, rows)


@with_shared_options
def contributions(
    source: PoolOptions,
    model: ModelOptions,
    output: OutputOptions,
    by: Annotated[str | None, option("The column to group by.", metavar="COLUMN")] = None,
    tranches: _Points = None,
    confidence: _Confidence = 0.99,
    top: Annotated[int, typer.Option(min=1, help="Groups in tables; JSON and CSV have all.")] = 10,
) -> None:
    """Which names or groups the risk comes from, by simulation.

    Example: cdocore contributions loans.csv --horizon 5 --correlation 0.2 --by sector
    """
    flags = source.flags() | {"tranches": tranches}
    with job_of(source.pool, output, pool=flags, model=vars(model)) as job:
        chosen = job.model(cdo.MonteCarlo(importance_sampling=True))
        stack = job.stack(None) if job.document["tranches"] else None
        result = cdo.risk_contributions(job.pool, stack, by=by, confidence=confidence, **chosen)
        facts, document = job.header(result.method)
        document |= risk.contributions_document(result)
        job.show(
            "Risk contributions",
            facts,
            risk.contribution_tables(result, top),
            document,
            document["contributions"],
        )


@with_shared_options
def default_times(source: PoolOptions, model: ModelOptions) -> None:
    """Simulated defaults as CSV, one row each; 10,000 paths by default.

    Example: cdocore default-times loans.csv --horizon 5 --correlation 0.2 --paths 1000
    """
    with job_of(source.pool, OutputOptions(), pool=source.flags(), model=vars(model)) as job:
        chosen = job.model(cdo.MonteCarlo(10_000))
        result = cdo.default_times(job.pool, **chosen)
        job.bar.close()
        names = np.array([as_text(name) for name in result.ids.tolist()])
        path, name = np.nonzero(np.isfinite(result.times))
        columns = (path, result.factor[path], names[name], result.times[path, name])
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(["path", "factor", "name", "time"])
        writer.writerows(zip(*(column.tolist() for column in columns), strict=True))
