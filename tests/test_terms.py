"""Every field of a pool against every analysis, under every method.

Changing a field changes the result, or a warning or an error names the field or refuses the method,
or `NO_PART` says why the field cannot matter there.
"""

import dataclasses
import inspect
import itertools
import re
import warnings

import numpy as np
import pytest
from typer.testing import CliRunner

import cdocore as cdo
import make_reference
from cdocore import cashflow, structural, synthetic
from cdocore.cli.main import app
from cdocore.methods.interface import Method
from helpers import MARKET, ROOT, label, slow

PLAIN = {
    "horizon": 2,
    "pd": [0.2, 0.2, 0.3, 0.4],
    "recovery": 0.5,
    "correlation": [0.2, 0.2, 0.3, 0.1],
    "maturity": [9, 9, 9, 1.5],
    "coupon": 0.05,
}
HAZARD = {"pd": None, "hazard": cdo.HazardCurve([0.5, 2], [0.1, 0.2])}
LOADINGS = {"correlation": None, "loadings": [[0.4], [0.4], [0.5], [0.3]]}
TWO_FACTORS = {"correlation": None, "loadings": [[0.4, 0.3], [0.4, 0.3], [0.5, 0], [0.3, 0]]}
RANDOM = {"recovery_std": [0, 0, 0, 0.3]}

#: For each field: what the pool needs for it to apply, and the change.
CHANGES = {
    "horizon": ({}, 3),
    "pd": ({}, [0.2, 0.2, 0.3, 0.6]),
    "hazard": (HAZARD, cdo.HazardCurve([0.5, 2], [0.3, 0.2])),
    "notional": ({}, [1, 1, 1, 2]),
    "recovery": ({}, [0.5, 0.5, 0.5, 0.25]),
    "recovery_std": ({}, RANDOM["recovery_std"]),
    "recovery_correlation": (RANDOM, 0.5),
    "correlation": ({}, [0.2, 0.2, 0.3, 0.6]),
    "loadings": (LOADINGS, [[0.4], [0.4], [0.5], [0.8]]),
    "factor_correlation": (TWO_FACTORS, [[1, 0.6], [0.6, 1]]),
    "maturity": ({}, [9, 9, 9, 0.6]),
    "coupon": ({}, 0.08),
    "floating": ({}, True),
    "amortization": ({}, 0.3),
    "obligor": ({}, list("aabc")),
    "ids": ({}, list("wxyz")),
    "labels": ({}, {"sector": list("sstt")}),
}

STACK = cdo.tranches([0, 0.15, 0.3, 1])
SWAP = {"maturity": 1, "rate": 0.03, "payments_per_year": 1}
DEAL = cashflow.Deal(
    [cashflow.Note("A", 2.8, 0.03), cashflow.Note("B", 0.8, 0.06)],
    2,
    payments_per_year=2,
    rate=0.02,
)
OTHER = cdo.Pool.homogeneous(4, pd=0.3, horizon=2, recovery=0.5, correlation=0.2)
CURVE = synthetic.BaseCorrelation([0.1, 0.2], [0.2, 0.3])
FACTOR = {"factor": [-2, 0]}


def other(pool):
    return OTHER.replace(horizon=pool.horizon)


def held(pool):
    return cdo.SecondLayer([cdo.Holding(pool, cdo.Tranche(0.1, 0.35), 2)], other(pool))


def beside(pool):
    return cdo.SecondLayer([cdo.Holding(other(pool), cdo.Tranche(0.125, 0.375), 4)], pool)


def on(function, *arguments, **keywords):
    return lambda pool, **method: function(pool, *arguments, **keywords, **method)


