"""`train`, and the algorithms that it offers."""

import os
from pathlib import Path
from typing import Any

from agents.dependencies import require_rl
from agents.evolution.learner import EvolutionLearner
from agents.loading import load_agent
from agents.runs.learner import Learner
from agents.runs.run import Listener, run_training
from agents.runs.task import Source, Task
from agents.settings import ON_POLICY, DQNSettings, OnPolicySettings
from slice_env.common.errors import check_choice
from slice_env.envs.base.starts import LoadLike
from slice_env.scenario.files import ScenarioLike


def learner_for(task: Task) -> Learner:
    check_choice("algorithm", task.algorithm, (*ON_POLICY, "dqn", "es"))
    if task.algorithm == "es":
        return EvolutionLearner(task)
    settings = task.settings(DQNSettings) if task.algorithm == "dqn" else task.settings(OnPolicySettings)
    cases = task.cases()
    require_rl()
    from agents.dqn.learner import DQNLearner
    from agents.ppo.learner import OnPolicyLearner

    return DQNLearner(cases, settings) if isinstance(settings, DQNSettings) else OnPolicyLearner(cases, settings)


def train(
    out: str | os.PathLike[str],
    scenario: ScenarioLike | None = None,
    *,
    load: LoadLike = None,
    horizon: int | None = None,
    tensorboard: bool = False,
    **settings: Any,
) -> Any:
    """Do what `slice-env train` does, and return the best checkpoint as an agent.

    `scenario` may also be a folder of scenario files. `load` is a number or (low, high). `settings` are the
    command's other options, such as `algorithm`, `reward` and `steps`.
    """
    options = dict(settings)
    task = Task(options.pop("algorithm", "ppo"), [Source(scenario, load)], horizon, options)
    learner, first = learner_for(task), task.cases()[0].scenario
    named = [] if scenario is None else [str(scenario) if isinstance(scenario, str | os.PathLike) else first.name]
    given = {"load": load, "horizon": horizon, **settings}
    arguments = [*map(repr, [str(out), *named]), *(f"{k}={v!r}" for k, v in given.items() if v is not None)]
    run_training(Path(out), learner, f"agents.train({', '.join(arguments)})", tensorboard, Listener())
    return load_agent(first, learner.reward, folder=out)
