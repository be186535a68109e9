"""A load that follows a list of levels, such as the hours of a day."""

from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from slice_env.arrivals.process import Process
from slice_env.common import limits
from slice_env.common.arrays import Floats, Record
from slice_env.common.fields import NonNegative, Number


class ProfileArrivals(Process):
    """Poisson arrivals at the load times each of the levels in turn, from the first, again and again."""

    process: Literal["profile"] = "profile"
    levels: tuple[NonNegative, ...] = Field(min_length=1, max_length=limits.LISTED_VALUES)
    slots: Number = Field(ge=1, le=limits.HORIZON)  # at each level

    constants: ClassVar = ("slots",)

    @property
    def peak(self) -> float:
        return max(self.levels)

    def mean(self, horizon: int) -> float:
        total, levels = 0.0, np.array(self.levels)
        for first in range(0, int(horizon / self.slots) + 1, 2**20):  # in parts, for a long horizon's sake
            turns = np.arange(first, min(first + 2**20, int(horizon / self.slots) + 1))
            starts, ends = (np.ceil(edges * self.slots).clip(max=horizon) for edges in (turns, turns + 1))
            total += levels[turns % len(levels)] @ (ends - starts)
        return float(total / horizon)

    @staticmethod
    def level(constants: Any, levels: Floats, state: Record, slot: int, draw: float) -> float:
        return levels[int(slot / constants.slots) % len(levels)]
