"""Swaps that pay the loss on a basket's first, second, ... default."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cdocore.methods.interface import Method
from cdocore.model import limits
from cdocore.model.arrays import Flags, Floats, Integers, ratio
from cdocore.model.copulas import Copula
from cdocore.model.curves import HazardCurve
from cdocore.model.discounting import Rate
from cdocore.model.errors import InputError
from cdocore.model.pool import Pool, as_pool
from cdocore.model.tranche import tranches
from cdocore.risk.results import Result
from cdocore.risk.study import judge_hits
from cdocore.synthetic.dated import Dated
from cdocore.synthetic.legs import QUARTERLY, Quotes, position
from cdocore.synthetic.pricer import Pricer, Terms
from cdocore.synthetic.schedule import Maturity

#: The relative step of a finite difference. A name's default is moved earlier by this share of its
#: time, to find how often it is the one that triggers each rank.
_NUDGE = 1e-6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BasketPrices(Quotes, Dated, Result):
    """The fields of `Quotes` for each rank, first-to-default first, and these.

    Attributes:
        rank: From 1 to the number of names.
        trigger_probability: The probability that at least that many names default by maturity.
        reliable: False where too few simulated paths reach the rank to trust its figures.
    """

    rank: Integers
    trigger_probability: Floats
    reliable: Flags

    def _index(self) -> tuple[str, Any]:
        return "rank", self.rank


def _check_basket(pool: Pool, method: Method | None) -> None:
    limits.BASKET.check(len(as_pool(pool)), "the basket has")
    if len(pool._obligors()[0]) < len(pool):
        raise InputError("the pool has several loans of one obligor; a basket lists each name once")
    if pool.recovery_correlation.any():
        raise InputError(
            "a basket cannot take a recovery_correlation, which is set for losses by a date and "
            "not for their order; use pool.replace(recovery_correlation=0)"
        )
    if isinstance(method, Method) and not method._has_single_defaults:
        name = type(method).__name__
        raise InputError(f"{name} has no single defaults to rank; use Recursion or MonteCarlo")


def _mean_payoffs(counter: Pricer, payoffs: Floats) -> tuple[Floats, Floats]:
    """The mean payoff of each rank, given that it is triggered in each period.

    Names lose different amounts, so the payoff depends on which name is the k-th to default. If
    name i alone defaults earlier by a share e of its time, the probability of at least k defaults
    by time t rises by e t f(t), where f is the density of name i triggering rank k. So the method's
    deltas give these densities, and the mean payoff is their integral over the period with the
    payoffs as weights, divided by the unweighted integral.

    Both results are variants x periods x ranks. The first integrates by a three-point Gauss rule
    and the second by the midpoint rule, so their difference estimates the error.
    """
    pool, times = counter.model.pool, counter.terms.legs.times
    ends = np.empty(0) if pool.maturity is None else pool.maturity
    # The integral is cut wherever a hazard jumps. The first period is cut further toward time zero,
    # where the chance of each name being first changes fastest. Those cuts are a heuristic.
    early = times[1] / np.array([2, 4, 16, 64, 256])
    breaks = np.concatenate([times, pool.hazard.times, ends, early])
    edges = np.unique(np.round(breaks[breaks <= times[-1]], 12))
    nodes, weights = np.polynomial.legendre.leggauss(3)
    half = np.diff(edges)[:, None] / 2
    when = edges[:-1, None] + half * (1 + nodes)
    hazard = HazardCurve(pool.hazard.times / (1 + _NUDGE), pool.hazard.rates * (1 + _NUDGE))
    sooner = pool.replace(hazard=hazard, maturity=ends / (1 + _NUDGE) if len(ends) else None)
    versions = [counter.model, counter.model.with_pool(sooner)]
    deltas = counter.method._deltas(versions, counter.loss_slices[0].focus, when.ravel())
    both = np.array([np.ones(len(pool)), payoffs])
    # These sums over the names are times x (count, payoff) x variants x ranks. A density is
    # negative only by rounding or sampling, and then counts as zero.
    sums = np.array([np.einsum("vnk,pn->pvk", np.maximum(d[:, 0], 0), both) for d in deltas])
    sums = sums.reshape(*when.shape, *sums.shape[1:])
    periods = np.searchsorted(when[:, 1], times[:-1])

    def mean(rule: Floats) -> Floats:
        pieces = np.einsum("tn,tnpvk->pvtk", half * rule / when, sums)
        count, amount = np.add.reduceat(pieces, periods, axis=2)
        # A rank with next to no density is only reached by names that default at the same moment,
        # so it takes the payoff of the last rank before it that has one.
        seen = count > 1e-9 * count.sum(axis=-1, keepdims=True)
        last = np.maximum.accumulate(np.where(seen, np.arange(len(pool)), 0), axis=-1)
        found = np.where(seen, ratio(amount, count), payoffs.mean())
        return np.take_along_axis(found, last, axis=-1)

    midpoint = np.array([0.0, 2.0, 0.0])  # all of the weight is on the middle node
    return mean(weights), mean(midpoint)


def nth_to_default(
    pool: Pool,
    *,
    maturity: Maturity,
    rate: Rate,
    payments_per_year: int = QUARTERLY,
    coupon: ArrayLike | None = None,
    notional: ArrayLike = 1.0,
    copula: Copula | None = None,
    method: Method | None = None,
) -> BasketPrices:
    """The swap of each rank: it pays the loss on the name that is nth to default, and then ends.

    It also ends once so many loans have been repaid that too few are left to trigger it. Figures
    are per unit of the names' average notional. The arguments are as for `price`, with
    ``coupon`` and ``notional`` by rank.
    """
    _check_basket(pool, method)
    count = len(pool)
    terms = Terms.of(maturity, rate, payments_per_year, write_down=False)
    coupons, notionals = position(coupon, notional, count, "rank")
    # When each default loses 1, rank k is the tranche from k - 1 to k.
    counting = pool.replace(notional=np.ones(count), recovery=0.0, recovery_std=0.0)
    stack = tranches(np.arange(count + 1) / count)
    counter = Pricer.of(counting, stack, terms, None, copula, method)
    triggered, (_, annuity) = counter.lost, counter.values
    payoffs = pool.notional / pool.total_notional * count * (1 - pool.recovery)
    rules = (payoffs[:1],) * 2 if (payoffs == payoffs[0]).all() else _mean_payoffs(counter, payoffs)

    def quotes(mean_payoff: Floats) -> dict[str, Floats]:
        paid = np.cumsum(np.diff(triggered, axis=1) * mean_payoff, axis=1)
        protection = np.einsum("vtc,t->vc", paid, terms.legs.protection[1:])
        return terms.legs.quotes(protection, annuity, coupons, notionals)

    fine, coarse = map(quotes, rules)
    ranks = np.arange(1, count + 1)
    return BasketPrices._of(
        counter.method,
        fine | {"trigger_probability": triggered[:, -1]},
        {name: abs(fine[name][0] - coarse[name][0]) for name in fine},
        rank=ranks,
        reliable=judge_hits(counter.hits(), [f"rank {rank}" for rank in ranks]),
        _maturity=terms.maturity,
    )
