"""Turns a pool's hazard curves into par spreads and back, so that a sensitivity can move the
spreads, or hold them while something else moves."""

from dataclasses import replace

import numpy as np

from cdocore.model import checks
from cdocore.model.arrays import Floats, floats, ratio
from cdocore.model.curves import HazardCurve
from cdocore.model.discounting import DiscountCurve
from cdocore.model.pool import Pool
from cdocore.synthetic.bootstrap import Pillars
from cdocore.synthetic.pricer import Terms
from cdocore.synthetic.single_names import name_legs

BASIS_POINT = 1e-4
_BUMP = checks.Range("a move in spread from -0.5 to 0.5 and not 0: 1 bp is 0.0001", -0.5, 0.5)


class QuotedPool:
    """A pool with each name's par spreads at the knots of its hazard curve.

    For a bootstrapped curve, those are the quotes that it came from. Loans of one obligor share one
    swap, at their average recovery.
    """

    def __init__(self, pool: Pool, terms: Terms, bump: float) -> None:
        size = checks.array("bump", bump, _BUMP, (0,))
        # The effect of a much smaller move would be lost in rounding.
        checks.require("bump", size, abs(size) >= 1e-8, _BUMP.words)
        self.pool, self.terms, self.bump = pool, terms, float(size)
        self._pillars = Pillars.under(pool.hazard, terms.maturity, terms.curve)
        self._recovery = pool._obligor_recovery()
        self._spreads = self._pillars.spreads(pool.hazard, self._recovery)
        hazard = self._pillars.refit(pool.hazard, self._spreads + self.bump, self._recovery)
        #: The pool after every spread has risen by `bump`.
        self.widened = pool.replace(hazard=hazard)

    def with_recovery(self, recovery: Floats) -> Pool:
        """The pool with other recoveries, and the hazards that keep its spreads."""
        pool = self.pool.replace(recovery=recovery)
        hazard = self._pillars.refit(pool.hazard, self._spreads, pool._obligor_recovery())
        return pool.replace(hazard=hazard)

    def with_rates(self, shift: float) -> tuple[Pool, Terms]:
        """Shifts all zero rates. It returns the pool whose hazards keep its spreads, and the new
        terms."""
        old = self.terms.curve
        curve = DiscountCurve(old.times, np.minimum(old.rates + shift, 1.0))
        pillars = Pillars.under(self.pool.hazard, self.terms.maturity, curve)
        hazard = pillars.refit(self.pool.hazard, self._spreads, self._recovery)
        return self.pool.replace(hazard=hazard), replace(self.terms, curve=curve)

    def swap_gains(self) -> tuple[Floats, float]:
        """What a unit of protection, bought at par, gains from the widening.

        The first result is for a swap on each obligor, and the second for one on the whole pool.
        Protection on a loan ends when it is repaid.
        """
        pool, legs = self.pool, self.terms.legs
        # The floor keeps the average defined for an obligor whose notional is zero.
        share = np.maximum(pool.notional / pool.total_notional, 1e-100)[:, None]

        def by_obligor(hazard: HazardCurve) -> Floats:
            values = np.column_stack(name_legs(hazard, pool.recovery, legs, pool.maturity))
            return pool._by_obligor(share * values).T

        before, after = by_obligor(pool.hazard), by_obligor(self.widened.hazard)

        def gain(old: Floats, new: Floats) -> Floats:
            """The change in protection, less the old par spread times the change in the annuity."""
            change = new - old
            return floats(change[0] - ratio(old[0], old[1]) * change[1])

        whole = gain(before.sum(axis=1), after.sum(axis=1))
        return gain(before, after) / pool._by_obligor(share)[:, 0], float(whole)
