"""What a reader chose, so that no choice is silent."""

import os
import shlex
from dataclasses import dataclass, field

from cdocore.model.errors import InputWarning, warn


@dataclass
class Notes:
    #: Choices by the documented rules. The command line prints them.
    remarks: list[str] = field(default_factory=list)
    #: Choices that may not be what the user meant. The library warns of these too.
    cautions: list[str] = field(default_factory=list)
    #: Each column's heading, what it was read as, and in which unit.
    columns: list[tuple[str, str, str]] = field(default_factory=list)
    #: What a mere check of the file found neither in it nor among the keywords.
    missing: list[str] = field(default_factory=list)
    from_spreads: bool = False

    def warn(self, source: object) -> None:
        for caution in self.cautions:
            warn(
                f"{source if isinstance(source, str | os.PathLike) else 'the table'}: {caution}",
                InputWarning,
            )


def option(name: str, value: str, key: str | None = None) -> str:
    """How to settle something, in Python and on the command line."""
    value, key = " ".join(value.split()), key and " ".join(key.split())
    if key is None:
        return f"{name}={value!r} (--{name.replace('_', '-')} {shlex.quote(value)})"
    return f"{name}={{{key!r}: {value!r}}} (--{name[:-1]} {shlex.quote(f'{key}={value}')})"
