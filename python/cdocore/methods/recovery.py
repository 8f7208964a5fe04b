"""The parameters of random loss rates; see ``LossGivenDefault`` in portfolio.hpp."""

import numpy as np
from scipy import special

from cdocore import _core
from cdocore.methods.latent import Latent
from cdocore.model.arrays import Floats, bisect, distinct_rows
from cdocore.model.pool import Pool

MEAN, LOCATION, SLOPE, CONCENTRATION = range(4)
_STEEPEST = 50.0


def loss_rates(pool: Pool, latent: Latent, thresholds: Floats, threads: int) -> Floats:
    """Names x (mean, location, slope, concentration), for defaults below the given thresholds."""
    mean = 1 - pool.recovery
    rates = np.zeros((len(pool), 4))
    rates[:, MEAN] = mean
    variance = pool.recovery_std**2
    from_market = variance * pool.recovery_correlation
    own = variance - from_market
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        concentration = (mean * (1 - mean) - from_market) / own - 1
    # Past 1e12 the scatter is below a millionth, and beta variates lose their accuracy.
    scatters = (own > 0) & (concentration < 1e12)
    rates[:, CONCENTRATION] = np.where(scatters, np.maximum(concentration, 1e-12), np.inf)

    moving = np.flatnonzero((from_market > 1e-16) & (thresholds > -np.inf))
    if len(moving):
        columns = [
            mean,
            from_market,
            thresholds,
            pool._independent_loadings[:, 0],
            pool.correlation,
        ]
        first, place = distinct_rows(*(column[moving] for column in columns))
        means, variances, *name = (column[moving[first]] for column in columns)
        slopes = _slopes(means, variances)
        locations = _core.loss_locations(latent.core, latent.names(*name), means, slopes, threads)
        rates[moving, SLOPE] = slopes[place]
        rates[moving, LOCATION] = locations[place]
    return rates


def _slopes(mean: Floats, variance: Floats) -> Floats:
    """The slopes at which Phi(location - slope * market) has this mean and variance."""
    score = special.ndtri(mean)

    def variance_at(slope: Floats) -> Floats:
        return mean * (1 - mean) - 2 * special.owens_t(score, 1 / np.sqrt(1 + 2 * slope**2))

    bounds = np.zeros_like(mean), np.full_like(mean, _STEEPEST)
    return bisect(lambda slope: variance_at(slope) >= variance, *bounds, steps=50)
