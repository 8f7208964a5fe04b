"""What tranches of inner pools lose, given what the pools lose."""

import numpy as np

from cdocore import _core
from cdocore.methods.layers import edges_of
from cdocore.methods.records import Records, records
from cdocore.model.arrays import Floats
from cdocore.model.merging import Holdings


def tranche_loss(pool_loss: Floats, attachment: Floats, detachment: Floats) -> Floats:
    """A tranche's loss as a fraction of its width. The arguments broadcast."""
    share = np.clip((pool_loss - attachment) / (detachment - attachment), 0, 1)
    return np.where(pool_loss > edges_of(attachment), share, 0.0)


def held_losses(holdings: Holdings, pool_losses: Floats) -> Floats:
    """Each holding's weighted loss, as ... x holdings, from losses as ... x inner pools."""
    inner = pool_losses[..., holdings.pool]
    return holdings.weight * tranche_loss(inner, holdings.attachment, holdings.detachment)


def holding_records(holdings: Holdings) -> Records:
    """See ``Holding`` in portfolio.hpp."""
    start, width = holdings.attachment, holdings.detachment - holdings.attachment
    return records(_core.HOLDING, **vars(holdings), untouched=edges_of(start), width=width)
