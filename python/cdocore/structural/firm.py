"""Firms, and the rules by which they default."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, Labels, ReadOnlyArrays, bisect, floats
from cdocore.model.errors import InputError
from cdocore.model.market import Market, check_market
from cdocore.model.saving import Saved

AMOUNT = checks.Range("an amount from 1e-100 to 1e100", 1e-100, 1e100)
VOLATILITY = checks.Range("a yearly volatility from 1e-12 to 10, such as 0.2", 1e-12, 10)
BETA = checks.Range("a CAPM beta from -10 to 10", -10, 10)
_RANGES = {
    "value": AMOUNT,
    "equity": AMOUNT,
    "debt": AMOUNT,
    "volatility": VOLATILITY,
    "equity_volatility": checks.Range("a yearly volatility from 1e-6 to 10, such as 0.4", 1e-6, 10),
    "beta": BETA,
    "equity_beta": checks.Range("a CAPM beta from -100 to 100", -100, 100),
    "payout": checks.FRACTION,
    "maturity": checks.YEARS,
    "barrier": checks.Range("a fraction of the debt's face value, from 0 to 1", 0, 1),
    "growth": checks.SIGNED_FRACTION,
    "recovery": checks.FRACTION,
}


def by_firm(columns: Mapping[str, Any]) -> dict[str, Any]:
    """The arrays in one shape: a single number each, or one entry per firm."""
    lengths = {name: len(values) for name, values in columns.items() if np.ndim(values)}
    shape = (checks.common_length(lengths, "firm"),) if lengths else ()
    return {name: np.array(np.broadcast_to(values, shape)) for name, values in columns.items()}


def _checked(**given: ArrayLike) -> dict[str, Floats]:
    return {name: checks.array(name, v, _RANGES[name], (0, 1)) for name, v in given.items()}


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Firm(ReadOnlyArrays):
    """Assets whose value follows a geometric Brownian motion. Each argument is one number, or has
    one entry per firm.

    Args:
        value: The value of the assets, in any unit of money.
        volatility: The yearly volatility of the assets.
        beta: The CAPM beta of the assets. They are expected to return the rate plus beta times the
            market's risk premium.
        debt: The face value of all debt, as one zero-coupon bond.
        payout: The yearly share of the assets that goes to the shareholders.
        ids: What to call the firms in results.
    """

    value: Floats
    volatility: Floats
    beta: Floats
    debt: Floats | None
    payout: Floats
    ids: Labels | None

    def __init__(
        self,
        value: ArrayLike,
        volatility: ArrayLike,
        beta: ArrayLike = 0.0,
        *,
        debt: ArrayLike | None = None,
        payout: ArrayLike = 0.0,
        ids: ArrayLike | None = None,
    ) -> None:
        columns: dict[str, Any] = _checked(
            value=value, volatility=volatility, beta=beta, payout=payout
        )
        columns |= {} if debt is None else _checked(debt=debt)
        columns |= {} if ids is None else {"ids": checks.labels("ids", ids)}
        self._assign(**({"debt": None, "ids": None} | by_firm(columns)))

    @classmethod
    def from_equity(
        cls,
        equity: ArrayLike,
        equity_volatility: ArrayLike,
        market: Market,
        *,
        debt: ArrayLike,
        maturity: ArrayLike,
        equity_beta: ArrayLike = 0.0,
        payout: ArrayLike = 0.0,
        ids: ArrayLike | None = None,
    ) -> Self:
        """The firms whose equity, under `Merton`, has this value, volatility and beta."""
        given = by_firm(
            _checked(equity=equity, equity_volatility=equity_volatility, equity_beta=equity_beta)
            | _checked(debt=debt, maturity=maturity, payout=payout)
        )
        time, paid_out = given["maturity"], given["payout"] * given["maturity"]
        riskless = given["debt"] * np.exp(-check_market(market).rate * time)
        ratio = given["equity"] / riskless  # so that the unit of money drops out

        # Merton (1974) gives two equations for the assets' value V and volatility s. With E the
        # equity, K the discounted debt, and D the derivative of E by V, they are E = V D - K N(d2)
        # and (equity volatility) E = s V D. Given d2 they fix s and V in closed form. What is left
        # is the definition of d2, which is one equation with one root.
        def implied(d2: Floats) -> tuple[Floats, Floats, Floats]:
            """Returns s over the equity's volatility, s sqrt(T), and log(V / K)."""
            levered = ratio + special.ndtr(d2)
            deviation = given["equity_volatility"] * ratio / levered * np.sqrt(time)
            with np.errstate(divide="ignore"):
                kept = special.log_ndtr(d2 + deviation) - paid_out
                delta = np.logaddexp(np.log(-np.expm1(-paid_out)), kept)
            return ratio / levered, deviation, np.log(levered) - delta

        def is_past(stretched: Floats) -> Flags:
            d2 = np.sinh(stretched)
            _, deviation, log_value = implied(d2)
            past: Flags = d2 * deviation + deviation**2 / 2 > log_value - paid_out
            return past

        # The bisection runs over arcsinh(d2), so that it covers d2 up to about 1e17 in size and
        # still resolves values near zero.
        reach = np.full(ratio.shape, 40.0)
        share, _, log_value = implied(np.sinh(bisect(is_past, -reach, reach, steps=64)))
        checks.require("equity", given["equity"], ratio >= 1e-9, "at least a billionth of the debt")
        return cls(
            floats(riskless * np.exp(log_value)),
            share * given["equity_volatility"],
            share * given["equity_beta"],
            debt=given["debt"],
            payout=given["payout"],
            ids=ids,
        )

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed."""
        checks.keywords("replace", changes, list(vars(self)))
        return type(self)(**(vars(self) | changes))

    def _debt(self) -> Floats:
        """The debt's face value. It raises an error if the firm was given none."""
        if self.debt is None:
            raise InputError("the firm has no debt; give its face value, as in Firm(..., debt=70)")
        return self.debt

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Firm) and self._same_arrays(other)

    def __repr__(self) -> str:
        if self.value.ndim:
            return f"<Firm: {len(self.value):,} of them>"
        names = ("value", "volatility", "beta", "debt", "payout")
        given = (f"{k}={float(v):g}" for k in names if (v := getattr(self, k)) is not None)
        return f"Firm({', '.join(given)})"


@dataclass(frozen=True)
class Merton(Saved):
    """A firm defaults only at maturity, if its assets are then worth less than its debt."""


@dataclass(frozen=True, init=False, eq=False)
class BlackCox(ReadOnlyArrays):
    """A firm also defaults as soon as its assets touch a covenant barrier.

    What is recovered there earns the risk-free rate until maturity, and is then shared out by
    seniority. Each argument is one number, or has one entry per firm.

    Args:
        barrier: Its level at maturity, as a fraction of the face value of all debt.
        growth: The yearly rate at which it rises to that level. It is flat by default.
        recovery: The fraction of the assets that is left after a default at the barrier.
    """

    barrier: Floats
    growth: Floats
    recovery: Floats

    def __init__(
        self, barrier: ArrayLike, *, growth: ArrayLike = 0.0, recovery: ArrayLike = 1.0
    ) -> None:
        self._assign(**by_firm(_checked(barrier=barrier, growth=growth, recovery=recovery)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BlackCox) and self._same_arrays(other)

    def __repr__(self) -> str:
        return f"BlackCox({', '.join(f'{k}={v.tolist()}' for k, v in vars(self).items())})"


FirmModel: TypeAlias = Merton | BlackCox
