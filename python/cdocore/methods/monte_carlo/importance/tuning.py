"""Tunes importance sampling to the figures asked for.

The sampler is a mixture of the components that `proposals` suggests. If component k has the share
a_k, and its density is r_k times the real one, a path's weight is 1 / sum_k a_k r_k. A short pilot
run under all the components shows what each figure's variance would be for any shares, and the
shares are chosen to make the product of those variances least.

The pilot's paths are the same for every seed and enter no estimate. So the constants here affect
how small the errors are, and not what is estimated.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cdocore.methods.focus import Focus
from cdocore.methods.layers import edges_of
from cdocore.methods.monte_carlo.importance.proposals import Component, candidates
from cdocore.methods.monte_carlo.path_set import PathSet
from cdocore.model.arrays import Floats, ratio

_LEAST_PLAIN_SHARE = 0.1  # of the component that leaves the model alone, so no weight exceeds 10
_PILOT_PATHS = 8192
_FIRST_PILOT_PATH = 2**62  # far beyond the paths of any estimate
#: Paths that pay nothing add noise only through the sum of the weights, and stratification takes
#: most of that away. This is the part that is taken to remain; it is a tuned heuristic.
_UNPAID_NOISE = 0.2


def tune(plain: PathSet, focuses: Sequence[Focus]) -> list[Component]:
    """The mixture that should replace plain sampling. Each of the book's outputs has its focus."""
    market_mean, _ = plain.market
    components = candidates(plain.book, focuses[0], market_mean)
    if len(components) == 1:
        return components
    even = np.full(len(components), (1 - _LEAST_PLAIN_SHARE) / len(components))
    even[0] += _LEAST_PLAIN_SHARE
    pilot = replace(plain, seed=0, replicates=1, mixture=_with_shares(components, even))
    run = pilot.run(_FIRST_PILOT_PATH, _FIRST_PILOT_PATH + _PILOT_PATHS)
    drawn = run.one_round(with_ratios=True)
    densities = np.exp(np.minimum(drawn["log_ratios"], 300.0))  # capped far short of overflow
    weights = 1 / np.einsum("k,kp->p", even, densities)
    weights /= weights.sum()

    losses = drawn["losses"][:, -1]  # outputs x paths, at the last date
    payoffs = np.vstack([_payoffs(losses[k], weights, focus) for k, focus in enumerate(focuses)])
    means = np.einsum("fp,p->f", payoffs, weights)[:, None]
    noise = np.where(payoffs > 0, 1.0, _UNPAID_NOISE)
    squares = weights * ratio(payoffs - means, means) ** 2 * noise
    squares = squares[squares.any(axis=1)]
    if not len(squares):  # the pilot saw nothing to learn from
        return list(pilot.mixture)
    shares, variances = _best_shares(even, densities, squares)
    untwisted, others = _best_shares(even * [not c.twists for c in components], densities, squares)
    # Twisting slows every path, so it must cut some figure's variance by more than this factor. The
    # factor is a heuristic for the slowdown: 1.1 in a small pool, and 3.1 from 2,000 obligors on.
    slowdown = 1.1 + min(len(plain.book.first_loans) / 1000, 2)
    # Rounding drops the components that would hardly be used.
    shares = np.round(untwisted if (others <= variances * slowdown).all() else shares, 3)
    return _with_shares(components, shares / shares.sum())


def _with_shares(components: list[Component], shares: Floats) -> list[Component]:
    return [replace(c, share=share) for c, share in zip(components, shares, strict=True) if share]


def _payoffs(losses: Floats, weights: Floats, focus: Focus) -> Floats:
    """Figures x paths: whether each layer is hit, and then how much it loses.

    The layers are the tranches and all that lies above each quantile, since a quantile is known as
    well as the probability and the excess beyond it are. A quantile is set a little low, so that
    the paths that lose exactly that count as hits.
    """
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
    """The best shares, and the relative variance that they give each figure.

    Figure f has the variance V_f = sum over paths of squares_f / mixture, where the mixture is
    sum_k share_k * density_k, and the objective is sum_f log V_f. At the optimum it falls equally
    fast with every share in use. So each step scales a share by the square root of how fast the
    objective falls with it. The root damps the steps, and 25 steps are a fixed budget, not a test
    of convergence. A share that starts at zero stays there.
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
