"""What commands share. Results go to standard output; notes, warnings and errors to standard
error."""

import hashlib
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

from cdocore.cli.flags import settings_of
from cdocore.cli.options import Format, OutputOptions
from cdocore.cli.progress_bar import progress_bar
from cdocore.io.deal_file.document import Document
from cdocore.io.deal_file.inputs import Inputs
from cdocore.io.pool_file.check import USUAL_HORIZON
from cdocore.io.tables.reading_log import ReadingLog
from cdocore.io.tables.text import is_file, naming
from cdocore.methods.choice import choose
from cdocore.methods.interface import Method
from cdocore.methods.monte_carlo.monte_carlo import MonteCarlo
from cdocore.methods.pool_model import PoolModel
from cdocore.model.errors import InputError
from cdocore.report import context, documents, spreadsheets
from cdocore.report.blocks import Block, Blocks, Fact, Finding, Table, shortened
from cdocore.report.files import check_target, write_whole
from cdocore.report.terminal import print_blocks
from cdocore.risk.display import printable

_ENDINGS = {"--report": (".html", ".htm"), "--output": (".xlsx", ".csv", ".json")}


def say(kind: str, message: object) -> None:
    print(f"{kind}: " + "\n  ".join(map(printable, str(message).split("\n"))), file=sys.stderr)


def _is_ours(warning: warnings.WarningMessage) -> bool:
    return warning.category.__module__.partition(".")[0] == "cdocore"


