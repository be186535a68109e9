"""`train`, and the algorithms that it offers."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from agents.dependencies import require_rl
from agents.evolution.learner import EvolutionLearner
from agents.loading import load_agent
from agents.runs.learner import Learner
from agents.runs.run import Listener, run_training
from agents.runs.task import Source, Task
from agents.settings import ENVS, DQNSettings, OnPolicySettings, RequestPPOSettings
from slice_env.common.errors import InputError, check_choice
from slice_env.common.functions import name_of
from slice_env.envs.base.starts import LoadLike
from slice_env.scenario.files import ScenarioLike
from slice_env.scenario.model import Scenario

_GENERATED_VALIDATION_SEEDS = 2  # for each of many networks


def learner_for(task: Task) -> Learner:
    env = _env_of(task)
    if task.algorithm == "es":
        return EvolutionLearner(task)
    if generated := task.generated(any_shape=env == "request"):
        task = task._replace(options={"validation_seeds": _GENERATED_VALIDATION_SEEDS, **task.options})
    kind = DQNSettings if task.algorithm == "dqn" else RequestPPOSettings if env == "request" else OnPolicySettings
    settings: Any = task.settings(kind)
    cases = generated.validation_cases() if generated else task.cases()
    require_rl()
    from agents.dqn.learner import DQNLearner
    from agents.ppo.learner import OnPolicyLearner
    from agents.request.ppo import RequestPPOLearner

    learners = {DQNSettings: DQNLearner, RequestPPOSettings: RequestPPOLearner, OnPolicySettings: OnPolicyLearner}
    return learners[kind](cases, settings, generated)


def _env_of(task: Task) -> str:
    check_choice("algorithm", task.algorithm, ENVS)
    if task.env is None:
        return ENVS[task.algorithm][0]
    check_choice("env", task.env, ENVS["ppo"])
    if task.env not in ENVS[task.algorithm]:
        fitting = ", ".join(name for name, envs in ENVS.items() if task.env in envs)
        raise InputError(f"{task.algorithm} does not train on the {task.env} env. Choose from: {fitting}.")
    return task.env


def train(
    out: str | os.PathLike[str],
    scenario: ScenarioLike | Sequence[ScenarioLike] | None = None,
    *,
    load: LoadLike = None,
    horizon: int | None = None,
    tensorboard: bool = False,
    **settings: Any,
) -> Any:
    """Do what `slice-env train` does, and return the weights that it keeps, as an agent for the first scenario.

    `scenario` may also be a folder of scenario files, "generated", "generated:KIND", or a list. `load` is a number or
    (low, high). `settings` are the command's other options, such as `algorithm`, `env`, `reward` and `steps`.
    The reward may be a function or class of your own, except for the evolution strategy.
    To play other networks, give `benchmark` the function `lambda scenario: load_agent(scenario, folder=out)`.
    """
    scenarios: list[Any] = list(scenario) if isinstance(scenario, list | tuple) else [scenario]
    if not scenarios or callable(scenario):
        raise InputError(
            'Give a scenario, a list with at least one, or "generated". A function will not do, since a run records '
            "what it trains on: call it yourself, and give the list."
        )
    options = dict(settings)
    algorithm, env = options.pop("algorithm", "ppo"), options.pop("env", None)
    task = Task(algorithm, [Source(each, load) for each in scenarios], horizon, options, env)
    learner, first = learner_for(task), task.cases(any_shape=algorithm == "es" or _env_of(task) == "request")[0]
    names = [each.name if isinstance(each, Scenario) else str(each) for each in scenarios]
    named = [] if scenario is None else [names if isinstance(scenario, list | tuple) else names[0]]
    given = {"load": load, "horizon": horizon, **settings}
    given = {key: name_of(value) if callable(value) else value for key, value in given.items()}
    arguments = [*map(repr, [str(out), *named]), *(f"{k}={v!r}" for k, v in given.items() if v is not None)]
    run_training(Path(out), learner, f"agents.train({', '.join(arguments)})", tensorboard, Listener())
    return load_agent(first.scenario, learner.reward, folder=out)
