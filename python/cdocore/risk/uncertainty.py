"""Tranche risk when the pool's default probabilities and correlations are not known for sure."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from cdocore.methods.interface import Method
from cdocore.methods.pool_model import PoolModel
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, bisect, floats, ratio
from cdocore.model.copulas import Copula
from cdocore.model.curves import HazardCurve
from cdocore.model.errors import InputError
from cdocore.model.interrupts import interruptible
from cdocore.model.pool import Pool, as_pool
from cdocore.model.tranche import Tranche
from cdocore.risk.results import TrancheResult
from cdocore.risk.study import Study
from cdocore.risk.unused_terms import warn_of_unused_terms

#: The grid of parameter errors ends at this many standard deviations. Beyond it lies a probability
#: of about one in a million in two dimensions, and less in one.
_REACH = 5.2
#: The largest standard deviation of a parameter's error that is allowed, on the probit scale.
_WIDEST = 1.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UncertainRisk(TrancheResult):
    """Risk averaged over the parameters. The first four fields are as in `TrancheRisk`.

    Attributes:
        expected_loss_std: How much the expected loss varies with the parameters.
        hit_probability_if_certain: With the parameters as given.
        expected_loss_if_certain: With the parameters as given.
    """

    hit_probability: Floats
    expected_loss: Floats
    loss_std: Floats
    loss_given_hit: Floats
    expected_loss_std: Floats
    hit_probability_if_certain: Floats
    expected_loss_if_certain: Floats
    reliable: Flags


@interruptible(lambda values, spread, scores: values.size * scores.size)
def _shifted(values: Floats, spread: Floats | float, scores: Floats) -> Floats:
    """Each value v at each score z of the error, as scores x names.

    That is N(N^-1(v) sqrt(1 + spread^2) + spread z), whose mean over a standard normal z is v.
    """
    return special.ndtr(special.ndtri(values) * np.sqrt(1 + spread**2) + spread * scores[:, None])


def _spread(name: str, wanted: float, values: Floats, notional: Floats) -> float:
    """The spread at which the pool's average of the values has the wanted standard deviation."""
    scores, weights = np.polynomial.hermite_e.hermegauss(24)
    weights = weights / weights.sum()
    distinct, place = np.unique(values, return_inverse=True)
    sizes = np.bincount(place, notional) / notional.sum()

    def deviation(spread: Floats | float) -> Floats:
        averages = (_shifted(distinct, spread, floats(scores)) * sizes).sum(axis=1)
        return floats(np.sqrt((weights * (averages - (weights * averages).sum()) ** 2).sum()))

    if checks.number(name, wanted, checks.FRACTION) == 0:
        return 0.0
    if wanted > (most := deviation(_WIDEST)):
        raise InputError(f"{name} is {wanted:g}; for this pool it must be at most {most:.3g}")
    return float(bisect(lambda s: deviation(s) >= wanted, floats(0), floats(_WIDEST), steps=45))


def _grid(dimensions: int) -> tuple[Floats, Floats]:
    """The scores at which to run the method, as nodes x 2, and two rows of weights for them.

    The first row is the trapezoid rule for standard normal scores. The second uses every other
    node, like the black squares of a chessboard, and the difference estimates the error. The steps
    are a heuristic, and coarser in two dimensions to save runs.
    """
    step = 0.9 if dimensions == 2 else 0.5
    line = np.arange(-int(_REACH / step), int(_REACH / step) + 1)
    points = np.stack(np.meshgrid(line, line if dimensions == 2 else [0]), axis=-1).reshape(-1, 2)
    points = points[step * np.hypot(*points.T) <= _REACH]
    density = np.exp(-0.5 * ((step * points) ** 2).sum(axis=1))
    weights = density * np.array([np.ones(len(points)), points.sum(axis=1) % 2 == 0])
    return step * points, weights / weights.sum(axis=1, keepdims=True)


def _varied(pool: Pool, pd: Floats, correlation: Floats) -> Pool:
    """The pool with other default probabilities and correlations. Each hazard curve is multiplied
    by one factor, so it keeps its shape."""
    with np.errstate(divide="ignore", invalid="ignore"):
        stretch = np.log1p(-np.minimum(pd, 1 - 1e-16)) / np.log1p(-pool.pd)
    stretch = np.where((pool.pd > 0) & (pool.pd < 1), stretch, 1.0)
    curve = HazardCurve(pool.hazard.times, pool.hazard.rates * stretch[:, None])
    return pool.replace(hazard=curve, correlation=correlation)


def uncertain_tranche_risk(
    pool: Pool,
    stack: Tranche | Iterable[Tranche],
    *,
    pd_std: float = 0.0,
    correlation_std: float = 0.0,
    copula: Copula | None = None,
    method: Method | None = None,
) -> UncertainRisk:
    """Tranche risk when all default probabilities may be off together, and all correlations too.

    ``pd_std`` and ``correlation_std`` are the standard deviations of the pool's averages, weighted
    by notional. The two errors are independent and normal on the probit scale, and each name keeps
    its mean. This runs the method about 20 times for one of them, and about 100 times for both.
    """
    warn_of_unused_terms(pool)
    as_pool(pool)
    pd_spread = _spread("pd_std", pd_std, pool.pd, pool.notional)
    correlation_spread = _spread(
        "correlation_std", correlation_std, pool.correlation, pool.notional
    )
    if pd_spread == correlation_spread == 0:
        raise InputError("give pd_std or correlation_std above 0; tranche_risk takes neither")
    certain = Study(PoolModel.of(pool, copula), stack, method)
    scores, weights = _grid(2 if pd_spread and correlation_spread else 1)
    pds = _shifted(pool.pd, pd_spread, scores[:, 0])
    correlations = _shifted(pool.correlation, correlation_spread, scores[:, 1 if pd_spread else 0])
    runs = []
    for k, parameters in enumerate(zip(pds, correlations, strict=True)):
        model = PoolModel.of(_varied(pool, *parameters), copula)
        runs.append(Study(model, certain.stack, certain.method._for_part(k, len(pds))).moments)
    names = ("hit_probability", "expected_loss", "loss_std")
    hit, mean, std = (np.array([run[name] for run in runs]) for name in names)

    def averaged(rule: Floats) -> dict[str, Floats]:
        def average(values: Floats) -> Floats:
            return floats(np.einsum("n,nvt->vt", rule, values))

        # The total variance is the mean of the variances plus this variance of the means.
        between = average((mean - average(mean)) ** 2)
        return {
            "hit_probability": np.minimum(average(hit), 1.0),
            "expected_loss": np.minimum(average(mean), 1.0),
            "loss_std": np.sqrt(average(std**2) + between),
            "loss_given_hit": np.minimum(ratio(average(mean), average(hit)), 1.0),
            "expected_loss_std": np.sqrt(between),
        }

    fine, coarse = map(averaged, weights)
    known = {
        f"{name}_if_certain": certain.moments[name] for name in ("hit_probability", "expected_loss")
    }
    return UncertainRisk._of(
        certain.method,
        fine | known,
        {name: abs(fine[name][0] - coarse[name][0]) for name in fine},
        tranches=certain.stack,
        reliable=certain.reliable,
    )
