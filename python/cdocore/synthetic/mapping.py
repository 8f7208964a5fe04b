"""Maps the base correlations of an index to a bespoke pool."""

from typing import Literal, TypeAlias, get_args

import numpy as np

from cdocore.methods.choice import choose
from cdocore.methods.focus import Focus
from cdocore.methods.interface import Distribution, Method
from cdocore.methods.pool_model import PoolModel
from cdocore.model import checks
from cdocore.model.arrays import Floats, bisect, ratio
from cdocore.model.copulas import Copula
from cdocore.model.errors import InputError
from cdocore.model.pool import Pool, as_pool
from cdocore.risk.unused_terms import warn_of_unused_terms
from cdocore.synthetic.base_correlation import BaseCorrelation
from cdocore.synthetic.schedule import Maturity, as_maturity, years_to

Rule: TypeAlias = Literal["tranche", "strike"]


def _loss_share(distribution: Distribution, point: Floats) -> Floats:
    """The part of the pool's expected loss that lies below one point."""
    whole, above = distribution.layers(np.append(0.0, point)).excess(np.append(0.0, point))[0]
    return np.atleast_1d(1 - ratio(above, whole))


def map_base_correlation(
    curve: BaseCorrelation,
    index: Pool,
    bespoke: Pool,
    *,
    maturity: Maturity,
    rule: Rule = "tranche",
    copula: Copula | None = None,
    method: Method | None = None,
) -> BaseCorrelation:
    """The index's curve, with each correlation moved to its equivalent point on the bespoke pool.

    Under the "tranche" rule, the two base tranches bear the same share of their pool's expected
    loss at maturity. Under "strike", the two points are the same multiple of that loss.
    """
    warn_of_unused_terms(index, bespoke)
    checks.instance("curve", curve, BaseCorrelation, "a BaseCorrelation, such as calibrate's")
    checks.choice("rule", rule, get_args(Rule))
    time = np.array([years_to(as_maturity(maturity))])
    pools = {"index": index, "bespoke": bespoke}
    models = [PoolModel.of(as_pool(pool, name), copula) for name, pool in pools.items()]
    means = [float(model.obligor_means(time).sum()) for model in models]
    for name, mean in zip(pools, means, strict=True):
        if mean == 0:
            raise InputError(f"the {name} pool has no expected loss to map by")
    points = curve.detachments * means[1] / means[0]
    if rule == "tranche":
        chosen = choose(models, method)

        def distribution(model: PoolModel, correlation: float, point: float) -> Distribution:
            focus = Focus(np.zeros(1), np.array([min(point, 1.0)]))
            flat = model.with_pool(model.pool.replace(correlation=correlation))
            return chosen._distributions(flat, focus, time)[0]

        def equivalent(point: float, correlation: float, guess: float) -> float:
            """The bespoke point that has the same share of expected loss below it as the index
            point, with both pools at the point's correlation."""
            share = _loss_share(distribution(models[0], correlation, point), np.array([point]))
            other = distribution(models[1], correlation, guess)
            ends = np.zeros(1), np.array([other.loss_range[1]])
            return float(bisect(lambda x: _loss_share(other, x) >= share, *ends, steps=45)[0])

        rows = zip(curve.detachments, curve.correlations, points, strict=True)
        points = np.array([equivalent(*row) for row in rows])
        for k in np.flatnonzero(np.diff(points) <= 0)[:1]:
            raise InputError(
                f"the index points {curve.detachments[k]:g} and {curve.detachments[k + 1]:g} map "
                f"to {points[k]:.4g} and {points[k + 1]:.4g}, which do not rise; drop one of them, "
                "or use rule='strike'"
            )
    kept = np.unique(np.minimum(points, 1.0))
    return BaseCorrelation(kept, np.interp(kept, points, curve.correlations))
