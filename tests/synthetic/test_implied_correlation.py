"""Compound and base correlations, arbitrage, and mapping."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cdocore as cdo
from cdocore.synthetic import (
    BaseCorrelation,
    CorrelationWarning,
    Schedule,
    calibrate,
    compound_correlations,
    map_base_correlation,
    price,
)
from helpers import INDEX, SYNTHETIC, assert_within_errors, mixed_pool

MEZZANINE = cdo.Tranche(0.03, 0.07)
#: Without a premium or discounting, the upfront is the expected loss.
AS_LOSS = {"maturity": 5, "rate": 0, "payments_per_year": 1}
TERMS = {"maturity": 5, "rate": 0.03, "payments_per_year": 1}
STACK = cdo.tranches([0, 0.03, 0.07, 0.15, 0.3])
SKEW = BaseCorrelation([0.03, 0.07, 0.15, 0.3], [0.2, 0.28, 0.4, 0.6])


def expected_loss(pool, tranche, correlation):
    return cdo.tranche_risk(pool.replace(correlation=correlation), tranche).expected_loss[0]


def test_a_mezzanine_has_two_compound_correlations_or_none():
    assert_allclose(
        compound_correlations(INDEX, MEZZANINE, upfront=0.18, **AS_LOSS),
        [0.070776, 0.498376],
        atol=5e-7,
    )
    with pytest.warns(CorrelationWarning, match=r"3-7%.*pays more.*upfronts of 5% to 20\.\d+%"):
        assert len(compound_correlations(INDEX, MEZZANINE, upfront=0.21, **AS_LOSS)) == 0


def test_two_roots_between_two_points_of_the_grid():
    peak = max(expected_loss(INDEX, MEZZANINE, c) for c in np.linspace(0.18, 0.26, 41))
    roots = compound_correlations(INDEX, MEZZANINE, upfront=peak - 1e-7, **AS_LOSS)
    assert len(roots) == 2
    assert 0 < roots[1] - roots[0] < 0.005
    assert_allclose(
        [expected_loss(INDEX, MEZZANINE, root) for root in roots], peak - 1e-7, rtol=1e-10
    )


@pytest.mark.parametrize("correlation", [0, 1e-4, 0.5, 0.9999, 1])
@pytest.mark.parametrize("tranche", [cdo.Tranche(0, 0.03), cdo.Tranche(0.04, 1)], ids=str)
def test_equity_and_senior_have_one_root(correlation, tranche):
    spread = price(INDEX.replace(correlation=correlation), tranche, **TERMS).par_spread[0]
    assert_allclose(
        compound_correlations(INDEX, tranche, spread=spread, **TERMS), [correlation], atol=1e-8
    )


def test_the_whole_pool_implies_nothing():
    with pytest.warns(CorrelationWarning, match="does not depend on"):
        assert len(compound_correlations(INDEX, cdo.Tranche(0, 1), upfront=0.03, **AS_LOSS)) == 0


@pytest.mark.parametrize("definition", ["hull", "market"])
def test_hulls_itraxx_correlations(definition):
    book = SYNTHETIC["hull_textbook"]["itraxx"]
    pool = cdo.Pool.homogeneous(125, hazard=0.00382, horizon=5, recovery=0.4, correlation=0.5)
    stack = cdo.tranches([0, 0.03, 0.06, 0.09, 0.12, 0.22])
    spread = np.array([500, *book["other_tranches_bp"]]) / 1e4
    upfront = np.array([book["equity_upfront_pct"] / 100, 0, 0, 0, 0])
    terms = {"maturity": 5, "rate": 0.03}
    found = calibrate(pool, stack, spread=spread, upfront=upfront, definition=definition, **terms)
    assert_allclose(
        [100 * roots[0] for roots in found.compound_correlations], book["compound_pct"], atol=0.1
    )
    assert (abs(100 * found.base_correlation - book["base_pct"]) <= [0.1] * 4 + [0.25]).all()
    again = price(pool, stack, coupon=spread, base_correlation=found.curve, **terms)
    assert_allclose(again.upfront - upfront, found.residual, atol=1e-12)
    if definition == "market":
        assert_allclose(again.upfront, upfront, atol=1e-10)
        return
    legs = [
        price(pool.replace(correlation=roots[0]), t, **terms).protection_leg[0] * t.width
        for t, roots in zip(stack, found.compound_correlations, strict=True)
    ]
    assert_allclose(again.protection_leg * [t.width for t in stack], legs, atol=1e-11)


@pytest.mark.parametrize(
    "terms",
    [
        TERMS | {"copula": cdo.DoubleT(5, 5)},
        TERMS | {"method": cdo.LargePool()},
        TERMS | {"lost": 0.012, "recovered": 0.008},
        {"maturity": Schedule("2020-05-05", 1), "rate": cdo.DiscountCurve([1, 2], [0.01, 0.03])},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:these base correlations")
def test_calibration_recovers_the_curve_behind_the_quotes(terms):
    quotes = price(INDEX, STACK, coupon=0.01, base_correlation=SKEW, **terms)
    found = calibrate(INDEX, STACK, spread=0.01, upfront=quotes.upfront, **terms)
    assert_allclose(found.base_correlation, SKEW.correlations, atol=1e-7)
    assert found.fitted.all()
    assert not any(found.explanation)


def test_simulated_correlations_have_standard_errors():
    quotes = price(INDEX, STACK[:3], coupon=0.01, base_correlation=SKEW, **TERMS)
    method = cdo.MonteCarlo(20_000, seed=1)
    found = calibrate(INDEX, STACK[:3], spread=0.01, upfront=quotes.upfront, **TERMS, method=method)
    assert_within_errors(found, {"base_correlation": SKEW.correlations[:3]})
    assert (found.standard_error.base_correlation < 0.03).all()


@pytest.mark.parametrize("definition", ["market", "hull"])
def test_a_stressed_quote_is_explained_and_those_below_are_kept(definition):
    upfront = price(INDEX, STACK, coupon=0.01, base_correlation=SKEW, **TERMS).upfront + np.array(
        [0, 0, 0.5, 0]
    )
    with pytest.warns(CorrelationWarning, match="correlation fits 7-15%"):
        found = calibrate(
            INDEX, STACK, spread=0.01, upfront=upfront, definition=definition, **TERMS
        )
    assert found.fitted.tolist() == [True, True, False, False]
    assert_allclose(
        found.curve.correlations, [0.2, 0.28], atol=1e-7 if definition == "market" else 0.005
    )
    assert "pays more than any correlation" in found.explanation[2]
    assert "lies above 7-15%" in found.explanation[3]
    assert list(map(len, found.compound_correlations))[2:] == [0, 1]
    assert found.to_frame()["base_correlation"].tolist()[2:] == [None, None]
    assert found.explanation[2] in repr(pickle.loads(pickle.dumps(found)))


def test_an_equity_quote_out_of_reach_leaves_no_curve():
    with pytest.warns(CorrelationWarning, match="0-3%.*pays less"):
        found = calibrate(INDEX, STACK[:2], upfront=[0.01, 0.15], **AS_LOSS)
    assert found.curve is None
    assert len(found.compound_correlations[1]) == 2
    assert "nan" not in repr(found).lower()


def test_the_top_of_a_whole_stack_has_no_base_correlation():
    stack = cdo.tranches([0, 0.07, 1])
    quotes = price(INDEX, stack, **TERMS)
    found = calibrate(INDEX, stack, spread=quotes.par_spread, **TERMS)
    assert found.fitted.tolist() == [True, False]
    assert "does not depend on its base correlation" in found.explanation[1]
    assert_allclose(found.compound_correlations, 0.3)


def test_an_off_market_tranche_is_the_difference_of_two_base_tranches():
    found = price(INDEX, cdo.Tranche(0.05, 0.11), base_correlation=SKEW, **AS_LOSS)
    low, high = (
        k * expected_loss(INDEX, cdo.Tranche(0, k), c) for k, c in ((0.05, 0.24), (0.11, 0.34))
    )
    assert found.protection_leg[0] == pytest.approx((high - low) / 0.06, rel=1e-9)
    assert not found.arbitrage[0]


def test_a_flat_curve_is_a_flat_correlation():
    stack = cdo.tranches([0, 0.03, 0.4, 0.7, 1])
    flat = price(
        INDEX.replace(correlation=0.9), stack, **TERMS, base_correlation=BaseCorrelation([0.7], 0.3)
    )
    assert_allclose(flat.par_spread, price(INDEX, stack, **TERMS).par_spread, rtol=1e-12)


@pytest.mark.parametrize(
    ("correlations", "words"),
    [
        ([0.15, 0.60], "3-7% with a negative expected loss"),
        ([0.6, 0.1], "3-7% with an expected loss out of order"),
    ],
)
def test_an_arbitrage_is_flagged(correlations, words):
    curve = BaseCorrelation([0.03, 0.07], correlations)
    with pytest.warns(CorrelationWarning, match=words):
        found = price(INDEX, MEZZANINE, **TERMS, base_correlation=curve)
    assert found.arbitrage[0]
    for hedge in (cdo.synthetic.sensitivities, cdo.synthetic.name_deltas):
        with pytest.warns(CorrelationWarning, match=words):
            assert hedge(INDEX, MEZZANINE, **TERMS, base_correlation=curve).arbitrage[0]
    assert (found.expected_loss[0] < 0) == ("negative" in words)


def test_extrapolation_warns_and_is_compared_with_every_layer_below():
    curve = BaseCorrelation([0.15, 0.3], [0.4, 0.7])
    with pytest.warns(CorrelationWarning) as caught:
        price(INDEX, cdo.Tranche(0.31, 0.32), **TERMS, base_correlation=curve)
    assert "end at 30%" in str(caught[0].message)
    assert "31-32% with an expected loss out of order" in str(caught[1].message)


def test_mapping_keeps_each_base_tranches_share_of_the_loss():
    bespoke = mixed_pool(60, notional=1, recovery=0.25)
    mapped = map_base_correlation(SKEW, INDEX, bespoke, maturity=5)
    assert_allclose(mapped.correlations, SKEW.correlations)
    for correlation, *points in zip(
        SKEW.correlations, SKEW.detachments, mapped.detachments, strict=True
    ):
        ours, theirs = (
            k * expected_loss(pool, cdo.Tranche(0, k), correlation) / pool.expected_loss
            for k, pool in zip(points, (INDEX, bespoke), strict=True)
        )
        assert ours == pytest.approx(theirs, rel=1e-9)
    assert_allclose(
        map_base_correlation(SKEW, INDEX, INDEX, maturity=3).detachments, SKEW.detachments
    )


def test_mapping_by_strike():
    riskier = INDEX.replace(pd=0.25)
    mapped = map_base_correlation(SKEW, INDEX, riskier, maturity=5, rule="strike")
    assert_allclose(mapped.detachments, [0.15, 0.35, 0.75, 1])
    assert_allclose(mapped.at([0.35, 1]), SKEW.at([0.07, 0.2]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: calibrate(INDEX, STACK[1:], spread=0.01, **TERMS), "from the equity up"),
        (lambda: calibrate(INDEX, STACK[::2], spread=0.01, **TERMS), "without gaps"),
        (lambda: calibrate(INDEX, STACK, spread=[0.01], **TERMS), "one for each tranche"),
        (lambda: calibrate(INDEX, STACK, upfront=30, **TERMS), "30 points are 0.3"),
        (lambda: calibrate(INDEX, STACK, lost=0.03, **TERMS), "used up 0-3%"),
        (lambda: calibrate(INDEX, STACK, definition="jp", **TERMS), "market, hull"),
        (lambda: compound_correlations(INDEX, STACK, **TERMS), "one Tranche"),
        (lambda: BaseCorrelation([0.07, 0.03], [0.2, 0.3]), "above the value before"),
        (lambda: BaseCorrelation([0.03], [20]), "from 0 to 1"),
        (lambda: map_base_correlation(None, INDEX, INDEX, maturity=5), "a BaseCorrelation"),
        (
            lambda: map_base_correlation(SKEW, INDEX, INDEX.replace(pd=0), maturity=5),
            "bespoke pool",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(cdo.InputError, match=message):
        call()
