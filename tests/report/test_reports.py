"""Pages, charts, workbooks and CSV."""

import csv
import html
import io
import json
import os
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from playwright.sync_api import Error, sync_playwright
from typer.testing import CliRunner

import cdocore as cdo
from cdocore import cashflow
from cdocore.cli.main import app
from cdocore.report import charts
from cdocore.report.spreadsheets import as_text
from cdocore.risk.display import Tabular
from helpers import EXACT, HAMERLE, HAMERLE_STACK, MARKET, ROOT, slow
from specimens import every_result

EXAMPLES = ROOT / "examples"
NAMES = [
    "<script>alert(1)</script>",
    "[bold]x",
    "$x$",
    "=1+1",
    "_y",
    "@A1",
    "{{7*7}}",
    "\u6771\u4eac",
]


def run(command, status=0):
    result = CliRunner().invoke(app, command.split())
    assert result.exit_code == status, result.output
    return result


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome")
        found = next(filter(None, map(shutil.which, names)), None)
        plain = os.environ | {"LD_PRELOAD": ""}  # Chromium hangs under the sanitizers' runtime
        try:
            yield playwright.chromium.launch(executable_path=found, env=plain)
        except Error:
            if os.environ.get("CI"):
                raise
            pytest.skip("there is no Chromium; `playwright install chromium` fetches one")


#: Boxes of text that leave their chart or overlap, and tables that are wider than the page.
FAULTS = """() => {
  const faults = [], box = (element) => element.getBoundingClientRect();
  for (const svg of document.querySelectorAll('svg')) {
    const frame = box(svg), texts = [...svg.querySelectorAll('text')];
    if (frame.height < 100 || !svg.querySelector('path')) faults.push('an empty chart');
    texts.forEach((text, k) => {
      const a = box(text);
      if (a.left < frame.left - 2 || a.right > frame.right + 2 || a.top < frame.top - 2
          || a.bottom > frame.bottom + 2) faults.push('cut off: ' + text.textContent);
      for (const other of texts.slice(0, k)) {
        const b = box(other);
        if (Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
            && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3)
          faults.push(text.textContent + ' overlaps ' + other.textContent);
      }
    });
  }
  for (const table of document.querySelectorAll('table'))
    if (box(table).right > box(document.body).right + 1) faults.push(table.caption.textContent);
  return faults;
}"""


