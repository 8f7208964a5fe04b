"""Values check themselves, and neither they nor results can change."""

import dataclasses
import pickle

import numpy as np
import pandas
import pytest

import cdocore as cdo
from helpers import HAMERLE, HAMERLE_STACK, MARKET, METHODS, label, mixed_pool

GOOD = {"pd": [0.1, 0.2], "horizon": 5, "recovery": 0.4, "correlation": 0.2}
NUMBERS = [
    "pd",
    "recovery",
    "correlation",
    "notional",
    "recovery_std",
    "recovery_correlation",
    "maturity",
]


@pytest.mark.parametrize("name", NUMBERS)
@pytest.mark.parametrize("bad", [np.nan, -0.1, np.inf])
def test_a_bad_entry_is_named_with_its_row(name, bad):
    with pytest.raises(cdo.InputError, match=rf"^{name}\[1\] is {bad}; it must be "):
        cdo.Pool(**GOOD | {name: [0.1, bad]})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pd": 3.25}, "pd is 3.25; it must be a fraction from 0 to 1"),
        ({"pd": []}, "pd is empty"),
        ({"pd": "0.1"}, "pd is '0.1'"),
        ({"pd": [0.1, None]}, r"pd\[1\] is nan"),
        ({"pd": [[0.1], [0.2]]}, r"pd has shape \(2, 1\)"),
        ({"pd": [0.1, [0.2]]}, "pd is "),
        ({"pd": 0.1j}, "pd is 0.1j"),
        ({"pd": None}, "either pd or hazard"),
        ({"hazard": 0.1}, "either pd or hazard, and not both"),
        ({"correlation": None}, "either correlation or loadings"),
        ({"recovery": None}, "recovery is None"),
        ({"recovery": [0.4]}, "pd has 2 entries but recovery has 1"),
        ({"ids": ["a", "b", "c"]}, "pd has 2 entries but ids has 3"),
        ({"labels": {"sector": "ab"}}, "must be a list"),
        ({"labels": ["a", "b"]}, "labels must map"),
        ({"notional": 0}, "every notional is 0"),
        ({"horizon": 0}, "horizon is 0"),
        ({"horizon": np.nan}, "horizon is nan"),
        ({"horizon": [1, 2]}, "horizon has shape"),
        ({"recovery_std": 0.5}, r"recovery_std\[0\] is 0.5; it must be 0 or below 0.4899"),
        ({"recovery_correlation": 0.5}, "needs a recovery_std"),
    ],
)
def test_bad_pools(changes, message):
    with pytest.raises(cdo.InputError, match=message):
        cdo.Pool(**GOOD | changes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cdo.Pool.homogeneous(0, **GOOD), "names is 0"),
        (lambda: cdo.Pool.homogeneous(2.5, **GOOD), "whole number"),
        (lambda: HAMERLE.replace(corelation=0.2), "did you mean 'correlation'"),
        (lambda: cdo.Pool(**GOOD | {"correlation": np.eye(2)}), "Pool.from_correlation_matrix"),
        (lambda: cdo.Tranche(0.07, 0.03), "above the attachment point"),
        (lambda: cdo.Tranche(0.03, 0.03), "above the attachment point"),
        (lambda: cdo.Tranche(np.nan, 0.03), "attachment is nan"),
        (lambda: cdo.Tranche(3, 7), "attachment is 3; it must be a fraction"),
        (lambda: cdo.tranches([0, 0.07, 0.03]), r"points\[2\] is 0.03"),
        (lambda: cdo.tranches([0.03]), "takes two"),
        (lambda: cdo.Market(rate=4), "rate is 4"),
        (lambda: cdo.Market(sharpe_ratio=np.nan), "sharpe_ratio is nan"),
        (lambda: cdo.MonteCarlo(1), "paths is 1"),
        (lambda: cdo.MonteCarlo(np.nan), "paths is nan"),
        (lambda: cdo.MonteCarlo(seed=-1), "seed is -1"),
        (lambda: cdo.MonteCarlo(seed=2**64), "seed is"),
        (lambda: cdo.MonteCarlo(threads=0), "threads is 0"),
        (lambda: cdo.MonteCarlo(tolerance=0), "tolerance is 0"),
        (lambda: cdo.MonteCarlo(importance_sampling="no"), "True or False"),
        (lambda: cdo.Recursion(tolerance=np.nan), "tolerance is nan"),
        (lambda: cdo.tranche_risk("loans.csv", HAMERLE_STACK), "read_pool"),
        (lambda: cdo.tranche_risk(HAMERLE, [0, 0.03]), r"stack\[0\] is 0; .*cdocore.tranches"),
        (lambda: cdo.tranche_risk(HAMERLE, []), "stack is empty"),
        (lambda: cdo.tranche_risk(HAMERLE, HAMERLE_STACK, confidence=1), "confidence is 1"),
        (lambda: cdo.tranche_risk(HAMERLE, HAMERLE_STACK, method="mc"), "method is 'mc'"),
        (lambda: cdo.loss_profile(HAMERLE, HAMERLE_STACK, factor=[np.nan]), r"factor\[0\] is nan"),
        (lambda: cdo.zero_coupon_prices(HAMERLE, HAMERLE_STACK, 0.04), "market is 0.04"),
        (lambda: cdo.loss_distribution(HAMERLE).value_at_risk(99), "confidence is 99"),
    ],
)
def test_other_bad_input(make, message):
    with pytest.raises(cdo.InputError, match=message) as caught:
        make()
    assert isinstance(caught.value, ValueError)


