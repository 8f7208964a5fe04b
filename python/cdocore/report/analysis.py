"""The page of an analysis, for a risk committee."""

import textwrap
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from cdocore.methods.monte_carlo.monte_carlo import MonteCarlo
from cdocore.model.arrays import Floats, floats, ratio
from cdocore.model.curves import HazardCurve
from cdocore.model.errors import InputError
from cdocore.model.pool import Pool
from cdocore.model.ratings import CAVEAT
from cdocore.report import charts, marks, risk
from cdocore.report.blocks import (
    Blocks,
    Chart,
    Column,
    Fact,
    Finding,
    Line,
    Section,
    Table,
    chart_of,
    field,
    percent,
    plain,
    points,
)
from cdocore.report.context import REPEAT, method_words, model_facts, pool_facts, version_fact
from cdocore.report.findings import findings
from cdocore.report.pool import make_up
from cdocore.risk.analysis import Analysis
from cdocore.risk.contributions import risk_contributions
from cdocore.risk.shocks import Shock, shock
from cdocore.risk.states import losses_by_state

_PANELS = 9  # in one figure, so that it fits a printed page
_MOST_NAMES = 20_000


def _deltas(pool: Pool) -> dict[str, dict[str, Any]]:
    return {
        "default hazards 50% higher": {
            "hazard": HazardCurve(pool.hazard.times, 1.5 * pool.hazard.rates)
        },
        "correlations 10 points higher": {"correlation": np.minimum(pool.correlation + 0.1, 1)},
        "recoveries a quarter lower": {"recovery": 0.75 * pool.recovery},
    }


def _shocks(analysis: Analysis, pool: Pool, left_out: list[str]) -> Iterator[tuple[str, Shock]]:
    scale = analysis.ratings.scale if analysis.ratings.scale.covers(pool.horizon) else None
    for words, change in _deltas(pool).items():
        try:
            shocked = pool.replace(**change)
            yield (
                words,
                shock(
                    pool,
                    analysis.tranches,
                    shocked,
                    scale=scale,
                    copula=analysis.copula,
                    method=analysis.method,
                ),
            )
        except InputError as error:
            left_out.append(f"The case with {words} cannot be run: {error}.")


def _tranche_table(analysis: Analysis, labels: list[str]) -> Blocks:
    columns = [
        *risk.rating_columns(analysis.ratings),
        field(analysis.risk, "Hit\nprob. %", "hit_probability", percent),
        field(analysis.risk, "Expected\nloss %", "expected_loss", percent),
        field(analysis.ratings, "% of loss in\nworst 1%", "worst_state_share", points),
        field(analysis.prices, "Fair price\nper 100", "fair", plain),
        field(analysis.prices, "Price by\nrating", "rating_based", plain),
    ]
    yield Table("The tranches", "Tranche", labels, columns)
    yield Line(CAVEAT)
    yield from risk.rating_remarks(analysis.ratings)


def _draw_distribution(analysis: Analysis, figure: Figure) -> None:
    body, tail = figure.subplots(1, 2)
    cuts = np.unique(analysis.risk.attachment[analysis.risk.attachment > 0])
    letters = max((len(f"{100 * cut:.3g}%") for cut in cuts), default=0)
    analysis.distribution.plot(body)
    charts.tail([analysis.distribution], tail, reach=1.05 * cuts.max(initial=0))
    for ax in (body, tail):
        end = ax.get_xlim()[1]
        shown, labelled = 100 * cuts[100 * cuts <= end], [-np.inf]
        for point in shown:
            ax.axvline(point, color=marks.ORANGE, linewidth=0.8, linestyle="--")
            labelled += [point] * bool(point - labelled[-1] > end * (letters + 1) / 34)
        ax.secondary_xaxis("top").set_xticks(
            labelled[1:], [f"{x:.3g}%" for x in labelled[1:]], color=marks.ORANGE
        )


def _bond_profile(pd: float, lgd: float, correlation: float, factor: Floats) -> Floats:
    noise = max(np.sqrt(1 - correlation), 1e-12)
    return floats(lgd * special.ndtr((special.ndtri(pd) - np.sqrt(correlation) * factor) / noise))


