"""The largest tranches that meet given targets (Krahnen and Wilde, 2009, section 3.1)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from cdocore.methods.choice import choose
from cdocore.methods.focus import Focus
from cdocore.methods.interface import Distribution, Method
from cdocore.methods.pool_model import PoolModel
from cdocore.methods.variants import deviations
from cdocore.model import checks, limits
from cdocore.model.arrays import Flags, Floats, Labels, floats, ratio
from cdocore.model.copulas import Copula
from cdocore.model.errors import InputError
from cdocore.model.ratings import CAVEAT, Measure, RatingScale, Scale, as_scale
from cdocore.model.second_layer import AnyPool
from cdocore.model.tranche import Tranche, tranches
from cdocore.risk.results import TrancheResult
from cdocore.risk.study import checked_quantile, enough_hits
from cdocore.risk.unused_terms import warn_of_unused_terms

_TARGET = checks.Range(
    "a fraction from 1e-12 up to, but not including, 1", 1e-12, 1, with_highest=False
)
_STEP = checks.Range("a fraction from 1e-9 to 0.5", 1e-9, 0.5)
#: The smallest width of a tranche, as a fraction of the pool.
_THINNEST = 1e-9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SizedTranches(TrancheResult, Sequence[Tranche]):
    """A stack, equity first, that every analysis takes; and how near it comes to its targets.

    There is no equity if even the first loss meets the last target.

    Attributes:
        measure: Whether the targets are hit probabilities or expected losses.
        subordination: The attachment points, here with their errors.
        target: Each tranche's target, and 1 for the equity.
        attained: Its hit probability or expected loss. On a lattice it can be well below target.
        rating: The rating that each target stands for, if ratings were asked for.
        scale: The scale of those ratings. Analyses of this stack use it by default.
        reliable: False where too few simulated paths hit the tranche to trust its figures.
    """

    measure: Measure
    subordination: Floats
    target: Floats
    attained: Floats
    rating: Labels | None
    scale: RatingScale | None
    reliable: Flags

    def __len__(self) -> int:
        return len(self.tranches)

    def __iter__(self) -> Iterator[Tranche]:
        return iter(self.tranches)

    @overload
    def __getitem__(self, index: int) -> Tranche: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Tranche, ...]: ...
    def __getitem__(self, index: int | slice) -> Any:
        return self.tranches[index]

    def _title(self) -> str:
        kind = "expected losses" if self.measure == "expected_loss" else "hit probabilities"
        return f"{super()._title()}, to target {kind}"

    def _caption(self) -> list[str]:
        return super()._caption() + ([] if self.scale is None else [repr(self.scale), CAVEAT])


def _figures(
    distribution: Distribution, attachment: float, detachment: float
) -> tuple[Floats, Floats, Floats]:
    """The tranche's expected loss, and the probabilities that the pool's loss exceeds its
    attachment and its detachment point. Each has one entry per variant."""
    points = np.array([attachment, detachment])
    layers = distribution.layers(points)
    hit, lost = layers.hit_probability(points).T
    return layers.expected_loss(points[:1], points[1:])[:, 0], hit, lost


def solve_attachment(
    distribution: Distribution, target: Floats, top: Floats | None, width: float = 1.0
) -> Floats:
    """By variant, the lowest attachment point at which a tranche loses no more than the target.

    The tranche reaches up to `top`, or else has the given width, as far as the pool allows. Both
    `target` and `top` have variants, whose effects are carried through to first order.
    """
    from scipy.optimize import brentq

    def detachment(attachment: float) -> float:
        return min(attachment + width, 1.0) if top is None else float(top[0])

    def miss(attachment: float) -> float:
        return float(_figures(distribution, attachment, detachment(attachment))[0][0] - target[0])

    highest = detachment(1.0) - _THINNEST
    if miss(0.0) <= 0:
        return np.zeros_like(target)
    if highest <= 0 or miss(highest) > 0:
        least = miss(max(highest, 0.0)) + target[0]
        raise InputError(
            f"an expected loss of {target[0]:.6g} is out of reach: even the thinnest tranche below "
            f"{100 * detachment(1.0):.6g}% loses {least:.6g}, so the target must be above that"
        )
    if target[0] == 0:
        return np.full_like(target, distribution.loss_range[1])
    found = brentq(miss, 0.0, highest, xtol=1e-14, rtol=1e-13)
    loss, hit, lost = _figures(distribution, found, detachment(found))
    # The derivatives of the tranche's expected loss by its two points turn each variant's miss of
    # the target into a move of the attachment point.
    thickness = detachment(found) - found
    by_attachment, by_top = (loss[0] - hit[0]) / thickness, (lost[0] - loss[0]) / thickness
    moved = deviations(loss) - deviations(target)
    if top is not None:
        moved += by_top * deviations(top)
    elif found + width < 1:
        by_attachment += by_top
    return np.append(found, found - ratio(moved, np.array(by_attachment)))


def _rounded_up(points: Floats, step: float | None) -> Floats:
    """Rounds the estimate up to a multiple of `step`, and moves the other variants by as much, so
    that the error stays. A point that is a multiple but for rounding is not raised."""
    if step is None:
        return points
    rounded = np.round(np.ceil(points[0] * (1 - 1e-11) / step) * step, 12)
    return floats(points - points[0] + np.minimum(rounded, 1.0))


def _by_hit_probability(distribution: Distribution, targets: Floats, step: float | None) -> Floats:
    """The attachment points, senior first, as variants x tranches. Each is the quantile of the
    pool's loss at one less its target."""
    points = _rounded_up(checked_quantile(distribution, 1 - targets), step)
    tops = np.append(1.0, points[0, :-1])
    for k in np.flatnonzero(points[0] > tops - _THINNEST)[:1]:
        below = np.array([max(tops[k] - (step or _THINNEST), 0.0)])
        least = distribution.layers(below).hit_probability(below)[0, 0]
        raise InputError(
            f"a hit probability of {targets[k]:.6g} is out of reach: any tranche below "
            f"{100 * tops[k]:.6g}% is hit with a probability of at least {least:.6g}"
        )
    return points


