"""A workbook's cells are read as its user sees them."""

import datetime
import io
import os
import re
import struct
import subprocess
import sys
import tracemalloc
import zipfile

import openpyxl
import pytest
import xlsxwriter
import xlwt

import cdocore as cdo
from cdocore.io.tables.cells import Marked
from cdocore.io.tables.reading_log import ReadingLog
from cdocore.io.tables.workbooks import workbooks
from cdocore.io.tables.workbooks.formats import marker
from cdocore.io.tables.workbooks.workbooks import workbook_sheets


def sheets(data):
    log = ReadingLog()
    found = workbook_sheets(data, log)
    assert log == ReadingLog()
    return found


def rows(data):
    sheet = sheets(data)[0]
    return list(map(list, zip(*sheet.body(-1, len(sheet.start[0])).columns, strict=True)))


def xlsx(fill):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        fill(book, book.add_worksheet("Loans"))
    return file.getvalue()


def xls(fill):
    book, file = xlwt.Workbook(), io.BytesIO()
    fill(book, book.add_sheet("Loans"))
    book.save(file)
    return file.getvalue()


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def edited(data, part, change):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    [name] = [name for name in parts if name.endswith(part)]
    assert change(parts[name]) != parts[name]
    return zipped(parts | {name: change(parts[name])})


def with_cells(xml, code="0%"):
    """An xlsx file with these rows, in which style 1 has the format."""
    data = xlsx(lambda book, sheet: sheet.write(0, 0, 1, book.add_format({"num_format": code})))
    return edited(data, "sheet1.xml", lambda text: re.sub("<row .*</row>", xml, text))


def ods(table, styles="", more="", manifest=""):
    kinds = ("office", "table", "text", "style", "number", "calcext", "manifest")
    spaces = " ".join(f'xmlns:{k}="urn:oasis:names:tc:opendocument:xmlns:{k}:1.0"' for k in kinds)
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": f"<manifest:manifest {spaces}><manifest:file-entry>{manifest}"
            "</manifest:file-entry></manifest:manifest>",
            "content.xml": f"<office:document-content {spaces}><office:automatic-styles>{styles}"
            "</office:automatic-styles><office:body><office:spreadsheet>"
            f'<table:table table:name="Loans">{table}</table:table>{more}</office:spreadsheet>'
            "</office:body></office:document-content>",
        }
    )


def ods_row(*cells, facts=""):
    return f"<table:table-row {facts}>{''.join(cells)}</table:table-row>"


def ods_cell(facts="", shown=None):
    inside = "" if shown is None else f"<text:p>{shown}</text:p>"
    return f"<table:table-cell {facts}>{inside}</table:table-cell>"


def ods_number(value, facts="", kind="float", shown=None):
    return ods_cell(f'office:value-type="{kind}" office:value="{value}" {facts}', shown)


FORMATS = {
    "General": 0.5,
    "0%": Marked(0.5, "%"),
    "0.00%": Marked(0.5, "%"),
    '0.0%;[Red]-0.0%;"-"': Marked(0.5, "%"),
    '0.00"%"': Marked(0.005, "%"),
    r"0.00\%": Marked(0.005, "%"),
    '0.0" % p.a."': Marked(0.005, "%"),
    "0.0_%": 0.5,
    '0"bp"': Marked(0.00005, "bp"),
    r"0\ \b\p\s": Marked(0.00005, "bp"),
    "$#,##0.00": Marked(0.5, "$"),
    '_("$"* 0.0_);_("$"* (0.0);_("$"* "-"_);_(@_)': Marked(0.5, "$"),
    "#,##0.00 [$€-407]": Marked(0.5, "€"),
    r"#,##0\ _€": 0.5,
    r"\£0": Marked(0.5, "£"),
    "[$¥-411]#,##0": Marked(0.5, "¥"),
    "[$CHF] 0": Marked(0.5, "CHF"),
    '0 "GBP"': Marked(0.5, "GBP"),
    '"R$" 0': Marked(0.5, "R$"),
    "[$-409]0.00": 0.5,
    '0 "YRS"': 0.5,
    '0.0"x"': 0.5,
}


