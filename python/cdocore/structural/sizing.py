"""The face values at which debt has a given default probability or expected loss."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, floats
from cdocore.model.errors import InputError
from cdocore.model.market import Market
from cdocore.model.ratings import Measure
from cdocore.structural.claims import by_maturity
from cdocore.structural.firm import Firm, FirmModel
from cdocore.structural.outcome import Outcome

#: A slice this much thinner than its attachment point stands for one of no thickness.
THIN = 1e-8
#: Face values are sought from exp(-230) to exp(230) times the assets: about 1e-100 to 1e100.
_REACH = 230.0
#: How far below its upper limit `_total` tries the logarithm of the debt, in units of the assets'
#: deviation plus their drift over the whole term. The points are a heuristic.
_APPROACH = np.geomspace(8, 0.01, 40)


def _largest(
    excess: Callable[..., Floats], outcome: Outcome, low: Any, high: Any, *more: Floats
) -> tuple[Floats, Flags]:
    """The largest face value at which excess(outcome, face, *more) is not positive.

    The search runs between the logarithms `low` and `high`. The second result is false where the
    excess is positive at neither end, so that the target was never reached.
    """
    from scipy.optimize.elementwise import find_root

    fields = len(vars(outcome))

    # The search runs over arcsinh(log(face) / deviation), on which the bracket is short however
    # narrow the distribution is. The excess is compressed too, as it can be infinite.
    def stretched(point: Floats, *arrays: Floats) -> Floats:
        part = Outcome(*arrays[:fields])
        found = excess(part, np.exp(part.deviation * np.sinh(point)), *arrays[fields:])
        return np.arcsinh(np.clip(found, -1e4, 1e4))

    *arrays, low, high = np.broadcast_arrays(*vars(outcome).values(), *more, low, high)
    ends = [np.arcsinh(end / outcome.deviation) for end in (low, high)]
    tolerances = {"xatol": 1e-14, "xrtol": 1e-15, "fatol": 1e-14}
    root = find_root(stretched, ends, args=tuple(arrays), tolerances=tolerances)  # type: ignore[call-overload]
    below, above = (stretched(end, *arrays) > 0 for end in ends)
    # Where the risk jumps past the target, the answer is the side of the jump that meets it.
    point = np.where(root.f_x > 1e-9, np.minimum(*root.bracket), root.x)
    point = np.where(below, ends[0], np.where(above, point, ends[1]))
    return np.exp(outcome.deviation * np.sinh(point)), below | above


def _total(
    excess: Callable[..., Floats], outcome: Outcome, low: Any, *more: Floats
) -> tuple[Floats, Flags]:
    """Like `_largest`, for the firm's whole debt, which sets the barrier too.

    The debt is limited by the barrier having to start below today's assets. An early default can
    recover more than a late one, so the expected loss may fall again as the debt nears that limit.
    To find the first crossing, the search ends at the lowest of some trial points that exceeds the
    target.
    """
    high = np.minimum(outcome.with_debt(floats(1.0)).headroom - 1e-9, _REACH)
    if outcome.barrier.any():
        shape = np.broadcast(low, *vars(outcome).values(), *more).shape
        reach = outcome.deviation + abs(outcome.drift - outcome.growth) * outcome.maturity
        points = np.maximum(high - reach * _APPROACH.reshape(-1, *[1] * len(shape)), low)
        past = excess(outcome, np.exp(points), *more) > 0
        high = np.where(past, points, high).min(axis=0)
    return _largest(excess, outcome, low, high, *more)


def _log_risk(outcome: Outcome, measure: Measure, lower: Any, upper: Floats) -> Floats:
    if measure == "expected_loss":
        return outcome.loss(lower, upper)
    return outcome.default_probability(upper)


def _require_met(met: Flags, measure: Measure, target: Floats, whose: str) -> None:
    if not met.all():
        value = np.broadcast_to(target, met.shape)[~met].flat[0]
        raise InputError(
            f"no debt of {whose} has {measure}={value:g}: the covenant keeps the risk lower until "
            "the debt is so large that the barrier is touched at once. Lower the barrier or its "
            "recovery, or the target"
        )


def whole_debt(
    outcome: Outcome, measure: Measure, target: Floats, whose: str = "the firm"
) -> Floats:
    """The face value at which a firm's only bond meets the target. The barrier moves with it."""

    def excess(part: Outcome, face: Floats, wanted: Floats) -> Floats:
        return _log_risk(part.with_debt(face), measure, 0.0, face) - np.log(wanted)

    face, met = _total(excess, outcome, -_REACH, target)
    _require_met(met, measure, target, whose)
    return face


def _climb(outcome: Outcome, measure: Measure, targets: Floats) -> list[Floats]:
    """The top of each tranche, senior first, with the barrier held where the outcome has it. A
    tranche that has no room for its target gets the top of the one before it."""

    def excess(part: Outcome, face: Floats, lower: Floats, wanted: Floats) -> Floats:
        return _log_risk(part, measure, lower, face) - np.log(wanted)

    tops: list[Floats] = []
    for target in targets:
        lower = tops[-1] if tops else floats(0.0)
        least = np.log(lower) + THIN if tops else -_REACH
        top = _largest(excess, outcome, least, _REACH, lower, floats(target))[0]
        tops.append(np.where(top > lower * (1 + 2 * THIN), top, lower))
    return tops


def stack_of(outcome: Outcome, measure: Measure, targets: Floats) -> Floats:
    """The top of each tranche, on a new last axis (Brennan, Hein and Poon, 2008, eqs. 18-20)."""
    if measure == "default_probability":
        total = whole_debt(outcome, measure, floats(targets[-1]))
    elif outcome.barrier.any():
        # The barrier follows the total, which must be what the tranches under it add up to.
        def excess(part: Outcome, face: Floats) -> Floats:
            return floats(np.log(face / _climb(part.with_debt(face), measure, targets)[-1]))

        start = np.log(whole_debt(outcome, measure, floats(targets[0]))) - THIN
        total, met = _total(excess, outcome, start)
        _require_met(met, measure, floats(targets[-1]), "the firm")
    else:
        return np.stack(_climb(outcome, measure, targets), axis=-1)
    seniors = _climb(outcome.with_debt(total), measure, targets[:-1])
    return floats(np.minimum(np.stack([*seniors, total], axis=-1), total[..., None]))


def face_value(
    firm: Firm,
    market: Market,
    *,
    maturity: ArrayLike,
    default_probability: ArrayLike | None = None,
    expected_loss: ArrayLike | None = None,
    model: FirmModel | None = None,
) -> Any:
    """The face value of the debt that has a real-world default probability, or expected loss rate.

    The target is one number, or one per firm. Any ``debt`` that the firm has plays no part.
    """
    if (default_probability is None) == (expected_loss is None):
        raise InputError("give either default_probability or expected_loss, and not both")
    measure: Measure = "expected_loss" if default_probability is None else "default_probability"
    given = expected_loss if default_probability is None else default_probability
    outcome, _, value = by_maturity(firm, market, model, maturity)
    target = checks.one_each(measure, given, checks.OPEN_FRACTION, firm.value.size, "firm")
    faces = value * whole_debt(outcome, measure, target.reshape(value.shape))
    return faces if faces.ndim else float(faces)
