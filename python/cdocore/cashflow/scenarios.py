"""A deal under given defaults: the user's scenario, the worst case, and the break-even rates."""

import numpy as np
from numpy.typing import ArrayLike

from cdocore import _core
from cdocore.cashflow.waterfall import Waterfall
from cdocore.methods.records import records
from cdocore.model import checks
from cdocore.model.arrays import Floats
from cdocore.model.caching import cached_property
from cdocore.model.errors import InputError

_TIME = checks.Range("a time in years that is not negative, or infinity", 0, infinite=True)


class Scenarios:
    """Makes the collateral's flows in scenarios, with one row for each, for the waterfall."""

    def __init__(self, waterfall: Waterfall) -> None:
        self.waterfall, self.deal, self.periods = waterfall, waterfall.deal, len(waterfall.times)
        self._pools = waterfall.collateral.pools
        self._core = _core.Collateral(**waterfall.collateral.loans(slice(None)))

    def _flows(self, yearly: Floats, **fields: ArrayLike) -> Floats:
        """The collateral's flows, from yearly default rates that broadcast to scenarios x periods.

        Every loan is exposed to the rates, has no date of default and recovers its mean, unless
        `fields` replace those of ``LoanScenario`` in collateral.hpp.
        """
        recovery = np.concatenate([pool.recovery for pool in self._pools])
        never = np.full(len(recovery), self.periods + 1)
        fields = {"default_period": never, "recovery": recovery, "exposed": True, **fields}
        loans = records(_core.LOAN_SCENARIO, **fields)
        shares = 1 - (1 - yearly) ** (1 / self.deal.payments_per_year)
        rates = np.broadcast_to(shares, (len(yearly), self.periods))
        return self._core.scenario_flows(loans=loans, default_rates=rates).reshape(len(rates), -1)

    def _verdict(self, flows: Floats, name: str) -> Floats:
        """One verdict, as scenarios x notes. It holds about a million ledger entries at a time."""
        entries = len(flows) * self.waterfall.rates.size * len(_core.NOTE_COLUMNS)
        parts = np.array_split(flows, min(len(flows), 1 + entries // 10**6))
        return np.concatenate([self.waterfall.run(part)[name].copy() for part in parts])

    def given(self, default_rate: ArrayLike | None, default_times: ArrayLike | None) -> Floats:
        """The flows of the one scenario that these arguments of `cashflow.run` describe."""
        rate, periods = 0 if default_rate is None else default_rate, self.periods
        yearly = np.atleast_1d(checks.array("default_rate", rate, checks.FRACTION, (0, 1)))
        if len(yearly) > periods:
            raise InputError(
                f"default_rate has {len(yearly)} entries, but the deal has {periods} periods"
            )
        yearly = np.pad(yearly, (0, periods - len(yearly)), mode="edge")[None]
        if default_times is None:
            return self._flows(yearly)
        pool, loans = self.waterfall.pool, sum(map(len, self._pools))
        when = checks.one_each("default_times", default_times, _TIME, len(pool), "loan")
        # A default up to 1e-9 years after a payment date is on that date, but for rounding. Only
        # one at time zero is in period 0, and a loan that has matured cannot default.
        period = np.maximum(np.searchsorted(self.deal._times + 1e-9, when), when > 0)
        period[when > pool._lives(np.inf)] = periods + 1
        # The core reads no date for the loans bought later, so any will do to fill their places.
        return self._flows(yearly, default_period=np.resize(period, loans))

    @cached_property
    def worst(self) -> dict[str, Floats]:
        """Each note's largest "loss", and whether a payment can be "missed".

        The scenarios are that all loans that can default do so in one period, for each period, and
        that none does. A loan whose recovery is random recovers nothing.
        """
        end, pools = self.deal._times[-1:], self._pools
        flows = self._flows(
            np.triu(np.ones((self.periods + 1, self.periods))),
            exposed=np.concatenate([pool._loss_probability(end)[:, 0] > 0 for pool in pools]),
            recovery=np.concatenate([pool.recovery * (pool.recovery_std == 0) for pool in pools]),
        )
        return {name: self._verdict(flows, name).max(axis=0) for name in ("loss", "missed")}

    @cached_property
    def break_even(self) -> Floats:
        """The constant yearly default rate at which each note first misses a payment.

        Each pass tries 17 rates across a note's bracket, and keeps the step that ends at the first
        miss. Six passes leave a bracket of about 1e-7. The first one squares its steps, so that
        they are finest at the low rates that are usual.
        """
        notes, steps = np.arange(len(self.deal.notes)), np.arange(17) / 16
        low, high = np.zeros(len(notes)), np.ones(len(notes))
        for power in (2, 1, 1, 1, 1, 1):
            rates = low[:, None] + (high - low)[:, None] * steps**power
            verdicts = self._verdict(self._flows(rates.reshape(-1, 1)), "missed")
            missed = verdicts.reshape(*rates.shape, -1)[notes, :, notes] > 0  # at its own rates
            first = np.where(missed.any(axis=1), missed.argmax(axis=1), len(steps))
            low, high = rates[notes, np.clip([first - 1, first], 0, len(steps) - 1)]
        return low