def formats_in_xlsx(book, sheet):
    for k, code in enumerate(FORMATS):
        sheet.write(k, 27, 0.5, book.add_format({"num_format": code}))


def formats_in_xls(_, sheet):
    for k, code in enumerate(FORMATS):
        sheet.write(k, 27, 0.5, xlwt.easyxf(num_format_str=code))


@pytest.mark.parametrize("make", [lambda: xlsx(formats_in_xlsx), lambda: xls(formats_in_xls)])
def test_formats(make):
    [sheet] = sheets(make())
    assert dict(zip(FORMATS, sheet.body(-1, 28).columns[27], strict=True)) == FORMATS
    assert [row[27] for row in sheet.start[:5]] == ["0.5", "50%", "50%", "50%", "0.5%"]


@pytest.mark.parametrize(
    ("code", "value", "cell"),
    [
        ("0%;0.0", 0, Marked(0, "%")),
        ("0%;0.0", -2, -2),
        ('0%;(0%);"-"', 0, Marked(0, "%")),
        ("0%;;", -2, Marked(-2, "%")),
        ('0";"%', 2, Marked(2, "%")),
        ('[<1]0.0%;0.0"%"', 0.02, Marked(0.02, "%")),
        ('[<1]0.0%;0.0"%"', 2, Marked(0.02, "%")),
        ('[>=100]0;[>=1]0"bp";0%', 50, Marked(0.005, "bp")),
    ],
)
def test_the_section_of_a_format_depends_on_the_number(code, value, cell):
    assert marker(code)(value) == cell


def test_only_numbers_are_marked():
    day = datetime.date(2030, 6, 20)

    def fill(book, sheet):
        sheet.set_column(0, 2, None, book.add_format({"num_format": 10}))
        sheet.set_row(1, None, book.add_format({"num_format": 7}))
        sheet.write_row(0, 0, [0.02, "n/a", True, 3])
        sheet.write_row(1, 0, [1, "", 2])
        sheet.write(1, 3, day, book.add_format({"num_format": "[$-409]d-mmm-yy"}))

    assert rows(xlsx(fill)) == [
        [Marked(0.02, "%"), "n/a", True, 3],
        [Marked(1, "$"), "", Marked(2, "$"), day],
    ]


def test_a_format_in_the_first_style_holds_for_cells_that_name_none():
    data = with_cells('<row r="1"><c r="A1"><v>2</v></c><c r="B1" s="1"><v>3</v></c></row>', "0.0")
    data = edited(data, "styles.xml", lambda text: text.replace('numFmtId="0"', 'numFmtId="9"'))
    assert rows(data) == [[Marked(2, "%"), 3]]


CELLS = (
    '<row r="1" s="1"><c r="A1" s="1" t="n"><v>0.5</v></c><c r="B1"><v>2</v></c></row>'
    '<row r="2" hidden="1"><c r="A2" t="e"><v>#N/A</v></c><c r="B2"><f>A1&amp;1</f><v>0</v></c>'
    '</row><row r="3" hidden="false"><c r="A3" t="inlineStr"><is><t>t="e" s="1" hidden="1"</t>'
    '</is></c><c r="B3" s="1"><f>A1</f><v>0.5</v></c></row>'
)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text + "\n",
        lambda text: re.sub(r"<(/?)(?=\w)", r"<\1x:", text).replace("xmlns=", "xmlns:x="),
        lambda text: re.sub(r' r="\w+"', "", text),
        lambda text: re.sub(r' r="(B\d|2)"', "", text),
        lambda text: re.sub(r'( r="\w+")([^>]*)', r"\2\1", text),
        lambda text: text.replace('s="1" t="n"', 't="n"\ns="1"'),
        lambda text: re.sub(r"<(c|row) [^>]*", lambda tag: tag[0].replace('"', "'"), text),
        lambda text: text.replace("><", ">\n  <"),
    ],
    ids=["usual", "prefixes", "no r", "some r", "r last", "s last", "apostrophes", "indented"],
)
def test_any_spelling_of_the_xml(change):
    [sheet] = sheets(edited(with_cells(CELLS), "sheet1.xml", change))
    assert sheet.hidden_rows == (2,)
    assert sheet.body(-1, 2).columns == [
        [Marked(0.5, "%"), "#N/A", 't="e" s="1" hidden="1"'],
        [2, "=A1&1 (not calculated)", Marked(0.5, "%")],
    ]


