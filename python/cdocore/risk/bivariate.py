"""Joint probabilities of two normal variables, accurate far into the tails."""

import numpy as np
from scipy import special

from cdocore.model.arrays import Floats, floats

#: A tanh-sinh quadrature rule on (0, 1), with 73 nodes. They gather toward the ends, where the
#: integrand is steep.
_STEPS = np.arange(-36, 37) / 12
_NODES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = np.pi / 12 * np.cosh(_STEPS) * _NODES * _NODES[::-1]


def excess_probability(first: Floats, second: Floats, correlation: Floats | float) -> Floats:
    """P(X < first, Y < second) less its value for independent standard normal X and Y.

    The derivative of that probability by the correlation is the joint density (Plackett, 1954).
    Integrating it from zero adds terms of one sign, so nothing cancels in the tails. The integral
    runs over the arcsine of the correlation, which removes the density's pole at 1.
    """
    # Beyond 40 the normal density underflows to zero, so clipping only removes infinities.
    a, b = (np.clip(limit, -40, 40)[..., None] for limit in (first, second))
    end = np.arcsin(np.asarray(correlation))[..., None]
    sine, cosine = np.sin(end * _NODES), np.cos(end * _NODES)
    density = np.exp(-(((a - sine * b) / cosine) ** 2 + b**2) / 2) / (2 * np.pi)
    return floats((end * density * _WEIGHTS).sum(axis=-1))
