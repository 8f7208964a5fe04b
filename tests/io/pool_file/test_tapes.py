"""Loan tapes as people bring them: nothing is misread or left out in silence."""

import datetime
import io
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import cdocore as cdo
from cdocore.cashflow import Deal, Note
from cdocore.cli.main import app


def read(source, horizon=1, **keywords):
    return cdo.read_pool(source, horizon=horizon, correlation=0.2, **keywords)


def tape(headings, *cells):
    """Loans of 100 with a PD of 2% and an LGD of a half, and more columns."""
    rows = "".join(f"L{k},100,0.02,0.5,{cell}\n" for k, cell in enumerate(cells, start=1))
    return f"Loan ID,EAD,PD 1Y,LGD,{headings}\n{rows}"


def frame(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize(
    ("heading", "no", "yes"),
    [
        ("is_default", 0, 1),
        ("DefaultFlag", "N", "Y"),
        ("Default", "FALSE", "TRUE"),
        ("Defaulted obligation?", "", "x"),
        ("Default status", "Performing", "Defaulted"),
        ("NPL", 0, -1),
        ("Non-Accrual", "N", "J"),
    ],
)
def test_a_default_flag(write, heading, no, yes):
    assert read(write(tape(heading, no, yes, no, no))).expected_loss == pytest.approx(0.1325)


@pytest.mark.parametrize(
    ("heading", "sound", "gone"),
    [
        ("Rating", "BB", "D"),
        ("loan_status", "Current", "Charged Off"),
        ("Remark", "fine", "In default"),
        ("IFRS9 stage", 1, 3),
        ("days_past_due", 30, 120),
        ("Default date", "", "2025-03-01"),
        ("Performing", "Y", "N"),
        ("Account Status", "PERF", "DFLT"),
        ("Current Loan Delinquency Status", "01", "06"),
        ("Delinquency bucket", "30-60", "90+"),
        ("default_12m", 0, 1),
    ],
)
def test_other_signs_of_default_are_warned_of_and_can_be_used(write, heading, sound, gone):
    path = write(tape(heading, sound, gone))
    with pytest.warns(cdo.InputWarning, match="marks 1 of 2 lines as in default"):
        assert_allclose(read(path).pd, [0.02, 0.02])
    assert_allclose(read(path, columns={"defaulted": heading}).pd, [0.02, 1])


def test_a_defaulted_loan_needs_no_pd_and_outlives_its_maturity(write):
    path = write("EAD,PD 1Y,LGD,Defaulted,Maturity\n1,0.1,1,no,9\n1,,1,yes,-1\n1,1,1,no,9\n")
    assert_allclose(read(path, horizon=2).pd, [0.19, 1, 1])
    assert read(path, horizon=2).expected_loss == pytest.approx(2.19 / 3)


@pytest.mark.parametrize(
    "content",
    [
        tape("Rating,Sector,Status,Currency", "BB,Oil,Current,EUR", "B,Gas,Current,EUR"),
        tape("Report date,Origination date", "2025-12-31,2020-01-01", "2025-12-31,2021-05-05"),
        tape("Default,Country", "Poisson,US", "Poisson,DE"),
        tape("Weight (%),Original balance,Market value,Price", "50,120,99,99", "50,150,98,98"),
        tape("Undrawn,Days past due,Stage", "0,0,1", "0,31,2"),
        tape("Maturity,Original term,Life", "5,84,4.5", "30,360,12"),
        tape("Rating outlook,Spread duration,Recovery lag", "Stable,3.1,6", "Negative,4,6"),
        "Borrower,Asset name,Par (USD),Currency,PD,LGD\nA,TL B,1,EUR,0.1,1\nB,TL B,1,USD,0.1,1\n",
    ],
    ids=range(8),
)
def test_a_clean_file_gets_no_warning(write, content):
    assert cdo.check_pool(write(content)).warnings == ()


HISTORY = """Report date,Fund,Loan ID,Status,Balance,PD 1Y,LGD
2025-11-30,A,1,Open,100,0.01,0.5
2025-11-30,B,2,Open,200,0.02,0.5
2025-12-31,A,1,Open,98,0.01,0.5
2025-12-31,B,2,Open,195,0.02,0.5
2025-12-31,C,3,Sold,7,n/a,0.5
"""


@pytest.mark.parametrize(
    ("where", "notional"),
    [
        ({"Report date": "2025-11-30"}, 300),
        ({"report DATE": datetime.date(2025, 11, 30), "Fund": "b"}, 200),
        ({"date": pd.Timestamp("2025-12-31"), "Fund": ["A", "B"]}, 293),
        ({"Report date": "31 Dec 2025", "Loan ID": 2.0}, 195),
        (["Report date<2025-12-01", "Balance>=200"], 200),
        ({"Report date>": "2025-12-01", "Loan ID": np.array([1, 2]), "PD 1Y<=": 0.01}, 98),
        (["Report date=31.12.2025", "Status!=Sold"], 293),
    ],
)
def test_where_keeps_some_rows(write, where, notional):
    dated = pd.read_csv(io.StringIO(HISTORY), parse_dates=["Report date"])
    for source in (write(HISTORY), dated):
        assert read(source, where=where).total_notional == notional


def check(path, options=""):
    result = CliRunner().invoke(app, ["check", str(path), *shlex.split(options), "--format=json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_where_on_the_command_line(write):
    found = check(write(HISTORY), "--where 'Report date=2025-12-31' --where Fund=A --where Fund=B")
    assert (found["pool"]["notional"], found["warnings"]) == (293, [])
    assert "kept 2 of 5 lines" in found["notes"][0]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"Fund": "D"}, "no 'D'; it has 'A', 'B', 'C'"),
        ({"Fnd": "A"}, "no column 'Fnd', which where names; did you mean 'Fund'"),
        ({"Fund": "A", "Loan ID": 2}, "no line meets all"),
        ({"Fund": []}, "no value"),
        ("Fund>A", "both must be numbers or dates"),
        ("Fund", "a pair such as"),
        (3, "a mapping"),
    ],
)
def test_bad_filters(write, where, message):
    with pytest.raises(cdo.InputError, match=message):
        read(write(HISTORY), where=where)


