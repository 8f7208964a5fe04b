"""The command on a cash-flow deal."""

from typing import Annotated, Any

import cdocore as cdo
from cdocore.cli.flags import one_or_each
from cdocore.cli.job import job_of
from cdocore.cli.options import (
    DealOptions,
    ModelOptions,
    OutputOptions,
    option,
    with_shared_options,
)
from cdocore.methods.choice import FOR_CASH_FLOWS
from cdocore.report import cashflow as report
from cdocore.report.blocks import Fact
from cdocore.report.context import pool_facts


@with_shared_options
def cashflow(
    source: DealOptions,
    model: ModelOptions,
    output: OutputOptions,
    default_rate: Annotated[
        str | None, option("One scenario's ledger: a yearly default rate, or one for each period.")
    ] = None,
    path: Annotated[int | None, option("The ledger of this simulated path, from 0.")] = None,
    sharpe_ratio: Annotated[float | None, option("The market's, for prices.")] = None,
    by_date: Annotated[bool, option("The expected ledger too.", "--ledger")] = False,
    systematic: Annotated[bool, option("Each note's fitted bond too.", "--systematic")] = False,
) -> None:
    """The risk and price of a deal's notes, from its waterfall on every simulated path.

    Options for the pool and the model take the place of those in the file.

    Example: cdocore cashflow clo.toml --paths 200000 --report clo.html
    """
    plain = {} if path is None else {"importance_sampling": model.importance_sampling or False}
    flags = vars(model) | plain | {"sharpe_ratio": sharpe_ratio}
    with job_of(source.pool, output, is_deal=True, pool=source.flags(), model=flags) as job:
        deal, pool, chosen = job.deal, job.pool, job.model(FOR_CASH_FLOWS)
        if default_rate is None and path is None:
            premium = job.market(deal.maturity).sharpe_ratio
            risk = cdo.cashflow.simulate(
                pool, deal, sharpe_ratio=premium, scale=job.scale, **chosen
            )
            chosen["method"] = risk.method
            bonds = cdo.cashflow.bond_representation(pool, deal, **chosen) if systematic else None
            facts, document = job.header(risk.method)
            document |= report.risk_document(risk, bonds)
            blocks = report.risk_tables(risk, bonds, by_date)
            job.show(
                report.TITLE,
                [*facts, *report.deal_facts(deal)],
                blocks,
                document,
                document["notes"],
            )
            return
        if systematic:
            raise cdo.InputError("--systematic needs all paths, not --default-rate or --path")
        scenario: dict[str, Any] = {} if path is None else {"path": path}
        if default_rate is not None:
            scenario["default_rate"] = one_or_each("--default-rate", default_rate)
        ledger = cdo.cashflow.run(pool, deal, **scenario, **({} if path is None else chosen))
        facts, document = job.header(chosen["method"])
        case = Fact("Case", ", ".join(f"{k.replace('_', ' ')} {v}" for k, v in scenario.items()))
        job.show(
            report.SCENARIO_TITLE,
            [*(pool_facts(pool) if path is None else facts), *report.deal_facts(deal), case],
            report.scenario_tables(ledger),
            document | report.ledger_document(scenario, ledger),
            report.ledger_records(ledger),
        )
