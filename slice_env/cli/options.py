"""Options that several commands share."""

import contextlib
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from slice_env.cli.terminal import progress_bar, resumable, say
from slice_env.common.errors import InputError, suggest
from slice_env.rewards import SCALAR_FORMULAS, RewardLike

if TYPE_CHECKING:
    from slice_env.benchmarking.running.sweep import Sweep

_FUNCTION = re.compile(r"(.+\.py)(?::(.*))?")
ScenarioOption = Annotated[str, typer.Option(help="A preset (see `slice-env scenario list`) or a TOML file.")]
Loads = Annotated[
    str | None, typer.Option(help="Factors on the arrival rates, such as 5,9.", show_default="the scenario's")
]
Horizon = Annotated[int | None, typer.Option(help="Slots in an episode.", show_default="the scenario's")]
REWARD_HELP = f"{', '.join(SCALAR_FORMULAS)}, or file.py:name for a function or class of your own."
Reward = Annotated[str, typer.Option(help=REWARD_HELP)]
Requests = Annotated[
    str | None,
    typer.Option(metavar="FILE.py:NAME", help="A function that draws each episode's requests.", show_default=False),
]
Seeds = Annotated[int, typer.Option(help="Episodes for each agent and load.")]
Jobs = Annotated[int, typer.Option(help="Local cores to use; -1 is all of them.")]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on instead.")]
Out = Annotated[Path | None, typer.Option(help="A folder for the results. An interrupted run resumes from it.")]


def parse_loads(text: str | None, separator: str = ",") -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(separator)]
    except ValueError:
        raise InputError(f"--load {text!r} is not a list of numbers. Write it like 5{separator}9.5.") from None


def parse_reward(text: str) -> RewardLike:
    return parse_function(text, "--reward") if _FUNCTION.fullmatch(text) else text


def parse_function(text: str | None, option: str = "--requests") -> Any:
    """Run the file that the user named. Its function then travels to workers whole, as an agent's file does."""
    if text is None:
        return None
    from slice_env.benchmarking.adapters.files import AgentFile

    if not (found := _FUNCTION.fullmatch(text)) or not found[2]:
        raise InputError(f"{option} takes a Python file and a name in it, like {option} problem.py:name, not {text!r}.")
    path, name = Path(found[1]).expanduser(), found[2]
    file = AgentFile(path, name, {})
    with file.own_modules():
        try:
            module = file.run()
        except Exception as error:
            error.add_note(f"It was raised by {path}, which {option} names.")
            raise
    sys.path.append(str(path.resolve().parent))  # for what it imports only when it is called
    if not callable(getattr(module, name, None)):
        own = [each for each, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
        raise InputError(f"{path} has no function or class {name!r}. {suggest(name, own) if own else 'Define it.'}")
    return getattr(module, name)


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
