"""Arrival processes. `peak` and `mean` are multiples of the scenario's load."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from slice_env.scenario.fields import Frozen, Name, NonNegative, Number, Positive


class _Process(Frozen):
    @property
    def peak(self) -> float:
        return 1.0

    def mean(self, horizon: int) -> float:
        return 1.0


class PoissonArrivals(_Process):
    """A steady load."""

    process: Literal["poisson"] = "poisson"


class SineArrivals(_Process):
    """Poisson arrivals at the load times 1 + amplitude · sin(2πt / period), from t = 0."""

    process: Literal["sine"] = "sine"
    amplitude: Number = Field(ge=0, le=1)
    period: Number = Field(ge=2)  # slots

    @property
    def peak(self) -> float:
        return 1 + self.amplitude

    def mean(self, horizon: int) -> float:
        half = np.pi / self.period
        sines = np.sin(horizon * half) * np.sin((horizon - 1) * half) / np.sin(half)
        return float(1 + self.amplitude * sines / horizon)


class MarkovArrivals(_Process):
    """Poisson arrivals at the load times one of two levels, switching at random."""

    process: Literal["markov"] = "markov"
    levels: tuple[NonNegative, NonNegative]
    mean_slots: tuple[Annotated[Number, Field(ge=1)], Annotated[Number, Field(ge=1)]]  # stay at each level

    @property
    def peak(self) -> float:
        return max(self.levels)

    def mean(self, horizon: int) -> float:
        return float(np.average(self.levels, weights=self.mean_slots))


class LogColumns(Frozen):
    """The log's own column names. One left out is looked up under its usual names."""

    time: Name | None = None
    slice: Name | None = None
    lifetime: Name | None = None
    start: Name | None = None
    end: Name | None = None
    patience: Name | None = None
    balk_draw: Name | None = None


class LogArrivals(_Process):
    """Arrivals replayed from a CSV or TSV file. docs/logs.md explains each setting."""

    process: Literal["log"] = "log"
    path: Path
    columns: LogColumns = LogColumns()
    slot_length: Positive = 1.0  # in the log's unit of time; seconds if it holds dates
    train_share: Number | None = Field(default=None, ge=0, lt=1)
    since: Number | datetime | date | None = None
    until: Number | datetime | date | None = None
    encoding: Name | None = None
    decimal: Literal[".", ","] | None = None
    date_format: Name | None = None


Arrivals = Annotated[PoissonArrivals | SineArrivals | MarkovArrivals | LogArrivals, Field(discriminator="process")]
