"""The leading axis of every answer, from which the errors of all figures come.

Variant 0 is the estimate. The others are the same figure, computed again with a coarser grid or
with one group of paths left out. An analysis runs its formulas on all variants at once, and
`Method._errors` turns their differences into the error of whatever came out.
"""

import numpy as np

from cdocore.model.arrays import Floats, floats


def deviations(variants: Floats) -> Floats:
    """The other variants less the estimate. Equal infinities do not differ."""
    others, estimate = variants[1:], variants[0]
    differ = others != estimate
    return floats(np.subtract(others, estimate, out=np.zeros(others.shape), where=differ))


def by_rule(found: dict[str, Floats]) -> Floats:
    """The core's results by the fine quadrature rule and by the coarse one, on a leading axis."""
    return np.stack([found["fine"], found["coarse"]])


def four_variants(estimate: Floats, coarse_rule: Floats, wide_step: Floats | None = None) -> Floats:
    """The recursion's variants of a figure. Those that do not apply repeat the estimate."""
    return np.stack([estimate, coarse_rule, estimate if wide_step is None else wide_step, estimate])