def opened(browser, path):
    """The page, once it is known to ask for nothing and to fit a screen and A4."""
    page, events = browser.new_context(offline=True).new_page(), []
    for event in ("request", "dialog", "console", "pageerror"):
        page.on(event, lambda what: events.append(getattr(what, "url", what)))
    page.goto(path.as_uri())
    for media, width in (("screen", 1280), ("print", 680)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate(FAULTS) == []
    assert events == [path.as_uri()]
    assert page.locator("script").count() == 0
    return page


@pytest.mark.parametrize("count", [pytest.param(1, marks=slow), 6, pytest.param(30, marks=slow)])
def test_the_page_in_a_browser(browser, tmp_path, count):
    stack = cdo.tranches(np.append(np.linspace(0, 0.2, count + 1)[:-1], 1))
    result = cdo.analyze(cdo.read_pool("loans.csv", horizon=5), stack, MARKET)
    result.to_html("page.html")
    page = opened(browser, tmp_path / "page.html")
    assert page.locator("svg").count() == 4 + -(-count // 9)
    cells = page.locator("table").first.locator("tbody td:nth-child(7)").all_inner_texts()
    assert_allclose(list(map(float, cells)), result.prices.fair, atol=5e-4)
    assert page.locator("h2").count() == 8


COMMANDS = [
    pytest.param("analyze deal.toml --paths 20000 --importance-sampling", marks=slow),
    "distribution deal.toml --times 1,5",
    "contributions deal.toml --paths 10000",
    "price index.toml --deltas --sensitivities --correlations 0.1,0.5 --coupon 0.01",
    "price index.csv --basket --maturity 1 --rate 0 --correlation 0.3",
    "calibrate index.toml",
    "cashflow clo.toml --paths 10000 --ledger",
    pytest.param("cashflow clo.toml --default-rate 0.1", marks=slow),
    "structural --volatility 0.2,0.3 --debt 70 --senior 50 --maturity 1,5,10 --rate 0.04",
    "structural --volatility 0.2 --ratings Aaa,Ba2 --maturity 5 --rate 0.04 --reference-volatility "
    "0.25 --reference-beta 1",
    "check loans.csv",
]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_writes_a_page_and_files(browser, tmp_path, command):
    result = run(f"{command} --report page.html --output out.xlsx")
    assert max(len(line) for line in result.stdout.splitlines() if "--base" not in line) <= 80
    page = opened(browser, tmp_path / "page.html")
    assert page.locator("svg").count() > 0
    assert not re.search(r"\bnan\b", page.inner_text("body"))
    titles = [sheet["A1"].value for sheet in openpyxl.load_workbook("out.xlsx")][1:]
    assert titles
    assert all(title in result.stdout or title == "How the file was read" for title in titles)


def test_the_findings_state_hamerles_figures():
    text = html.unescape(cdo.analyze(HAMERLE, HAMERLE_STACK, MARKET).to_html())
    mezzanine = EXACT["hamerle_100"]["tranches"][1]
    assert "expected to lose 1.95% of its notional by year 5" in text
    assert re.search(
        rf"the 4-6.5% tranche would cost .*it is worth {mezzanine['price_fair']:.2f}", text
    )
    assert text.index("expected to lose") < text.index("<table>") < text.index("<svg")


@pytest.mark.filterwarnings("ignore::cdocore.AccuracyWarning")
@pytest.mark.parametrize(
    "pool",
    [
        HAMERLE.replace(pd=0),
        pytest.param(HAMERLE.replace(pd=1, horizon=0.5), marks=slow),
        cdo.Pool(pd=0.1, horizon=5, recovery=0.4, correlation=1, recovery_std=0.48),
        cdo.SecondLayer([cdo.Holding(HAMERLE, HAMERLE_STACK[1], 1)] * 3),
    ],
    ids=["riskless", "lost", "one name", "second layer"],
)
def test_pages_of_odd_pools(pool):
    text = cdo.analyze(pool, HAMERLE_STACK, MARKET).to_html()
    assert "Inputs and method" in text
    assert not re.search(r"\bnan\b", text)


def test_output_files_hold_the_figures():
    command = "analyze deal.toml --paths 20000 --importance-sampling --output"
    printed = json.loads(run(f"{command} out.json --format json").stdout)
    assert json.loads(Path("out.json").read_text()) == printed
    losses = [tranche["expected_loss"] for tranche in printed["tranches"]]
    errors = [tranche["standard_error"]["expected_loss"] for tranche in printed["tranches"]]
    run(f"{command} out.csv")
    with Path("out.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["expected_loss"]) for row in rows] == losses
    assert [float(row["standard_error.expected_loss"]) for row in rows] == errors
    run(f"{command} out.XLSX")
    columns = {
        c[0].value: c[1:5] for c in openpyxl.load_workbook("out.XLSX")["Risk"].iter_cols(min_row=3)
    }
    assert_allclose([cell.value for cell in columns["Expected loss"]], losses, rtol=1e-14)
    assert_allclose(
        [cell.value for cell in columns["Expected loss: standard error"]], errors, rtol=1e-14
    )
    assert columns["Expected loss"][0].number_format == "0.000%"


def test_names_stay_text(browser, tmp_path):
    rows = "".join(f"{name},{name}{k},0.2\n" for name in NAMES for k in range(2))
    (tmp_path / "odd.csv").write_text(f"<b>$h$,id,pd\n{rows}", encoding="utf-8")
    pool = "odd.csv --horizon 5 --recovery 0.4 --correlation 0.2"
    command = f"contributions {pool} --by <b>$h$ --paths 5000"
    printed = run(f"{command} --report page.html --output out.xlsx").stdout
    run(f"{command} --output out.csv")
    run(f"analyze {pool} --tranches 0,0.1,1 --report whole.html")

    assert all(name[:14] in printed for name in NAMES)
    page = opened(browser, tmp_path / "page.html")
    assert set(NAMES) <= set(page.locator("tbody th").all_inner_texts())
    for shown in (page, opened(browser, tmp_path / "whole.html")):
        assert set(NAMES[1:]) <= {
            text.strip() for text in shown.locator("svg text").all_text_contents()
        }
        assert shown.locator("b").count() == 0
    cells = [c for sheet in openpyxl.load_workbook("out.xlsx") for row in sheet for c in row]
    assert set(NAMES) <= {cell.value for cell in cells if cell.data_type == "s"}
    assert not [cell for cell in cells if cell.data_type == "f"]
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        groups = [row["group"] for row in csv.DictReader(file)]
    assert groups == [f"'{name}" if name[0] in "=@" else name for name in NAMES]


REAL_NAMES = [
    "Nord\xa0SA",
    "\u6771\u4eac\u3000\u9280\u884c",
    "thin\u2009and\u202fnarrow",
    "Kredit\xadbank",
    "\u0645\u06cc\u200c\u0631\u0648\u062f",
    "\U0001f469\u200d\U0001f4bb Ltd",
    "zero\u200bwidth\u2060\ufeffs",
    "\u05d0\u05d1\u200f (1)\u200e",
    "a \u2067\u05d0 \u202ab\u202c\u2069",
    "private \ue000 new \U0002ebf0",
    "<r>A & B</r>",
    "<r><t>x</t></r>",
]


def texts_in(path):
    return [c.value for sheet in openpyxl.load_workbook(path) for row in sheet for c in row]


def test_names_come_out_as_they_went_in(tmp_path):
    def column(text, heading):
        return {row[heading] for row in csv.DictReader(io.StringIO(text))}

    rows = "".join(f"{name},0.5\n" for name in REAL_NAMES)
    (tmp_path / "real.csv").write_text(f"name,pd\n{rows}", encoding="utf-8")
    pool, names = "real.csv --horizon 5 --recovery 0.4 --correlation 0.2", set(REAL_NAMES)
    command = f"contributions {pool} --paths 5000 --top 20 --output"
    printed = run(f"{command} out.xlsx --report page.html").stdout
    run(f"{command} out.csv")
    run(f"{command} out.json")
    assert names <= set(texts_in("out.xlsx"))
    assert column(Path("out.csv").read_text("utf-8-sig"), "group") == names
    assert column(run(f"default-times {pool} --paths 50").stdout, "name") == names
    document = json.dumps(json.loads(Path("out.json").read_bytes()), ensure_ascii=False)
    page = Path("page.html").read_text("utf-8")
    result = cdo.risk_contributions(cdo.read_pool("real.csv", horizon=5, recovery=0, correlation=0))
    assert set(result.to_frame().index) == names
    for text in (document, html.unescape(page), repr(result), html.unescape(result._repr_html_())):
        assert [name for name in names if name not in text] == []
    assert "<r>" not in page
    assert not re.search(r"\\[xuU]\w\w", page + printed)


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("a\x1b[2J\x9b2J\x07\x7f", r"a\x1b[2J\x9b2J\x07\x7f"),
        ("a\r\n=1\u2028", r"a\r\n=1\u2028"),
        ("a\u202eb\u202c", r"a\u202eb\u202c"),
        ("a\u2067b", r"a\u2067b"),
        ("\u202b\u2066a\u202c", r"\u202b\u2066a\u202c"),
        ("a\ud800\uffff", r"a\ud800\uffff"),
        ("\xa0=1", "'\xa0=1"),
        ("\ufeff\u200b\u3000@A1", "'\ufeff\u200b\u3000@A1"),
        ("\t-1", r"'\t-1"),
    ],
)
def test_what_could_steer_or_run_is_disarmed(name, written):
    assert as_text(name) == written


def test_a_workbook_keeps_the_lines_of_a_name():
    pool = cdo.Pool(pd=0.3, horizon=1, recovery=0, correlation=0, ids=["Nord\nSA", "a\x1b"])
    cdo.risk_contributions(pool).to_excel("out.xlsx")
    assert {"Nord\nSA", r"a\x1b"} <= set(texts_in("out.xlsx"))


class OutdatedCall(UserWarning, DeprecationWarning):
    """As pyparsing has."""


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize(
    ("kind", "on_page", "said"),
    [
        (cdo.synthetic.CorrelationWarning, True, "warning: psst\n"),
        (DeprecationWarning, False, ""),
        (OutdatedCall, False, ""),
        (UserWarning, False, "warning: another library's UserWarning: psst\n"),
        (RuntimeWarning, False, "warning: another library's RuntimeWarning: psst\n"),
    ],
)
def test_only_our_own_warnings_are_reported(monkeypatch, kind, on_page, said):
    def warning(*arguments, real=np.cumsum, **options):
        warnings.warn("psst", kind, stacklevel=2)
        return real(*arguments, **options)

    Path("plain.csv").write_text("notional,pd,recovery,correlation\n1,0.1,0.4,0.2\n")
    monkeypatch.setattr(np, "cumsum", warning)
    result = run("distribution plain.csv --horizon 1 --report page.html --output out.xlsx")
    assert result.stderr == said
    assert ("psst" in Path("page.html").read_text("utf-8")) == on_page
    assert ("psst" in texts_in("out.xlsx")) == on_page
    with pytest.warns(kind, match="psst"):
        assert "psst" not in cdo.loss_distribution(HAMERLE).to_html()


def test_names_stay_text_in_legends():
    deal = cashflow.Deal([cashflow.Note(name, 10) for name in ["$\\frac{$", "$x$", "_y"]], 5)
    ax = cashflow.run(HAMERLE, deal).plot(Figure().subplots())
    ax.figure.draw_without_rendering()
    assert [text.get_text().replace("\\$", "$").strip() for text in ax.get_legend().texts] == [
        note.name for note in deal.notes
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--output out.txt", "must end in .xlsx or .csv or .json"),
        ("--report absent/page.html", "its folder does not exist"),
        ("--output loans.csv", "is an input"),
        ("--report page.html --tranches 0,2", "points"),
    ],
)
def test_a_mistake_writes_nothing(tmp_path, options, message):
    before = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    assert message in run(f"analyze deal.toml {options}", 2).stderr
    assert {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()} == before


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "out.json").write_text("old")
    before = set(tmp_path.iterdir())
    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in run("check loans.csv --output out.json", 2).stderr
    assert ((tmp_path / "out.json").read_text(), set(tmp_path.iterdir())) == ("old", before)


