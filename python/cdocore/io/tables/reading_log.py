"""What a reader chose and what it found wrong, so that no choice is silent."""

import os
import shlex
from dataclasses import dataclass, field

import numpy as np

from cdocore.model.arrays import Integers
from cdocore.model.errors import InputWarning, warn

#: The keywords that every reader takes, and their flags.
READER_FLAGS = {"columns": "column", "units": "unit", "where": "where"}
READER_FLAGS |= {name: name for name in ("decimal", "encoding", "sheet")}
_FLAGS = READER_FLAGS | {"scale": "loan-scale"}


@dataclass(frozen=True)
class Fault:
    """Something that stops a file from being read. Faults are gathered, to be told at once."""

    text: str
    #: The numbers of the rows to blame, if the other rows are sound without them.
    rows: Integers = field(default_factory=lambda: np.zeros(0, np.intp))
    column: str | None = None  # the heading of the column to blame
    #: Whether it stops the reading even where the column is not needed, as #N/A does.
    fatal: bool = False


@dataclass
class ReadingLog:
    """The choices and warnings of reading a file, which `check_pool` and the commands show."""

    #: Choices by the documented rules. The command line prints them.
    notes: list[str] = field(default_factory=list)
    #: Choices that may not be what the user meant. The library warns of these too.
    warnings: list[str] = field(default_factory=list)
    #: Each column's heading, what it was read as, and in which unit.
    columns: list[tuple[str, str, str]] = field(default_factory=list)
    #: What a mere check of the file found neither in it nor among the keywords.
    missing: list[str] = field(default_factory=list)
    from_spreads: bool = False
    #: The kind of file, such as "curve", where options must name it to reach it.
    file: str = ""

    def note(self, text: str) -> None:
        self.notes.append(text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def issue_warnings(self, source: object) -> None:
        for text in self.warnings:
            warn(
                f"{source if isinstance(source, str | os.PathLike) else 'the table'}: {text}",
                InputWarning,
            )

    def include(self, other: "ReadingLog", name: str) -> None:
        """Takes over what was said of another file."""
        self.notes += [f"{name}: {text}" for text in other.notes]
        self.warnings += [f"{name}: {text}" for text in other.warnings]

    def option(self, name: str, value: object, key: str | None = None, file: str = "") -> str:
        """How to settle something in this file or another, in Python and on the command line."""
        file = file or self.file
        prefix = f"{file}:" * bool(file and name in READER_FLAGS)
        flag = f"--{_FLAGS.get(name, name.replace('_', '-'))}"
        if value is True:
            return f"{name}=True ({flag})"
        if isinstance(value, str):
            value = prefix * (key is None) + " ".join(value.split())
        if key is None:
            return f"{name}={value!r} ({flag} {shlex.quote(str(value))})"
        key = prefix + " ".join(key.split())
        pair = shlex.quote(f"{key}{value}" if key.endswith("!=") else f"{key}={value}")
        return f"{name}={{{key!r}: {value!r}}} ({flag} {pair})"
