import csv
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import cdocore as cdo
from cdocore.cli.main import app
from helpers import EXACT, ROOT, slow

LOANS = ROOT / "examples" / "loans.csv"
POOL = cdo.read_pool(LOANS, horizon=5)
STACK = cdo.tranches([0, 0.08, 0.15, 1])


def run(command, path, options=""):
    return CliRunner().invoke(app, [command, str(path), "--horizon", "5", *options.split()])


def document(command, path, options=""):
    result = run(command, path, f"{options} --format json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout, parse_constant=pytest.fail)


def test_json_of_hamerles_pool(write):
    path = write("id,EAD,PD\n" + "".join(f"{k},2,0.0325\n" for k in range(100)))
    options = "--tranches 0,0.04,0.065,0.115,1 --correlation 0.1 --recovery 0.4"
    options += " --rate 0.04 --sharpe-ratio 0.4"
    found = document("analyze", path, options)
    assert found["pool"] == {
        "names": 100,
        "notional": 200,
        "expected_loss": pytest.approx(0.0195),
        "horizon": 5,
    }
    for row, expected in zip(found["tranches"], EXACT["hamerle_100"]["tranches"], strict=True):
        for name in ("attachment", "detachment", "hit_probability", "expected_loss", "loss_std"):
            assert row[name] == pytest.approx(expected[name], rel=1e-7)
        assert row["fair"] == pytest.approx(expected["price_fair"], rel=1e-7)
        assert row["correlation"] == pytest.approx(expected["bond_correlation"], rel=1e-4)
        assert row["standard_error"]["expected_loss"] == 0


SECTORS = {"sector": "sector", "within_sector": 0.3, "between_sectors": 0.1}
REGIONS = {
    "region": "region",
    "within_sector_across_regions": 0.2,
    "between_sectors_across_regions": 0.05,
}


@pytest.mark.parametrize(
    ("options", "keywords", "model"),
    [
        ("--method large-pool", {}, {"method": cdo.LargePool()}),
        ("--method MonteCarlo --seed 3", {}, {"method": cdo.MonteCarlo(seed=3)}),
        ("--paths 9000 --threads 1", {}, {"method": cdo.MonteCarlo(9000)}),
        ("--tolerance 1e-5", {}, {"method": cdo.Recursion(1e-5)}),
        (
            "--importance-sampling --tolerance 0.02",
            {},
            {"method": cdo.MonteCarlo(tolerance=0.02, importance_sampling=True)},
        ),
        (
            "--copula student-t --df 6 --paths 9000",
            {},
            {"copula": cdo.StudentT(6), "method": cdo.MonteCarlo(9000)},
        ),
        ("--copula double-t --df 4 --name-df 7", {}, {"copula": cdo.DoubleT(4, 7)}),
        pytest.param(
            "", {"recovery_std": 0.2, "recovery_correlation": 0.3, "maturity": 3}, {}, marks=slow
        ),
        pytest.param("", SECTORS, {}, marks=slow),
        ("", SECTORS | REGIONS, {}),
    ],
)
def test_options_reach_the_library(options, keywords, model):
    options += "".join(f" --{name.replace('_', '-')} {value}" for name, value in keywords.items())
    rows = document("analyze", LOANS, f"--tranches 0,0.08,0.15,1 {options}")["tranches"]
    risk = cdo.tranche_risk(cdo.read_pool(LOANS, horizon=5, **keywords), STACK, **model)
    assert [row["expected_loss"] for row in rows] == risk.expected_loss.tolist()
    errors = [row["standard_error"]["expected_loss"] for row in rows]
    assert errors == risk.standard_error.expected_loss.tolist()


@pytest.mark.parametrize(
    "matrix",
    ["1,0.5\n0.5,1\n", ";a;b;\na;1;0,5;\nb;0,5;1;\n", "a,1,.5\nb,.5,1\n", "1,2\n1,0.5\n0.5,1\n"],
)
def test_matrices_from_files(write, matrix):
    def std(content, flag):
        options = f"--recovery 0 {flag} {write(matrix, 'matrix.csv')}"
        return document("distribution", write(content), options)["distributions"][0]

    expected = np.sqrt(1 / 6)  # both default, and both survive, with probability 1/3
    assert std("pd\n0.5\n0.5\n", "--correlation-matrix")["std"] == pytest.approx(expected)
    found = std("pd,loading 0,loading 1\n0.5,1,0\n0.5,0,1\n", "--factor-correlation")
    assert abs(found["std"] - expected) < 4 * found["standard_error"]["std"]


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (",b,a\nb,1,0\na,0,1\n", "the pool's names in another order"),
        (",a,b\nb,1,0\na,0,1\n", "different headings on its top and its side"),
        ("1,0\n0,x\n", "line 2 must hold 2 numbers"),
    ],
)
def test_bad_matrix_files(write, matrix, message):
    options = f"--recovery 0 --correlation-matrix {write(matrix, 'matrix.csv')}"
    assert message in run("distribution", write("id,pd\na,0.1\nb,0.2\n"), options).stderr


