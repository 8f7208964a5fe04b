"""The documents and tables of the command on a cash-flow deal."""

from typing import Any

import numpy as np
from rich.text import Text

from cdocore.cashflow.ledger import Entries, Ledger
from cdocore.cashflow.notes import NoteRisk
from cdocore.cli.documents import kinds, records, scale_facts, with_errors
from cdocore.cli.risk_output import bond_table, distribution_figures, distribution_tables
from cdocore.cli.tables import (
    Column,
    Output,
    field,
    money,
    percent,
    plain,
    scaled,
    table_of,
    wide_table,
)
from cdocore.io.deal_file import DealFile
from cdocore.model.ratings import CAVEAT
from cdocore.risk.bond import BondRepresentation
from cdocore.risk.display import printable

_points = scaled(100, 2)
_CASH_IN = {
    "collateral": "Performing\npar",
    "defaults": "Defaults",
    "interest_collected": "Interest",
    "principal_collected": "Principal",
    "recoveries": "Recoveries",
    "sales": "Sales",
}
_CASH_OUT = {
    "purchases": "Purchases",
    "senior_fee": "Senior\nfee",
    "subordinated_fee": "Subord.\nfee",
    "incentive_fee": "Incentive\nfee",
    "equity": "Equity",
    "diverted": "Diverted\nby tests",
}


def _arrays(ledger: Any) -> dict[str, Any]:
    return {
        name: value for name, value in ledger._public().items() if isinstance(value, np.ndarray)
    }


def risk_document(risk: NoteRisk, bonds: BondRepresentation | None) -> dict[str, Any]:
    names = [str(note) for note in risk.tranches]
    notes = [{"name": names} | kind._columns() for kind in kinds(risk)]
    if bonds is not None:
        notes = [fit._columns() | own for own, fit in zip(notes, kinds(bonds), strict=True)]
    returns = [{"name": kind.claims} | kind._columns() for kind in kinds(risk.returns)]

    def nested(parts: list[dict[str, Any]]) -> dict[str, Any]:
        return with_errors(parts[0], parts[1:])

    return {
        "scale": scale_facts(risk.scale),
        "notes": records(notes, given=["break_even_default_rate"]),
        "equity": nested([{"value": kind.equity_value} for kind in kinds(risk)]),
        "returns": records(returns),
        "pool_loss_rate": nested(
            [distribution_figures(k, 0.99) for k in kinds(risk.pool_loss_rate)]
        ),
        "ledger": nested([_arrays(kind) for kind in kinds(risk.ledger)]),
    }


def ledger_document(scenario: dict[str, Any], ledger: Ledger) -> dict[str, Any]:
    return {"scenario": scenario, "ledger": _arrays(ledger)}


def _deal_lines(file: DealFile) -> Output:
    deal = file.deal
    yield Text(
        f"Deal    notes of {sum(note.balance for note in deal.notes):,.2f}, "
        f"{deal.maturity:g} years, {deal.payments_per_year} payments a year"
    )


def _ledger_tables(file: DealFile, ledger: Entries, expected: bool) -> Output:
    dates = 1 + int(np.count_nonzero(ledger.running))  # nothing happens after a call
    rows, none = [f"{time:.4g}" for time in ledger.time[:dates]], np.zeros(dates)
    negligible = 1e-11 * file.pool.total_notional

    def amount(value: float) -> str:
        return money(value) if value > negligible else "-"

    def table(title: str, columns: list[Column]) -> Output:
        title = f"{title}: means over the paths" if expected else title
        yield from wide_table(title, "Years", rows, columns, 6)

    def by_note(values: Any, write: Any, shown: Any = True) -> list[Column]:
        each = zip(ledger.notes.tolist(), values, np.broadcast_to(shown, len(values)), strict=True)
        return [(printable(name)[:10], row, none, write) for name, row, wanted in each if wanted]

    for title, headings in (("The loans", _CASH_IN), ("Payments besides the notes", _CASH_OUT)):
        yield from table(
            title, [(h, getattr(ledger, k), none, amount) for k, h in headings.items()]
        )
    titles = {"interest": "Interest paid", "principal": "Principal paid", "balance": "Balances"}
    for name, title in (
        titles | {"deferred": "Interest deferred", "arrears": "Interest in arrears"}
    ).items():
        values = getattr(ledger, name)
        yield from table(
            title, by_note(values, amount, name in titles or values.max(axis=1) > negligible)
        )
    for name, words in (
        ("overcollateralization", "Overcollateralisation"),
        ("interest_coverage", "Interest coverage"),
    ):
        tested = [getattr(note, name) is not None for note in file.deal.notes]
        failed = getattr(ledger, f"{name}_failed")
        if expected:
            yield from wide_table(
                f"{words}: % of paths failing", "Years", rows, by_note(failed, _points, tested), 6
            )
            continue
        cells = [
            [
                "-" if np.isinf(x) else f"{'failed ' * int(bad)}{x:.3f}"
                for x, bad in zip(*pair, strict=True)
            ]
            for pair in zip(getattr(ledger, name), failed, strict=True)
        ]
        yield from wide_table(f"{words} ratios", "Years", rows, by_note(cells, str, tested), 5)


