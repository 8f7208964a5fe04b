"""Sums over paths, taken in chunks.

The chunks have a fixed size and are added in order. So a sum has the same bits whether one process
or many computed it.
"""

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, TypeAlias, TypeVar

from cdocore import _core
from cdocore.methods.monte_carlo.remote import Executor, run_remotely

T = TypeVar("T")
#: Takes the first path and the end, and returns sums over those paths. It must be picklable.
Summary: TypeAlias = Callable[[int, int], Sequence[Any]]

_WORK = 2**31  # of a chunk, in names times paths: about a second of one core
_MOST_ROUNDS = 64  # in a chunk, so that even a small pool's paths can be shared among workers


def each(task: Callable[[Any], T], cases: Sequence[Any], executor: Executor | None) -> Iterator[T]:
    """Yields the task's result on each case, in order. The cases share the progress."""
    watcher = _core.watcher.get()
    results = (task(c) for c in cases) if executor is None else run_remotely(task, cases, executor)
    with closing(results):  # a run that is stopped withdraws its tasks
        for k in range(len(cases)):

            def report(done: float, start: int = k) -> None:
                assert watcher is not None
                watcher((start + max(done, 0.0)) / len(cases))

            token = _core.watcher.set(watcher and report)
            try:
                if watcher:
                    report(0.0)
                result = next(results)
            finally:
                _core.watcher.reset(token)
            yield result


class Total:
    """The sums over the first so many paths, which may be asked for again with more."""

    def __init__(self, summary: Summary, cost: float, executor: Executor | None) -> None:
        """`cost` is the work of one path, as a number of names."""
        rounds = min(max(int(_WORK / _core.ROUND_SIZE / cost), 1), _MOST_ROUNDS)
        self._summary, self._executor, self._size = summary, executor, rounds * _core.ROUND_SIZE
        self._done = 0  # the paths of whole chunks
        self._sums: Sequence[Any] = ()

    def up_to(self, paths: int) -> Sequence[Any]:
        """The sums over the first `paths`. Whole chunks are kept, and are not run again."""
        firsts, sums = range(self._done, paths, self._size), self._sums
        task = partial(_sum_chunk, self._summary, self._size, paths)
        for first, part in zip(firsts, each(task, firsts, self._executor), strict=True):
            sums = list(map(operator.add, sums, part)) if sums else part
            if first + self._size <= paths:
                self._done, self._sums = first + self._size, sums
        return sums


def _sum_chunk(summary: Summary, size: int, paths: int, first: int) -> Sequence[Any]:
    return summary(first, min(first + size, paths))