def kinds_of(base):
    return {kind for child in base.__subclasses__() for kind in {child} | kinds_of(child)}


@pytest.mark.filterwarnings("ignore::cdocore.AccuracyWarning")
@pytest.mark.parametrize("in_browser", [False, pytest.param(True, marks=slow)])
def test_every_result_has_a_chart_a_workbook_and_a_page(browser, tmp_path, in_browser):
    results = list(every_result())
    assert {kind for kind in kinds_of(Tabular) if not kind.__subclasses__()} <= set(
        map(type, results)
    )
    for result in results:
        ax = result.plot()
        assert all([ax.has_data(), ax.get_xlabel(), ax.get_ylabel()]), type(result)
        pyplot.close(ax.figure)
        result.to_excel("figures.xlsx")
        assert any(sheet.max_row > 3 for sheet in openpyxl.load_workbook("figures.xlsx"))
        if in_browser:
            result.to_html(path := tmp_path / f"{type(result).__name__}.html")
            opened(browser, path).close()


@pytest.mark.filterwarnings("ignore:too few")
def test_a_note_that_no_path_hit_is_not_called_riskless():
    deal = cashflow.Deal([cashflow.Note("A", 50)], 5)
    text = cashflow.simulate(HAMERLE, deal, method=cdo.MonteCarlo(1000)).to_html()
    assert "misses a payment on too few paths to tell how often" in text


