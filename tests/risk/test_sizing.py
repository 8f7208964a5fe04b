import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cdocore as cdo
from helpers import HAMERLE, INDEX, METHODS, assert_within_errors, label, mixed_pool, slow

TARGETS = [0.002, 0.03, 0.2]


def test_hit_probabilities_in_the_large_pool_limit():
    stack = cdo.size_tranches(HAMERLE, hit_probability=TARGETS, method=cdo.LargePool())
    score = stats.norm.ppf(0.0325) - np.sqrt(0.1) * stats.norm.ppf(TARGETS[::-1])
    assert_allclose(stack.attachment[1:], 0.6 * stats.norm.cdf(score / np.sqrt(0.9)), rtol=1e-10)
    assert_allclose(stack.attained, stack.target, rtol=1e-8)


@pytest.mark.parametrize("measure", ["hit_probability", "expected_loss"])
@pytest.mark.parametrize("pool", [HAMERLE, mixed_pool(80)], ids=["lattice", "smooth"])
def test_each_tranche_meets_its_target_and_no_larger_one_does(measure, pool):
    targets = TARGETS if measure == "hit_probability" else [1e-4, 0.03, 0.3]
    stack = cdo.size_tranches(pool, **{measure: targets[::-1]})
    assert (stack[0].attachment, stack[-1].detachment, len(stack)) == (0, 1, 4)
    assert stack.target.tolist() == [1, *targets[::-1]]
    found = getattr(cdo.tranche_risk(pool, stack), measure)
    assert_allclose(found, stack.attained, rtol=1e-4)
    assert np.all(found <= stack.target * (1 + 1e-9))
    larger = [cdo.Tranche(t.attachment - 1e-4, t.detachment) for t in stack[1:]]
    assert np.all(getattr(cdo.tranche_risk(pool, larger), measure) > stack.target[1:])


@pytest.mark.parametrize(
    ("scale", "ratings"),
    [
        ("moodys-loss", ["Ba2", "Aaa", "A2"]),
        ("sp-notched", ["BB", "AAA", "A"]),
        (cdo.RatingScale.bundled("sp-cdo", rule="nearest"), ["BB", "AAA", "A"]),
    ],
)
@pytest.mark.parametrize("pool", [INDEX, mixed_pool(80), mixed_pool(300, 1)], ids=len)
def test_sized_tranches_get_their_ratings(scale, ratings, pool):
    stack = cdo.size_tranches(pool, ratings=ratings, scale=scale)
    expected = [ratings[0], ratings[2], ratings[1]]
    assert stack.rating.tolist() == ["equity", *expected]
    assert cdo.tranche_ratings(pool, stack).rating[1:].tolist() == expected
    printed = cdo.tranches([float(str(t).partition("-")[0]) / 100 for t in stack] + [1])
    assert cdo.tranche_ratings(pool, printed, scale=scale).rating[1:].tolist() == expected


def test_simulated_sizes_leave_room_for_their_noise():
    pool = mixed_pool(60)
    stack = cdo.size_tranches(pool, ratings=["Ba2", "A2", "Aaa"], method=METHODS[3])
    room = (stack.target - stack.attained) / stack.standard_error.attained
    assert_allclose(room[1:], 4, rtol=0.1)
    assert_within_errors(stack, {"attained": cdo.tranche_risk(pool, stack).expected_loss})


def test_a_rating_within_noise_of_its_boundary_says_so():
    stack = cdo.size_tranches(HAMERLE, ratings=["Baa2"])
    assert not cdo.tranche_ratings(HAMERLE, stack).near_boundary.any()
    assert cdo.tranche_ratings(HAMERLE, stack, method=METHODS[2]).near_boundary.tolist() == [
        False,
        True,
    ]


