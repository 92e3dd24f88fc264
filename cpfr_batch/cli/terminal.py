"""Writing to the terminal. Users' text is never taken for markup or control codes."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from cpfr_batch.core.errors import is_warning
from cpfr_batch.core.secrets import redacted

if TYPE_CHECKING:
    import polars as pl

# Control characters other than newline, and those that change the direction of text.
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def plain(text: str) -> str:
    """Hide secrets, and escape control characters and any that the terminal's encoding lacks."""
    text = _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), redacted(text))
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str = "", style: str | None = None) -> None:
    """Print text to standard output, in a Rich `style` such as "bold" if one is given."""
    _console().print(plain(text), style=style, soft_wrap=True)


def say_line(text: str) -> None:
    """Print a line, in yellow if it is a warning."""
    say(text, "yellow" if is_warning(text) else None)


def complain(text: str) -> None:
    """Print an error message to standard error, in red."""
    _console(stderr=True).print(plain(f"Error: {text}"), style="red", soft_wrap=True)


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table, with its first column aligned left and the rest aligned right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for index, name in enumerate(header):
        table.add_column(plain(name), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*(plain(cell(value)) for value in row))
    say(f"\n{title}", style="bold")
    _console().print(table)


def show_frame(title: str, frame: pl.DataFrame) -> None:
    """Print a frame as a table, with spaces for the underscores in its column names."""
    show_table(title, [name.replace("_", " ") for name in frame.columns], frame.rows())


def cell(value: object) -> str:
    """Format a value for a table. None and NaN become a dash."""
    if value is None or value != value:
        return "-"
    if isinstance(value, float):
        return f"{value:,.1f}" if abs(value) >= 10 else f"{value:.4f}"
    return f"{value:,}" if isinstance(value, int) else str(value)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Show a progress bar, and yield the function `update(doing, done, total)` that moves it.

    The bar is erased at the end. Nothing is shown unless standard error is a terminal.
    """
    console = _console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Starting", total=None)

        def update(doing: str, done: int, total: int) -> None:
            text = f"{doing} {done}/{total}" if total > 1 else doing
            bar.update(task, description=text, completed=done, total=total)

        yield update


def _console(*, stderr: bool = False) -> Console:
    # Output to a file or a pipe has no edge to wrap at.
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 200
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)
