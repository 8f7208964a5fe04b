"""Whether tranche losses from base correlations could come from any loss distribution."""

from dataclasses import replace

import numpy as np

from cdocore.methods.focus import Focus
from cdocore.model.arrays import Flags, Floats
from cdocore.model.errors import warn
from cdocore.model.tranche import tranches
from cdocore.synthetic.base_correlation import CorrelationWarning
from cdocore.synthetic.pricer import Pricer

_ROUNDING = 1e-9


def _is_positive(pricer: Pricer, variants: Floats) -> Flags:
    sampling, numerical = pricer.method._errors(variants)
    beyond: Flags = variants[0] > 3 * sampling + numerical + _ROUNDING
    return beyond


def _out_of_order(pricer: Pricer) -> Flags:
    """Whether a tranche loses more than a layer below it, or less than one above.

    The layers lie between the points of the curve and of the stack.
    """
    assert pricer.base is not None
    own = Focus.on(pricer.stack)
    points = own.cuts([*pricer.base.detachments, 1.0])
    wider = replace(pricer, stack=(*pricer.stack, *tranches(points)))
    lost, live, count = wider.lost_by_maturity(), wider.outstanding > 0, len(pricer.stack)
    side = 1.0 * (points[1:] <= own.attachment[:, None]) - (points[:-1] >= own.detachment[:, None])
    excess = (lost[:, :count, None] - lost[:, None, count:]) * side
    found = _is_positive(pricer, excess * live[:count, None] * live[count:])
    return np.asarray(found.any(axis=1))


def flag_arbitrage(pricer: Pricer) -> Flags:
    """Which tranches' prices are an arbitrage, with a warning of those and of extrapolation."""
    flagged = np.zeros(len(pricer.stack), dtype=bool)
    if pricer.base is None:
        return flagged
    last = pricer.base.detachments[-1]
    if beyond := [t for t in pricer.stack if last < t.attachment or last < t.detachment < 1]:
        warn(
            f"the base correlations end at {100 * last:g}%, and are taken as flat from there for "
            f"{', '.join(map(str, beyond))}",
            CorrelationWarning,
        )
    # Base correlations nearly always give slightly negative losses in the first months. That is
    # left alone unless it decides the price.
    lost = pricer.lost[:, -1]
    faults = {
        "a negative expected loss": _is_positive(pricer, -lost),
        "an expected loss above its size": _is_positive(pricer, lost - 1),
        "a negative protection leg": _is_positive(pricer, -pricer.values[0]),
        "an expected loss out of order with its seniority": _out_of_order(pricer),
    }
    reasons = []
    for words, found in faults.items():
        if names := [str(t) for t, new in zip(pricer.stack, found & ~flagged, strict=True) if new]:
            reasons.append(f"{', '.join(names)} with {words}")
        flagged |= found
    if reasons:
        warn(
            f"these base correlations give an arbitrage: {'; '.join(reasons)}. No distribution of "
            "losses has such prices",
            CorrelationWarning,
        )
    return flagged
