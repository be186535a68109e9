"""Rewards, as functions of a slot's scores."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from slice_env._errors import InputError, check_choice
from slice_env.core.state import Floats
from slice_env.scenario.model import Scenario


@dataclass(frozen=True)
class Scores:
    """What a reward function is given. Read a score as `scores.profit` or `scores["profit"]`."""

    priority: float
    fairness: float
    utilization: Floats  # (N,)
    profit: float
    csar: Floats  # (K,)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]


RewardLike = str | Callable[[Scores], float]


# Each takes floats or arrays alike. `profit` is a share of the most that a full network can earn.
def _paper(priority: Any, fairness: Any, utilization: Any, profit: Any) -> Any:
    return (priority + fairness + utilization) / 3


def _profit(priority: Any, fairness: Any, utilization: Any, profit: Any) -> Any:
    return profit


def _fair_profit(priority: Any, fairness: Any, utilization: Any, profit: Any) -> Any:
    return profit * fairness


def _vector(priority: Any, fairness: Any, utilization: Any, profit: Any) -> Any:
    return np.stack((priority, fairness, utilization, profit), axis=-1)


SCALAR_FORMULAS = {"paper": _paper, "profit": _profit, "fair_profit": _fair_profit}
_FORMULAS = {**SCALAR_FORMULAS, "vector": _vector}


class Reward:
    """A named reward's `formula`, or the user's own `function`."""

    def __init__(self, reward: RewardLike, scenario: Scenario, preemption: bool) -> None:
        self.function = reward if callable(reward) else None
        self.formula = _paper
        self.profit_scale = 1.0
        self.space: spaces.Box | None = None
        if callable(reward):
            return
        check_choice("reward", reward, _FORMULAS)
        self.formula = _FORMULAS[reward]
        if reward != "paper":
            self.profit_scale = scenario.max_profit or 1.0
        if reward == "vector":
            # Penalties have no floor, and rounding can lift a full network's profit a hair above 1.
            low, high = [0, 0, 0, -np.inf if preemption else 0], [1, 1, 1, 1 + 1e-6]
            self.space = spaces.Box(np.array(low, float), np.array(high), dtype=np.float64)

    def apply_function(self, scores: Scores) -> float:
        assert self.function is not None
        value = self.function(scores)
        if not isinstance(value, int | float | np.number | np.bool_) or not np.isfinite(value):
            raise InputError(f"The reward function returned {value!r}. It must return one finite number.")
        return float(value)


def check_scalar_reward(reward: RewardLike) -> None:
    """Agents can only be ranked, tuned or trained on one number."""
    if not callable(reward):
        check_choice("reward", reward, SCALAR_FORMULAS)