@pytest.mark.parametrize("measure", ["hit_probability", "expected_loss"])
def test_points_are_rounded_up_to_a_step(measure):
    stack = cdo.size_tranches(HAMERLE, step=0.005, **{measure: [1e-4, 0.03]})
    assert_allclose(stack.attachment / 0.005, np.round(stack.attachment / 0.005), atol=1e-9)
    assert np.all(stack.attained <= stack.target)
    larger = [cdo.Tranche(t.attachment - 0.005, t.detachment) for t in stack[1:]]
    assert np.all(getattr(cdo.tranche_risk(HAMERLE, larger), measure) > stack.target[1:])


@pytest.mark.parametrize("method", METHODS[2:], ids=label)
@pytest.mark.parametrize("measure", ["hit_probability", "expected_loss"])
def test_simulation_agrees(method, measure):
    pool, targets = (
        mixed_pool(80),
        {measure: [0.0002 if measure == "expected_loss" else 0.005, 0.05]},
    )
    found, exact = (cdo.size_tranches(pool, method=m, **targets) for m in (method, None))
    assert_within_errors(found, exact, ["subordination"])
    assert np.all(found.standard_error.subordination[1:] < 0.05 * found.subordination[1:])


@slow
def test_errors_are_carried_down_the_stack():
    pool, targets, seeds = mixed_pool(40), [0.0005, 0.05], 150
    exact = cdo.size_tranches(pool, expected_loss=targets).subordination[1:]
    runs = [
        cdo.size_tranches(pool, expected_loss=targets, method=cdo.MonteCarlo(8000, seed=s))
        for s in range(seeds)
    ]
    scores = np.array(
        [(r.subordination[1:] - exact) / r.standard_error.subordination[1:] for r in runs]
    )
    assert np.all(abs(scores.std(axis=0) - 1) < 4 / np.sqrt(2 * seeds))


def test_a_safe_pool_needs_no_equity():
    stack = cdo.size_tranches(HAMERLE, expected_loss=0.05)
    assert list(pickle.loads(pickle.dumps(stack))) == [cdo.Tranche(0, 1)]
    assert_allclose(stack.attained, 0.0195)


@pytest.mark.parametrize(
    ("pool", "targets", "message"),
    [
        (
            HAMERLE.replace(recovery=0, correlation=1),
            {"hit_probability": [0.01]},
            "0.01 is out of reach: any tranche below 100% .* at least 0.0325",
        ),
        (
            HAMERLE,
            {"hit_probability": [0.032, 0.033]},
            "0.033 is out of reach.* below 6%.* at least 0.04",
        ),
        (
            HAMERLE,
            {"expected_loss": [1e-5, 2e-5]},
            r"2e-05 is out of reach.* loses 0.000\d+, so the target",
        ),
        (HAMERLE, {"expected_loss": [0.05, 0.1]}, "already take up the whole pool"),
        (HAMERLE, {"ratings": ["Aaa"], "scale": "moodys-default"}, "not extrapolated"),
        (HAMERLE, {"ratings": ["BBB"]}, "the scale 'moodys-loss' has Aaa.*Try the scale sp-"),
        (HAMERLE, {"expected_loss": [1e-4, 0.005], "step": 0.05}, "thinner than the step"),
        (HAMERLE.replace(horizon=1), {"ratings": ["Aaa"]}, "'Aaa' allows no loss at all"),
        (HAMERLE, {"hit_probability": [np.nan]}, r"hit_probability\[0\] is nan"),
        (HAMERLE, {"ratings": []}, "ratings is empty"),
        (HAMERLE, {}, "exactly one of"),
        (HAMERLE, {"ratings": ["Aaa"], "expected_loss": [0.1]}, "exactly one of"),
    ],
)
def test_what_cannot_be_reached(pool, targets, message):
    with pytest.raises(cdo.InputError, match=message):
        cdo.size_tranches(pool, **targets)


def test_a_stack_sized_to_ratings_says_what_they_are():
    shown = repr(cdo.size_tranches(HAMERLE, ratings=["Aa2", "Ba2"]))
    assert "model-implied" in shown
    assert "moodys-loss" in shown
    assert "model-implied" not in repr(cdo.size_tranches(HAMERLE, hit_probability=TARGETS))
