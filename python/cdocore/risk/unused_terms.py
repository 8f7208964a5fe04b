"""Says which terms of a pool an analysis leaves out, although they would change its answer."""

import sys

from cdocore.model.errors import InputWarning, warn
from cdocore.model.pool import Pool
from cdocore.model.second_layer import SecondLayer

#: An analysis that is called from these packages is a step of another one, which has already given
#: the warning.
_STEPS = ("cdocore.risk.", "cdocore.report.")


def warn_of_unused_terms(*deals: object) -> None:
    """Warns if any of the pools amortises. Every analysis outside `cdocore.cashflow` calls this
    once, with all its pools. It must do so directly, as this looks at who called the analysis."""
    pools = list(deals)
    for deal in deals:
        if isinstance(deal, SecondLayer):
            pools += [deal.bonds, *(holding.pool for holding in deal.holdings)]
    if not any(isinstance(pool, Pool) and pool.amortization.any() for pool in pools):
        return
    caller = sys._getframe(1).f_back
    if caller is None or not caller.f_globals.get("__name__", "").startswith(_STEPS):
        warn(
            "the pool's amortization was not used: only the analyses of cash flows follow it, and "
            "here each loan keeps its whole notional until it matures. To accept that, use "
            "pool.replace(amortization=0), or for a file --column label=HEADING with the heading "
            "of that column",
            InputWarning,
        )
