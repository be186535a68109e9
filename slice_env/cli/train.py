"""`slice-env train`"""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from slice_env.cli import options
from slice_env.cli.terminal import progress_bar, resumable, say
from slice_env.common.errors import InputError

if TYPE_CHECKING:
    from agents.curve import Checkpoint
    from agents.settings import Case

EXAMPLE = "slice-env train --reward fair_profit --load 5:15 --out runs/ppo"


def train(
    out: Annotated[Path, typer.Option(help="The folder for the agent. An interrupted run resumes from it.")] = Path(
        "runs/agent"
    ),
    scenario: Annotated[
        list[str] | None,
        typer.Option(
            help="A preset or a TOML file. Repeat to mix them; NAME@5:15 gives one its own loads.", show_default="paper"
        ),
    ] = None,
    load: Annotated[
        str | None,
        typer.Option(help="A load, a range such as 5:15, or a list such as 5,9.", show_default="the scenario's"),
    ] = None,
    reward: options.Reward = "paper",
    algorithm: Annotated[str, typer.Option("--algorithm", "--algo", help="ppo, a2c or maskable-ppo.")] = "ppo",
    observation: Annotated[str, typer.Option(help="features, basic or full.")] = "features",
    action: Annotated[
        str | None, typer.Option(help="shares or counts.", show_default="shares; counts if masked")
    ] = None,
    steps: Annotated[int, typer.Option(help="Slots to learn from, over all envs.")] = 1_000_000,
    seed: Annotated[int, typer.Option(help="Of the network and the training episodes.")] = 0,
    warm_start: Annotated[str | None, typer.Option(help="First imitate psaccf, mhpf, greedy or fluid.")] = None,
    imitation_rounds: Annotated[int, typer.Option(help="Rounds of the warm start.")] = 8,
    learning_rate: Annotated[float | None, typer.Option(show_default="0.001; 0.0001 after a warm start")] = None,
    gamma: Annotated[float, typer.Option(help="The discount.")] = 0.97,
    width: Annotated[int, typer.Option(help="Units in each of the two hidden layers.")] = 64,
    envs: Annotated[int, typer.Option(help="Episodes played side by side.")] = 128,
    validation_seeds: Annotated[int, typer.Option(help="Episodes that score a checkpoint, at each load.")] = 8,
    horizon: options.Horizon = None,
    tensorboard: Annotated[bool, typer.Option("--tensorboard", help="Also log to the folder's tensorboard/.")] = False,
) -> None:
    """Train an agent with Stable-Baselines3, scoring it against PSACCF as it learns."""
    from agents.extra import require_rl
    from agents.settings import Settings

    settings = Settings(
        reward=reward,
        algorithm=algorithm,
        observation=observation,
        action=action,
        steps=steps,
        seed=seed,
        warm_start=warm_start,
        imitation_rounds=imitation_rounds,
        learning_rate=learning_rate,
        gamma=gamma,
        width=width,
        envs=envs,
        validation_seeds=validation_seeds,
    )
    named = [_name_and_load(text, load) for text in scenario or ["paper"]]
    cases = [case for name, own_load in named for case in _cases(name, own_load, horizon)]
    require_rl()
    with resumable(out), progress_bar("train") as progress:
        from agents.training import Listener, run_training

        def checkpointed(checkpoint: "Checkpoint") -> None:
            progress(checkpoint.steps, max(steps, 1))
            say(f"{checkpoint.steps:>11,} steps {checkpoint.seconds:6.0f} s  {_against_psaccf(checkpoint)}")

        listener = Listener(
            imitated=lambda rounds: say(f"Imitating {warm_start}: round {rounds} of {imitation_rounds}"),
            resumed=lambda done: say(f"Resuming from {done:,} steps."),
            checkpointed=checkpointed,
        )
        best = run_training(out, cases, settings, shlex.join(["slice-env", *sys.argv[1:]]), tensorboard, listener)
    say(f"Kept the checkpoint at {best.steps:,} steps: {_against_psaccf(best)}, on validation seeds.")
    name, _ = named[0]
    test = ["slice-env", "bench", "--scenario", name, "--reward", reward, "--agent", "psaccf", "--agent", str(out)]
    say(f"Test it on fresh seeds: {shlex.join(test)}")


def _against_psaccf(checkpoint: "Checkpoint") -> str:
    return (
        f"reward {checkpoint.reward:.4f}, PSACCF {checkpoint.psaccf:.4f} ({checkpoint.reward - checkpoint.psaccf:+.4f})"
    )


def _name_and_load(text: str, load: str | None) -> tuple[str, str | None]:
    if "@" in text and not Path(text).exists():
        text, load = text.rsplit("@", 1)
    return text, load


def _cases(text: str, load: str | None, horizon: int | None) -> list["Case"]:
    from agents.settings import Case

    if load is None:
        return [Case.of(text, None, horizon)]
    ranges = [options.parse_loads(part, ":") or [] for part in load.split(",")]
    if any(len(ends) > 2 for ends in ranges):
        raise InputError(f"The load {load!r} is not a range. Write it as low:high, like 5:15.")
    return [Case.of(text, (ends[0], ends[-1]), horizon) for ends in ranges]
