"""What the XML of an xlsx or ods file says about its cells, beyond the values that calamine reads.

Rows and columns count from 0 here.
"""

import posixpath
import pyexpat
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from cdocore.io.tables.workbooks.formats import BUILT_IN, marker
from cdocore.model import limits
from cdocore.model.arrays import Integers

Area = tuple[int, int, int, int]  # top and left, then bottom and right, which lie outside it
Reader = Callable[[str], bytes]  # a file of the archive, or nothing if it is absent
_TRUE = ("1", "true")
_PIECE = 2**16


@dataclass
class Looks:
    """How one sheet shows its cells, as far as that differs from the values that it stores."""

    #: By column and format code, the rows that have it.
    formats: dict[tuple[int, str], list[int]] = field(default_factory=lambda: defaultdict(list))
    #: Errors, and formulas that were not calculated.
    texts: dict[Area, str] = field(default_factory=dict)
    #: Runs of hidden rows, as the first and the one after the last.
    hidden: list[tuple[int, int]] = field(default_factory=list)
    merged: list[Area] = field(default_factory=list)


def _tags(xml: bytes) -> Iterator[tuple[str, dict[str, str], str]]:
    """Each opening tag without its prefix, its attributes, and the text up to the next one."""
    found: list[Any] = [["", {}, ""]]

    def add_text(text: str) -> None:
        found[-1][2] = (found[-1][2] + text)[:_PIECE]  # no longer text is of any use here

    parser = pyexpat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, facts: found.append(
        [tag[tag.find(":") + 1 :], facts, ""]
    )
    parser.CharacterDataHandler = add_text
    for start in range(0, len(xml), _PIECE):
        parser.Parse(xml[start : start + _PIECE], start + _PIECE >= len(xml))
        yield from found[:-1]
        del found[:-1]
    yield from found


def _not_calculated(formula: str) -> str:
    formula = " ".join(formula.split()).removeprefix("=") or "..."
    return f"={formula if len(formula) <= 22 else formula[:19] + '...'} (not calculated)"


# A sheet of an xlsx file is searched as bytes, which is many times faster than parsing it.
_ODD_CELL = re.compile(rb'<c(?! r=")[\s/>]')
_ODD_ROW = re.compile(rb'<row(?! r=")[\s/>]')
_HIDDEN = re.compile(rb"""hidden=["'](?:1|true)""")
_ROW = re.compile(rb'<row r="(\d+)"[^>]*')
_ERROR = re.compile(rb"""t=["']e["']""")
_CELL = re.compile(
    rb'<c r="(\w+)"([^>]*)>\s*(?:<f\b[^>]*(?:/>|>[^<]*</f>)\s*)?(?:<v\b[^>]*>([^<]*))?'
)
_NO_RESULT = re.compile(
    rb"<f\b([^<>]*+)(?:(?<=/)>|>([^<]*+)</f>)\s*+(?:<v\s*/>|<v>(0|0\.0|)</v>)?\s*</c>"
)
_ENTITIES = {"&lt;": "<", "&gt;": ">", "&quot;": '"', "&apos;": "'", "&amp;": "&"}


