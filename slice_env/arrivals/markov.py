"""A load that comes in bursts."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from slice_env.arrivals.process import Process
from slice_env.common.arrays import Record
from slice_env.common.fields import NonNegative, Number


class MarkovArrivals(Process):
    """Poisson arrivals at the load times one of two levels, switching at random."""

    process: Literal["markov"] = "markov"
    levels: tuple[NonNegative, NonNegative]
    mean_slots: tuple[Annotated[Number, Field(ge=1)], Annotated[Number, Field(ge=1)]]  # stay at each level

    constants: ClassVar = ("levels", "mean_slots")

    @property
    def peak(self) -> float:
        return max(self.levels)

    def mean(self, horizon: int) -> float:
        return float(np.average(self.levels, weights=self.mean_slots))

    @staticmethod
    def level(constants: Any, episode: Record, slot: int, draw: float) -> float:
        calm_level, burst_level = constants.levels
        calm_slots, burst_slots = constants.mean_slots
        bursting = episode.phase > 0
        if slot == 0:  # start from the long-run distribution
            bursting = draw < burst_slots / (burst_slots + calm_slots)
        elif draw < 1 / (burst_slots if bursting else calm_slots):
            bursting = not bursting
        episode.phase = bursting
        return burst_level if bursting else calm_level
