"""The commands print their tables, JSON and progress bars through this module."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

from dhmara_cli.console import SPELL

QUIET_SECONDS = 15.0  # between two lines of progress, where no bar can be drawn

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else, on stdout.")


def print_json(data: Any) -> None:
    """Print `data` as strict JSON, which has no NaN or infinity."""
    click.echo(json.dumps(data, allow_nan=False))


def printable(text: str) -> str:
    """Return `text` as stdout can show it, without the control characters that could steer a terminal."""
    text = "".join(character if character.isprintable() or character == "\n" else " " for character in text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELL).decode(encoding)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table with names on the left and numbers on the right. No cell is cut or read as markup."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for place, name in enumerate(header):
        table.add_column(Text(printable(name)), justify="right" if place else "left", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    click.echo(printable(title) + "\n")
    console = Console(width=10_000)
    with console.capture() as drawn:
        console.print(table)
    click.echo(drawn.get())


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Give a function of (done, total) that shows progress on stderr: a bar on a terminal, or else lines.

    Whatever users' code prints meanwhile goes to stderr, so that stdout holds the result alone.
    """
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
    with bar, redirect_stdout(sys.stderr):
        task = bar.add_task(description, total=None)
        last_line = time.monotonic()

        def show(done: int, total: int) -> None:
            nonlocal last_line
            bar.update(task, completed=done, total=total)
            if bar.disable and time.monotonic() - last_line >= QUIET_SECONDS:
                click.echo(f"{description}: {done} of {total}", err=True)
                last_line = time.monotonic()

        yield show
