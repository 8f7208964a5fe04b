import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cdocore as cdo
from helpers import HAMERLE, HAMERLE_STACK, METHODS, assert_within_errors, both_below, label

NAMES = ["moodys-loss", "moodys-default", "sp-corporate", "sp-cdo", "sp-notched"]
NAMES += ["moodys-loss-30y", "moodys-idealized"]
TABLE = {"ratings": ["A", "B", "C"], "maturities": [1, 5], "measure": "default_probability"}
VALUES = [[0.001, 0.01], [0.004, 0.04], [0.016, 0.16]]


@pytest.mark.parametrize("name", NAMES)
def test_bundled_scales_name_their_source(name):
    scale = pickle.loads(pickle.dumps(cdo.RatingScale.bundled(name)))
    assert str(scale.year) in scale.source
    last = scale.maturities[-1]
    assert scale.rate(scale.at(last), last).tolist() == scale.ratings.tolist()


def test_the_bundled_scales_agree_with_each_other_where_their_sources_do():
    whole, notched = (cdo.RatingScale.bundled(name) for name in ("sp-corporate", "sp-notched"))
    assert_allclose(notched.at(5)[np.isin(notched.ratings, whole.ratings)], whole.at(5), atol=5e-5)
    moodys = cdo.RatingScale.bundled("moodys-loss")
    letters = np.isin(moodys.ratings, ["Aaa", "Aa2", "A2", "Baa2", "Ba2", "B2"])
    brennan_table_3 = [0.00, 0.06, 0.39, 1.33, 5.89, 13.21]
    assert_allclose(100 * moodys.at(7)[letters], brennan_table_3, atol=0.0051)


def test_moodys_default_rates_are_its_rating_factors():
    factors = [1, 10, 20, 40, 70, 120, 180, 260, 360, 610, 940, 1350, 1766, 2220, 2720, 3490, 4770]
    found = cdo.RatingScale.bundled("moodys-idealized").at(10)
    assert_allclose(1e4 * found, [*factors, 6500, 8070])


@pytest.mark.parametrize(
    ("name", "last", "rating", "figures"),
    [
        ("sp-2024", 15, "B", (0.2457, 0.2511)),
        ("moodys-loss-30y", 10, "Baa2", (0.01782, 0.0198)),
        ("moodys-idealized", 10, "B2", (0.2622, 0.272)),
    ],
)
def test_past_a_table_its_last_hazard_goes_on(name, last, rating, figures):
    scale = cdo.RatingScale.bundled(name)
    hazard = np.log((1 - figures[0]) / (1 - figures[1]))
    found = [scale.at(last + years)[scale.ratings == rating][0] for years in (0, 1, 12)]
    assert_allclose(found, 1 - (1 - figures[1]) * np.exp(-hazard * np.array([0, 1, 12])))


def test_a_note_that_lives_past_ten_years_is_rated():
    pool = cdo.Pool.homogeneous(20, hazard=0.02, horizon=14, recovery=0.4, correlation=0.2)
    deal = cdo.cashflow.Deal([cdo.cashflow.Note("A", 15)], 14, payments_per_year=1)
    risk = cdo.cashflow.simulate(pool, deal, method=cdo.MonteCarlo(5000))
    assert risk.average_life[0] > 10
    expected = cdo.RatingScale.bundled("moodys-loss-30y").rate(
        risk.expected_loss, risk.average_life[0]
    )
    assert (risk.scale.name, risk.rating.tolist()) == ("moodys-loss-30y", expected.tolist())


def test_the_two_rules():
    ceiling, nearest = (
        cdo.RatingScale(values=VALUES, rule=r, **TABLE) for r in ("ceiling", "nearest")
    )
    values = [0, 0.01, 0.0101, 0.0199, 0.0201, 0.16, 0.161, 0.319, 0.321]
    assert ceiling.rate(values, 5).tolist() == [*"AABBBC", "NR", "NR", "NR"]
    assert nearest.rate(values, 5).tolist() == [*"AAAABCCC", "NR"]


def test_hussains_ratings_are_the_nearest_notch():
    printed = np.array([65.05, 34.27, 19.15, 10.99, 3.81, 0.08, 4.80]) / 100
    found = cdo.RatingScale.bundled("moodys-loss", rule="nearest").rate(printed, 5)
    assert found.tolist() == ["NR", "Caa3", "Caa1", "B2", "Ba2", "Aa3", "Ba2"]


def test_maturities_are_interpolated_but_not_extrapolated():
    scale = cdo.RatingScale(values=VALUES, **TABLE)
    assert_allclose(scale.at(2), [0.00325, 0.013, 0.052])
    for maturity in (0.5, 5.1):
        with pytest.raises(cdo.InputError, match="is for 1 to 5 years, and is not extrapolated"):
            scale.rate(0.01, maturity)


