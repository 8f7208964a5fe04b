"""Who bears the losses of which states of the economy (Krahnen and Wilde, 2009, section 3.3)."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from cdocore.methods.interface import Method
from cdocore.methods.pool_model import PoolModel
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, ratio
from cdocore.model.copulas import Copula
from cdocore.model.ratings import Measure, check_measure
from cdocore.model.second_layer import AnyPool
from cdocore.model.tranche import Tranche
from cdocore.risk.bivariate import excess_probability
from cdocore.risk.results import TrancheResult
from cdocore.risk.study import Study, check_reference
from cdocore.risk.unused_terms import warn_of_unused_terms

_STATE = checks.Range("a probability from 1e-9 to 0.999999", 1e-9, 0.999999)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LossesByState(TrancheResult):
    """Expected losses, split by the state of the economy in which they occur.

    Attributes:
        states: The states' boundaries as probabilities of the market factor, from 0 to 1. The
            first state is the worst.
        amount: Tranches x states, as fractions of the pool. They add up along both axes.
        share: Tranches x states: the part of each tranche's expected loss.
        bond_share: The same for ordinary bonds with each tranche's rating.
        pool_amount: The whole pool's expected loss in each state.
        pool_share: The part of the whole pool's expected loss in each state.
        reliable: False where too few simulated paths hit the tranche to trust its figures.
    """

    states: Floats
    amount: Floats
    share: Floats
    bond_share: Floats
    pool_amount: Floats
    pool_share: Floats
    reliable: Flags

    def _index(self) -> tuple[str, Any]:
        return "state", [
            f"{100 * low:.4g}-{100 * high:.4g}%" for low, high in pairwise(self.states)
        ]

    def _columns(self) -> dict[Any, Any]:
        columns: dict[Any, Any] = {}
        for name in ("amount", "share", "bond_share"):
            columns |= self._by_tranche(name)
            if name != "bond_share":
                columns[name, "pool"] = getattr(self, f"pool_{name}")
        return columns


def state_losses(study: Study, states: Floats) -> tuple[Floats, Floats]:
    """The expected loss that falls in each state, whose boundaries are given as probabilities.

    The tranches' is variants x tranches x states, and the pool's is variants x states.
    """
    layers = study.method._by_state(study.model, study.focus, special.ndtri(states))
    chance = layers.probability.sum(axis=-1, keepdims=True)
    by_tranche = chance * layers.expected_loss(study.focus.attachment, study.focus.detachment)
    return by_tranche.swapaxes(1, 2), (chance * layers.excess(np.zeros(1)))[..., 0]


def bond_shares(pd: Floats, correlation: float, states: Floats) -> Floats:
    """The part of a bond's expected loss in each state, on a new last axis.

    The bond's asset return and the market are jointly normal. So the part that falls below the
    market's quantile u is u + (their joint probability in excess of independence) / pd.
    """
    threshold = special.ndtri(pd)[..., None]
    excess = excess_probability(threshold, special.ndtri(states), correlation**0.5)
    up_to = np.clip(states + ratio(excess, pd[..., None]), 0, 1)
    return np.where(pd[..., None] > 0, np.maximum(np.diff(up_to), 0), 0.0)


def losses_by_state(
    pool: AnyPool,
    stack: Tranche | Iterable[Tranche],
    *,
    states: ArrayLike = (0.01, 0.05, 0.2, 0.5),
    rated_by: Measure = "default_probability",
    reference_correlation: float = 0.1,
    copula: Copula | None = None,
    method: Method | None = None,
) -> LossesByState:
    """Each tranche's expected loss by state of the economy, beside that of equally rated bonds.

    ``states`` cuts the market factor at these probabilities: by default the first state is the
    worst 1% of economies. The bonds have ``reference_correlation``, and the tranche's hit
    probability or expected loss, as ``rated_by`` says.
    """
    warn_of_unused_terms(pool)
    bounds = np.concatenate([[0.0], checks.rising("states", states, _STATE), [1.0]])
    reference = check_reference(reference_correlation)
    study = Study(PoolModel.of(pool, copula), stack, method)
    pd = study.bond_pd(check_measure(rated_by, "rated_by"))
    losses, whole = state_losses(study, bounds)
    variants = {
        "amount": losses * study.focus.width[:, None],
        "share": ratio(losses, losses.sum(axis=-1, keepdims=True)),
        "bond_share": bond_shares(pd, reference, bounds),
        "pool_amount": whole,
        "pool_share": ratio(whole, whole.sum(axis=-1, keepdims=True)),
    }
    return study.result(LossesByState, variants, states=bounds)
