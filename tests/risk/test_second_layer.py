import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cdocore as cdo
from helpers import (
    COPULAS,
    HAMERLE,
    HAMERLE_STACK,
    MARKET,
    METHODS,
    assert_within_errors,
    enumerate_outcomes,
    gaussian_conditional,
    label,
    mixed_pool,
    normal_nodes,
    statistics,
    tranche_losses,
    widths,
)

OUTER = cdo.tranches([0, 0.1, 0.35, 0.7, 1])
HELD = [(cdo.Tranche(0.1, 0.3), 3.0), (cdo.Tranche(0, 0.25), 1.0), (cdo.Tranche(0.2, 0.45), 2.0)]
MEZZANINE = HAMERLE_STACK[1]
FIELDS = ["hit_probability", "expected_loss", "loss_std"]


def deal_and_outcomes(members, **changes):
    """Three inner pools and some bonds, all drawn from twelve names."""
    universe = mixed_pool(12, pd=np.linspace(0.08, 0.3, 12), obligor=np.arange(12), **changes)
    pools = [
        universe.replace(notional=universe.notional * np.isin(np.arange(12), rows))
        for rows in members
    ]
    holdings = [cdo.Holding(pool, *held) for pool, held in zip(pools, HELD, strict=False)]
    market, weights = normal_nodes()
    outcomes = [
        enumerate_outcomes(pool, gaussian_conditional(universe, market), weights) for pool in pools
    ]
    amounts = [
        size * tranche_losses(o[0], [t])[0] for o, (t, size) in zip(outcomes, HELD, strict=False)
    ]
    bonds = pools[3].total_notional
    losses = (sum(amounts) + bonds * outcomes[3][0]) / (6 + bonds)
    return cdo.SecondLayer(holdings, pools[3]), losses, outcomes[0][1]


SEPARATE = [range(4), range(4, 7), range(7, 10), range(10, 12)]
OVERLAPPING = [range(6), range(3, 9), range(0, 12, 2), range(8, 12)]


@pytest.mark.parametrize("method", METHODS[:1] + METHODS[2:], ids=label)
@pytest.mark.parametrize("changes", [{}, {"notional": 1, "recovery": 0.4}], ids=["any", "lattice"])
def test_separate_inner_pools_against_enumeration(method, changes):
    deal, losses, chances = deal_and_outcomes(SEPARATE, **changes)
    risk, exact = cdo.tranche_risk(deal, OUTER, method=method), statistics(losses, chances, OUTER)
    for field in FIELDS:
        error = 4 * getattr(risk.standard_error, field) + 3 * getattr(risk.numerical_error, field)
        assert np.all(abs(getattr(risk, field) - exact[field]) <= error + 1e-11), field
    assert np.all(risk.numerical_error.expected_loss <= 1e-4 * risk.expected_loss + 1e-20)


@pytest.mark.parametrize("method", [None, METHODS[2]], ids=label)
def test_overlapping_inner_pools_against_enumeration(method):
    deal, losses, chances = deal_and_outcomes(OVERLAPPING)
    assert_within_errors(
        cdo.tranche_risk(deal, OUTER, method=method), statistics(losses, chances, OUTER), FIELDS
    )
    with pytest.raises(cdo.InputError, match="names in common; use MonteCarlo"):
        cdo.tranche_risk(deal, OUTER, method=cdo.Recursion())


@pytest.mark.parametrize("method", METHODS[:2], ids=label)
def test_one_holding_is_a_tranche_of_a_tranche(method):
    deal = pickle.loads(pickle.dumps(cdo.SecondLayer([cdo.Holding(HAMERLE, MEZZANINE, 7)])))
    direct = cdo.tranches(0.04 + 0.025 * np.array([0, 0.1, 0.35, 0.7, 1]))
    found, expected = (
        cdo.analyze(*pair, MARKET, method=method) for pair in ((deal, OUTER), (HAMERLE, direct))
    )
    assert_allclose(found.risk.to_frame()[FIELDS], expected.risk.to_frame()[FIELDS], rtol=1e-8)
    assert_allclose(found.prices.fair, expected.prices.fair, rtol=1e-8)
    assert_allclose(found.bond.correlation, expected.bond.correlation, atol=1e-6)
    assert found.ratings.systematic_grade.tolist() == expected.ratings.systematic_grade.tolist()


def test_all_tranches_of_one_deal_are_its_pool():
    pool = mixed_pool(10, obligor=np.arange(10), recovery_std=0.2)
    deal = cdo.SecondLayer([cdo.Holding(pool, t, t.width) for t in HAMERLE_STACK])
    method = cdo.MonteCarlo(20_000)
    found, expected = (cdo.loss_distributions(p, [1, 5], method=method) for p in (deal, pool))
    assert_allclose(
        [(d.mean, d.std) for d in found], [(d.mean, d.std) for d in expected], rtol=1e-10
    )


