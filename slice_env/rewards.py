"""Rewards, as functions of a slot's scores. A named one is a formula here and its entry in SCALAR_FORMULAS."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from slice_env.common.arrays import Floats
from slice_env.common.errors import check_choice


@dataclass(frozen=True)
class Scores:
    """What a reward function is given. Read a score as `scores.profit` or `scores["profit"]`.

    Attributes:
        priority: 1 if no slice's acceptance ratio is below that of a lower slice, and otherwise 0.
        fairness: How even the gaps between neighbouring slices' acceptance ratios are, from 0 to 1.
        utilization: (N,) the share of each resource that is in use.
        profit: What was earned in the slot, in the scenario's units.
        csar: (K,) each slice's acceptance ratio so far.
    """

    priority: float
    fairness: float
    utilization: Floats
    profit: float
    csar: Floats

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


SCALAR_FORMULAS = {"paper": _paper, "profit": _profit, "fair_profit": _fair_profit}


def check_scalar_reward(reward: RewardLike) -> None:
    """Agents can only be ranked, tuned or trained on one number."""
    if not callable(reward):
        check_choice("reward", reward, SCALAR_FORMULAS)


def reward_name(reward: RewardLike) -> str:
    """As results state it. A function must not pass for the named reward that it is called after."""
    if isinstance(reward, str):
        return reward
    name = getattr(reward, "__name__", "custom")
    return f"custom {name}" if name in SCALAR_FORMULAS else name
