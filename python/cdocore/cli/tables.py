"""Results as terminal tables that fit 80 columns. Users' text is never read as markup."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from cdocore.cli.documents import distribution_figures
from cdocore.methods.monte_carlo import MonteCarlo
from cdocore.methods.seam import Method
from cdocore.model.arrays import Floats, ratio
from cdocore.model.copulas import Copula
from cdocore.model.pool import Pool
from cdocore.model.ratings import CAVEAT
from cdocore.risk.analysis import Analysis
from cdocore.risk.contributions import RiskContributions
from cdocore.risk.display import printable
from cdocore.risk.distribution import LossDistribution
from cdocore.risk.ratings import NO_ANSWER, TrancheRatings
from cdocore.risk.results import Result

#: A heading, the figures, their standard errors, and how to write one.
Column: TypeAlias = tuple[str, Any, Floats, Callable[[Any], str]]
Output: TypeAlias = Iterator[RenderableType]


def _scaled(factor: float, decimals: int) -> Callable[[float], str]:
    """Small figures keep two digits, so that none looks like zero unless it is."""

    def write(value: float) -> str:
        value *= factor
        if value == 0 or abs(value) >= 10 ** (1 - decimals):
            return f"{value:.{decimals}f}"
        return f"{value:#.2g}" if abs(value) >= 1e-4 else f"{value:.1e}"

    return write


_percent, _plain, _basis_points = _scaled(100, 3), _scaled(1, 3), _scaled(10_000, 2)


def _table(title: str, first: str, labels: Sequence[str], columns: Sequence[Column]) -> Output:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for heading, *_ in columns:
        table.add_column(Text(heading), justify="right", no_wrap=True)
    for row, label in enumerate(labels):
        table.add_row(Text(printable(label)), *(Text(write(v[row])) for _, v, _, write in columns))
        if any(errors[row] for _, _, errors, _ in columns):
            table.add_row(
                "  +/-",
                *(write(e[row]) if e[row] else "" for _, _, e, write in columns),
                style="dim",
            )
    yield Text(f"\n{title}", style="bold")
    yield table


def _field(result: Result, heading: str, name: str, write: Callable[[float], str]) -> Column:
    return heading, getattr(result, name), getattr(result.standard_error, name), write


def header(pool: Pool, copula: Copula, method: Method) -> Output:
    size, risk = pool._summary()
    yield Text(f"Pool    {size}\n        {risk}")
    words = type(method).__name__
    if isinstance(method, MonteCarlo):
        words += f", {method.paths:,} paths, seed {method.seed}"
        words += ", importance sampling" * method.importance_sampling
        words += "\n        Rows marked +/- are standard errors."
    yield Text(f"Model   {repr(copula).removesuffix('()')} copula; {words}")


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
        _field(ratings, "% of loss in\nworst 1%", "worst_state_share", _scaled(100, 2)),
        _field(ratings, "Same for\nrated bond", "bond_worst_state_share", _scaled(100, 2)),
        _field(ratings, "Excess\nshare %", "excess_share", _scaled(100, 2)),
    ]
    title = f"Ratings by {scale.measure.replace('_', ' ')}, on {printable(scale.name)}"
    yield from _table(title, "Tranche", labels, columns)
    yield Text(CAVEAT)
    yield Text("Grades run from S1, like a bond, to S5, which loses when the economy is worst.")
    if ratings.near_boundary.any():
        yield Text("? This rating is within twice its error of the next one.")
    if NO_ANSWER in ratings.rating:
        yield Text("The scale does not cover this horizon; name another with --scale.")


def analysis_tables(analysis: Analysis) -> Output:
    risk, bond, prices, market = analysis.risk, analysis.bond, analysis.prices, analysis.market
    labels = [
        f"{t}{'' if ok else ' *'}" for t, ok in zip(risk.tranches, prices.reliable, strict=True)
    ]
    yield Text(f"Market  rate {100 * market.rate:g}%, Sharpe ratio {market.sharpe_ratio:g}")
    yield from _ratings_table(analysis.ratings, labels)
    level = f"{100 * risk.confidence:g}%"
    columns = [
        _field(risk, "Hit\nprob.", "hit_probability", _percent),
        _field(risk, "Expected\nloss", "expected_loss", _percent),
        _field(risk, "Std.\ndev.", "loss_std", _percent),
        _field(risk, "Loss\nif hit", "loss_given_hit", _percent),
        _field(risk, "Unexp.\nloss", "unexpected_loss", _percent),
        _field(risk, f"VaR\n{level}", "value_at_risk", _percent),
        _field(risk, f"ES\n{level}", "expected_shortfall", _percent),
    ]
    yield from _table("Risk, in % of each tranche", "Tranche", labels, columns)
    columns = [
        _field(bond, "PD %", "pd", _percent),
        _field(bond, "LGD %", "lgd", _percent),
        _field(bond, "Correlation", "correlation", _plain),
        _field(bond, "Fit error (MSE)", "mse", "{:.1e}".format),
    ]
    title = "Systematic risk: the bond that behaves most like each tranche"
    yield from _table(title, "Tranche", labels, columns)
    columns = [
        _field(prices, "Fair", "fair", _plain),
        _field(prices, "Fitted\nbond", "bond_representation", _plain),
        _field(prices, "Rating\nbased", "rating_based", _plain),
        _field(prices, "Cheapest\nto supply", "cheapest_to_supply", _plain),
        _field(prices, "Fair\nspread", "fair_spread", _basis_points),
        _field(prices, "Rating\nspread", "rating_based_spread", _basis_points),
    ]
    yield from _table("Zero-coupon prices per 100, spreads in bp", "Tranche", labels, columns)
    whole = {"pool_price": "Price of the pool, per 100"}
    if prices.arranger_gain is not None and len(labels) > 1:
        whole["arranger_gain"] = "Gain from selling on ratings, per 100 of the pool"
        whole["residual_equity"] = "Residual cost of the equity, per 100 of it"
    yield Text()
    for name, words in whole.items():
        value, error = getattr(prices, name), getattr(prices.standard_error, name)
        yield Text(f"{words:<50}{value:>z8.3f}" + f" +/- {_plain(error)}" * bool(error))
    errors = ratio(risk.numerical_error.expected_loss, np.maximum(risk.expected_loss, 1e-9))
    if errors.max() > 1e-8:
        yield Text(f"Expected losses have a relative numerical error of about {errors.max():.0e}.")
    if not prices.reliable.all():
        yield Text("* Too few paths hit this tranche to trust its figures.")


def distribution_tables(results: Sequence[LossDistribution], confidence: float) -> Output:
    figures = [distribution_figures(result, confidence) for result in results]
    errors = [distribution_figures(result.standard_error, confidence) for result in results]
    level = f"{100 * confidence:g}%"
    headings = {"mean": "Mean", "std": "Std. dev."}
    headings |= {"value_at_risk": f"VaR {level}", "expected_shortfall": f"ES {level}"}

    def across(rows: list[dict[str, Any]], name: str) -> Floats:
        return np.array([row[name] for row in rows])

    columns = [(h, across(figures, k), across(errors, k), _percent) for k, h in headings.items()]
    yield from _table("Pool loss, in %", "Years", [f"{r.time:g}" for r in results], columns)


def contribution_tables(result: RiskContributions, top: int) -> Output:
    shown = np.argsort(-result.expected_shortfall, kind="stable")[:top]
    hidden = len(result.group) - len(shown)
    labels = [*result.group[shown], *([f"{hidden:,} others"] if hidden else []), "Total"]

    def column(heading: str, values: Floats, errors: Floats) -> Column:
        rest = [values.sum() - values[shown].sum()] if hidden else []
        figures = np.concatenate([values[shown], rest, [values.sum()]])
        return heading, figures, np.append(errors[shown], [0.0, 0.0]), _percent

    level = f"{100 * result.confidence:g}%"
    headings = {"expected_loss": "Expected\nloss", "std": "Std. dev."}
    headings |= {"value_at_risk": f"VaR {level}", "expected_shortfall": f"ES {level}"}
    errors = result.standard_error
    columns = [column(h, getattr(result, k), getattr(errors, k)) for k, h in headings.items()]
    columns.insert(0, column("Notional", result.notional, 0 * result.notional))
    shares = ratio(result.expected_shortfall, result.expected_shortfall.sum())
    columns.append(column("Share\nof ES", shares, 0 * shares))
    yield from _table("Contributions, in % of the pool", "Group", labels, columns)
    parts = zip(
        result.tranches, result.tranche_expected_loss, errors.tranche_expected_loss, strict=True
    )
    columns = [column(str(tranche), values, error) for tranche, values, error in parts]
    for start in range(0, len(columns), 5):
        title = "Contributions to expected loss, in % of each tranche"
        yield from _table(title, "Group", labels, columns[start : start + 5])
