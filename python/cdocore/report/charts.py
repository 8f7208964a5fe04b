"""The chart that each result draws."""

from collections.abc import Sequence
from functools import singledispatch
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cdocore.cashflow.ledger import Entries
from cdocore.cashflow.returns import Returns
from cdocore.io.pool_file.check import PoolCheck
from cdocore.model.pool import Pool
from cdocore.report import marks
from cdocore.risk.analysis import Analysis
from cdocore.risk.cycle import ConditionalRatings
from cdocore.risk.default_times import DefaultTimes
from cdocore.risk.distribution import LossDistribution
from cdocore.risk.profile import LossProfile
from cdocore.risk.states import LossesByState
from cdocore.risk.two_deals import LossCorrelation
from cdocore.structural.claims import DebtFigures, Survival
from cdocore.structural.gains import GainSweep
from cdocore.structural.grid import Grid
from cdocore.synthetic.calibration import Calibration
from cdocore.synthetic.deltas import NameDeltas
from cdocore.synthetic.prices import SpreadsByCorrelation

FACTOR = "Market factor, in standard deviations; low is bad"
_LOSS = "Pool loss, % of notional"
_RISK = ("%", 100, "hit_probability", "expected_loss")
_SPREAD = ("Par spread, bp", 1e4, "par_spread")
#: For results with a figure in each row: the unit, the factor to it, and the fields.
BY_ROW: dict[str, tuple[Any, ...]] = {
    "Arbitrage": ("Arranger's gain, per 100 of the pool", 1, "arranger_gain"),
    "BasketPrices": _SPREAD,
    "BondRepresentation": ("Correlation of the fitted bond, %", 100, "correlation"),
    "LookThrough": ("% of the tranche", 100, "expected_loss", "shortcut_expected_loss"),
    "NamePrices": _SPREAD,
    "NoteRisk": _RISK,
    "RequiredSubordination": ("% of the pool", 100, "attachment", "subordination"),
    "RiskContributions": ("% of the pool", 100, "expected_shortfall", "expected_loss"),
    "Sensitivities": ("Gain from a rise in all spreads, in money", 1, "spread"),
    "Shock": ("% of the tranche", 100, "expected_loss", "expected_loss_before"),
    "SizedTranches": ("Attachment point, % of the pool", 100, "attachment"),
    "TranchePrices": _SPREAD,
    "TrancheRatings": (
        "Loss in the worst 1% of economies, %",
        100,
        "worst_state_share",
        "bond_worst_state_share",
    ),
    "TrancheRisk": _RISK,
    "TranchingGains": ("Yield, % a year", 100, "fair_yield", "reference_yield"),
    "TwinCorrelation": ("Correlation, %", 100, "correlation"),
    "UncertainRisk": ("% of the tranche", 100, "expected_loss", "expected_loss_if_certain"),
    "ZeroCouponPrices": ("Spread, bp", 1e4, "fair_spread", "rating_based_spread"),
}


def words(name: object) -> str:
    """A field's name, as a heading."""
    return str(name).replace("_", " ").capitalize()


def _rows(result: Any, ax: Axes, unit: str, factor: float, *names: str) -> None:
    heading, labels = result._labels()
    columns = result._columns()
    marks.rows(ax, heading, labels, [(words(k), factor * columns[k]) for k in names], unit)


@singledispatch
def draw(result: Any, ax: Axes) -> None:
    _rows(result, ax, *BY_ROW[type(result).__name__])


def _by_tranche(result: Any, values: Any) -> marks.Series:
    return list(zip(map(str, result.tranches), values, strict=True))


@draw.register
def _(result: Analysis, ax: Axes) -> None:
    draw(result.profile, ax)


@draw.register
def _(result: LossProfile, ax: Axes) -> None:
    order = np.argsort(result.factor)
    series = _by_tranche(result, 100 * result.expected_loss[:, order])
    marks.lines(ax, result.factor[order], series, (FACTOR, "Expected loss, % of the tranche"))


@draw.register
def _(result: ConditionalRatings, ax: Axes) -> None:
    order = np.argsort(result.factor)
    series = _by_tranche(result, 100 * result.rated_value[:, order])
    marks.lines(ax, result.factor[order], series, (FACTOR, f"{words(result.scale.measure)}, %"))


@draw.register
def _(result: LossDistribution, ax: Axes) -> None:
    """Draws the distribution in bins that each hold the same number of a lattice's points."""
    losses = 100 * result.losses
    top = max(
        losses[min(int(np.searchsorted(np.cumsum(result.probabilities), 0.9995)), len(losses) - 1)],
        1e-3,
    )
    step = float(np.diff(losses).min(initial=top))
    width = step * np.ceil(top / 60 / step) if step > top / 1000 else top / 60
    edges = np.arange(0, top + 1.5 * width, width) - min(step, width) / 2
    ax.stairs(
        100 * np.histogram(losses, edges, weights=result.probabilities)[0],
        edges,
        fill=True,
        color=marks.BLUE,
    )
    ax.set(
        xlabel=_LOSS, ylabel=f"Probability per {width:.2g} points, %", xlim=(edges[0], edges[-1])
    )


