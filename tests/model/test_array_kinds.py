"""Every kind of array gives what a list gives, and none is kept by reference."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import cdocore as cdo
from cdocore import cashflow, structural, synthetic
from helpers import HAMERLE, HAMERLE_STACK


def strided(values):
    return np.repeat(values[::-1], 2, axis=0)[::-2]


def read_only(values):
    array = np.array(values)
    array.flags.writeable = False
    return array


def whole(values):
    return np.array(values, dtype=np.int16 if np.all(np.mod(values, 1) == 0) else float)


def labelled(values, dtype=None):
    kind = pd.Series if np.ndim(values) == 1 else pd.DataFrame
    return kind(values, index=np.arange(len(values))[::-1] + 10, dtype=dtype)


KINDS = {
    "strided": strided,
    "read-only": read_only,
    "Fortran": lambda values: np.asfortranarray(values, dtype=float),
    "big-endian": lambda values: np.array(values, dtype=">f8"),
    "float32": lambda values: np.array(values, dtype=np.float32),
    "integer": whole,
    "tuple": tuple,
    "pandas": labelled,
    "nullable": lambda values: labelled(values, "Float64"),
    "pandas float32": lambda values: labelled(values, np.float32),
}
SWAP = {"maturity": 2, "rate": 0.03}


def values_from(kind):
    """Everything that is built from arrays."""
    common = {"horizon": 5, "notional": kind([3, 1, 2]), "recovery": kind([0.4, 0.3, 0.55])}
    curve = cdo.HazardCurve(kind([1, 3]), kind([[0.01, 0.02], [0.03, 0.04], [0.07, 0.05]]))
    matrix = [[1, 0.3, 0.1], [0.3, 1, 0.2], [0.1, 0.2, 1]]
    return [
        cdo.Pool(
            pd=kind([0.02, 0.05, 0.1]),
            correlation=kind([0.1, 0.2, 0.3]),
            maturity=kind([2, 7, 4]),
            coupon=kind([0.05, 0.06, 0.07]),
            floating=kind([1, 0, 1]),
            **common,
        ),
        cdo.Pool(hazard=curve, loadings=kind([[0.6, 0.8], [0.3, 0], [0.5, 0.1]]), **common),
        cdo.Pool.from_correlation_matrix(kind(matrix), pd=0.1, **common),
        cdo.tranches(kind([0, 0.03, 0.07, 1])),
        cdo.DiscountCurve(kind([1, 5]), kind([0.03, 0.04])),
        synthetic.BaseCorrelation(kind([0.03, 0.07]), kind([0.18, 0.28])),
        synthetic.bootstrap_hazard(kind([1, 3]), kind([0.01, 0.02]), recovery=0.4, rate=0.03),
        structural.Firm(kind([100, 90]), kind([0.2, 0.3]), debt=kind([70, 60])),
    ]


def figures_from(kind):
    deal = cashflow.Deal([cashflow.Note("A", 80)], 1)
    scale = cdo.RatingScale(["A"], kind([1, 5]), kind([[0.01, 0.1]]), measure="expected_loss")
    return [
        cdo.loss_profile(HAMERLE, HAMERLE_STACK, factor=kind([-2, 0])).expected_loss,
        cdo.loss_distributions(HAMERLE, kind([1, 2]))[1].value_at_risk(kind([0.9, 0.99])),
        cdo.size_tranches(HAMERLE, expected_loss=kind([0.0001, 0.01])).subordination,
        synthetic.price(HAMERLE, HAMERLE_STACK[:2], coupon=kind([0.05, 0.01]), **SWAP).upfront,
        cashflow.run(HAMERLE, deal, default_rate=kind([0.1, 0.3])).balance,
        scale.at(3),
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_gives_what_a_list_gives(kind):
    assert values_from(KINDS[kind]) == values_from(list)
    for found, expected in zip(figures_from(KINDS[kind]), figures_from(list), strict=True):
        assert_array_equal(found, expected)


@pytest.mark.parametrize("kind", [lambda values: np.array(values, dtype=float), pd.DataFrame])
def test_changing_an_array_later_changes_nothing(kind):
    given = []

    def kept(values):
        given.append(kind(values) if np.ndim(values) > 1 else np.array(values, dtype=float))
        return given[-1]

    made = values_from(kept)
    for array in given:
        array[:] = 0  # so none was made read-only either
    assert made == values_from(list)
    with pytest.raises(ValueError, match="read-only"):
        made[0].pd[0] = 0.5


@pytest.mark.parametrize("kind", [np.array, pd.Series, pd.Categorical, pd.Index])
def test_texts(kind):
    names = kind(["1Y", "5Y"])
    pool = cdo.Pool.homogeneous(
        2, pd=0.1, horizon=5, recovery=0.4, correlation=0.2, ids=names, labels={"term": names}
    )
    assert cdo.DiscountCurve(names, [0.03, 0.04]).times.tolist() == [1, 5]
    if kind is not pd.Index:
        names[0] = "5Y"
    assert pool.ids.tolist() == pool.labels["term"].tolist() == ["1Y", "5Y"]


def test_a_loss_at_a_single_precision_point_is_no_hit():
    pool = cdo.Pool.homogeneous(20, pd=0.05, horizon=5, recovery=np.float32(0.4), correlation=0)
    hit = cdo.tranche_risk(pool, cdo.Tranche(np.float32(0.03), 1)).hit_probability[0]
    assert hit == pytest.approx(1 - 0.95**20 - 20 * 0.05 * 0.95**19, rel=1e-9)


def test_single_precision_keeps_its_value():
    values = np.exp(np.random.default_rng(0).uniform(-100, 80, 10_000)).astype(np.float32)
    pool = cdo.Pool(notional=values, pd=0.1, horizon=5, recovery=0.4, correlation=0.2)
    assert_array_equal(pool.notional.astype(np.float32), values)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.ma.array([0.1, 0.2], mask=[False, True]), "masked entries"),
        (pd.Series([0.1, None], dtype="Float64"), "must be a fraction"),
        (np.array([0.1, np.nan], dtype=np.float32), r"pd\[1\] is nan"),
        (np.array([0.1 + 1j, 0.2]), "must be a fraction"),
    ],
)
def test_gaps_are_refused(values, message):
    with pytest.raises(cdo.InputError, match=message):
        cdo.Pool(pd=values, horizon=5, recovery=0.4, correlation=0.2)
