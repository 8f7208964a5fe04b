"""The library's exception and warnings."""

import os
import sys
import traceback
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1]) + os.sep


class InputError(ValueError):
    """An argument or a file is not valid. The message names the cause and what is allowed."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked, or rests on too few simulated paths."""


class InputWarning(UserWarning):
    """A file or an argument was taken in a way that may not be what was meant."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Issue a warning that points at the user's line, however deep in the library it arises."""
    frames = enumerate(traceback.walk_stack(sys._getframe()), start=1)
    ours = [level for level, (frame, _) in frames if frame.f_code.co_filename.startswith(_PACKAGE)]
    warnings.warn(message, category, stacklevel=max(ours, default=1) + 1)
