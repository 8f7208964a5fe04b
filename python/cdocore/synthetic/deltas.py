"""What each name by itself does to tranches."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cdocore.methods.nesting import tranche_loss
from cdocore.methods.seam import Method
from cdocore.model import limits
from cdocore.model.arrays import Flags, Floats, Labels, floats, ratio
from cdocore.model.copulas import Copula
from cdocore.model.discounting import Rate
from cdocore.model.pool import Pool
from cdocore.model.tranche import Tranche
from cdocore.risk.results import TrancheResult
from cdocore.synthetic.arbitrage import flag_arbitrage
from cdocore.synthetic.base_correlation import BaseCorrelation
from cdocore.synthetic.legs import QUARTERLY, position
from cdocore.synthetic.pricer import Pricer, Terms
from cdocore.synthetic.quoted_pool import BASIS_POINT, QuotedPool, check_bump
from cdocore.synthetic.schedule import Maturity


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NameDeltas(TrancheResult):
    """Tranches x names, in money, for the protection buyer. Loans of one obligor are one name.

    Attributes:
        ids: The names.
        delta: The gain from that name's spreads alone rising by ``bump``.
        hedge_notional: The protection on that name, at par and to the same maturity, that offsets
            the delta: negative to sell.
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
    """Variants x (widening, default) x obligors x tranches. The legs are linear in expected losses,
    so the gain is their weights on the changes in those."""
    model, legs = pricer.model, pricer.terms.legs
    gone = model.pool.replace(pd=1.0, maturity=None, recovery_std=0.0, recovery_correlation=0.0)
    on_write_down = legs.annuity[:, None] * coupon
    on_loss = legs.protection[:, None] + on_write_down

    def changes_in_mean(recovered: bool) -> Floats:
        """Versions x obligors x times. The default has happened by time zero."""
        pools = (model.pool, widened, gone)
        means = np.array([model.with_pool(p, recovered).obligor_means(legs.times) for p in pools])
        means[2] = means[2, :, -1:]
        return floats(means[1:] - means[0])

    means = changes_in_mean(False), changes_in_mean(True)
    gains = np.einsum("kot,tc->koc", means[1], on_write_down * pricer.recovery_shares)
    for part in pricer.slices:
        recovered, focus = part.model.recovered, part.focus
        change = {} if part.correlation is None else {"correlation": part.correlation}
        later = [model.with_pool(pool.replace(**change), recovered) for pool in (widened, gone)]
        weights = (on_write_down if recovered else on_loss)[:, None, :] * part.shares
        at_once = tranche_loss(means[recovered][..., :1], focus.attachment, focus.detachment)
        gains = gains + np.einsum("kol,lc->koc", at_once, weights[0])
        changes = pricer.method._changes([part.model, *later], focus, legs.times[1:])
        for weight, by_layer in zip(weights[1:], changes, strict=True):
            gains = gains + np.einsum("vkol,lc->vkoc", by_layer, weight)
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
    given, notionals = position(coupon, notional, len(pricer.stack), "tranche")
    limits.NAME_TRANCHES.check(len(pool) * len(pricer.stack))
    size = check_bump(bump)
    quoted = QuotedPool(pool, terms)
    widened = quoted.widened(size)
    gains = _gains(pricer, widened, pricer.coupons(given)) * notionals * pricer.outstanding + 0.0
    delta, jump = gains.transpose(1, 0, 3, 2)
    rows = pool._obligors()[0]
    variants = {
        "delta": delta,
        "hedge_notional": 0.0 - ratio(delta, quoted.swap_gains(widened)[0][rows]),
        "jump_to_default": jump,
    }
    return NameDeltas._of(
        pricer.method,
        variants,
        tranches=pricer.stack,
        ids=(pool._names() if pool.obligor is None else pool.obligor)[rows],
        reliable=pricer.reliable(pricer.method._share_by_date(len(terms.legs.times) - 1)),
        arbitrage=flag_arbitrage(pricer),
        bump=size,
    )
