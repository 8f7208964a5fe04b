"""Deals and pools that can be run together, but are unlikely to be meant."""

import math

from cdocore.cashflow.deal import Deal
from cdocore.model.errors import InputWarning, warn
from cdocore.model.pool import Pool


def check_plausibility(pool: Pool, deal: Deal, equity: float) -> None:
    """Warns of each likely slip. `equity` is what the equity invested."""
    notes, total = math.fsum(note.balance for note in deal.notes), pool.total_notional
    # The bounds are wide enough for any real deal, and catch a pool in units with notes in
    # thousands or millions, or the reverse. A thin equity, or none, is no sign of a slip.
    for words, amount, least in (("notes are", notes, 0.005), ("equity is", equity, 0)):
        if not least <= amount / total <= 10:
            money = f"{amount:,.6g} on a pool of {total:,.6g}"
            warn(f"the {words} {money}; are they in the same unit of money?", InputWarning)
    paying = any(note.coupon or note.floating for note in deal.notes)
    if paying and not (pool.coupon.any() or pool.floating.any()):
        warn(
            "the notes earn interest, but no loan pays any; give the pool a coupon, or head the "
            "column in its file Coupon or Margin. One headed Spread is read as default risk",
            InputWarning,
        )
    floating = pool.floating.any() or any(note.floating for note in deal.notes)
    if floating and deal.rate == 0:
        warn(
            "the deal's rate is 0, so floating coupons pay their margins alone; in a deal file, "
            "give a rate in [market]",
            InputWarning,
        )
    if deal.incentive_fee and deal.incentive_hurdle and not equity:
        warn(
            "the notes leave no equity, so the incentive hurdle is met at once; say what was "
            "invested with the deal's equity",
            InputWarning,
        )
