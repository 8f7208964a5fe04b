"""Reports the progress of long computations."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cdocore import _core
from cdocore.model.errors import InputError


@contextmanager
def progress(callback: Callable[[float | None], object]) -> Iterator[None]:
    """Within this block and thread, the core calls back as each step starts, and then about twenty
    times a second.

    The argument is the part of the current simulation that is done, from 0 to 1, or None where the
    length of the step is unknown. One analysis takes several steps. An exception that the callback
    raises stops the work.
    """
    if not callable(callback):
        raise InputError(f"callback is a {type(callback).__name__}; it must be a function")
    token = _core.watcher.set(lambda done: callback(done if done >= 0 else None))
    try:
        yield
    finally:
        _core.watcher.reset(token)
