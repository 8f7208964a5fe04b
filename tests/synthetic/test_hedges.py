"""Deltas, jumps to default and sensitivities, against moving the quotes and pricing again."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cdocore as cdo
from cdocore.synthetic import (
    BaseCorrelation,
    Schedule,
    bootstrap_hazard,
    name_deltas,
    price,
    price_names,
    sensitivities,
)
from helpers import (
    COPULAS,
    assert_within_errors,
    few_hits_allowed,
    label,
    mixed_pool,
    slow,
    widths,
)

pytestmark = pytest.mark.filterwarnings("ignore::cdocore.synthetic.CorrelationWarning")

STACK = cdo.tranches([0, 0.08, 0.27, 0.75, 1])
TENORS = [1, 3]
SPREADS = np.outer([0.004, 0.01, 0.01, 0.01, 0.03, 0.08, 0.0], [0.8, 1.0])
NAMES = {
    "recovery": np.array([0.2, 0.4, 0.4, 0.4, 0.6, 0.3, 0.4]),
    "notional": np.array([1.0, 2, 2, 2, 1, 3, 1]),
    "correlation": np.array([0.1, 0.3, 0.3, 0.3, 0.5, 0.2, 0.4]),
}
TERMS = {"maturity": 3, "rate": 0.04, "payments_per_year": 1, "coupon": 0.02}
DATED = {"maturity": Schedule("2020-05-05", 3), "payments_per_year": 4}


def pool_of(spreads=SPREADS, terms=TERMS, **changes):
    names = NAMES | changes
    trade_date = getattr(terms["maturity"], "trade_date", None)
    hazard = bootstrap_hazard(
        TENORS, spreads, recovery=names["recovery"], rate=terms["rate"], trade_date=trade_date
    )
    return cdo.Pool(hazard=hazard, horizon=3, **names)


def clean_value(pool, terms, stack=STACK):
    found = price(pool, stack, **terms)
    return found.outstanding * (found.protection_leg - terms["coupon"] * found.annuity)


def bumped_deltas(terms, spreads=SPREADS, bump=1e-4, **changes):
    before = clean_value(pool_of(spreads, terms, **changes), terms)
    moves = bump * np.eye(len(spreads))[..., None]
    return np.transpose(
        [clean_value(pool_of(spreads + m, terms, **changes), terms) - before for m in moves]
    )


def repriced_jumps(pool, terms):
    """The deal becomes a seasoned one on the other names, and the buyer is paid the loss."""
    lost, recovered = terms.get("lost", 0), terms.get("recovered", 0)
    start, end = np.array([(t.attachment, t.detachment) for t in STACK]).T
    jumps = []
    for k, share in enumerate(pool.notional / pool.total_notional * (1 - lost - recovered)):
        after = {"lost": lost + share * (1 - pool.recovery[k])}
        after["recovered"] = recovered + share * pool.recovery[k]
        rest = pool.replace(notional=pool.notional * (np.arange(len(pool)) != k))
        paid = (np.clip(after["lost"], start, end) - np.clip(lost, start, end)) / (end - start)
        jumps.append(paid + clean_value(rest, terms | after))
    return np.transpose(jumps - clean_value(pool, terms))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        DATED,
        {"write_down": False},
        {"lost": 0.1, "recovered": 0.05},
        {"base_correlation": BaseCorrelation([0.1, 0.3, 0.8], [0.2, 0.3, 0.5])},
        {"base_correlation": BaseCorrelation([0.1, 0.3], [0.2, 0.3]), "lost": 0.03},
        pytest.param({"copula": cdo.StudentT(5)}, marks=slow),
        {"copula": cdo.DoubleT(4, 5)},
        {"method": cdo.LargePool()},
    ],
    ids=str,
)
def test_deltas_and_jumps_are_those_of_repricing(changes):
    terms = TERMS | changes
    pool = pool_of(terms=terms)
    found = name_deltas(pool, STACK, **terms)
    assert_allclose(found.delta, bumped_deltas(terms), rtol=1e-6, atol=1e-11)
    stated = found.numerical_error.jump_to_default.max()
    assert stated < 1e-5
    assert_allclose(
        found.jump_to_default, repriced_jumps(pool, terms), rtol=1e-6, atol=stated + 1e-9
    )


@pytest.mark.parametrize("correlation", [0.0, 0.3, 0.999])
def test_names_of_equal_loss(correlation):
    """They are divided out of the pool's distribution, up or down by their chance of default."""
    spreads = np.outer([*np.geomspace(0.002, 0.5, 9), 0.5, 2.05], [1.0, 1.0])
    names = {"recovery": 0.4, "notional": 1, "correlation": correlation}
    pool = pool_of(spreads, **names)
    found = name_deltas(pool, STACK, **TERMS)
    assert_allclose(found.delta, bumped_deltas(TERMS, spreads, **names), 1e-6, 1e-12)
    assert_allclose(found.jump_to_default, repriced_jumps(pool, TERMS), rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("correlation", [0.0, 0.3, 0.9, 0.999, 1.0])
def test_a_name_that_is_nearly_sure_to_default(correlation):
    """Its conditional default probability is within 1e-16 of 1 in bad economies."""
    spreads = SPREADS.copy()
    spreads[5] = 2.05
    pool = pool_of(spreads, correlation=correlation)
    assert pool.pd[5] > 0.9998
    found = name_deltas(pool, STACK, **TERMS)
    assert_allclose(
        found.delta, bumped_deltas(TERMS, spreads, correlation=correlation), 1e-6, 1e-12
    )
    assert_allclose(found.jump_to_default, repriced_jumps(pool, TERMS), rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize(
    "changes",
    [
        {"notional": np.array([1.1, 2.37, 2.37, 2.37, np.pi, 3, np.e])},
        {"recovery_std": 0.2},
        pytest.param({"recovery_std": 0.2, "recovery_correlation": 0.4}, marks=slow),
    ],
    ids=["no lattice", "beta", "dependent"],
)
def test_deltas_off_a_lattice(changes):
    terms = TERMS | {"method": cdo.Recursion(1e-3), "payments_per_year": 1}
    found = name_deltas(pool_of(**changes), STACK, **terms, bump=0.01)
    expected = bumped_deltas(terms, bump=0.01, **changes)
    assert_allclose(found.delta, expected, atol=1e-3 * abs(expected).max())


@few_hits_allowed
@pytest.mark.parametrize("copula", COPULAS, ids=label)
@pytest.mark.parametrize("importance", [False, True])
def test_simulated_deltas(copula, importance):
    method = cdo.MonteCarlo(60_000, seed=4, importance_sampling=importance)
    pool = pool_of(2 * SPREADS + 0.02)
    found = name_deltas(pool, STACK, **TERMS, copula=copula, method=method)
    exact = name_deltas(pool, STACK, **TERMS, copula=copula)
    assert_within_errors(found, exact, ["delta", "hedge_notional", "jump_to_default"])
    assert (found.standard_error.delta[0] < 0.03 * found.delta[0]).all()


@few_hits_allowed
def test_loans_of_one_obligor_move_together():
    changes = {
        "obligor": list("abbbcde"),
        "maturity": [3, 1.5, 3, 2, 3, 3, 3],
        "recovery_std": [0, 0.2, 0, 0, 0.2, 0, 0],
    }
    spreads, method = SPREADS + 0.03, cdo.Recursion(1e-4)
    pool = pool_of(spreads, **changes)
    found = name_deltas(pool, STACK, **TERMS, bump=0.01, method=method)
    assert found.ids.tolist() == list("abcde")
    moved = pool_of(spreads + 0.01 * (pool.obligor == "b")[:, None], **changes)
    expected = clean_value(moved, TERMS | {"method": method}) - clean_value(
        pool, TERMS | {"method": method}
    )
    assert_allclose(found.delta[:, 1], expected, atol=1e-4 * expected.max())
    simulated = name_deltas(pool, STACK, **TERMS, bump=0.01, method=cdo.MonteCarlo(60_000))
    assert_within_errors(simulated, found, ["delta", "jump_to_default"])


def test_the_hedges_of_a_whole_stack_are_the_names_themselves():
    """Together the tranches are one swap on each name; at a coupon of 0 so are the hedges."""
    pool = mixed_pool(200, notional=1 + np.arange(200) % 3, recovery=0.4)
    terms = TERMS | {"coupon": 0.0}
    found = name_deltas(pool, STACK, **terms, notional=widths(STACK) * pool.total_notional)
    before = price_names(pool, **(terms | {"coupon": None}))
    wider = price_names(pool, **(terms | {"coupon": None, "maturity": 5, "payments_per_year": 4}))
    hazard = bootstrap_hazard([5], wider.par_spread[:, None] + 1e-4, recovery=0.4, rate=0.04)
    after = price_names(pool.replace(hazard=hazard), **(terms | {"coupon": before.par_spread}))
    assert_allclose(
        found.delta.sum(axis=0),
        pool.notional * (after.protection_leg - before.protection_leg),
        1e-8,
    )
    assert_allclose(found.hedge_notional * after.mark_to_market, -found.delta, rtol=1e-8)
    assert_allclose(
        found.jump_to_default.sum(axis=0), pool.notional * (0.6 - before.protection_leg), 1e-9
    )


@pytest.mark.parametrize("method", [cdo.Recursion(), cdo.MonteCarlo(300_000)], ids=label)
def test_deltas_do_not_depend_on_the_threads(method):
    pool, stack = mixed_pool(150, notional=1, recovery=0.4), cdo.tranches([0, 0.03, 0.1])
    one, two = (
        name_deltas(pool, stack, **TERMS, method=type(method)(**(vars(method) | {"threads": n})))
        for n in (1, 2)
    )
    assert np.array_equal(one.delta, two.delta)


@pytest.mark.parametrize(
    "changes", [{"pd": [1.0, 0.1]}, {"recovery": 1.0}, {"recovery": [1, 0]}, {"pd": 0}], ids=str
)
@pytest.mark.parametrize(
    "method", [cdo.Recursion(), cdo.LargePool(), cdo.MonteCarlo(5000)], ids=label
)
@few_hits_allowed
def test_names_that_no_spread_describes(changes, method):
    pool = cdo.Pool(
        **({"pd": [0.2, 0.1], "recovery": 0.4, "notional": [1, 1]} | changes),
        correlation=0.3,
        horizon=3,
    )
    for function in (name_deltas, sensitivities):
        assert np.isfinite(
            function(pool, STACK, **TERMS, method=method).to_frame().to_numpy(float)
        ).all()
    delta = name_deltas(pool, STACK, **TERMS, method=method).delta
    fixed = (pool.pd == 1) | (pool.recovery == 1)
    assert abs(delta[:, fixed]).max(initial=0) < 1e-15
    assert delta[:, ~fixed].any(axis=0).all()


@pytest.mark.parametrize("changes", [{}, DATED | {"lost": 0.02}], ids=["years", "dated"])
def test_sensitivities_are_those_of_repricing(changes):
    terms = TERMS | changes
    pool = pool_of(terms=terms)
    found = sensitivities(pool, STACK, **terms, notional=-50, bump=0.001)
    now = clean_value(pool, terms)
    dearer = terms | {"rate": 0.0401}
    tomorrow = Schedule("2020-05-06", terms["maturity"].maturity) if changes else 3 - 1 / 365
    today, later = (price(pool, STACK, **terms | m) for m in ({}, {"maturity": tomorrow}))
    carry = 0 if changes else 0.02 / 365 * today.outstanding  # in years, nothing has accrued
    moved = {
        "spread": clean_value(pool_of(SPREADS + 0.001, terms), terms),
        "correlation": clean_value(pool.replace(correlation=pool.correlation + 0.01), terms),
        "recovery": clean_value(pool_of(terms=terms, recovery=pool.recovery + 0.01), terms),
        "rate": clean_value(pool_of(terms=dearer), dearer),
        "theta": now + later.mark_to_market - today.mark_to_market - carry,
    }
    for name, value in moved.items():
        assert_allclose(
            getattr(found, name), -50 * (value - now), rtol=1e-6, atol=1e-11, err_msg=name
        )


def test_the_index_hedges_itself():
    terms = TERMS | {"coupon": None}
    found = sensitivities(pool_of(), cdo.Tranche(0, 1), **terms, notional=100)
    assert found.index_hedge[0] == pytest.approx(-100, rel=1e-7)
    assert found.correlation[0] == pytest.approx(0, abs=1e-10)
    assert found.par_spread_change[0] == pytest.approx(1e-4, rel=0.1)


def test_correlation_moves_base_correlations_and_stays_below_one():
    terms, pool = TERMS | {"base_correlation": BaseCorrelation([0.1, 0.3], [0.2, 1.0])}, pool_of()
    low, high = (
        clean_value(pool, terms | {"base_correlation": BaseCorrelation([0.1, 0.3], values)})
        for values in ([0.2, 0.99], [0.21, 1.0])
    )
    assert_allclose(sensitivities(pool, STACK, **terms).correlation, high - low, atol=1e-12)


@pytest.mark.parametrize("maturity", [1 / 730, Schedule("2020-05-05", "2020-05-06")])
def test_on_the_last_day_theta_is_the_protection_that_expires(maturity):
    terms = TERMS | {"maturity": maturity, "payments_per_year": 4, "rate": 0}
    pool = pool_of()
    expected = -price(pool, STACK, **terms).protection_leg
    assert_allclose(sensitivities(pool, STACK, **terms).theta, expected, atol=2e-8)


def test_theta_over_a_payment_is_smooth():
    pool = pool_of()
    thetas = [
        sensitivities(
            pool, STACK[1], **TERMS | DATED | {"maturity": Schedule(day, "2025-06-20")}
        ).theta
        for day in ("2023-09-17", "2023-09-18", "2023-09-19", "2023-09-22")
    ]
    assert_allclose(thetas, thetas[0][0], rtol=0.02)


def test_spreads_can_tighten():
    found = name_deltas(pool_of(SPREADS + 0.01), STACK, **TERMS, bump=-0.001)
    assert_allclose(
        found.delta, bumped_deltas(TERMS, SPREADS + 0.01, -0.001), rtol=1e-6, atol=1e-11
    )
