"""The documents and blocks on a cash-flow deal."""

from dataclasses import replace
from typing import Any

import numpy as np

from cdocore.cashflow.deal import Deal
from cdocore.cashflow.ledger import Entries, Ledger
from cdocore.cashflow.notes import NoteRisk
from cdocore.model.ratings import CAVEAT
from cdocore.report.blocks import (
    Blocks,
    Column,
    Fact,
    Finding,
    Line,
    Section,
    Style,
    Table,
    chart_of,
    field,
    money,
    percent,
    plain,
    points,
)
from cdocore.report.context import rate_words
from cdocore.report.documents import kinds, records, scale_facts, with_errors
from cdocore.report.findings import share
from cdocore.report.risk import bond_table, distribution_figures, distribution_tables
from cdocore.risk.bond import BondRepresentation
from cdocore.risk.ratings import NO_ANSWER

TITLE, SCENARIO_TITLE = "Cash-flow deal", "Cash-flow scenario"
_AMOUNT = Style(lambda value: money(value) if value else "-", money.cell_format)
_TESTS = {
    "overcollateralization": "Overcollateralisation",
    "interest_coverage": "Interest coverage",
}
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


def _if_any(style: Style) -> Style:
    """The same style, but it shows infinity as the absence of a figure."""
    return replace(style, write=lambda value: "-" if np.isinf(value) else style.write(value))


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
    return {"scenario": scenario, "ledger": _arrays(ledger), "equity_return": ledger.equity_return}


