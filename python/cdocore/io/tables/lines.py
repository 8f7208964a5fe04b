"""Columns of a text file without one Python object for each cell, which is most of the cost."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cdocore.model.arrays import Labels
from cdocore.model.caching import cached_property

_SPACES = [chr(code) for code in range(0x3001) if chr(code).isspace() and code != 10]
_LINE_FEED = 10


@dataclass(frozen=True)
class Lines:
    """Stripped cells, one on each line of a text."""

    text: str
    count: int

    @cached_property
    def cells(self) -> list[str]:
        return self.text.split("\n") if self.count else []

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[str]:
        return iter(self.cells)

    def __getitem__(self, row: int) -> str:
        return (
            self.text[self.text.rfind("\n") + 1 :]
            if row in (-1, self.count - 1)
            else self.cells[row]
        )

    def array(self, widest: int) -> Labels | None:
        """The cells as an array of text, without making each one; None if any is too wide."""
        codes = np.frombuffer(f"{self.text}\n".encode("utf-32-le", "surrogatepass"), "<u4")
        ends = codes == _LINE_FEED
        sizes = np.diff(np.flatnonzero(ends), prepend=-1) - 1
        if (width := max(int(sizes.max()), 1)) > widest:
            return None
        table = np.zeros((self.count, width), "<u4")
        table[np.arange(width) < sizes[:, None]] = codes[~ends]
        return table.view(f"<U{width}")[:, 0]

    def first(self, count: int) -> "Lines":
        return Lines(self.text.rsplit("\n", self.count - count)[0], count)


def _stripped(text: str) -> str:
    framed = f"\n{text}\n"
    if any(f"\n{s}" in framed or f"{s}\n" in framed for s in _SPACES if s in text):
        return "\n".join(map(str.strip, text.split("\n")))
    return text


def split_columns(text: str, delimiter: str, width: int) -> list[Lines] | None:
    """Splits plain delimited text into `width` columns.

    It gives None if a line has another number of cells, or a cell holds a quote or a line break.
    """
    data = np.frombuffer(bytearray(f"{text}\n", "utf-8"), np.uint8)
    parting = (data == _LINE_FEED) | (data == ord(delimiter))
    ends = np.flatnonzero(parting).astype(np.int32)
    if '"' in text:
        quotes = np.flatnonzero(data == ord('"'))
        if len(quotes) % 2 or not (parting[quotes[::2] - 1] & parting[quotes[1::2] + 1]).all():
            return None
        ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
    if len(ends) != width * (text.count("\n") + 1):
        return None
    if not ((data[ends] == _LINE_FEED).reshape(-1, width) == (np.arange(width) == width - 1)).all():
        return None
    data[ends] = _LINE_FEED
    sizes, columns = np.diff(ends, prepend=np.int32(-1)), []
    for k in range(width):
        size = sizes[k::width]
        places = np.repeat(ends[k::width] + 1 - np.cumsum(size, dtype=np.int32), size)
        places += np.arange(len(places), dtype=np.int32)
        cells = data.take(places[:-1]).tobytes().replace(b'"', b"").decode()
        columns.append(Lines(_stripped(cells), len(size)))
    return columns
