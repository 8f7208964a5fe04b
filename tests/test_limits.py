"""Past a limit comes a refusal that names it, before much memory is taken."""

import gzip
import io
import re
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest

import cdocore as cdo
from cdocore import cashflow, structural, synthetic
from cdocore.model import limits
from fuzz_readers import saved
from helpers import HAMERLE, ROOT, few_hits_allowed, mixed_pool

NAME = {"pd": 0.1, "horizon": 5, "recovery": 0.4}
MANY = cdo.Pool.homogeneous(100_000, correlation=0.2, **NAME)
THIN = cdo.tranches(np.linspace(0, 1, 101))
DAILY = {"rate": 0.03, "payments_per_year": 365}
FIRMS = structural.Firm(np.full(10_000, 100), 0.2, debt=50)


def flat(*shape):
    return np.broadcast_to(0.001, shape)


def sectors(names, count):
    return cdo.Pool.from_sectors(
        np.arange(names) % count, within_sector=0.2, between_sectors=0.1, **NAME
    )


TOO_LARGE = [
    (limits.NUMBERS, lambda: cdo.Pool(correlation=flat(10**12), **NAME)),
    (limits.NUMBERS, lambda: cdo.Pool(correlation=0.2, ids=range(10**30), **NAME)),
    (limits.NAMES, lambda: cdo.Pool.homogeneous(10**12, correlation=0.2, **NAME)),
    (limits.NAMES, lambda: cdo.Pool(correlation=flat(10**7 + 1), **NAME)),
    (limits.FACTORS, lambda: cdo.Pool(loadings=flat(1, 5001), **NAME)),
    (limits.FACTORS, lambda: sectors(5001, 5001)),
    (limits.LOADINGS, lambda: sectors(50_000, 5000)),
    (limits.LETTERS, lambda: MANY.replace(ids=["x" * 10**6] + ["y"] * 99_999)),
    (limits.HOLDINGS, lambda: cdo.SecondLayer([cdo.Holding(HAMERLE, THIN[5])] * 2001)),
    (limits.NAMES, lambda: cdo.SecondLayer([cdo.Holding(MANY, THIN[5])] * 2000)),
    (limits.TRANCHES, lambda: cdo.tranches(np.linspace(0, 1, 502))),
    (limits.TRANCHES, lambda: cdo.tranche_risk(HAMERLE, THIN * 6)),
    (limits.BASKET, lambda: synthetic.nth_to_default(MANY, maturity=5, rate=0)),
    (limits.GRID, lambda: cdo.loss_profile(HAMERLE, THIN, factor=flat(2001))),
    (limits.DATES, lambda: synthetic.price(HAMERLE, THIN, maturity=200, **DAILY)),
    (limits.DISTRIBUTIONS, lambda: cdo.loss_distributions(HAMERLE, np.linspace(1, 5, 201))),
    (limits.NAME_DATES, lambda: synthetic.price(MANY, THIN, maturity=5, **DAILY)),
    (limits.NAME_DATES, lambda: synthetic.price_names(MANY, maturity=5, **DAILY)),
    (limits.NAME_DATES, lambda: cashflow.run(MANY, cashflow.Deal([cashflow.Note("A", 1)], 200))),
    (limits.NAME_TRANCHES, lambda: cdo.risk_contributions(MANY, THIN)),
    (limits.NAME_TRANCHES, lambda: synthetic.name_deltas(MANY, THIN, maturity=5, rate=0)),
    (limits.DEFAULT_TIMES, lambda: cdo.default_times(MANY)),
    (limits.NOTES, lambda: cashflow.Deal([cashflow.Note(str(k), 1) for k in range(201)], 5)),
    (limits.PERIODS, lambda: cashflow.Deal([cashflow.Note("A", 1)], 200, payments_per_year=12)),
    (limits.FIRM_CASES, lambda: structural.claims(FIRMS, cdo.Market(), maturity=flat(1000))),
]


def refusal(call):
    """Its message, once it is known to have taken little memory."""
    tracemalloc.start()
    try:
        with pytest.raises(cdo.InputError) as caught:
            call()
        assert tracemalloc.get_traced_memory()[1] < 300e6
    finally:
        tracemalloc.stop()
    return str(caught.value)


