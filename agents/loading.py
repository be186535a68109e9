"""Opening a stored agent of any kind."""

import os
from pathlib import Path
from typing import Any

from agents.dqn.agent import DQNAgent
from agents.generalist.agent import Generalist
from agents.learned import LearnedAgent
from agents.stored import FORMAT_VERSION, SHIPPED
from slice_env.common.errors import InputError
from slice_env.common.files import read_arrays, read_json
from slice_env.scenario.files import ScenarioLike

SHIPPED_REWARDS = ("paper", "fair_profit")


def load_agent(
    scenario: ScenarioLike = "paper", reward: str = "paper", *, folder: str | os.PathLike[str] | None = None
) -> Any:
    """The shipped PPO agent for `reward`, or the agent in a `folder` that `train` wrote. Nothing is unpickled."""
    if folder is None and reward not in SHIPPED_REWARDS:
        raise InputError(
            f"No agent ships for the reward {reward!r}, only for {' and '.join(SHIPPED_REWARDS)}. "
            "Train one with `slice-env train`."
        )
    path = SHIPPED / reward if folder is None else Path(folder)
    if not (path / "agent.json").exists():
        raise InputError(f"{path} holds no agent.json. Give the folder that `slice-env train` wrote.")
    description = read_json(path / "agent.json", FORMAT_VERSION)
    try:
        match description.get("policy"):
            case None:
                return LearnedAgent(scenario, read_arrays(path / "agent.npz"), description)
            case "dqn":
                return DQNAgent(scenario, read_arrays(path / "agent.npz"), description)
            case "generalist":
                return Generalist(scenario, folder=path)
            case unknown:
                raise ValueError(f"agent.json names the unknown policy {unknown!r}")
    except InputError:
        raise
    except (KeyError, IndexError, ValueError, TypeError) as error:
        raise InputError(f"The agent in {path} is damaged ({error!r}). Copy or train it again.") from None
