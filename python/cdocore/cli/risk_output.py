"""The documents and tables of the commands on a pool's losses."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from rich.text import Text

from cdocore.cli.documents import kinds, records, scale_facts, with_errors
from cdocore.cli.tables import (
    Column,
    Output,
    basis_points,
    field,
    percent,
    plain,
    scaled,
    table_of,
    wide_table,
)
from cdocore.model.arrays import Floats, ratio
from cdocore.model.ratings import CAVEAT
from cdocore.risk.analysis import Analysis
from cdocore.risk.bond import BondRepresentation
from cdocore.risk.contributions import RiskContributions
from cdocore.risk.display import printable
from cdocore.risk.distribution import LossDistribution
from cdocore.risk.ratings import NO_ANSWER, TrancheRatings


def analysis_document(analysis: Analysis) -> dict[str, Any]:
    tables = [kind._columns() for kind in kinds(analysis)]
    names = ("pool_price", "arranger_gain", "residual_equity")
    deal = [{name: getattr(kind, name) for name in names} for kind in kinds(analysis.prices)]
    return {
        "market": asdict(analysis.market),
        "scale": scale_facts(analysis.ratings.scale),
        "confidence": analysis.risk.confidence,
        "tranches": records(tables),
        "prices": with_errors(deal[0], deal[1:]),
    }


def distribution_figures(result: LossDistribution, confidence: float) -> dict[str, float]:
    return {
        "time": result.time,
        "mean": result.mean,
        "std": result.std,
        "value_at_risk": result.value_at_risk(confidence),
        "expected_shortfall": result.expected_shortfall(confidence),
    }


def distributions_document(
    results: Sequence[LossDistribution], confidence: float
) -> dict[str, Any]:
    entries = []
    for result in results:
        figures, *errors = (distribution_figures(kind, confidence) for kind in kinds(result))
        support = {"losses": result.losses, "probabilities": result.probabilities}
        entries.append(with_errors(figures, errors) | support)
    return {"confidence": confidence, "distributions": entries}


def contributions_document(result: RiskContributions) -> dict[str, Any]:
    names = ("group", "notional", "expected_loss", "std", "value_at_risk", "expected_shortfall")
    tables = [
        {name: getattr(kind, name) for name in names}
        | {"tranche_expected_loss": kind.tranche_expected_loss.T}
        for kind in kinds(result)
    ]
    return {
        "confidence": result.confidence,
        "tranches": [asdict(tranche) for tranche in result.tranches],
        "contributions": records(tables),
    }


def _ratings_table(ratings: TrancheRatings, labels: Sequence[str]) -> Output:
    scale, none = ratings.scale, np.zeros(len(labels))
    columns: list[Column] = [
        (
            "Rating",
            np.char.add(ratings.rating, np.where(ratings.near_boundary, "?", "")),
            none,
            printable,
        ),
        ("Systematic\ngrade", ratings.systematic_grade, none, str),
        field(ratings, "% of loss in\nworst 1%", "worst_state_share", scaled(100, 2)),
        field(ratings, "Same for\nrated bond", "bond_worst_state_share", scaled(100, 2)),
        field(ratings, "Excess\nshare %", "excess_share", scaled(100, 2)),
    ]
    title = f"Ratings by {scale.measure.replace('_', ' ')}, on {printable(scale.name)}"
    yield from table_of(title, "Tranche", labels, columns)
    yield Text(CAVEAT)
    yield Text("Grades run from S1, like a bond, to S5, which loses when the economy is worst.")
    if ratings.near_boundary.any():
        yield Text("? This rating is within twice its error of the next one.")
    if NO_ANSWER in ratings.rating:
        yield Text("The scale does not cover this horizon; name another with --scale.")


def bond_table(bond: BondRepresentation, labels: Sequence[str]) -> Output:
    columns = [
        field(bond, "PD %", "pd", percent),
        field(bond, "LGD %", "lgd", percent),
        field(bond, "Correlation", "correlation", plain),
        field(bond, "Fit error (MSE)", "mse", "{:.1e}".format),
    ]
    title = "Systematic risk: the bond that behaves most like each tranche"
    yield from table_of(title, "Tranche", labels, columns)


def analysis_tables(analysis: Analysis) -> Output:
    risk, bond, prices, market = analysis.risk, analysis.bond, analysis.prices, analysis.market
    labels = [
        f"{t}{'' if ok else ' *'}" for t, ok in zip(risk.tranches, prices.reliable, strict=True)
    ]
    yield Text(f"Market  rate {100 * market.rate:g}%, Sharpe ratio {market.sharpe_ratio:g}")
    yield from _ratings_table(analysis.ratings, labels)
    level = f"{100 * risk.confidence:g}%"
    columns = [
        field(risk, "Hit\nprob.", "hit_probability", percent),
        field(risk, "Expected\nloss", "expected_loss", percent),
        field(risk, "Std.\ndev.", "loss_std", percent),
        field(risk, "Loss\nif hit", "loss_given_hit", percent),
        field(risk, "Unexp.\nloss", "unexpected_loss", percent),
        field(risk, f"VaR\n{level}", "value_at_risk", percent),
        field(risk, f"ES\n{level}", "expected_shortfall", percent),
    ]
    yield from table_of("Risk, in % of each tranche", "Tranche", labels, columns)
    yield from bond_table(bond, labels)
    columns = [
        field(prices, "Fair", "fair", plain),
        field(prices, "Fitted\nbond", "bond_representation", plain),
        field(prices, "Rating\nbased", "rating_based", plain),
        field(prices, "Cheapest\nto supply", "cheapest_to_supply", plain),
        field(prices, "Fair\nspread", "fair_spread", basis_points),
        field(prices, "Rating\nspread", "rating_based_spread", basis_points),
    ]
    yield from table_of("Zero-coupon prices per 100, spreads in bp", "Tranche", labels, columns)
    whole = {"pool_price": "Price of the pool, per 100"}
    if prices.arranger_gain is not None and len(labels) > 1:
        whole["arranger_gain"] = "Gain from selling on ratings, per 100 of the pool"
        whole["residual_equity"] = "Residual cost of the equity, per 100 of it"
    yield Text()
    for name, words in whole.items():
        value, error = getattr(prices, name), getattr(prices.standard_error, name)
        yield Text(f"{words:<50}{value:>z8.3f}" + f" +/- {plain(error)}" * bool(error))
    errors = ratio(risk.numerical_error.expected_loss, np.maximum(risk.expected_loss, 1e-9))
    if errors.max() > 1e-8:
        yield Text(f"Expected losses have a relative numerical error of about {errors.max():.0e}.")
    if not prices.reliable.all():
        yield Text("* Too few paths hit this tranche to trust its figures.")


def distribution_tables(
    results: Sequence[LossDistribution], confidence: float, title: str = "Pool loss, in %"
) -> Output:
    figures = [distribution_figures(result, confidence) for result in results]
    errors = [distribution_figures(result.standard_error, confidence) for result in results]
    level = f"{100 * confidence:g}%"
    headings = {"mean": "Mean", "std": "Std. dev."}
    headings |= {"value_at_risk": f"VaR {level}", "expected_shortfall": f"ES {level}"}

    def across(rows: list[dict[str, Any]], name: str) -> Floats:
        return np.array([row[name] for row in rows])

    columns = [(h, across(figures, k), across(errors, k), percent) for k, h in headings.items()]
    yield from table_of(title, "Years", [f"{r.time:g}" for r in results], columns)


def contribution_tables(result: RiskContributions, top: int) -> Output:
    shown = np.argsort(-result.expected_shortfall, kind="stable")[:top]
    hidden = len(result.group) - len(shown)
    labels = [*result.group[shown], *([f"{hidden:,} others"] if hidden else []), "Total"]

    def column(heading: str, values: Floats, errors: Floats) -> Column:
        rest = [values.sum() - values[shown].sum()] if hidden else []
        figures = np.concatenate([values[shown], rest, [values.sum()]])
        return heading, figures, np.append(errors[shown], [0.0, 0.0]), percent

    level = f"{100 * result.confidence:g}%"
    headings = {"expected_loss": "Expected\nloss", "std": "Std. dev."}
    headings |= {"value_at_risk": f"VaR {level}", "expected_shortfall": f"ES {level}"}
    errors = result.standard_error
    columns = [column(h, getattr(result, k), getattr(errors, k)) for k, h in headings.items()]
    columns.insert(0, column("Notional", result.notional, 0 * result.notional))
    shares = ratio(result.expected_shortfall, result.expected_shortfall.sum())
    columns.append(column("Share\nof ES", shares, 0 * shares))
    yield from table_of("Contributions, in % of the pool", "Group", labels, columns)
    parts = zip(
        result.tranches, result.tranche_expected_loss, errors.tranche_expected_loss, strict=True
    )
    columns = [column(str(tranche), values, error) for tranche, values, error in parts]
    yield from wide_table(
        "Contributions to expected loss, in % of each tranche", "Group", labels, columns
    )