def test_formats_in_ods():
    def style(name, kind, inside):
        return (
            f'<number:{kind}-style style:name="N{name}">{inside}</number:{kind}-style><style:style '
            f'style:name="{name}" style:family="table-cell" style:data-style-name="N{name}"/>'
        )

    digits = "<number:number/>"
    positive = '<style:map style:condition="value()&gt;=0" style:apply-style-name="Nreal"/>'
    styles = (
        style("real", "percentage", f"{digits}<number:text>%</number:text>")
        + style("text", "number", f"{digits}<number:text>%</number:text>")
        + style("bp", "number", f"{digits}<number:text> bp</number:text>")
        + style("euro", "currency", f"{digits}<number:currency-symbol>€</number:currency-symbol>")
        + style("local", "currency", f"<number:currency-symbol/>{digits}")
        + style("split", "number", digits + positive)
        + '<style:style style:name="heir" style:family="table-cell" style:parent-style-name="bp"/>'
    )
    cells = [
        (ods_number(2), Marked(0.02, "%")),  # by its column's style
        (ods_number(2), 2),
        (ods_number(2, kind="percentage"), Marked(2, "%")),
        (ods_number(2, 'table:style-name="heir"'), Marked(0.0002, "bp")),
        (ods_number(2, 'table:style-name="local"', "currency", "$2.00"), Marked(2, "$")),
        (ods_number(2, 'table:style-name="euro"', "currency"), Marked(2, "€")),
        (ods_number(2, 'office:currency="CHF"', "currency"), Marked(2, "CHF")),
        (ods_number(-2, 'table:style-name="split"'), -2),
        (
            ods_number(2, 'table:style-name="split" table:number-columns-repeated="2"'),
            Marked(2, "%"),
        ),
    ]
    table = '<table:table-column table:default-cell-style-name="text"/>' + ods_row(
        *(xml for xml, _ in cells), facts='table:number-rows-repeated="2"'
    )
    assert rows(ods(table, styles)) == 2 * [[cell for _, cell in cells] + [Marked(2, "%")]]


def test_rows_of_an_ods_file_that_differ_only_in_their_values():
    kinds = ["percentage"] * 3 + ["float"] * 2 + ["percentage"] * 2
    table = "".join(ods_row(ods_number(k, kind=kind, shown=k)) for k, kind in enumerate(kinds))
    assert rows(ods(table)) == [[k if k in (3, 4) else Marked(k, "%")] for k in range(7)]


def errors_in_xlsx(_, sheet):
    sheet.write(1, 1, 5)
    for row, column, error in [(0, 0, "#REF!"), (1, 2, "#DIV/0!"), (2, 0, "#N/A"), (2, 1, "#N/A")]:
        sheet.write_formula(row, column, "=X1", None, error)


def errors_in_xls(_, sheet):
    sheet.write(1, 1, 5)
    for row, column, error in [(0, 0, 0x17), (1, 2, 0x07), (2, 0, 0x2A), (2, 1, 0x2A)]:
        sheet.row(row).set_cell_error(column, error)


def errors_in_ods():
    error = 'table:formula="of:=[.X1]" office:value-type="string" office:string-value=""'
    older = ods_number(0, 'table:formula="of:=1/0"', shown="#DIV/0!")
    return ods(
        ods_row(ods_cell(f'{error} calcext:value-type="error"', "#REF!"))
        + ods_row(ods_cell(), ods_number(5), older)
        + ods_row(ods_cell(f'{error} table:number-columns-repeated="2"', "#N/A"))
    )


@pytest.mark.parametrize(
    "make", [lambda: xlsx(errors_in_xlsx), lambda: xls(errors_in_xls), errors_in_ods]
)
def test_errors_are_their_text(make):
    assert rows(make()) == [["#REF!", "", ""], ["", 5, "#DIV/0!"], ["#N/A", "#N/A", ""]]


