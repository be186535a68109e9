"""Options that several commands share."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from slice_env.cli.terminal import progress_bar, resumable, say
from slice_env.common.errors import InputError
from slice_env.rewards import SCALAR_FORMULAS

if TYPE_CHECKING:
    from slice_env.benchmarking.running.sweep import Sweep

ScenarioOption = Annotated[str, typer.Option(help="A preset (see `slice-env scenario list`) or a TOML file.")]
Loads = Annotated[
    str | None, typer.Option(help="Factors on the arrival rates, such as 5,9.", show_default="the scenario's")
]
Horizon = Annotated[int | None, typer.Option(help="Slots in an episode.", show_default="the scenario's")]
Reward = Annotated[str, typer.Option(help=f"One of {', '.join(SCALAR_FORMULAS)}.")]
Seeds = Annotated[int, typer.Option(help="Episodes for each agent and load.")]
Jobs = Annotated[int, typer.Option(help="Local cores to use; -1 is all of them.")]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on instead.")]
Out = Annotated[Path | None, typer.Option(help="A folder for the results. An interrupted run resumes from it.")]


def parse_loads(text: str | None, separator: str = ",") -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(separator)]
    except ValueError:
        raise InputError(f"--load {text!r} is not a list of numbers. Write it like 5{separator}9.5.") from None


@contextlib.contextmanager
def sweeping(command: str, settings: Mapping[str, Any], out: Path | None, sweep: "Sweep") -> Iterator[None]:
    """Give a sweep a progress bar, and have it save to `out` and resume from it, or add its agents to it."""
    from slice_env.benchmarking.running import store

    with resumable(out), contextlib.ExitStack() as stack:
        if out is not None:
            sweep.store = stack.enter_context(store.claim(out, command, settings, may_add="agents" in settings))
        sweep.progress = stack.enter_context(progress_bar(command))
        yield
    if sweep.reused:
        say(f"Reused {sweep.reused:,} finished episodes from {out}.")
