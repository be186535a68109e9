"""Options that several commands share."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from slice_env.cli.terminal import progress_bar, resumable, say
from slice_env.common.errors import InputError
from slice_env.evaluation import store
from slice_env.evaluation.sweep import Sweep

ScenarioOption = Annotated[str, typer.Option(help="A preset (see `slice-env scenario list`) or a TOML file.")]
Loads = Annotated[str | None, typer.Option(help="Base loads, such as 5,9.", show_default="the scenario's")]
Horizon = Annotated[int | None, typer.Option(help="Slots in an episode.", show_default="the scenario's")]
Reward = Annotated[str, typer.Option(help="paper, profit or fair_profit.")]
Seeds = Annotated[int, typer.Option(help="Episodes for each agent and load.")]
Jobs = Annotated[int, typer.Option(help="Local processes; -1 is one for each core.")]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on instead.")]
Out = Annotated[Path | None, typer.Option(help="A folder for the results. An interrupted run resumes from it.")]


def parse_loads(text: str | None, separator: str = ",") -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(separator)]
    except ValueError:
        raise InputError(f"--load {text!r} is not a list of numbers. Write it like 5{separator}9.5.") from None


@contextlib.contextmanager
def sweeping(
    command: str, settings: Mapping[str, Any], out: Path | None, jobs: int, cluster: str | None
) -> Iterator[Sweep]:
    """A sweep with a progress bar, that saves to `out` and resumes from it."""
    sweep = Sweep(jobs, cluster)
    with resumable(out), contextlib.ExitStack() as stack:
        if out is not None:
            sweep.store = stack.enter_context(store.claim(out, command, settings))
        sweep.progress = stack.enter_context(progress_bar(command))
        yield sweep
    if sweep.reused:
        say(f"Reused {sweep.reused:,} finished episodes from {out}.")
