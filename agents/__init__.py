"""Learned agents for slice-env: the shipped ones, training, and a Stable-Baselines3 VecEnv.

The names in `__all__` are the public interface. Only `train` and `SliceVecEnv` need the `rl` extra.
"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents.extra import require_rl
from agents.learned import LearnedAgent, load_agent
from agents.settings import Case, Settings
from slice_env.envs.starts import LoadLike
from slice_env.scenario.files import ScenarioLike

if TYPE_CHECKING:
    from agents.vec_env import SliceVecEnv

__all__ = ["LearnedAgent", "SliceVecEnv", "load_agent", "train"]


def train(
    out: str | os.PathLike[str],
    scenario: ScenarioLike = "paper",
    *,
    load: LoadLike = None,
    horizon: int | None = None,
    tensorboard: bool = False,
    **settings: Any,
) -> LearnedAgent:
    """Do what `slice-env train` does, and return the best checkpoint.

    `load` is a number or (low, high). `settings` are the command's other options, such as `reward` and `steps`.
    """
    checked, case = Settings.of(settings), Case.of(scenario, load, horizon)
    require_rl()
    from agents.training import Listener, run_training

    given = {"load": load, "horizon": horizon, **settings}
    arguments = [repr(str(out)), repr(case.scenario.name), *(f"{k}={v!r}" for k, v in given.items() if v is not None)]
    run_training(Path(out), [case], checked, f"agents.train({', '.join(arguments)})", tensorboard, Listener())
    return load_agent(case.scenario, folder=out)


def __getattr__(name: str) -> Any:
    if name != "SliceVecEnv":
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    require_rl()
    from agents.vec_env import SliceVecEnv

    return SliceVecEnv