def tail(results: Sequence[LossDistribution], ax: Axes, reach: float = 0.0) -> None:
    """The chance of a larger loss, as far as one in a million or the loss `reach`."""
    for result, color in zip(results, marks.colors(len(results)), strict=False):
        beyond = np.cumsum(result.probabilities[::-1])[::-1]  # of this loss or more
        shown = np.flatnonzero((beyond > 1e-6) | ((result.losses <= reach) & (beyond > 1e-12)))
        shown = np.union1d(shown[:: 1 + len(shown) // 1500], shown[-1:])
        x, y = np.append(0, 100 * result.losses[shown]), np.append(100, 100 * beyond[shown])
        ax.step(x, y, where="pre", color=color, label=f"Year {result.time:g}")
    ax.set(xlabel=_LOSS, ylabel="Probability of a larger loss, %", yscale="log")
    ax.set_xlim(left=0)
    marks.plain_ticks(ax.yaxis)
    if len(results) > 1:
        marks.legend(ax)


@draw.register
def _(result: LossesByState, ax: Axes) -> None:
    units = ("State of the economy, in percentiles from the worst", "Tranche")
    shares = np.vstack([result.share, result.pool_share])
    marks.heat_map(ax, shares, [*result.tranches, "Whole pool"], result._index()[1], units)


@draw.register
def _(result: LossCorrelation, ax: Axes) -> None:
    units = ("Correlation with the other deal's tranche", "Tranche")
    marks.heat_map(ax, result.correlation, result.tranches, result.other_tranches, units)


@draw.register
def _(result: DefaultTimes, ax: Axes) -> None:
    counts, edges = np.histogram(result.times[np.isfinite(result.times)], 40)
    ax.stairs(counts / len(result.times) / np.diff(edges), edges, fill=True, color=marks.BLUE)
    ax.set(xlabel="Years", ylabel="Defaults a year, on the mean path")


def make_up(pool: Pool, ax: Axes) -> None:
    bounds = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3]
    shares = np.bincount(np.searchsorted(bounds, pool.pd), pool.notional, 7) / pool.total_notional
    labels = [f"{100 * low:g}-{100 * high:g}%" for low, high in pairwise([0, *bounds, 1])]
    marks.bars(ax, "Default probability", labels, 100 * shares, "% of notional")


@draw.register
def _(result: PoolCheck, ax: Axes) -> None:
    make_up(result._pool, ax)


@draw.register
def _(result: SpreadsByCorrelation, ax: Axes) -> None:
    order = np.argsort(result.correlation)
    series = _by_tranche(result, 1e4 * result.par_spread[:, order])
    marks.lines(ax, 100 * result.correlation[order], series, ("Correlation, %", "Par spread, bp"))
    if (result.par_spread > 0).all():
        ax.set_yscale("log")
        marks.plain_ticks(ax.yaxis)


@draw.register
def _(result: NameDeltas, ax: Axes) -> None:
    series = _by_tranche(result, result.delta[:, np.argsort(result.delta[0])])
    units = (
        "Names, ranked by the first tranche's delta",
        "Delta, in money",
    )
    marks.lines(ax, 1 + np.arange(len(result.ids)), series, units)


@draw.register
def _(result: Calibration, ax: Axes) -> None:
    ends = 100 * result.detachment
    base = [
        np.nan if value is None else 100 * value for value in result._columns()["base_correlation"]
    ]
    marks.lines(
        ax,
        ends,
        [("Base", base)],
        ("Detachment point, % of the pool", "Correlation, %"),
        marker="o",
    )
    roots = result.compound_correlations
    x, y = np.repeat(ends, list(map(len, roots))), [100 * root for row in roots for root in row]
    ax.plot(x, y, "x", color=marks.ORANGE, label="Compound")
    ax.set(ylim=(0, 100), xlim=(0, 1.05 * ends.max()))
    marks.legend(ax)


@draw.register
def _(result: Entries, ax: Axes) -> None:
    series = list(zip(result.notes.tolist(), result.balance, strict=True))
    marks.lines(ax, result.time, series, ("Years", "Balance, in money"))
    ax.set_ylim(bottom=0)


@draw.register
def _(result: Returns, ax: Axes) -> None:
    levels = np.arange(1, 100) / 100
    series = list(zip(result.claims.tolist(), 100 * result.quantile(levels), strict=True))
    marks.lines(ax, 100 * levels, series, ("Percentile of outcomes", "Rate of return, % a year"))


def _grid(result: Grid, ax: Axes, unit: str, factor: float, name: str) -> None:
    """Curves along the last axis, if that is a quantity with several values."""
    axes = list(result._axes.items())
    if not axes or axes[-1][0] == "firm" or len(axes[-1][1]) == 1:
        return _rows(result, ax, unit, factor, name)
    (heading, x), order = axes[-1], np.argsort(axes[-1][1])
    names = [f"{words(axes[0][0])} {item}" for item in axes[0][1]] if len(axes) > 1 else [""]
    curves = factor * np.reshape(getattr(result, name), (len(names), -1))[:, order]
    across = (
        "Volatility, as a fraction a year"
        if heading == "volatility"
        else f"{words(heading)}, years"
    )
    return marks.lines(
        ax, np.asarray(x)[order], list(zip(names, curves, strict=True)), (across, unit)
    )


@draw.register
def _(result: DebtFigures, ax: Axes) -> None:
    _grid(result, ax, "Spread, bp", 1e4, "spread")


@draw.register
def _(result: Survival, ax: Axes) -> None:
    _grid(result, ax, "Real probability of survival, %", 100, "real")


@draw.register
def _(result: GainSweep, ax: Axes) -> None:
    _grid(result, ax, "Total gain, in money", 1, "total_gain")
