"""Writes api.md and commands.md from the code: ``python docs/make_reference.py``."""

import dataclasses
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

import typer

import cdocore
from cdocore.cli.main import app
from cdocore.cli.options import ModelOptions, OutputOptions, PoolOptions
from cdocore.risk.display import Tabular

MODULES = (cdocore, cdocore.synthetic, cdocore.structural, cdocore.cashflow)
GROUPS = {"pool": PoolOptions, "model": ModelOptions, "output": OutputOptions}
#: What `analyses.md` describes for all results.
COMMON = {"to_frame", "plot", "to_html", "to_excel", "method", "standard_error", "numerical_error"}


def signature(function: Any) -> str:
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def members(kind: type) -> list[str]:
    """A class's public fields, then its properties and its methods with their arguments."""
    names = [field.name for field in dataclasses.fields(kind)]
    names += [name for name in dir(kind) if name not in names]
    values = {name: getattr(kind, name, None) for name in names if name[0] != "_"}
    return [name + (signature(v) if inspect.isroutine(v) else "") for name, v in values.items()]


def public(module: Any) -> dict[str, Any]:
    values = {name: getattr(module, name) for name in module.__all__}
    return {name: value for name, value in values.items() if not inspect.ismodule(value)}


def returned(function: Any) -> type | None:
    """The class of a function's result, if that is one of the library's."""
    hint = inspect.signature(function).return_annotation
    kind = (get_args(hint) or [hint])[0]
    return kind if dataclasses.is_dataclass(kind) and isinstance(kind, type) else None


def results() -> list[type]:
    """The classes that users get but never make, with those that their fields hold."""
    values = [value for module in MODULES for value in public(module).values()]
    found = [returned(value) for value in values if inspect.isfunction(value)]
    kinds = [kind for kind in found if kind and kind not in values]
    parts = [field.type for kind in kinds for field in dataclasses.fields(kind)]
    kinds += [part for part in parts if isinstance(part, type) and issubclass(part, Tabular)]
    return sorted(set(kinds), key=lambda kind: kind.__name__)


def commands() -> dict[str, Any]:
    return dict(getattr(typer.main.get_command(app), "commands", {}))


def flags(command: Any) -> dict[str, Any]:
    options = [p for p in command.params if p.param_type_name == "option"]
    return {", ".join([*p.opts, *p.secondary_opts]): p for p in options}


def _summary(value: Any) -> str:
    text = inspect.cleandoc(value.__doc__).split("\n\n")[0]
    return " ".join(text.replace("``", "`").split())


def _listed(names: list[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _api() -> Iterator[str]:
    yield "# API reference"
    yield (
        "These are all the public names; whatever else can be imported is private. `help()` on any "
        "of them, or on a result, has the full text. `cdocore.__version__` is the version. "
        "`docs/make_reference.py` writes this page."
    )
    yield (
        "The pool or the firm comes first, then the tranches or the deal, then the market. Options "
        "are keywords, and end with `copula` and `method`. An argument that takes one value or one "
        "for each name, tranche or tenor has a singular name."
    )
    for module in MODULES:
        yield f"## {module.__name__}"
        for name, value in public(module).items():
            if isinstance(value, type) and issubclass(value, Exception):
                yield f"**`{name}`**, a `{value.__base__.__name__}`. {_summary(value)}"
            elif isinstance(value, type):
                own = [m for m in members(value) if m not in inspect.signature(value).parameters]
                more = f" Besides its arguments, it has {_listed(own)}." * bool(own)
                yield f"**`{name}`**`{signature(value)}`<br>{_summary(value)}{more}"
            else:
                kind = returned(value)
                gives = f" \u2192 `{kind.__name__}`" if kind in results() else ""
                yield f"**`{name}`**`{signature(value)}`{gives}<br>{_summary(value)}"
    yield "## Results"
    yield (
        "All but `DealFile` have `to_frame()`, `plot(ax=None)`, `to_html(path=None)` and "
        "`to_excel(path)`. Those "
        "marked \u00b1 also have `method`, `standard_error` and `numerical_error`; see "
        "[Results](analyses.md#results)."
    )
    rows = ["| Result | Fields and methods |", "|---|---|"]
    for kind in results():
        mark = " \u00b1" * hasattr(kind, "standard_error")
        common = COMMON if mark else COMMON - {"method"}
        own = [member for member in members(kind) if member.split("(")[0] not in common]
        rows.append(f"| `{kind.__name__}`{mark} | {_listed(own)} |")
    yield "\n".join(rows)


def _table(options: dict[str, Any]) -> str:
    def meaning(option: Any) -> str:
        default = getattr(option.default, "value", option.default)
        return option.help + (f" `{default}` by default." if default else "")

    rows = [f"| `{flag}` | {meaning(option)} |" for flag, option in options.items()]
    return "\n".join(["| Option | Meaning |", "|---|---|", *rows])


def _commands() -> Iterator[str]:
    yield "# Command reference"
    yield (
        "[Command line](command-line.md) has examples and the output formats. "
        "`docs/make_reference.py` writes this page."
    )
    analyze = flags(commands()["analyze"])
    shared = {
        title: {k: p for k, p in analyze.items() if p.name in group.__annotations__}
        for title, group in GROUPS.items()
    }
    for name, command in commands().items():
        own, groups = flags(command), []
        for title, options in shared.items():
            if options.keys() <= own.keys():
                groups.append(f"[{title}](#options-for-the-{title})")
                own = {
                    k: p for k, p in own.items() if k not in options or p.help != options[k].help
                }
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        yield f"## {name}"
        yield " ".join(
            [" ".join(command.help.split("Example:")[0].split())]
            + [f"Argument `{p.metavar}`: {p.help[0].lower()}{p.help[1:]}" for p in arguments]
            + [f"It also takes the options for the {', '.join(groups)}."] * bool(groups)
        )
        yield from [_table(own)] if own else []
    for title, options in shared.items():
        yield from (f"## Options for the {title}", _table(options))


def pages() -> dict[str, str]:
    parts = {"api.md": _api(), "commands.md": _commands()}
    return {name: "\n\n".join(paragraphs) + "\n" for name, paragraphs in parts.items()}


if __name__ == "__main__":
    for page, content in pages().items():
        Path(__file__).with_name(page).write_text(content, encoding="utf-8")
