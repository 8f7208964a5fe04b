"""What tranches are worth as zero-coupon claims, and what a rating alone would make of them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from cdocore.methods.interface import Method
from cdocore.methods.pool_model import PoolModel
from cdocore.model.arrays import Flags, Floats
from cdocore.model.copulas import Copula
from cdocore.model.market import Market, check_market
from cdocore.model.second_layer import AnyPool
from cdocore.model.tranche import Tranche
from cdocore.risk.bond import Fit, fit_bonds
from cdocore.risk.distribution import mean_and_std
from cdocore.risk.results import TrancheResult
from cdocore.risk.study import Study, check_reference, enough_hits, factor_values
from cdocore.risk.unused_terms import warn_of_unused_terms


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ZeroCouponPrices(TrancheResult):
    """Prices per 100 of face, paid at the horizon less losses (Hamerle et al., 2009, section 4).

    Each price has a ``_spread`` over the risk-free rate: a fraction per year, continuously
    compounded, and infinite for a claim that is lost for certain.

    Attributes:
        fair: The discounted risk-neutral mean payoff. Weighted by size, these add up to
            ``pool_price``.
        bond_representation: The price of the fitted bond.
        rating_based: The price of an ordinary bond with the same expected loss.
        cheapest_to_supply: The price of a bond with that expected loss and a correlation of 1.
        pool_price: The fair price of the whole pool.
        arranger_gain: The gain, per 100 of the pool, from selling every tranche but the equity at
            its rating-based price instead of its fair one.
        residual_equity: What the equity then costs its holder: the pool's price less those sales,
            per 100 of equity. This and the gain are None unless the tranches make up the pool.
        reliable: False where too few simulated paths hit the tranche to trust its figures.
    """

    fair: Floats
    bond_representation: Floats
    rating_based: Floats
    cheapest_to_supply: Floats
    fair_spread: Floats
    bond_representation_spread: Floats
    rating_based_spread: Floats
    cheapest_to_supply_spread: Floats
    reliable: Flags
    pool_price: float
    arranger_gain: float | None
    residual_equity: float | None


def check_pricing(market: Market, reference_correlation: float) -> float:
    """Checks both arguments, and returns the correlation as a float."""
    check_market(market)
    return check_reference(reference_correlation)


class Pricing:
    """Risk-neutral losses, as variants x tranches, and the prices that follow from them.

    Under the CAPM, the risk-neutral measure lowers the mean of the market factor by the Sharpe
    ratio times the square root of the horizon. That is `shift`.
    """

    def __init__(self, study: Study, market: Market, reference: float) -> None:
        self.study, self.reference = study, reference
        self.shift = market.sharpe_ratio * math.sqrt(study.horizon)
        self.riskless = 100 * math.exp(-market.rate * study.horizon)
        focus = study.focus
        self.distribution, self.reliable = study.distribution, study.reliable
        if self.shift != 0:
            shifted = study.method._distributions(study.model, focus, market_mean=-self.shift)
            self.distribution = shifted[0]
            if self.reliable.all():
                self.reliable = enough_hits(self.distribution, study.stack, "risk-neutral ")
        self.fair_loss = focus.rated_value("expected_loss", self.distribution.layers(focus.cuts()))

    def bond_loss(self, correlation: Floats | float) -> Floats:
        """The risk-neutral expected loss of a bond that has each tranche's real one.

        Its risk-neutral default probability is N(N^-1(pd) + sqrt(correlation) * shift), as in
        Hamerle et al. (2009), eq. 11.
        """
        score = special.ndtri(self.study.bond_pd("expected_loss"))
        return self.study.largest_loss * special.ndtr(score + np.sqrt(correlation) * self.shift)

    def price(self, loss: Floats) -> Floats:
        return self.riskless * (1 - loss)

    def gain_and_residual(self) -> Floats:
        """The `arranger_gain` and the `residual_equity` of `ZeroCouponPrices`, each by variant. The
        tranches must make up the whole pool."""
        focus = self.study.focus
        equity = int(focus.attachment.argmin())
        premiums = self.riskless * focus.width * (self.fair_loss - self.bond_loss(self.reference))
        gain = np.delete(premiums, equity, axis=1).sum(axis=1)
        return np.array([gain, self.price(self.fair_loss[:, equity]) - gain / focus.width[equity]])


def prices_of(study: Study, fit: Fit, market: Market, reference: float) -> ZeroCouponPrices:
    pricing = Pricing(study, market, reference)
    losses = {
        "fair": pricing.fair_loss,
        "bond_representation": pricing.bond_loss(fit.correlation),
        "rating_based": pricing.bond_loss(reference),
        "cheapest_to_supply": pricing.bond_loss(1.0),
    }
    prices = {name: pricing.price(loss) for name, loss in losses.items()}
    with np.errstate(divide="ignore"):
        spreads = {f"{k}_spread": -np.log1p(-loss) / study.horizon for k, loss in losses.items()}
    gain, residual = pricing.gain_and_residual() if study.focus.is_whole_pool else (None, None)
    whole = {
        "pool_price": pricing.price(mean_and_std(pricing.distribution)[0]),
        "arranger_gain": gain,
        "residual_equity": residual,
    }
    return study.result(ZeroCouponPrices, prices | spreads | whole, reliable=pricing.reliable)


def zero_coupon_prices(
    pool: AnyPool,
    stack: Tranche | Iterable[Tranche],
    market: Market,
    *,
    reference_correlation: float = 0.1,
    factor: ArrayLike | None = None,
    copula: Copula | None = None,
    method: Method | None = None,
) -> ZeroCouponPrices:
    """Each tranche's fair price, beside three prices of bonds with its expected loss.

    ``reference_correlation`` is the asset correlation of the ordinary bond behind the rating-based
    price. ``factor`` is the grid of the bond fit, as in `bond_representation`.
    """
    warn_of_unused_terms(pool)
    reference = check_pricing(market, reference_correlation)
    study = Study(PoolModel.of(pool, copula), stack, method)
    values = factor_values(factor)
    return prices_of(study, fit_bonds(study, values, study.given_market(values)), market, reference)
