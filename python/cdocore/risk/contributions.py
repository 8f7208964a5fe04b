"""Which names, sectors or ratings the risk comes from.

Each figure is shared out in proportion to E[the group's loss * g(L)], for a function g of the
pool's loss L, which is called a measure:

    expected loss         g = 1
    standard deviation    g = L - E[L]
    value at risk         g = 1 / L near the quantile, and 0 elsewhere
    expected shortfall    g = 1 in the tail, and 0 elsewhere
    a tranche's loss      g = the tranche's loss / L
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from cdocore.methods.choice import simulating
from cdocore.methods.focus import Focus
from cdocore.methods.interface import Distribution, Method
from cdocore.methods.layers import TIE, edges_of
from cdocore.methods.monte_carlo.distribution import SimulatedDistribution, with_jackknife
from cdocore.methods.monte_carlo.monte_carlo import MonteCarlo
from cdocore.methods.monte_carlo.options import REPLICATES
from cdocore.methods.monte_carlo.simulation import ENOUGH_HITS, Simulation
from cdocore.methods.pool_model import PoolModel
from cdocore.model import checks, limits
from cdocore.model.arrays import Floats, Integers, Labels, distinct, floats, ratio
from cdocore.model.copulas import Copula
from cdocore.model.errors import InputError
from cdocore.model.interrupts import interruptible
from cdocore.model.pool import Pool, as_pool
from cdocore.model.tranche import Tranche, as_stack
from cdocore.risk.distribution import mean_and_std, shortfall
from cdocore.risk.results import Result
from cdocore.risk.study import checked_quantile, enough_hits
from cdocore.risk.unused_terms import warn_of_unused_terms

_MOST_SUMS = 2**24  # loans x replicates x measures; a larger pool gets fewer replicates


class _Measures(NamedTuple):
    """One array for each measure, under the name of the result's field that it gives."""

    expected_loss: Floats
    std: Floats
    value_at_risk: Floats
    expected_shortfall: Floats
    tranche_expected_loss: Floats  # with a last axis of tranches

    @classmethod
    def of(cls, values: Floats) -> Self:
        """Views into an array whose last axis has the pool's measures and then the tranches'."""
        return cls._make([*np.moveaxis(values, -1, 0)[:_OF_POOL], values[..., _OF_POOL:]])


_OF_POOL = len(_Measures._fields) - 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RiskContributions(Result):
    """Each group's part in the pool's risk. Every field adds up over the groups to its total.

    Attributes:
        group: The names, or the values of the label, in order of first appearance.
        notional: The group's size. This and the next four are fractions of the pool.
        expected_loss: Its mean loss.
        std: The covariance of its loss with the pool's, over the pool's standard deviation.
        value_at_risk: Its mean loss when the pool loses its value at risk.
        expected_shortfall: Its mean loss over the pool's worst ``1 - confidence`` of outcomes.
        tranche_expected_loss: Tranches x groups, as fractions of each tranche. On every path a
            tranche's loss is shared among the names in proportion to what they lost.
    """

    group: Labels
    notional: Floats
    expected_loss: Floats
    std: Floats
    value_at_risk: Floats
    expected_shortfall: Floats
    tranches: tuple[Tranche, ...]
    tranche_expected_loss: Floats
    confidence: float

    def _index(self) -> tuple[str, Any]:
        return "group", self.group

    def _columns(self) -> dict[Any, Any]:
        rows = zip(self.tranches, self.tranche_expected_loss, strict=True)
        return super()._columns() | {f"expected_loss {tranche}": row for tranche, row in rows}


def _groups(pool: Pool, by: str | ArrayLike | None) -> tuple[Labels, Integers]:
    """The groups in order of first appearance, and the place of each name's group among them."""
    if by is None:
        return pool._names(), np.arange(len(pool))
    if isinstance(by, str):
        obligors = {} if pool.obligor is None else {"obligor": pool.obligor}
        labels = checks.label_column({**pool.labels, **obligors}, by)
    else:
        labels = checks.labels("by", by)
        if len(labels) != len(pool):
            raise InputError(
                f"by has {len(labels):,} entries, but the pool has {len(pool):,} names"
            )
    names, first, member = distinct(labels)
    order = np.argsort(first)
    return names[order], np.argsort(order)[member]


def _near_quantile(
    distribution: Distribution, quantile: float, level: float
) -> tuple[float, float]:
    """The range of losses that count as the value at risk.

    That is the quantile alone if enough paths lose exactly that. Otherwise it is a band of
    quantiles around it, which narrows with the cube root of the paths in the tail. The band's
    width is a heuristic balance between bias and noise.
    """
    around = np.array([quantile * (1 - 2 * TIE), quantile])
    at_least, beyond = distribution.layers(around).hit_probability(around)[0]
    paths = float(np.nan_to_num(distribution.paths_above(around[:1])[0], posinf=0.0))
    if paths * (at_least - beyond) >= ENOUGH_HITS * at_least:
        return quantile, quantile
    reach = min(0.5, 2 / np.cbrt(max(paths, 1.0))) * min(level, 1 - level)
    low, high = distribution.quantile(np.array([level - reach, level + reach]))[0]
    return low, high