def test_bad_rows_are_left_out_with_their_count_and_notional(write):
    good = "".join(f"G{k},100,0.02,0.5\n" for k in range(6))
    path = write(f"Name,EAD,PD,LGD\n{good}B,10,85,0.5\nC,40,0.1,x\nD,?,0.1,0.5\nE,1,2,3,4,5\n")
    with pytest.raises(cdo.InputError, match="mend lines 8, 9, 10, 11") as caught:
        read(path)
    assert "--unit" not in str(caught.value)
    message = "4 bad lines were left out, with a notional of 50.00, or 7.69% .* not counting 2 with"
    with pytest.warns(cdo.InputWarning, match=message):
        pool = read(path, skip_bad_rows=True)
    assert (pool.total_notional, pool.expected_loss) == (600, pytest.approx(0.01))


@pytest.mark.parametrize(
    ("column", "cells", "advised"),
    [
        ("PD", [0.01, 0.02, 0.03, 85], False),
        ("PD", [0.01, 0.02, 2, 3], False),
        ("PD", [0.03, 0.2, 0.45, 0.9, 2.5], True),
        ("PD", [2, 3, 9], True),
        ("LGD", [0.4, 0.5, 0.6, 1.2], False),
        ("LGD", [45, 60, 25], True),
    ],
)
def test_percent_is_advised_only_where_it_spares_the_good_rows(column, cells, advised):
    source = pd.DataFrame({"PD": 0.1, "LGD": 0.5} | {column: cells})
    with pytest.raises(cdo.InputError) as caught:
        read(source)
    assert ("--unit" in str(caught.value), "--skip" in str(caught.value)) == (advised, not advised)
    if advised:  # leaving out the large ones would keep the small ones a hundred times too large
        with pytest.raises(cdo.InputError, match="if all are percentages"):
            read(source, skip_bad_rows=True)


def test_matured_and_empty_loans_are_left_out_with_a_note(write):
    path = write(
        "Loan,Balance,PD 1Y,LGD,Maturity\nA,100,0.01,0.5,2027-12-31\nB,0,,,\n"
        "C,30,0.02,0.5,2025-12-31\nD,,,,2020-01-01\nE,100,0.03,0.5,2028-12-31\n"
    )
    matrix = np.full((5, 5), 0.1) + 0.9 * np.eye(5)
    matrix[0, 4] = matrix[4, 0] = 0.4
    found = cdo.check_pool(
        path, as_of="2025-12-31", correlation_matrix=matrix, recovery_std=[0.1, 0, 0, 0, 0.2]
    )
    assert (found.pool.ids.tolist(), found.warnings) == (["A", "E"], ())
    assert found.pool.recovery_std.tolist() == [0.1, 0.2]
    assert found.pool.loadings[0] @ found.pool.loadings[1] == pytest.approx(0.4)
    assert "1 of 5 lines have no balance, and were left out" in found.notes
    assert (
        "2 of 5 lines have matured, and were left out with their notional of 30.00" in found.notes
    )


