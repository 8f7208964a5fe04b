"""Joint moments of two deals, for the methods that do not sample.

Deals without common names are independent given the market, so the mean of a product is the
integral over the market of the product of the conditional means.
"""

import numpy as np

from cdocore.methods.interface import Method, Pair, Products, deviations
from cdocore.model.arrays import Floats, floats
from cdocore.model.errors import InputError

_TOLERANCE = 1e-8
_MOST_PANELS = 400
_ORDER = 16
# Clenshaw-Curtis rules. They include a panel's ends, so no step of a profile slips through.
_NODES = -np.cos(np.pi * np.arange(_ORDER + 1) / _ORDER)


def _weights(nodes: Floats) -> Floats:
    """The weights that integrate polynomials exactly on these nodes."""
    degree = len(nodes) - 1
    integrals = 2.0 * (np.arange(degree + 1) == 0)
    return floats(np.linalg.solve(np.polynomial.legendre.legvander(nodes, degree).T, integrals))


class Integrating(Method):
    """A method that can integrate over the market."""

    def _products(self, pair: Pair) -> Products:
        if not pair.independent_given_market:
            raise InputError(
                f"{type(self).__name__} needs two deals that share nothing but the market, and "
                "these share names or a common shock; use MonteCarlo"
            )
        fine, coarse = _weights(_NODES), np.zeros(_ORDER + 1)
        coarse[::2] = _weights(_NODES[::2])
        edges = np.linspace(-9, 9, 13)
        middle, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        done: list[tuple[Floats, ...]] = []
        total: Floats | float = 0.0
        for depth in range(40):
            markets = middle[:, None] + half[:, None] * _NODES
            density = half[:, None] * np.exp(-(markets**2) / 2) / np.sqrt(2 * np.pi)
            means, squares = self._conditional_moments(pair, markets)

            watched = np.concatenate([means, means**2], axis=-1) * density[..., None]
            value = np.einsum("pnf,n->pf", watched[0], fine)
            error = abs(value - np.einsum("pnf,n->pf", watched[0], coarse))
            # Halving cannot remove the error of the conditional figures themselves.
            noise = np.einsum("vpnf,n->pf", abs(deviations(watched)), fine)
            allowed = _TOLERANCE * (total + value.sum(axis=0)) + noise + 1e-18
            open_ = (error > allowed).any(axis=1) & (depth < 39) & (len(middle) < _MOST_PANELS)

            weights = np.tile(density * fine, (len(means), 1, 1))
            weights[1] = density * coarse
            done.append(tuple(array[:, ~open_] for array in (weights, means, squares)))
            total = total + value[~open_].sum(axis=0)
            if not open_.any():
                break
            half = np.repeat(half[open_] / 2, 2)
            middle = np.repeat(middle[open_], 2) + np.tile([-1, 1], open_.sum()) * half

        weights, means, squares = (
            np.concatenate(arrays, axis=1) for arrays in zip(*done, strict=True)
        )
        weights = weights[..., None] / weights.sum(axis=(1, 2))[:, None, None, None]
        split = 2 * len(pair.focuses[0].attachment)
        cross = np.einsum("vpni,vpnj->vij", (weights * means)[..., :split], means[..., split:])
        return Products(
            self, (weights * means).sum(axis=(1, 2)), (weights * squares).sum(axis=(1, 2)), cross
        )

    def _conditional_moments(self, pair: Pair, markets: Floats) -> tuple[Floats, Floats]:
        """Variants x panels x nodes x figures: their means and mean squares."""
        means, squares = [], []
        for model, focus in zip(pair.models, pair.focuses, strict=True):
            layers = self._given_market(model, focus, markets.ravel())
            loss = layers.expected_loss(focus.attachment, focus.detachment)
            hit = layers.hit_probability(focus.attachment)
            means += [loss, hit]
            squares += [loss**2 + layers.loss_std(focus.attachment, focus.detachment) ** 2, hit]
        shape = (len(means[0]), *markets.shape, -1)
        return np.concatenate(means, -1).reshape(shape), np.concatenate(squares, -1).reshape(shape)