#: Those that take a method. After the name of the function comes the pool's role, or a variant.
ANALYSES = {
    "analyze": on(cdo.analyze, STACK, MARKET, **FACTOR),
    "arbitrage": on(cdo.arbitrage, STACK, MARKET, names=8),
    "as_bonds": lambda pool, **m: cdo.as_bonds(held(pool), **m),
    "bond_representation": on(cdo.bond_representation, STACK, **FACTOR),
    "conditional_ratings": on(cdo.conditional_ratings, STACK[1], factor=-1),
    "default_times": on(cdo.default_times),
    "look_through": lambda pool, **m: cdo.look_through(held(pool), STACK, **m),
    "loss_correlation": lambda pool, **m: cdo.loss_correlation(
        pool, STACK, other(pool), STACK, **m
    ),
    "loss_correlation other": lambda p, **m: cdo.loss_correlation(other(p), STACK, p, STACK, **m),
    "loss_distribution": on(cdo.loss_distribution),
    "loss_distributions": on(cdo.loss_distributions, [1]),
    "loss_profile": on(cdo.loss_profile, STACK, **FACTOR),
    "losses_by_state": on(cdo.losses_by_state, STACK, states=[0.3]),
    "required_subordination": lambda p, **m: cdo.required_subordination(p, STACK[1], OTHER, **m),
    "required_subordination shocked": lambda p, **m: cdo.required_subordination(
        OTHER, STACK[1], p, **m
    ),
    "risk_contributions": on(cdo.risk_contributions, STACK),
    "shock": lambda pool, **m: cdo.shock(pool, STACK, OTHER, **m),
    "shock shocked": lambda pool, **m: cdo.shock(OTHER, STACK, pool, **m),
    "size_tranches": on(cdo.size_tranches, expected_loss=[0.02]),
    "tranche_ratings": on(cdo.tranche_ratings, STACK),
    "tranche_risk": on(cdo.tranche_risk, STACK),
    "tranche_risk held": lambda pool, **m: cdo.tranche_risk(held(pool), STACK, **m),
    "tranche_risk bonds": lambda pool, **m: cdo.tranche_risk(beside(pool), STACK, **m),
    "twin_correlation": on(cdo.twin_correlation, STACK),
    "uncertain_tranche_risk": on(cdo.uncertain_tranche_risk, STACK, pd_std=0.02),
    "zero_coupon_prices": on(cdo.zero_coupon_prices, STACK, MARKET, **FACTOR),
    "synthetic.calibrate": on(synthetic.calibrate, STACK[:1], spread=0.45, **SWAP),
    "synthetic.compound_correlations": on(
        synthetic.compound_correlations, STACK[0], spread=0.45, **SWAP
    ),
    "synthetic.map_base_correlation": lambda pool, **m: synthetic.map_base_correlation(
        CURVE, OTHER, pool, maturity=1, **m
    ),
    "synthetic.map_base_correlation index": lambda pool, **m: synthetic.map_base_correlation(
        CURVE, pool, OTHER, maturity=1, **m
    ),
    "synthetic.name_deltas": on(synthetic.name_deltas, STACK, **SWAP),
    "synthetic.nth_to_default": on(synthetic.nth_to_default, **SWAP),
    "synthetic.price": on(synthetic.price, STACK, **SWAP),
    "synthetic.price base": on(synthetic.price, STACK[0], base_correlation=CURVE, **SWAP),
    "synthetic.sensitivities": on(synthetic.sensitivities, STACK[0], **SWAP),
    "synthetic.spreads_by_correlation": on(synthetic.spreads_by_correlation, STACK, [0.3], **SWAP),
    "cashflow.bond_representation": on(cashflow.bond_representation, DEAL, **FACTOR),
    "cashflow.loss_profile": on(cashflow.loss_profile, DEAL, **FACTOR),
    "cashflow.run": lambda pool, **m: [cashflow.run(pool, DEAL, path=k, **m) for k in range(12)],
    "cashflow.simulate": on(cashflow.simulate, DEAL),
}
WITHOUT_METHOD = {
    "synthetic.match_index": lambda pool: synthetic.match_index(pool, 1, 0.1, rate=0.03).hazard,
    "synthetic.price_names": on(synthetic.price_names, **SWAP),
    "cashflow.break_even_default_rates": on(cashflow.break_even_default_rates, DEAL),
    "cashflow.run scenario": on(cashflow.run, DEAL, default_rate=0.2),
}
METHODS = [
    cdo.Recursion(0.1, threads=1),
    cdo.LargePool(threads=1),
    cdo.Granular(threads=1),
    cdo.MonteCarlo(512, threads=1),
]
#: These ask a method every question that analyses are written on, and run under all by default.
QUESTIONS = {
    *("tranche_risk", "tranche_risk held", "loss_profile", "losses_by_state", "twin_correlation"),
    *("synthetic.price", "synthetic.name_deltas"),
}
LONG = {"tranche_risk held by Recursion", "twin_correlation by Granular"}

