"""Very many small loans: given the market, the loss is fitted by its mean and variance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

from cdocore.methods.granular.cumulants import Cumulants
from cdocore.methods.granular.distribution import Mixture
from cdocore.methods.interface import Distribution, Focus, PoolModel, check_threads
from cdocore.methods.layers import Layers
from cdocore.methods.products import Integrating
from cdocore.model.arrays import Floats
from cdocore.model.errors import InputError

_REACH = 9.0
#: `method=None` trusts it up to this skewness of the loss in a mean economy, and this correlation.
_MOST_SKEWNESS = 0.15
_MOST_CORRELATION = 0.9


@dataclass(frozen=True, kw_only=True)
class Granular(Integrating):
    """For one-factor pools of tens of thousands of loans or more, in time proportional to them.

    Given the market, the pool loses nothing or a gamma-distributed amount, with the loans' exact
    mean and variance. ``numerical_error`` shows what their skewness would change. It is no guide
    for a pool that a few loans dominate.

    Args:
        threads: All cores by default. The result does not depend on it.
    """

    threads: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "threads", check_threads(self.threads))

    def _obstacle(self, model: PoolModel) -> str | None:
        if model.factors > 1 or model.latent.has_common_shock:
            return "takes one factor, and so no StudentT copula"
        return None if model.structure is None else "takes no second-layer pool"

    def _is_accurate(self, model: PoolModel) -> bool:
        if self._obstacle(model) or model.pool.correlation.max() > _MOST_CORRELATION:
            return False
        _, variance, third, _ = (
            model.book(None, self.threads).core().cumulants(np.zeros(1), 1)[:, 0]
        )
        return bool(0 < abs(third) <= _MOST_SKEWNESS * variance**1.5)

    def _table(
        self, model: PoolModel, time: Floats | None, means: Floats, deviation: float
    ) -> Cumulants:
        if obstacle := self._obstacle(model):
            raise InputError(f"Granular {obstacle}; use MonteCarlo")
        reach = _REACH * deviation
        return Cumulants.of(
            model.book(time, self.threads),
            means.min() - reach,
            means.max() + reach,
            self.threads or 0,
        )

    def _distributions(
        self, model: PoolModel, focus: Focus, times: Floats | None = None, market_mean: float = 0.0
    ) -> list[Distribution]:
        dates = [None] if times is None else times[:, None]
        tables = (self._table(model, time, np.array([market_mean]), 1.0) for time in dates)
        return [Mixture.of(self, table, market_mean, 1.0, -_REACH, _REACH) for table in tables]

    def _given_market(
        self, model: PoolModel, focus: Focus, markets: Floats, deviation: float = 0.0
    ) -> Layers:
        table = self._table(model, None, markets, deviation)
        distributions = (
            Mixture.of(self, table, mean, deviation, -_REACH, _REACH) for mean in markets
        )
        return Layers.stack([distribution.layers(focus.cuts()) for distribution in distributions])

    def _by_state(self, model: PoolModel, focus: Focus, edges: Floats) -> Layers:
        table, ends = self._table(model, None, np.zeros(1), 1.0), np.clip(edges, -_REACH, _REACH)
        distributions = (Mixture.of(self, table, 0.0, 1.0, *pair) for pair in pairwise(ends))
        return Layers.stack(
            [distribution.layers(focus.cuts()) for distribution in distributions]
        ).weighted(np.diff(special.ndtr(edges)))

    def _deltas(
        self, versions: Sequence[PoolModel], focus: Focus, times: Floats
    ) -> Iterator[Floats]:
        raise InputError("Granular does not follow single names; use Recursion or MonteCarlo")
