import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import cdocore as cdo
from helpers import (
    EXACT,
    INDEX,
    INDEX_STACK,
    MARKET,
    brute_force,
    gaussian_conditional,
    mixed_pool,
    normal_nodes,
    reference_case,
    slow,
    slow_after,
    statistics,
    widths,
)

MEZZANINE = cdo.Tranche(0.03, 0.07)


@pytest.mark.parametrize("name", EXACT)
def test_the_papers_pools(name):
    pool, stack, expected = reference_case(name)
    result = cdo.analyze(pool, stack, MARKET, method=cdo.Recursion())
    for field in ("hit_probability", "expected_loss", "loss_std"):
        assert_allclose(getattr(result.risk, field), expected[field], rtol=1e-7)
    assert_allclose(result.bond.pd, expected["bond_pd"], rtol=1e-7)
    assert_allclose(result.bond.lgd, expected["bond_lgd"], rtol=1e-7)
    assert_allclose(result.bond.correlation, expected["bond_correlation"], rtol=1e-4)
    for field in ("fair", "rating_based", "cheapest_to_supply"):
        assert_allclose(getattr(result.prices, field), expected[f"price_{field}"], rtol=1e-7)
    fitted = expected["price_bond_representation"]
    assert_allclose(result.prices.bond_representation, fitted, atol=1e-4)  # given to four decimals


def test_four_independent_names():
    pool = cdo.Pool(pd=[0.01, 0.01, 0.5, 0.99], horizon=1, recovery=0.4, correlation=0)
    result = cdo.loss_distribution(pool)
    assert_allclose(result.losses, [0, 0.15, 0.3, 0.45, 0.6])
    expected = [0.0049005, 0.490149, 0.49505, 0.009851, 0.0000495]
    assert_allclose(result.probabilities, expected, rtol=1e-12)


def test_two_names_with_different_recoveries():
    pool = cdo.Pool(pd=[0.1, 0.2], horizon=1, recovery=[0.4, 0.25], correlation=0.3)
    assert cdo.loss_distribution(pool).mean == pytest.approx(0.105, rel=1e-12)
    assert pool.expected_loss == pytest.approx(0.105, rel=1e-15)


def test_two_recoveries_share_a_lattice():
    pool = cdo.Pool(pd=0.05, horizon=5, recovery=[0.4] * 50 + [0.25] * 50, correlation=0.3)
    assert_allclose(cdo.tranche_risk(pool, MEZZANINE).expected_loss, 0.229002042, atol=1e-9)


@pytest.mark.parametrize(
    ("correlation", "expected"), [(0.3, 0.200936755), (0.9, 0.102522894), (0.99, 0.065131141)]
)
def test_high_correlations(correlation, expected):
    risk = cdo.tranche_risk(INDEX.replace(correlation=correlation), MEZZANINE)
    assert_allclose(risk.expected_loss, expected, atol=1e-9)


@pytest.mark.parametrize("correlation", [0.9999, 1 - 1e-7, 1 - 1e-12])
@pytest.mark.parametrize("pd", [0.05, 0.5])
def test_a_near_jump_is_not_stepped_over(correlation, pd):
    """The reference integrates over the names' distance to default, in which nothing is steep."""
    distance = np.linspace(-12, 12, 4801)
    slope = np.sqrt((1 - correlation) / correlation)
    market = stats.norm.ppf(pd) / np.sqrt(correlation) - slope * distance
    weights = stats.norm.pdf(market) * slope * (distance[1] - distance[0])
    expected = stats.binom.pmf(np.arange(1, 125)[:, None], 125, stats.norm.cdf(distance)) @ weights
    found = cdo.loss_distribution(INDEX.replace(pd=pd, correlation=correlation)).probabilities
    assert_allclose(found[1:-1], expected, rtol=1e-7)


