"""Pools that many tests use, and calculations that owe nothing to the library."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import cdocore as cdo

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parents[1]
EXACT = json.loads((DATA / "exact_one_factor.json").read_text())["cases"]
SYNTHETIC = json.loads((DATA / "synthetic.json").read_text())
MARKET = cdo.Market(rate=0.04, sharpe_ratio=0.4)

HAMERLE = cdo.Pool.homogeneous(100, pd=0.0325, horizon=5, recovery=0.4, correlation=0.1)
HAMERLE_STACK = cdo.tranches([0, 0.04, 0.065, 0.115, 1])
INDEX = cdo.Pool.homogeneous(125, pd=0.05, horizon=5, recovery=0.4, correlation=0.3)
INDEX_STACK = cdo.tranches([0, 0.03, 0.07, 0.15, 1])

COPULAS = [cdo.Gaussian(), cdo.StudentT(4), cdo.DoubleT(4, 5)]
METHODS = [
    cdo.Recursion(),
    cdo.LargePool(),
    cdo.MonteCarlo(50_000, seed=1),
    cdo.MonteCarlo(50_000, seed=1, importance_sampling=True),
]

slow = pytest.mark.slow
#: For tests in which the t copula's two integrals take long.
COPULAS_T_SLOW = [COPULAS[0], pytest.param(COPULAS[1], marks=slow), COPULAS[2]]
few_hits_allowed = pytest.mark.filterwarnings("ignore:too few:cdocore.AccuracyWarning")


def slow_after(count, cases):
    """The cases of one parameter, of which the first so many run by default."""
    return [pytest.param(case, marks=[slow] * (k >= count)) for k, case in enumerate(cases)]


def label(value):
    """A short test id."""
    return type(value).__name__ + "-importance" * getattr(value, "importance_sampling", False)


def widths(stack):
    return np.array([tranche.width for tranche in stack])


def mixed_pool(names, seed=0, **changes):
    """Names that all differ, with losses that share no lattice."""
    rng = np.random.default_rng(seed)
    arguments = {
        "pd": np.exp(rng.uniform(np.log(0.005), np.log(0.15), names)),
        "correlation": rng.uniform(0.1, 0.4, names),
        "notional": rng.lognormal(0, 0.6, names),
        "recovery": rng.uniform(0.2, 0.6, names),
        "horizon": 5,
    }
    return cdo.Pool(**(arguments | changes))


def small_pool(**changes):
    """Six names that all differ, with hazard curves."""
    arguments = {
        "hazard": cdo.HazardCurve([2, 5], np.outer([1, 2, 3, 5, 8, 12], [0.008, 0.012])),
        "recovery": [0.2, 0.4, 0.6, 0.3, 0.5, 0.4],
        "notional": [1, 2, 1, 3, 2, 1],
        "correlation": [0.1, 0.2, 0.3, 0.4, 0.5, 0.25],
        "horizon": 5,
    }
    return cdo.Pool(**(arguments | changes))


def sampled_default_times(pool, paths, seed=0):
    """Paths x names under the one-factor Gaussian copula, with NumPy's generator."""
    rng = np.random.default_rng(seed)
    latent = np.sqrt(pool.correlation) * rng.standard_normal((paths, 1))
    latent += np.sqrt(1 - pool.correlation) * rng.standard_normal((paths, len(pool)))
    knots = np.concatenate([[0], pool.hazard.times[:-1], [1e6]])
    rates = np.broadcast_to(pool.hazard.rates, (len(pool), len(knots) - 1))
    gathered = np.pad(np.cumsum(rates * np.diff(knots), axis=1), [(0, 0), (1, 0)])
    needed = -stats.norm.logsf(latent)
    return np.column_stack(
        [np.interp(x, h, knots) for x, h in zip(needed.T, gathered, strict=True)]
    )


def mid_period_legs(lost, left, rate, length=0.25):
    """Hull's two legs, from the cumulative loss and the notional left at time 0 and each payment,
    on the last axis."""
    ends = length * np.arange(1, lost.shape[-1])
    middle = np.exp(-rate * (ends - length / 2))
    annuity = left[..., 1:] @ np.exp(-rate * ends) * length - np.diff(left) @ middle * length / 2
    return np.diff(lost) @ middle, annuity


