"""`analyze`, which runs the main analyses of a pool and its tranches in one call."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

from numpy.typing import ArrayLike

from cdocore.methods.interface import Method
from cdocore.methods.pool_model import PoolModel
from cdocore.model import checks
from cdocore.model.copulas import Copula, Gaussian
from cdocore.model.market import Market
from cdocore.model.ratings import Scale
from cdocore.model.second_layer import AnyPool
from cdocore.model.tranche import Tranche
from cdocore.risk.bond import BondRepresentation, fit_bonds
from cdocore.risk.display import Tabular
from cdocore.risk.distribution import LossDistribution, distribution_of
from cdocore.risk.prices import ZeroCouponPrices, check_pricing, prices_of
from cdocore.risk.profile import LossProfile, profile_of
from cdocore.risk.ratings import TrancheRatings, ratings_of
from cdocore.risk.results import Result, TrancheResult
from cdocore.risk.study import Study, factor_values
from cdocore.risk.tranche_risk import TrancheRisk, risk_of
from cdocore.risk.unused_terms import warn_of_unused_terms


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(Tabular):
    """The inputs and every result of `analyze`. Its frame has one row per tranche.

    ``to_html`` writes a report for a committee, which adds states, shocks and contributors.
    """

    pool: AnyPool
    tranches: tuple[Tranche, ...]
    market: Market
    reference_correlation: float
    copula: Copula
    method: Method
    distribution: LossDistribution
    risk: TrancheRisk
    ratings: TrancheRatings
    profile: LossProfile
    bond: BondRepresentation
    prices: ZeroCouponPrices

    @property
    def _parts(self) -> tuple[TrancheResult, ...]:
        return self.ratings, self.risk, self.bond, self.prices

    @property
    def standard_error(self) -> Self:
        """The same parts, holding their sampling errors."""
        return self._with_parts("standard_error")

    @property
    def numerical_error(self) -> Self:
        """The same parts, holding their quadrature and lattice errors."""
        return self._with_parts("numerical_error")

    def _with_parts(self, kind: str) -> Self:
        parts = {k: getattr(v, kind) for k, v in vars(self).items() if isinstance(v, Result)}
        return replace(self, **parts)

    def _noise(self) -> Self | None:
        return None if self.risk._noise() is None else self.standard_error

    def _given(self) -> Collection[str]:
        return {name for part in self._parts for name in part._given()}

    def _index(self) -> tuple[str, Any]:
        return self.risk._index()

    def _columns(self) -> dict[Any, Any]:
        return {k: v for part in self._parts for k, v in part._columns().items()}

    def _caption(self) -> list[str]:
        return [
            f"{self.risk._prefix}Analysis of {self.pool!r}",
            f"{self.market!r}, {self.copula!r}, {self.method!r}",
            ", ".join(self.risk._caption()[1:] + self.prices._caption()[1:]),
            *self.ratings._caption()[1:],
        ]


def analyze(
    pool: AnyPool,
    stack: Tranche | Iterable[Tranche],
    market: Market | None = None,
    *,
    scale: Scale | None = None,
    confidence: float = 0.99,
    reference_correlation: float = 0.1,
    factor: ArrayLike | None = None,
    copula: Copula | None = None,
    method: Method | None = None,
) -> Analysis:
    """The loss distribution and each tranche's risk, rating, grade, profile, bond and prices.

    This is quicker than calling the analyses one by one. Without a market, prices are neither
    discounted nor charged for systematic risk. ``scale`` is as for `tranche_ratings`, but if none
    is given, a horizon outside the default one's 1 to 10 years gets "n/a" and no error.
    """
    warn_of_unused_terms(pool)
    market = Market() if market is None else market
    reference = check_pricing(market, reference_correlation)
    level = checks.number("confidence", confidence, checks.OPEN_FRACTION)
    values = factor_values(factor)
    study = Study(PoolModel.of(pool, copula), stack, method, [level])
    chosen = study.scale(scale, lenient=True)
    layers = study.given_market(values)
    fit = fit_bonds(study, values, layers)
    return Analysis(
        pool=pool,
        tranches=study.stack,
        market=market,
        reference_correlation=reference,
        copula=copula or Gaussian(),
        method=study.method,
        distribution=distribution_of(study.distribution, pool.horizon),
        risk=risk_of(study),
        ratings=ratings_of(study, chosen, reference),
        profile=profile_of(study, values, layers),
        bond=study.result(BondRepresentation, vars(fit)),
        prices=prices_of(study, fit, market, reference),
    )