def test_a_large_pool_against_the_binomial_distribution():
    pool = cdo.Pool.homogeneous(10_000, pd=0.0763, horizon=10, recovery=0.2415, correlation=0.15)
    market, weights = normal_nodes(8001)
    counts = np.array([0, 1, 50, 763, 3000, 6000])
    p = gaussian_conditional(cdo.Pool(pd=0.0763, horizon=10, recovery=0, correlation=0.15), market)[
        :, 0
    ]
    expected = stats.binom.pmf(counts[:, None], 10_000, p) @ weights
    assert_allclose(cdo.loss_distribution(pool).probabilities[counts], expected, rtol=1e-8)


@pytest.mark.parametrize("names", slow_after(1, [20, 60]))
@pytest.mark.parametrize("on_lattice", [True, False])
def test_order_and_unit_of_money_do_not_matter(names, on_lattice):
    lattice = {"notional": 1 + np.arange(names) % 3, "recovery": 0.4} if on_lattice else {}
    pool = mixed_pool(names, **lattice)
    order = np.random.default_rng(1).permutation(names)
    columns = ("pd", "notional", "recovery", "correlation")
    permuted = pool.replace(**{name: getattr(pool, name)[order] for name in columns})
    scaled = pool.replace(notional=pool.notional * 1e6)
    base, same, close = (
        cdo.tranche_risk(p, INDEX_STACK).to_frame().to_numpy(float)
        for p in (pool, permuted, scaled)
    )
    assert_array_equal(same, base)
    assert_allclose(close, base, rtol=1e-11)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("on_lattice", [True, False])
def test_small_mixed_pools_against_enumeration(seed, on_lattice):
    rng = np.random.default_rng(seed)
    lattice = {"notional": rng.integers(1, 5, 11), "recovery": rng.choice([0.25, 0.4, 0.7], 11)}
    pool = mixed_pool(
        11, seed, correlation=rng.uniform(0, 0.8, 11), **(lattice if on_lattice else {})
    )
    risk = cdo.tranche_risk(pool, INDEX_STACK, confidence=0.95)
    for field, values in statistics(*brute_force(pool), INDEX_STACK, 0.95).items():
        assert_allclose(getattr(risk, field), values, rtol=1e-9, err_msg=field)
    assert_allclose(risk.loss_given_hit, risk.expected_loss / risk.hit_probability)
    assert_allclose(risk.unexpected_loss, np.minimum(risk.expected_loss + risk.loss_std, 1))


@pytest.mark.parametrize("seed", slow_after(1, range(3)))
@pytest.mark.parametrize("tolerance", [1e-2, None])
def test_off_the_lattice_the_error_is_reported(seed, tolerance):
    pool = mixed_pool(18, seed)  # one name too many to list all outcomes
    risk = cdo.tranche_risk(pool, INDEX_STACK, method=cdo.Recursion(tolerance))
    exact = statistics(*brute_force(pool, nodes=61), INDEX_STACK)
    assert np.any(risk.numerical_error.expected_loss > 1e-12)
    assert_allclose(risk.expected_loss, exact["expected_loss"], rtol=tolerance or 1e-4)
    for field in ("hit_probability", "expected_loss", "loss_std", "expected_shortfall"):
        miss = abs(getattr(risk, field) - exact[field])
        assert np.all(miss <= 3 * getattr(risk.numerical_error, field) + 1e-10), field


def test_a_point_mass_on_the_attachment_point_shows_in_the_error():
    odd = np.random.default_rng(0).uniform(0.5, 1.5, 20)
    notional = np.concatenate([np.ones(80), odd * 20 / odd.sum()])
    pool = cdo.Pool(
        pd=[0.07] * 80 + [1e-12] * 20, notional=notional, recovery=0.4, correlation=0.1, horizon=5
    )
    tranche = cdo.Tranche(0.078, 0.093)  # thirteen of the equal names
    exact = cdo.tranche_risk(pool.replace(pd=[0.07] * 80 + [0] * 20), tranche).hit_probability
    risk = cdo.tranche_risk(pool, tranche)
    assert abs(risk.hit_probability - exact) <= 2 * risk.numerical_error.hit_probability


