"""An env's reward."""

from typing import Any

import numpy as np
from gymnasium import spaces

from slice_env.common.arrays import Floats, Ints, Records
from slice_env.common.errors import InputError, check_choice
from slice_env.rewards import SCALAR_FORMULAS, RewardLike, Scores
from slice_env.scenario.model import Scenario


def _vector(priority: Any, fairness: Any, utilization: Any, profit: Any) -> Any:
    return np.stack((priority, fairness, utilization, profit), axis=-1)


_FORMULAS = {**SCALAR_FORMULAS, "vector": _vector}


class Reward:
    """A named reward's formula, or the user's own `function`."""

    def __init__(self, reward: RewardLike, scenario: Scenario, preemption: bool, size: int = 1) -> None:
        self.function = reward if callable(reward) else None
        self._name, self._preemption = "paper" if callable(reward) else reward, preemption
        check_choice("reward", self._name, _FORMULAS)
        self._formula, self.space = _FORMULAS[self._name], self.space_for(scenario)
        self.profit_scale = self._scale_for(scenario)  # of the first episode of the batch
        self.profit_scales = np.full(size, self.profit_scale)

    def space_for(self, scenario: Scenario) -> spaces.Box | None:
        if self._name != "vector":
            return None
        # Penalties have no floor, nor fees and own prices a ceiling. Rounding can lift a profit a hair above 1.
        unbounded = scenario.fees.any() or scenario.differs.any()
        low, high = [0, 0, 0, -np.inf if self._preemption else 0], [1, 1, 1, np.inf if unbounded else 1 + 1e-6]
        return spaces.Box(np.array(low, float), np.array(high), dtype=np.float64)

    def rescale(self, b: int, scenario: Scenario) -> None:
        """For an episode of the batch that has moved to another network."""
        self.profit_scales[b] = self._scale_for(scenario)
        self.profit_scale = self.profit_scales.item(0)

    def of_scores(self, priority: Any, fairness: Any, min_utilization: Any, profit: Any, scale: Any = None) -> Any:
        """The formula for one slot's scores, or for arrays of them. Only here is the profit scaled."""
        return self._formula(
            priority, fairness, min_utilization, profit / (self.profit_scale if scale is None else scale)
        )

    def of(self, slots: Records, rows: Ints | slice | None = None) -> Floats:
        """The same for records of slots' scores, from these `rows` of the batch or else all from the first."""
        scale = None if rows is None else self.profit_scales[rows]
        rewards: Floats = self.of_scores(
            slots["priority"], slots["fairness"], slots["min_utilization"], slots["profit"], scale
        )
        return rewards

    def _scale_for(self, scenario: Scenario) -> float:
        return 1.0 if self._name == "paper" else scenario.max_profit or 1.0

    def apply_function(self, scores: Scores) -> float:
        assert self.function is not None
        value = self.function(scores)
        if not isinstance(value, int | float | np.number | np.bool_) or not np.isfinite(value):
            raise InputError(f"The reward function returned {value!r}. It must return one finite number.")
        return float(value)
