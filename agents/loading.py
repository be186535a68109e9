"""Opening a stored agent of any kind."""

import os
from pathlib import Path
from typing import Any

from agents.generalist.agent import Generalist
from agents.learned import LearnedAgent
from agents.request.agent import DQNAgent, LearnedRequestAgent
from agents.stored import SHIPPED, opening_agent
from slice_env.common.errors import InputError
from slice_env.rewards import RewardLike, reward_name
from slice_env.scenario.files import ScenarioLike

SHIPPED_REWARDS = ("paper", "fair_profit")


def load_agent(
    scenario: ScenarioLike = "paper", reward: RewardLike = "paper", *, folder: str | os.PathLike[str] | None = None
) -> Any:
    """The shipped PPO agent for `reward`, or the agent in a `folder` that `train` wrote. Nothing is unpickled."""
    if folder is None and reward not in SHIPPED_REWARDS:
        raise InputError(
            f"No agent ships for the reward {reward_name(reward)!r}, only for {' and '.join(SHIPPED_REWARDS)}. "
            "Train one with `slice-env train`."
        )
    path = SHIPPED / str(reward) if folder is None else Path(folder)
    with opening_agent(path) as (description, arrays):
        match description.get("policy"):
            case None:
                return LearnedAgent(scenario, arrays, description)
            case "dqn":
                return DQNAgent(scenario, arrays, description)
            case "request-ppo":
                return LearnedRequestAgent(scenario, arrays, description)
            case "generalist":
                return Generalist(scenario, folder=path)
            case unknown:
                raise ValueError(f"agent.json names the unknown policy {unknown!r}")
