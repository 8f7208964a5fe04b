"""A script that unpacks a workbook, in a process of its own. It imports nothing of cdocore.

A damaged workbook can make the library that reads it abort, or ask for all memory. Arguments: the
bytes of memory allowed, the most cells, the most bytes of cells, and the libraries' folders. The
workbook comes on standard input. `READY` goes out, and then the pickles of `parts`.
"""

import gc
import io
import os
import pickle
import struct
import sys
from collections.abc import Iterator

READY = b"ready"
OLE = b"\xd0\xcf\x11\xe0"  # how an xls file starts, or an xlsx file with a password
ENCRYPTED = "Workbook is encrypted"  # in the words of xlrd
_ROWS = 2000
#: The kinds of record in an xls file that matter here. Two more hold one number each.
_BEGIN, _END, _ROW, _NUMBERS, _FORMULA, _FLAG_OR_ERROR = 0x809, 0xA, 0x208, 0xBD, 0x6, 0x205
_WANTED = frozenset((_ROW, _NUMBERS, _FORMULA, _FLAG_OR_ERROR, 0x203, 0x27E))


def _confine(allowed: int) -> None:
    if sys.platform == "linux":  # other systems do not enforce it
        import resource

        try:
            with open("/proc/self/statm", "rb") as file:  # noqa: PTH123 (pathlib is slow to import)
                used = int(file.read().split()[0]) * os.sysconf("SC_PAGE_SIZE")
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (used + allowed, used + allowed))
        except (OSError, ValueError):
            pass


def _xls_records(stream: bytes, place: int) -> Iterator[tuple[int, int, int]]:
    """The kind, the start and the size of each record of a sheet, but for those of its charts."""
    depth, head = 0, struct.Struct("<HH").unpack_from
    while True:
        kind, size = head(stream, place)
        if kind in (_BEGIN, _END):
            if not (depth := depth + (1 if kind == _BEGIN else -1)):
                return
        elif depth == 1 and kind in _WANTED:
            yield kind, place + 4, size
        place += 4 + size


def _xls_error(kind: int, result: bytes) -> int | None:
    if kind == _FLAG_OR_ERROR:
        return result[0] if result[1] else None
    return result[2] if result[0] == 2 and result[6:] == b"\xff\xff" else None


def _xls_looks(data: bytes) -> Iterator[tuple[object, ...]]:
    """Each sheet's name, and the first fields of its `Looks`.

    xlrd gives the formats. It would take three times as long as calamine over the cells, so
    their records are scanned here, as laid out in Microsoft's specification [MS-XLS].
    """
    import xlrd  # type: ignore[import-untyped]

    book = xlrd.open_workbook(
        file_contents=data,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ignore_workbook_corruption=True,
    )
    codes = [book.format_map[style.format_key].format_str for style in book.xf_list]
    codes = ["" if code == "General" else code for code in codes]
    stream, cell = book.mem, struct.Struct("<HHH").unpack_from
    for name, start in zip(book.sheet_names(), book._sh_abs_posn, strict=True):
        formats: dict[tuple[int, str], list[int]] = {}
        errors, hidden = {}, []
        for kind, place, size in _xls_records(stream, start):
            row, column, style = cell(stream, place)
            if kind == _ROW:
                hidden += [(row, row + 1)] * bool(stream[place + 12] & 0x20)
            elif kind == _NUMBERS:  # each has two bytes of style, and four of value
                for k, style in enumerate(
                    struct.unpack_from("<" + "H4x" * (size // 6 - 1), stream, place + 4)
                ):
                    if codes[style]:
                        formats.setdefault((column + k, codes[style]), []).append(row)
            elif (
                kind in (_FORMULA, _FLAG_OR_ERROR)
                and (code := _xls_error(kind, stream[place + 6 : place + 14])) is not None
            ):
                errors[row, column, row + 1, column + 1] = xlrd.error_text_from_code.get(
                    code, "#ERROR"
                )
            elif codes[style]:
                formats.setdefault((column, codes[style]), []).append(row)
        yield "looks", name, formats, errors, hidden


def _contents(data: bytes, cells: int) -> Iterator[tuple[object, ...]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if data.startswith(OLE):
        try:
            yield from _xls_looks(data)
        except Exception as error:  # calamine reads some files that xlrd cannot
            if isinstance(error, MemoryError) or str(error) == ENCRYPTED:
                raise
            yield "values only", None
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for facts in book.sheets_metadata:
        yield "sheet", facts.name, facts.visible != SheetVisibleEnum.Visible
        if facts.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(facts.name)
        bottom, right = sheet.end or (0, 0)
        if (cells := cells - (bottom + 1) * (right + 1)) < 0:
            raise OverflowError("cells")
        yield "merged", facts.name, sheet.merged_cell_ranges or []
        rows = sheet.to_python(skip_empty_area=False)
        for start in range(0, len(rows), _ROWS):
            yield "columns", facts.name, *zip(*rows[start : start + _ROWS], strict=True)


def parts(data: bytes, cells: int, size: int) -> Iterator[bytes]:
    """Pickles of (kind, sheet, ...), and then of ("end", any cause of failure)."""
    cause = ""
    try:
        for part in _contents(data, cells):
            pickler = pickle.Pickler(file := io.BytesIO())
            pickler.fast = True  # nothing in a part is shared, so it need not keep track
            pickler.dump(part)
            if (size := size - file.tell()) < 0:
                raise OverflowError("bytes")
            yield file.getvalue()
    except (KeyboardInterrupt, GeneratorExit):
        raise
    except MemoryError:
        cause = "memory"
    except BaseException as error:  # the library's panics are no Exception
        cause = str(error) or type(error).__name__
    yield pickle.dumps(("end", cause))


def _main() -> None:
    memory, cells, size = map(int, sys.argv[1:4])
    sys.path += sys.argv[4:]  # after the standard library, so that nothing shadows it
    gc.disable()
    import python_calamine  # noqa: F401 (a failure here is not the workbook's fault)

    data, out = sys.stdin.buffer.read(), sys.stdout.buffer
    out.write(READY)
    out.flush()
    _confine(memory)
    for part in parts(data, cells, size):
        out.write(part)
        out.flush()


if __name__ == "__main__":
    _main()
