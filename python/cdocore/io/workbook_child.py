"""A script that unpacks a workbook, in a process of its own. It imports nothing of cdocore.

A damaged workbook can make the library that reads it abort, or ask for all memory. Arguments: the
bytes of memory allowed, the most cells, the most letters, and the import path. The workbook comes
on standard input. Pickles of (sheet, some rows) go out, and then (None, any cause of failure).
"""

import io
import mmap
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_ROWS = 5000


def _confine(allowed: int) -> None:
    if sys.platform == "linux":  # other systems do not enforce it
        import contextlib
        import resource

        with contextlib.suppress(OSError, ValueError):
            used = int(Path("/proc/self/statm").read_text().split()[0]) * mmap.PAGESIZE
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (used + allowed, used + allowed))


def _parts(data: bytes, cells: int, letters: int) -> Iterator[tuple[str | None, Any]]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        bottom, right = sheet.end or (0, 0)
        if (cells := cells - (bottom + 1) * (right + 1)) < 0:
            yield None, "cells"
            return
        rows = sheet.to_python(skip_empty_area=False)
        for start in range(0, max(len(rows), 1), _ROWS):
            part = rows[start : start + _ROWS]
            letters -= sum(len(cell) for row in part for cell in row if isinstance(cell, str))
            if letters < 0:
                yield None, "letters"
                return
            yield name, part
    yield None, ""


def _main() -> None:
    memory, cells, letters = map(int, sys.argv[1:4])
    sys.path[:] = sys.argv[4:]
    data = sys.stdin.buffer.read()
    _confine(memory)
    try:
        for part in _parts(data, cells, letters):
            pickle.dump(part, sys.stdout.buffer)
    except MemoryError:
        sys.exit(1)
    except BaseException as error:  # the library's panics are no Exception
        pickle.dump((None, str(error) or type(error).__name__), sys.stdout.buffer)


if __name__ == "__main__":
    _main()
