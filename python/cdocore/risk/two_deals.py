"""How the tranches of two deals lose together."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from cdocore.methods.choice import choose
from cdocore.methods.focus import Focus
from cdocore.methods.interface import Method, Products
from cdocore.methods.pair import Pair
from cdocore.methods.pool_model import PoolModel
from cdocore.model.arrays import Flags, Floats, bisect, ratio
from cdocore.model.copulas import Copula
from cdocore.model.errors import warn
from cdocore.model.second_layer import AnyPool, structure_of
from cdocore.model.tranche import Tranche, as_stack
from cdocore.risk.bivariate import excess_probability
from cdocore.risk.results import TrancheResult
from cdocore.risk.study import ADVICE, is_enough
from cdocore.risk.unused_terms import warn_of_unused_terms


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LossCorrelation(TrancheResult):
    """Matrices of the first deal's ``tranches`` by the second's ``other_tranches``.

    Attributes:
        correlation: The correlation of the two tranches' losses; 0 if either loss is certain.
        joint_hit_probability: The probability that both are hit.
        reliable: False where too few simulated paths hit both to trust the figures.
    """

    other_tranches: tuple[Tranche, ...]
    correlation: Floats
    joint_hit_probability: Floats
    reliable: Flags

    def _columns(self) -> dict[Any, Any]:
        return {
            (name, str(tranche)): column
            for name in ("correlation", "joint_hit_probability")
            for tranche, column in zip(self.other_tranches, getattr(self, name).T, strict=True)
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TwinCorrelation(TrancheResult):
    """Yahalom, Levy and Kaplin's measure of systematic risk, as Rajani (2011) describes it.

    Attributes:
        hit_probability: The probability that the tranche is hit.
        joint_hit_probability: The probability that both it and its twin are hit.
        correlation: The asset correlation at which two bonds with that default probability default
            together as often. It is 0 for a tranche that is hit never or always.
        reliable: False where too few simulated paths hit both to trust the figures.
    """

    hit_probability: Floats
    joint_hit_probability: Floats
    correlation: Floats
    reliable: Flags


def _products(
    deals: tuple[AnyPool, AnyPool],
    stacks: tuple[tuple[Tranche, ...], tuple[Tranche, ...]],
    apart: bool,
    copula: Copula | None,
    method: Method | None,
) -> Products:
    """The joint moments of two deals' tranches. If `apart`, the deals share no obligor."""
    models = PoolModel.of(deals[0], copula), PoolModel.of(deals[1], copula, "other_pool")
    joint = PoolModel.of(structure_of(*deals, apart=apart), copula)
    pair = Pair(models, (Focus.on(stacks[0]), Focus.on(stacks[1])), joint)
    return choose(models, method, sampled=not pair.independent_given_market)._products(pair)


def _enough(paths: Floats) -> Flags:
    enough = is_enough(paths)
    if not enough.all():
        warn(f"too few paths ({paths.min():.0f}) hit some tranches of both deals at once; {ADVICE}")
    return enough


def loss_correlation(
    pool: AnyPool,
    stack: Tranche | Iterable[Tranche],
    other_pool: AnyPool,
    other_stack: Tranche | Iterable[Tranche],
    *,
    copula: Copula | None = None,
    method: Method | None = None,
) -> LossCorrelation:
    """The correlation of losses between the tranches of two deals (Krahnen and Wilde, 2009).

    The pools share the factors, and the names that have the same ``obligor``; see `SecondLayer`.
    """
    warn_of_unused_terms(pool, other_pool)
    first, second = as_stack(stack), as_stack(other_stack)
    moments = _products((pool, other_pool), (first, second), False, copula, method)
    rows, columns = len(first), len(second)
    variance = moments.square - moments.mean**2
    # A variance this far below the mean square is rounding, so that loss counts as certain.
    deviation = np.sqrt(np.where(variance > 1e-13 * moments.square, variance, 0.0))

    def outer(values: Floats) -> Floats:
        """The products of the first deal's figures for losses with the second's. The last axis of
        `values` holds the first deal's losses and hits, and then the second's."""
        return values[:, :rows, None] * values[:, None, 2 * rows : 2 * rows + columns]

    covariance = moments.cross[:, :rows, :columns] - outer(moments.mean)
    variants = {
        "correlation": np.clip(ratio(covariance, outer(deviation)), -1, 1),
        "joint_hit_probability": moments.cross[:, rows:, columns:],
    }
    reliable = _enough(np.broadcast_to(moments.paths, moments.cross[0].shape)[rows:, columns:])
    return LossCorrelation._of(
        moments.method, variants, tranches=first, other_tranches=second, reliable=reliable
    )


def twin_correlation(
    pool: AnyPool,
    stack: Tranche | Iterable[Tranche],
    *,
    copula: Copula | None = None,
    method: Method | None = None,
) -> TwinCorrelation:
    """The asset correlation that is implied by how often a tranche and its twin are both hit.

    The twin is the same tranche of a pool of other names that are alike in every respect.
    """
    warn_of_unused_terms(pool)
    tranches = as_stack(stack)
    moments = _products((pool, pool), (tranches, tranches), True, copula, method)
    # Each deal's figures are its tranches' losses and then their hits. These are the hits.
    own = len(tranches) + np.arange(len(tranches))
    hit = (moments.mean[:, own] + moments.mean[:, 2 * len(tranches) + own]) / 2
    joint = moments.cross[:, own, own]
    score = special.ndtri(np.minimum(hit, 1.0))

    def is_past(correlation: Floats) -> Flags:
        return excess_probability(score, score, correlation) >= joint - hit**2

    correlation = bisect(is_past, -np.ones_like(hit), np.ones_like(hit), steps=42)
    variants = {
        "hit_probability": hit,
        "joint_hit_probability": joint,
        "correlation": np.where((hit > 0) & (hit < 1 - 1e-12), correlation, 0.0),
    }
    reliable = _enough(np.broadcast_to(moments.paths, moments.cross[0].shape)[own, own])
    return TwinCorrelation._of(moments.method, variants, tranches=tranches, reliable=reliable)