def test_a_pool_by_rating():
    common = {"horizon": 5, "correlation": 0.1, "recovery": [0.4, 0.5]}
    by_default = cdo.Pool.from_ratings(["BB+", "bbb"], "sp-notched", **common)
    assert_allclose(by_default.pd, [0.0702, 0.02323])
    assert by_default.labels["rating"].tolist() == ["BB+", "bbb"]
    by_loss = cdo.Pool.from_ratings(["Baa2", "B2"], "moodys-loss", **common)
    assert_allclose(by_loss.pd * (1 - by_loss.recovery), [0.00869, 0.113905])


def test_a_pool_file_by_rating(write):
    path = write("Name,Rating\nX,BB\nY,AA\n")
    keywords = {"horizon": 2, "recovery": 0.4, "correlation": 0.1}
    assert_allclose(cdo.read_pool(path, scale="sp-corporate", **keywords).pd, [0.0451, 0.0004])
    with pytest.raises(cdo.InputError, match="give their scale"):
        cdo.read_pool(path, **keywords)
    with pytest.raises(cdo.InputError, match="'NR' on line 3; each must be one of Aaa"):
        cdo.read_pool(write("Name,Rating\nX,Ba2\nY,NR\n"), scale="moodys-loss", **keywords)


@pytest.mark.parametrize(
    ("scale", "spellings", "clean"),
    [
        ("sp-notched", ["bb+", "BB+ *-", "BB+ (CW Neg)", "BB+sf", "Ba1", "BB (high)"], "BB+"),
        ("sp-corporate", ["BB-", "BB+/Watch Neg", "Ba3"], "BB"),
        ("moodys-loss", ["(P)Baa2", "Baa2 (sf)", "BAA2", "BBB", "Baa2 *+"], "Baa2"),
    ],
)
def test_notches_and_watch_marks(write, scale, spellings, clean):
    path = write("Rating\n" + "\n".join([clean, *spellings]))
    pool = cdo.read_pool(path, horizon=5, recovery=0.4, correlation=0.1, scale=scale)
    assert pool.pd[0] > 0
    assert pool.pd[1:].tolist() == [pool.pd[0]] * len(spellings)


@pytest.mark.parametrize(
    ("content", "percent"),
    [
        ("rating,1,5\nA,0.001,0.01\nB,0.004,0.04\nC,0.016,0.16\n", False),
        ("Our scale\n\nRating;5Y;12 months;Comment\nA;1%;0,1%;x\nB;4%;0,4%;\nC;16%;1,6%;\n", False),
        ("Rating,Year 1 (%),5.0 (%)\nA,0.1,1\nB,0.4,4\nC,1.6,16\n", False),
        ("Rating,1,5\nA,0.1,1\nB,0.4,4\nC,1.6,16\n", True),
    ],
)
def test_a_scale_from_a_file(write, content, percent):
    scale = cdo.read_rating_scale(
        write(content, "ours.csv"), measure="expected_loss", percent=percent
    )
    assert (scale.name, scale.measure, scale.ratings.tolist()) == (
        "ours",
        "expected_loss",
        [*"ABC"],
    )
    assert scale.maturities.tolist() == [1, 5]
    assert_allclose(scale.values, VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("class,5\nA,0.1\n", "no column headed rating"),
        ("rating,chance\nA,0.1\n", "no maturities"),
        ("rating,5\nA,0.1\nB,2.5\n", r"'2.5' on line 3.*--unit 5=%"),
        ("rating,5\nA,0.2\nB,0.1\n", "at least that of the better rating"),
        ("rating,1,5\nA,0.2,0.1\n", "at least that of the shorter maturity"),
        ("rating,5\nA,0.1\nA,0.2\n", "must all differ"),
    ],
)
def test_bad_scale_files(write, content, message):
    with pytest.raises(cdo.InputError, match=f"ours.csv: .*{message}"):
        cdo.read_rating_scale(write(content, "ours.csv"), measure="expected_loss")


@pytest.mark.parametrize("scale", ["moodys-loss", "sp-notched"])
@pytest.mark.parametrize("method", METHODS[:1] + METHODS[2:], ids=label)
def test_an_ordinary_bond_has_the_mildest_grade(scale, method):
    bond = cdo.Pool(pd=0.0325, horizon=5, recovery=0.4, correlation=0.1)
    result = cdo.tranche_ratings(bond, cdo.Tranche(0, 1), scale=scale, method=method)
    share = both_below(stats.norm.ppf(0.01), stats.norm.ppf(0.0325), np.sqrt(0.1)) / 0.0325
    assert_within_errors(result, {"worst_state_share": share, "bond_worst_state_share": share})
    assert result.systematic_grade.tolist() == ["S1"]
    assert result.rating.tolist() == [{"moodys-loss": "Ba1", "sp-notched": "BBB-"}[scale]]


