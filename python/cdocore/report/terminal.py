"""Blocks in a terminal, within 80 columns. Users' text is never read as markup."""

import textwrap
from collections.abc import Iterable

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table as RichTable
from rich.text import Text

from cdocore.report.blocks import Block, Fact, Line, Table
from cdocore.risk.display import printable

_WIDTH = 80


def _table(table: Table) -> RichTable:
    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    shown.add_column(Text(printable(table.first)), overflow="fold")
    for column in table.columns:
        side: JustifyMethod = "right" if column.style or column.width < 14 else "left"
        shown.add_column(
            Text("\n".join(column.lines)), justify=side, no_wrap=column.width < 50, overflow="fold"
        )
    for row, label in enumerate(table.labels):
        shown.add_row(Text(printable(label)), *(Text(column.text(row)) for column in table.columns))
        if any(errors := [column.error(row) for column in table.columns]):
            shown.add_row("  +/-", *errors, style="dim")
    return shown


def _fact(fact: Fact) -> str:
    if fact.style is not None:
        return f"{fact.label + ' ':<52}{fact.text}"
    start = f"{fact.label + ' ':<8}"
    return textwrap.fill(
        fact.text, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start)
    )


def print_blocks(blocks: Iterable[Block]) -> None:
    console = Console(highlight=False)
    console.width = max(console.width, _WIDTH)  # a narrower table would cut figures short
    last: Block | None = None
    for block in blocks:
        if isinstance(block, Table):
            for part in block.parts(_WIDTH):
                console.print(Text(f"\n{printable(part.title)}", style="bold"), _table(part))
        elif isinstance(block, Fact):
            console.print(Text("\n" * isinstance(last, Table | Line) + _fact(block)))
        elif isinstance(block, Line):
            console.print(Text(printable(block.text)), soft_wrap=not block.wraps)
        else:
            continue
        last = block