def test_python_writes_the_tables_of_the_commands():
    def tables(path):
        sheets = openpyxl.load_workbook(path).worksheets[1:]
        return {s["A1"].value: list(s.values)[2:] for s in sheets if "file" not in s.title}

    file = cdo.read_deal("deal.toml")
    cdo.analyze(file.pool, file.stack, file.market).to_excel("ours.xlsx")
    run("analyze deal.toml --output theirs.xlsx")
    assert tables("ours.xlsx") == tables("theirs.xlsx")
    file = cdo.read_deal("clo.toml")
    ledger = cashflow.run(file.pool, file.deal, default_rate=0.1)
    ledger.to_excel("ours.xlsx")
    run("cashflow clo.toml --default-rate 0.1 --output theirs.xlsx")
    assert tables("ours.xlsx") == tables("theirs.xlsx")
    assert "The equity returns" in ledger.to_html()


def test_a_plain_page(browser, tmp_path):
    found = cdo.tranche_risk(HAMERLE, HAMERLE_STACK)
    found.to_html("page.html")
    cells = opened(browser, tmp_path / "page.html").locator("tbody td:nth-child(2)")
    assert_allclose(list(map(float, cells.all_inner_texts()))[:4], found.hit_probability, rtol=1e-4)


def test_charts_show_the_figures():
    result = cdo.analyze(HAMERLE, HAMERLE_STACK, MARKET)
    lines = result.plot(Figure().subplots()).lines
    assert_allclose([line.get_ydata() for line in lines], 100 * result.profile.expected_loss)
    (bins,) = result.distribution.plot(Figure().subplots()).patches
    heights = bins.get_data().values
    assert_allclose(heights, 100 * result.distribution.probabilities[: len(heights)])
    charts.tail([result.distribution], ax := Figure().subplots())
    x, y = ax.lines[0].get_data()
    assert y[np.searchsorted(x, 4)] == pytest.approx(100 * result.risk.hit_probability[1])
