"""Pools that hold tranches of other pools: CDO-squared and ABS CDOs."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from cdocore.model import checks, limits
from cdocore.model.errors import InputError
from cdocore.model.merging import Structure, flatten
from cdocore.model.pool import Pool, as_pool
from cdocore.model.saving import Saved
from cdocore.model.tranche import Tranche

_AMOUNT = checks.Range("an amount above 0", 0, 1e250, with_lowest=False)


@dataclass(frozen=True)
class Holding(Saved):
    """A notional amount of one tranche of an inner pool."""

    pool: Pool
    tranche: Tranche
    notional: float = 1.0

    def __post_init__(self) -> None:
        as_pool(self.pool)
        checks.instance("tranche", self.tranche, Tranche, "a Tranche")
        object.__setattr__(self, "notional", checks.number("notional", self.notional, _AMOUNT))


@dataclass(frozen=True, init=False, repr=False)
class SecondLayer(Saved):
    """Tranches of inner pools, and perhaps ordinary ``bonds``, held as one pool.

    The analyses take it in place of a `Pool`, and look through to the inner names. Names with the
    same ``obligor`` are one name, in whichever pools they appear. Pools without obligors have no
    name in common, even when one `Pool` is used twice. Factor k is the same factor in every pool.
    """

    holdings: tuple[Holding, ...]
    bonds: Pool | None

    def __init__(self, holdings: Iterable[Holding], bonds: Pool | None = None) -> None:
        items = tuple(holdings) if isinstance(holdings, Iterable) else (holdings,)
        if not items:
            raise InputError("holdings is empty; it must hold at least one Holding")
        limits.HOLDINGS.check(len(items))
        for k, item in enumerate(items):
            checks.instance(f"holdings[{k}]", item, Holding, "a Holding")
        if bonds is not None:
            checks.instance("bonds", bonds, Pool, "a Pool or None")
        object.__setattr__(self, "holdings", items)
        object.__setattr__(self, "bonds", bonds)
        structure_of(self)  # so that pools that do not fit together are refused here

    @property
    def horizon(self) -> float:
        return self.holdings[0].pool.horizon

    @property
    def total_notional(self) -> float:
        return sum(holding.notional for holding in _all_holdings(self))

    def __repr__(self) -> str:
        bonds = f" and {len(self.bonds):,} bonds" if self.bonds else ""
        notional = f"notional {self.total_notional:,.2f}"
        return f"<SecondLayer of {len(self.holdings):,} tranches{bonds}, {notional}>"


AnyPool: TypeAlias = Pool | SecondLayer


def _all_holdings(collateral: AnyPool) -> list[Holding]:
    """The collateral as holdings. A plain pool is held as its own 0-100% tranche."""
    if not isinstance(collateral, SecondLayer):
        return [Holding(collateral, Tranche(0, 1), collateral.total_notional)]
    bonds = [] if collateral.bonds is None else _all_holdings(collateral.bonds)
    return [*collateral.holdings, *bonds]


def structure_of(*deals: AnyPool, apart: bool = False) -> Structure:
    """The deals as one list of names, with one output each. If `apart`, they share no obligor."""
    sides = [[(h.pool, h.tranche, h.notional) for h in _all_holdings(deal)] for deal in deals]
    return flatten(sides, apart)