def test_ratings_and_grades():
    found = document(
        "analyze", LOANS, "--tranches 0,0.08,0.15,1 --scale sp-cdo --scale-rule nearest"
    )
    expected = cdo.tranche_ratings(
        POOL, STACK, scale=cdo.RatingScale.bundled("sp-cdo", rule="nearest")
    )
    assert [row["rating"] for row in found["tranches"]] == expected.rating.tolist()
    assert [
        row["systematic_grade"] for row in found["tranches"]
    ] == expected.systematic_grade.tolist()
    assert (found["scale"]["name"], found["scale"]["year"]) == ("sp-cdo", 2005)
    assert "model-implied" in run("analyze", LOANS, "--tranches 0,0.08,1").stdout


def test_sizing_to_ratings():
    rows = document("analyze", LOANS, "--ratings AAA,BBB --scale sp-cdo")["tranches"]
    assert [row["rating"] for row in rows] == ["NR", "BBB", "AAA"]


def test_a_second_risk_premium_warns(write):
    path, options = write("spread (bp)\n100\n"), "--tranches 0,1 --recovery 0.4 --correlation 0.2"
    assert "--sharpe-ratio" not in run("analyze", path, options).output
    assert "adds a second one" in run("analyze", path, f"{options} --sharpe-ratio 0.4").stderr


def test_a_pool_by_rating_on_the_users_scale(write):
    scale = write("Rating,5\n[b]good,0.1\nbad,0.4\n", "scale.csv")
    options = f"--tranches 0,0.5,1 --recovery 0 --correlation 0 --scale {scale}"
    options += " --scale-measure default-probability"
    path = write("rating\n[b]good\nBAD\n")
    assert document("analyze", path, options)["pool"]["expected_loss"] == pytest.approx(0.25)
    assert "[b]good" in run("analyze", path, options).stdout


def test_distributions_at_several_times():
    found = document("distribution", LOANS, "--times 1,5 --confidence 0.9")["distributions"]
    for row, expected in zip(found, cdo.loss_distributions(POOL, [1, 5]), strict=True):
        assert (row["time"], row["value_at_risk"]) == (expected.time, expected.value_at_risk(0.9))
        assert row["probabilities"] == expected.probabilities.tolist()


def test_contributions_by_label():
    rows = document("contributions", LOANS, "--by rating --tranches 0,0.08,0.15,1")["contributions"]
    expected = cdo.risk_contributions(POOL, STACK, by="Rating")
    assert [row["group"] for row in rows] == expected.group.tolist()
    assert_allclose(
        [row["tranche_expected_loss"] for row in rows], expected.tranche_expected_loss.T
    )


def test_default_times_as_csv():
    rows = list(
        csv.DictReader(run("default-times", LOANS, "--paths 50 --seed 4").stdout.splitlines())
    )
    times = cdo.default_times(POOL, method=cdo.MonteCarlo(50, seed=4)).times
    assert len(rows) == np.isfinite(times).sum()
    for row in rows:
        assert float(row["time"]) == times[int(row["path"]), POOL.ids.tolist().index(row["name"])]


@pytest.mark.parametrize(
    ("command", "options", "figure"),
    [
        ("analyze", "--tranches 0,0.08,0.123456,0.5,1 --sharpe-ratio 0.4", "Correlation"),
        ("analyze", "--tranches 0,0.08,0.123456,0.5,1 --paths 5000", "50-100% *"),
        ("distribution", "--times 1,5 --paths 5000", "ES 99%"),
        ("contributions", "--tranches 0,.01,.02,.03,.04,.05,.06,.1,1", "110 others"),
    ],
)
def test_tables_fit_eighty_columns(command, options, figure):
    text = run(command, LOANS, options).stdout
    assert figure in text
    assert f"{100 * POOL.expected_loss:.6g}%" in text
    assert "…" not in text
    assert max(map(len, text.splitlines())) <= 80


def test_few_hits_warn_on_standard_error():
    result = run("analyze", LOANS, "--tranches 0,0.4,1 --paths 5000 --format json")
    assert "warning: too few paths hit 40-100%" in result.stderr
    assert [row["reliable"] for row in json.loads(result.stdout)["tranches"]] == [True, False]


