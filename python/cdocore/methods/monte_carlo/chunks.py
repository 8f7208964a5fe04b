"""Paths are summed in fixed chunks, and the chunks in order. So no sum depends on who ran them."""

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import Any, TypeAlias, TypeVar

from cdocore import _core
from cdocore.methods.monte_carlo.remote import Executor, run_remotely

T = TypeVar("T")
#: From the first path and the end to sums over those paths. It can be pickled.
Summary: TypeAlias = Callable[[int, int], Sequence[Any]]

_WORK = 2**31  # names times paths: about a second of one core
_MOST_ROUNDS = 64


def each(task: Callable[..., T], cases: Sequence[Any], executor: Executor | None) -> Iterator[T]:
    """The task's results on each tuple of arguments, in order. They share the progress."""
    watcher = _core.watcher.get()
    results = (
        (task(*case) for case in cases) if executor is None else run_remotely(task, cases, executor)
    )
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
        """A path costs as much as so many names."""
        rounds = min(max(int(_WORK / _core.ROUND_SIZE / cost), 1), _MOST_ROUNDS)
        self._summary, self._executor, self._size = summary, executor, rounds * _core.ROUND_SIZE
        self._done = 0  # the paths of whole chunks
        self._sums: Sequence[Any] = ()

    def up_to(self, paths: int) -> Sequence[Any]:
        chunks, sums = _Chunks(range(self._done, paths, self._size)), self._sums
        for (first, end), part in zip(
            chunks, each(self._summary, chunks, self._executor), strict=True
        ):
            sums = list(map(operator.add, sums, part)) if sums else part
            if end - first == self._size:
                self._done, self._sums = end, sums
        return sums


class _Chunks(Sequence[Any]):
    """The first path and the end of each, without a list that grows with the paths."""

    def __init__(self, starts: range) -> None:
        self._starts = starts

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, k: Any) -> Any:
        first = self._starts[k]
        return first, min(first + self._starts.step, self._starts.stop)
