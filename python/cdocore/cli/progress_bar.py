"""A bar for long work, on a terminal only."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from cdocore.methods.progress import progress

_PATIENCE = 0.5  # seconds before it appears


@contextmanager
def progress_bar() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    columns = "Computing", BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task, start = bar.add_task("", total=None), time.monotonic()
    with ExitStack() as stack:

        def update(done: float | None) -> None:
            bar.tasks[0].total = None if done is None else 1.0  # `update` cannot unset it
            bar.update(task, completed=done or 0)
            if not bar.live.is_started and time.monotonic() - start > _PATIENCE:
                stack.enter_context(bar)

        with progress(update):
            yield
