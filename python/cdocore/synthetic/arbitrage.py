"""Whether tranche losses from base correlations could come from any loss distribution."""

from dataclasses import replace

import numpy as np

from cdocore.methods.focus import Focus
from cdocore.model.arrays import Flags, Floats
from cdocore.model.errors import warn
from cdocore.model.tranche import tranches
from cdocore.synthetic.base_correlation import CorrelationWarning
from cdocore.synthetic.pricer import Pricer

#: A share of a tranche that is too small to tell from rounding.
_ROUNDING = 1e-9


def _is_positive(pricer: Pricer, variants: Floats) -> Flags:
    """Whether a figure is above zero by more than three standard errors plus its
    numerical error."""
    sampling, numerical = pricer.method._errors(variants)
    beyond: Flags = variants[0] > 3 * sampling + numerical + _ROUNDING
    return beyond


def _out_of_order(pricer: Pricer) -> Flags:
    """Whether each tranche's expected loss, per unit, is above that of a more junior layer or below
    that of a more senior one. No loss distribution allows either.

    The layers are cut at the points of the base correlation curve and of the stack.
    """
    assert pricer.base is not None
    own = Focus.on(pricer.stack)
    points = own.cuts([*pricer.base.detachments, 1.0])
    wider = replace(pricer, stack=(*pricer.stack, *tranches(points)))
    lost, live, count = wider.lost_by_maturity(), wider.outstanding > 0, len(pricer.stack)
    # Tranches x layers: 1 for a layer below the tranche, -1 for one above, and 0 for one inside.
    side = 1.0 * (points[1:] <= own.attachment[:, None]) - (points[:-1] >= own.detachment[:, None])
    excess = (lost[:, :count, None] - lost[:, None, count:]) * side
    found = _is_positive(pricer, excess * live[:count, None] * live[count:])
    return np.asarray(found.any(axis=1))


def flag_arbitrage(pricer: Pricer) -> Flags:
    """Which tranches have a price that no loss distribution could give.

    It warns of those, and of tranches that lie beyond the end of the base correlation curve.
    """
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