def _column(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _area(reference: str) -> Area:
    """The rows and columns that a reference such as B2 or B2:C5 covers."""
    corners = re.findall(r"([A-Za-z]{1,7})\$?0*([1-9]\d*)", reference)
    if not corners:
        raise ValueError(f"{reference[:20]!r} is not the address of a cell")
    (left, top), (right, bottom) = corners[0], corners[-1]
    return int(top) - 1, _column(left), int(bottom), _column(right) + 1


def _regular(xml: bytes) -> bytes:
    """The sheet as Excel writes it: no prefixes, and each row and cell starts with its address."""
    odd = _ODD_CELL.search(xml) or (_HIDDEN.search(xml) and _ODD_ROW.search(xml))
    if b"<sheetData" in xml and not odd:
        return xml
    out, row, column = bytearray(), 0, 0
    for tag, facts, text in _tags(xml):
        if tag == "row":
            row, column = int(facts.get("r", row + 1)), 0
            out += f'</c><row r="{row}" hidden="{facts.get("hidden")}">'.encode()
        elif tag == "c":
            _, _, row, column = _area(facts["r"]) if "r" in facts else (0, 0, row, column + 1)
            letters, rest = "", column
            while rest:
                rest, last = divmod(rest - 1, 26)
                letters = chr(ord("A") + last) + letters
            style, kind = facts.get("s", 0), facts.get("t", "n")
            out += f'</c><c r="{letters}{row}" s="{style}" t="{kind}">'.encode()
        elif tag in ("f", "v", "is"):
            text = text.strip().replace("&", "&amp;").replace("<", "&lt;")
            more = f' t="array" ref="{facts.get("ref")}"' if facts.get("t") == "array" else ""
            out += f"<{tag}{more}>{text}</{tag}>".encode()
    return bytes(out + b"</c>")


def _formats(xml: bytes, codes: dict[int, str]) -> dict[tuple[int, str], list[int]]:
    """The cells that have one of some styles. There may be millions, so NumPy finds them."""
    text = np.frombuffer(xml, np.uint8)

    def places(letter: str) -> Integers:
        return np.flatnonzero(text[:-2] == ord(letter))

    def numbers(at: Integers, first: str, base: int, least: int) -> Integers:
        """Reads the digits of a base that start at each place, and moves the places past them."""
        values = np.zeros(len(at), np.int64)
        for _ in range(9):
            digits = (text.take(at, mode="clip") | 32) - np.uint8(ord(first))  # in lower case
            if not (more := digits < base).any():
                break
            values = np.where(more, values * base + digits + least, values)
            at += more
        return values

    tags, named = places("<"), places("s")
    named = named[(text[1:][named] == ord("=")) & (text[named - 1] <= ord(" "))]
    styles = np.zeros(len(tags), np.int64)  # a cell that names no style has the first
    styles[np.searchsorted(tags, named) - 1] = numbers(named + len('s="'), "0", 10, 0)
    cells = np.flatnonzero((text[1:][tags] == ord("c")) & (text[2:][tags] == ord(" ")))
    wanted = cells[np.isin(styles[cells], list(codes))]
    at = tags[wanted] + len('<c r="')
    columns, rows = numbers(at, "a", 26, 1) - 1, numbers(at, "0", 10, 0) - 1
    keys = columns * (count := max(codes) + 1) + styles[wanted]
    order = np.argsort(keys, kind="stable")
    formats: dict[tuple[int, str], list[int]] = defaultdict(list)
    for group in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else ():
        column, style = divmod(int(keys[group[0]]), count)
        formats[column, codes[style]] += rows[group].tolist()
    return formats


def _xlsx_sheet(xml: bytes, codes: dict[int, str], calculated: bool) -> Looks:
    xml, looks = _regular(xml), Looks()

    def owner(pattern: re.Pattern[bytes], start: bytes, position: int) -> re.Match[bytes] | None:
        """The tag that starts last before a position, if the pattern reaches that far."""
        found = pattern.match(xml, max(xml.rfind(start, max(position - 2000, 0), position), 0))
        return found if found and found.end() >= position else None

    for found in _HIDDEN.finditer(xml):
        if row := owner(_ROW, b"<", found.start()):
            looks.hidden.append((int(row[1]) - 1, int(row[1])))
    for found in _ERROR.finditer(xml):
        if cell := owner(_CELL, b"<", found.start()):
            looks.texts[_area(cell[1].decode())] = (cell[3] or b"").decode().strip() or "#ERROR"
    for found in _NO_RESULT.finditer(xml):
        if (calculated and found[3]) or not (cell := owner(_CELL, b"<c ", found.start())):
            continue
        kind = re.search(rb"""\st=["'](b|str)["']""", cell[2])
        if kind and (found[3] or calculated):  # false, or a text that is empty or "0"
            continue
        formula = (found[2] or b"").decode()
        for entity, letter in _ENTITIES.items():
            formula = formula.replace(entity, letter)
        array = b"array" in found[1] and re.search(rb"""ref=["']([\w:$]+)""", found[1])
        looks.texts[_area((array or cell)[1].decode())] = _not_calculated(formula)
    if codes:
        looks.formats = _formats(xml, codes)
    return looks


def _related(read: Reader, part: str) -> dict[str, str]:
    """The paths that a part of the archive refers to, by their ids and by their kinds."""
    folder, name = posixpath.split(part)
    paths = {}
    for tag, facts, _ in _tags(read(posixpath.join(folder, "_rels", f"{name}.rels"))):
        if tag == "Relationship":
            path = posixpath.normpath(posixpath.join("/", folder, facts["Target"]))
            paths[facts["Id"]] = paths[facts.get("Type", "").rpartition("/")[2]] = path[1:]
    return paths


def _xlsx(read: Reader, book: str) -> dict[str, Looks]:
    paths, sheets, calculated = _related(read, book), {}, True
    for tag, facts, _ in _tags(read(book)):
        if tag == "sheet":
            sheets[facts["name"]] = next(paths[v] for k, v in facts.items() if k.endswith(":id"))
        elif tag == "calcPr":
            # A writer that cannot calculate stores 0, and leaves the work to whoever opens the
            # file. Excel may set the same flags, but it also saves its order of calculation.
            deferred = (
                facts.get("fullCalcOnLoad") in _TRUE or facts.get("calcOnSave", "1") not in _TRUE
            )
            calculated = not deferred or "calcChain" in paths
    known, styles, section = dict(BUILT_IN), [], ""
    for tag, facts, _ in _tags(read(paths.get("styles", "xl/styles.xml"))):
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = tag
        elif (section, tag) == ("numFmts", "numFmt"):
            known[facts["numFmtId"]] = facts.get("formatCode", "")
        elif (section, tag) == ("cellXfs", "xf"):
            styles.append(known.get(facts.get("numFmtId", ""), ""))
    codes = {k: code for k, code in enumerate(styles) if marker(code)}
    return {name: _xlsx_sheet(read(path), codes, calculated) for name, path in sheets.items()}


def _ods_codes(xml: list[bytes], local: str) -> dict[str, str]:
    """The cell styles that show a mark, each with its format as an xlsx file would spell it."""
    own: dict[str, str] = {}  # by number style
    sections: dict[str, str] = defaultdict(str)  # those for some values only, which come first
    cell_styles: dict[str, tuple[str, str]] = {}
    name = kind = ""
    for tag, facts, text in (found for part in xml for found in _tags(part)):
        if tag == "body":
            break
        if "style:name" in facts:
            name, kind = facts["style:name"], tag
            if facts.get("style:family") == "table-cell":
                cell_styles[name] = (
                    facts.get("style:data-style-name", ""),
                    facts.get("style:parent-style-name", ""),
                )
            elif kind in ("number-style", "percentage-style", "currency-style", "text-style"):
                own[name], sections[name] = "%" * (kind == "percentage-style"), ""
        elif kind == "style" or name not in own:
            continue
        elif tag == "map":
            condition = facts["style:condition"].removeprefix("value()").replace("!=", "<>")
            sections[name] += f"[{condition}]{own.get(facts['style:apply-style-name'], '')};"
        elif tag in ("number", "scientific-number", "fraction"):
            own[name] += "0"
        elif tag == "currency-symbol":
            own[name] += f"[${text.strip() or local}]"
        elif tag in ("text", "text-content"):
            own[name] += '"' + text.replace('"', "") + '"' if tag == "text" else "@"
    codes = {}
    for name, (number, parent) in cell_styles.items():
        for _ in range(20):  # styles may inherit in a circle
            if not number:
                number, parent = cell_styles.get(parent, ("", ""))
        if marker(code := sections[number] + own.get(number, "")):
            codes[name] = code
    return codes


def _condensed(content: bytes) -> bytes:
    """The content of an ods file without its values, so that most rows repeat the one above."""
    content = re.sub(rb'value="[^"<]*"', b'value=""', content)
    content = re.sub(rb'formula="[^"<]*"(?= office:value-type=)', b'formula=""', content)
    content = re.sub(rb"<text:p>(?!\s*#|\s*Err:)[^<]+", b"<text:p>", content)
    rows = []
    for row, run in groupby(content.split(b"<table:table-row")):
        count = len(list(run))
        if count > 1 and row.endswith(b"</table:table-row>") and b"rows-repeated" not in row:
            rows.append(b' table:number-rows-repeated="%d"%s' % (count, row))
        else:
            rows += [row] * count
    return b"<table:table-row".join(rows)


def _ods(read: Reader) -> dict[str, Looks]:
    content = read("content.xml")
    # LibreOffice does not name the currency of its own locale, but the cells show it.
    shown = re.search(rb'"currency" office:value=[^>]*><text:p>([^<]*)', content)
    local = re.sub(r"[-+()\d\s.,'#]", "", shown[1].decode() if shown else "") or "¤"
    codes = _ods_codes([read("styles.xml"), content], local)
    signs = [":formula", "rows-spanned", ":visibility", '"error"', '"percentage"', '"currency"']
    if not any(sign.encode() in content for sign in [f'"{name}"' for name in codes] + signs):
        return {}
    sheets: dict[str, Looks] = {}
    looks, defaults, row_style, formula = Looks(), list[str](), None, None
    top = bottom = right = count = 0
    for tag, facts, text in _tags(_condensed(content)):
        if tag == "p":
            if formula and re.fullmatch(r"#[A-Z][A-Z/0_]+[!?]?|Err:\d+", text := text.strip()):
                looks.texts[formula] = text
            elif formula:  # it shows a result, which may be an empty text
                looks.texts.pop(formula, None)
        elif tag in ("table-cell", "covered-table-cell"):
            left, formula = right, None
            right += max(int(facts.get("table:number-columns-repeated", 1)), 0)
            kind = facts.get("office:value-type")
            if "table:formula" in facts or "error" in (kind, facts.get("calcext:value-type")):
                formula = top, left, bottom, right
                if kind is None:
                    source = facts.get("table:formula", "").partition("=")[2]
                    looks.texts[formula] = _not_calculated(re.sub(r"\[\.|\]|(?<=:)\.", "", source))
            if (rows := int(facts.get("table:number-rows-spanned", 1))) > 1:
                looks.merged.append((top, left, top + rows, right))
            if kind in ("float", "percentage", "currency"):
                if (count := count + (bottom - top) * (right - left)) > limits.CELLS.most:
                    raise limits.CELLS.passed("spans")
                style = facts.get("table:style-name", row_style)
                for column in range(left, right if bottom > top else left):
                    code = codes.get(style or (defaults[column] if column < len(defaults) else ""))
                    if not code and kind != "float":
                        sign = facts.get("office:currency", local)
                        code = "0%" if kind == "percentage" else f"[${sign}]0"
                    if code:
                        looks.formats[column, code] += range(top, bottom)
        elif tag == "table-row":
            top, right, row_style = bottom, 0, facts.get("table:default-cell-style-name")
            bottom += max(int(facts.get("table:number-rows-repeated", 1)), 0)
            if facts.get("table:visibility", "visible") != "visible":
                looks.hidden.append((top, bottom))
        elif tag == "table-column":
            repeats = int(facts.get("table:number-columns-repeated", 1))
            style = facts.get("table:default-cell-style-name", "")
            defaults += [style] * min(repeats, limits.COLUMNS.most - len(defaults))
        elif tag == "table" and "table:name" in facts:
            looks = sheets[facts["table:name"]] = Looks()
            defaults, bottom, formula = [], 0, None
    return sheets


def archive_looks(archive: zipfile.ZipFile) -> dict[str, Looks] | None:
    """Each sheet's `Looks` under its name, or None for an xlsb file, which holds no XML."""
    names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}

    def read(path: str) -> bytes:
        return archive.read(names[path.lower()]) if path.lower() in names else b""

    if "content.xml" in names:
        return _ods(read)
    book = _related(read, "").get("officeDocument", "xl/workbook.xml")
    return None if book.endswith(".bin") else _xlsx(read, book)
