"""An analysis in plain sentences."""

from collections.abc import Iterator

import numpy as np

from cdocore.model.pool import Pool
from cdocore.report.pool import obligor_shares
from cdocore.risk.analysis import Analysis
from cdocore.risk.ratings import NO_ANSWER
from cdocore.risk.shocks import Shock


def share(value: float) -> str:
    """Three digits; a percentage that is not quite 100 does not become it."""
    if 0 < abs(value) < 1e-5:
        return "under 0.001%"
    return "over 99.9%" if 0.9995 <= value < 1 else f"{100 * value:z.3g}%"


def _pool(analysis: Analysis) -> str:
    losses, level, pool = analysis.distribution, analysis.risk.confidence, analysis.pool
    text = (
        f"The pool is expected to lose {share(losses.mean)} of its notional by year "
        f"{losses.time:g}. In the worst {share(1 - level)} of outcomes it loses "
        f"{share(losses.value_at_risk(level))} or more."
    )
    if isinstance(pool, Pool) and len(shares := obligor_shares(pool)) > 10:
        text += f" Its ten largest obligors hold {share(shares[:10].sum())} of it."
    return text


def _timing(analysis: Analysis) -> Iterator[str]:
    ratings = analysis.ratings
    judged = np.flatnonzero(ratings.reliable & (analysis.risk.expected_loss > 0))
    if len(judged):
        k = judged[np.argmax(ratings.excess_share[judged])]
        rated = "" if ratings.rating[k] == NO_ANSWER else f", rated {ratings.rating[k]},"
        most = " Of all tranches it depends most on the economy." * (len(judged) > 1)
        yield (
            f"The {ratings.tranches[k]} tranche{rated} has {share(ratings.worst_state_share[k])} "
            "of its expected loss in the worst 1% of economies; an equally rated bond has "
            f"{share(ratings.bond_worst_state_share[k])}.{most}"
        )


def _prices(analysis: Analysis) -> Iterator[str]:
    prices = analysis.prices
    if not analysis.market.sharpe_ratio:
        yield (
            "The Sharpe ratio is 0, so prices hold no premium for systematic risk, and fair and "
            "rating-based prices agree."
        )
        return
    sold = prices.reliable & ((prices.attachment > 0) | (len(prices.tranches) == 1))
    gaps = np.where(sold, prices.rating_based - prices.fair, 0.0)
    if gaps[k := int(np.argmax(abs(gaps)))]:
        yield (
            f"Priced like an equally rated bond, the {prices.tranches[k]} tranche would cost "
            f"{prices.rating_based[k]:.2f} per 100; it is worth {prices.fair[k]:.2f}. Its fair "
            f"spread is {1e4 * prices.fair_spread[k]:,.1f} bp, against "
            f"{1e4 * prices.rating_based_spread[k]:,.1f} bp by rating."
        )
    if prices.arranger_gain and len(prices.tranches) > 1:
        verb = "gain" if prices.arranger_gain > 0 else "lose"
        yield (
            f"Selling all but the equity at rating-based prices would {verb} "
            f"{abs(prices.arranger_gain):.3g} per 100 of the pool."
        )


def _shocks(shocks: dict[str, Shock]) -> Iterator[str]:
    falls = [
        (int(n), k, words)
        for words, s in shocks.items()
        if s.notches is not None
        for k, n in enumerate(s.notches * s.reliable)
    ]
    if falls:
        notches, k, words = max(falls)
        worst = shocks[words]
        yield (
            f"With {words}, the {worst.tranches[k]} tranche falls from {worst.rating_before[k]} to "
            f"{worst.rating[k]}: the largest downgrade in the shocks below."
            if notches > 0
            else "None of the shocks below lowers a rating."
        )


def findings(analysis: Analysis, shocks: dict[str, Shock]) -> Iterator[str]:
    yield _pool(analysis)
    yield from _timing(analysis)
    yield from _prices(analysis)
    yield from _shocks(shocks)
    if doubtful := np.count_nonzero(~analysis.prices.reliable):
        yield (
            f"Too few simulated paths hit {doubtful} of the tranches, marked *, to trust their "
            "figures."
        )