DEPENDENCE = "correlation loadings factor_correlation obligor recovery_std recovery_correlation"
#: The fields, a pattern for "analysis by method", and why those cannot change its figures.
NO_PART = [
    ("ids labels", ".*", "They name and group rows, and enter no figure."),
    ("coupon floating", "(?!cashflow).*", "Losses are of principal; a swap has its own premium."),
    (
        "notional recovery recovery_std recovery_correlation",
        "default_times .*",
        "They say what a default costs, and not when it comes.",
    ),
    (
        "correlation loadings",
        r"synthetic\.(calibrate|compound_correlations|map_base_correlation|price base) .*",
        "Implied correlations take the place of the pool's.",
    ),
    (
        DEPENDENCE,
        r"synthetic\.(price_names|match_index) .*",
        "A swap on one name depends on that name's expected loss alone.",
    ),
    ("notional", r"synthetic\.price_names .*", "Its figures are per unit of each name."),
    (
        "recovery_std",
        r"synthetic\.nth_to_default .*",
        "A basket pays one name's whole loss, so only the mean of that counts.",
    ),
    (
        f"horizon pd hazard {DEPENDENCE}",
        r"cashflow\.(run scenario|break_even_default_rates) .*",
        "The scenario sets the defaults, at mean recoveries.",
    ),
    (
        "obligor",
        "(?!look_through|synthetic.name_deltas).* by LargePool",
        "Among infinitely many small names, it does not matter which default together.",
    ),
    (
        "recovery_std",
        "(?!analyze|arbitrage|bond_rep|look_through|tranche_ratings|zero_coupon).* by LargePool",
        "The names' own scatter averages out. Only comparisons with bonds use the largest loss.",
    ),
]


def pool_with(**changes):
    return cdo.Pool(**PLAIN | changes)


def figures(result):
    """The numbers that a result has computed, without its errors and the pool that it may hold."""
    if isinstance(result, cdo.Pool):
        return figures([result.pd, result.recovery, result.correlation])
    if dataclasses.is_dataclass(result) and not isinstance(result, Method):
        names = (f.name for f in dataclasses.fields(result) if f.name[0] != "_")
        return figures([getattr(result, name) for name in names if name != "pool"])
    if isinstance(result, list | tuple):
        return np.concatenate([[], *map(figures, result)])
    numbers = np.ravel(result)
    return numbers if numbers.dtype.kind == "f" else np.empty(0)


