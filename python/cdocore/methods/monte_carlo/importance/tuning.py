"""Tunes importance sampling to the figures asked for.

The sampler is a mixture of the `proposals`, and a path's weight is the real density over the whole
mixture's. A short pilot run under all of them shows what the variance of each figure would be for
any shares. The shares are chosen to make the product of those variances least.
The pilot's paths are the same for every seed and enter no estimate.
"""

from collections.abc import Sequence

import numpy as np

from cdocore import _core
from cdocore.methods.book import Book
from cdocore.methods.interface import Focus
from cdocore.methods.layers import edges_of
from cdocore.methods.monte_carlo.importance.proposals import Component, candidates
from cdocore.model.arrays import Floats, floats, ratio

_LEAST_PLAIN_SHARE = 0.1  # so that no weight exceeds 10
_PILOT_PATHS = 8192
_FIRST_PILOT_PATH = 2**62


def add_components(
    sampling: _core.Sampling, components: list[Component], shares: Floats, obligors: int
) -> None:
    twisted = any(len(component.log_odds) for component in components)
    for share, component in zip(shares, components, strict=True):
        odds = component.log_odds if len(component.log_odds) else np.zeros(obligors * twisted)
        sampling.add_component(share, component.shift, component.direction, odds)


def tune(
    book: Book,
    portfolio: _core.Portfolio,
    focuses: Sequence[Focus],
    market_mean: float,
    threads: int,
) -> tuple[list[Component], Floats]:
    """The components, the plain one first, and their shares. Each output has its focus."""
    components = candidates(book, focuses[0], market_mean)
    if len(components) == 1:
        return components, np.ones(1)
    even = np.full(len(components), (1 - _LEAST_PLAIN_SHARE) / len(components))
    even[0] += _LEAST_PLAIN_SHARE
    pilot = _core.Sampling(0, 1, market_mean, 1.0)
    add_components(pilot, components, even, len(book.first_loans))
    values = _core.simulate_round(portfolio, pilot, _FIRST_PILOT_PATH, _PILOT_PATHS, True, threads)
    rows = values.reshape(-1, _PILOT_PATHS)
    dates = book.thresholds.shape[1]
    densities = np.exp(np.minimum(rows[-len(components) :], 300.0))
    weights = 1 / np.einsum("k,kp->p", even, densities)
    weights /= weights.sum()

    payoffs = np.vstack(
        [_payoffs(rows[(k + 1) * dates - 1], weights, focus) for k, focus in enumerate(focuses)]
    )
    means = np.einsum("fp,p->f", payoffs, weights)[:, None]
    # Paths that pay nothing add noise only through the sum of the weights, and stratification
    # takes most of that away.
    squares = weights * ratio(payoffs - means, means) ** 2 * np.where(payoffs > 0, 1.0, 0.2)
    squares = squares[squares.any(axis=1)]
    if not len(squares):  # the pilot saw nothing to learn from
        return components, even
    shares, variances = _best_shares(even, densities, squares)
    shifts = np.array([not len(component.log_odds) for component in components])
    untwisted, others = _best_shares(even * shifts, densities, squares)
    # Twisting has to earn its cost, which is negligible only in a small pool.
    if (others <= variances * (1.1 + min(len(book.first_loans) / 1000, 2))).all():
        shares = untwisted
    shares = np.round(shares, 3)
    kept = np.flatnonzero(shares)
    return [components[k] for k in kept], floats(shares[kept] / shares.sum())


def _payoffs(losses: Floats, weights: Floats, focus: Focus) -> Floats:
    """Figures x paths. A quantile is as good as the probability and the excess beyond it."""
    order = np.argsort(-losses, kind="stable")
    beyond = np.searchsorted(np.cumsum(weights[order]), 1 - focus.levels)
    quantiles = losses[order][np.minimum(beyond, len(order) - 1)] * (1 - 1e-9)
    start = np.concatenate([focus.attachment, quantiles, [0.0]])[:, None]
    end = np.concatenate([focus.detachment, np.ones(len(quantiles) + 1)])[:, None]
    hit = losses > edges_of(start)
    amounts = hit * (np.minimum(losses, end) - start)
    # The last layer is the whole pool, whose mean counts when there are no tranches.
    return np.vstack([hit[:-1], amounts[:-1] if len(focus.attachment) else amounts])


def _best_shares(start: Floats, densities: Floats, squares: Floats) -> tuple[Floats, Floats]:
    """The shares and the relative variances they give. A share that starts at zero stays there.

    At the optimum the objective falls equally fast with every share in use, so each is scaled by
    how fast it falls with that one.
    """
    floor = _LEAST_PLAIN_SHARE * (np.arange(len(start)) == 0)
    free = start / start.sum()
    for _ in range(25):
        shares = floor + (1 - _LEAST_PLAIN_SHARE) * free
        mixture = np.einsum("k,kp->p", shares, densities)
        variances = np.einsum("fp,p->f", squares, 1 / mixture)
        pull = np.einsum("fp,f->p", squares, 1 / variances) / mixture / mixture
        free = free * np.sqrt(np.einsum("kp,p->k", densities, pull))
        free /= free.sum()
    return shares, variances
