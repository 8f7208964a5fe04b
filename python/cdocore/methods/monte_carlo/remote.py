"""Runs one task on many cases, on the workers of an executor.

The task holds the pool, so it is large. Its pickle, the *parcel*, is sent only to a worker that
asks for it, and the worker keeps it for later cases.
"""

import math
import os
import pickle
import platform
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent import futures
from itertools import islice
from typing import Any, Protocol, TypeVar, runtime_checkable

from cdocore import _core
from cdocore.methods.build import build_info
from cdocore.model.errors import InputError
from cdocore.model.interrupts import interruptible

T = TypeVar("T")

_PIECE = 2**22  # bytes; Dask warns of a larger task
_HOPED_FOR = 16  # threads of a cluster that has none yet; it grows by the work that it sees
_SHUT_DOWN = (
    "the method's executor has been shut down; without it, the same MonteCarlo gives the same "
    "figures"
)
#: What a worker evaluates: `_run`, or else its own version. It is text because a function travels
#: by name, which a worker with another cdocore, or none, may die of looking up.
_CHECKED_RUN = """(
    __import__("importlib").import_module("cdocore.methods.monte_carlo.remote")._run(*arguments)
    if (found := getattr(__import__("cdocore"), "__version__", "of no known version")) == version
    else str(found)
)"""
_KEPT = 2
#: In a worker: the last few tasks that it was sent.
_tasks: dict[str, Callable[..., Any]] = {}


@runtime_checkable
class Executor(Protocol):
    """A ``concurrent.futures.Executor`` or a ``dask.distributed.Client``."""

    def submit(self, function: Any, /, *arguments: Any) -> Any: ...


def _run(key: str, parcel: bytes | None, case: Any) -> tuple[str, Any]:
    """Returns the worker's name and the result. A result of None asks for the parcel."""
    task = _tasks.get(key)
    if task is None and parcel is not None:
        task = _tasks[key] = pickle.loads(parcel)
        for old in list(_tasks)[:-_KEPT]:
            _tasks.pop(old, None)
    worker = f"{platform.node()} {os.getpid()} {threading.get_ident()}"
    return worker, None if task is None else task(case)


class _Workers:
    """The workers of a ``concurrent.futures`` executor. The parcel travels along with a case."""

    slots = 1

    def __init__(self, executor: Any, parcel: bytes) -> None:
        self._executor, self._parcel = executor, parcel
        self._key, self._version = uuid.uuid4().hex, build_info()["version"]

    def submit(self, case: Any, asker: Any = None) -> Any:
        """Submits a case. The parcel goes with it if `asker`, an earlier future, asked for it."""
        return self._submit(case, None if asker is None else self._parcel)

    def _submit(self, case: Any, parcel: Any, **options: Any) -> Any:
        names = {"version": self._version, "arguments": [self._key, parcel, case]}
        try:
            return self._executor.submit(eval, _CHECKED_RUN, names, **options)
        except RuntimeError as error:
            if "after shutdown" not in str(error):
                raise
            raise InputError(_SHUT_DOWN) from None

    def answer(self, future: Any) -> tuple[str, Any]:
        advice = f"every worker needs cdocore {self._version}, as here"
        try:
            answer: str | tuple[str, Any] = self._result(future)
        except ImportError as error:
            raise InputError(
                f"a worker of the method's executor cannot import cdocore ({error}); {advice}"
            ) from None
        except futures.CancelledError:
            raise InputError(
                "the method's executor cancelled the work, as it does when it is shut down, "
                "restarted or cut off from its scheduler"
            ) from None
        if isinstance(answer, str):
            raise InputError(f"a worker of the method's executor has cdocore {answer}; {advice}")
        return answer

    def _result(self, future: Any) -> Any:
        return future.result()

    def withdraw(self, unfinished: Iterable[Any]) -> None:
        for future in unfinished:
            future.cancel()


class _Cluster(_Workers):
    """The workers of a Dask cluster.

    The parcel is the result of a task, which the scheduler can run again when every worker is lost,
    and for which an adaptive cluster starts one. Scattered data allows neither.
    """

    def __init__(self, client: Any, parcel: bytes) -> None:
        if client.status in ("closing", "closed"):
            raise InputError(_SHUT_DOWN)
        super().__init__(client, parcel)
        self.slots = sum(client.nthreads().values()) or _HOPED_FOR
        starts = range(0, len(parcel), _PIECE)
        pieces = [client.submit(bytes, parcel[k : k + _PIECE], pure=False) for k in starts]
        self._shared = client.submit(b"".join, pieces, pure=False)

    def submit(self, case: Any, asker: Any = None) -> Any:
        key = f"cdocore-{uuid.uuid4().hex}"
        if asker is None:
            return self._submit(case, None, key=key)
        # Left to itself, Dask would choose a worker that has the parcel already.
        there = list(self._executor.who_has([asker]).get(asker.key, ()))
        options = {"workers": there, "allow_other_workers": True} if there else {}
        return self._submit(case, self._shared, key=key, **options)

    @interruptible(lambda *_: math.inf)  # if its worker has just died, this waits for the next
    def _result(self, future: Any) -> Any:
        return future.result()

    def withdraw(self, unfinished: Iterable[Any]) -> None:
        for future in (*unfinished, self._shared):
            future.release()


def run_remotely(
    task: Callable[..., T], cases: Iterable[Any], executor: Executor
) -> Generator[T, None, None]:
    """Yields the results in the order of the cases, with about two cases a worker under way.

    A worker asks for the task when it lacks it. Dask runs again what a lost worker had.
    """
    kind = _Cluster if hasattr(executor, "scatter") else _Workers
    workers, pending, news = kind(executor, pickle.dumps(task)), iter(cases), threading.Event()
    flying: deque[list[Any]] = deque()  # each case, its future, and its result once that is here
    seen: set[str] = set()

    def submit(case: Any, asker: Any = None) -> Any:
        future = workers.submit(case, asker)
        future.add_done_callback(lambda _: news.set())
        return future

    try:
        while True:
            for case in islice(pending, 2 * max(workers.slots, len(seen)) - len(flying)):
                flying.append([case, submit(case), None])
            if not flying:
                return
            news.clear()
            for entry in flying:
                case, future, result = entry
                if result is None and future.done():
                    worker, entry[2] = workers.answer(future)
                    seen.add(worker)
                    if entry[2] is None:
                        entry[1] = submit(case, future)
            if flying[0][2] is not None:
                yield flying.popleft()[2]
            elif not news.wait(0.05) and (watcher := _core.watcher.get()):
                watcher(0.0)
    finally:
        workers.withdraw(future for _, future, _ in flying)
