"""Gains from selling at rated yields, and Lemmas 1 to 4 of Brennan, Hein and Poon (2008)."""

import json

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import cdocore as cdo
from cdocore.cli.main import app
from cdocore.structural import (
    BlackCox,
    Firm,
    Merton,
    claims,
    debt_slice,
    face_value,
    gain_sweep,
    tranching_gains,
)

MARKET = cdo.Market(rate=0.035, risk_premium=0.085)
REFERENCE, COLLATERAL = Firm(100, 0.18, 0.7), Firm(250, 0.12, 0.7)
MEASURES = ["default_probability", "expected_loss"]
MODELS = [Merton(), BlackCox(0.6, recovery=0.5), BlackCox(0.8, growth=0.035, recovery=0.7)]

volatilities, betas = st.floats(0.08, 0.4), st.floats(0.1, 1.5)
years, targets, steps = st.floats(1, 10), st.floats(0.001, 0.3), st.floats(0.05, 0.5)


def gains(firm, reference, maturity, measure, wanted):
    return tranching_gains(
        firm, reference, MARKET, maturity=maturity, **{measure: wanted}
    ).total_gain


@given(volatilities, betas, steps, years, targets)
def test_lemma_1(volatility, beta, step, maturity, target):
    """Lognormal distributions are ordered to first order only if their volatilities are equal."""
    firms = Firm(100, volatility, beta + step * np.array([-1, 0, 1, 2]))
    found = gains(firms, Firm(100, volatility, beta), maturity, "default_probability", [target])
    assert found[0] < 0 < found[2] < found[3]
    assert found[1] == pytest.approx(0, abs=1e-10)


@given(volatilities, betas, steps, years, targets)
def test_lemma_2(volatility, beta, step, maturity, target):
    """Second-order dominance in the real world needs no higher volatility, and the opposite order
    under the pricing measure needs no lower one."""
    firms = Firm(100, volatility, beta + step * np.array([-1, 1, 2]))
    found = gains(firms, Firm(100, volatility, beta), maturity, "expected_loss", [target])
    assert found[0] < 0 < found[1] < found[2]


@given(volatilities, betas, volatilities, betas, years, targets, st.floats(0.01, 0.9))
def test_lemma_3(volatility, beta, other_volatility, other_beta, maturity, target, share):
    case = (
        Firm(100, volatility, beta),
        Firm(100, other_volatility, other_beta),
        maturity,
        "default_probability",
    )
    assert gains(*case, [share * target, target]) > gains(*case, [target])


@given(volatilities, betas, st.floats(1, 1.3), steps, years, targets, st.floats(1e-4, 0.02))
def test_lemma_4(volatility, beta, wider, step, maturity, target, share):
    """A positive beta gives the reference firm a falling pricing kernel."""
    firm, reference = Firm(100, volatility, beta + step), Firm(100, wider * volatility, beta)
    terms = {"maturity": maturity, "expected_loss": [share * target, target]}
    found = tranching_gains(firm, reference, MARKET, **terms)
    assume(found.single_gain > 0 and found.face_value[1] > 0.01)
    assert found.total_gain > found.single_gain


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("measure", MEASURES)
def test_each_figure_is_that_of_a_slice_or_of_a_reference_bond(model, measure):
    wanted, terms = np.array([0.002, 0.08, 0.25]), {"maturity": 5, "model": model}
    found = tranching_gains(COLLATERAL, REFERENCE, MARKET, **terms, **{measure: wanted})
    tops = found.cumulative_face_value
    firm = COLLATERAL.replace(debt=np.full(3, tops[-1]))
    kept = found.face_value > 0
    parts = debt_slice(firm, MARKET, np.where(kept, tops - found.face_value, 0), tops, **terms)
    assert_allclose(found.fair_value, parts.debt * kept)
    assert (getattr(parts, measure) <= wanted * (1 + 1e-8))[kept].all()
    # Any more of a tranche would miss its target.
    more = debt_slice(
        firm, MARKET, tops - found.face_value, np.minimum(tops * 1.0001, tops[-1]), **terms
    )
    assert (getattr(more, measure)[:-1] > wanted[:-1]).all()
    assert getattr(more, measure)[-1] == pytest.approx(wanted[-1], rel=1e-8)

    bonds = claims(REFERENCE.replace(debt=found.reference_face_value), MARKET, **terms)
    assert_allclose(getattr(bonds, measure), wanted, rtol=1e-9)
    assert_allclose(found.sales_price, found.face_value * bonds.debt / found.reference_face_value)
    whole = claims(COLLATERAL.replace(debt=tops[-1]), MARKET, **terms)
    assert_allclose([found.total_debt, found.equity], [whole.debt, whole.equity])
    face = face_value(REFERENCE, MARKET, **terms, **{measure: getattr(whole, measure)})
    price = claims(REFERENCE.replace(debt=face), MARKET, **terms).debt / face
    assert found.single_gain == pytest.approx(price * tops[-1] - whole.debt)
    assert found.total_gain == pytest.approx(found.sales_price.sum() - whole.debt)


@pytest.mark.parametrize("measure", MEASURES)
def test_a_low_barrier_gives_mertons_gains(measure):
    terms = {"maturity": 5, measure: [0.001, 0.02, 0.1]}
    merton, low = (
        tranching_gains(COLLATERAL, REFERENCE, MARKET, **terms, model=m)
        for m in (None, BlackCox(0.05))
    )
    assert_allclose(low.to_frame(), merton.to_frame(), rtol=1e-8)


