"""Very many small loans: given the market, the loss is fitted by its mean and variance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cdocore.methods.focus import Focus
from cdocore.methods.granular.cumulants import Cumulants
from cdocore.methods.granular.distribution import REACH, Mixture
from cdocore.methods.integrating import Integrating
from cdocore.methods.interface import Distribution
from cdocore.methods.pool_model import PoolModel
from cdocore.methods.records import Records
from cdocore.model.arrays import Floats
from cdocore.model.errors import InputError

#: ``method=None`` picks this method only if the loss in an average market is at most this skewed,
#: and no correlation is higher than this. Beyond that the average market says little of the others.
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

    def _obstacle(self, model: PoolModel) -> str | None:
        if model.factors > 1 or model.latent.has_common_shock:
            return "takes one factor, and so no StudentT copula"
        return None if model.structure is None else "takes no second-layer pool"

    def _is_accurate(self, model: PoolModel) -> bool:
        if self._obstacle(model) or model.pool.correlation.max() > _MOST_CORRELATION:
            return False
        (loss,) = model.book(None, self.threads).core().cumulants(markets=np.zeros(1), threads=1)
        return bool(0 < abs(loss["third"]) <= _MOST_SKEWNESS * loss["variance"] ** 1.5)

    def _in_scenarios(
        self, model: PoolModel, focus: Focus, time: Floats | None, scenarios: Records
    ) -> Iterator[Distribution]:
        if obstacle := self._obstacle(model):
            raise InputError(f"Granular {obstacle}; use MonteCarlo")
        means, reach = scenarios["mean"], REACH * scenarios["deviation"]
        book = model.book(time, self.threads)
        table = Cumulants.of(book, min(means - reach), max(means + reach), self.threads or 0)
        return (Mixture.of(self, table, scenario) for scenario in scenarios)

    def _deltas(
        self, versions: Sequence[PoolModel], focus: Focus, times: Floats
    ) -> Iterator[Floats]:
        raise InputError("Granular does not follow single names; use Recursion or MonteCarlo")
