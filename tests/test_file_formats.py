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
from cdocore.io.lines import split_columns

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
    with pytest.raises(cdo.InputError, match="percentages or fractions that are shown as such"):
        read(path, sheet="New")
    assert read(path, sheet="New", units={"pd": "fraction"}) == CLEAN


def test_a_percent_sign_that_is_only_a_format(write):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["PD", "LGD"])
        sheet.write_row(1, 0, [0.5, 1], book.add_format({"num_format": '0.00"%"'}))
    with pytest.warns(cdo.InputWarning, match="adds a percent sign as text"):
        read(write(file.getvalue()))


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