def formulas(_, sheet):
    sheet.write_formula(0, 0, "=B2*C2")
    sheet.write_formula(0, 1, "=B2*C2", None, 0.25)
    sheet.write_formula(0, 2, "=B2<C2", None, False)
    sheet.write_formula(0, 3, "=VLOOKUP(A2,Ratings!$A$1:$B$100,2,FALSE)")
    sheet.write_array_formula(0, 4, 0, 5, "{=A2:B2}")


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_formulas_that_xlsxwriter_stored_as_zero(mode):
    [row] = rows(xlsx(lambda book, sheet: (book.set_calc_mode(mode), formulas(book, sheet))))
    assert row[:3] == ["=B2*C2 (not calculated)", 0.25, False]
    assert row[3] == "=VLOOKUP(A2,Ratings!... (not calculated)"
    assert len(row[3]) == 40
    assert row[4:] == 2 * ["=A2:B2 (not calculated)"]


def test_formulas_that_openpyxl_stored_without_a_value():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append([1, "=A1*2"])
    book.active.append(["=A1"])
    book.calculation.fullCalcOnLoad = False
    book.save(file)
    assert rows(file.getvalue()) == [[1, "=A1*2 (not calculated)"], ["=A1 (not calculated)", ""]]


@pytest.mark.parametrize(
    ("part", "old", "new"),
    [
        ("workbook.xml", ' fullCalcOnLoad="1"', ""),
        ("workbook.xml.rels", "</Rel", '<Relationship Id="c" Type="/calcChain" Target="c"/></Rel'),
    ],
)
def test_calculated_formulas_keep_a_zero_or_an_empty_text(part, old, new):
    data = with_cells(
        '<row r="1"><c r="A1" t="str"><f>""</f><v></v></c><c r="B1" s="1"><f>1-1</f><v>0</v></c>'
        '<c r="C1"><f t="shared" si="0"/><v>0</v></c></row>'
    )
    assert rows(data) == [[f"={f} (not calculated)" for f in ('""', "1-1", "...")]]
    assert rows(edited(data, part, lambda text: text.replace(old, new))) == [
        ["", Marked(0, "%"), 0]
    ]


def test_formulas_in_ods():
    formula = 'table:formula="of:=SUM([.B2:.C2])"'
    row = ods_row(ods_cell(formula, ""), ods_number(0, formula, shown="0"), ods_cell(formula))
    assert rows(ods(row)) == [["", 0, "=SUM(B2:C2) (not calculated)"]]


def merged_in_xlsx(book, sheet):
    sheet.merge_range(0, 0, 0, 1, "Title")
    sheet.merge_range(1, 0, 3, 1, 0.5, book.add_format({"num_format": "0%"}))
    sheet.write_column(0, 2, [1, 2, 3, 4])


def merged_in_xls(_, sheet):
    sheet.write_merge(0, 0, 0, 1, "Title")
    sheet.write_merge(1, 3, 0, 1, 0.5, xlwt.easyxf(num_format_str="0%"))
    for k in range(4):
        sheet.write(k, 2, k + 1)


def merged_in_ods(height=3):
    covered, wide = "<table:covered-table-cell/>", 'table:number-columns-spanned="2"'
    tall = ods_number(0.5, f'{wide} table:number-rows-spanned="{height}"', "percentage")
    firsts = [ods_cell(f'office:value-type="string" {wide}', "Title"), tall, covered, covered]
    return ods("".join(ods_row(c, covered, ods_number(k + 1)) for k, c in enumerate(firsts)))