@pytest.mark.parametrize("copula", COPULAS, ids=label)
def test_recursion_and_simulation_agree(copula):
    inner = [mixed_pool(20, 1), mixed_pool(10, 2, recovery_std=0.2), HAMERLE, HAMERLE]
    if isinstance(copula, cdo.StudentT):  # its two integrals take long without a lattice
        inner[:2] = [mixed_pool(10, 2, notional=1, recovery=0.4)]
    bonds = mixed_pool(3, 3, pd=[1, 0.1, 0], notional=0.1)
    deal = cdo.SecondLayer([cdo.Holding(pool, cdo.Tranche(0.02, 0.1)) for pool in inner], bonds)
    exact, found = (
        cdo.tranche_risk(deal, OUTER, copula=copula, method=m)
        for m in (cdo.Recursion(), METHODS[3])
    )
    assert_within_errors(found, exact, FIELDS)


def test_inner_pools_on_shared_sectors():
    def pool_of(rows):
        universe = cdo.Pool.from_sectors(
            np.arange(40) % 2,
            within_sector=0.5,
            between_sectors=0.05,
            pd=0.1,
            recovery=0.4,
            horizon=5,
        )
        return universe.replace(notional=np.isin(np.arange(40), rows).astype(float))

    def deviation(second):
        deal = cdo.SecondLayer(
            [cdo.Holding(pool_of(rows), MEZZANINE) for rows in (range(0, 20, 2), second)]
        )
        return cdo.loss_distribution(deal).std

    assert deviation(range(20, 40, 2)) > 1.1 * deviation(range(21, 40, 2))


def test_the_shortcut_is_the_fitted_bonds():
    deal = cdo.SecondLayer(
        [cdo.Holding(HAMERLE, HAMERLE_STACK[k], k) for k in (3, 1)], mixed_pool(2)
    )
    analysis = cdo.analyze(HAMERLE, HAMERLE_STACK[::-2])
    pool = cdo.as_bonds(deal)
    assert_allclose(pool.notional, [3, 1, *deal.bonds.notional])
    assert_allclose(pool.pd, [*analysis.bond.pd, *deal.bonds.pd])
    assert_allclose(pool.correlation, [*analysis.bond.correlation, *deal.bonds.correlation])
    assert pool.expected_loss == pytest.approx(cdo.loss_distribution(deal).mean, rel=1e-8)
    by_hits = cdo.as_bonds(deal, rated_by="default_probability")
    assert_allclose(by_hits.pd[:2], analysis.risk.hit_probability)


def test_the_gap_grows_with_the_overlap():
    def gap(step):
        pools = [HAMERLE.replace(obligor=step * k + np.arange(100)) for k in range(10)]
        deal = cdo.SecondLayer([cdo.Holding(pool, MEZZANINE) for pool in pools])
        result = cdo.look_through(deal, OUTER)
        shortcut = cdo.tranche_risk(cdo.as_bonds(deal), OUTER)
        assert_allclose(result.expected_loss + result.expected_loss_gap, shortcut.expected_loss)
        assert_allclose(
            result.hit_probability + result.hit_probability_gap, shortcut.hit_probability
        )
        total, error = (
            widths(OUTER) @ result.expected_loss_gap,
            widths(OUTER) @ result.standard_error.expected_loss_gap,
        )
        assert abs(total) <= 4 * error + 1e-9
        return result.relative_gap[-1]

    assert gap(5) < -0.3 < gap(100)


TAGGED = HAMERLE.replace(ids=np.arange(100))
TWO_FACTORS = HAMERLE.replace(loadings=np.full((100, 2), 0.2))


@pytest.mark.parametrize(
    ("pools", "message"),
    [
        ([], "holdings is empty"),
        ([HAMERLE, HAMERLE.replace(horizon=3)], "horizons of 5 and 3 years"),
        ([TAGGED, TAGGED], r"id '0' is in several pools.*replace\(obligor=pool.ids\)"),
        ([TWO_FACTORS, HAMERLE.replace(loadings=np.full((100, 3), 0.2))], "different factors"),
        (
            [HAMERLE.replace(obligor=np.arange(100), pd=pd) for pd in (0.1, 0.2)],
            "do not fit together.*obligor '0' but differ in default risk",
        ),
    ],
)
def test_pools_that_do_not_fit_together(pools, message):
    with pytest.raises(cdo.InputError, match=message):
        cdo.SecondLayer([cdo.Holding(pool, MEZZANINE) for pool in pools])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cdo.Holding(HAMERLE, (0.04, 0.065)), "must be a Tranche"),
        (lambda: cdo.Holding(HAMERLE, MEZZANINE, 0), "notional is 0"),
        (lambda: cdo.SecondLayer([HAMERLE]), r"holdings\[0\] is .*must be a Holding"),
        (lambda: cdo.as_bonds(HAMERLE), "must be a SecondLayer"),
        (
            lambda: cdo.risk_contributions(cdo.SecondLayer([cdo.Holding(HAMERLE, MEZZANINE)])),
            "must be a Pool",
        ),
    ],
)
def test_bad_holdings(make, message):
    with pytest.raises(cdo.InputError, match=message):
        make()
