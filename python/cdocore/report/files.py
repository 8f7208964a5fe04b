"""Files that are written whole or not at all."""

import contextlib
import os
import secrets
import shutil
from pathlib import Path

from cdocore.model.errors import InputError


def check_target(path: Path) -> Path:
    """The file itself, behind any links."""
    try:
        target = path.resolve()
        folder, special = target.parent.is_dir(), target.exists() and not target.is_file()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} cannot be written: {error}") from None
    if special or not folder:
        cause = "it is a folder or a device" if special else "its folder does not exist"
        raise InputError(f"{path} cannot be written: {cause}")
    return target


def write_whole(path: Path, data: bytes) -> None:
    target = check_target(path)
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