@pytest.mark.parametrize(("more", "cells"), [("PD", (0.02, 1)), ("Rating", ("BB", "D"))])
def test_a_defaulted_loan_past_its_maturity_was_not_repaid(more, cells):
    source = pd.DataFrame({"Balance": [100, 200], "LGD": 0.4, "Maturity": [3, 0], more: cells})
    assert read(source, **{"scale": "sp-2024"} if more == "Rating" else {}).pd[1] == 1


def test_subtotals_without_a_word(write):
    path = write("ID,Balance\nA,100\nB,200\nRetail,300\nC,50\nD,70\nCorporate,120\n")
    with pytest.warns(cdo.InputWarning, match="each of lines 4, 7 is as large as the rows above"):
        read(path, pd=0.02, recovery=0.6)


def test_a_history_has_the_day_that_was_given(write):
    assert read(write(HISTORY), as_of="2025-11-30").total_notional == 300
    made = "Borrower,Date,Par,PD,LGD\nA,2025-11-30,1,0.1,1\nA,2024-01-31,2,0.1,1\n"
    assert read(write(made), as_of="2025-11-30").total_notional == 3


def test_a_lookup_by_grade_gives_no_loan_its_totals(write):
    lookup = frame("Grade,PD,Defaults,Exposure\n1,0.02,0,500\n2,0.05,1,70\n")
    pool = read(write("Grade,LGD\n1,1\n2,1\n"), lookup=lookup)
    assert (pool.pd.tolist(), pool.notional.tolist()) == ([0.02, 0.05], [1, 1])


def test_a_repaid_loan_in_months(write):
    found = cdo.check_pool(write(tape("Remaining term (months)", 24, 0, 36)), correlation=0)
    assert (found.pool.maturity.tolist(), found.warnings) == ([2, 3], ())


@pytest.mark.parametrize("as_of", ["2025-12-31", "31 Dec 2025", "31.12.2025", "12/31/2025", 46022])
@pytest.mark.parametrize("cell", ["46387", "31/12/26", "31DEC2026", '"Dec 31, 2026"', "20261231"])
def test_dates_in_columns_and_keywords(write, as_of, cell):
    assert_allclose(read(write(tape("Maturity", cell)), as_of=as_of).maturity, [1])


@pytest.mark.parametrize("cell", ["2027-01", "1/2027", "202701", "012027", pd.Timedelta(days=365)])
def test_months_and_lengths_of_time_as_maturities(cell):
    source = pd.DataFrame({"PD": [0.1], "LGD": 1, "Maturity": cell})
    assert_allclose(read(source, as_of="2026-01-01").maturity, [1])


def test_a_date_that_could_be_two(write):
    with pytest.raises(cdo.InputError, match="may start with the day or the month"):
        read(write(tape("Maturity", "2030-01-01")), as_of="03/04/2025")


def test_the_reporting_date_is_the_day_to_count_from(write):
    assert_allclose(read(write(tape("As of date,Maturity", "2025-12-31,2026-12-31"))).maturity, [1])


def test_a_term_in_months(write):
    path = write(tape("Remaining term", 6, 18, 30, 48))
    with pytest.warns(cdo.InputWarning, match="if they are months"):
        read(path, horizon=5)
    pool = read(path, horizon=5, units={"maturity": "months"})
    assert pool.expected_loss == pytest.approx(
        np.mean(1 - 0.98 ** np.array([0.5, 1.5, 2.5, 4])) / 2
    )


