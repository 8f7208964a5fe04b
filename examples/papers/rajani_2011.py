"""The tables of Rajani (2011), Subprime Crisis, Systematic Risk and Arbitrage."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import cdocore as cdo
from compare import show

MARKET = cdo.Market(rate=0.04, sharpe_ratio=0.4)
STACK = cdo.tranches([0, 0.078, 0.093, 0.143, 0.213, 1])  # Table 3.2
OUTER_STACK = cdo.tranches([0, 0.115, 0.31, 0.66, 0.8, 1])
WHOLE = cdo.Tranche(0, 1)
BONDS = cdo.Pool.homogeneous(100, pd=0.07, horizon=5, recovery=0.4, correlation=0.1)
MEZZANINE = cdo.Holding(BONDS, STACK[2])
SQUARED = cdo.SecondLayer([MEZZANINE] * 100)
MIXED = cdo.SecondLayer(
    [MEZZANINE] * 70, cdo.Pool.homogeneous(30, pd=0.07, horizon=5, recovery=0.4, correlation=0.1)
)


def fits(result: Any) -> Any:
    risk, bond = result.risk, result.bond
    return np.transpose(
        [100 * risk.hit_probability, 100 * risk.expected_loss, bond.correlation, bond.mse]
    )


def tables() -> Iterator[tuple[str, Any]]:
    plain = cdo.analyze(BONDS, [*STACK, WHOLE], MARKET, scale="sp-notched")
    bond, fitted = plain.bond, plain.prices.bond_representation
    yield "Table 3.3", list(zip(*fits(plain).T[:2], plain.ratings.rating, strict=True))
    yield "Table 3.4", fits(plain)
    yield "Table 3.5", np.transpose([100 * bond.pd, bond.correlation, 100 * bond.lgd, fitted])
    residual = cdo.zero_coupon_prices(BONDS, STACK, MARKET).residual_equity
    rated = np.append(residual, plain.prices.rating_based[1:])
    yield "Table 3.6", np.transpose([100 * bond.pd, 100 * bond.lgd, rated])
    yield "Table 3.7", np.transpose([fitted, rated, fitted - rated])

    # The paper gives each tranche held its hit probability, and loses all of it on default.
    squared, mixed = (
        cdo.analyze(cdo.as_bonds(deal, rated_by="default_probability"), [*stack, WHOLE], MARKET)
        for deal, stack in ((SQUARED, STACK), (MIXED, OUTER_STACK))
    )
    yield "Table 3.8", fits(squared)
    yield "Table 3.9", fits(mixed)
    yield "Table 3.10", np.transpose([rated, fitted, mixed.prices.bond_representation])[1:5]


if __name__ == "__main__":
    show("rajani_2011", tables())
    print(
        "\nThe deal of Table 3.9, looked through to its 7,030 names, against the paper's shortcut"
    )
    print(cdo.look_through(MIXED, OUTER_STACK, rated_by="default_probability"))
