"""A million loans, and memory that does not grow with the paths."""

import subprocess
import sys
from pathlib import Path

import pytest

import cdocore as cdo
from test_simulation import STACK, differing_names

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("loans", [100_000, 1_000_000])
def test_many_loans(timed, benchmark, loans):
    pool = differing_names(loans)
    targets = {} if loans == 100_000 else {"100,000 loans": 1 / 15}
    risk = timed(
        lambda: cdo.tranche_risk(pool, STACK),
        case="method=None",
        contender=f"{loans:,} loans",
        targets=targets,
    )
    assert (risk.numerical_error.expected_loss < 1e-3 * risk.expected_loss).all()
    # Confirming 0.1% takes a minute, so a run without timings makes do with a rough check.
    method = cdo.MonteCarlo(2**17, seed=1, importance_sampling=True)
    check = cdo.tranche_risk(
        pool, STACK, method=method if benchmark.enabled else cdo.MonteCarlo(2**33 // loans, seed=1)
    )
    gap = abs(risk.expected_loss - check.expected_loss)
    assert (gap <= 4 * check.standard_error.expected_loss).all()
    if benchmark.enabled and loans == 1_000_000:
        assert (gap < 1e-3 * risk.expected_loss).all()


def peak_megabytes(loans, method):
    script = (
        f"from test_simulation import *; cdo.tranche_risk(differing_names({loans}), STACK, "
        f"method={method});"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    output = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent)
    return int(output) / 1024


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_memory(record):
    assert record("Peak, 1,000,000 loans", peak_megabytes(1_000_000, None), "MB") < 2000
    few, many = (
        record(f"Peak, {paths:,} paths", peak_megabytes(125, f"cdo.MonteCarlo({paths})"), "MB")
        for paths in (10**7, 10**8)
    )
    assert many < 1.1 * few
