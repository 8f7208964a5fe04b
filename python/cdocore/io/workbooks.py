"""The sheets of xlsx, xls and ods files."""

import io
import re
import zipfile
from typing import Any

import numpy as np

from cdocore.io.cells import MOST_CELLS, TITLE_ROWS, Body, Sheet, as_text, evened
from cdocore.io.notes import Notes, option
from cdocore.io.text import MOST_BYTES
from cdocore.model.errors import InputError


def _require_modest(data: bytes) -> None:
    """A small workbook can unpack to a huge one, or put one cell in its far corner."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(item.file_size for item in archive.infolist()) > MOST_BYTES:
            raise InputError("unpacks to more than 1 GiB, which is the limit")
        for item in archive.infolist():
            if item.filename.startswith("xl/worksheets/"):
                content = archive.read(item)
                letters = max(
                    re.findall(rb' r="([A-Z]{2,})\d', content),
                    key=lambda c: (len(c), c),
                    default=b"Z",
                )
                columns = sum((letter - 64) * 26**k for k, letter in enumerate(letters[::-1]))
                last = re.search(rb' r="[A-Z]*(\d+)"', content[max(content.rfind(b"<row"), 0) :])
                if last and columns * int(last[1]) > MOST_CELLS:
                    raise InputError(
                        f"has a sheet that spans more than {MOST_CELLS:,} cells, which is the limit"
                    )


def _note_appearances(data: bytes, notes: Notes) -> None:
    """Where what an xlsx file shows is not what it holds."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {
            n: archive.read(n)
            for n in archive.namelist()
            if n.startswith(("xl/styles", "xl/worksheets/"))
        }
    if re.search(rb'formatCode="[^"]*(&quot; ?%&quot;|\\%)', parts.pop("xl/styles.xml", b"")):
        notes.cautions.append(
            "a cell format in it adds a percent sign as text, so 0.5 may be shown as 0.5%; numbers "
            "were read as they are stored, unless you say otherwise, as in "
            f"{option('units', '%', 'pd')}"
        )
    if any(re.search(rb'<row [^>]*hidden="(1|true)"', content) for content in parts.values()):
        notes.remarks.append("it has hidden rows, which are read like any others")


def workbook_sheets(data: bytes, notes: Notes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _require_modest(data)
            _note_appearances(data, notes)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # the library's panics are no Exception
        raise InputError(f"is not a workbook that can be read ({error})") from None

    def sheet(name: str, rows: list[list[Any]]) -> Sheet:
        def body(position: int, width: int) -> Body:
            # Notes beside a table are no part of it.
            below = [row[:width] for row in rows[position + 1 :]]
            return evened(below, position + 2 + np.arange(len(below)), width)

        return Sheet([list(map(as_text, row)) for row in rows[:TITLE_ROWS]], body, name=name)

    return [sheet(name, rows) for name, rows in grids.items()]
