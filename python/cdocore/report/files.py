"""Files that are written where `open` would write them, and whole or not at all."""

import contextlib
import errno
import os
import re
import secrets
import shutil
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from cdocore.model.errors import InputError

#: Folders whose entries stand for open files. What such a link reads is no path to write to.
_DESCRIPTORS = re.compile(r"/dev/fd|/proc/\d+(/task/\d+)?/fd")
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be written: {cause}") from None


def _is_descriptor(path: Path) -> bool:
    return bool(_DESCRIPTORS.fullmatch(os.path.realpath(path.parent)))


def check_target(path: Path) -> Path:
    """The file itself, behind any links; or a descriptor's entry, such as ``/dev/fd/1``."""
    with _explained(path):
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            if stat.S_ISDIR(path.stat().st_mode):  # a loop of links fails here
                raise OSError("it is a folder")
        target = path
        while target.is_symlink() and not _is_descriptor(target):
            target = target.parent / target.readlink()
        if not target.parent.is_dir():
            raise OSError("its folder does not exist")
        if target.is_file() and not _is_descriptor(target):
            os.close(os.open(target, os.O_WRONLY))  # a rename would not ask for this permission
    return target


def _stream(target: Path) -> BinaryIO:
    """Opens a device or a pipe for writing.

    Opening one of this process's logs afresh would empty it, so its descriptor is shared.
    """
    ours = ("/dev/fd", os.path.realpath("/proc/self") + "/")
    if _is_descriptor(target) and os.path.realpath(target.parent).startswith(ours):
        import fcntl

        mode, number = target.stat().st_mode, int(target.name)
        log = number in (1, 2) or fcntl.fcntl(number, fcntl.F_GETFL) & os.O_APPEND
        if stat.S_ISSOCK(mode) or (stat.S_ISREG(mode) and log):
            return os.fdopen(os.dup(number), "wb")
    return target.open("wb")


def _replace(target: Path, data: bytes, old: os.stat_result | None) -> None:
    """Renames a finished draft, which has the old file's owner and permissions."""
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    mode = 0o666 if old is None else 0o600
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if old is not None:
                new = draft.stat()
                if (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
                    os.fchown(file.fileno(), old.st_uid, old.st_gid)
                shutil.copystat(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _overwrite(target: Path, data: bytes, size: int) -> None:
    """Writes within the old file. If that fails, what it held is put back."""

    def put(content: bytes) -> None:
        flags = os.O_WRONLY | getattr(os, "O_BINARY", 0)
        with os.fdopen(os.open(target, flags), "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())

    start = b""
    with contextlib.suppress(PermissionError), target.open("rb") as file:
        start = file.read(len(data))
    try:
        put(data)
    except BaseException:
        with contextlib.suppress(OSError):
            os.truncate(target, size)
            put(start)
        raise
    os.truncate(target, len(data))


def write_whole(path: Path, data: bytes) -> None:
    """A regular file is replaced in one step, unless that is forbidden or would part it from its
    owner or its other names. Pipes, devices and descriptors just get the bytes."""
    target = check_target(path)
    with _explained(path):
        old = target.stat() if target.exists() else None
        if _is_descriptor(target) or (old and not stat.S_ISREG(old.st_mode)):
            for printed in (sys.stdout, sys.stderr):  # what was printed before comes first
                with contextlib.suppress(AttributeError, OSError, ValueError):
                    printed.flush()
            with _stream(target) as file:
                file.write(data)
        elif old and old.st_nlink > 1:
            _overwrite(target, data, old.st_size)
        else:
            try:
                _replace(target, data, old)
            except OSError as error:
                if old is None or error.errno in _DISK_ERRORS:
                    raise
                _overwrite(target, data, old.st_size)