def _by_expected_loss(distribution: Distribution, targets: Floats, step: float | None) -> Floats:
    """The attachment points, senior first, as variants x tranches. Each tranche ends where the one
    above it attaches, so they are solved in turn."""
    points = [np.ones(len(distribution.layers(np.empty(0)).mean))]
    for target in targets:
        if points[-1][0] == 0:
            raise InputError(
                f"an expected loss of {target:.6g} is out of reach: the tranches above it already "
                "take up the whole pool"
            )
        top = points[-1]
        lowest = solve_attachment(distribution, np.full_like(top, target), top)
        points.append(_rounded_up(lowest, step))
        if points[-1][0] >= top[0]:
            raise InputError(
                f"an expected loss of {target:.6g} is out of reach: only a tranche thinner than "
                f"the step, {step:g}, would meet it"
            )
    return np.column_stack(points[1:])


def size_tranches(
    pool: AnyPool,
    *,
    hit_probability: ArrayLike | None = None,
    expected_loss: ArrayLike | None = None,
    ratings: ArrayLike | None = None,
    scale: Scale | None = None,
    step: float | None = None,
    copula: Copula | None = None,
    method: Method | None = None,
) -> SizedTranches:
    """The stack in which each tranche, from the top down, is as large as its target allows.

    Give one kind of target, in any order: hit probabilities, expected losses, or ratings on
    ``scale`` (Moody's idealized losses by default). What is left at the bottom is the equity.
    Attachment points are rounded up to a multiple of ``step``, such as 0.0025; for ratings it is
    1e-6 unless given, so that the points keep their ratings as printed.
    """
    warn_of_unused_terms(pool)
    model = PoolModel.of(pool, copula)
    if sum(kind is not None for kind in (hit_probability, expected_loss, ratings)) != 1:
        raise InputError("give exactly one of hit_probability, expected_loss and ratings")
    measure: Measure = "default_probability" if expected_loss is None else "expected_loss"
    names = chosen = None
    if step is not None or ratings is not None:
        step = checks.number("step", 1e-6 if step is None else step, _STEP)
    if ratings is None:
        name = "hit_probability" if expected_loss is None else "expected_loss"
        given = hit_probability if expected_loss is None else expected_loss
        targets = np.sort(np.atleast_1d(checks.array(name, given, _TARGET, (0, 1))))
    else:
        chosen = as_scale(scale)
        notches = np.sort(chosen._target_places(ratings))
        chosen._require_earned(notches, pool.horizon)
        measure, names = chosen.measure, chosen._names(notches)
        targets = chosen._bounds(pool.horizon)[notches]
        if not len(targets):
            raise InputError("ratings is empty")
        if targets[0] == 0:
            raise InputError(
                f"on this scale {str(names[0])!r} allows no loss at all at a horizon of "
                f"{pool.horizon:g}, as the table rounds it to zero; give a small number instead"
            )

    limits.TRANCHES.check(len(targets) + 1, "the targets make")
    focus = Focus(levels=1 - targets)
    distribution = choose(model, method)._distributions(model, focus)[0]
    solve = _by_expected_loss if measure == "expected_loss" else _by_hit_probability
    points = solve(distribution, targets, step)
    # A tranche that sits exactly on its target must still meet it when it is analysed again. So the
    # targets are tightened by twice the numerical error, and for ratings, which are all or nothing,
    # by four standard errors as well. Unless those errors are mere rounding, the margin is from
    # 0.02% to 50% of the target. All these sizes are heuristics.
    sized = Focus(points[0], np.append(1.0, points[0, :-1]))
    attained = sized.rated_value(measure, distribution.layers(sized.cuts()))
    noise, error = distribution.method._errors(attained)
    room = (2 * error + (0 if ratings is None else 4 * noise)) / targets
    if room.max() > 1e-8:
        points = solve(distribution, targets * (1 - np.clip(room, 2e-4, 0.5)), step)
    points, targets = points[:, ::-1], targets[::-1]
    names = None if names is None else names[::-1]
    if points[0, 0] > 0:
        points, targets = np.pad(points, [(0, 0), (1, 0)]), np.append(1.0, targets)
        names = None if names is None else np.append("equity", names)
    stack = tranches(np.append(points[0], 1.0))
    focus = Focus.on(stack)
    attained = focus.rated_value(measure, distribution.layers(focus.cuts()))
    return SizedTranches._of(
        distribution.method,
        {"subordination": points, "attained": attained},
        tranches=stack,
        measure=measure,
        target=targets,
        rating=names,
        scale=chosen,
        reliable=enough_hits(distribution, stack),
    )
