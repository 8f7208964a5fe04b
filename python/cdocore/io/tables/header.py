"""Where a table's headings stand, in one row or in several, and which columns belong to it."""

import functools
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

from cdocore.io.tables.cells import Sheet
from cdocore.io.tables.headings import TIMES, WORDED, Heading, Vocabulary
from cdocore.io.tables.overrides import plain
from cdocore.io.tables.reading_log import ReadingLog
from cdocore.io.tables.stray_rows import NOT_NUMBERS
from cdocore.model import checks
from cdocore.model.errors import InputError
from cdocore.model.tenors import PER_YEAR

_FIGURE = re.compile(r"[-+($€£¥ ]*\d[\d.,'/:\- eE]*(%|bps?|[$€£¥)])?")
_UNNAMED = re.compile(r"Unnamed: \d+")  # what pandas calls a column without a heading
#: How well a row would serve as headings: whether it has a needed one among others, whether it
#: has more known words than figures, how many are known, and how far it reaches.
_Score = tuple[bool, bool, int, int]


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    last: int  # the place of its lowest row
    headings: list[Heading]  # no two have the same text, unless it is empty
    aliases: list[str]  # each column's own cell, without those above or below
    #: The first column of any other table or of notes that stand beside this one.
    side: int | None
    #: A percent sign that is merged over two columns looks like one over the first alone.
    after_percent: set[int]


