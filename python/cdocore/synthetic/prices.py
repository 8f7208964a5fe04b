"""Tranches as credit default swaps."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cdocore.methods.interface import Method
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, ratio
from cdocore.model.copulas import Copula
from cdocore.model.discounting import Rate
from cdocore.model.pool import Pool
from cdocore.model.tranche import Tranche
from cdocore.risk.results import TrancheResult
from cdocore.risk.study import judge_hits
from cdocore.synthetic.arbitrage import flag_arbitrage
from cdocore.synthetic.base_correlation import BaseCorrelation
from cdocore.synthetic.dated import Dated
from cdocore.synthetic.legs import QUARTERLY, Quotes
from cdocore.synthetic.pricer import Pricer, Terms, Trade
from cdocore.synthetic.schedule import Maturity


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TranchePrices(Quotes, Dated, TrancheResult):
    """The fields of `Quotes` for each tranche, and these.

    Attributes:
        expected_loss: The undiscounted mean loss by maturity, as a fraction of the outstanding
            notional.
        outstanding: The part of the original notional that defaults so far have left. If it is 0,
            so are all values.
        arbitrage: True where base correlations give a price that no loss distribution has.
        reliable: False where too few simulated paths hit the tranche to trust its figures.
    """

    expected_loss: Floats
    outstanding: Floats
    arbitrage: Flags
    reliable: Flags


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpreadsByCorrelation(Dated, TrancheResult):
    """Each tranche's par spread against the correlation of all names (Hussain, 2006, Figs. 4-5).

    Attributes:
        correlation: The correlations.
        par_spread: Tranches x correlations.
        multiple: Each of those spreads divided by the one at the pool's own correlations.
    """

    correlation: Floats
    par_spread: Floats
    multiple: Floats

    def _index(self) -> tuple[str, Any]:
        return "correlation", self.correlation

    def _columns(self) -> dict[Any, Any]:
        return self._by_tranche("par_spread") | self._by_tranche("multiple")


def price(
    pool: Pool,
    stack: Tranche | Iterable[Tranche],
    *,
    maturity: Maturity,
    rate: Rate,
    payments_per_year: int = QUARTERLY,
    coupon: ArrayLike | None = None,
    notional: ArrayLike = 1.0,
    write_down: bool = True,
    lost: float = 0.0,
    recovered: float = 0.0,
    base_correlation: BaseCorrelation | None = None,
    copula: Copula | None = None,
    method: Method | None = None,
) -> TranchePrices:
    """Each tranche's legs, par spread, upfront and mark to market, for the protection buyer.

    Args:
        pool: The names that have not defaulted. Their hazard curves count, not the horizon. A loan
            that matures before the swap stops paying premium, and retires the top of the structure.
        stack: The tranches, at their original points.
        maturity: Years, with defaults in the middle of each period; or a `Schedule` of real dates.
        rate: A continuously compounded rate, or a `DiscountCurve`.
        coupon: The running premium, for all tranches or for each; 500 bp is 0.05.
        notional: The original notional of protection bought, and negative if it was sold. Only
            the mark to market depends on it.
        write_down: Whether recoveries shrink the top of the capital structure, as in the market.
            The papers leave that out, which lowers the most senior tranche's spread. Repaid loans
            shrink the top either way.
        lost: For a seasoned deal, the fraction of the original pool that defaults have cost.
        recovered: The fraction of the original pool that they have recovered.
        base_correlation: Takes the place of the pool's correlations.
    """
    terms = Terms.of(maturity, rate, payments_per_year, write_down, lost, recovered)
    pricer = Pricer.of(pool, stack, terms, base_correlation, copula, method)
    variants = Trade(pricer, coupon, notional).quotes() | {"expected_loss": pricer.lost[:, -1]}
    flags = {"arbitrage": flag_arbitrage(pricer), "reliable": pricer.reliable()}
    return pricer.result(TranchePrices, variants, outstanding=pricer.outstanding, **flags)


def spreads_by_correlation(
    pool: Pool,
    stack: Tranche | Iterable[Tranche],
    correlation: ArrayLike | None = None,
    *,
    maturity: Maturity,
    rate: Rate,
    payments_per_year: int = QUARTERLY,
    write_down: bool = True,
    lost: float = 0.0,
    recovered: float = 0.0,
    copula: Copula | None = None,
    method: Method | None = None,
) -> SpreadsByCorrelation:
    """Each tranche's par spread with all names at each correlation: 0, 0.1, ... 0.9 by default.

    The other arguments are as for `price`.
    """
    wanted = np.arange(10) / 10 if correlation is None else correlation
    values = checks.grid("correlation", wanted, checks.FRACTION, (1,))
    terms = Terms.of(maturity, rate, payments_per_year, write_down, lost, recovered)
    pricer = Pricer.of(pool, stack, terms, None, copula, method)
    hits, spreads = pricer.hits(), []
    for value in values:
        other = pricer.at_correlation(value)
        spreads.append(ratio(*other.values))
        hits = np.minimum(hits, other.hits())
    judge_hits(hits, pricer.stack)
    table = np.stack(spreads, axis=-1)
    variants = {"par_spread": table, "multiple": ratio(table, ratio(*pricer.values)[..., None])}
    return pricer.result(SpreadsByCorrelation, variants, correlation=values)
