"""A load that rises and falls with a period."""

import math
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from slice_env.arrivals.process import Process
from slice_env.common.arrays import Record
from slice_env.common.fields import Number


class SineArrivals(Process):
    """Poisson arrivals at the load times 1 + amplitude · sin(2πt / period), from t = 0."""

    process: Literal["sine"] = "sine"
    amplitude: Number = Field(ge=0, le=1)
    period: Number = Field(ge=2)  # slots

    constants: ClassVar = ("amplitude", "period")

    @property
    def peak(self) -> float:
        return 1 + self.amplitude

    def mean(self, horizon: int) -> float:
        half = np.pi / self.period
        sines = np.sin(horizon * half) * np.sin((horizon - 1) * half) / np.sin(half)
        return float(1 + self.amplitude * sines / horizon)

    @staticmethod
    def level(constants: Any, episode: Record, slot: int, draw: float) -> float:
        return 1 + constants.amplitude * math.sin(2 * math.pi * slot / constants.period)
