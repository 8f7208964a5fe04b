"""The premium for systematic risk, for payments on many dates."""

import math

import numpy as np
from scipy import special

from cdocore.cashflow.collateral import in_default
from cdocore.model.arrays import Floats
from cdocore.model.curves import AT_ONCE, HazardCurve
from cdocore.model.pool import Pool


def risk_neutral(pool: Pool, times: Floats, sharpe_ratio: float) -> tuple[Pool, float]:
    """A pool and a mean of the market factor under which defaults by each time t are as likely as
    if that mean were -sharpe_ratio * sqrt(t), as it is for a zero-coupon claim.

    A path has one factor for all dates. So the mean is that for the loans' mean maturity, and each
    loan's threshold makes up the difference at other dates. Defaults under the Gaussian copula do
    not depend on that choice.

    With that maturity T, a loan with the market loading a and the default probability p(t) gets
    the probability Phi(Phi^-1(p(t)) + sharpe_ratio * a * (sqrt(t) - sqrt(T))).
    """
    life = float(np.average(pool._lives(times[-1]), weights=pool.notional))
    # T is a knot too, unless a payment date is so near that a hazard rate between them is noise.
    knots = np.union1d(times, [round(life, 6)]) if abs(times - life).min() > 1e-6 else times
    moves = sharpe_ratio * pool._independent_loadings[:, :1] * (np.sqrt(knots) - math.sqrt(life))
    scores = special.ndtri(pool.hazard._probability(knots[None, :])) + moves
    # The cumulative hazard, -log(1 - p), may not fall. The cap keeps it finite where default is
    # certain, and changes no probability, since exp(-1e4) is 0 as a double.
    gathered = np.minimum(-special.log_ndtr(-np.maximum.accumulate(scores, axis=1)), 1e4)
    rates = np.diff(gathered, prepend=0.0) / np.diff(knots, prepend=0.0)
    rates = np.where(in_default(pool)[:, None], AT_ONCE, rates)
    return pool.replace(hazard=HazardCurve(knots, rates)), -sharpe_ratio * math.sqrt(life)