def _coefficients(distribution: Distribution, focus: Focus, quantile: float) -> dict[str, Floats]:
    """The core's ``Measures``: in each cell, g(L) = inverse / L + constant + linear * L."""
    level = float(focus.levels[0])
    low, high = _near_quantile(distribution, quantile, level)
    under, low = quantile * (1 - 2 * TIE), low * (1 - 2 * TIE)
    cuts = focus.cuts([low, under, quantile, high])
    floors = np.concatenate([[-1.0], cuts])  # each cell lies just above its floor
    inverse, constant, linear = np.zeros((3, len(floors), _OF_POOL + len(focus.attachment)))
    _Measures.of(constant).expected_loss[:] = 1.0
    _Measures.of(linear).std[:] = 1.0  # `_allocated` takes the mean off
    _Measures.of(inverse).value_at_risk[:] = (floors >= low) & (floors < high)

    # Of the paths that lose exactly the quantile, the tail takes the part it still has room for.
    at_least, beyond = distribution.layers(cuts).hit_probability(np.array([under, quantile]))[0]
    room = np.clip(ratio(np.array(1 - level - beyond), np.array(at_least - beyond)), 0, 1)
    in_tail = np.where(floors >= quantile, 1.0, room * (floors >= under))
    _Measures.of(constant).expected_shortfall[:] = in_tail

    # A tranche loses (L - attachment) / width while it is losing, and 1 once it is lost.
    lost = floors[:, None] >= focus.detachment
    losing = (floors[:, None] >= focus.attachment) & ~lost
    _Measures.of(inverse).tranche_expected_loss[:] = lost - losing * focus.attachment / focus.width
    _Measures.of(constant).tranche_expected_loss[:] = losing / focus.width
    return {"edges": edges_of(cuts), "inverse": inverse, "constant": constant, "linear": linear}


def _by_group(sums: Floats, member: Integers, groups: int) -> Floats:
    """Sums by group, from loans x replicates x measures to replicates x groups x measures."""
    order = np.argsort(member, kind="stable")
    starts = np.searchsorted(member[order], np.arange(groups))
    return np.stack([np.add.reduceat(part[order], starts) for part in sums.swapaxes(0, 1)])


@interruptible(lambda parts, *_: parts.size)
def _allocated(
    parts: Floats, whole: SimulatedDistribution, focus: Focus, quantile: Floats, exposure: Floats
) -> Floats:
    """Variants x groups x measures: the whole pool's figures, shared in proportion to `parts`."""
    parts /= whole.weight[:, None, None]
    own = _Measures.of(parts)
    own.std[:] -= own.expected_loss * own.expected_loss.sum(axis=1, keepdims=True)
    # Where no path fell near the quantile, or in the tail, the measure before it stands in.
    for part, stand_in in pairwise([own.expected_loss, own.value_at_risk, own.expected_shortfall]):
        np.copyto(part, stand_in, where=part.sum(axis=1, keepdims=True) == 0)

    totals = np.empty_like(parts[:, 0], order="C")
    pool, layers = _Measures.of(totals), whole.layers(focus.cuts())
    pool.expected_loss[:], pool.std[:] = mean_and_std(whole)
    pool.value_at_risk[:] = quantile[:, 0]
    pool.expected_shortfall[:] = shortfall(whole, quantile[0], focus.levels)[:, 0]
    pool.tranche_expected_loss[:] = layers.expected_loss(focus.attachment, focus.detachment)
    shares = ratio(parts, parts.sum(axis=1, keepdims=True))
    # The last variant adds a path on which everything is lost. For a group that lost nothing in
    # the sample, its part of that path is the only honest error.
    figures = shares * totals[:, None, :]
    figures[-1] = figures[0] + ratio(exposure, exposure.sum())[:, None] * (totals[-1] - totals[0])
    return floats(figures)


def risk_contributions(
    pool: Pool,
    stack: Tranche | Iterable[Tranche] | None = None,
    *,
    by: str | ArrayLike | None = None,
    confidence: float = 0.99,
    copula: Copula | None = None,
    method: Method | None = None,
) -> RiskContributions:
    """Splits the pool's risk, and the expected loss of any tranches, among its names.

    ``by`` groups the names: one of the pool's labels, ``"obligor"``, or one label per name. The
    method must be `MonteCarlo`; by default it samples by importance.
    """
    warn_of_unused_terms(pool)
    model = PoolModel.of(as_pool(pool), copula)
    tranches = () if stack is None else as_stack(stack)
    level = checks.number("confidence", confidence, checks.OPEN_FRACTION)
    limits.NAME_TRANCHES.check(len(pool) * max(len(tranches), 1))
    focus = Focus.on(tranches, [level])
    group, member = _groups(pool, by)
    chosen = simulating("risk contributions", method, MonteCarlo(importance_sampling=True))

    replicates = REPLICATES
    while replicates > 16 and replicates * len(pool) * (_OF_POOL + len(tranches)) > _MOST_SUMS:
        replicates //= 2
    simulation = Simulation(chosen, model.book(None, chosen.threads), [focus], 0.0, replicates)
    distribution = simulation.distributions()[0]
    enough_hits(distribution, tranches)
    quantile = checked_quantile(distribution, focus.levels)
    measures = _coefficients(distribution, focus, quantile[0, 0])
    sums = simulation.loan_sums(distribution.paths, measures)
    parts = with_jackknife(_by_group(sums, member[simulation.book.row], len(group)))
    exposure = floats(np.bincount(member[simulation.book.row], simulation.book.possible_loss))
    figures = _Measures.of(_allocated(parts, distribution, focus, quantile, exposure))
    figures = figures._replace(tranche_expected_loss=figures.tranche_expected_loss.swapaxes(1, 2))
    return RiskContributions._of(
        distribution.method,
        figures._asdict(),
        group=group,
        notional=np.bincount(member, pool.notional) / pool.total_notional,
        tranches=tranches,
        confidence=level,
    )
