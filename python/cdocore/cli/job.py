"""What commands share. Results go to standard output; notes, warnings and errors to standard
error."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from itertools import chain
from typing import Annotated, Any

import typer
from rich.console import Console

from cdocore.cli import documents, tables
from cdocore.cli.options import ModelOptions, PoolOptions
from cdocore.io.notes import Notes
from cdocore.io.settings import Settings
from cdocore.methods.choice import choose
from cdocore.methods.seam import Method, Model
from cdocore.model.errors import InputError
from cdocore.risk.display import printable


class Format(StrEnum):
    table = "table"
    json = "json"


FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]


def say(kind: str, message: object) -> None:
    print(f"{kind}: {printable(str(message))}", file=sys.stderr)


def say_notes(notes: Notes) -> None:
    for kind, messages in (("note", notes.remarks), ("warning", notes.cautions)):
        for message in messages:
            say(kind, message)


def show(
    form: Format, document: Callable[[], dict[str, Any]], table: Callable[[], tables.Output]
) -> None:
    if form is Format.json:
        print(documents.dumps(document()))
        return
    console = Console(highlight=False)
    console.width = max(console.width, 80)  # a narrower table would cut figures short
    for part in table():
        console.print(part, crop=False)


@contextmanager
def reporting() -> Iterator[None]:
    """Turns a user's mistake into one message and status 2, and prints each warning once."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield
        except InputError as error:
            say("error", error)
            raise typer.Exit(2) from None
        except MemoryError:
            say("error", "the machine ran out of memory")
            raise typer.Exit(1) from None
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        say("warning", message)


class Job:
    """The inputs of a command on a pool file, and its way of printing."""

    def __init__(
        self,
        source: PoolOptions,
        model: ModelOptions,
        default: Method | None = None,
        *,
        keywords: dict[str, Any] | None = None,
        correlated: bool = True,
        dates: int = 1,
    ) -> None:
        settings = Settings(vars(source) | vars(model))
        self.copula, self.scale = settings.copula(), settings.scale()
        self.pool, notes = source.read(self.scale, keywords or {}, correlated)
        self.method = settings.method(
            lambda: default or choose(Model.of(self.pool, self.copula), None, dates=dates),
            notes.remarks,
            sampled=default is not None,
        )
        self.model: dict[str, Any] = {"copula": self.copula, "method": self.method}
        self.from_spreads = notes.from_spreads
        say_notes(notes)

    def show(
        self,
        form: Format,
        method: Method,
        document: Callable[[], dict[str, Any]],
        table: Callable[[], tables.Output],
    ) -> None:
        inputs = self.pool, self.copula, method
        show(
            form,
            lambda: documents.header(*inputs) | document(),
            lambda: chain(tables.header(*inputs), table()),
        )


@contextmanager
def pool_job(
    source: PoolOptions, model: ModelOptions, default: Method | None = None
) -> Iterator[Job]:
    with reporting():
        yield Job(source, model, default)
