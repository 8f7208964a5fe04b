"""What a change in the pool does to tranches that have already been sold."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cdocore.methods.choice import choose
from cdocore.methods.focus import Focus
from cdocore.methods.interface import Method
from cdocore.methods.pool_model import PoolModel
from cdocore.model.arrays import Flags, Floats, Integers, Labels, ratio
from cdocore.model.copulas import Copula
from cdocore.model.ratings import Scale
from cdocore.model.second_layer import AnyPool
from cdocore.model.tranche import Tranche
from cdocore.risk.ratings import Rated, rating_names
from cdocore.risk.results import TrancheResult
from cdocore.risk.sizing import solve_attachment
from cdocore.risk.study import Study, enough_hits
from cdocore.risk.unused_terms import warn_of_unused_terms


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Shock(Rated):
    """Tranches held fixed while their pool changes (Krahnen and Wilde, 2009, section 4).

    Fields are as in `TrancheRisk`, after the shock unless they end in ``_before``.

    Attributes:
        notches: How many ratings each tranche fell; negative if it rose.
        expected_loss_change: A simulation uses the same paths before and after, so this is known
            better than either of the two.
    """

    rating_before: Labels
    rating: Labels
    notches: Integers | None
    hit_probability_before: Floats
    hit_probability: Floats
    expected_loss_before: Floats
    expected_loss: Floats
    expected_loss_change: Floats
    loss_std: Floats
    loss_given_hit: Floats
    reliable: Flags


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RequiredSubordination(TrancheResult):
    """Where each tranche must attach to keep its expected loss (Hussain, 2006, section C).

    Attributes:
        subordination: The new attachment point. The width stays, as far as the pool reaches.
        expected_loss: The expected loss there. It is lower only at a subordination of 0.
        leverage_before: The tranche's expected loss over the old pool's.
        leverage: The moved tranche's expected loss over the new pool's.
    """

    subordination: Floats
    expected_loss: Floats
    leverage_before: Floats
    leverage: Floats
    reliable: Flags


def _studies(
    pool: AnyPool,
    stack: Tranche | Iterable[Tranche],
    shocked: AnyPool,
    copula: Copula | None,
    method: Method | None,
) -> tuple[Study, Study]:
    """The studies before and after a shock. They share a method, and so any simulated paths."""
    old, new = PoolModel.of(pool, copula), PoolModel.of(shocked, copula, "shocked")
    before = Study(old, stack, choose([old, new], method))
    return before, Study(new, before.stack, before.method)


def shock(
    pool: AnyPool,
    stack: Tranche | Iterable[Tranche],
    shocked: AnyPool,
    *,
    scale: Scale | None = None,
    copula: Copula | None = None,
    method: Method | None = None,
) -> Shock:
    """The same tranches on a changed pool, such as ``pool.replace(pd=0.19, correlation=0.3)``.

    ``scale`` is as for `analyze`.
    """
    warn_of_unused_terms(pool, shocked)
    before, after = _studies(pool, stack, shocked, copula, method)
    chosen = before.scale(scale, lenient=True)
    after.scale(scale, lenient=True)
    notches = None
    if chosen.covers(pool.horizon) and chosen.covers(shocked.horizon):
        old, new = (
            chosen._notches(s.rated_value(chosen.measure)[0], s.horizon) for s in (before, after)
        )
        notches = new - old
    variants = after.moments | {
        "hit_probability_before": before.moments["hit_probability"],
        "expected_loss_before": before.expected_loss,
        "expected_loss_change": after.expected_loss - before.expected_loss,
    }
    return before.result(
        Shock,
        variants,
        scale=chosen,
        rating_before=rating_names(before, chosen),
        rating=rating_names(after, chosen),
        notches=notches,
        reliable=before.reliable & after.reliable,
    )


def required_subordination(
    pool: AnyPool,
    stack: Tranche | Iterable[Tranche],
    shocked: AnyPool,
    *,
    copula: Copula | None = None,
    method: Method | None = None,
) -> RequiredSubordination:
    """How far each tranche must move up on the ``shocked`` pool to lose no more than before."""
    warn_of_unused_terms(pool, shocked)
    before, after = _studies(pool, stack, shocked, copula, method)
    pairs = zip(before.expected_loss.T, before.stack, strict=True)
    points = np.column_stack(
        [solve_attachment(after.distribution, loss, None, t.width) for loss, t in pairs]
    )
    moved = [
        Tranche(a, min(a + t.width, 1.0)) for a, t in zip(points[0], before.stack, strict=True)
    ]
    focus = Focus.on(moved)
    loss = focus.rated_value("expected_loss", after.distribution.layers(focus.cuts()))
    # A tranche above zero was placed to have its old expected loss, so it has that figure's error.
    loss = np.where(points[0] > 0, before.expected_loss, loss)
    variants = {
        "subordination": points,
        "expected_loss": loss,
        "leverage_before": ratio(before.expected_loss, before.pool_loss),
        "leverage": ratio(loss, after.pool_loss),
    }
    reliable = before.reliable & enough_hits(after.distribution, moved)
    return before.result(RequiredSubordination, variants, reliable=reliable)
