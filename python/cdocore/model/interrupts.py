"""Lets Ctrl-C interrupt long calls into NumPy and LAPACK, which do not check for it themselves."""

import contextvars
import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])
#: Work up to about this many array elements is too short to be worth a thread. It is a heuristic.
_QUICK = 2_000_000


def _elsewhere(call: Callable[[], Any]) -> Any:
    """Runs the call on another thread and waits for it, in a way that Ctrl-C can interrupt."""
    results: list[Any] = []
    errors: list[BaseException] = []
    done = threading.Event()

    def work() -> None:
        try:
            results.append(call())
        except BaseException as error:
            errors.append(error)
        finally:
            done.set()

    threading.Thread(target=contextvars.copy_context().run, args=(work,), daemon=True).start()
    # On Windows, Ctrl-C is only noticed when a wait ends, so the waits are short.
    while not done.wait(0.05):
        pass
    if errors:
        raise errors.pop()
    return results.pop()


def interruptible(size: Callable[..., float]) -> Callable[[F], F]:
    """A decorator that lets Ctrl-C interrupt a function of pure array arithmetic.

    `size` takes the function's arguments and estimates its work, in array elements. If that is
    large, another thread does the work while the caller waits. After Ctrl-C that thread runs to the
    function's end and its result is dropped, so the function must have no side effects.
    """

    def decorate(function: F) -> F:
        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            large = size(*arguments) > _QUICK
            if large and threading.current_thread() is threading.main_thread():
                return _elsewhere(lambda: function(*arguments))
            return function(*arguments)

        return cast(F, call)

    return decorate
