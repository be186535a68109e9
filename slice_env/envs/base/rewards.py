"""An env's reward."""

from typing import Any

import numpy as np
from gymnasium import spaces

from slice_env.common.arrays import Floats, Records
from slice_env.common.errors import InputError, check_choice
from slice_env.rewards import SCALAR_FORMULAS, RewardLike, Scores
from slice_env.scenario.model import Scenario


def _vector(priority: Any, fairness: Any, utilization: Any, profit: Any) -> Any:
    return np.stack((priority, fairness, utilization, profit), axis=-1)


_FORMULAS = {**SCALAR_FORMULAS, "vector": _vector}


class Reward:
    """A named reward's formula, or the user's own `function`."""

    def __init__(self, reward: RewardLike, scenario: Scenario, preemption: bool) -> None:
        self.function = reward if callable(reward) else None
        self._formula = _FORMULAS["paper"]
        self.profit_scale = 1.0
        self.space: spaces.Box | None = None
        if callable(reward):
            return
        check_choice("reward", reward, _FORMULAS)
        self._formula = _FORMULAS[reward]
        if reward != "paper":
            self.profit_scale = scenario.max_profit or 1.0
        if reward == "vector":
            # Penalties have no floor, nor fees and own prices a ceiling. Rounding can lift a profit a hair above 1.
            unbounded = scenario.fees.any() or scenario.differs.any()
            low, high = [0, 0, 0, -np.inf if preemption else 0], [1, 1, 1, np.inf if unbounded else 1 + 1e-6]
            self.space = spaces.Box(np.array(low, float), np.array(high), dtype=np.float64)

    def of_scores(self, priority: Any, fairness: Any, min_utilization: Any, profit: Any) -> Any:
        """The formula for one slot's scores, or for arrays of them. Only here is the profit scaled."""
        return self._formula(priority, fairness, min_utilization, profit / self.profit_scale)

    def of(self, slots: Records) -> Floats:
        """The same for records of slots' scores."""
        rewards: Floats = self.of_scores(
            slots["priority"], slots["fairness"], slots["min_utilization"], slots["profit"]
        )
        return rewards

    def apply_function(self, scores: Scores) -> float:
        assert self.function is not None
        value = self.function(scores)
        if not isinstance(value, int | float | np.number | np.bool_) or not np.isfinite(value):
            raise InputError(f"The reward function returned {value!r}. It must return one finite number.")
        return float(value)
