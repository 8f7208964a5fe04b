"""Ratings as agencies and data vendors write them, matched to the names of a scale."""

import re

from cdocore.io.tables.column import Column

_LETTERS = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC", "CC", "C")
_MOODYS = ("Aaa", "Aa", "A", "Baa", "Ba", "B", "Caa", "Ca", "C")
_GRADES = {name.upper(): k for names in (_LETTERS, _MOODYS) for k, name in enumerate(names)}
_NOTCHES = {"+": 0, "1": 0, "(HIGH)": 0, "": None, "2": 1, "-": 2, "3": 2, "(LOW)": 2}
_RATING = re.compile(
    r"(?:\(P\)|\(EXP\))? ?(?P<grade>[A-C]{1,3}) ?(?P<notch>[-+123]|\(HIGH\)|\(LOW\))?"
    # Structured, unsolicited and provisional ratings; watches and outlooks.
    r"(?P<marks>(?:[\s/(),;*+\-\u2191\u2193\u25b2\u25bc]|SF|U\b|PI\b|P\b|EXP|CW|RW[NPE]|RUR|CREDIT|WATCH|ON|OUTLOOK"
    r"|REVIEW|FOR|DOWN(?:GRADE)?|UP(?:GRADE)?|NEG(?:ATIVE)?|POS(?:ITIVE)?|STA(?:BLE)?|DEV(?:ELOPING)?)*)"
)
IN_DEFAULT = ("D", "SD", "RD")


def _parts(text: str) -> tuple[int, int | None, bool] | None:
    """The grade, the notch if there is one, and whether any marks follow."""
    match = _RATING.fullmatch(re.sub("[\u2010-\u2015\u2212]", "-", text.upper()))
    if not match or match["grade"] not in _GRADES or re.fullmatch(r"[-+\s]+", match["marks"]):
        return None
    return (
        _GRADES[match["grade"]],
        _NOTCHES[match["notch"] or ""],
        bool(match["marks"]) or text[0] == "(",
    )


def are_agency_ratings(column: Column) -> bool:
    """A lender's own grades may run from A to D too, so there it takes a rating such as BB."""
    texts = [text[:80] for text in column.distinct]
    if column.heading.has("grade internal"):
        texts = [text for text in texts if not re.fullmatch(r"[A-Z]\d?", text)]
    return any(_parts(text) or text in IN_DEFAULT for text in texts)


def on_scale(text: str, names: list[str]) -> tuple[str, str] | None:
    """The scale's name for a rating, and what had to be done to find it."""
    for same in (str, str.casefold):
        for known in names:
            if same(known) == same(text):
                return known, ""
    if (parts := _parts(text[:80])) is None:
        return None
    grade, notch, marked = parts
    alike = {p[1]: name for name in names if (p := _parts(name)) and p[0] == grade}
    for row in names if not alike else ():  # a row such as CCC/C is for a range of grades
        ends = [_GRADES.get(end.upper(), -1) for end in re.split("[/-]| to ", row)]
        if len(ends) == 2 and 0 <= ends[0] <= grade <= ends[1]:
            alike = {None: row}
    middle = alike.get(1, alike.get(None))
    # "BBB" is the middle notch where there are notches, and the whole grade where there are none.
    name = middle if notch in (None, 1) or list(alike) == [None] else alike.get(notch)
    if name is None:
        return None
    if (
        text.upper().removeprefix("(P)").strip().startswith(name.upper())
        and marked
        and (notch is None or len(alike) > 1)
    ):
        return name, "watch marks and suffixes were ignored"
    return name, "ratings were matched to the scale's own"