def ledger_records(ledger: Ledger) -> list[dict[str, Any]]:
    columns = {"time": ledger.time} | {
        ".".join(filter(None, k)): v for k, v in ledger._columns().items()
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def deal_facts(deal: Deal) -> Blocks:
    notes = f"notes of {sum(note.balance for note in deal.notes):,.2f}"
    yield Fact(
        "Deal", f"{notes}, {deal.maturity:g} years, {deal.payments_per_year} payments a year"
    )
    yield Fact("Market", rate_words(deal.rate))


def _terms_table(deal: Deal) -> Blocks:
    def triggers(test: str) -> list[float]:
        return [getattr(note, test) or np.inf for note in deal.notes]

    columns = [
        Column("Balance", [note.balance for note in deal.notes], money),
        Column("Coupon or\nmargin %", [note.coupon for note in deal.notes], points),
        Column("Rate", ["floating" if note.floating else "fixed" for note in deal.notes]),
        Column("May\ndefer", ["yes" if note.deferrable else "no" for note in deal.notes]),
        Column("OC\ntrigger", triggers("overcollateralization"), _if_any(plain)),
        Column("IC\ntrigger", triggers("interest_coverage"), _if_any(plain)),
    ]
    yield Table("Terms", "Note", [note.name for note in deal.notes], columns)


def _ledger_tables(deal: Deal, ledger: Entries, expected: bool) -> Blocks:
    dates = 1 + int(np.count_nonzero(ledger.running))  # nothing happens after a call
    rows, names = [f"{time:.4g}" for time in ledger.time[:dates]], ledger.notes.tolist()
    negligible = 1e-11 * max(ledger.collateral.max(), *(note.balance for note in deal.notes))

    def amounts(title: str, columns: dict[str, Any]) -> Table:
        shown = [Column(k, (v * (v > negligible))[:dates], _AMOUNT) for k, v in columns.items()]
        return Table(f"{title}: means over the paths" if expected else title, "Years", rows, shown)

    yield Section("The ledger")
    for title, headings in (("The loans", _CASH_IN), ("Payments besides the notes", _CASH_OUT)):
        yield amounts(title, {h: getattr(ledger, k) for k, h in headings.items()})
    always = {"interest": "Interest paid", "principal": "Principal paid", "balance": "Balances"}
    for name, title in (
        always | {"deferred": "Interest deferred", "arrears": "Interest in arrears"}
    ).items():
        by_note = zip(names, getattr(ledger, name), strict=True)
        yield amounts(title, {k: v for k, v in by_note if name in always or v.max() > negligible})
    for name, words in _TESTS.items():
        columns = []
        for k in [k for k, note in enumerate(deal.notes) if getattr(note, name) is not None]:
            failed = getattr(ledger, f"{name}_failed")[k, :dates]
            if expected:
                columns.append(Column(names[k], failed, points))
            else:
                columns.append(Column(names[k], getattr(ledger, name)[k, :dates], _if_any(plain)))
                columns += [Column(f"{names[k]}\ntest", np.where(failed, "failed", ""))] * bool(
                    failed.any()
                )
        yield Table(
            f"{words}: % of paths failing" if expected else f"{words} ratios",
            "Years",
            rows,
            columns,
        )


def scenario_tables(ledger: Ledger) -> Blocks:
    missed = ", ".join(ledger.notes[ledger.missed])
    yield Finding(
        f"In this scenario, these notes miss a payment: {missed}."
        if missed
        else "In this scenario no note misses a payment."
    )
    columns = [
        Column("Missed a\npayment", np.where(ledger.missed, "yes", "no")),
        Column("Loss %", ledger.loss, percent),
        Column("Average\nlife", ledger.average_life, plain),
        Column("Return at par,\n% a year", ledger.returns, points),
    ]
    yield Table("Notes", "Note", ledger.notes.tolist(), columns)
    if ledger.equity_return is not None:
        yield Finding(f"The equity returns {share(ledger.equity_return)} a year.")
        yield Fact("Return of the equity, % a year", ledger.equity_return, points)
    yield chart_of("The notes' balances", ledger)
    yield from _terms_table(ledger._deal)
    yield from _ledger_tables(ledger._deal, ledger, expected=False)


def _findings(risk: NoteRisk, sharpe_ratio: float) -> Blocks:
    for k in dict.fromkeys([0, len(risk.tranches) - 1]):
        limit = risk.break_even_default_rate[k]
        bears = (
            f"It bears a constant default rate of up to {share(limit)} a year"
            if limit
            else "It misses one even without defaults"
        )
        misses = (
            f"with a probability of {share(risk.hit_probability[k])}"
            if risk.reliable[k]
            else "on too few paths to tell how often"
        )
        yield Finding(
            f"Note {risk.tranches[k]}, rated {risk.rating[k]}, misses a payment {misses}. "
            f"{bears}, and is worth "
            f"{risk.price[k]:.2f} per 100 at a Sharpe ratio of {sharpe_ratio:g}."
        )
    if len(risk.returns.claims) > len(risk.tranches):
        low, median = risk.returns.quantile([0.05, 0.5])[-1]
        yield Finding(
            f"The equity's median return is {share(median)} a year. In the worst 5% of outcomes it "
            + (f"is {share(low)} or less." if low > -0.995 else "loses nearly all.")
        )


def _failures(risk: NoteRisk, heading: str, test: str) -> Column:
    column = field(risk, heading, f"{test}_failure", _if_any(points))
    tested = [getattr(note, test) is not None for note in risk._deal.notes]
    return replace(column, values=np.where(tested, column.values, np.inf))


def risk_tables(risk: NoteRisk, bonds: BondRepresentation | None, by_date: bool) -> Blocks:
    deal, sharpe_ratio = risk._deal, risk._sharpe_ratio
    labels = [
        f"{note}{' *' * (not ok)}" for note, ok in zip(risk.tranches, risk.reliable, strict=True)
    ]
    yield from _findings(risk, sharpe_ratio)
    columns = [
        Column("Rating", risk.rating),
        field(risk, "Misses a\npayment", "hit_probability", percent),
        field(risk, "Expected\nloss", "expected_loss", percent),
        Column("Break-even\ndefault rate", risk.break_even_default_rate, points),
        _failures(risk, "Fails OC\ntest", "overcollateralization"),
        _failures(risk, "Fails IC\ntest", "interest_coverage"),
    ]
    yield Table(f"Risk, in %; ratings on {risk.scale.name}", "Note", labels, columns)
    yield Line(CAVEAT)
    if NO_ANSWER in risk.rating:
        yield Line(f"{NO_ANSWER}: the scale does not cover this note's average life.")
    if not risk.reliable.all():
        yield Line("* Too few paths hit this note to trust its figures.")
    yield chart_of("The chance of missing a payment, and the expected loss", risk, len(labels))
    yield from _terms_table(deal)
    yield Section("Value and returns")
    columns = [
        Column("Subordination\n%", risk.attachment, points),
        field(risk, "Price\nper 100", "price", plain),
        field(risk, "Average\nlife", "average_life", plain),
        field(risk, "Duration", "duration", plain),
    ]
    yield Table(f"Value, at a Sharpe ratio of {sharpe_ratio:g}", "Note", labels, columns)
    yield Fact("Value of the equity", risk.equity_value, money, risk.standard_error.equity_value)
    yield chart_of("The notes' expected balances", risk.ledger)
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
        Column(heading, figures[k], points, errors[k] * (errors[k] > 5e-6))
        for k, heading in shown.items()
    ]
    yield Table(
        "Internal rates of return at par, in % a year",
        "Note",
        risk.returns.claims.tolist(),
        columns,
    )
    yield chart_of("Returns from bad outcomes to good", risk.returns)
    yield Section("The pool")
    yield from distribution_tables(
        [risk.pool_loss_rate], 0.99, "Pool loss with coupons and timing, in %"
    )
    yield chart_of("The pool's loss, with coupons and timing", risk.pool_loss_rate)
    if bonds is not None:
        yield Section("Systematic risk")
        yield from bond_table(bonds, labels)
    if by_date:
        yield from _ledger_tables(deal, risk.ledger, expected=True)
