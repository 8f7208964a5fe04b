"""The example scripts reproduce the papers' tables, within the tolerances in docs/validation.md."""

import importlib
import re
import subprocess
import sys

import pytest
from numpy.testing import assert_allclose

import cdocore as cdo
from compare import compare
from helpers import ROOT

PAPERS = {
    "hamerle_2009": 9,
    "rajani_2011": 8,
    "krahnen_2009": 21,
    "hussain_2006": 6,
    "brennan_2008": 6,
}
VALIDATION = (ROOT / "docs" / "validation.md").read_text()


@pytest.mark.parametrize("paper", PAPERS)
def test_every_figure_agrees_or_is_a_known_difference(paper):
    tables = list(compare(paper, importlib.import_module(paper).tables()))
    assert len(tables) == PAPERS[paper]
    for table in tables:
        for name, row in table.rows.items():
            for cell in filter(None, row):
                agrees = cell.gap <= cell.tolerance
                assert agrees != cell.known_difference, f"{table.title}, {name}: {cell}"
                assert agrees or cell.published in VALIDATION, f"{cell} has no explanation"


@pytest.mark.parametrize("paper", PAPERS)
def test_the_script_runs_on_the_public_names(paper):
    script = ROOT / "examples" / "papers" / f"{paper}.py"
    assert set(re.findall(r"\bcdo\.(\w+)", script.read_text())) <= set(cdo.__all__)
    assert "from cdocore" not in script.read_text()
    printed = subprocess.check_output([sys.executable, "-W", "error", script], text=True)
    assert len(re.findall(r"^(Table|Section) ", printed, re.MULTILINE)) == PAPERS[paper]


def test_krahnens_hundred_loans_attain_less_than_their_targets():
    pool = cdo.Pool.homogeneous(100, pd=0.0763, horizon=10, recovery=0.2415, correlation=0.15)
    stack = cdo.size_tranches(pool, hit_probability=[0.0101, 0.0257, 0.0322, 0.0763, 0.19, 0.3651])
    assert_allclose(100 * stack.attained[:0:-1], [0.89, 2.54, 3.01, 6.96, 18.40, 34.28], atol=0.005)
