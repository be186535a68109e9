"""A load that comes in bursts."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from slice_env.arrivals.process import Process
from slice_env.common.arrays import Floats, Ints, Record
from slice_env.common.fields import NonNegative, Number


class MarkovArrivals(Process):
    """Poisson arrivals at the load times one of two levels, switching at random."""

    process: Literal["markov"] = "markov"
    levels: tuple[NonNegative, NonNegative]
    mean_slots: tuple[Annotated[Number, Field(ge=1)], Annotated[Number, Field(ge=1)]]  # stay at each level

    constants: ClassVar = ("mean_slots",)

    @property
    def peak(self) -> float:
        return max(self.levels)

    def mean(self, horizon: int) -> float:
        return float(np.average(self.levels, weights=self.mean_slots))

    @staticmethod
    def level(constants: Any, levels: Floats, state: Record, slot: int, draw: float) -> float:
        calm_level, burst_level = levels
        calm_slots, burst_slots = constants.mean_slots
        bursting = state.memory > 0
        if slot == 0:  # start from the long-run distribution
            bursting = draw < burst_slots / (burst_slots + calm_slots)
        elif draw < 1 / (burst_slots if bursting else calm_slots):
            bursting = not bursting
        state.memory = bursting
        return burst_level if bursting else calm_level

    def likely_memory(self, arrivals: Ints, rate: float, generator: np.random.Generator) -> float:
        """By the forward filter of a hidden Markov chain."""
        calm_slots, burst_slots = self.mean_slots
        calm_mean, burst_mean = (max(rate * level, 1e-300) for level in self.levels)
        log_ratios = arrivals * (np.log(burst_mean) - np.log(calm_mean)) - (burst_mean - calm_mean)
        bursting = burst_slots / (burst_slots + calm_slots)
        for ratio in np.exp(log_ratios.clip(-200, 200)).tolist():
            bursting += (1 - bursting) / calm_slots - bursting / burst_slots
            bursting = bursting * ratio / (bursting * ratio + (1 - bursting) or 1.0)
        return float(generator.random() < bursting)