@pytest.mark.parametrize(
    "make",
    [
        lambda: xlsx(merged_in_xlsx),
        lambda: xls(merged_in_xls),
        merged_in_ods,
        lambda: merged_in_ods(10**12),
        lambda: edited(xlsx(merged_in_xlsx), "sheet1.xml", lambda t: t.replace(":B4", ":B1048576")),
    ],
    ids=["xlsx", "xls", "ods", "huge ods", "huge xlsx"],
)
def test_merged_cells_repeat_downwards_only(make):
    data = make()
    tracemalloc.start()
    [sheet] = sheets(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6
    assert sheet.start == [["Title", "", "1"], *(["50%", "", k] for k in "234")]
    body = sheet.body(0, 3)
    assert body.columns == [3 * [Marked(0.5, "%")], 3 * [""], [2, 3, 4]]
    assert (body.rows.tolist(), body.merged) == ([2, 3, 4], {0: [3, 4]})
    assert sheet.body(2, 3).merged == {0: [4]}


def hidden_in_xlsx(book, sheet):
    sheet.write_column(0, 0, range(5))
    for row in (1, 2, 50):
        sheet.set_row(row, options={"hidden": True})
    book.add_worksheet("Old & <new>").hide()
    book.add_worksheet("Older").very_hidden()


def hidden_in_xls(book, sheet):
    for row in range(5):
        sheet.write(row, 0, row)
        sheet.row(row).hidden = row in (1, 2)
    book.add_sheet("Old & <new>").visibility = 1
    book.add_sheet("Older").visibility = 2


def hidden_in_ods():
    states = ["visible", "collapse", "filter", "visible", "visible"]
    table = "".join(ods_row(ods_number(1), facts=f'table:visibility="{s}"') for s in states)
    table += ods_row(facts='table:visibility="collapse" table:number-rows-repeated="1000000"')
    style = (
        '<style:style style:name="off" style:family="table">'
        '<style:table-properties table:display="false"/></style:style>'
    )
    more = "".join(
        f'<table:table table:name="{name}" table:style-name="off"></table:table>'
        for name in ("Old &amp; &lt;new>", "Older")
    )
    return ods(table, style, more)


@pytest.mark.parametrize(
    "make", [lambda: xlsx(hidden_in_xlsx), lambda: xls(hidden_in_xls), hidden_in_ods]
)
def test_hidden_sheets_and_rows(make):
    assert [(sheet.name, sheet.hidden, sheet.hidden_rows) for sheet in sheets(make())] == [
        ("Loans", False, (2, 3)),
        ("Old & <new>", True, ()),
        ("Older", True, ()),
    ]


def test_a_chart_sheet_has_no_rows():
    def fill(book, sheet):
        sheet.write(0, 0, 0.5, book.add_format({"num_format": "0%"}))
        chart = book.add_chart({"type": "line"})
        chart.add_series({"values": "=Loans!$A$1:$A$1"})
        book.add_chartsheet("Chart").set_chart(chart)

    assert [sheet.start for sheet in sheets(xlsx(fill))] == [[["50%"]], []]


def locked_xlsx():
    """An OLE container whose stream has the name that Excel gives an encrypted archive."""
    data, name = xls(merged_in_xls), "EncryptedPackage\0".encode("utf-16-le")
    at = data.index("Workbook".encode("utf-16-le"))
    return data[:at] + name.ljust(64, b"\0") + struct.pack("<H", len(name)) + data[at + 66 :]


def locked_xls():
    """The record that announces a cipher takes the place of the one that names the last user."""
    header = struct.pack("<HH", 0x5C, 112)
    return xls(merged_in_xls).replace(header + b"None", struct.pack("<4H", 0x2F, 112, 1, 1))


@pytest.mark.parametrize(
    "make", [locked_xlsx, locked_xls, lambda: ods("", manifest="<manifest:encryption-data/>")]
)
def test_a_password(make):
    with pytest.raises(cdo.InputError, match=r"with a password.*save it without one"):
        sheets(make())


def test_an_xlsb_file_is_read_with_a_caution():
    def record(kind, body=b""):
        return (
            (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7]))
            + bytes([len(body)])
            + body
        )

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def relation(kind, target):
        return (
            '<Relationships><Relationship Id="rId1" Type="http://schemas.openxmlformats.org/'
            f'officeDocument/2006/relationships/{kind}" Target="{target}"/></Relationships>'
        )

    cells = record(0, bytes(17)) + record(5, bytes(8) + struct.pack("<d", 0.5))
    data = zipped(
        {
            "_rels/.rels": relation("officeDocument", "xl/workbook.bin"),
            "xl/_rels/workbook.bin.rels": relation("worksheet", "worksheets/sheet1.bin"),
            "xl/workbook.bin": record(156, bytes(8) + wide("rId1") + wide("A"))
            + record(144)
            + record(157),
            "xl/worksheets/sheet1.bin": record(148, bytes(16)) + record(145) + cells + record(146),
        }
    )
    [sheet] = workbook_sheets(data, log := ReadingLog())
    assert sheet.start == [["0.5"]]
    assert "save it as xlsx" in log.warnings[0]


