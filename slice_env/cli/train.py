"""`slice-env train`"""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from slice_env.cli import options
from slice_env.cli.terminal import progress_bar, resumable, say
from slice_env.common.errors import InputError
from slice_env.common.tables import reward_digits

if TYPE_CHECKING:
    from agents.runs.learner import Checkpoint
    from agents.runs.task import Source

EXAMPLE = "slice-env train --reward fair_profit --load 5:15 --out runs/ppo"
_SB3, _PPO, _ES = "PPO, A2C and DQN", "PPO and A2C on the admission env", "ES, which trains the generalist"
_NOT_SETTINGS = ("out", "scenario", "requests", "load", "algorithm", "env", "horizon", "tensorboard")


def _setting(text: str, default: str, panel: str | None = None) -> Any:
    """An option that is None unless given, because its default, and whether it applies, depend on the algorithm."""
    return typer.Option(help=text, show_default=default, rich_help_panel=panel)


def train(
    out: Annotated[Path, typer.Option(help="The folder for the agent. An interrupted run resumes from it.")] = Path(
        "runs/agent"
    ),
    scenario: Annotated[
        list[str] | None,
        typer.Option(
            help="A preset, a TOML file or a folder of them; or generated or generated:KIND, for a new network each "
            "episode. Repeat to mix them; NAME@5:15 gives one its own loads.",
            show_default="paper; generated networks for es",
        ),
    ] = None,
    requests: options.Requests = None,
    load: Annotated[
        str | None,
        typer.Option(help="A load, a range such as 5:15, or a list such as 5,9.", show_default="the scenario's"),
    ] = None,
    horizon: options.Horizon = None,
    algorithm: Annotated[str, typer.Option("--algorithm", "--algo", help="ppo, a2c, maskable-ppo, dqn or es.")] = "ppo",
    env: Annotated[
        str | None, _setting("admission, or request for one request a step.", "admission; request for dqn")
    ] = None,
    reward: Annotated[str | None, _setting(options.REWARD_HELP, "paper; profit on the request env")] = None,
    seed: Annotated[int | None, _setting("Of the network and the training episodes.", "0")] = None,
    learning_rate: Annotated[
        float | None,
        _setting("The size of an update.", "0.001; 0.006 on requests, 0.002 for dqn; 0.03 for es; less if warm"),
    ] = None,
    validation_seeds: Annotated[
        int | None, _setting("Episodes that score a checkpoint, at each load.", "8; 32 on requests; 2 if generated")
    ] = None,
    steps: Annotated[
        int | None,
        _setting(
            "Slots or offers to learn from, over all envs.", "1,000,000; 5,000,000 on requests, 400,000 for dqn", _SB3
        ),
    ] = None,
    gamma: Annotated[
        float | None, _setting("The discount for each slot.", "0.97; by the lifetimes on requests", _SB3)
    ] = None,
    width: Annotated[
        int | None, _setting("Units in each of the two hidden layers.", "64; 48 for ppo on requests", _SB3)
    ] = None,
    envs: Annotated[
        int | None, _setting("Episodes played side by side.", "128; 256 on requests, 64 for dqn", _SB3)
    ] = None,
    tensorboard: Annotated[
        bool, typer.Option("--tensorboard", help="Also log to the folder's tensorboard/.", rich_help_panel=_SB3)
    ] = False,
    observation: Annotated[str | None, _setting("features, basic or full.", "features", _PPO)] = None,
    action: Annotated[str | None, _setting("shares or counts.", "shares; counts if masked", _PPO)] = None,
    warm_start: Annotated[
        str | None,
        _setting(
            "First imitate psaccf, mhpf, greedy or fluid. es starts from generalist, generalist-v2 or a folder.", "none"
        ),
    ] = None,
    imitation_rounds: Annotated[int | None, _setting("Rounds of the warm start.", "8", _PPO)] = None,
    shaping: Annotated[
        bool | None, _setting("Reward the way towards priority.", "where an untrained policy seldom has it", _PPO)
    ] = None,
    paper_unshaped: Annotated[
        bool | None, _setting("Skip the trial for shaping on the paper's network.", "paper-unshaped", _PPO)
    ] = None,
    version: Annotated[
        int | None, _setting("Of the generalist: 2 chooses among requests.", "the warm start's, or 1", _ES)
    ] = None,
    kinds: Annotated[
        str | None, _setting("Of the generated networks, as in standard:2,rare.", "a wide mix", _ES)
    ] = None,
    generations: Annotated[int | None, _setting("Updates of the weights.", "100", _ES)] = None,
    population: Annotated[int | None, _setting("Episodes in a generation, eight on each network.", "192", _ES)] = None,
    sigma: Annotated[float | None, _setting("The size of a trial change.", "0.1; 0.05 after a warm start", _ES)] = None,
    guided: Annotated[bool | None, _setting("Build on the fluid heuristic's gain.", "guided", _ES)] = None,
    focus: Annotated[bool | None, _setting("Train most where a heuristic leads.", "no-focus", _ES)] = None,
    keep_last: Annotated[
        bool | None, _setting("Keep the last weights, not those that validated best.", "no-keep-last", _ES)
    ] = None,
    jobs: Annotated[int | None, _setting("Local cores to use; -1 is all of them.", "1", _ES)] = None,
) -> None:
    """Train an agent, scoring it against PSACCF as it learns."""
    given = {name: value for name, value in locals().items() if name not in _NOT_SETTINGS and value is not None}
    from agents.runs.run import Listener, run_training
    from agents.runs.task import Task
    from agents.training import learner_for
    from slice_env.envs.base.starts import is_generated

    sources = [source for text in scenario for source in _sources(text, load)] if scenario else _sources(None, load)
    given |= {"reward": options.parse_reward(reward)} if reward else {}
    learner = learner_for(Task(algorithm, sources, horizon, given, env, options.parse_function(requests)))
    with resumable(out), progress_bar("train") as progress:

        def checkpointed(checkpoint: "Checkpoint") -> None:
            progress(checkpoint.steps, max(learner.total, 1))
            say(f"{checkpoint.steps:>11,} {learner.unit} {checkpoint.seconds:6.0f} s  {_against_psaccf(checkpoint)}")

        command = shlex.join(["slice-env", *sys.argv[1:]])
        best = run_training(out, learner, command, tensorboard, Listener(say, checkpointed))
    say(f"Kept the checkpoint at {best.steps:,} {learner.unit}: {_against_psaccf(best)}, on validation seeds.")
    name = str(sources[0].scenario or ("networks-v1" if algorithm == "es" else "paper"))
    if is_generated(name):
        if env != "request" and algorithm not in ("dqn", "es"):
            say("It plays networks with the numbers of slices and resources that its agent.json gives.")
            return
        name = "networks-v1"
    where = "--suite" if name == "networks-v1" or Path(name).is_dir() else "--scenario"
    problem = [where, name, *(["--requests", requests] if requests else []), "--reward", reward or str(learner.reward)]
    test = ["slice-env", "bench", *problem, "--agent", "psaccf", "--agent", str(out)]
    say(f"Test it on fresh seeds: {shlex.join(test)}")


def _against_psaccf(checkpoint: "Checkpoint") -> str:
    reward, psaccf = checkpoint.reward, checkpoint.psaccf
    digits = reward_digits(max(abs(reward), abs(psaccf)))
    return f"reward {reward:.{digits}f}, PSACCF {psaccf:.{digits}f} ({reward - psaccf:+.{digits}f})"


def _sources(text: str | None, load: str | None) -> list["Source"]:
    from agents.runs.task import Source

    if text and "@" in text and not Path(text).exists():
        text, load = text.rsplit("@", 1)
    if load is None:
        return [Source(text, None)]
    ranges = [options.parse_loads(part, ":") or [] for part in load.split(",")]
    if any(len(ends) > 2 for ends in ranges):
        raise InputError(f"The load {load!r} is not a range. Write it as low:high, like 5:15.")
    return [Source(text, (ends[0], ends[-1])) for ends in ranges]
