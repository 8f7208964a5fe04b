"""The parameters of random loss rates; see ``LossGivenDefault`` in portfolio.hpp.

Given the market's score z, a loan's loss rate is beta distributed with the mean
Phi(location - slope * z). The slope gives that mean the share of the recovery's variance that comes
from the market, the concentration gives the beta distribution the rest, and the location keeps the
loan's expected loss.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from cdocore import _core
from cdocore.methods.latent import Latent
from cdocore.model.arrays import Floats, bisect, distinct_rows
from cdocore.model.pool import Pool

#: The largest slope. At it, the loss rate is already nearly a step in the market.
_STEEPEST = 50.0


class LossRates(NamedTuple):
    """The columns of `Book.rates`, with one entry for each loan."""

    mean: Floats
    location: Floats
    slope: Floats  # zero if the market does not matter
    concentration: Floats  # the sum of the beta's two shapes; infinite if there is no scatter


def loss_rates(pool: Pool, latent: Latent, thresholds: Floats, threads: int) -> LossRates:
    """The parameters for defaults below the given thresholds."""
    mean = 1 - pool.recovery
    variance = pool.recovery_std**2
    from_market = variance * pool.recovery_correlation
    own = variance - from_market
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        concentration = (mean * (1 - mean) - from_market) / own - 1
    # Past 1e12 the scatter is below a millionth, and beta variates lose their accuracy.
    scatters = (own > 0) & (concentration < 1e12)
    concentration = np.where(scatters, np.maximum(concentration, 1e-12), np.inf)

    location, slope = np.zeros((2, len(pool)))
    # A variance below 1e-16 is lost in the rounding of `_slopes`. Equal loans are fitted once.
    moving = np.flatnonzero((from_market > 1e-16) & (thresholds > -np.inf))
    if len(moving):
        loading = pool._independent_loadings[:, 0]
        columns = mean, from_market, thresholds, loading, pool.correlation
        first, place = distinct_rows(*(column[moving] for column in columns))
        kinds = moving[first]
        names = latent.names(thresholds[kinds], loading[kinds], pool.correlation[kinds])
        slopes = _slopes(mean[kinds], from_market[kinds])
        locations = _core.loss_locations(
            copula=latent.core, names=names, means=mean[kinds], slopes=slopes, threads=threads
        )
        location[moving], slope[moving] = locations[place], slopes[place]
    return LossRates(mean, location, slope, concentration)


def _slopes(mean: Floats, variance: Floats) -> Floats:
    """The slopes at which Phi(location - slope * market) has this mean and variance.

    The variance is m (1 - m) - 2 T(Phi^-1(m), 1 / sqrt(1 + 2 slope^2)), with Owen's T function.
    """
    score = special.ndtri(mean)

    def variance_at(slope: Floats) -> Floats:
        return mean * (1 - mean) - 2 * special.owens_t(score, 1 / np.sqrt(1 + 2 * slope**2))

    bounds = np.zeros_like(mean), np.full_like(mean, _STEEPEST)
    return bisect(lambda slope: variance_at(slope) >= variance, *bounds, steps=50)
