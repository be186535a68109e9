"""Printing. Nothing is read as Rich markup, so a user's text stays text."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import rich.box
import rich.progress
import rich.table
import typer
from rich.console import Console
from rich.text import Text

from slice_env._tables import Table, one_line

_out = Console(markup=False, emoji=False, highlight=False)
_err = Console(markup=False, emoji=False, highlight=False, stderr=True)
_INTERRUPTED = 130


def say(text: str) -> None:
    _out.print(text, soft_wrap=True)


def complain(text: str) -> None:
    _err.print(text, style="red", soft_wrap=True)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _err.print(f"Note: {message}", style="yellow", soft_wrap=True)


def show_table(table: Table, title: str = "") -> None:
    shown = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for i, column in enumerate(table.columns):
        shown.add_column(Text(one_line(column)), justify="left" if i < table.text_columns else "right")
    for row in table.rows:
        shown.add_row(*(Text(one_line(cell)) for cell in row))
    width = _out.measure(shown, options=_out.options.update_width(10_000)).maximum
    if _out.is_terminal and width > _out.width:
        # A number must never be cut short, so in a narrow terminal each interval goes under its mean.
        for rich_column in shown.columns:
            rich_column.overflow = "fold"
            rich_column._cells = [Text(str(cell).replace(" ± ", "\n±")) for cell in rich_column.cells]
        width = _out.width
    if title:
        _out.print(one_line(title), style="bold", soft_wrap=True)
    Console(width=width, highlight=False).print(shown)
    say("")


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of (done, total). The bar is drawn only on a terminal."""
    columns = (*rich.progress.Progress.get_default_columns(), rich.progress.TimeElapsedColumn())
    with rich.progress.Progress(*columns, console=_err, transient=True, disable=not _err.is_terminal) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextlib.contextmanager
def resumable(folder: Path | None) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        complain("Interrupted." + (f" Run the same command to continue from what {folder} holds." if folder else ""))
        raise typer.Exit(_INTERRUPTED) from None
