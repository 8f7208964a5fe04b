"""The distribution of the pool's loss."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from cdocore.methods.choice import choose
from cdocore.methods.focus import Focus
from cdocore.methods.interface import Distribution, Method
from cdocore.methods.pool_model import PoolModel
from cdocore.model import checks, limits
from cdocore.model.arrays import Floats
from cdocore.model.copulas import Copula
from cdocore.model.second_layer import AnyPool
from cdocore.model.tranche import Tranche
from cdocore.risk.results import Result, reported
from cdocore.risk.study import checked_quantile, enough_hits
from cdocore.risk.unused_terms import warn_of_unused_terms

if TYPE_CHECKING:
    import pandas as pd

_USUAL_LEVELS = (0.99, 0.999)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LossDistribution(Result):
    """The pool's loss at one time, as a fraction of its notional.

    Attributes:
        time: In years.
        losses: Rising losses: the points of the recursion's lattice, the means of narrow bins of
            simulated losses, or quadrature nodes of the large-pool limit.
        probabilities: The probability of each.
        mean: The expected loss.
        std: The standard deviation of the loss.
    """

    time: float
    losses: Floats
    probabilities: Floats
    mean: float
    std: float
    _distribution: Distribution

    @overload
    def value_at_risk(self, confidence: float) -> float: ...
    @overload
    def value_at_risk(self, confidence: ArrayLike) -> Floats: ...
    def value_at_risk(self, confidence: ArrayLike) -> Any:
        """The smallest loss that is not exceeded with this probability, such as 0.99."""
        levels = _levels(confidence)
        return self._report(checked_quantile(self._distribution, levels.ravel()), levels)

    @overload
    def expected_shortfall(self, confidence: float) -> float: ...
    @overload
    def expected_shortfall(self, confidence: ArrayLike) -> Floats: ...
    def expected_shortfall(self, confidence: ArrayLike) -> Any:
        """The mean loss over the worst ``1 - confidence`` of outcomes."""
        levels = _levels(confidence)
        points = checked_quantile(self._distribution, levels.ravel())[0]
        return self._report(shortfall(self._distribution, points, levels.ravel()), levels)

    def _report(self, variants: Floats, levels: Floats) -> Any:
        return reported(self.method, variants.reshape(-1, *levels.shape), self._kind)

    def _shown(self) -> "pd.DataFrame":
        import pandas as pd

        levels = np.array([0.5, 0.9, 0.99, 0.999])
        quantiles = self._distribution.quantile(levels)
        variants = {
            "value_at_risk": quantiles,
            "expected_shortfall": shortfall(self._distribution, quantiles[0], levels),
        }
        columns = {name: self._report(values, levels) for name, values in variants.items()}
        return pd.DataFrame(columns, index=pd.Index(levels, name="confidence"))

    def _index(self) -> tuple[str, Any]:
        return "point", range(len(self.losses))


def _levels(confidence: ArrayLike) -> Floats:
    return checks.grid("confidence", confidence, checks.OPEN_FRACTION)


def shortfall(distribution: Distribution, quantiles: Floats, levels: Floats) -> Floats:
    """The expected shortfall at each level a, as q + E[max(L - q, 0)] / (1 - a) for the quantile q.

    This is Rockafellar and Uryasev's form. It is right also where the loss L has an atom at q, and
    a small error in q changes it only to second order.
    """
    excess = distribution.layers(np.unique(quantiles)).excess(quantiles)
    return np.minimum(quantiles + excess / (1 - levels), distribution.loss_range[1])


def mean_and_std(distribution: Distribution) -> tuple[Floats, Floats]:
    whole = distribution.layers(np.empty(0))
    return whole.mean[:, 0], np.sqrt(whole.variance[:, 0])


def distribution_of(distribution: Distribution, time: float) -> LossDistribution:
    losses, probabilities = distribution.support()
    mean, std = mean_and_std(distribution)
    variants = {"probabilities": probabilities, "mean": mean, "std": std}
    return LossDistribution._of(
        distribution.method, variants, time=time, losses=losses, _distribution=distribution
    )


def _checked(distribution: Distribution, time: float) -> LossDistribution:
    """The result, after a warning if too few simulated paths had any loss."""
    enough_hits(distribution, [Tranche(0, 1)])
    return distribution_of(distribution, time)


def loss_distribution(
    pool: AnyPool,
    *,
    confidence: ArrayLike = _USUAL_LEVELS,
    copula: Copula | None = None,
    method: Method | None = None,
) -> LossDistribution:
    """The distribution of the pool's loss at its horizon.

    ``confidence`` names the quantiles that importance sampling and tolerances aim at. The result
    answers for any other too.
    """
    warn_of_unused_terms(pool)
    model = PoolModel.of(pool, copula)
    chosen, focus = choose(model, method), Focus.on((), _levels(confidence).ravel())
    return _checked(chosen._distributions(model, focus)[0], pool.horizon)


def loss_distributions(
    pool: AnyPool,
    times: ArrayLike,
    *,
    confidence: ArrayLike = _USUAL_LEVELS,
    copula: Copula | None = None,
    method: Method | None = None,
) -> tuple[LossDistribution, ...]:
    """The distribution of the pool's cumulative loss at each time, in the order given.

    Times may lie past the horizon. A simulation serves all of them from one set of paths.
    """
    warn_of_unused_terms(pool)
    model = PoolModel.of(pool, copula)
    dates, place = np.unique(checks.array("times", times, checks.YEARS, (1,)), return_inverse=True)
    limits.DISTRIBUTIONS.check(len(place))
    chosen, focus = choose(model, method), Focus.on((), _levels(confidence).ravel())
    distributions = chosen._distributions(model, focus, dates)
    return tuple(_checked(distributions[k], float(dates[k])) for k in place)
