"""Every correlation at which a smooth function is zero."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cdocore.model.arrays import Floats

#: Prices are smooth in the angle whose sine is the loading, also at correlations of 0 and 1.
_ANGLES = np.linspace(0, np.pi / 2, 13)


def _correlation(angle: float) -> float:
    return float(np.sin(angle) ** 2)


@dataclass(frozen=True)
class Roots:
    correlations: Floats  # rising
    lowest: float  # of the function, if it has no root
    highest: float


def all_roots(function: Callable[[float], float], negligible: float) -> Roots:
    """A grid finds the changes of sign. Two roots can hide between its points only beside a turn
    toward zero, so each such turn is followed to its tip."""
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
        # A smooth turn passes its nearest point by less than the rise to the next ones.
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
