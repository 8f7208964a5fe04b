"""Ratings at a point in time against ratings through the cycle (Rajani, 2011)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from cdocore.methods.interface import Method
from cdocore.methods.pool_model import PoolModel
from cdocore.methods.variants import deviations
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, Labels, floats, ratio
from cdocore.model.copulas import Copula
from cdocore.model.errors import warn
from cdocore.model.ratings import Scale
from cdocore.model.second_layer import AnyPool
from cdocore.model.tranche import Tranche
from cdocore.risk.ratings import Rated
from cdocore.risk.study import Study, factor_values
from cdocore.risk.unused_terms import warn_of_unused_terms

#: A downgrade is sought for forecasts within this many standard deviations of zero.
_FARTHEST = 10.0
#: The step in the forecast of the finite difference that gives the slope at a downgrade.
_STEP = 0.1
_STRESS = checks.Range("a probability from 1e-6 to 0.5", 1e-6, 0.5)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ConditionalRatings(Rated):
    """How each tranche's rating follows the economy.

    Attributes:
        factor: The forecasts of the market factor.
        through_the_cycle: By tranche, the rating without a forecast.
        point_in_time: Tranches x forecasts: the rating given each.
        rated_value: Tranches x forecasts: the hit probability or expected loss behind it.
        downgrade_factor: The forecast below which the point-in-time rating is the worse of the two.
            It is -inf if that never happens above -10, and inf if it does up to 10.
        reliable: False where too few simulated paths hit the tranche to trust its figures.
    """

    factor: Floats
    through_the_cycle: Labels
    downgrade_factor: Floats
    point_in_time: Labels
    rated_value: Floats
    reliable: Flags

    def _columns(self) -> dict[Any, Any]:
        columns = {name: value for name, value in super()._columns().items() if name != "factor"}
        forecasts = zip(self.factor, self.point_in_time.T, strict=True)
        return columns | {f"point_in_time at {z:g}": ratings for z, ratings in forecasts}


def conditional_ratings(
    pool: AnyPool,
    stack: Tranche | Iterable[Tranche],
    *,
    factor: ArrayLike = (-3, -2, -1, 0, 1),
    factor_std: float = 0.0,
    stress: float | None = None,
    scale: Scale | None = None,
    copula: Copula | None = None,
    method: Method | None = None,
) -> ConditionalRatings:
    """Each tranche's rating given forecasts of the market factor, and where it is downgraded.

    Given a forecast, the factor is normal around it with ``factor_std``, the forecast's error.
    Without one it is standard normal. A rating averages over that distribution, unless ``stress``
    names a quantile of it, such as 0.05, at which to read the rating instead.
    """
    warn_of_unused_terms(pool)
    forecasts = factor_values(factor)
    deviation = checks.number("factor_std", factor_std, checks.FRACTION)
    study = Study(PoolModel.of(pool, copula), stack, method)
    chosen = study.scale(scale)

    def given(markets: Floats, deviation: float) -> Floats:
        """The rated value given each forecast, as variants x forecasts x tranches."""
        if stress is not None:
            quantile = special.ndtri(checks.number("stress", stress, _STRESS))
            markets, deviation = markets + deviation * quantile, 0.0
        layers = study.method._given_market(study.model, study.focus, markets, deviation)
        return study.focus.rated_value(chosen.measure, layers)

    usual = study.rated_value(chosen.measure) if stress is None else given(np.zeros(1), 1.0)[:, 0]
    notches = chosen._notches(usual[0], study.horizon)
    limits = np.append(chosen._bounds(study.horizon), np.inf)[notches]
    values = given(forecasts, deviation).swapaxes(1, 2)

    def own(markets: Floats, tranche: Floats) -> Floats:
        """The rated value of `tranche[k]` given `markets[k]`, as variants x k."""
        return given(markets, deviation)[:, np.arange(len(markets)), tranche.astype(np.intp)]

    downgrade, clear = _crossings(own, limits, len(values))
    if not clear.all():
        warn("too few paths hit some tranches where they are downgraded; use more paths")
    return study.result(
        ConditionalRatings,
        {"rated_value": values, "downgrade_factor": downgrade},
        scale=chosen,
        factor=forecasts,
        through_the_cycle=chosen._names(notches),
        point_in_time=chosen.rate(values[0], study.horizon),
        reliable=study.reliable & clear,
    )


def _crossings(
    own: Callable[[Floats, Floats], Floats], limits: Floats, variants: int
) -> tuple[Floats, Flags]:
    """The forecast at which each tranche's rated value passes the limit of its rating.

    The value falls as the forecast rises. The results are the forecasts, as variants x tranches,
    and whether the value is known well enough there to trust them.
    """
    from scipy.optimize.elementwise import find_root

    def excess(markets: Floats, tranche: Floats) -> Floats:
        # Values fall about exponentially, so their logarithms suit the root finder. The constants
        # keep the logarithm finite for values of zero and for limits of zero or infinity, and let a
        # limit that is met up to rounding count as met.
        limit = np.minimum(limits[tranche.astype(np.intp)], 2.0) * (1 + 1e-9) + 1e-200
        return floats(np.log(np.maximum(own(markets, tranche)[0] / limit, 1e-6)))

    every = floats(np.arange(len(limits)))
    ends = np.full(len(limits), -_FARTHEST), np.full(len(limits), _FARTHEST)
    found = find_root(excess, ends, args=(every,), tolerances={"xatol": 1e-6})
    inside = np.flatnonzero(found.status == 0)
    roots = np.tile(np.where(found.f_bracket[1] > 0, np.inf, -np.inf), (variants, 1))
    clear = np.ones(len(limits), dtype=bool)
    if len(inside):
        root = found.x[inside]
        worse, at, better = (own(root + step, every[inside]) for step in (-_STEP, 0.0, _STEP))
        # An error in the value moves the crossing by that error over the slope. The slope comes
        # from a difference of logarithms, with a floor in case the value drops to zero.
        limit = np.maximum(limits[inside], 1e-200)
        fall = np.log(np.maximum(worse[0], limit) / np.maximum(better[0], limit / 100))
        slope = limit * fall / (2 * _STEP)
        roots[0, inside] = root
        roots[1:, inside] = root + ratio(deviations(at), slope)
        # A crossing is trusted if no variant moves the value there by more than a tenth of the
        # limit. The tenth is a heuristic.
        clear[inside] = abs(deviations(at)).max(axis=0) <= np.maximum(limits[inside], 1e-12) / 10
    return roots, clear