def test_any_kind_of_array_will_do():
    pool = cdo.Pool(
        pd=pandas.Series([0.1, 0.2], index=[7, 3]),
        notional=np.arange(1, 5)[::2],
        recovery=np.float32([0.5, 0.25]),
        correlation=(0.1, 0.2),
        horizon=np.int64(5),
    )
    assert len(pool) == 2
    assert pool.expected_loss == pytest.approx((0.1 * 0.5 + 3 * 0.2 * 0.75) / 4)
    assert cdo.MonteCarlo(1e6).paths == 1_000_000


def test_a_pool_is_a_value():
    probabilities = np.array([0.1, 0.2])
    pool = cdo.Pool(**GOOD | {"pd": probabilities, "labels": {"sector": ["a", "b"]}})
    probabilities[0] = 0.9
    for copy in (pool, pickle.loads(pickle.dumps(pool)), pool.replace()):
        assert copy == pool
        assert copy.pd[0] == 0.1
        for array in (copy.pd, copy.labels["sector"], copy.hazard.rates):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = array[1]
    with pytest.raises(dataclasses.FrozenInstanceError):
        pool.horizon = 3
    changed = pool.replace(correlation=0.3)
    assert changed != pool
    assert (changed.correlation.tolist(), pool.correlation.tolist()) == ([0.3, 0.3], [0.2, 0.2])


@pytest.mark.parametrize("method", METHODS[:3], ids=label)
def test_results_print_tabulate_and_pickle(method):
    stack = HAMERLE_STACK[2::-1]
    result = cdo.analyze(mixed_pool(30), stack, MARKET, copula=cdo.DoubleT(5, 5), method=method)
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    assert copy.distribution.expected_shortfall(0.9) == result.distribution.expected_shortfall(0.9)
    assert result.to_frame().index.tolist() == ["6.5-11.5%", "4-6.5%", "0-4%"]
    assert result.to_frame()["fair"].tolist() == result.prices.fair.tolist()
    assert result.profile.expected_loss.shape == (3, 201)
    for part in (copy, copy.distribution, copy.risk, copy.profile, copy.bond, copy.prices):
        assert type(method).__name__ in repr(part)
        assert ("±" in repr(part)) == isinstance(method, cdo.MonteCarlo)
        assert "<table" in part._repr_html_()
    errors = result.standard_error.to_frame()["fair"]
    assert errors.tolist() == result.prices.standard_error.fair.tolist()
    with pytest.raises(ValueError, match="read-only"):
        copy.risk.standard_error.expected_loss[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        copy.risk.expected_loss = 0
    assert copy.risk.standard_error.expected_loss.all() == isinstance(method, cdo.MonteCarlo)


def test_names_stay_text_in_results():
    pool = cdo.Pool(**GOOD, ids=["<script>", "\x1b[31mred"])
    for result in (cdo.risk_contributions(pool), cdo.default_times(pool)):
        assert "<script>" not in result._repr_html_()
        assert "&lt;script&gt;" in result._repr_html_()
        assert "\x1b" not in repr(result)


def test_the_default_method_suits_the_pool():
    assert cdo.loss_distribution(HAMERLE).method == cdo.Recursion()
    crowd = cdo.loss_distribution(mixed_pool(3000), copula=cdo.StudentT(5))
    assert crowd.method == cdo.MonteCarlo(importance_sampling=True)