def test_tranches_are_graded_by_the_documented_rule():
    stack = cdo.tranches([0, 0.01, 0.03, 0.05, 0.06, 0.08, 0.115, 0.3, 0.6, 1])
    result = cdo.tranche_ratings(HAMERLE, stack)
    states = cdo.losses_by_state(HAMERLE, stack, states=[0.01], rated_by="expected_loss")
    share, bond = states.share[:-1, 0], states.bond_share[:-1, 0]
    excess = (share - bond) / (1 - bond)
    assert_allclose(result.excess_share[:-1], excess, rtol=1e-7)
    grades = [f"S{1 + sum(value > bound for bound in (0.01, 0.05, 0.2, 0.5))}" for value in excess]
    assert result.systematic_grade.tolist() == [*grades, "n/a"]
    assert grades == sorted(grades)
    assert len(set(grades)) == 5
    assert "model-implied" in repr(result)


@pytest.mark.parametrize("method", METHODS[2:], ids=label)
def test_simulation_agrees(method):
    fields = ["rated_value", "worst_state_share", "excess_share"]
    found, exact = (cdo.tranche_ratings(HAMERLE, HAMERLE_STACK, method=m) for m in (method, None))
    assert_within_errors(found, exact, fields)


def test_analyze_does_without_ratings_past_the_default_scale():
    long = HAMERLE.replace(horizon=15)
    ratings = cdo.analyze(long, HAMERLE_STACK).ratings
    assert set(ratings.rating) == {"n/a"}
    assert ratings.systematic_grade[-1] == "S5"
    for call in (
        lambda: cdo.analyze(long, HAMERLE_STACK, scale="moodys-loss"),
        lambda: cdo.tranche_ratings(long, HAMERLE_STACK),
    ):
        with pytest.raises(cdo.InputError, match="not extrapolated to 15"):
            call()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cdo.RatingScale.bundled("fitch"), "one of moodys-loss"),
        (lambda: cdo.RatingScale.bundled("sp-cdo", rule="floor"), "one of ceiling, nearest"),
        (lambda: cdo.RatingScale(values=VALUES[:2], **TABLE), r"shape \(2, 2\)"),
        (lambda: cdo.RatingScale(values=VALUES, **TABLE | {"measure": "pd"}), "measure is 'pd'"),
        (lambda: cdo.RatingScale.bundled("sp-cdo").rate(np.nan, 5), "values is nan"),
        (
            lambda: cdo.Pool.from_ratings(
                ["A", "Baa"], "sp-cdo", horizon=5, recovery=0, correlation=0
            ),
            r"ratings\[1\] is 'Baa'; the scale 'sp-cdo' has AAA, AA",
        ),
        (
            lambda: cdo.Pool.from_ratings(
                ["Caa3"], "moodys-loss", horizon=5, recovery=0.9, correlation=0
            ),
            r"recovery\[0\] is 0.9; it must be low enough",
        ),
    ],
)
def test_bad_scales_and_ratings(make, message):
    with pytest.raises(cdo.InputError, match=message):
        make()


def test_rated_names_follow_the_whole_table_whatever_the_horizon():
    scale = cdo.RatingScale.bundled("moodys-loss")
    row = scale.values[scale.ratings.tolist().index("B2")]
    for horizon in (1, 4.5, 10):
        pool = cdo.Pool.from_ratings(["B2"], scale, horizon=horizon, recovery=0.45, correlation=0)
        assert_allclose([pool.replace(horizon=t).expected_loss for t in range(1, 11)], row)
    with pytest.raises(cdo.InputError, match="choose a horizon that it covers"):
        cdo.Pool.from_ratings(["B2"], scale, horizon=12, recovery=0.45, correlation=0)


def test_a_rated_obligor_has_its_ratings_loss_over_all_its_loans(write):
    common = {"horizon": 5, "correlation": 0.2}
    path = write("Borrower,Rating,LGD,EAD\nA,B2,0.25,1\nA,B2,0.6,2\n")
    loans = {"recovery": [0.75, 0.4], "notional": [1, 2], "obligor": ["A", "A"]}
    for pool in (
        cdo.read_pool(path, scale="moodys-loss", **common),
        cdo.Pool.from_ratings(["B2", "B2"], "moodys-loss", **loans, **common),
    ):
        assert pool.expected_loss == pytest.approx(0.113905)
