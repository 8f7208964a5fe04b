"""The sheets of xlsx, xls and ods files."""

import contextlib
import io
import pickle
import re
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from cdocore.io.cells import TITLE_ROWS, Body, Sheet, as_text, evened
from cdocore.io.notes import Notes, option
from cdocore.model import limits
from cdocore.model.errors import InputError

_CHILD = Path(__file__).with_name("workbook_child.py")
_PIECE = 2**22


def _unpacked_size(data: bytes, notes: Notes) -> int:
    """Of an archive. It also notes where what an xlsx file shows is not what it holds."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(item.file_size for item in archive.infolist())
        limits.FILE_BYTES.check(size, "unpacks to")

        def holds(start: str, pattern: bytes) -> bool:
            for name in (name for name in archive.namelist() if name.startswith(start)):
                with archive.open(name) as file:
                    text = b""
                    while piece := file.read(_PIECE):
                        if re.search(pattern, text := text[-1000:] + piece):
                            return True
            return False

        if holds("xl/styles.xml", rb'formatCode="[^"]{0,500}(&quot; ?%&quot;|\\%)'):
            notes.cautions.append(
                "a cell format in it adds a percent sign as text, so 0.5 may be shown as 0.5%; "
                "numbers were read as they are stored, unless you say otherwise, as in "
                f"{option('units', '%', 'pd')}"
            )
        if holds("xl/worksheets/", rb'<row [^>]{0,500}hidden="(1|true)"'):
            notes.remarks.append("it has hidden rows, which are read like any others")
    return size


def _grids(data: bytes, size: int) -> dict[str, list[list[Any]]]:
    """Each sheet's rows; see `workbook_child`."""
    allowed = 2**31 + min(32 * size, 2**33), limits.CELLS.most, limits.FILE_BYTES.most
    command = [sys.executable, "-P", str(_CHILD), *map(str, (*allowed, *sys.path))]
    pipe, grids = subprocess.PIPE, dict[str, list[list[Any]]]()
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as child:
        assert child.stdin and child.stdout  # noqa: PT018
        try:
            with contextlib.suppress(BrokenPipeError), child.stdin:
                child.stdin.write(data)
            while (part := pickle.load(child.stdout))[0] is not None:
                grids.setdefault(part[0], []).extend(part[1])
        except (EOFError, pickle.UnpicklingError):
            raise InputError(
                "is a workbook that is damaged, or has cells so far apart that it is past the "
                "limit on memory; save the table alone, or as CSV"
            ) from None
        finally:
            child.kill()
    if limit := {"cells": limits.CELLS, "letters": limits.FILE_BYTES}.get(part[1]):
        raise limit.passed("spans")
    if part[1]:
        raise InputError(f"is not a workbook that can be read ({part[1]})")
    return grids


def workbook_sheets(data: bytes, notes: Notes) -> list[Sheet]:
    try:
        size = _unpacked_size(data, notes) if data.startswith(b"PK") else len(data)
    except InputError:
        raise
    except Exception as error:  # zipfile has a dozen kinds for damaged data
        raise InputError(f"is not a workbook that can be read ({error})") from None
    try:
        grids = _grids(data, size)
    except OSError as error:
        raise InputError(
            f"needs a Python process to read it, which did not start ({error}); read it with "
            "pandas, and pass the DataFrame"
        ) from None

    def sheet(name: str, rows: list[list[Any]]) -> Sheet:
        def body(position: int, width: int) -> Body:
            # Notes beside a table are no part of it.
            columns, uneven = evened((row[:width] for row in rows[position + 1 :]), width)
            return Body(columns, np.arange(position + 1, len(rows)) + 1, uneven)

        return Sheet([list(map(as_text, row)) for row in rows[:TITLE_ROWS]], body, name=name)

    return [sheet(name, rows) for name, rows in grids.items()]
