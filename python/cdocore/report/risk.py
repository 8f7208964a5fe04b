"""The documents and blocks on a pool's losses."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from cdocore.model.arrays import Floats, ratio
from cdocore.model.market import Market
from cdocore.model.ratings import CAVEAT
from cdocore.report.blocks import (
    Blocks,
    Chart,
    Column,
    Fact,
    Line,
    Style,
    Table,
    basis_points,
    chart_of,
    field,
    percent,
    plain,
    points,
)
from cdocore.report.context import rate_words
from cdocore.report.documents import kinds, records, scale_facts, with_errors
from cdocore.risk.analysis import Analysis
from cdocore.risk.bond import BondRepresentation
from cdocore.risk.contributions import RiskContributions
from cdocore.risk.distribution import LossDistribution
from cdocore.risk.prices import ZeroCouponPrices
from cdocore.risk.ratings import NO_ANSWER, TrancheRatings
from cdocore.risk.tranche_risk import TrancheRisk

TITLE = "Tranche analysis"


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


def tranche_labels(analysis: Analysis) -> list[str]:
    pairs = zip(analysis.tranches, analysis.prices.reliable, strict=True)
    return [f"{tranche}{' *' * (not ok)}" for tranche, ok in pairs]


def market_fact(market: Market) -> Fact:
    return Fact("Market", f"{rate_words(market.rate)}, Sharpe ratio {market.sharpe_ratio:g}")


def rating_columns(ratings: TrancheRatings) -> list[Column]:
    marked = np.char.add(ratings.rating, np.where(ratings.near_boundary, "?", ""))
    return [Column("Rating", marked), Column("Systematic\ngrade", ratings.systematic_grade)]


def rating_remarks(ratings: TrancheRatings) -> Blocks:
    yield Line("Grades run from S1, like a bond, to S5, which loses when the economy is worst.")
    if ratings.near_boundary.any():
        yield Line("? This rating is within twice its error of the next one.")
    if NO_ANSWER in ratings.rating:
        yield Line("The scale does not cover this horizon; name another with --scale.")


def _ratings_table(ratings: TrancheRatings, labels: Sequence[str]) -> Blocks:
    columns = [
        *rating_columns(ratings),
        field(ratings, "% of loss in\nworst 1%", "worst_state_share", points),
        field(ratings, "Same for\nrated bond", "bond_worst_state_share", points),
        field(ratings, "Excess\nshare %", "excess_share", points),
    ]
    title = f"Ratings by {ratings.scale.measure.replace('_', ' ')}, on {ratings.scale.name}"
    yield Table(title, "Tranche", labels, columns)
    yield Line(CAVEAT)
    yield from rating_remarks(ratings)


def risk_table(risk: TrancheRisk, labels: Sequence[str]) -> Blocks:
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
    yield Table("Risk, in % of each tranche", "Tranche", labels, columns)


def bond_table(bond: BondRepresentation, labels: Sequence[str]) -> Blocks:
    columns = [
        field(bond, "PD %", "pd", percent),
        field(bond, "LGD %", "lgd", percent),
        field(bond, "Correlation", "correlation", plain),
        field(bond, "Fit error (MSE)", "mse", Style("{:.1e}".format, "0.0E+00")),
    ]
    title = "Systematic risk: the bond that behaves most like each tranche"
    yield Table(title, "Tranche", labels, columns)


def price_table(prices: ZeroCouponPrices, labels: Sequence[str]) -> Blocks:
    columns = [
        field(prices, "Fair", "fair", plain),
        field(prices, "Fitted\nbond", "bond_representation", plain),
        field(prices, "Rating\nbased", "rating_based", plain),
        field(prices, "Cheapest\nto supply", "cheapest_to_supply", plain),
        field(prices, "Fair\nspread", "fair_spread", basis_points),
        field(prices, "Rating\nspread", "rating_based_spread", basis_points),
    ]
    yield Table("Zero-coupon prices per 100, spreads in bp", "Tranche", labels, columns)
    whole = {"pool_price": "Price of the pool, per 100"}
    if prices.arranger_gain is not None and len(labels) > 1:
        whole["arranger_gain"] = "Gain from selling on ratings, per 100 of the pool"
        whole["residual_equity"] = "Residual cost of the equity, per 100 of it"
    for name, words in whole.items():
        yield Fact(words, getattr(prices, name), plain, getattr(prices.standard_error, name))


def accuracy(risk: TrancheRisk) -> str:
    """A sentence on the numerical errors, or an empty text if they are negligible."""
    error = ratio(risk.numerical_error.expected_loss, np.maximum(risk.expected_loss, 1e-9)).max()
    return f"Expected losses have a relative numerical error of about {error:.0e}." * bool(
        error > 1e-8
    )


def analysis_tables(analysis: Analysis) -> Blocks:
    labels = tranche_labels(analysis)
    yield market_fact(analysis.market)
    yield from _ratings_table(analysis.ratings, labels)
    yield from risk_table(analysis.risk, labels)
    yield from bond_table(analysis.bond, labels)
    yield from price_table(analysis.prices, labels)
    if words := accuracy(analysis.risk):
        yield Line(words)
    if not analysis.prices.reliable.all():
        yield Line("* Too few paths hit this tranche to trust its figures.")


def distribution_tables(
    results: Sequence[LossDistribution], confidence: float, title: str = "Pool loss, in %"
) -> Blocks:
    figures = [distribution_figures(result, confidence) for result in results]
    errors = [distribution_figures(result.standard_error, confidence) for result in results]
    level = f"{100 * confidence:g}%"
    headings = {"mean": "Mean", "std": "Std. dev."}
    headings |= {"value_at_risk": f"VaR {level}", "expected_shortfall": f"ES {level}"}

    def across(rows: list[dict[str, Any]], name: str) -> Floats:
        return np.array([row[name] for row in rows])

    columns = [
        Column(h, across(figures, k), percent, across(errors, k)) for k, h in headings.items()
    ]
    yield Table(title, "Years", [f"{r.time:g}" for r in results], columns)


def distribution_charts(results: Sequence[LossDistribution]) -> Blocks:
    def tails(figure: Any) -> None:
        from cdocore.report.charts import tail

        tail(results, figure.subplots())

    yield chart_of(f"The pool's loss by year {results[-1].time:g}", results[-1])
    yield Chart("The tail", tails)


def contribution_tables(result: RiskContributions, top: int, charted: bool = True) -> Blocks:
    shown = np.argsort(-result.expected_shortfall, kind="stable")[:top]
    hidden = len(result.group) - len(shown)
    labels = [*result.group[shown], *([f"{hidden:,} others"] if hidden else []), "Total"]

    def column(heading: str, values: Floats, errors: Floats) -> Column:
        rest = [values.sum() - values[shown].sum()] if hidden else []
        figures = np.concatenate([values[shown], rest, [values.sum()]])
        return Column(heading, figures, percent, np.pad(errors[shown], (0, 1 + len(rest))))

    level = f"{100 * result.confidence:g}%"
    headings = {"expected_loss": "Expected\nloss", "std": "Std. dev."}
    headings |= {"value_at_risk": f"VaR {level}", "expected_shortfall": f"ES {level}"}
    errors = result.standard_error
    columns = [column(h, getattr(result, k), getattr(errors, k)) for k, h in headings.items()]
    columns.insert(0, column("Notional", result.notional, 0 * result.notional))
    shares = ratio(result.expected_shortfall, result.expected_shortfall.sum())
    columns.append(column("Share\nof ES", shares, 0 * shares))
    yield Table("Contributions, in % of the pool", "Group", labels, columns)
    if charted:
        yield chart_of("Contributions", result, len(result.group))
    parts = zip(
        result.tranches, result.tranche_expected_loss, errors.tranche_expected_loss, strict=True
    )
    columns = [column(str(tranche), values, error) for tranche, values, error in parts]
    yield Table("Contributions to expected loss, in % of each tranche", "Group", labels, columns)
