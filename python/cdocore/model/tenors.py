"""Lengths of time as markets write them, such as 1W, 6 Mo, 1Y6M or O/N."""

import re

#: How many of each unit make a year. Their abbreviations start with the same letter.
PER_YEAR = {"years": 1.0, "months": 12.0, "weeks": 365 / 7, "days": 365.0}
_BY_LETTER = {unit[0]: count for unit, count in PER_YEAR.items()}
#: A number and its unit, such as "6 mo". A tenor has one or two of these.
_PART = (
    r"(\d+(?:[.,]\d+)?)[ _-]?(y(?:(?:ea)?rs?)?|m(?:os?|(?:on?)?ths?)?|w(?:(?:ee)?ks?)?|d(?:ays?)?)"
)
#: Matches one tenor in text that is already in lower case.
TENOR = re.compile(rf"(?:{_PART}){{1,2}}(?![a-z])")
#: The days from today to the end of overnight, tomorrow-next and spot-next deposits.
_OVERNIGHT = {"on": 1, "o/n": 1, "overnight": 1, "tn": 2, "t/n": 2, "sn": 3, "s/n": 3}


def tenor_years(text: str) -> float | None:
    """The length in years, or None if the text is no tenor. A plain number counts years."""
    text = text.strip().casefold()
    if text in _OVERNIGHT:
        return _OVERNIGHT[text] / PER_YEAR["days"]
    if re.fullmatch(r"\d+(\.\d+)?", text):
        return float(text)
    if not TENOR.fullmatch(text):
        return None
    parts = re.findall(_PART, text)
    return sum(float(count.replace(",", ".")) / _BY_LETTER[unit[0]] for count, unit in parts)
