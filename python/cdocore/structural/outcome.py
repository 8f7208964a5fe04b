"""The distribution of X, what there is to share out at maturity, in units of today's assets.

X is the value of the assets; or, after a default at the barrier, what was recovered, with interest.
Every claim is piecewise linear in X, so it follows from the probability and the partial mean of a
few ranges. Those are kept as logarithms, which neither overflow nor vanish far in the tails.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from cdocore.model import checks, limits
from cdocore.model.arrays import Floats, floats
from cdocore.model.errors import InputError
from cdocore.model.market import Market, check_market
from cdocore.structural.firm import BlackCox, Firm, FirmModel, Merton, by_firm

#: Silences NumPy's warnings. Zeros have the logarithm -inf here, and the NaNs that can follow are
#: masked out.
quietly = np.errstate(divide="ignore", invalid="ignore", over="ignore", under="ignore")
#: The logarithm of a probability or an amount of zero.
NEVER = -np.inf


def _less(first: Floats, second: Floats) -> Floats:
    """log(e^first - e^second), for a difference that is known to be positive unless e^first is
    zero.

    If rounding has made it zero or negative, it gets the size of the rounding error instead.
    """
    gap = np.minimum(second - first, -1e-16 * np.maximum(1, abs(first)))
    return np.where(first > NEVER, first + np.log(-np.expm1(gap)), NEVER)


def _normal_range(lower: Floats, upper: Floats) -> Floats:
    """log P(lower < Z < upper) for a standard normal Z. A range in the upper tail is mirrored into
    the lower one, where the distribution function keeps its digits."""
    mirror = lower > 0
    low, high = np.where(mirror, -upper, lower), np.where(mirror, -lower, upper)
    return np.where(upper > lower, _less(special.log_ndtr(high), special.log_ndtr(low)), NEVER)


@dataclass(frozen=True)
class Outcome:
    """The parameters of the distribution of X, as arrays that broadcast against each other.

    The assets follow a geometric Brownian motion from 1. Merton's model has a barrier of zero. In
    that of Black and Cox (1976), the barrier at time t is

        barrier * debt * exp(-growth * (maturity - t))
    """

    volatility: Floats
    premium: Floats  # the expected return above the rate
    payout: Floats
    rate: Floats
    maturity: Floats
    barrier: Floats
    growth: Floats
    recovery: Floats
    debt: Floats

    @classmethod
    def of(
        cls, firm: Firm, market: Market, model: FirmModel | None, maturity: Floats, axes: int = 0
    ) -> Self:
        """The outcome in the real world. Each firm's parameters get `axes` more axes of length 1,
        for maturities or tranches. A firm without debt is taken to owe its own value."""
        checks.instance("firm", firm, Firm, "a Firm")
        if model is None or isinstance(model, Merton):
            model = BlackCox(0.0)
        checks.instance("model", model, BlackCox, "Merton() or BlackCox(barrier)")
        if model.barrier.ndim and model.barrier.shape != firm.value.shape:
            raise InputError(
                f"the model has {model.barrier.size:,} entries, but there are {firm.value.size:,} "
                "firms; give single numbers, or one entry per firm"
            )
        limits.FIRM_CASES.check(firm.value.size * maturity.size)
        columns = vars(model) | {"volatility": firm.volatility, "payout": firm.payout}
        columns["premium"] = firm.beta * check_market(market)._premium()
        columns["debt"] = floats(1.0 if firm.debt is None else firm.debt / firm.value)
        shaped = {k: v.reshape(v.shape + (1,) * axes) for k, v in by_firm(columns).items()}
        return cls(rate=floats(market.rate), maturity=maturity, **shaped)

    @property
    def risk_neutral(self) -> Self:
        return replace(self, premium=floats(0.0))

    def with_debt(self, debt: Floats) -> Self:
        return replace(self, debt=debt)

    @property
    def deviation(self) -> Floats:
        """The standard deviation of the logarithm of the assets at maturity."""
        return self.volatility * np.sqrt(self.maturity)

    @property
    def drift(self) -> Floats:
        """The yearly drift of the logarithm of the assets."""
        return self.rate + self.premium - self.payout - self.volatility**2 / 2

    @property
    def distance_to_default(self) -> Floats:
        return (self.drift * self.maturity - np.log(self.debt)) / self.deviation

    @property
    @quietly
    def headroom(self) -> Floats:
        """The logarithm of the assets over today's barrier; infinite without one."""
        return np.maximum(self.growth * self.maturity - np.log(self.barrier * self.debt), 0.0)

    @quietly
    def surviving(self, lower: Any, upper: Any, power: int) -> Floats:
        """log E[X^power] over the paths that avoid the barrier and end from `lower` to `upper`."""
        room, deviation = self.headroom, self.deviation
        low, high = np.log(np.maximum(lower, self.barrier * self.debt)), np.log(upper)

        def lognormal(mean: Floats) -> Floats:
            centre = mean + power * deviation**2
            mass = _normal_range((low - centre) / deviation, (high - centre) / deviation)
            return floats(power * (mean + deviation**2 / 2) + mass)

        direct = lognormal(self.drift * self.maturity)
        if not self.barrier.any():
            return direct
        # The reflection principle: take away the paths from the mirror image of the start.
        weight = -2 * (self.drift - self.growth) * room / self.volatility**2
        image = weight + lognormal(self.drift * self.maturity - 2 * room)
        return np.where(room == np.inf, direct, np.where(room > 0, _less(direct, image), NEVER))

    @quietly
    def touched(self, time: Floats, discount: Any = 0.0) -> Floats:
        """log E[exp(-discount t)] over the paths that first touch the barrier at t <= time.

        With h the headroom, m the drift relative to the barrier, s the volatility and T the `time`,
        the expectation is the sum of these terms for both roots r of r^2 = m^2 + 2 discount s^2:

            exp(-h (m + r) / s^2) N((r T - h) / (s sqrt(T)))
        """
        room, variance, drift = self.headroom, self.volatility**2, self.drift - self.growth
        # A negative discount can make this root imaginary; the two terms are then conjugate.
        root = np.emath.sqrt(drift**2 + 2 * discount * variance)
        terms = []
        for signed in (root, -root):
            # The pace is m + r. Where their signs differ, it is computed as (m^2 - r^2) / (m - r),
            # which does not cancel.
            opposed = (drift * signed).real < 0
            pace = np.where(opposed, -2 * discount * variance / (drift - signed), drift + signed)
            score = (signed * time - room) / np.sqrt(variance * time)
            terms.append(special.log_ndtr(score) - room * pace / variance)
        top = np.maximum(terms[0].real, terms[1].real)
        total = top + np.log((np.exp(terms[0] - top) + np.exp(terms[1] - top)).real)
        possible = (time > 0) & (room < np.inf) & (top > NEVER)
        return np.where(room == 0, 0.0, np.where(possible, total, NEVER))

    @quietly
    def _stopped(self, lower: Any, upper: Any, power: int) -> Floats:
        """log E[X^power] over the paths that touch the barrier and leave X from `lower` to `upper`.

        A default at time t recovers a share of the barrier, which then earns interest. That makes
        log X = at_once - pace * t, so a range of X is a range of default times.
        """
        if not self.barrier.any():
            return floats(NEVER)
        pace = self.rate - self.growth
        at_once = np.log(self.recovery) - self.headroom + self.rate * self.maturity
        ends = [np.clip((at_once - np.log(x)) / pace, 0, self.maturity) for x in (lower, upper)]
        first, last = np.minimum(*ends), np.maximum(*ends)
        # If all those paths leave the same amount, it is in the range or not.
        single = (pace == 0) | (self.headroom == 0) | (at_once == NEVER)
        inside = (np.log(lower) <= at_once) & (at_once < np.log(upper))
        last = np.where(single, self.maturity * inside, last)
        before = np.where(single, NEVER, self.touched(np.where(single, 0.0, first), power * pace))
        mass = _less(self.touched(last, power * pace), before)
        empty = np.where(single, ~inside, last <= first)
        return np.where(empty, NEVER, mass + (at_once if power else 0.0))

    def moment(self, lower: Any, upper: Any, power: int = 0) -> Floats:
        """log E[X^power; lower <= X < upper], for a power of 0 or 1."""
        with np.errstate(invalid="ignore"):
            surviving = self.surviving(lower, upper, power)
            return floats(np.logaddexp(surviving, self._stopped(lower, upper, power)))

    @quietly
    def default_probability(self, face: Floats) -> Floats:
        """log P(the debt up to this face value is not paid in full). If that is all the debt, every
        touch of the barrier counts as a default, whatever is recovered."""
        stopped = np.where(
            face >= self.debt, self.touched(self.maturity), self._stopped(0.0, face, 0)
        )
        return np.minimum(np.logaddexp(self.surviving(0.0, face, 0), stopped), 0.0)

    @quietly
    def loss(self, lower: Any, upper: Floats) -> Floats:
        """The logarithm of the expected loss rate of the debt between two face values.

        That rate is P(X < lower) + E[upper - X; lower <= X < upper] / (upper - lower).
        """
        part = _less(np.log(upper) + self.moment(lower, upper), self.moment(lower, upper, 1))
        share = np.logaddexp(self.moment(0.0, lower), part - np.log(upper - lower))
        return floats(np.minimum(share, 0.0))

    @quietly
    def excess(self, lower: Any, upper: Any) -> Floats:
        """log E[X - lower; lower <= X < upper]."""
        return _less(self.moment(lower, upper, 1), np.log(lower) + self.moment(lower, upper))

    @quietly
    def paid(self, lower: Any, upper: Floats) -> Floats:
        """The logarithm of one less the expected loss rate. It is taken from the loss where that is
        small, and from the payments otherwise, so that it is accurate at both ends."""
        loss = np.exp(self.loss(lower, upper))
        direct = np.logaddexp(
            self.moment(upper, np.inf), self.excess(lower, upper) - np.log(upper - lower)
        )
        return np.where(loss < 0.5, np.log1p(-loss), direct)