@pytest.mark.parametrize(
    ("content", "keywords"),
    [
        ("Outstanding,Undrawn,CCF\n100,50,0.75\n0,200,0.75\n40,0,\n", {}),
        ("drawn_amount,unfunded_commitment\n100,50\n0,200\n40,0\n", {"ccf": 0.75}),
        ("Balance,Limit,Conversion factor (%)\n100,150,75\n0,200,75\n40,35,75\n", {}),
        ("Commitment,Unfunded\n150,50\n200,200\n40,0\n", {"ccf": 0.75}),
        ("Drawn exposure,Off-balance exposure\n100,50\n0,200\n40,0\n", {"ccf": 0.75}),
        ("Commitment,Outstanding\n150,100\n200,0\n40,40\n", {"ccf": 0.75}),
        ("EAD,Drawn,Undrawn,CCF\n137.5,100,50,0.75\n150,0,200,0.75\n40,40,0,0.75\n", {}),
    ],
)
def test_undrawn_amounts(write, content, keywords):
    pool = read(write(content), pd=0.01, recovery=0.5, **keywords)
    assert pool.notional.tolist() == [137.5, 150, 40]


def test_keywords_fill_empty_cells_and_count_them(write):
    path = write("PD,LGD,Maturity\n0.1,,1\n,NA,\n0.3,0.5,3\n")
    found = cdo.check_pool(path, pd=0.2, recovery=0.25, maturity=2, correlation=0)
    pool = found.pool
    assert_allclose(
        [pool.pd, pool.recovery, pool.maturity], [[0.1, 0.2, 0.3], [0.25, 0.25, 0.5], [1, 2, 3]]
    )
    assert [text.split(" (")[0] for text in found.warnings] == [
        "the file gives no maturity for 1 of 3 lines",
        "the file gives no recovery for 2 of 3 lines",
        "the file gives no default risk for 1 of 3 lines",
    ]


@pytest.mark.parametrize("cell", ["#N/A", "soon"])
def test_a_keyword_fills_no_cell_that_cannot_be_read(write, cell):
    with pytest.raises(cdo.InputError, match=f"'{cell}' on line 3"):
        read(write(f"PD,LGD\n0.1,0.5\n0.1,{cell}\n"), recovery=0.4)


def test_one_pd_for_all_names(write):
    path = write("Name,Par,Coupon\nA,100,0.05\nB,100,0.06\n")
    assert read(path, pd=0.03, recovery=0.4).pd.tolist() == [0.03, 0.03]
    assert check(path, "--pd 0.03 --recovery 0.4")["pool"]["expected_loss"] == pytest.approx(0.018)


def test_a_name_that_lacks_a_tenor(write):
    path = write(
        "Name,Recovery,1Y (bp),5Y (bp),10Y (bp)\nA,0.4,30,60,80\nB,0.4,50,90,\nC,0.4,20,,65\n"
    )
    found = cdo.check_pool(path, correlation=0.2, rate=0.03)
    assert any("2 of 3 lines (lines 3, 4) lack a tenor" in note for note in found.notes)
    for years, rows, quotes in (
        (1, [0, 1, 2], [30, 50, 20]),
        (5, [0, 1], [60, 90]),
        (10, [0, 2], [80, 65]),
    ):
        swaps = cdo.synthetic.price_names(found.pool, maturity=years, rate=0.03)
        assert_allclose(1e4 * swaps.par_spread[rows], quotes)
    assert_allclose(read(path, horizon=5).hazard.rates[:, 0], np.array([60, 90, 40]) / 6000)
    assert_allclose(read(write("PD 1Y,PD 3Y,LGD\n0.1,,1\n,0.271,1\n"), horizon=2).pd, [0.19, 0.19])


@pytest.mark.parametrize(
    "content",
    [
        "Name,1Y Bid,1Y Ask,5Y Bid,5Y Ask\nA,28,32,55,65\nB,45,55,88,92\n",
        "Name,Spread 1Y,,Spread 5Y,\n,Bid,Ask,Bid,Ask\nA,28,32,55,65\nB,45,55,88,92\n",
        "Name,Tenor,Spread (bp)\nA,1Y,30\nA,5Y,60\nB,5Y,90\nB,12M,50\n",
    ],
)
def test_spreads_as_bids_and_asks_or_down_a_column(write, content):
    plain = read(write("Name,1Y,5Y\nA,30,60\nB,50,90\n", "plain.csv"), recovery=0.4, rate=0.03)
    pool = read(write(content), recovery=0.4, rate=0.03)
    assert_allclose(pool.hazard.rates, plain.hazard.rates)
    assert pool.ids.tolist() == ["A", "B"]


@pytest.mark.parametrize(
    ("heading", "cells", "rates"),
    [("Interest rate", [6.5, 7.25], [0.065, 0.0725]), ("Margin", [350, 425], [0.035, 0.0425])],
)
def test_rates_that_can_only_be_percent_or_basis_points(write, heading, cells, rates):
    assert_allclose(read(write(tape(heading, *cells))).coupon, rates)