@pytest.mark.parametrize("correlation", slow_after(2, [0.3, 1, 0, 0.99]))
def test_off_the_lattice_the_mean_and_the_range_are_kept(correlation):
    pool = mixed_pool(40, correlation=correlation, notional=np.geomspace(1e-7, 1, 40))
    largest = (pool.notional * (1 - pool.recovery)).sum() / pool.notional.sum()
    result = cdo.loss_distribution(pool)
    assert result.mean == pytest.approx(pool.expected_loss, rel=1e-9)
    assert result.losses @ result.probabilities == pytest.approx(pool.expected_loss, rel=1e-9)
    assert result.losses[-1] <= largest * (1 + 1e-12)
    assert result.probabilities.min() >= 0

    stack = cdo.tranches([0, 0.05, largest, 1])
    risk = cdo.tranche_risk(pool, stack)
    assert widths(stack) @ risk.expected_loss == pytest.approx(pool.expected_loss, rel=1e-9)
    assert risk.hit_probability[-1] == risk.expected_loss[-1] == 0
    if correlation < 0.99:  # even the tiniest name's default is a hit
        market, weights = normal_nodes()
        no_default = weights @ (1 - gaussian_conditional(pool, market)).prod(axis=1)
        assert risk.hit_probability[0] == pytest.approx(1 - no_default, rel=1e-7)


def test_a_tighter_tolerance_is_met():
    pool = mixed_pool(150)
    loose, tight = (
        cdo.tranche_risk(pool, INDEX_STACK, method=cdo.Recursion(t)) for t in (1e-3, 1e-6)
    )
    assert np.all(tight.numerical_error.expected_loss <= 1e-6 * tight.expected_loss)
    assert np.all(
        abs(loose.expected_loss - tight.expected_loss) <= loose.numerical_error.expected_loss
    )


def test_a_tolerance_out_of_reach_warns():
    with pytest.warns(cdo.AccuracyWarning, match="not 1e-12") as caught:
        cdo.tranche_risk(mixed_pool(20), MEZZANINE, method=cdo.Recursion(1e-12))
    assert caught[0].filename == __file__


def test_what_is_too_small_to_compute_is_not_called_certain():
    risk = cdo.tranche_risk(INDEX.replace(correlation=0), cdo.Tranche(0.5, 1))
    assert risk.hit_probability[0] == 0
    assert stats.binom.sf(104, 125, 0.05) < risk.numerical_error.hit_probability[0] < 1e-20


def test_loadings_may_be_negative():
    pool = cdo.Pool(pd=[0.2, 0.3], horizon=1, recovery=0, loadings=[[0.6], [-0.7]])
    both = stats.multivariate_normal(cov=[[1, -0.42], [-0.42, 1]]).cdf(stats.norm.ppf([0.2, 0.3]))
    assert cdo.loss_distribution(pool).probabilities[2] == pytest.approx(both, abs=1e-7)


@pytest.mark.parametrize(
    "copula", [cdo.Gaussian(), pytest.param(cdo.DoubleT(4, 4), marks=slow)], ids=repr
)
@pytest.mark.parametrize("points", [[0, 0.01], [0.03, 0.07], [0.02, 0.1, 0.35]], ids=str)
def test_what_lies_above_the_tranches_may_be_integrated_coarsely(copula, points):
    """Against the whole distribution, in which every point is resolved."""
    pool, stack = mixed_pool(600).replace(notional=1, recovery=0.4), cdo.tranches(points)
    losses = cdo.loss_distribution(pool, copula=copula, method=cdo.Recursion(1e-11))
    lost = np.array([np.clip((losses.losses - t.attachment) / t.width, 0, 1) for t in stack])
    mean = lost @ losses.probabilities

    risk = cdo.tranche_risk(pool, stack, copula=copula, method=cdo.Recursion(1e-7))
    assert_allclose(risk.expected_loss, mean, rtol=1e-9)
    assert_allclose(risk.leverage, mean / pool.expected_loss, rtol=1e-9)
    assert_allclose(risk.hit_probability, (lost > 1e-9) @ losses.probabilities, rtol=1e-9)
    assert (risk.numerical_error.expected_loss < 1e-7 * mean).all()
    priced = cdo.synthetic.price(pool, stack, maturity=5, rate=0, copula=copula)
    assert_allclose(priced.expected_loss, mean, rtol=1e-9)