def test_choices_are_noted():
    notes = run(
        "analyze", LOANS, "--tranches 0,1 --recovery 0.1 --method recursion --paths 10"
    ).stderr
    assert "the file has its own recovery, so the recovery given was not used" in notes
    assert "--paths has no effect on Recursion" in notes


def test_an_infinite_spread_is_null(write):
    options = "--tranches 0,0.1 --recovery 0 --correlation 0"
    assert document("analyze", write("pd\n1\n"), options)["tranches"][0]["fair_spread"] is None


def test_names_stay_text(write):
    path = write("name,pd,\x1b[2J\n[bold]x[/],0.5,a\n=1+1,0.5,b\n\x1b[31mred,0.5,c\n")
    table = run("contributions", path, "--recovery 0 --correlation 0")
    assert "[bold]x[/]" in table.stdout
    assert "\x1b" not in table.stdout + table.stderr
    assert ",'=1+1," in run("default-times", path, "--recovery 0 --correlation 0 --paths 20").stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "either --tranches"),
        ("--tranches 0,3,7", "tranche points[1] is 3"),
        ("--tranches 0;0.03", "numbers between commas"),
        (
            "--tranches 0,1 --method guess",
            "one of auto, recursion, monte-carlo, granular, large-pool",
        ),
        ("--tranches 0,1 --copula student-t", "--df and --copula"),
        ("--tranches 0,1 --df 4", "--df and --copula"),
        ("--tranches 0,1 --scale fitch", "scale is 'fitch'; it must be one of moodys-loss"),
        ("--tranches 0,1 --scale moodys-default", "is for 10 years, and is not extrapolated to 5"),
        ("--tranches 0,1 --scale-measure expected-loss", "a --scale that is a file"),
        ("--tranches 0,1 --paths 0", "paths is 0"),
        ("--tranches 0,1 --rate nan", "rate is nan"),
        ("--tranches 0,1 --correlation-matrix absent.csv", "absent.csv: cannot be read"),
    ],
)
def test_a_mistake_gets_one_message(options, message):
    result = run("analyze", LOANS, options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr.splitlines()[-1]


def test_the_installed_command():
    done = subprocess.run(
        [sys.executable, "-m", "cdocore", "--version"], capture_output=True, check=True
    )
    assert done.stdout.decode().split() == ["cdocore", cdo.build_info()["version"]]


def test_check_says_how_the_file_was_read(write):
    path = write("Our loans\nName;Drawn;Risk;Desk\nA;1.000,5;2;x\nB;3;90;y\n")
    flags = ["--column", "notional=Drawn", "--column", "pd=Risk"]
    refused = CliRunner().invoke(app, ["check", str(path), *flags])
    assert (refused.exit_code, "--unit Risk=%" in refused.stderr) == (2, True)
    result = CliRunner().invoke(app, ["check", str(path), *flags, "--unit", "Risk=%"])
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert {"Risk default probability percent", "Desk label", "Notional 1,004"} <= set(lines)
    assert "will need --recovery" in result.stdout
    assert "decimal comma" in result.stderr


def test_the_examples_are_written_out(tmp_path):
    folder = tmp_path / "new" / "demo"
    for _ in range(2):
        assert CliRunner().invoke(app, ["example", str(folder)]).exit_code == 0
    originals = [path for path in (ROOT / "examples").iterdir() if path.is_file()]
    assert {p.name: p.read_bytes() for p in folder.iterdir()} == {
        p.name: p.read_bytes() for p in originals
    }
    for deal in folder.glob("*.toml"):
        assert CliRunner().invoke(app, ["check", str(deal)]).exit_code == 0
    (folder / "deal.toml").write_text("mine")
    assert "already there" in CliRunner().invoke(app, ["example", str(folder)]).stderr
    assert (folder / "deal.toml").read_text() == "mine"


@pytest.mark.parametrize(
    "command", [c.callback.__name__.replace("_", "-") for c in app.registered_commands]
)
def test_help_has_an_example(command):
    assert f"Example: cdocore {command} " in CliRunner().invoke(app, [command, "--help"]).stdout


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_the_progress_bar_is_for_terminals():
    script = "from cdocore.cli import main, progress_bar; progress_bar._PATIENCE = 0; main.main()"
    command = [
        sys.executable,
        "-c",
        script,
        "distribution",
        LOANS,
        "--horizon",
        "5",
        "--paths",
        "200000",
    ]
    piped = subprocess.run(command, capture_output=True, check=True)
    screen, terminal = os.openpty()
    shown = subprocess.run(
        command,
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        check=True,
    )
    assert b"Computing" in os.read(screen, 65536)
    os.close(screen), os.close(terminal)
    assert b"Computing" not in piped.stderr + piped.stdout
    assert shown.stdout == piped.stdout
