"""Credit default swaps on each name of a pool."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cdocore.model.arrays import Floats, Labels
from cdocore.model.curves import HazardCurve
from cdocore.model.discounting import Rate, as_curve
from cdocore.model.pool import Pool, as_pool
from cdocore.risk.unused_terms import warn_of_unused_terms
from cdocore.synthetic.dated import Dated
from cdocore.synthetic.legs import QUARTERLY, Legs, Quotes, position
from cdocore.synthetic.schedule import Maturity, as_maturity


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NamePrices(Quotes, Dated):
    """One swap on each name, with the fields of `Quotes`."""

    ids: Labels

    def _index(self) -> tuple[str, Any]:
        return "name", self.ids


def name_legs(
    hazard: HazardCurve, recovery: Floats, legs: Legs, maturity: Floats | None = None
) -> tuple[Floats, Floats]:
    """Each name's protection leg and risky annuity, up to its own maturity if that comes first.
    Nothing is lost at time zero."""
    defaulted = hazard._probability(legs.times_for(maturity)).T
    protection = np.einsum("tc,t->c", defaulted, legs.protection)
    annuity = np.einsum("tc,ct->c", 1 - defaulted, legs.annuities(maturity))
    # Adding zeros gives every name an annuity, also where all share one hazard curve.
    return protection * (1 - recovery), annuity + 0 * recovery


def price_names(
    pool: Pool,
    *,
    maturity: Maturity,
    rate: Rate,
    payments_per_year: int = QUARTERLY,
    coupon: ArrayLike | None = None,
    notional: ArrayLike = 1.0,
) -> NamePrices:
    """A single-name credit default swap on each name, from its hazard curve and mean recovery.

    A swap on a loan that matures sooner ends when the loan is repaid. The arguments are as for
    `price`, with ``coupon`` and ``notional`` by name.
    """
    warn_of_unused_terms(pool)
    as_pool(pool)
    end = as_maturity(maturity)
    legs = Legs.of(end, as_curve(rate), payments_per_year)
    values = name_legs(pool.hazard, pool.recovery, legs, pool.maturity)
    quotes = legs.quotes(*values, *position(coupon, notional, len(pool), "name"))
    figures = {name: values.copy() for name, values in quotes.items()}
    return NamePrices(ids=pool._names(), _maturity=end, **figures)
