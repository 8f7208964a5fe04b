"""What a pool is made of."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from cdocore.model.arrays import Floats
from cdocore.model.pool import Pool
from cdocore.report.blocks import Blocks, Chart, Column, Fact, Style, Table, money, plain, points

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COUNT = Style("{:,.0f}".format, "#,##0")
_GROUPS_SHOWN = 7


def obligor_shares(pool: Pool) -> Floats:
    """Each obligor's share of the notional, largest first."""
    return np.sort(pool._by_obligor(pool.notional))[::-1] / pool.total_notional


def _groups(pool: Pool) -> dict[str, tuple[list[str], Floats]]:
    """The largest groups of up to three labels that have few values."""
    found: dict[str, tuple[list[str], Floats]] = {}
    for heading, labels in pool.labels.items():
        names, member = np.unique(labels, return_inverse=True)
        if 1 < len(names) <= min(60, len(pool) / 2) and len(found) < 3:
            shares = np.bincount(member, pool.notional) / pool.total_notional
            order = np.argsort(-shares, kind="stable")
            shown = order if len(order) <= _GROUPS_SHOWN + 1 else order[:_GROUPS_SHOWN]
            rest = [shares[order[len(shown) :]].sum()] * (len(shown) < len(order))
            texts = [name or "(empty)" for name in names[shown]] + [
                f"{len(order) - len(shown)} others"
            ] * len(rest)
            found[heading] = texts, np.append(shares[shown], rest)
    return found


def _draw(pool: Pool, groups: dict[str, tuple[list[str], Floats]]) -> Callable[["Figure"], None]:
    def draw(figure: "Figure") -> None:
        from cdocore.report import charts, marks

        shape = 1 + (len(groups) > 1), 1 + bool(groups)
        charts.make_up(pool, figure.add_subplot(*shape, 1))
        for k, (heading, (names, shares)) in enumerate(groups.items(), start=2):
            marks.bars(
                figure.add_subplot(*shape, k),
                marks.label(heading),
                names,
                100 * shares,
                "% of notional",
            )

    return draw


def make_up(pool: Pool, missing: tuple[str, ...] = ()) -> Blocks:
    """The facts, table and chart that describe a pool, without the figures that are `missing`."""
    shares = obligor_shares(pool)
    yield Fact("Obligors", len(shares), _COUNT)
    yield Fact("Notional", pool.total_notional, money)
    yield Fact("Equal obligors that would be as diverse", 1 / np.square(shares).sum(), _COUNT)
    yield Fact("Largest obligor, % of notional", shares[0], points)
    yield Fact("Ten largest, % of notional", shares[:10].sum(), points)
    if pool.maturity is not None:
        yield Fact(
            "Mean maturity, in years", np.average(pool.maturity, weights=pool.notional), plain
        )
        early = pool.notional[pool.maturity < pool.horizon].sum() / pool.total_notional
        yield Fact("Repaid before the horizon unless it defaults, %", early, points)
    names = {
        f"Default probability in {pool.horizon:g} years": "pd",
        "Recovery": "recovery",
        "Correlation": "correlation",
    }
    shown = {words: getattr(pool, name) for words, name in names.items() if name not in missing}
    figures = {
        "Weighted\nmean": [np.average(values, weights=pool.notional) for values in shown.values()],
        "Lowest": [values.min() for values in shown.values()],
        "Highest": [values.max() for values in shown.values()],
    }
    yield Table(
        "The names, in %", "", list(shown), [Column(k, v, points) for k, v in figures.items()]
    )
    groups = _groups(pool)
    yield Chart("Where the notional lies", _draw(pool, groups), 4.0 if len(groups) > 1 else 2.1)