class HeaderFinder:
    """`chosen` has the roles that the user gave to headings, by their plain text."""

    def __init__(
        self, vocabulary: Vocabulary, chosen: dict[str, str | None], log: ReadingLog
    ) -> None:
        self._vocabulary, self._chosen, self._log = vocabulary, chosen, log
        self._meaning: Callable[[str], Heading] = functools.cache(vocabulary.understand)

    def find(self, sheets: list[Sheet], name: object) -> Header:
        sheet, row = self._best(named_sheets(sheets, name), chosen=name is not None)
        start = [["" if _UNNAMED.fullmatch(cell) else cell for cell in r] for r in sheet.start]
        headings, last = self._row_of(start[row]), row
        # The Bank of England heads its curves with a row of months, and then one of years.
        for k in range(row + 1, min(len(start), row + 3)) if self._vocabulary.numbers else ():
            cells = [cell for cell in start[k] if cell]
            if len(cells) > 2 and self._meaning(cells[0]).role in TIMES and self._are_tenors(cells):
                last = k
        while last + 1 < min(len(start), row + 3) and self._goes_on(headings, start[last + 1]):
            last += 1
            headings = self._under(headings, start[last])
        first = row
        for k in range(row - 1, max(row - 4, -1), -1):
            titles = sum(map(bool, start[k])) < 2 and any(heading.bare for heading in headings)
            if (k == first - 1 or titles) and (
                joined := self._over(headings, start[k])
            ) != headings:
                first, headings = k, joined
        if any(map(any, start[:first])):
            self._log.note(
                f"the headings are on {sheet.noun} {row + 1}, and all above them was left out"
            )
        doubtful = self._after_percent([*start[first:row], *start[row + 1 : last + 1]])
        side = self._side(headings, start[row:])
        headings = [
            Heading(text=h.text) if side is not None and k >= side else h
            for k, h in enumerate(headings)
        ]
        while headings and not headings[-1].text:
            headings.pop()
        own = [*sheet.start[row], *[""] * len(headings)][: len(headings)]
        # What pandas left unnamed is still a label.
        headings = [h if h.text else Heading(text=t) for h, t in zip(headings, own, strict=True)]
        return Header(sheet, last, _told_apart(headings), own, side, doubtful)

    def _row_of(self, cells: list[str]) -> list[Heading]:
        """Tenors take a unit of time or of their figures from the heading that comes before."""
        found, corner = [], Heading()
        for heading in map(self._meaning, cells):
            if not heading.bare:
                corner = heading if heading.text else corner
            elif corner.unit in PER_YEAR and _FIGURE.fullmatch(heading.text):
                heading = replace(heading, tenor=(heading.tenor or 0) / PER_YEAR[corner.unit])
            elif corner.role in (*TIMES, "rating") and corner.unit not in PER_YEAR:
                heading = replace(heading, unit=heading.unit or corner.unit)
            found.append(heading)
        return found

    def _score(self, row: list[str]) -> _Score:
        """Headings are words and not figures, and the more of them are known the better."""
        cells = [cell for cell in row if cell]
        figures = sum(bool(_FIGURE.fullmatch(cell)) for cell in cells)
        roles = [
            self._chosen.get(plain(cell)) or self._meaning(cell).role
            for cell in cells
            if not _FIGURE.fullmatch(cell) and len(cell) <= 200
        ]
        known = sum(map(bool, roles))
        needed = any(role in self._vocabulary.needed for role in roles)
        if figures > 1 and self._are_tenors(cells):
            needed |= self._vocabulary.bare in self._vocabulary.needed
            known, figures = known + figures, 0
        elif self._vocabulary.spans and len(cells) > 2:
            spans = sum(bool(self._meaning(c).span) for c in cells if c.count("-") == 1)
            needed, known, figures = needed or spans > 1, known + spans, figures - spans
        wordy = known > figures
        return (
            needed and wordy and (known > 1 or len(cells) > 1),
            wordy or needed,
            known,
            max((k for k, cell in enumerate(row, start=1) if cell), default=0),
        )

    def _are_tenors(self, cells: list[str]) -> bool:
        """Whether a row's figures are rising years. Rates rise too, but not by whole months."""
        if not self._vocabulary.numbers or (_FIGURE.fullmatch(cells[0]) and len(cells[0]) > 5):
            return False
        tenors = [self._meaning(cell).tenor or 0 for cell in cells if _FIGURE.fullmatch(cell)]
        whole = all(t > 0 and abs(12 * t - round(12 * t)) < 0.05 for t in tenors)
        return whole and sorted(set(tenors)) == tenors

    def _best_row(self, sheet: Sheet) -> tuple[_Score, int]:
        best, place = (False, False, 0, 0), 0
        for k, row in enumerate(sheet.start):
            # A row of data need not be understood, and most rows are data.
            filled, figures = sum(map(bool, row)), sum(map(bool, map(_FIGURE.fullmatch, row)))
            if filled - figures < best[2] or (best[0] and figures):
                continue
            if (score := self._score(row)) > best:
                best, place = score, k
        return best, place

    def _best(self, sheets: list[Sheet], chosen: bool) -> tuple[Sheet, int]:
        log = self._log
        found: list[tuple[_Score, int, Sheet]] = []
        for sheet in sheets:
            # A text that one delimiter splits into known headings has no need of another.
            if not (sheet.delimiter and any(score[0] and score[2] > 2 for score, *_ in found)):
                found.append((*self._best_row(sheet), sheet))
        top = max((score for score, *_ in found), default=(False, False, 0, 0))
        if not top[3] and not any(any(map(any, sheet.start)) for sheet in sheets):
            raise InputError("is empty")
        tables = [entry for entry in found if entry[0][:2] == top[:2] and entry[0][3]] or found
        shown = [entry for entry in tables if not entry[2].hidden] or tables
        _, row, sheet = max(shown, key=lambda entry: entry[0])
        if sheet.name is None or chosen:
            return sheet, row
        settle = log.option("sheet", sheet.name)
        if len(shown) > 1 and top[1]:
            names = ", ".join(repr(entry[2].name) for entry in shown)
            raise InputError(f"has tables on the sheets {names}; choose one, as in {settle}")
        if sheet.hidden:
            log.warn(
                f"the table was found on the hidden sheet {sheet.name!r}; {settle} confirms it"
            )
        elif len(sheets) > 1:
            hidden = [repr(entry[2].name) for entry in tables if entry[2].hidden]
            log.note(
                f"the table is on the sheet {sheet.name!r}"
                + f"; the hidden {', '.join(hidden)} was not read" * bool(hidden)
            )
        return sheet, row

    def _joined(self, own: Heading, upper: str, lower: str) -> Heading:
        """A heading that was understood by itself keeps its text, by which options know it."""
        both = self._meaning(f"{upper} {lower}".strip())
        if own.role == both.role and own.text and not own.bare:
            alike = own.tenor == both.tenor and own.side == both.side
            return replace(both, rank=own.rank, text=own.text if alike else both.text)
        return both

    def _qualifies(self, text: str) -> bool:
        """Whether a cell holds only a unit, a tenor, a side or words that headings have."""
        found = self._meaning(text)
        is_figure = _FIGURE.fullmatch(text) and not self._vocabulary.numbers
        return not is_figure and self._vocabulary.is_plain(found) and found != Heading(text=text)

    def _goes_on(self, headings: list[Heading], row: list[str]) -> bool:
        """Whether the row below the headings holds their units or tenors, and no data."""
        padded = [*headings, *[Heading()] * len(row)]
        pairs = [
            (h, cell) for h, cell in zip(padded, row, strict=False) if cell not in ("", h.text)
        ]
        if pairs and all(re.fullmatch("[-=\u2013]+", cell) for _, cell in pairs):
            return True  # a rule under the headings, or a row of units that has none
        cells, merged = [cell for _, cell in pairs], any(not h.text for h, _ in pairs)
        if any(map(_FIGURE.fullmatch, cells)) and not (merged and self._are_tenors(cells)):
            return False
        if any(h.role in (*TIMES, "tranche") and re.search(r"\d", c) for h, c in pairs):
            return False
        below = [cell for h, cell in pairs if h.role in TIMES or h.role not in NOT_NUMBERS]
        if merged and below and all(map(self._qualifies, below)):
            return True
        return any(self._vocabulary.is_unit(self._meaning(cell)) for cell in below)

    def _under(self, headings: list[Heading], row: list[str]) -> list[Heading]:
        """A cell that is merged across several columns stands only in the first of them."""
        found, upper = [], ""
        for own, cell in zip_longest(headings, row):
            own, cell = own or Heading(), cell or ""
            upper = own.text or upper
            if not cell.strip("-=\u2013") or cell == own.text:
                found.append(own)
            elif self._qualifies(cell) and (both := self._joined(own, upper, cell)).role:
                found.append(both)
            elif own.role in NOT_NUMBERS and own.text and (own.role or not self._qualifies(cell)):
                found.append(own)
            else:
                found.append(self._joined(own, upper, cell))
        return found

    def _over(self, headings: list[Heading], row: list[str]) -> list[Heading]:
        """What stands above a heading counts if it is plain. A heading that names no figure also
        takes what stands further left, as in a merged cell or a title."""
        found, title = [], not any(row[1:])
        lone = [cell for cell in row if cell] if sum(map(bool, row)) == 1 else []
        # A unit on its own, such as "(Unit: %)", is for all tenors wherever it stands.
        carried = next((cell for cell in lone if self._meaning(cell).unit), "")
        repeated = Counter(heading.text for heading in headings)
        for own, cell in zip(headings, [*row, *[""] * len(headings)], strict=False):
            carried = cell or carried
            if not own.text:
                own = self._meaning(cell) if self._meaning(cell).role and not title else own
            elif own.bare and carried not in ("", own.text):
                own = self._tenor_under(own, carried)
            elif (
                not title
                and carried not in ("", own.text)
                and (own.role is None or repeated[own.text] > 1)
            ):
                both = self._meaning(f"{carried} {own.text}")
                own = both if both.role and self._qualifies(own.text) else own
            elif cell not in ("", own.text) and self._qualifies(cell):
                both = self._joined(own, cell, own.text)
                own = both if both.role and not (title and self._meaning(cell).words) else own
            found.append(own)
        return found

    def _tenor_under(self, own: Heading, text: str) -> Heading:
        """Under words that point to another figure, a tenor no longer means its usual one."""
        above, both = self._meaning(text), self._joined(own, text, own.text)
        if above.role in TIMES and above.unit in PER_YEAR and _FIGURE.fullmatch(own.text):
            return replace(own, tenor=(own.tenor or 0) / PER_YEAR[above.unit])
        if both.role and not (above.tenor and own.tenor):
            return both
        figure = re.search(r"\d ?(%|bp)", text)  # as in "Recovery 40%"
        own = own if own.unit or figure or above.unit in PER_YEAR else replace(own, unit=above.unit)
        if above.near & {"par", "forward"} and not above.has("zero spot"):
            return replace(
                own, role="forward" if "forward" in above.near else "par", words=above.words
            )
        other = above.near & {"pd", "hazard", "upfront"} and not above.has("spread swap cds")
        return both if other and own.role not in above.near else own

    def _after_percent(self, rows: list[list[str]]) -> set[int]:
        """The columns with an empty cell beside one that holds a percent sign and no word."""
        return {
            k
            for row in rows
            for k, (left, own) in enumerate(pairwise([*row, ""]), start=1)
            if not own and (found := self._meaning(left)).unit == "%" and not found.words
        }

    def _side(self, headings: list[Heading], rows: list[list[str]]) -> int | None:
        """Past an empty column, cells without headings or a heading again mark another table."""
        filled = {k for row in rows for k, cell in enumerate(row) if cell}
        headed = {k for k, heading in enumerate(headings) if heading.text}
        for gap in (k for k in range(min(headed, default=0), max(filled, default=0))):
            if gap in filled or gap + 1 not in filled:
                continue
            end = next(k for k in range(gap + 1, max(filled) + 2) if k not in filled)
            main, block = headings[:gap], headings[gap:end]
            again = {h.text for h in main} & {h.text for h in block} - {""}
            new = {h.role for h in headings[gap:] if h.rank < WORDED and not h.bare}
            new -= {None, *(heading.role for heading in main)}
            if again or (not headed.issuperset(range(gap + 1, end)) and not new):
                return gap
        return None


def named_sheets(sheets: list[Sheet], name: object) -> list[Sheet]:
    if name is None:
        return sheets
    names = tuple(sheet.name for sheet in sheets if sheet.name is not None)
    if not names:
        raise InputError("is no workbook, so it has no sheet to choose")
    return [sheets[names.index(checks.choice("sheet", name, names))]]


def _told_apart(headings: list[Heading]) -> list[Heading]:
    seen: dict[str, int] = {}
    found = []
    for heading in headings:
        text = heading.text
        while text and text in seen:
            seen[heading.text] += 1
            text = f"{heading.text} ({seen[heading.text]})"
        seen[text] = 1
        found.append(replace(heading, text=text))
    return found
