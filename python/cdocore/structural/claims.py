"""What a firm's debt and equity are worth, and how likely it is to default."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cdocore.model import checks, limits
from cdocore.model.arrays import Floats
from cdocore.model.market import Market
from cdocore.structural.firm import AMOUNT, Firm, FirmModel
from cdocore.structural.grid import Grid, firm_axis
from cdocore.structural.outcome import Outcome


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DebtFigures(Grid):
    """Figures of a zero-coupon claim. Those not called risk-neutral are of the real world.

    Attributes:
        debt: Its value today.
        yield_to_maturity: Its continuously compounded yield; infinite if it is sure to get nothing.
        spread: That yield less the risk-free rate.
        default_probability: The probability that it defaults by maturity.
        expected_loss: Its mean loss at maturity, as a fraction of its face value.
    """

    debt: Floats
    yield_to_maturity: Floats
    spread: Floats
    default_probability: Floats
    expected_loss: Floats
    risk_neutral_default_probability: Floats
    risk_neutral_expected_loss: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Claims(DebtFigures):
    """The fields of `DebtFigures` for all the debt, and these.

    Attributes:
        equity: Its value today, with the payouts until default or maturity.
        default_costs: The value of what defaults at the barrier destroy. Debt, equity and these
            add up to the firm's value.
        distance_to_default: The number of standard deviations by which the expected logarithm of
            the assets at maturity exceeds that of the debt.
        barrier_probability: The part of the default probability that comes before maturity.
    """

    equity: Floats
    default_costs: Floats
    distance_to_default: Floats
    barrier_probability: Floats
    risk_neutral_barrier_probability: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Survival(Grid):
    """The probability of no default up to and including each time.

    Attributes:
        real: In the real world.
        risk_neutral: Under the pricing measure.
    """

    real: Floats
    risk_neutral: Floats


def by_maturity(
    firm: Firm, market: Market, model: FirmModel | None, maturity: ArrayLike
) -> tuple[Outcome, dict[str, Any], Floats]:
    """The firms' `Outcome` at each maturity, the axes of a result, and the firms' values in a shape
    that broadcasts along those axes."""
    times = checks.array("maturity", maturity, checks.YEARS, (0, 1))
    outcome = Outcome.of(firm, market, model, times, times.ndim)
    axes = firm_axis(firm) | ({"maturity": times} if times.ndim else {})
    return outcome, axes, firm.value.reshape(outcome.volatility.shape)


def debt_figures(real: Outcome, lower: Any, upper: Floats, value: Floats) -> dict[str, Floats]:
    """The fields of `DebtFigures` for the debt between two face values, which are given as
    multiples of the firm's value."""
    priced = real.risk_neutral
    paid = priced.paid(lower, upper)
    return {
        "debt": value * (upper - lower) * np.exp(paid - real.rate * real.maturity),
        "yield_to_maturity": real.rate - paid / real.maturity,
        "spread": -paid / real.maturity,
        "default_probability": np.exp(real.default_probability(upper)),
        "expected_loss": np.exp(real.loss(lower, upper)),
        "risk_neutral_default_probability": np.exp(priced.default_probability(upper)),
        "risk_neutral_expected_loss": -np.expm1(paid),
    }


def junior_claims(real: Outcome, value: Floats) -> dict[str, Floats]:
    """The values today of the equity and of the costs of default."""
    priced, discount = real.risk_neutral, real.rate * real.maturity
    # Today's assets are the value of what is kept to maturity, given up at the barrier, and paid
    # out before either. So the payouts are what the first two leave.
    kept = np.exp(priced.surviving(0.0, np.inf, 1) - discount)
    given_up = np.exp(priced.touched(real.maturity, real.rate - real.growth) - real.headroom)
    payouts = np.maximum(1 - kept - given_up, 0) * (real.payout > 0)
    residual = np.exp(priced.excess(real.debt, np.inf) - discount)
    return {
        "equity": value * (residual + payouts),
        "default_costs": value * (1 - real.recovery) * given_up,
    }


def claims(
    firm: Firm, market: Market, *, maturity: ArrayLike, model: FirmModel | None = None
) -> Claims:
    """The values of a firm's debt and equity, and the debt's spread and risk.

    With several maturities, each is a case in which all the debt falls due then, so ``spread`` is
    the firm's spread curve. The ``model`` is `Merton` by default.
    """
    real, axes, value = by_maturity(firm, market, model, maturity)
    firm._debt()
    return Claims._of(
        axes,
        **debt_figures(real, 0.0, real.debt, value),
        **junior_claims(real, value),
        distance_to_default=real.distance_to_default,
        barrier_probability=np.exp(real.touched(real.maturity)),
        risk_neutral_barrier_probability=np.exp(real.risk_neutral.touched(real.maturity)),
    )


def debt_slice(
    firm: Firm,
    market: Market,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    maturity: ArrayLike,
    model: FirmModel | None = None,
) -> DebtFigures:
    """The debt between two face values: senior from 0, or subordinated to ``lower``.

    It defaults if it is not paid in full. For the slice that ends at the firm's whole debt, any
    touch of the barrier counts too. A firm without ``debt`` is taken to owe ``upper``.
    """
    real, axes, value = by_maturity(firm, market, model, maturity)
    # Each face value is checked against its own range before it is spread over the firms.
    faces = {
        "lower": checks.array("lower", lower, checks.NOT_NEGATIVE, (0, 1)),
        "upper": checks.array("upper", upper, AMOUNT, (0, 1)),
    }
    low, high = (
        checks.one_each(name, v, checks.NOT_NEGATIVE, firm.value.size, "firm").reshape(
            firm.value.shape
        )
        for name, v in faces.items()
    )
    # A thinner slice would be lost in rounding. A top within rounding of the whole debt is set to
    # it, because only the last slice defaults at every touch of the barrier.
    checks.require("upper", high, high > low * (1 + 1e-9), "above lower")
    debt = high if firm.debt is None else firm.debt
    checks.require("upper", high, high <= debt * (1 + 1e-12), "at most the firm's debt")
    high = np.where(high >= debt * (1 - 1e-12), debt, high)
    low, high, debt = (amount.reshape(value.shape) / value for amount in (low, high, debt))
    return DebtFigures._of(axes, **debt_figures(real.with_debt(debt), low, high, value))


def survival(
    firm: Firm, market: Market, times: ArrayLike, *, maturity: float, model: FirmModel | None = None
) -> Survival:
    """The chance that a firm whose debt falls due at ``maturity`` has not defaulted by each time.

    It falls as paths touch the barrier, and then at once at maturity.
    """
    end = checks.number("maturity", maturity, checks.YEARS)
    allowed = checks.Range(f"a time from 0 to the maturity, {end:g}", 0, end)
    when = checks.array("times", times, allowed, (0, 1))
    real = Outcome.of(firm, market, model, np.array(end), when.ndim)
    limits.FIRM_CASES.check(firm.value.size * when.size)
    firm._debt()

    def curve(outcome: Outcome) -> Floats:
        # To survive to a time before maturity, the assets need only avoid the barrier. That is the
        # same model with an earlier maturity and the barrier's level at that time. The floor on the
        # time avoids a division by zero.
        time = np.maximum(when, 1e-100)
        level = outcome.barrier * np.exp(-outcome.growth * (end - time))
        early = replace(outcome, maturity=time, barrier=level)
        return np.exp(np.minimum(early.surviving(outcome.debt * (when == end), np.inf, 0), 0.0))

    axes = firm_axis(firm) | ({"time": when} if when.ndim else {})
    return Survival._of(axes, real=curve(real), risk_neutral=curve(real.risk_neutral))
