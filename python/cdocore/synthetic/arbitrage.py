"""Whether tranche losses from base correlations could come from any loss distribution."""

from dataclasses import replace

import numpy as np

from cdocore.model.arrays import Flags, Floats
from cdocore.model.errors import warn
from cdocore.model.tranche import Tranche
from cdocore.synthetic.base_correlation import CorrelationWarning
from cdocore.synthetic.pricer import Pricer
from cdocore.synthetic.schedule import years_to

_ROUNDING = 1e-9


def _is_positive(pricer: Pricer, variants: Floats) -> Flags:
    sampling, numerical = pricer.method._errors(variants)
    beyond: Flags = variants[0] > 3 * sampling + numerical + _ROUNDING
    return beyond


def _out_of_order(pricer: Pricer) -> Flags:
    """Whether a tranche loses more than the one just below it, or less than the one just above.

    Those reach to the next point of the curve or of the stack.
    """
    assert pricer.base is not None
    own = np.array([(t.attachment, t.detachment) for t in pricer.stack])
    points = np.unique(np.concatenate([[0.0, 1.0], pricer.base.detachments, own.ravel()]))
    below = points[np.maximum(np.searchsorted(points, own[:, 0]) - 1, 0)]
    above = points[np.minimum(np.searchsorted(points, own[:, 1]) + 1, len(points) - 1)]
    rows = [np.column_stack([below, own[:, 0]]), own, np.column_stack([own[:, 1], above])]
    layers = np.concatenate([np.where(row[:, :1] < row[:, 1:], row, own) for row in rows])
    # Only the last date matters, so yearly ones will do.
    once = replace(pricer.terms, maturity=years_to(pricer.terms.maturity), payments_per_year=1)
    wider = replace(pricer, stack=tuple(Tranche(*layer) for layer in layers), terms=once)
    junior, middle, senior = np.split(wider.curves[0][:, -1], 3, axis=1)
    live = np.split(wider.outstanding > 0, 3)
    return (_is_positive(pricer, middle - junior) & live[0]) | (
        _is_positive(pricer, senior - middle) & live[1]
    )


def flag_arbitrage(pricer: Pricer) -> Flags:
    """Which tranches' prices are an arbitrage, with a warning that says why."""
    flagged = np.zeros(len(pricer.stack), dtype=bool)
    if pricer.base is None:
        return flagged
    # Base correlations nearly always give slightly negative losses in the first months. That is
    # left alone unless it decides the price.
    lost = pricer.curves[0][:, -1]
    faults = {
        "a negative expected loss": _is_positive(pricer, -lost),
        "an expected loss above its size": _is_positive(pricer, lost - 1),
        "a negative protection leg": _is_positive(pricer, -pricer.values[0]),
        "an expected loss out of order with its neighbours'": _out_of_order(pricer),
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