def test_a_target_without_room_is_an_empty_tranche():
    found = tranching_gains(
        COLLATERAL, REFERENCE, MARKET, maturity=5, expected_loss=[0.001, 0.0011, 0.1]
    )
    assert found.face_value[1] == found.gain[1] == 0
    assert np.isfinite(found.to_frame()).all().all()
    without = tranching_gains(COLLATERAL, REFERENCE, MARKET, maturity=5, expected_loss=[0.001, 0.1])
    assert found.total_gain == pytest.approx(without.total_gain)


def test_ratings_and_a_sweep():
    terms = {"maturity": 5, "ratings": ["AAA", "BBB"], "scale": "sp-corporate", "model": MODELS[1]}
    sweep = gain_sweep(
        COLLATERAL, REFERENCE, MARKET, beta=[0.5, 1, 1.5], volatility=[0.1, 0.2], **terms
    )
    firm = COLLATERAL.replace(beta=1.5, volatility=0.1)
    one = tranching_gains(firm, REFERENCE, MARKET, **terms)
    assert (
        sweep.total_gain[2, 0]
        == sweep.to_frame().loc[(1.5, 0.1), "total_gain"]
        == pytest.approx(one.total_gain)
    )
    assert one.default_probability[1] == pytest.approx(0.0232)
    assert "model-implied" in repr(one)
    several = tranching_gains(
        Firm(250, 0.1, [0.5, 1.5]),
        REFERENCE,
        MARKET,
        **(terms | {"model": BlackCox([0, 0.6], recovery=0.5)}),
    )
    assert several.to_frame().loc[(1, "AAA"), "total_gain"] == pytest.approx(one.total_gain)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "give one of"),
        ({"expected_loss": [0.1, 0.01]}, "above the value before"),
        ({"default_probability": [0.061, 2.3]}, "below 1"),
        ({"ratings": ["AAA"], "scale": "sp-corporate", "maturity": 1}, "AAA 0; these must rise"),
        ({"ratings": ["AAA", "BBB"]}, "Try the scale"),
        ({"expected_loss": 0.1, "scale": "sp-cdo"}, "goes with ratings"),
        ({"expected_loss": [0.01, 0.1], "model": BlackCox(1)}, "covenant"),
    ],
)
def test_bad_targets(keywords, message):
    with pytest.raises(cdo.InputError, match=message):
        tranching_gains(COLLATERAL, REFERENCE, MARKET, **({"maturity": 5} | keywords))


def command(options):
    return CliRunner().invoke(
        app, ["structural", "--rate", "0.035", "--risk-premium", "0.085", *options.split()]
    )


def document(options):
    table, result = command(options), command(f"{options} --format json")
    assert table.exit_code == result.exit_code == 0, result.output
    assert max(map(len, table.stdout.splitlines())) <= 80
    return json.loads(result.stdout, parse_constant=pytest.fail)


def test_the_command_values_claims():
    options = "--value 100,90 --volatility 0.2 --beta 0.5 --debt 80 --payout 0.01 --maturity 1,5"
    found = document(
        f"{options} --barrier 0.7 --barrier-growth 0.02 --barrier-recovery 0.6 --senior 50"
    )
    firm = Firm([100, 90], 0.2, 0.5, debt=80, payout=0.01)
    terms = {"maturity": [1, 5], "model": BlackCox(0.7, growth=0.02, recovery=0.6)}
    assert [row["equity"] for row in found["claims"]] == claims(
        firm, MARKET, **terms
    ).equity.ravel().tolist()
    junior = debt_slice(firm, MARKET, 50, 80, **terms).spread
    assert [row["spread"] for row in found["subordinated"]] == junior.ravel().tolist()
    found = document("--equity 30 --equity-volatility 0.5 --debt 80 --maturity 2")
    assert found["claims"][0]["equity"] == pytest.approx(30)


def test_the_command_tranches_and_sweeps():
    options = "--reference-volatility 0.18 --reference-beta 0.7 --maturity 5 --volatility 0.12"
    options += " --default-probability 0.00061,0.00219,0.00459,0.02323,0.10424"
    assert document(f"{options} --beta 0.7")["total_gain"] == pytest.approx(5.71, abs=0.005)
    rows = document(f"{options} --beta 0.6,0.8")["sweep"]
    assert [(row["beta"], round(row["total_gain"], 2)) for row in rows] == [
        (0.6, 4.18),
        (0.8, 7.55),
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--volatility 0.2", "give --debt"),
        ("--debt 70", "give --volatility"),
        ("--debt 70 --equity 30", "needs --equity-volatility"),
        ("--debt 70 --equity 30 --equity-volatility 0.4 --barrier 0.5", "under Merton"),
        ("--debt 70 --volatility 0.2 --barrier-recovery 0.5", "need --barrier"),
        ("--debt 70 --volatility 0.2 --senior 70", "below --debt"),
        ("--volatility 0.2 --ratings Aaa", "--reference-volatility"),
        ("--volatility 0.2 --ratings Aaa --debt 70", "sizes the debt itself"),
    ],
)
def test_mistakes_on_the_command_line(options, message):
    result = command(f"--maturity 5 {options}")
    assert result.exit_code == 2
    assert message in result.stderr
