"""Two deals whose joint moments are asked for."""

from dataclasses import dataclass

from cdocore.methods.focus import Focus
from cdocore.methods.pool_model import PoolModel


@dataclass(frozen=True)
class Pair:
    """Two deals in one economy: each by itself, and both as one model with two outputs."""

    models: tuple[PoolModel, PoolModel]
    focuses: tuple[Focus, Focus]
    joint: PoolModel

    @property
    def independent_given_market(self) -> bool:
        assert self.joint.structure is not None
        return not (self.joint.structure.outputs_overlap or self.joint.latent.has_common_shock)
