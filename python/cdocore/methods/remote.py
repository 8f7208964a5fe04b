"""Runs one task on many arguments elsewhere. The task, which holds the pool, travels seldom."""

import os
import pickle
import platform
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from itertools import islice
from typing import Any, Protocol, TypeVar, runtime_checkable

from cdocore.model.errors import InputError

T = TypeVar("T")

_KEPT = 2
#: In a worker: the last few tasks that it was sent.
_tasks: dict[str, Callable[..., Any]] = {}


@runtime_checkable
class Executor(Protocol):
    """A ``concurrent.futures.Executor`` or a ``dask.distributed.Client``."""

    def submit(self, function: Any, /, *arguments: Any) -> Any: ...


def _run(key: str, parcel: bytes | None, *case: Any) -> tuple[str, Any]:
    """Who ran it, and the result; or None, which asks for the parcel."""
    task = _tasks.get(key)
    if task is None and parcel is not None:
        task = _tasks[key] = pickle.loads(parcel)
        for old in list(_tasks)[:-_KEPT]:
            _tasks.pop(old, None)
    worker = f"{platform.node()} {os.getpid()} {threading.get_ident()}"
    return worker, None if task is None else task(*case)


def _submit(executor: Executor, *arguments: Any) -> Any:
    try:
        return executor.submit(_run, *arguments)
    except RuntimeError as error:
        if "after shutdown" not in str(error):
            raise
        raise InputError(
            "the method's executor has been shut down; without it, the same MonteCarlo gives the "
            "same figures"
        ) from None


def run_remotely(task: Callable[..., T], cases: Iterable[Any], executor: Executor) -> Iterator[T]:
    """Dask keeps a copy of the task on each worker, and runs again what a lost one had. A worker of
    any other executor asks for the task when it lacks it."""
    key, parcel, waiting = uuid.uuid4().hex, pickle.dumps(task), iter(cases)
    client: Any = executor
    shared, slots = None, 1
    if hasattr(client, "scatter"):
        shared = client.scatter(parcel, broadcast=True, hash=False)
        slots = sum(client.nthreads().values())
    flying: deque[list[Any]] = deque()  # each case and its future
    workers: set[str] = set()
    try:
        while True:
            for case in islice(waiting, 2 * max(slots, len(workers)) - len(flying)):
                flying.append([case, _submit(executor, key, shared, *case)])
            if not flying:
                return
            if shared is None:
                for entry in [entry for entry in flying if entry[1].done()]:
                    worker, result = entry[1].result()
                    workers.add(worker)
                    if result is None:
                        entry[1] = _submit(executor, key, parcel, *entry[0])
                if not flying[0][1].done():
                    futures.wait(
                        [f for _, f in flying if not f.done()], 0.1, futures.FIRST_COMPLETED
                    )
                    continue
            if (result := flying[0][1].result()[1]) is not None:
                flying.popleft()
                yield result
    finally:
        for _, future in flying:
            future.cancel()
