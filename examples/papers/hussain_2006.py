"""The tables of Hussain (2006), Pricing and Risk Management of Synthetic CDOs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import cdocore as cdo
from compare import show

STACK = cdo.tranches([0, 0.03, 0.06, 0.09, 0.12, 0.22, 1])
WHOLE = cdo.Tranche(0, 1)
TERMS: dict[str, Any] = {"maturity": 5, "rate": 0.05, "write_down": False}
PRINTED_LOSSES = [4.80, 65.05, 34.27, 19.15, 10.99, 3.81, 0.08]
SCALE = cdo.RatingScale.bundled("moodys-loss", rule="nearest")


def pool_at(spread: float) -> cdo.Pool:
    """The paper's hazard is the spread over the loss given default."""
    return cdo.Pool.homogeneous(100, hazard=spread / 0.6, horizon=5, recovery=0.4, correlation=0.25)


def tables() -> Iterator[tuple[str, Any]]:
    pool, sizes = pool_at(0.01), 1000 * np.array([t.width for t in (WHOLE, *STACK)])
    prices = cdo.synthetic.price(pool, STACK, **TERMS)
    # What the paper calls a tranche's expected loss is its protection leg.
    legs = np.append(pool.expected_loss, prices.protection_leg)
    spreads = np.append(100, 1e4 * prices.par_spread)
    ratings = SCALE.rate(np.array(PRINTED_LOSSES) / 100, 5).tolist()
    yield "Table 1", list(zip(100 * legs, spreads, ratings, strict=True))

    profile = cdo.loss_profile(pool, [WHOLE, STACK[0], *STACK[4:]], factor=[-1.3, 0, 1.3])
    yield "Table 2", 100 * profile.expected_loss[0]
    yield "Table 3", 100 * profile.expected_loss[1:]

    wider = cdo.synthetic.price(pool_at(0.011), STACK, **TERMS, coupon=prices.par_spread)
    rise = wider.par_spread / prices.par_spread - 1
    yield "Table 4", np.transpose([1e4 * wider.par_spread, 100 * rise, 100 * wider.upfront])

    std = cdo.tranche_risk(pool, [WHOLE, *STACK]).loss_std
    whole = cdo.synthetic.price(pool, WHOLE, **TERMS)
    unexpected = np.minimum(np.append(whole.protection_leg, prices.protection_leg) + std, 1)
    yield "Table 5", np.transpose([100 * std, sizes * std, 100 * unexpected])
    yield "Table 6", 100 * np.transpose([legs, std])


if __name__ == "__main__":
    show("hussain_2006", tables())
    print("\nFigures 4 and 5: each spread as a multiple of that at a correlation of 0.25")
    curves = cdo.synthetic.spreads_by_correlation(pool_at(0.01), STACK, **TERMS)
    print(curves.to_frame()["multiple"].round(2))
