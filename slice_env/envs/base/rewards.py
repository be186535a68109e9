"""An env's reward."""

import inspect
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium import spaces

from slice_env.common.arrays import Floats, Ints, Records
from slice_env.common.errors import InputError, check_choice
from slice_env.common.functions import name_of
from slice_env.rewards import SCALAR_FORMULAS, EachEpisode, RewardLike, Scores
from slice_env.scenario.model import Scenario


def _vector(priority: Any, fairness: Any, utilization: Any, profit: Any) -> Any:
    return np.stack((priority, fairness, utilization, profit), axis=-1)


_FORMULAS: dict[Any, Any] = {**SCALAR_FORMULAS, "vector": _vector}
_NUMBERS = (float, int, np.number, np.bool_)


def _check_needs_no_arguments(build: Any) -> None:
    try:
        inspect.signature(build).bind()
    except TypeError as error:
        raise InputError(
            f"A reward that is a class is built for each episode with no arguments, but {name_of(build)} "
            f"is {error}. Give its arguments defaults, or give an instance."
        ) from None


class Reward:
    """A named reward's formula, or for each episode of a batch the user's `own` function."""

    def __init__(self, reward: RewardLike | EachEpisode, scenario: Scenario, preemption: bool, size: int = 1) -> None:
        self.own = callable(reward) or isinstance(reward, EachEpisode)
        self._name: Any = "paper" if self.own else reward
        check_choice("reward", self._name, _FORMULAS)
        self._build = reward.build if isinstance(reward, EachEpisode) else reward if isinstance(reward, type) else None
        if self._build:
            _check_needs_no_arguments(self._build)
        self._functions: list[Any] = [self._built() if self._build else reward] * size
        self._preemption = preemption
        self._formula, self.space = _FORMULAS[self._name], self.space_for(scenario)
        self.profit_scale = self._scale_for(scenario)  # of the first episode of the batch
        self.profit_scales = np.full(size, self.profit_scale)

    def begin(self, rows: Iterable[int]) -> None:
        """These rows start new episodes."""
        for b in rows if self._build else ():
            self._functions[b] = self._built()

    def _built(self) -> Any:
        assert self._build
        if not callable(function := self._build()):
            raise InputError(f"The reward {name_of(self._build)} needs a method __call__(self, scores).")
        return function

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
        return self.of_scores(slots["priority"], slots["fairness"], slots["min_utilization"], slots["profit"], scale)

    def _scale_for(self, scenario: Scenario) -> float:
        return 1.0 if self._name == "paper" else scenario.max_profit or 1.0

    def of_own(self, b: int, scores: Scores) -> float:
        """What the function of row b's episode gives."""
        try:
            value = self._functions[b](scores)
        except Exception as error:
            error.add_note(f"It was raised by the reward {name_of(self._functions[b])}, in slot {scores.slot}.")
            raise
        if not isinstance(value, _NUMBERS) or not math.isfinite(value):
            name = name_of(self._functions[b])
            raise InputError(f"The reward function returned {value!r}, but {name} must return one finite number.")
        return float(value)
