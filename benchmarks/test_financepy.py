"""The recursion against FinancePy's, on equal recoveries. It runs only where that is installed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import cdocore as cdo
from test_simulation import differing_names
from test_synthetic import POOL, STACK

pytest.importorskip("financepy")
TRANCHE = cdo.Tranche(0.03, 0.07)
TWO = cdo.Recursion(threads=2)


def by_quadrature(pool):
    """The tranche's expected loss, from the textbook recursion and Simpson's rule."""
    market = np.linspace(-8, 8, 1601)
    loading = np.sqrt(pool.correlation)[:, None]
    chances = stats.norm.cdf(
        (stats.norm.ppf(pool.pd)[:, None] - loading * market) / np.sqrt(1 - loading**2)
    )
    counts = np.arange(len(pool) // 8)  # more defaults use the tranche up
    distribution = (counts == 0)[:, None] * np.ones(len(market))
    for chance in chances:
        distribution = (
            distribution * (1 - chance) + np.pad(distribution[:-1], [(1, 0), (0, 0)]) * chance
        )
    left = np.clip((TRANCHE.detachment - 0.6 * counts / len(pool)) / TRANCHE.width, 0, 1)
    return 1 - integrate.simpson(left @ distribution * stats.norm.pdf(market), x=market)


@pytest.mark.parametrize("contender", ["FinancePy", "cdocore"])
@pytest.mark.parametrize(("names", "target"), [(125, 10), (1000, 40)])
def test_one_tranche(timed, names, target, contender):
    from financepy.models.gauss_copula_onefactor import tranche_surv_prob_recursion

    pool = differing_names(names).replace(notional=1, correlation=0.3)
    inputs = 0.03, 0.07, names, 1 - pool.pd, pool.recovery.copy(), np.sqrt(pool.correlation), 200
    call, tolerance, targets = {
        "FinancePy": (lambda: 1 - tranche_surv_prob_recursion(*inputs), 1e-4, {}),
        "cdocore": (
            lambda: cdo.tranche_risk(
                pool, TRANCHE, method=cdo.Recursion(1e-7, threads=2)
            ).expected_loss[0],
            1e-7,
            {"FinancePy": target},
        ),
    }[contender]
    call()
    case = f"One tranche, {names:,} names"
    found = timed(call, case=case, contender=contender, rounds=10_000 // names, targets=targets)
    assert found == pytest.approx(by_quadrature(pool), rel=tolerance)


@pytest.fixture(scope="module")
def index():
    """FinancePy's curves from the example's quotes, and the same curves as a pool."""
    from financepy.market.curves.cds_curve import CDSCurve
    from financepy.market.curves.flat_discount_curve import FlatDiscountCurve
    from financepy.products.credit.cds import CDS
    from financepy.utils.date import Date

    today, tenors = Date(20, 3, 2025), (1, 3, 5)
    rates = FlatDiscountCurve(today, 0.04)
    quotes = [cdo.synthetic.price_names(POOL, maturity=t, rate=0.04).par_spread for t in tenors]
    curves = [
        CDSCurve(
            today,
            [CDS(today, today.add_years(t), s) for t, s in zip(tenors, row, strict=True)],
            rates,
            0.4,
        )
        for row in np.transpose(quotes).tolist()
    ]
    pd = [[1 - float(curve.survival_prob(float(t))) for t in tenors] for curve in curves]
    return (
        today,
        curves,
        POOL.replace(hazard=cdo.HazardCurve.from_default_probabilities(tenors, pd)),
    )


@pytest.mark.parametrize("contender", ["FinancePy", "cdocore"])
@pytest.mark.parametrize("skew", [False, True])
def test_index_tranches(timed, index, skew, contender):
    from financepy.products.credit.cds_tranche import CDSTranche

    today, curves, pool = index
    correlations = [0.2, 0.3, 0.36, 0.45, 0.6, 0.6] if skew else [0.3] * 6
    base = cdo.synthetic.BaseCorrelation([t.detachment for t in STACK], correlations)
    swaps = [CDSTranche(today, today.add_years(5), t.attachment, t.detachment) for t in STACK]
    ends = list(zip(swaps, [correlations[0], *correlations], correlations, strict=False))

    def theirs():
        return [swap.value_bc(today, curves, 0.0, 0.01, low, high)[3] for swap, low, high in ends]

    def ours():
        terms = {"maturity": 5, "rate": 0.04, "write_down": False, "method": TWO}
        return cdo.synthetic.price(
            pool, STACK, base_correlation=base if skew else None, **terms
        ).par_spread

    # Their premiums accrue ACT/360, and those in year fractions do not.
    assert_allclose(theirs(), ours() * 360 / 365, rtol=0.01, atol=2e-6)
    case = f"Six tranches, {'base' if skew else 'one'} correlation"
    if contender == "FinancePy":
        timed(theirs, case=case, contender=contender, rounds=5)
    else:
        timed(ours, case=case, contender=contender, rounds=30, targets={"FinancePy": 50})
