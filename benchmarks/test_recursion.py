"""How long the whole analysis takes without sampling."""

import pytest

import cdocore as cdo
from test_simulation import differing_names

STACK = cdo.tranches([0, 0.03, 0.07, 0.15, 1])
POOLS = {
    "100 equal names": cdo.Pool.homogeneous(
        100, pd=0.0325, horizon=5, recovery=0.4, correlation=0.1
    ),
    "10,000 equal names": cdo.Pool.homogeneous(
        10_000, pd=0.07, horizon=5, recovery=0.4, correlation=0.15
    ),
    "125 names of one size": differing_names(125).replace(notional=1),
    "125 names, no lattice": differing_names(125),
    "3,000 names, no lattice": differing_names(3000),
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * n.startswith("3,000")) for n in POOLS]
)
def test_analyze(timed, name):
    pool, market = POOLS[name], cdo.Market(rate=0.04, sharpe_ratio=0.4)
    result = timed(
        lambda: cdo.analyze(pool, STACK, market, method=cdo.Recursion()),
        case=f"Recursion, {name}",
        contender="analyze",
    )
    widths = [tranche.width for tranche in STACK]
    assert result.risk.expected_loss @ widths == pytest.approx(pool.expected_loss, rel=1e-9)