def _draw_profiles(analysis: Analysis, places: range, figure: Figure) -> None:
    profile, bond, across = (
        analysis.profile,
        analysis.bond,
        2 if len(analysis.tranches) == 4 else min(len(analysis.tranches), 3),
    )
    order = np.argsort(profile.factor)
    usual = order[(profile.factor[order] >= -7) & (profile.factor[order] <= 3)]
    shown = usual if len(usual) > 1 else order
    factor, by_loss = profile.factor[shown], analysis.ratings.scale.measure == "expected_loss"
    rated_pd = bond.pd if by_loss else analysis.risk.hit_probability
    rated_lgd = ratio(analysis.risk.expected_loss, rated_pd)
    for place, k in enumerate(places, start=1):
        ax = figure.add_subplot(-(-len(places) // across), across, place)
        fitted = _bond_profile(bond.pd[k], bond.lgd[k], bond.correlation[k], factor)
        rated = _bond_profile(rated_pd[k], rated_lgd[k], analysis.reference_correlation, factor)
        ax.plot(
            factor,
            100 * profile.expected_loss[k, shown],
            color=marks.BLUE,
            alpha=0.55,
            linewidth=3.5,
            label="Tranche",
        )
        ax.plot(factor, 100 * fitted, "--", color=marks.ORANGE, linewidth=1.2, label="Fitted bond")
        ax.plot(factor, 100 * rated, color="black", linewidth=0.9, label="Equally rated bond")
        ax.set_title(f"{analysis.tranches[k]}, {marks.label(analysis.ratings.rating[k])}")
        ax.grid(alpha=0.25)
        ax.locator_params(axis="x", steps=[1, 2, 5, 10], nbins=6)
        marks.plain_ticks(ax.yaxis)
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False
    )
    figure.supxlabel(charts.FACTOR, fontsize="medium")
    figure.supylabel("Expected loss, % of the tranche", fontsize="medium")


def _when(analysis: Analysis, labels: list[str]) -> Blocks:
    count, reference = len(labels), analysis.reference_correlation
    yield Section(
        "When each tranche loses",
        f"The equally rated bond has the tranche's risk and a correlation of {reference:g}. The "
        "steeper a tranche's curve beside it, the more of its loss comes when the economy is bad.",
    )
    for start in range(0, count, _PANELS):
        places = range(start, min(start + _PANELS, count))
        inches = 0.9 + 1.6 * -(-len(places) // 3)
        yield Chart(
            "Expected loss, given the economy", partial(_draw_profiles, analysis, places), inches
        )
    yield from risk.bond_table(analysis.bond, labels)
    yield Section(
        "Who bears which economies",
        "Each row splits an expected loss by the state of the economy in which it occurs, and adds "
        "up to 100%.",
    )
    states = losses_by_state(
        analysis.pool, analysis.tranches, copula=analysis.copula, method=analysis.method
    )
    yield Chart(
        "Share of expected loss, by state",
        lambda f: states.plot(f.subplots()),
        min(1.1 + 0.23 * count, 9),
    )


def _shock_tables(analysis: Analysis, labels: list[str], shocks: dict[str, Shock]) -> Blocks:
    cases = {
        "\n".join(textwrap.wrap(words.capitalize(), 16)): found for words, found in shocks.items()
    }
    columns = [
        Column(k, found.rating) for k, found in ({"As given": analysis.ratings} | cases).items()
    ]
    yield Table("Ratings after each shock", "Tranche", labels, columns)
    losses = {"As given": analysis.risk} | cases
    columns = [field(found, k, "expected_loss", percent) for k, found in losses.items()]
    yield Table("Expected losses after each shock, in %", "Tranche", labels, columns)


def _contributors(analysis: Analysis, pool: Pool) -> Blocks:
    if len(pool) > _MOST_NAMES and not isinstance(analysis.method, MonteCarlo):
        yield Line(
            f"Contributions are left out for more than {_MOST_NAMES:,} names, as they need a long "
            "simulation."
        )
        return
    found = risk_contributions(
        pool,
        by=None if pool.obligor is None else "obligor",
        confidence=analysis.risk.confidence,
        copula=analysis.copula,
        method=analysis.method if isinstance(analysis.method, MonteCarlo) else None,
    )
    yield Section(
        "The largest contributors",
        f"Names by their part in the pool's expected shortfall, from {method_words(found.method)}.",
    )
    yield from risk.contribution_tables(found, 10, charted=False)


def analysis_page(analysis: Analysis) -> Blocks:
    """An analysis's page, for which this adds losses by state, three shocks and contributions."""
    labels, pool = risk.tranche_labels(analysis), analysis.pool
    left_out: list[str] = []
    shocks = dict(_shocks(analysis, pool, left_out)) if isinstance(pool, Pool) else {}
    yield from map(Finding, findings(analysis, shocks))
    yield from _tranche_table(analysis, labels)
    if isinstance(pool, Pool):
        yield Section("The pool")
        yield from make_up(pool)
    yield Section(
        "The loss distribution",
        "Dashed lines mark the attachment points. A tranche is hit when the pool loses more than "
        "its own.",
    )
    yield Chart(
        f"The pool's loss by year {pool.horizon:g}", partial(_draw_distribution, analysis), 2.8
    )
    yield from risk.distribution_tables([analysis.distribution], analysis.risk.confidence)
    yield from risk.risk_table(analysis.risk, labels)
    yield from _when(analysis, labels)
    yield Section(
        "Fair and rating-based prices",
        "A fair price charges for the economies in which a tranche loses. A rating-based price is "
        "that of an ordinary bond with the same expected loss.",
    )
    yield chart_of("Spreads over the risk-free rate", analysis.prices, len(labels))
    yield from risk.price_table(analysis.prices, labels)
    if isinstance(pool, Pool):
        yield Section("Shocks", "The tranches stay as they are, while the pool changes.")
        yield from _shock_tables(analysis, labels, shocks)
        yield from map(Line, left_out)
        yield from _contributors(analysis, pool)
    yield REPEAT
    yield from pool_facts(pool)
    yield Fact("Tranches", ", ".join(map(str, analysis.tranches)))
    yield risk.market_fact(analysis.market)
    yield Fact(
        "Ratings",
        f"{repr(analysis.ratings.scale).strip('<>')}; reference correlation "
        f"{analysis.reference_correlation:g}",
    )
    yield from model_facts(analysis.copula, analysis.method)
    yield Fact("Method", repr(analysis.method))
    yield Fact(
        "Accuracy",
        risk.accuracy(analysis.risk)
        or "Expected losses have a relative numerical error below 1e-08.",
    )
    yield version_fact()
