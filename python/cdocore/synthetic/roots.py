"""Every correlation at which a smooth function is zero."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cdocore.model.arrays import Floats

#: The search runs over the angle whose sine is the factor loading, because prices are smooth in it
#: even at correlations of 0 and 1. The number of points is a heuristic.
_ANGLES = np.linspace(0, np.pi / 2, 13)


def _correlation(angle: float) -> float:
    return float(np.sin(angle) ** 2)


@dataclass(frozen=True)
class Roots:
    """The correlations at which a function is zero, and the range of the values that were seen. If
    there is no root, that range tells the user what the model can reach."""

    correlations: Floats  # rising
    lowest: float
    highest: float


def all_roots(function: Callable[[float], float], negligible: float) -> Roots:
    """The roots of a function of the correlation, where values up to `negligible` count as zero.

    A grid finds the changes of sign, and Brent's method refines each. Two roots can also hide
    between grid points, where the function turns toward zero and back. So the extremum of each such
    turn is found and added to the grid.
    """
    from scipy import optimize

    def at(angle: float) -> float:
        return function(_correlation(angle))

    points = {angle: at(angle) for angle in _ANGLES.tolist()}
    values = np.array(list(points.values()))
    if np.ptp(values) <= negligible:
        return Roots(np.empty(0), values.min(), values.max())
    for k, value in enumerate(values):
        near = slice(max(k - 1, 0), k + 2)
        sign = np.sign(value)
        # A smooth function overshoots the grid point nearest to its extremum by less than it
        # differs from the neighbours. A turn that is further from zero than that hides no root.
        turns = (sign * values[near] >= abs(value)).all()
        if turns and negligible < abs(value) < np.ptp(values[near]):
            tip = optimize.minimize_scalar(
                lambda angle, sign=sign: sign * at(angle),
                bounds=tuple(_ANGLES[near][[0, -1]]),
                method="bounded",
                options={"xatol": 1e-6},
            )
            points[float(tip.x)] = sign * tip.fun
    ordered = [(a, 0.0 if abs(v) <= negligible else v) for a, v in sorted(points.items())]
    roots = [angle for angle, value in ordered if value == 0]
    roots += [
        optimize.brentq(at, left, right, xtol=1e-11)
        for (left, before), (right, after) in pairwise(ordered)
        if np.sign(before) * np.sign(after) < 0
    ]
    found = np.array([_correlation(angle) for angle in sorted(roots)])
    return Roots(found, min(points.values()), max(points.values()))
