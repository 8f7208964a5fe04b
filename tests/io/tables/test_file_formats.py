"""One small pool in every format; and curves, quotes and scales through the same reader."""

import csv
import datetime
import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import cdocore as cdo
from cdocore.io.tables.lines import split_columns

FRAME = pd.DataFrame(
    {
        "Loan ID": ["Café", "007", "C"],
        "Balance": [1500000.5, 250, 1],
        "PD": [0.02, 0.125, 0],
        "LGD": [0.6, 0.75, 0],
        "Desk": ["North", "South", "North"],
    }
)
ROWS = [list(FRAME), *FRAME.to_numpy().tolist()]
DRESSED = [["Loan book"], [], *ROWS[:2], [], *ROWS[2:], ["Total", 1500251.5]]
CLEAN = cdo.Pool(
    ids=FRAME["Loan ID"], notional=FRAME["Balance"], pd=FRAME["PD"], recovery=1 - FRAME["LGD"],
    labels={"Desk": FRAME["Desk"]}, horizon=5, correlation=0.2,
)  # fmt: skip


def read(source, **keywords):
    return cdo.read_pool(source, horizon=5, correlation=0.2, **keywords)


def xlsx(**sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for k, row in enumerate(rows):
                sheet.write_row(k, 1, row)
    return file.getvalue()


def xls(rows):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Loans")
    for k, row in enumerate(rows):
        for column, cell in enumerate(row):
            sheet.write(k, column, cell)
    book.save(file)
    return file.getvalue()


def ods(rows):
    file = io.BytesIO()
    pd.DataFrame([row + [None] * (5 - len(row)) for row in rows]).to_excel(
        file, engine="odf", header=False, index=False
    )
    return file.getvalue()


FILES = {
    "pool.xlsx": lambda: xlsx(Cover=[["Confidential"]], Loans=DRESSED),
    "text.xlsx": lambda: xlsx(
        Loans=[*ROWS[:1], ["Café", "1,500,000.50", "0.02", 0.6, "North"], *ROWS[2:]]
    ),
    "pool.xls": lambda: xls(DRESSED),
    "pool.ods": lambda: ods(DRESSED),
    "pool.json": lambda: FRAME.to_json(orient="records"),
    "lines.json": lambda: FRAME.to_json(orient="records", lines=True),
    "held.json.gz": lambda: gzip.compress(json.dumps({"loans": FRAME.to_dict("records")}).encode()),
    "pool.parquet": FRAME.to_parquet,
    "pool.tsv.gz": lambda: gzip.compress(FRAME.to_csv(sep="\t", index=False).encode()),
    "misnamed.xls": lambda: FRAME.to_csv(index=False),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_pool(write, name):
    assert read(write(FILES[name](), name)) == CLEAN


@pytest.mark.parametrize(
    "frame", [FRAME, FRAME.set_index("Loan ID"), FRAME.convert_dtypes(), FRAME.astype(str)]
)
def test_data_frames(frame):
    assert read(frame) == CLEAN


@given(
    st.lists(
        st.lists(st.text(' a1,"\n\xe9\xa0', max_size=3), min_size=2, max_size=2),
        min_size=1,
        max_size=3,
    ),
    st.booleans(),
)
@settings(max_examples=400)
def test_the_fast_splitter_agrees_with_the_csv_module(rows, quoted):
    text = "\n".join(",".join(f'"{cell}"' if quoted else cell for cell in row) for row in rows)
    if (columns := split_columns(text, ",", 2)) is not None:
        expected = [[cell.strip() for cell in row] for row in csv.reader(io.StringIO(text))]
        assert list(map(list, zip(*columns, strict=True))) == expected


def test_dates_in_a_workbook(write):
    path = write(xlsx(Loans=[["PD", "LGD", "Maturity"], [0.1, 0.5, datetime.date(2027, 1, 1)]]))
    assert_allclose(read(path, as_of="2026-01-01").maturity, [1])


def test_a_sheet_and_a_unit_by_hand(write):
    path = write(
        xlsx(Old=ROWS[:2], New=[["Loan ID", "Balance", "PD (%)", "LGD", "Desk"], *ROWS[1:]])
    )
    with pytest.raises(cdo.InputError, match=r"sheets 'Old', 'New'.*--sheet"):
        read(path)
    with pytest.warns(cdo.InputWarning, match="are these fractions"):
        assert_allclose(read(path, sheet="New").pd, FRAME["PD"] / 100)
    assert read(path, sheet="New", units={"pd": "fraction"}) == CLEAN


def drawn(draw):
    """A workbook whose one sheet is drawn by a function of it and of a maker of formats."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        draw(book.add_worksheet(), lambda text: book.add_format({"num_format": text}))
    return file.getvalue()


def test_a_workbook_its_csv_and_its_frame_give_one_pool(write):
    def draw(sheet, shown):
        sheet.merge_range(0, 0, 1, 0, "Name", None)
        sheet.merge_range(0, 1, 0, 2, "Cumulative PD (%)", None)
        sheet.write_row(1, 1, ["1Y", "5Y", "LGD", "Par", "Defaulted"])
        for row, cells in enumerate([["A", 2, 9], ["B", 0, 9], ["C", 3, 9], ["D", 3, 9]], start=2):
            sheet.write_row(row, 0, cells)
            sheet.write(row, 3, 45, shown('0.00"%"'))
            sheet.write(row, 4, 1000, shown("[$€-407]#,##0"))
        sheet.write(3, 1, 0.02, shown("0.00%"))
        sheet.merge_range(4, 5, 5, 5, "yes", None)

    text = "Name,Cumulative PD (%),,,,\n,1Y,5Y,LGD,Par,Defaulted\n"
    for name, chance, flag in (("A", 2, ""), ("B", "2.00%", ""), ("C", 3, "yes"), ("D", 3, "yes")):
        text += f'{name},{chance},9,45.00%,"€1,000",{flag}\n'
    pool = cdo.read_pool(write(drawn(draw)), horizon=1, correlation=0.2)
    assert_allclose([pool.pd, pool.recovery], [[0.02, 0.02, 1, 1], [0.55] * 4])
    for source in (write(text), pd.read_csv(io.StringIO(text))):
        assert cdo.read_pool(source, horizon=1, correlation=0.2, decimal=".") == pool


@pytest.mark.parametrize("heading", ["Upfront", "Spread", "Defaulted", "Margin", "LGD", None])
@pytest.mark.parametrize(
    ("formula", "stored", "shown"), [("=NA()", "#N/A", "#N/A"), ("=1/9", 0, "=1/9 .not calculated")]
)
def test_errors_and_uncalculated_formulas_are_refused_by_cell(
    write, heading, formula, stored, shown
):
    cells = {"Spread": 100, "Upfront": 0.01, "Defaulted": 0, "Margin": 0.03, "LGD": 0.5}

    def draw(sheet, _):
        for row, values in enumerate([cells, cells.values(), cells.values()]):
            sheet.write_row(row, 0, values)
        for k in (k for k, name in enumerate(cells) if heading in (name, None)):
            sheet.write_formula(2, k, formula, None, stored)

    with pytest.raises(cdo.InputError, match=f"'{heading or 'LGD'}' has '{shown}.*' on row 3"):
        read(write(drawn(draw)), rate=0.03)


def test_what_a_workbook_hides_or_merges_is_said(write):
    def draw(sheet, _):
        for row, cells in enumerate(ROWS):
            sheet.write_row(row, 0, cells)
        sheet.set_row(2, None, None, {"hidden": True})

    with pytest.warns(cdo.InputWarning, match=r"1 of 3 rows \(row 3\) are hidden"):
        assert read(write(drawn(draw))) == CLEAN
    assert len(read(write(drawn(draw)), where="Desk!=South")) == 2

    def merge(sheet, _):
        draw(sheet, _)
        sheet.merge_range(1, 1, 2, 1, 500, None)

    with pytest.raises(cdo.InputError, match="'500' on row 3; each must be an amount of its own"):
        read(write(drawn(merge)))


def zipped(name, content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: xlsx(A=[["Title"], *ROWS, ["D", 1, "soon", 0.5]]), "'soon' on row 6"),
        (lambda: xlsx(A=[*ROWS, ["D", 1, None, 0.5]]), "'' on row 5"),
        (lambda: xlsx(A=ROWS)[:900], "not a workbook"),
        (lambda: xls(ROWS)[:900], "not a workbook"),
        (lambda: zipped("notes.txt", "pd"), "not a workbook"),
        (lambda: b"PAR1 broken PAR1", "not a Parquet file"),
        (lambda: '[{"pd": 0.1, "lgd": 1}, {"pd": true, "lgd": 1}]', "'True' on record 2"),
        (lambda: '[{"pd": 0.1, "pd": 0.2}]', "key twice"),
        (lambda: '[{"pd": 0.1}', "not valid JSON"),
        (lambda: "[[0.1]]", "JSON records"),
    ],
)
def test_bad_files(write, content, message):
    with pytest.raises(cdo.InputError, match=message):
        read(write(content()))


@pytest.mark.parametrize(
    ("source", "message"),
    [(FRAME.assign(PD=[0.1, np.nan, 0]), "'' on row 2"), ([0.1], "a path or")],
)
def test_bad_frames(source, message):
    with pytest.raises(cdo.InputError, match=message):
        read(source)


@pytest.mark.parametrize(
    "content",
    [
        "Years,Rate\n0.5,0.03\n2,0.04\n",
        "Curve of today\n\nTenor;Zero rate (%)\n2Y;4,0\n6M;3,0\n",
        f"Months,Discount factor\n6,{np.exp(-0.015)}\n24,{np.exp(-0.08)}\n",
        xlsx(Curve=[["Maturity", "Yield"], ["6M", "3%"], [2, "4%"]]),
    ],
    ids=["clean", "dressed", "factors", "workbook"],
)
def test_discount_curves(write, content):
    curve = cdo.read_discount_curve(write(content))
    assert_allclose([curve.times, curve.rates], [[0.5, 2], [0.03, 0.04]])


@pytest.mark.parametrize(
    "content",
    [
        "Attachment,Detachment,Upfront,Spread\n0,0.03,0.25,0.05\n0.03,0.07,0,0.012\n",
        "Tranche;Upfront (%);Running (bp)\n3 - 7%;;120\n0-3%;25,0;500\n",
    ],
)
def test_quotes(write, content):
    quotes = cdo.read_quotes(write(content))
    assert quotes["stack"] == cdo.tranches([0, 0.03, 0.07])
    assert_allclose([quotes["spread"], quotes["upfront"]], [[0.05, 0.012], [0.25, 0]])


@pytest.mark.parametrize(
    ("reader", "content", "message"),
    [
        (cdo.read_discount_curve, "Tenor,Rate\n1Y,3.5\n", "--unit Rate=%"),
        (cdo.read_discount_curve, "Tenor,Rate\nsoon,0.03\n", "'soon' on line 2"),
        (cdo.read_discount_curve, "Rate\n0.03\n", "no column headed Tenor"),
        (cdo.read_quotes, "Tranche,Spread (bp)\nequity,500\n", "such as 3-7%"),
        (cdo.read_quotes, "Tranche,Spread (bp),Upfront\n0-3%,,\n3-7%,90,\n", "line 2.*a quote"),
    ],
)
def test_bad_curves_and_quotes(write, reader, content, message):
    with pytest.raises(cdo.InputError, match=message):
        reader(write(content))


def test_a_scale_in_a_workbook(write):
    path = write(xlsx(Scale=[["Ours"], ["Rating", 1, 5], ["A", 0.001, 0.01], ["B", 0.01, 0.1]]))
    assert_allclose(cdo.read_rating_scale(path, measure="expected_loss").at(5), [0.01, 0.1])