@contextmanager
def reporting() -> Iterator[list[warnings.WarningMessage]]:
    """Turns a user's mistake into one message and status 2, and prints each warning once.
    Another library's warning is marked as such, or left out if it only concerns programmers."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield caught
        except InputError as error:
            say("error", error)
            raise typer.Exit(2) from None
        except MemoryError:
            say("error", "the machine ran out of memory")
            raise typer.Exit(1) from None
    messages = (
        str(w.message) if _is_ours(w) else f"another library's {w.category.__name__}: {w.message}"
        for w in caught
        if _is_ours(w)
        or not issubclass(
            w.category, DeprecationWarning | PendingDeprecationWarning | FutureWarning
        )
    )
    for message in dict.fromkeys(messages):
        say("warning", message)


class Job(Inputs):
    """The inputs of a command, and its ways of giving results."""

    def __init__(
        self,
        document: Document,
        log: ReadingLog,
        output: OutputOptions,
        caught: list[warnings.WarningMessage],
    ) -> None:
        super().__init__(document, log)
        self._output, self._caught = output, caught
        self._said: set[str] = set()
        self.bar, self.connections = ExitStack(), ExitStack()
        self.scheduler: str | None = None
        with naming(document.path) if document.path else nullcontext():
            paths = [document.path, *self.files.paths()]
        self._files = [path for path in dict.fromkeys(paths) if path and is_file(path)]
        for flag, path in (("--report", output.report), ("--output", output.output)):
            if path is not None and path.suffix.lower() not in _ENDINGS[flag]:
                raise InputError(
                    f"{flag} is {str(path)!r}; it must end in {' or '.join(_ENDINGS[flag])}"
                )
            if (
                path is not None
                and check_target(path).exists()
                and any(map(path.samefile, self._files))
            ):
                raise InputError(f"{flag} is {str(path)!r}, which is an input; choose another name")

    def require(self, needs: Sequence[str] = ()) -> None:
        """Tells at once all that a pool file lacks, and any other `needs` of the command."""
        document = self.document
        if document.path is None and "swap" not in document.sections:
            example = f"--horizon {USUAL_HORIZON:g}"
            needs = [f"give --horizon, the years over which losses count, as in {example}"] * (
                "horizon" not in document["pool"]
            ) + [*needs]
        if not needs or document.path is not None:
            return
        pool = {"horizon": USUAL_HORIZON} | document["pool"]
        trial = Inputs(replace(document, sections=document.sections | {"pool": pool}), ReadingLog())
        try:
            _ = trial.pool
        except InputError as error:
            raise InputError("\n".join([str(error), *needs])) from None
        raise InputError("\n".join([*needs, *(f"also, {text}" for text in trial.log.warnings)]))

    def model(self, default: Method | None = None, dates: int = 1) -> dict[str, Any]:
        """The keywords ``copula`` and ``method`` for an analysis of so many dates."""
        self.require()
        pool = self.pool
        method = self.method(
            lambda: default or choose(PoolModel.of(pool, self.copula), None, dates=dates),
            sampled=default is not None,
        )
        if self.scheduler is not None and isinstance(method, MonteCarlo):
            method = replace(
                method, executor=self.connections.enter_context(_client(self.scheduler))
            )
        elif self.scheduler is not None:
            self.log.note(f"--scheduler has no effect on {type(method).__name__}")
        self.say_notes()
        return {"copula": self.copula, "method": method}

    def say_notes(self) -> None:
        for kind, messages in (("note", self.log.notes), ("warning", self.log.warnings)):
            for message in messages:
                if message not in self._said:
                    self._said.add(message)
                    say(kind, message)

    def header(self, method: Method) -> tuple[list[Block], dict[str, Any]]:
        facts = [*context.pool_facts(self.pool), *context.model_facts(self.copula, method)]
        return facts, documents.header(self.pool, self.copula, method)

    def show(
        self,
        title: str,
        facts: Sequence[Block],
        blocks: Iterable[Block],
        document: Mapping[str, Any],
        rows: Sequence[Mapping[str, Any]],
        page: Callable[[], Blocks] | None = None,
    ) -> None:
        """CSV has the `rows`. A page has the `blocks` and then the `facts`, unless it is given."""
        report, output, shown = self._output.report, self._output.output, list(blocks)
        files: dict[Path, bytes] = {}
        if report is not None:
            from cdocore.report.page import page_text

            body = [*page()] if page else [*shown, context.REPEAT, *facts, context.version_fact()]
            files[report] = page_text(title, [*body, *self._record(shown)]).encode()
        if output is not None:
            writers: dict[str, Callable[[], bytes]] = {
                ".json": lambda: f"{documents.dumps(document)}\n".encode(),
                ".csv": lambda: spreadsheets.csv_bytes(rows),
                ".xlsx": lambda: spreadsheets.workbook_bytes(
                    title, [*facts, context.version_fact(), *shown, *self._record(shown)]
                ),
            }
            files[output] = writers[output.suffix.lower()]()
        self.bar.close()
        self.say_notes()
        for path, data in files.items():
            write_whole(path, data)
        if self._output.form is Format.json:
            print(documents.dumps(document))
        else:
            print_blocks([*facts, *shown])

    def _record(self, shown: Sequence[Block]) -> Blocks:
        """What it takes to repeat the run, and what was said of it."""
        for name, section in self.document.sections.items():
            yield from _settings(name, section)
        for path in self._files:
            yield Fact(f"SHA-256 of {path.name}", hashlib.sha256(path.read_bytes()).hexdigest())
        yield from (Fact("Note", text) for text in self.log.notes)
        ours = (str(warning.message) for warning in self._caught if _is_ours(warning))
        warned = [*dict.fromkeys([*self.log.warnings, *ours])]
        yield from (Fact("Warning", text) for text in warned)
        if warned:
            yield Finding(
                f"Warning: {warned[0]}." + " More warnings are at the end." * (len(warned) > 1)
            )
        reading = context.reading_table(self.log)
        if not any(isinstance(block, Table) and block.title == reading.title for block in shown):
            yield reading


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install the extra 'dask'") from None
    try:
        client: Any = Client
        return client(address or "?", timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address!r} cannot be reached: {error}") from None


def _by_name(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_by_name, value))
    return value.name if isinstance(value, Path) else value


def _settings(name: str, section: dict[str, Any]) -> Blocks:
    """A section's settings as facts. Files go by name alone, as the page may be handed on."""
    nested = {
        k: v
        for k, v in section.items()
        if isinstance(v, list) and v and all(isinstance(x, dict) for x in v)
    }
    plain = {k: _by_name(v) for k, v in section.items() if k not in nested}
    yield Fact(f"[{name}]", shortened("; ".join(f"{k} = {v}" for k, v in plain.items()), 4000))
    for key, tables in nested.items():
        for table in tables:
            yield from _settings(f"[{name}.{key}]", table)


@contextmanager
def job_of(
    path: Path | None, output: OutputOptions, is_deal: bool = False, **groups: Mapping[str, Any]
) -> Iterator[Job]:
    """Opens a job on a deal file or a pool file. Each group of flags is named for its section."""
    with reporting() as caught:
        log, flags, document = ReadingLog(), settings_of(**groups), Document()
        scheduler = flags.get("model", {}).pop("scheduler", None)  # no deal file may name one
        if path is not None and (is_deal or path.suffix.lower() == ".toml"):
            document = Document.read(path, log)
        elif path is not None:
            flags["pool"] = {"file": path} | flags.get("pool", {})
        job = Job(document.with_flags(flags), log, output, caught)
        job.scheduler = scheduler
        with job.connections, job.bar:
            job.bar.enter_context(progress_bar())
            yield job
