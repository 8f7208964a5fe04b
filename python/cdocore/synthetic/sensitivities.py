"""How tranches change in value when the whole market moves."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from cdocore.methods.interface import Method
from cdocore.model.arrays import Flags, Floats, ratio
from cdocore.model.copulas import Copula
from cdocore.model.discounting import Rate
from cdocore.model.pool import Pool
from cdocore.model.tranche import Tranche
from cdocore.risk.results import TrancheResult
from cdocore.synthetic.arbitrage import flag_arbitrage
from cdocore.synthetic.base_correlation import BaseCorrelation
from cdocore.synthetic.dated import Dated
from cdocore.synthetic.legs import PREMIUM_DAYS, QUARTERLY, SAME_TIME
from cdocore.synthetic.pricer import Pricer, Terms, Trade
from cdocore.synthetic.quoted_pool import BASIS_POINT, QuotedPool
from cdocore.synthetic.schedule import DAYS_PER_YEAR, Maturity, Schedule

#: The step in correlation and in recovery: one percentage point.
_POINT = 0.01


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sensitivities(Dated, TrancheResult):
    """The protection buyer's gain, in money, from each move. Each is a full repricing.

    Attributes:
        spread: From every name's spreads rising by ``bump``.
        index_hedge: The notional of protection on the whole pool that offsets that gain: negative
            to sell. Its size divided by the tranche's notional is the market's "delta".
        par_spread_change: The rise in the tranche's own par spread from the same move.
        correlation: From all correlations, or the base correlations, rising by 0.01.
        recovery: From all recoveries rising by 0.01, with spreads held.
        rate: From interest rates rising by 1 bp, with spreads held.
        theta: From one day passing without a default, with curves held by tenor. It includes the
            day's premium.
        arbitrage: As for `price`; the hedges of such a tranche may have the wrong sign.
        reliable: False where too few simulated paths hit the tranche to trust its figures.
    """

    spread: Floats
    index_hedge: Floats
    par_spread_change: Floats
    correlation: Floats
    recovery: Floats
    rate: Floats
    theta: Floats
    arbitrage: Flags
    reliable: Flags
    bump: float


def _correlation_pair(pricer: Pricer) -> tuple[Pricer, Pricer]:
    """Two pricers whose correlations are 0.01 apart, the lower one first. The step goes up from
    today's correlations, unless that would pass 1; then it ends at 1."""
    base, pool = pricer.base, pricer.model.pool
    now = pool.correlation if base is None else base.correlations

    def at(values: Floats) -> Pricer:
        if base is None:
            return pricer.on(pool.replace(correlation=values))
        return replace(pricer, base=BaseCorrelation(base.detachments, values))

    high = np.minimum(now + _POINT, 1.0)
    return pricer if (now <= 1 - _POINT).all() else at(high - _POINT), at(high)


def _theta(pricer: Pricer, coupon: Floats) -> Floats:
    """The change in the mark to market, less any premium that falls due overnight."""
    today = pricer.terms.maturity
    tomorrow: float | Schedule | None = None
    if isinstance(today, Schedule):
        day, date = 1 / PREMIUM_DAYS, today.trade_date + datetime.timedelta(1)
        if date < today.maturity:
            tomorrow = Schedule(date, today.maturity, holidays=today.holidays)
    else:
        day = min(1 / DAYS_PER_YEAR, today)
        tomorrow = today - day if today > day else None

    def with_accrued_at_par(deal: Pricer) -> Floats:
        """The buyer's value, with the accrued premium not discounted from the settlement date."""
        legs = deal.terms.legs
        return deal.worth(coupon) + coupon * legs.accrued * (1 - legs.settlement)

    change = -with_accrued_at_par(pricer) - day * coupon
    if tomorrow is None:
        return change
    later, pool = replace(pricer, terms=replace(pricer.terms, maturity=tomorrow)), pricer.model.pool
    if pool.maturity is not None:
        nearer = np.maximum(pool.maturity - 1 / DAYS_PER_YEAR, SAME_TIME)
        later = later.on(pool.replace(maturity=nearer))
    return change + with_accrued_at_par(later)


def sensitivities(
    pool: Pool,
    stack: Tranche | Iterable[Tranche],
    *,
    maturity: Maturity,
    rate: Rate,
    payments_per_year: int = QUARTERLY,
    coupon: ArrayLike | None = None,
    notional: ArrayLike = 1.0,
    bump: float = BASIS_POINT,
    write_down: bool = True,
    lost: float = 0.0,
    recovered: float = 0.0,
    base_correlation: BaseCorrelation | None = None,
    copula: Copula | None = None,
    method: Method | None = None,
) -> Sensitivities:
    """Each tranche's sensitivity to spreads, correlation, recovery, interest rates and time.

    The arguments are as for `price`. Without a ``coupon``, each tranche is struck at par.
    """
    terms = Terms.of(maturity, rate, payments_per_year, write_down, lost, recovered)
    pricer = Pricer.of(pool, stack, terms, base_correlation, copula, method)
    trade = Trade(pricer, coupon, notional)
    quoted = QuotedPool(pool, terms, bump)
    coupons = trade.coupon
    now = pricer.worth(coupons)

    widened = pricer.on(quoted.widened)
    low, high = _correlation_pair(pricer)
    # The step goes at most half way to a recovery of 1, at which no hazard would give the spread.
    recovery = pool.recovery + np.minimum(_POINT, (1 - pool.recovery) / 2)
    dearer, dearer_terms = quoted.with_rates(BASIS_POINT)
    gains = {
        "spread": widened.worth(coupons) - now,
        "correlation": high.worth(coupons) - low.worth(coupons),
        "recovery": pricer.on(quoted.with_recovery(recovery)).worth(coupons) - now,
        "rate": replace(pricer.on(dearer), terms=dearer_terms).worth(coupons) - now,
        "theta": _theta(pricer, coupons),
    }
    variants = {name: trade.in_money(gain) for name, gain in gains.items()}
    index_gain = np.array(quoted.swap_gains()[1])
    variants["index_hedge"] = 0.0 - ratio(variants["spread"], index_gain)
    variants["par_spread_change"] = ratio(*widened.values) - ratio(*pricer.values)
    flags = {"reliable": pricer.reliable(), "arbitrage": flag_arbitrage(pricer)}
    return pricer.result(Sensitivities, variants, bump=quoted.bump, **flags)
