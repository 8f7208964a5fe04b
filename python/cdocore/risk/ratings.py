"""Each tranche's rating, and beside it a grade for what the rating leaves out."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cdocore.methods.interface import Method
from cdocore.methods.pool_model import PoolModel
from cdocore.model.arrays import Flags, Floats, Labels, ratio
from cdocore.model.copulas import Copula
from cdocore.model.ratings import CAVEAT, RatingScale, Scale
from cdocore.model.second_layer import AnyPool
from cdocore.model.tranche import Tranche
from cdocore.risk.results import TrancheResult
from cdocore.risk.states import bond_shares, state_losses
from cdocore.risk.study import Study, check_reference
from cdocore.risk.unused_terms import warn_of_unused_terms

#: The grade looks at the losses in this share of economies, the worst ones.
WORST_STATES = 0.01
#: The largest excess share of grades S1 to S4. The bounds are this library's own convention.
GRADE_BOUNDS = (0.01, 0.05, 0.2, 0.5)
NO_ANSWER = "n/a"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rated(TrancheResult):
    """A result that holds ratings."""

    scale: RatingScale

    def _caption(self) -> list[str]:
        return [*super()._caption(), repr(self.scale), CAVEAT]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrancheRatings(Rated):
    """How often each tranche loses, and when.

    Attributes:
        rating: The model-implied rating on ``scale``, at the pool's horizon.
        near_boundary: True where twice the error of ``rated_value`` would change the rating.
        systematic_grade: From S1, like a bond, to S5. The bounds on ``excess_share`` are 1%, 5%,
            20% and 50%. It is "n/a" for a tranche without losses.
        rated_value: The hit probability or expected loss that was rated.
        worst_state_share: The part of the expected loss that falls in the worst 1% of economies.
        bond_worst_state_share: The same for an equally rated ordinary bond.
        excess_share: (share - the bond's) / (1 - the bond's): 0 for that bond, and 1 for a tranche
            that loses in the worst states alone.
        reliable: False where too few simulated paths hit the tranche to trust its figures.
    """

    rating: Labels
    near_boundary: Flags
    systematic_grade: Labels
    rated_value: Floats
    worst_state_share: Floats
    bond_worst_state_share: Floats
    excess_share: Floats
    reliable: Flags


def rating_names(study: Study, scale: RatingScale) -> Labels:
    if not scale.covers(study.horizon):
        return np.full(len(study.stack), NO_ANSWER)
    return scale.rate(study.rated_value(scale.measure)[0], study.horizon)


def _near_boundary(study: Study, scale: RatingScale) -> Flags:
    """Whether a rating changes within twice its value's standard plus numerical error."""
    if not scale.covers(study.horizon):
        return np.zeros(len(study.stack), dtype=bool)
    values = study.rated_value(scale.measure)
    reach = 2 * np.add(*study.method._errors(values))
    low, high = (scale._notches(values[0] + step, study.horizon) for step in (-reach, reach))
    return np.not_equal(low, high)


def ratings_of(study: Study, scale: RatingScale, reference: float) -> TrancheRatings:
    worst = np.array([0.0, WORST_STATES])
    share = np.minimum(ratio(state_losses(study, worst)[0][..., 0], study.expected_loss), 1.0)
    bond = bond_shares(study.bond_pd(scale.measure), reference, worst)[..., 0]
    excess = ratio(share - bond, 1 - bond)
    grades = np.char.add("S", (1 + np.searchsorted(GRADE_BOUNDS, excess[0])).astype(np.str_))
    variants = {
        "rated_value": study.rated_value(scale.measure),
        "worst_state_share": share,
        "bond_worst_state_share": bond,
        "excess_share": excess,
    }
    return study.result(
        TrancheRatings,
        variants,
        scale=scale,
        rating=rating_names(study, scale),
        near_boundary=_near_boundary(study, scale),
        systematic_grade=np.where(study.expected_loss[0] > 0, grades, NO_ANSWER),
    )


def tranche_ratings(
    pool: AnyPool,
    stack: Tranche | Iterable[Tranche],
    *,
    scale: Scale | None = None,
    reference_correlation: float = 0.1,
    copula: Copula | None = None,
    method: Method | None = None,
) -> TrancheRatings:
    """Each tranche's model-implied rating and systematic-risk grade.

    ``scale`` is by default the one that the stack was sized on, or else Moody's idealized losses.
    The grade compares the tranche with a bond that has ``reference_correlation`` and, by the
    scale's measure, the same risk.
    """
    warn_of_unused_terms(pool)
    reference = check_reference(reference_correlation)
    study = Study(PoolModel.of(pool, copula), stack, method)
    return ratings_of(study, study.scale(scale), reference)
