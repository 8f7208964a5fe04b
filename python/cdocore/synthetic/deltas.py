"""How tranches change in value when one name widens or defaults."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cdocore.methods.interface import Method
from cdocore.methods.nesting import tranche_loss
from cdocore.model import limits
from cdocore.model.arrays import Flags, Floats, Integers, Labels, floats, ratio
from cdocore.model.copulas import Copula
from cdocore.model.discounting import Rate
from cdocore.model.pool import Pool
from cdocore.model.tranche import Tranche
from cdocore.risk.results import TrancheResult
from cdocore.synthetic.arbitrage import flag_arbitrage
from cdocore.synthetic.base_correlation import BaseCorrelation
from cdocore.synthetic.dated import Dated
from cdocore.synthetic.legs import QUARTERLY
from cdocore.synthetic.pricer import Pricer, Slices, Terms, Trade, with_correlation
from cdocore.synthetic.quoted_pool import BASIS_POINT, QuotedPool
from cdocore.synthetic.schedule import Maturity


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NameDeltas(Dated, TrancheResult):
    """Tranches x names, in money, for the protection buyer. Loans of one obligor are one name.

    Attributes:
        ids: The labels of the names.
        delta: The gain from that name's spreads alone rising by ``bump``.
        hedge_notional: The protection on that name, at par and to the same maturity, that offsets
            the delta: negative to sell. Protection on a loan ends when that is repaid.
        jump_to_default: The gain from that name defaulting now at its mean recovery: the payment
            and the change in value together. The other names' spreads stay as they are.
        arbitrage: As for `price`; the hedges of such a tranche may have the wrong sign.
        reliable: False where too few simulated paths hit the tranche to trust its figures.
    """

    ids: Labels
    delta: Floats
    hedge_notional: Floats
    jump_to_default: Floats
    arbitrage: Flags
    reliable: Flags
    bump: float

    def _index(self) -> tuple[str, Any]:
        return "name", self.ids

    def _columns(self) -> dict[Any, Any]:
        names = ("delta", "hedge_notional", "jump_to_default")
        return {key: row for name in names for key, row in self._by_tranche(name).items()}


def _gains(pricer: Pricer, widened: Pool, coupon: Floats) -> Floats:
    """The buyer's gain when one obligor widens or defaults, per unit of outstanding notional.

    The result is variants x (widening, default) x obligors x tranches. Both legs are linear in the
    expected amounts lost and retired by each date, so the gain is the sum of the legs' weights
    times the deltas of those amounts.
    """
    model, terms, times = pricer.model, pricer.terms, pricer.terms.legs.times
    gone = model.pool.replace(pd=1.0, maturity=None, recovery_std=0.0, recovery_correlation=0.0)

    def mean_deltas(pools: Sequence[Pool], matured: Flags | None, when: Floats) -> Floats:
        """The change in each obligor's expected amount from the first pool to each of the other
        two, as pools x obligors x times. In the last pool the default has already happened, so its
        whole amount counts at every time."""
        at = when, when, np.full(len(when), times[-1])
        pairs = zip(pools, at, strict=True)
        means = np.array([model.with_pool(p, matured).obligor_means(t) for p, t in pairs])
        return floats(means[1:] - means[0])

    def from_layers(part: Slices, pools: Sequence[Pool], weights: Floats, rows: Integers) -> Floats:
        """The gains that come from one set of slices, for weights that are times x tranches.

        The method gives the deltas at the times in `rows`. At time zero no other name has
        defaulted, so the deltas there follow from the obligor's own amount.
        """
        focus, matured = part.focus, part.model.matured
        later = [model.with_pool(with_correlation(p, part.correlation), matured) for p in pools[1:]]
        weights = weights[:, None, :] * part.shares
        at_once = mean_deltas(pools, matured, times[:1])
        at_once = tranche_loss(at_once, focus.attachment, focus.detachment)
        gains = np.einsum("kol,lc->koc", at_once, weights[0])
        deltas = pricer.method._deltas([part.model, *later], focus, times[rows])
        for weight, by_layer in zip(weights[rows], deltas, strict=True):
            gains = gains + np.einsum("vkol,lc->vkoc", by_layer, weight)
        return floats(gains)

    pools = [model.pool, widened, gone]
    # A loss brings the buyer a payment, and also saves the premium on what was lost.
    on_loss = terms.legs.protection[:, None] + pricer.stages.annuity[:, None] * coupon
    dates = np.arange(1, len(times))
    gains = sum(from_layers(s, pools, on_loss, dates) for s in pricer.loss_slices)
    # Recoveries and repayments bring no payment, but they save premium too.
    pools = [terms.retiring(pool) for pool in pools]
    for stage in pricer.retirements():
        weights, rows = stage.weights[:, None] * coupon, np.flatnonzero(stage.weights)
        means = mean_deltas(pools, stage.model.matured, times[rows])
        gains = gains + np.einsum("kot,tc->koc", means, weights[rows] * stage.shares)
        gains = gains + sum(from_layers(s, pools, weights, stage.later) for s in stage.slices)
    return floats(gains)


def name_deltas(
    pool: Pool,
    stack: Tranche | Iterable[Tranche],
    *,
    maturity: Maturity,
    rate: Rate,
    payments_per_year: int = QUARTERLY,
    coupon: ArrayLike | None = None,
    notional: ArrayLike = 1.0,
    bump: float = BASIS_POINT,
    write_down: bool = True,
    lost: float = 0.0,
    recovered: float = 0.0,
    base_correlation: BaseCorrelation | None = None,
    copula: Copula | None = None,
    method: Method | None = None,
) -> NameDeltas:
    """Each tranche's delta, hedge and jump to default for every name, for the cost of a few prices.

    They are the changes that repricing name by name would give. The arguments are as for `price`.
    Without a ``coupon``, each tranche is struck at par.
    """
    terms = Terms.of(maturity, rate, payments_per_year, write_down, lost, recovered)
    pricer = Pricer.of(pool, stack, terms, base_correlation, copula, method)
    trade = Trade(pricer, coupon, notional)
    limits.NAME_TRANCHES.check(len(pool) * len(pricer.stack))
    quoted = QuotedPool(pool, terms, bump)
    gains = trade.in_money(_gains(pricer, quoted.widened, trade.coupon))
    delta, jump = gains.transpose(1, 0, 3, 2)
    rows = pool._obligors()[0]
    variants = {
        "delta": delta,
        "hedge_notional": 0.0 - ratio(delta, quoted.swap_gains()[0]),
        "jump_to_default": jump,
    }
    return pricer.result(
        NameDeltas,
        variants,
        ids=(pool._names() if pool.obligor is None else pool.obligor)[rows],
        reliable=pricer.reliable(pricer.method._share_by_date(len(terms.legs.times) - 1)),
        arbitrage=flag_arbitrage(pricer),
        bump=quoted.bump,
    )
