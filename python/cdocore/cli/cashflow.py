"""The command on a cash-flow deal."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

import typer

import cdocore as cdo
from cdocore.cli import cashflow_output, documents, tables
from cdocore.cli.job import Format, FormatOption, reporting, say_notes, show
from cdocore.cli.options import ModelOptions, one_or_each, option, with_shared_options
from cdocore.io.deal_file import read_deal_with_notes


@with_shared_options
def cashflow(
    model: ModelOptions,
    deal: Annotated[Path, typer.Argument(help="A TOML deal file.", metavar="DEAL")],
    default_rate: Annotated[
        str | None, option("One scenario's ledger: a yearly default rate, or one for each period.")
    ] = None,
    path: Annotated[int | None, option("The ledger of this simulated path, from 0.")] = None,
    by_date: Annotated[bool, option("The expected ledger too.", "--ledger")] = False,
    systematic: Annotated[bool, option("Each note's fitted bond too.", "--systematic")] = False,
    form: FormatOption = Format.table,
) -> None:
    """The risk and price of a deal's notes, from its waterfall on every simulated path.

    Options for the model take the place of those in the file.

    Example: cdocore cashflow clo.toml --paths 200000
    """
    with reporting():
        overrides = vars(model) | (
            {} if path is None else {"importance_sampling": model.importance_sampling or False}
        )
        file, notes = read_deal_with_notes(deal, overrides)
        say_notes(notes)
        inputs = file.pool, file.deal
        keywords: dict[str, Any] = {"copula": file.copula, "method": file.method}
        document: Callable[[], dict[str, Any]]
        table: Callable[[], tables.Output]
        if default_rate is None and path is None:
            risk = cdo.cashflow.simulate(
                *inputs, sharpe_ratio=file.sharpe_ratio, scale=file.scale, **keywords
            )
            keywords["method"] = risk.method
            bonds = cdo.cashflow.bond_representation(*inputs, **keywords) if systematic else None
            document = partial(cashflow_output.risk_document, risk, bonds)
            table = partial(cashflow_output.risk_tables, file, risk, bonds, by_date)
        else:
            if systematic:
                raise cdo.InputError("--systematic needs all paths, not --default-rate or --path")
            scenario: dict[str, Any] = {"path": path, **keywords} if path is not None else {}
            if default_rate is not None:
                scenario["default_rate"] = one_or_each("--default-rate", default_rate)
            ledger = cdo.cashflow.run(*inputs, **scenario)
            given = {key: value for key, value in scenario.items() if key not in keywords}
            document = partial(cashflow_output.ledger_document, given, ledger)
            table = partial(cashflow_output.scenario_tables, file, given, ledger)
        head = file.pool, file.copula, keywords["method"]
        lines = tables.header(*head) if default_rate is None else tables.pool_lines(file.pool)
        show(form, lambda: documents.header(*head) | document(), lambda: chain(lines, table()))
