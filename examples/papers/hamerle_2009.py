"""The tables of Hamerle et al. (2009), Systematic Risk of CDOs and CDO Arbitrage."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import cdocore as cdo
from compare import show

MARKET = cdo.Market(rate=0.04, sharpe_ratio=0.4)
WHOLE = cdo.Tranche(0, 1)


def pool_of(names: int, correlation: float = 0.1) -> cdo.Pool:
    return cdo.Pool.homogeneous(names, pd=0.0325, horizon=5, recovery=0.4, correlation=correlation)


def bonds(*results: Any) -> Any:
    return np.vstack([np.transpose([100 * r.pd, r.correlation, r.lgd]) for r in results])


def tables() -> Iterator[tuple[str, Any]]:
    small, large = (
        cdo.analyze(pool_of(names), cdo.tranches(points)[::-1], MARKET)  # the paper starts on top
        for names, points in (
            (100, [0, 0.04, 0.065, 0.115, 1]),
            (500, [0, 0.035, 0.0575, 0.1025, 1]),
        )
    )
    prices = small.prices
    yield "Table 1", small.risk.hit_probability
    yield "Table 2", bonds(small.bond, cdo.bond_representation(small.pool, WHOLE))
    yield "Table 3", [*prices.bond_representation, prices.pool_price]
    yield "Table 4", [*prices.rating_based[:3], prices.residual_equity, prices.pool_price]

    split = cdo.analyze(large.pool, cdo.tranches([0.1025, 0.1225, 1]), MARKET)
    prices = large.prices
    yield "Table 5", [large.risk.hit_probability[0], split.risk.hit_probability[1]]
    yield "Table 6", bonds(large.bond, cdo.bond_representation(large.pool, WHOLE))
    rating_based = [*prices.rating_based[:3], prices.residual_equity]
    yield (
        "Table 7",
        np.transpose([prices.bond_representation, rating_based, prices.cheapest_to_supply]),
    )
    seniors = [
        (r.bond.pd, r.bond.correlation, r.bond.lgd, r.prices.bond_representation)
        for r in (large, split)
    ]
    yield "Table 8", [[column[0] for column in senior] for senior in seniors]
    granular = cdo.bond_representation(pool_of(2000, 0.01), cdo.Tranche(0.035, 0.0575))
    yield "Section 5.1", granular.correlation


if __name__ == "__main__":
    show("hamerle_2009", tables())
    changes = {
        "names": [500, 2000],
        "correlation": [0.01, 0.3],
        "tranchelets": 5,
        "super_senior": 0.14,
    }
    print("\nThe arranger's gain under the changes of section 5, which the paper does not tabulate")
    print(cdo.arbitrage(pool_of(100), cdo.tranches([0, 0.04, 0.065, 0.115, 1]), MARKET, **changes))
