"""Workbooks from blocks, and CSV from records. Users' text never becomes a formula."""

import csv
import functools
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from cdocore.report.blocks import Block, Fact, Line, Style, Table
from cdocore.report.documents import plain_values
from cdocore.risk.display import printable

#: A workbook's cell holds these as they are.
_BREAKS = "\t\n\u2028\u2029"


def as_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a CSV cell, even one that drops
    the invisible characters at its start."""
    seen = (c for c in text if not c.isspace() and unicodedata.category(c) != "Cf")
    return printable(f"'{text}" if next(seen, "") in tuple("=+-@") else text)


def _flat(value: Any, name: str = "") -> dict[str, Any]:
    if not isinstance(value, Mapping | list):
        return {name: as_text(value) if isinstance(value, str) else value}
    items = value.items() if isinstance(value, Mapping) else enumerate(value)
    prefix = f"{name}." if name else ""
    return {k: v for key, item in items for k, v in _flat(item, f"{prefix}{key}").items()}


def csv_bytes(records: Sequence[Mapping[str, Any]]) -> bytes:
    """The records as a CSV file. Nested fields get names such as ``standard_error.price``."""
    rows, text = [_flat(record) for record in plain_values(records)], io.StringIO()
    names = list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(as_text, names))
    writer.writerows([row.get(name) for name in names] for row in rows)
    # Without the mark, Excel reads other letters in a legacy code page.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


class _Workbook:
    def __init__(self, file: io.BytesIO) -> None:
        import xlsxwriter

        self.book = xlsxwriter.Workbook(file, {"in_memory": True})
        self.format = functools.cache(lambda **properties: self.book.add_format(properties))

    def sheet(self, title: str) -> Any:
        """Adds a sheet. Its name is the start of the title, in the letters that Excel allows."""
        name = re.sub(r"[^\w %-]", "", re.split("[,:;]", title)[0])[:28].strip()
        taken = [sheet.name.casefold() for sheet in self.book.worksheets()]
        names = (name, *(f"{name} {k}" for k in range(2, len(taken) + 2)))
        sheet = self.book.add_worksheet(next(n for n in names if n.casefold() not in taken))
        sheet.write_string(0, 0, printable(title), self.format(bold=True, font_size=13))
        return sheet

    def cell(self, sheet: Any, row: int, column: int, value: Any, style: Style | None) -> None:
        if style is None or value is None or not math.isfinite(value):
            text = style(value) if style else printable(str(value), _BREAKS)
            sheet.write_string(row, column, text)
            return
        form = "0.00E+00" if 0 < abs(value * style.factor) < 0.005 else style.cell_format
        if style.factor == 100:  # a fraction, shown as a percentage
            sheet.write_number(row, column, value, self.format(num_format=f"{form}%"))
        else:
            sheet.write_number(row, column, value * style.factor, self.format(num_format=form))

    def table(self, table: Table) -> Any:
        sheet = self.sheet(table.title)
        columns = [
            (table.first, table.labels, None),
            *((c.heading, c.values, c.style) for c in table.columns),
        ]
        columns += [
            (f"{c.heading}: standard error", c.errors, c.style)
            for c in table.columns
            if c.errors is not None and np.any(c.errors)
        ]
        head = self.format(bold=True, bottom=1, text_wrap=True, valign="top")
        for k, (heading, values, style) in enumerate(columns):
            sheet.write_string(2, k, printable(heading.replace("\n", " ")), head)
            for row, value in enumerate(values, start=3):
                self.cell(sheet, row, k, value, style)
        sheet.set_column(0, len(columns), 18)
        sheet.freeze_panes(3, 1)
        return sheet


def workbook_bytes(title: str, blocks: Iterable[Block]) -> bytes:
    """A sheet of facts, and one for each table with its remarks."""
    file = io.BytesIO()
    workbook = _Workbook(file)
    facts = sheet = workbook.sheet(title)
    facts.set_column(0, 0, 50)
    facts.set_column(1, 2, 18)
    ends = {facts.name: 2}
    for block in blocks:
        if isinstance(block, Table) and block.columns:
            sheet = workbook.table(block)
            ends[sheet.name] = len(block.labels) + 4
        elif isinstance(block, Line):
            workbook.cell(sheet, ends[sheet.name], 0, block.text, None)
            ends[sheet.name] += 1
        elif isinstance(block, Fact):
            cells = [(block.label, None), (block.value, block.style)]
            for k, cell in enumerate(cells + [(block.error, block.style)] * bool(block.error)):
                workbook.cell(facts, ends[facts.name], k, *cell)
            ends[facts.name] += 1
    workbook.book.close()
    return file.getvalue()
