"""In which states of the economy each tranche loses."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from cdocore.methods.interface import Method
from cdocore.methods.layers import Layers
from cdocore.methods.pool_model import PoolModel
from cdocore.model.arrays import Floats
from cdocore.model.copulas import Copula
from cdocore.model.second_layer import AnyPool
from cdocore.model.tranche import Tranche
from cdocore.risk.results import TrancheResult
from cdocore.risk.study import Study, factor_values
from cdocore.risk.unused_terms import warn_of_unused_terms


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LossProfile(TrancheResult):
    """Each tranche's risk given the market factor (Hamerle et al., 2009, section 3.2).

    Attributes:
        factor: Values of the market factor, as standard normal scores. Low is bad.
        expected_loss: Tranches x factor values.
        hit_probability: Tranches x factor values.
    """

    factor: Floats
    expected_loss: Floats
    hit_probability: Floats

    def _index(self) -> tuple[str, Any]:
        return "factor", self.factor

    def _columns(self) -> dict[Any, Any]:
        return self._by_tranche("expected_loss") | self._by_tranche("hit_probability")


def profile_of(study: Study, factor: Floats, layers: Layers) -> LossProfile:
    attachment, detachment = study.focus.attachment, study.focus.detachment
    variants = {
        "expected_loss": layers.expected_loss(attachment, detachment).swapaxes(1, 2),
        "hit_probability": layers.hit_probability(attachment).swapaxes(1, 2),
    }
    return LossProfile._of(study.method, variants, tranches=study.stack, factor=factor)


def loss_profile(
    pool: AnyPool,
    stack: Tranche | Iterable[Tranche],
    *,
    factor: ArrayLike | None = None,
    copula: Copula | None = None,
    method: Method | None = None,
) -> LossProfile:
    """Each tranche's expected loss and hit probability given the market factor.

    ``factor`` is 201 values from -10 to 10 by default. Other factors, and the common shock of the
    Student t copula, stay random.
    """
    warn_of_unused_terms(pool)
    study = Study(PoolModel.of(pool, copula), stack, method)
    values = factor_values(factor)
    return profile_of(study, values, study.given_market(values))
