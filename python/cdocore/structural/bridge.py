"""Builds a `Pool` from the debt of firms."""

import inspect
import math
from typing import Any

import numpy as np

from cdocore.model import checks
from cdocore.model.curves import HazardCurve
from cdocore.model.errors import InputError
from cdocore.model.market import Market
from cdocore.model.pool import Pool
from cdocore.structural.firm import VOLATILITY, Firm, FirmModel
from cdocore.structural.outcome import Outcome

_POINTS_PER_YEAR = 4
#: The arguments of `Pool` that come from the firms, so that the caller may not give them.
_OWN = ("pd", "hazard", "correlation", "loadings")


def _market_volatility(market: Market, given: float | None) -> float:
    if given is None:
        if not (market.risk_premium and market.sharpe_ratio):
            raise InputError(
                "correlations need the market's volatility; give market_volatility, or a Market "
                "with both a risk_premium and a sharpe_ratio"
            )
        given = market.risk_premium / market.sharpe_ratio
    return checks.number("market_volatility", given, VOLATILITY)


def to_pool(
    firm: Firm,
    market: Market,
    *,
    horizon: float,
    market_volatility: float | None = None,
    risk_neutral: bool = False,
    model: FirmModel | None = None,
    **arguments: Any,
) -> Pool:
    """A pool of the firms' debt, for the rest of the library.

    A name's default probability by each quarter is that of its debt if it fell due then, but never
    more than at a later one. Its loading on the market is beta times the market's volatility over
    its own (Hamerle et al., 2009, eq. 6).

    Args:
        market_volatility: By default the market's risk premium over its Sharpe ratio.
        risk_neutral: Gives the probabilities that `cdocore.synthetic` needs, not the real ones.
        arguments: Others of `Pool`. By default the notional is the debt, and the recovery is the
            one that keeps the model's expected loss at the horizon.
    """
    end = checks.number("horizon", horizon, checks.YEARS)
    for name in sorted(arguments.keys() & _OWN):
        raise InputError(
            f"to_pool takes no {name}; default risk and correlation come from the firms"
        )
    checks.keywords(
        "to_pool", arguments, [k for k in inspect.signature(Pool).parameters if k not in _OWN]
    )
    times = np.append(
        np.arange(1, math.ceil(end * _POINTS_PER_YEAR - 1e-9)) / _POINTS_PER_YEAR, end
    )
    outcome = Outcome.of(firm, market, model, times, 1)
    debt = np.atleast_1d(firm._debt())
    if checks.flag("risk_neutral", risk_neutral):
        outcome = outcome.risk_neutral
    volatility = _market_volatility(market, market_volatility)
    loading = firm.beta * volatility / firm.volatility
    words = f"at least its part from the market, which is |beta| times {volatility:g}"
    checks.require("volatility", firm.volatility, abs(loading) <= 1 + 1e-12, words)
    loading = np.atleast_1d(np.clip(loading, -1, 1))

    log_pd = np.atleast_2d(outcome.default_probability(outcome.debt))
    log_loss = np.atleast_2d(outcome.loss(0.0, outcome.debt))
    # A hazard curve needs cumulative probabilities that stay below 1 and never fall.
    pd = np.minimum.accumulate(np.minimum(np.exp(log_pd), 1 - 2**-53)[:, ::-1], axis=1)[:, ::-1]
    own: dict[str, Any] = {
        "notional": debt,
        "recovery": -np.expm1(np.minimum(log_loss - log_pd, 0.0)[:, -1]) + 0.0,
        "ids": firm.ids,
    }
    own |= {"loadings": loading[:, None]} if (loading < 0).any() else {"correlation": loading**2}
    curve = HazardCurve.from_default_probabilities(times, pd)
    return Pool(horizon=end, hazard=curve, **(own | arguments))
