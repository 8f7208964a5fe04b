"""All names' deltas against one price, on an index of 125 different curves."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cdocore as cdo

TERMS = {"maturity": 5, "rate": 0.04}
STACK = cdo.tranches([0, 0.03, 0.07, 0.1, 0.15, 0.3, 1])
POOL = cdo.read_pool(
    Path(__file__).parents[1] / "examples" / "index.csv", horizon=5, correlation=0.3, rate=0.04
)
METHODS = [cdo.Recursion(), cdo.MonteCarlo(), cdo.LargePool()]

pytestmark = [
    pytest.mark.parametrize("method", METHODS, ids=lambda method: type(method).__name__),
    pytest.mark.filterwarnings("ignore:too few"),
]


def test_price(timed, method):
    found = timed(
        lambda: cdo.synthetic.price(POOL, STACK, **TERMS, method=method),
        case=f"Index tranches, {type(method).__name__}",
        contender="price",
        rounds=15 if isinstance(method, cdo.Recursion) else 5,
    )
    widths = [tranche.width for tranche in STACK]
    names = cdo.synthetic.price_names(POOL, **TERMS).protection_leg.mean()
    noise = 4 * found.standard_error.protection_leg @ widths
    assert found.protection_leg @ widths == pytest.approx(names, abs=noise + 1e-10)


def test_deltas(timed, method):
    found = timed(
        lambda: cdo.synthetic.name_deltas(POOL, STACK, **TERMS, coupon=0.01, method=method),
        case=f"Index tranches, {type(method).__name__}",
        contender="all 125 deltas",
        targets={"price": 1 / 5} if isinstance(method, cdo.Recursion) else {},
        rounds=15 if isinstance(method, cdo.Recursion) else 5,
    )
    curve, exact = POOL.hazard, None if isinstance(method, cdo.MonteCarlo) else method
    quotes = [
        cdo.synthetic.price_names(POOL, maturity=t, rate=0.04).par_spread for t in curve.times
    ]
    spreads = np.transpose(quotes)
    spreads[0] += 1e-4
    wider = cdo.synthetic.bootstrap_hazard(curve.times, spreads, recovery=0.4, rate=0.04)
    before, after = (
        cdo.synthetic.price(pool, STACK[:3], **TERMS, coupon=0.01, method=exact).mark_to_market
        for pool in (POOL, POOL.replace(hazard=wider))
    )
    noise = 4 * found.standard_error.delta[:3, 0].max()
    assert_allclose(found.delta[:3, 0], after - before, rtol=1e-5, atol=noise)