def reference_case(name):
    case = EXACT[name]
    counts = [group["names"] for group in case["groups"]]
    columns = {
        key: np.repeat([group[key] for group in case["groups"]], counts)
        for key in ("pd", "recovery", "correlation")
    }
    rows = case["tranches"]
    stack = [cdo.Tranche(row["attachment"], row["detachment"]) for row in rows]
    expected = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    return cdo.Pool(horizon=5, **columns), stack, expected


def normal_nodes(count=401, reach=9.0):
    nodes = np.linspace(-reach, reach, count)
    weights = stats.norm.pdf(nodes)
    return nodes, weights / weights.sum()


def gaussian_conditional(pool, market):
    """Markets x names."""
    shift = np.sqrt(pool.correlation) * np.asarray(market)[:, None]
    return stats.norm.cdf((stats.norm.ppf(pool.pd) - shift) / np.sqrt(1 - pool.correlation))


def enumerate_outcomes(pool, conditional, weights):
    """The loss and the probability of every set of defaults, given states x names probabilities."""
    sizes = pool.notional * (1 - pool.recovery) / pool.notional.sum()
    losses, probabilities = np.zeros(1), np.asarray(weights, dtype=float)[:, None]
    for size, p in zip(sizes, conditional.T[:, :, None], strict=True):
        losses = np.concatenate([losses, losses + size])
        probabilities = np.hstack([probabilities * (1 - p), probabilities * p])
    return losses, probabilities.sum(axis=0)


def brute_force(pool, shift=0.0, nodes=401):
    market, weights = normal_nodes(nodes)
    return enumerate_outcomes(pool, gaussian_conditional(pool, market + shift), weights)


def tranche_losses(losses, stack):
    """Tranches x outcomes."""
    return np.array([np.clip((losses - t.attachment) / t.width, 0, 1) for t in stack])


def tail_figures(losses, probabilities, level):
    """Value at risk and expected shortfall, from their definitions as quantiles."""
    order = np.argsort(losses)
    losses, above = losses[order], np.cumsum(probabilities[order])
    in_tail = np.diff(np.maximum(above, level), prepend=level)
    return losses[np.searchsorted(above, level)], in_tail @ losses / (1 - level)


def statistics(losses, probabilities, stack, level=0.99):
    by_tranche = tranche_losses(losses, stack)
    mean = by_tranche @ probabilities
    tails = np.array([tail_figures(row, probabilities, level) for row in by_tranche])
    return {
        "hit_probability": (by_tranche > 1e-11) @ probabilities,
        "expected_loss": mean,
        "loss_std": np.sqrt((by_tranche - mean[:, None]) ** 2 @ probabilities),
        "value_at_risk": tails[:, 0],
        "expected_shortfall": tails[:, 1],
    }


def both_below(first, second, correlation):
    """The bivariate normal distribution function, by one-dimensional quadrature."""

    def density(x):
        rest = (second - correlation * x) / np.sqrt(1 - correlation**2)
        return stats.norm.pdf(x) * stats.norm.cdf(rest)

    return integrate.quad(density, -np.inf, first, epsabs=0, epsrel=1e-11)[0]


def all_pairs(count):
    return itertools.combinations(range(count), 2)


def assert_within_errors(result, expected, fields=None, sigmas=4.0):
    """Each figure lies within so many of its standard errors of the expected one."""
    for field in fields or expected:
        wanted = expected[field] if isinstance(expected, dict) else getattr(expected, field)
        slack = sigmas * getattr(result.standard_error, field) + 1e-12
        if not isinstance(expected, dict):
            slack += getattr(expected.numerical_error, field)
        miss = abs(getattr(result, field) - wanted)
        assert np.all(miss <= slack), f"{field}: off by {miss}, allowed {slack}"


def assert_samples_agree(result, field, samples):
    """The figure agrees with the mean of independent samples, given on their last axis."""
    noise = np.hypot(getattr(result.standard_error, field), stats.sem(samples, axis=-1))
    miss = abs(getattr(result, field) - samples.mean(axis=-1))
    assert np.all(miss <= 4 * noise + 1e-12), f"{field}: off by {miss}, noise {noise}"