@pytest.mark.parametrize(("limit", "call"), TOO_LARGE)
def test_a_refusal_names_the_limit(limit, call):
    assert re.search(rf"(limit is|to) {limit.most:,}(?![,\d])", refusal(call))


def test_hopeless_work_is_refused():
    with pytest.raises(cdo.InputError, match=r"an hour.*Granular"):
        cdo.loss_distribution(mixed_pool(600_000), method=cdo.Recursion())
    with pytest.raises(cdo.InputError, match="too many names for MonteCarlo to follow"):
        synthetic.name_deltas(MANY, THIN[:9], maturity=1, rate=0, method=cdo.MonteCarlo(200))


def test_the_lattice_stays_within_its_limit():
    pool = cdo.Pool(notional=np.arange(1, 21) * 10**6 + np.arange(20), correlation=0.2, **NAME)
    with pytest.warns(cdo.AccuracyWarning, match="past the limit"):
        losses = cdo.loss_distribution(pool, method=cdo.Recursion(1e-12))
    assert len(losses.losses) <= limits.LATTICE.most


@few_hits_allowed
def test_many_tranches_need_no_table_of_all_by_all():
    stack, method = cdo.tranches(np.linspace(0, 0.1, 201)), cdo.MonteCarlo(2000)
    tracemalloc.start()
    every = cdo.loss_profile(HAMERLE, stack, factor=range(-5, 5), method=method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    few = cdo.loss_profile(HAMERLE, stack[150:153], factor=range(-5, 5), method=method)
    assert peak < 100e6
    assert every.expected_loss[150:153] == pytest.approx(few.expected_loss, abs=1e-12)


def repacked(kind, old, new):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(saved(kind))) as source, zipfile.ZipFile(file, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new), zipfile.ZIP_DEFLATED)
    return file.getvalue()


def parquet(frame):
    return frame.to_parquet(index=False)


@pytest.fixture
def small_files(monkeypatch):
    """The same checks as at full size, without writing gigabytes."""
    for limit in (limits.FILE_BYTES, limits.DEAL_BYTES, limits.CELLS, limits.NAMES):
        monkeypatch.setitem(vars(limit), "most", 100_000)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"pd\n" + b"0" * 200_000, "has 200,003 bytes"),
        (lambda: gzip.compress(b"0" * 10**7), "unpacks to too many bytes"),
        (lambda: repacked("xlsx", b"<sheetData>", b" " * 10**6 + b"<sheetData>"), "unpacks to"),
        (lambda: parquet(pd.DataFrame({"pd": np.zeros(10**6)})), "1,000,000 rows"),
        (lambda: parquet(pd.DataFrame({"pd": 0.1, "id": ["x" * 1000] * 5000})), "unpacks to"),
        (lambda: "pd,a,b" + "\n" * 50_000 + "0.1,1,2", "150,000 cells"),
        (lambda: "pd" + ",a" * 20_000 + "\n0.1", "20,001 columns"),
        (lambda: repacked("xlsx", b'r="H4"', b'r="H40000"'), "spans too many cells"),
    ],
)
def test_large_files(small_files, write, content, message):
    path = write(content())
    assert re.search(f"{message}.* the limit is", refusal(lambda: cdo.read_pool(path, horizon=5)))


def test_a_large_deal_file(small_files, write):
    path = write("format = 1" + "\n" * 100_000, "deal.toml")
    assert "a file of its own" in refusal(lambda: cdo.read_deal(path))


@pytest.mark.parametrize(
    "content",
    [
        lambda: repacked("xlsx", b'r="B2"', b'r="XFD1048576"'),
        lambda: repacked(
            "ods",
            b"<table:table-row><table:table-cell",
            b'<table:table-row table:number-rows-repeated="99999999">'
            b'<table:table-cell table:number-columns-repeated="99999"',
        ),
    ],
)
def test_a_small_workbook_that_spans_billions_of_cells(write, content):
    path = write(content())
    assert re.search("limit|not a workbook", refusal(lambda: cdo.read_pool(path, horizon=5)))


def test_the_docs_state_every_limit():
    page = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
    stated = [int(n.replace(",", "")) for n in re.findall(r"\| ([\d,]+) \|", page)]
    known = [limit.most for limit in vars(limits).values() if isinstance(limit, limits.Limit)]
    assert sorted(stated) == sorted(known)
