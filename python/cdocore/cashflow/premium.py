"""The premium for systematic risk, for payments on many dates."""

import math

import numpy as np
from scipy import special

from cdocore.model.arrays import Floats
from cdocore.model.curves import AT_ONCE, HazardCurve
from cdocore.model.pool import Pool


def risk_neutral(pool: Pool, times: Floats, sharpe_ratio: float) -> tuple[Pool, float]:
    """A pool and a mean of the market factor under which defaults by each time t are as likely as
    if that mean were -sharpe_ratio * sqrt(t), as it is for a zero-coupon claim.

    A path has one factor for all dates. So the mean is that for the loans' mean maturity, and each
    loan's threshold makes up the difference at other dates. Defaults under the Gaussian copula do
    not depend on that choice.
    """
    life = float(np.average(pool._lives(times[-1]), weights=pool.notional))
    knots = np.union1d(times, [round(life, 6)]) if abs(times - life).min() > 1e-6 else times
    moves = sharpe_ratio * pool._independent_loadings[:, :1] * (np.sqrt(knots) - math.sqrt(life))
    scores = special.ndtri(pool.hazard._probability(knots[None, :])) + moves
    gathered = np.minimum(-special.log_ndtr(-np.maximum.accumulate(scores, axis=1)), 1e4)
    rates = np.diff(gathered, prepend=0.0) / np.diff(knots, prepend=0.0)
    rates = np.where(pool._loss_probability(np.array([1e-12])) == 1, AT_ONCE, rates)
    return pool.replace(hazard=HazardCurve(knots, rates)), -sharpe_ratio * math.sqrt(life)