@pytest.mark.parametrize("cell", ["", "L+350"])
def test_only_cash_flows_are_refused_for_a_bad_coupon(write, cell):
    with pytest.warns(cdo.InputWarning, match="only cash flows need"):
        pool = read(write(tape("Coupon", 0.05, cell)))
    assert pool.expected_loss == pytest.approx(0.01)
    deal = Deal([Note("A", 150, 0.03)], 2)
    with pytest.raises(cdo.InputError, match=r"need the loans' terms, but .* on line 3"):
        cdo.cashflow.run(pool.replace(horizon=2), deal)
    assert cdo.cashflow.run(pool.replace(coupon=0.05), deal).balance[0, -1] == 0


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]"])
def test_single_precision_means_what_it_shows(write, dtype):
    source = pd.DataFrame({"PD": [0.05] * 100, "Recovery": 0.7}).astype(dtype)
    exact = cdo.Pool.homogeneous(100, pd=0.05, recovery=0.7, correlation=0.2, horizon=1)
    assert read(source) == read(write(source.to_parquet())) == exact


def test_a_frame_of_numpy_objects():
    rows = [
        pd.Series({"Name": n, "PD": np.float64(p), "LGD": np.float32(0.3)})
        for n, p in (("a", 0.1), ("b", 0.2))
    ]
    pool = read(pd.concat(rows, axis=1).T)
    assert (pool.pd.tolist(), pool.recovery.tolist()) == ([0.1, 0.2], [0.7, 0.7])


GRADED = (
    "Name,Par,Grade,Seniority,Sector\nA,100,1,Senior,Oil\nB,200,02,sub,Oil\nC,100,3,Senior,Gas\n"
)
BY_GRADE = "Grade,PD 1Y (%)\n1,0.5\n2,2\n3,6\n4,12\n"
BY_SENIORITY = "Seniority;LGD\nSenior;0,4\nSub;0,7\n"
BY_SECTOR = "Sector,Asset correlation,Region\nOil,0.3,x\nGas,0.2,y\n"


def test_lookup_tables(write):
    tables = [write(BY_GRADE, "pd.csv"), write(BY_SENIORITY, "lgd.csv"), frame(BY_SECTOR)]
    pool = cdo.read_pool(write(GRADED), horizon=2, lookup=tables)
    assert_allclose(pool.pd, 1 - np.array([0.995, 0.98, 0.94]) ** 2)
    assert_allclose([pool.recovery, pool.correlation], [[0.6, 0.3, 0.6], [0.3, 0.3, 0.2]])
    assert pool.labels["Region"].tolist() == ["x", "x", "y"]
    flags = f"--horizon 2 --lookup {tables[0]} --lookup {tables[1]}"
    deal = 'format = 1\n[pool]\nfile = "pool.csv"\nhorizon = 2\nlookup = ["pd.csv", "lgd.csv"]\n'
    for found in (check(write(GRADED), flags), check(write(deal, "deal.toml"))):
        assert found["pool"]["expected_loss"] == pytest.approx(pool.expected_loss)


def test_the_file_comes_before_a_lookup_and_that_before_a_keyword(write):
    path = write("PD,Recovery,Seniority\n0.1,0.9,Senior\n0.1,,Senior\n0.1,,Mezz\n")
    lookup = write(BY_SENIORITY, "lgd.csv")
    with pytest.raises(cdo.InputError, match=r"'\(no entry for Mezz\)' on line 4"):
        read(path, lookup=lookup)
    with pytest.warns(cdo.InputWarning, match="no recovery for 1 of 3 lines"):
        assert_allclose(read(path, lookup=lookup, recovery=0.1).recovery, [0.9, 0.6, 0.1])


def test_a_lookup_on_two_columns_or_on_a_like_one(write):
    path = write("PD,Lien,Country,Moodys industry\n0.1,1,US,Oil\n0.1,2,US,Gas\n0.1,1,DE,Oil\n")
    recoveries = frame("Country,Lien,Recovery\nUS,1,0.7\nUS,2,0.3\nDE,1,0.6\n")
    pool = cdo.read_pool(
        path, horizon=1, lookup=[recoveries, frame("Industry,rho\nOil,0.3\nGas,0.1\n")]
    )
    assert_allclose([pool.recovery, pool.correlation], [[0.7, 0.3, 0.6], [0.3, 0.1, 0.3]])


