"""From a path to bytes, and from bytes to text."""

import codecs
import gzip
import io
import os
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, TypeAlias

from cdocore.io.tables.reading_log import ReadingLog
from cdocore.model import limits
from cdocore.model.errors import InputError
from cdocore.model.limits import Limit

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def name_of(source: object) -> str:
    """A file goes by its name alone, as notes on it may be handed on."""
    return Path(source).name if isinstance(source, str | os.PathLike) else "the table"


def is_file(path: Path) -> bool:
    """Unlike the method of `Path`, it takes a name that no file can have."""
    return os.path.isfile(path)  # noqa: PTH113


def names_a_file(text: str) -> bool:
    """Whether the text of an option that takes numbers or a file ends like a file's name."""
    return bool(re.search(r"\.[a-z]{2,}$", text, re.IGNORECASE))


def checked_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is a {type(path).__name__}; it must be the path of a file")
    return Path(path)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Puts a file's name before any complaint about it."""
    try:
        yield
    except InputError as error:
        name = f"{source if is_path(source) else 'the table'}: "
        raise InputError(name + str(error).removeprefix(name)) from None


def _read(file: IO[bytes] | gzip.GzipFile, limit: Limit, verb: str) -> bytes:
    parts, size = [], 0
    while part := file.read(2**24):  # Ctrl-C is heard between them
        parts.append(part)
        if (size := size + len(part)) > limit.most:
            raise limit.passed(verb)
    return b"".join(parts)


def read_bytes(path: Path, limit: Limit = limits.FILE_BYTES) -> bytes:
    """What a file holds, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            limit.check(os.fstat(file.fileno()).st_size, "has")
            data = _read(file, limit, "has")
        if data.startswith(b"\x1f\x8b"):
            data = _read(gzip.GzipFile(fileobj=io.BytesIO(data)), limit, "unpacks to")
    except InputError:
        raise
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"the gzip data is damaged ({error})") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    return data


def decode(data: bytes, log: ReadingLog, encoding: str | None = None) -> str:
    """The text of these bytes, with plain line ends. A guess at the encoding goes into the log."""
    known = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    start = data[:200]
    if (
        known is None and start.count(0) > len(start) // 4
    ):  # mostly Latin letters, in two bytes each
        known = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(known or "utf-8")
    except UnicodeError as error:
        if known:
            raise InputError(f"is not valid {known}: {getattr(error, 'reason', error)}") from None
        log.warn(
            "it is not UTF-8, and was read as Windows-1252, which may garble names; "
            f"{log.option('encoding', 'cp1252')} or another code page settles it"
        )
        text = data.decode("cp1252", errors="replace")
    except (LookupError, TypeError, ValueError):
        raise InputError(f"encoding is {encoding!r}; it must be a name such as cp1252") from None
    if "\0" in text:
        raise InputError("is not text, nor a workbook or a Parquet file")
    text = io.IncrementalNewlineDecoder(None, True).decode(text.removesuffix("\x1a"), final=True)
    return unicodedata.normalize("NFC", text)