def scenario_tables(file: DealFile, scenario: dict[str, Any], ledger: Ledger) -> Output:
    yield from _deal_lines(file)
    yield Text(
        f"Case    {', '.join(f'''{k.replace('_', ' ')} {v}''' for k, v in scenario.items())}"
    )
    none = np.zeros(len(ledger.loss))
    columns: list[Column] = [
        ("Missed a payment", np.where(ledger.missed, "yes", "no"), none, str),
        ("Loss %", ledger.loss, none, percent),
    ]
    yield from table_of("Notes", "Note", ledger.notes.tolist(), columns)
    yield from _ledger_tables(file, ledger, expected=False)


def risk_tables(
    file: DealFile, risk: NoteRisk, bonds: BondRepresentation | None, by_date: bool
) -> Output:
    yield from _deal_lines(file)
    labels = [
        f"{note}{' *' * (not ok)}" for note, ok in zip(risk.tranches, risk.reliable, strict=True)
    ]
    none = np.zeros(len(labels))
    columns: list[Column] = [
        ("Rating", risk.rating, none, printable),
        field(risk, "Misses a\npayment", "hit_probability", percent),
        field(risk, "Expected\nloss", "expected_loss", percent),
        ("Break-even\ndefault rate", risk.break_even_default_rate, none, _points),
        field(risk, "Fails OC\ntest", "overcollateralization_failure", _points),
        field(risk, "Fails IC\ntest", "interest_coverage_failure", _points),
    ]
    yield from table_of(
        f"Risk, in %; ratings on {printable(risk.scale.name)}", "Note", labels, columns
    )
    yield Text(CAVEAT)
    if not risk.reliable.all():
        yield Text("* Too few paths hit this note to trust its figures.")
    columns = [
        ("Balance", [note.balance for note in file.deal.notes], none, money),
        field(risk, "Price\nper 100", "price", plain),
        field(risk, "Average\nlife", "average_life", plain),
        field(risk, "Duration", "duration", plain),
    ]
    yield from table_of(
        f"Value, at a Sharpe ratio of {file.sharpe_ratio:g}", "Note", labels, columns
    )
    worth, error = risk.equity_value, risk.standard_error.equity_value
    yield Text(f"The equity is worth {money(worth)} +/- {money(error)}.")
    figures, errors = risk.returns._columns(), risk.returns.standard_error._columns()
    shown = {
        "mean": "Mean",
        "std": "Std. dev.",
        "1%": "1%",
        "5%": "5%",
        "50%": "Median",
        "95%": "95%",
    }
    columns = [
        (heading, figures[k], errors[k] * (errors[k] > 5e-6), _points)
        for k, heading in shown.items()
    ]
    yield from table_of(
        "Internal rates of return at par, in % a year",
        "Note",
        risk.returns.claims.tolist(),
        columns,
    )
    yield from distribution_tables(
        [risk.pool_loss_rate], 0.99, "Pool loss with coupons and timing, in %"
    )
    if bonds is not None:
        yield from bond_table(bonds, labels)
    if by_date:
        yield from _ledger_tables(file, risk.ledger, expected=True)
