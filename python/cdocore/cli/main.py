"""The list of commands."""

import sys
from typing import Annotated

import typer

import cdocore as cdo
from cdocore.cli import cashflow, files, risk, structural, synthetic

app = typer.Typer(
    help="Risk and pricing of credit pools and their tranches. Rates, probabilities, correlations "
    "and tranche points are fractions; times are years.\n\nExample: cdocore example demo && "
    "cdocore analyze demo/deal.toml --report deal.html",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    risk.analyze,
    risk.distribution,
    risk.contributions,
    risk.default_times,
    synthetic.price,
    synthetic.calibrate,
    structural.structural,
    cashflow.cashflow,
    files.check,
    files.example,
):
    app.command()(command)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"cdocore {cdo.build_info()['version']}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Print the version.")
    ] = False,
) -> None:
    """Holds the options that come before a command."""


def main() -> None:
    if hasattr(sys.stdout, "reconfigure"):  # a name that the terminal cannot show is no error
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="cdocore")