def outcome(analysis, pool):
    """Its figures or its error, and the warnings about its input."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = figures(analysis(pool))
        except cdo.InputError as error:
            found = str(error)
    return found, [w for w in caught if w.category is cdo.InputWarning]


def differ(first, second):
    return first.shape != second.shape or not np.allclose(first, second, rtol=1e-7, atol=1e-10)


def cases():
    yield from (pytest.param(name, None, id=name) for name in WITHOUT_METHOD)
    for name, method in itertools.product(ANALYSES, METHODS):
        case = f"{name} by {label(method)}"
        quick = isinstance(method, cdo.MonteCarlo) or (name in QUESTIONS and case not in LONG)
        yield pytest.param(name, method, id=case, marks=[] if quick else [slow])


@pytest.mark.parametrize(("name", "method"), list(cases()))
def test_a_term_is_used_or_named(name, method):
    analysis = WITHOUT_METHOD[name] if method is None else on(ANALYSES[name], method=method)

    def refuses_the_method(found):
        limited = method is not None and not isinstance(method, cdo.MonteCarlo)
        return limited and isinstance(found, str) and label(method) in found

    plain, said = outcome(analysis, pool_with())
    assert not said
    if refuses_the_method(plain):
        return
    rows = [row for row in NO_PART if re.fullmatch(row[1], f"{name} by {label(method)}")]
    excused = {field for row in rows for field in row[0].split()}
    silent = []
    for field in CHANGES.keys() - excused:
        needs, value = CHANGES[field]
        after, said = outcome(analysis, pool_with(**needs | {field: value}))
        if isinstance(after, str):
            assert field in after or refuses_the_method(after), after
        elif said:
            (warning,) = said
            assert field in str(warning.message)
            assert warning.filename == __file__
        elif not differ(outcome(analysis, pool_with(**needs))[0] if needs else plain, after):
            silent.append(field)
    assert silent == []

    # What is excused does indeed change nothing, and gets no warning.
    idle = {}
    for field in filter(excused.__contains__, CHANGES):
        idle |= CHANGES[field][0] | {field: CHANGES[field][1]}
    after, said = outcome(analysis, pool_with(**idle))
    assert not said
    assert not differ(plain, after)


def test_the_matrix_has_every_field_analysis_and_method():
    fields = {f.name for f in dataclasses.fields(cdo.Pool) if f.name[0] != "_"}
    assert fields | set(inspect.signature(cdo.Pool).parameters) == set(CHANGES)
    assert {field for row in NO_PART for field in row[0].split()} <= set(CHANGES)
    public = {
        f"{module.__name__}.{name}".removeprefix("cdocore."): value
        for module in make_reference.MODULES
        for name, value in make_reference.public(module).items()
    }
    functions = {name for name, value in public.items() if inspect.isfunction(value)}
    assert functions - {name.split()[0] for name in ANALYSES | WITHOUT_METHOD} == TAKE_NO_POOL
    for name in TAKE_NO_POOL:
        hints = " ".join(
            str(p.annotation) for p in inspect.signature(public[name]).parameters.values()
        )
        assert not re.search("Pool|SecondLayer", hints), name
    for name in {name for name in WITHOUT_METHOD if " " not in name}:
        assert "method" not in inspect.signature(public[name]).parameters
    kinds = {v for v in public.values() if inspect.isclass(v) and issubclass(v, Method)}
    assert kinds == set(map(type, METHODS))


TAKE_NO_POOL = {
    *("build_info", "progress", "tranches", "synthetic.bootstrap_hazard", "check_pool"),
    *(f"read_{x}" for x in ("deal", "discount_curve", "pool", "quotes", "rating_scale")),
    *(f"structural.{x}" for x in ("claims", "debt_slice", "face_value", "survival", "to_pool")),
    *("structural.gain_sweep", "structural.tranching_gains"),
}


@pytest.mark.parametrize("field", CHANGES)
def test_a_pool_of_firms_keeps_a_term_or_refuses_it_by_name(field):
    needs, value = CHANGES[field]
    firms = structural.Firm(100, 0.3, 0.8, debt=[60, 60, 70, 80])
    arguments = {"horizon": 2, "recovery": 0.5, "market_volatility": 0.15, field: value}
    arguments |= RANDOM if needs is RANDOM else {}
    if field in ("pd", "hazard", "correlation", "loadings", "factor_correlation"):
        with pytest.raises(cdo.InputError, match=field):
            structural.to_pool(firms, cdo.Market(0.03, risk_premium=0.06), **arguments)
    else:
        pool = structural.to_pool(firms, cdo.Market(0.03, risk_premium=0.06), **arguments)
        wanted = pool_with(**needs | {field: value})
        np.testing.assert_equal(pool._arguments()[field], wanted._arguments()[field])


def test_two_amortizing_pools_and_a_page_give_one_warning():
    pool = pool_with(amortization=0.2)
    with pytest.warns(cdo.InputWarning, match=r"not used.*replace\(amortization=0\)") as caught:
        cdo.shock(pool, STACK, pool.replace(recovery=0.25))
    assert len(caught) == 1
    with pytest.warns(cdo.InputWarning, match="amortization") as caught:
        cdo.analyze(pool, STACK).to_html()
    assert len(caught) == 1
    cdo.tranche_risk(pool.replace(amortization=0), STACK)  # any warning would be an error here


def test_the_advice_for_a_file_settles_the_warning(write):
    rows = "".join(f"L{k},100,0.1,0.5,3.5,20\n" for k in range(4))
    path = write(f"Loan,Balance,PD,Recovery,Margin (%),Amortization (%)\n{rows}")
    command = [
        "analyze",
        str(path),
        "--horizon",
        "2",
        "--correlation",
        "0.2",
        "--tranches",
        "0,0.2,1",
    ]
    first = CliRunner().invoke(app, command)
    assert first.exit_code == 0
    assert first.stderr.count("warning") == 1
    assert "--column label=HEADING" in " ".join(first.stderr.split())
    second = CliRunner().invoke(app, [*command, "--column", "label=Amortization (%)"])
    assert (second.exit_code, second.stdout) == (0, first.stdout)
    assert "warning" not in second.stderr


def test_a_cash_flow_deal_uses_amortization_without_a_warning():
    result = CliRunner().invoke(
        app, ["cashflow", str(ROOT / "examples/clo.toml"), "--paths", "500"]
    )
    assert result.exit_code == 0
    assert "amortization was not used" not in " ".join(result.stderr.split())
