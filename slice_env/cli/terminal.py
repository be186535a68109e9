"""Printing. Nothing is read as Rich markup, so a user's text stays text."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from slice_env.common.tables import Table, one_line

if TYPE_CHECKING:
    from rich.console import Console

    from slice_env.scenario.model import Scenario

_INTERRUPTED = 130


@functools.cache
def _console(stderr: bool = False) -> "Console":
    from rich.console import Console  # not for --help

    return Console(markup=False, emoji=False, highlight=False, stderr=stderr)


def say(text: str) -> None:
    _console().print(text, soft_wrap=True)


def complain(text: str) -> None:
    _console(stderr=True).print(text, style="red", soft_wrap=True)


def show_warning(message: str) -> None:
    _console(stderr=True).print(
        message if message.startswith("Warning:") else f"Note: {message}", style="yellow", soft_wrap=True
    )


def show_table(table: Table, title: str = "") -> None:
    import rich.box
    import rich.table
    from rich.console import Console
    from rich.text import Text

    def laid_out(before_interval: str) -> rich.table.Table:
        shown = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        for i, column in enumerate(table.columns):
            justify: Any = "left" if i < table.text_columns else "right"
            shown.add_column(Text(one_line(column)), justify=justify, overflow="fold")
        for row in table.rows:
            shown.add_row(*(Text(one_line(cell).replace(" ± ", before_interval)) for cell in row))
        return shown

    out, shown = _console(), laid_out(" ± ")
    width = out.measure(shown, options=out.options.update_width(10_000)).maximum
    if out.is_terminal and width > out.width:
        # A number must never be cut short, so in a narrow terminal each interval goes under its mean.
        shown, width = laid_out("\n±"), out.width
    if title:
        out.print(one_line(title), style="bold", soft_wrap=True)
    Console(width=width, highlight=False).print(shown)
    say("")


def show_scenario(scenario: "Scenario") -> None:
    from slice_env.scenario.describe import describe

    description = describe(scenario)
    show_table(description.slices, description.title)
    show_table(description.resources)
    for note in description.notes:
        say(note)


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of (done, total). The bar is drawn only on a terminal."""
    import rich.progress

    err = _console(stderr=True)
    columns = (*rich.progress.Progress.get_default_columns(), rich.progress.TimeElapsedColumn())
    with rich.progress.Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextlib.contextmanager
def resumable(folder: Path | None) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as interrupt:
        for note in getattr(interrupt, "__notes__", ()):
            complain(note)
        complain("Interrupted." + (f" Run the same command to continue from what {folder} holds." if folder else ""))
        raise typer.Exit(_INTERRUPTED) from None
