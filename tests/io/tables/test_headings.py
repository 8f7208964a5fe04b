"""Headings are understood by their words, wherever they stand."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cdocore as cdo


def read(source, horizon=5, **keywords):
    return cdo.read_pool(source, horizon=horizon, correlation=0.2, **keywords)


def spellings(words):
    """Every order of the words, in the styles of people, databases and programs."""
    for order in itertools.permutations(words.split()):
        yield " ".join(order)
        yield "_".join(order).upper()
        yield "".join(word.capitalize() for word in order)
        yield order[0] + "".join(word.capitalize() for word in order[1:])
        yield ".".join(order)


@pytest.mark.parametrize(
    ("words", "meaning"),
    [
        ("1y pd", "default probability, 1Y"),
        ("12m default prob", "default probability, 1Y"),
        ("annual pd", "default probability, 1Y"),
        ("ttc pd", "default probability, 1Y"),
        ("cum pd 3yr", "default probability, 3Y"),
        ("cds spread 6mo bps", "spread, 0.5Y"),
        ("hazard rate 1w", "hazard, 0.01918Y"),
        ("curr prin bal", "notional"),
        ("amt outstanding usd", "notional"),
        ("moodys rec rate", "recovery"),
        ("lgd estimate", "loss given default"),
        ("borrower no", "obligor"),
        ("loan identifier", "id"),
        ("rem term months", "maturity"),
    ],
)
def test_words_in_any_order_and_style(write, words, meaning):
    other = (
        "pd" if meaning.split(",")[0] not in ("default probability", "spread", "hazard") else "x"
    )
    for heading in spellings(words):
        path = write(f"{heading},{other}\n0.125,0.02\n")
        assert cdo.check_pool(path, horizon=0.5, notional=1).read_as[0] == meaning, heading


@pytest.mark.parametrize(
    "heading",
    ["one_year_pd", "annual_pd", "pd_ttc", "PD (12 months)", "PD_Y1", "oneYearPD", "1YPD", "pd12m"],
)
def test_a_one_year_pd_comes_before_a_loan_margin(write, heading):
    path = write(f"par,spread_pct,recovery,{heading}\n300,3.5,0.6,0.01\n100,4,0.6,0.02\n")
    with pytest.warns(cdo.InputWarning, match="'spread_pct' was not.*--column margin=spread_pct"):
        assert_allclose(read(path).pd, [1 - 0.99**5, 1 - 0.98**5])


@pytest.mark.parametrize(
    "heading",
    ["Parent", "Paid", "Original balance", "PD model", "Exposure type", "Rating date", "90 days"],
)
def test_a_word_among_others_is_not_enough(write, heading):
    found = cdo.check_pool(write(f"EAD,PD,{heading}\n5,0.1,7\n6,0.1,300\n"))
    assert (found.read_as[2], found.warnings) == ("label", ())


def test_a_usual_heading_comes_before_other_wordings(write):
    with pytest.warns(cdo.InputWarning, match="'Balance' was used, and 'Drawn' was not"):
        pool = read(write("Drawn,Balance,PD,LGD\n1,5,0.1,1\n2,6,0.1,1\n"))
    assert pool.notional.tolist() == [5, 6]


def test_a_column_that_was_a_label_still_groups(write):
    pool = read(write("id_loan,is_default,PD,LGD\na,no,0.1,1\nb,yes,0.1,1\n"))
    assert (pool.ids.tolist(), list(pool.labels)) == (["a", "b"], ["id_loan", "is_default"])


def test_tenors_as_vendors_write_them(write):
    path = write("Name,Recovery,1W,6 Mo,1 Yr,18m,3 Years\nA,0.4,25,30,40,50,70\n")
    expected = cdo.synthetic.bootstrap_hazard(
        [7 / 365, 0.5, 1, 1.5, 3], np.array([[25, 30, 40, 50, 70]]) / 1e4, recovery=0.4, rate=0.03
    )
    found = read(path, rate=0.03).hazard
    assert_allclose([found.times, found.rates[0]], [expected.times, expected.rates[0]], rtol=1e-12)


BODY = "A,100,0.5,1.5,2.5,0.6\nB,200,0.7,2,4,0.6\n"


@pytest.mark.parametrize(
    "top",
    [
        ",,Cumulative PD (%),,,\nName,EAD,1Y,3Y,5Y,LGD\n",
        "Name,EAD,Cumulative PD (%),,,LGD\n,,1Y,3Y,5Y,\n",
        "Name,EAD,Cumulative PD (%),,,LGD\nName,EAD,1Y,3Y,5Y,LGD\n",
        "Name,EAD,PD,,,LGD\n,,1Y,3Y,5Y,\n,EUR,%,%,%,\n",
        "Name,EAD,PD 1Y,PD 3Y,PD 5Y,LGD\ntext,€,[%],[%],[%],decimal\n",
        "Our loans\n,EUR m,(%),(%),(%),\nName,EAD,PD 1Y,PD 3Y,PD 5Y,LGD\n",
        "Name,EAD,PD 1Y %,PD 3Y %,PD 5Y %,LGD\n----,---,--,--,--,---\n",
        "Default probability in percent\nName,EAD,1Y,3Y,5Y,LGD\n",
        ",,1-year,3-year,5-year,\nName,EAD,PD %,PD %,PD %,LGD\n",
    ],
)
def test_headings_over_several_rows(write, top):
    path = write(top + BODY)
    for years, expected in ((1, [0.005, 0.007]), (3, [0.015, 0.02]), (5, [0.025, 0.04])):
        pool = read(path, horizon=years)
        assert_allclose([pool.pd, pool.recovery], [expected, [0.4, 0.4]])
        assert pool.ids.tolist() == ["A", "B"]


@pytest.mark.parametrize("title", ["Credit default swap spreads", "Recovery 40%", "Index, 5Y"])
def test_a_title_leaves_spreads_as_they_are(write, title):
    pool = read(write(f'"{title}"\nName,3Y,5Y\nA,30,60\n'), recovery=0.4)
    assert_allclose(pool.hazard.rates, [[0.01]])


def test_a_title_is_not_taken_for_the_headings(write):
    pool = read(write("Default probabilities\nPD,2024,2025\n0.1,x,y\n"), recovery=0.4)
    assert list(pool.labels) == ["2024", "2025"]


def test_a_row_of_data_is_not_taken_for_the_headings(write):
    path = write("Issuer name,Kind,Notional,Risk\nElm,Bond,7,0.01\nFir,CDS,5,0.02\n")
    with pytest.raises(cdo.InputError, match=r"no PD column.*'Issuer name', 'Kind', 'Notional'"):
        read(path, recovery=0.4)


@pytest.mark.parametrize(
    "content",
    [
        "Name,EAD,PD,LGD,,Note,,\nA,1,0.01,0.5,,x,3.5,3.6\nB,3,0.03,0.5,,,,\n",
        "Name,EAD,PD,LGD\nA,1,0.01,0.5,,x,3.5\nB,3,0.03,0.5\n",
        "Name,EAD,PD,LGD,,8M,,\nA,1,0.01,0.5,,9M,3.5,3.6\nB,3,0.03,0.5,,1Y,3,3\n,,,,,2Y,3,3\n",
        "Name,EAD,PD,LGD,,Grade,PD\nA,1,0.01,0.5,,1,0.2\nB,3,0.03,0.5,,,\n",
        "Name,EAD,,PD,LGD\nA,1,,0.01,0.5\nB,3,,0.03,0.5\n",
    ],
)
def test_what_stands_beside_the_table(write, content):
    pool = read(write(content))
    assert (len(pool), pool.expected_loss) == (2, pytest.approx(0.0125))
