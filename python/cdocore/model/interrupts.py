"""Long calls into NumPy and LAPACK, which do not look out for Ctrl-C."""

import contextvars
import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])
_QUICK = 2_000_000


def _elsewhere(call: Callable[[], Any]) -> Any:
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
    while not done.wait(0.05):  # on Windows, only a wait that ends hears Ctrl-C
        pass
    if errors:
        raise errors.pop()
    return results.pop()


def interruptible(size: Callable[..., float]) -> Callable[[F], F]:
    """For a function of array arithmetic alone, with the size of its work from its arguments.

    If that is large, another thread does it while the caller waits. After Ctrl-C that thread runs
    to the function's end, and its result is dropped.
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
