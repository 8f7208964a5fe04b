"""Reading 100,000 loans, against pandas on the clean file."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cdocore as cdo

ROWS = 100_000
CASE = "100,000 rows of CSV"


@pytest.fixture(scope="module")
def loans(tmp_path_factory):
    random, folder = np.random.default_rng(1), tmp_path_factory.mktemp("loans")
    frame = pd.DataFrame(
        {
            "Loan": [f"L{k:06}" for k in range(ROWS)],
            "Sector": random.choice(["Energy", "Retail", "Health care"], ROWS),
            "Notional": random.lognormal(13, 1, ROWS).round(2),
            "PD": random.uniform(0.001, 0.2, ROWS).round(5),
            "Recovery": random.uniform(0.2, 0.7, ROWS).round(2),
            "Correlation": random.uniform(0.1, 0.3, ROWS).round(3),
        }
    )
    frame.to_csv(folder / "clean.csv", index=False)
    german = str.maketrans(",.", ".,")
    messy = frame.assign(
        Notional=[f"{x:,.2f} €".translate(german) for x in frame["Notional"]],
        PD=[f"{100 * x:.3f}%".translate(german) for x in frame["PD"]],
    ).to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n")
    total = f"{frame['Notional'].sum():,.2f} €".translate(german)
    (folder / "messy.csv").write_bytes(
        f"Loan book\r\n\r\n{messy}Total;;{total};;;\r\n".encode("utf-8-sig")
    )
    quoted = frame.assign(Notional=[f"${x:,.2f}" for x in frame["Notional"]])
    quoted.to_csv(folder / "quoted.csv", index=False)
    return frame, folder


def test_pandas(timed, loans):
    frame, folder = loans
    found = timed(
        lambda: pd.read_csv(folder / "clean.csv"), case=CASE, contender="pandas.read_csv", rounds=7
    )
    assert_allclose(found["PD"], frame["PD"])


@pytest.mark.parametrize("kind", ["clean", "messy", "quoted"])
def test_read_pool(timed, loans, kind):
    frame, folder = loans
    pool = timed(
        lambda: cdo.read_pool(folder / f"{kind}.csv", horizon=5),
        case=CASE,
        contender=f"read_pool, {kind}",
        rounds=7,
    )
    assert_allclose([pool.notional, pool.pd], [frame["Notional"], frame["PD"]])
