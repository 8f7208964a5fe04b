"""What tranches of inner pools lose, given what the pools lose."""

import numpy as np

from cdocore.methods.layers import edges_of
from cdocore.model.arrays import Floats
from cdocore.model.merging import Holdings


def tranche_loss(pool_loss: Floats, attachment: Floats, detachment: Floats) -> Floats:
    """As a fraction of the tranche. The arguments broadcast."""
    share = np.clip((pool_loss - attachment) / (detachment - attachment), 0, 1)
    return np.where(pool_loss > edges_of(attachment), share, 0.0)


def held_losses(holdings: Holdings, pool_losses: Floats) -> Floats:
    """From ... x inner pools to ... x holdings, weighted."""
    inner = pool_losses[..., holdings.pool]
    return holdings.weight * tranche_loss(inner, holdings.attachment, holdings.detachment)


def core_rows(holdings: Holdings) -> Floats:
    """See ``Holding`` in portfolio.hpp."""
    start, width = holdings.attachment, holdings.detachment - holdings.attachment
    columns = holdings.pool, holdings.output, start, edges_of(start), width, holdings.weight
    return np.column_stack(columns)