@pytest.mark.parametrize(
    ("lookup", "message"),
    [
        ("Desk,PD\nx,0.1\n", "shares no one column"),
        ("Grade,PD\n1,0.1\n1,0.2\n", "several rows for '1'"),
        ("Grade,PD\n1,0.1\n2,soon\n", "'soon' on line 3"),
        ("Grade\n1\n", "no column that the pool's file lacks"),
    ],
)
def test_bad_lookups(write, lookup, message):
    with pytest.raises(cdo.InputError, match=rf"map\.csv: .*{message}"):
        read(write(GRADED), recovery=0.4, lookup=write(lookup, "map.csv"))


@pytest.mark.parametrize("heading", ["PD", "PD 1Y"])
def test_a_plain_map_from_rating_to_pd(write, heading):
    path = write("Exposure,LGD,Rating\n100,0.5,1\n200,0.5,2\n100,0.5,3\n")
    table = write(f"Rating,{heading}\n1,0.005\n2,0.02\n3,0.06\n", "map.csv")
    scale = f"--scale {table} --scale-measure default-probability"
    for option in (f"--lookup {table}", f"--loan-scale {table}", scale):
        assert check(path, f"--horizon 1 {option}")["pool"]["expected_loss"] == pytest.approx(
            0.013125
        )
    expected = np.dot([1, 2, 1], 1 - np.array([0.995, 0.98, 0.94]) ** 5) / 8
    assert check(path, f"--loan-scale {table}")["pool"]["expected_loss"] == pytest.approx(expected)


def test_ratings_that_the_scale_lacks(write):
    path = write("Rating,Recovery\nBB-,0.5\nNR,0.5\nCC,0.5\nCa,0.5\n")
    with pytest.warns(cdo.InputWarning, match="no default risk for 1 of 4 lines"):
        pool = read(path, horizon=5, scale="sp-2024", pd=0.3)
    assert_allclose(pool.pd, [0.0575, 0.3, 0.4653, 0.4653])
    pool = read(path, horizon=5, scale="sp-corporate", lookup=frame("Rating,PD\nNR,0.2\nCC,0.9\n"))
    assert_allclose(pool.pd, [0.1042, 0.2, 0.9, 0.9])


CLO = """Loan,Obligor,Par,Maturity,Life,Margin,Floor,Moodys WARF rating,Moodys recovery,SP rating
L1,O1,300,2031-06-30,9,0.0375,0.01,B2,0.5,B+
L2,O1,100,2031-06-30,9,0.08,0.01,B2,0.25,CCC+
L3,O2,200,2031-06-30,9,0.03,0,Ba3,0.7,BB
"""


def test_a_managers_tape_takes_two_attempts(write, tmp_path):
    command = ["analyze", str(write(CLO)), "--report", str(tmp_path / "clo.html")]
    first = CliRunner().invoke(app, command).stderr
    options = "--loan-scale moodys-idealized --correlation 0.3 --as-of --horizon 5 --tranches"
    assert [word for word in options.split() if word not in first] == []
    options = options.replace("--as-of", "--as-of 2021-06-30").replace("5", "10") + " 0,0.2,1"
    second = CliRunner().invoke(app, [*command, *options.split(), "--format", "json"])
    assert "warning" not in second.stderr
    found = json.loads(second.stdout)
    # Moody's rating factors are its ten-year default rates: 2720 for B2, and 1766 for Ba3.
    assert found["pool"]["expected_loss"] == pytest.approx((225 * 0.272 + 60 * 0.1766) / 600)
    assert found["scale"]["name"] == "moodys-loss"
    assert "moodys-idealized" in (tmp_path / "clo.html").read_text()


def test_recovery_moves_a_pd_only_on_a_scale_of_losses(write):
    path, common = write("Rating,Recovery\nB2,0.7\n"), {"horizon": 10, "correlation": 0.2}
    assert_allclose(cdo.read_pool(path, scale="moodys-idealized", **common).pd, [0.272])
    for make in (
        lambda: cdo.read_pool(path, scale="moodys-loss", **common),
        lambda: cdo.Pool.from_ratings(["B2"], "moodys-loss", recovery=0.7, **common),
    ):
        with pytest.warns(cdo.InputWarning, match=r"1\.83 times Moody's own.*moodys-idealized"):
            assert_allclose(make().pd, [0.1496 / 0.3])