def test_an_xls_file_with_damaged_styles_is_read_with_a_caution():
    number = struct.pack("<4H", 0x27E, 10, 0, 0)  # the record of A1, up to its style
    data = xls(lambda _, sheet: sheet.write(0, 0, 7))
    at = data.index(number) + len(number)
    [sheet] = workbook_sheets(data[:at] + b"\xff\x0f" + data[at + 2 :], log := ReadingLog())
    assert sheet.start == [["7"]]
    assert "save it as xlsx" in log.warnings[0]


def test_a_formula_far_away_counts_towards_the_limit():
    data = with_cells('<row r="1048576"><c r="XFD1048576"><f>1</f></c></row>')
    with pytest.raises(cdo.InputError, match="spans too many cells"):
        sheets(data)


SCRIPT = """
import sys
from pathlib import Path
from cdocore.io.tables.workbooks import child as workbook_child
from cdocore.io.tables.workbooks import workbooks
del workbook_child.parts  # so only a child process can read them
for name in sys.argv[1:]:
    print(workbooks.workbook_sheets(Path(name).read_bytes(), None)[0].start[1])
"""


def test_modules_beside_the_script_and_start_up_code_that_prints(tmp_path):
    for name in ("resource", "mmap", "xml"):
        (tmp_path / f"{name}.py").write_text("mine = True")
    (tmp_path / "sitecustomize.py").write_text("print('Welcome')")
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "a.xlsx").write_bytes(xlsx(merged_in_xlsx))
    (tmp_path / "a.xls").write_bytes(xls(merged_in_xls))
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    printed = subprocess.check_output(
        [sys.executable, "script.py", "a.xlsx", "a.xls"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": path},
        text=True,
    )
    assert printed.splitlines() == ["Welcome", *2 * ["['50%', '', '2']"]]


@pytest.fixture
def started(monkeypatch):
    programs, start = [], subprocess.Popen

    def noting(command, **keywords):
        programs.append(command[0])
        return start(command, **keywords)

    monkeypatch.setattr(subprocess, "Popen", noting)
    return programs


def test_a_frozen_host_starts_nothing(monkeypatch, started):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    for data in (xlsx(merged_in_xlsx), xls(merged_in_xls), merged_in_ods()):
        assert rows(data)[3] == [Marked(0.5, "%"), "", 4]
    with pytest.raises(cdo.InputError, match="not a workbook"):
        sheets(xls(merged_in_xls)[:900])
    assert started == []


@pytest.mark.parametrize("installed", [True, False])
def test_an_embedding_host_is_not_started_again(monkeypatch, tmp_path, started, installed):
    (host := tmp_path / "python-host").touch(0o755)
    monkeypatch.setattr(sys, "executable", str(host))
    if not installed:
        monkeypatch.setattr(sys, "base_exec_prefix", str(tmp_path))
    assert rows(xlsx(merged_in_xlsx))[3] == [Marked(0.5, "%"), "", 4]
    assert len(started) == installed
    assert str(host) not in started


@pytest.mark.parametrize("content", ["", "#!/bin/sh\nexit 1"])
def test_an_interpreter_that_does_not_work(monkeypatch, tmp_path, content):
    (python := tmp_path / "python").write_text(content)
    python.chmod(0o755)
    monkeypatch.setattr(workbooks, "_interpreter", lambda: python)
    assert rows(xlsx(merged_in_xlsx))[3] == [Marked(0.5, "%"), "", 4]
