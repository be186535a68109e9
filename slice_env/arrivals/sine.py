"""A load that rises and falls with a period."""

import math
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from slice_env.arrivals.process import Process
from slice_env.common.arrays import Floats, Record
from slice_env.common.fields import Extended, Number


class SineArrivals(Process, Extended):
    """Poisson arrivals at the load times 1 + amplitude · sin(2πt / period + phase), from t = 0."""

    process: Literal["sine"] = "sine"
    amplitude: Number = Field(ge=0, le=1)
    period: Number = Field(ge=2)  # slots
    phase: Number = Field(default=0.0, ge=-1e6, le=1e6)  # radians

    constants: ClassVar = ("amplitude", "period", "phase")
    later_keys: ClassVar = ("phase",)

    @property
    def peak(self) -> float:
        return 1 + self.amplitude

    def mean(self, horizon: int) -> float:
        half = np.pi / self.period
        sines = np.sin(horizon * half) * np.sin((horizon - 1) * half + self.phase) / np.sin(half)
        return float(1 + self.amplitude * sines / horizon)

    @staticmethod
    def level(constants: Any, levels: Floats, state: Record, slot: int, draw: float) -> float:
        return 1 + constants.amplitude * math.sin(2 * math.pi * slot / constants.period + constants.phase)
