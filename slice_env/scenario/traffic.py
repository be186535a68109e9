"""Where requests come from. Drawn and replayed traffic answer the same questions, so no other code asks which it is."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from slice_env.arrivals.process import Process
from slice_env.common.arrays import Floats, Ints, Records
from slice_env.logs.requests import LOGGED, RequestLog
from slice_env.scenario.slices import Slice, mean_lifetimes_of


@dataclass(frozen=True)
class Traffic(ABC):
    """The requests of a scenario's episodes. An episode plays one window of them, named by its first slot."""

    slices: Sequence[Slice]
    horizon: int

    @property
    @abstractmethod
    def rates(self) -> Floats:
        """(K,): mean arrivals a slot."""

    @property
    @abstractmethod
    def work(self) -> Floats:
        """(K,): units of work that arrive in a slot."""

    @abstractmethod
    def work_in(self, windows: Sequence[int]) -> Floats:
        """(K,): the most work a slot that could be done, averaged over these evaluation windows."""

    @abstractmethod
    def rates_in(self, windows: Sequence[int]) -> Floats:
        """(K,): arrivals a slot, averaged over these evaluation windows."""

    @abstractmethod
    def windows(self, span: str) -> range:
        """The windows of the "train" or the "evaluation" span. A span with none is refused."""

    @abstractmethod
    def check_held_out(self) -> None:
        """Refuse if training or tuning would meet the requests of the evaluation."""

    @abstractmethod
    def samples(self, windows: Ints) -> Ints | None:
        """For episodes on these windows, which count as one sample. None if each seed is a sample of its own."""

    @abstractmethod
    def logged(self) -> tuple[Records, Ints]:
        """The LOGGED requests, and (K + 1,) where each slice's start. The simulator draws what they lack."""

    @property
    @abstractmethod
    def identity(self) -> dict[str, str]:
        """What tells this traffic from another under the same scenario file."""

    @abstractmethod
    def notes(self) -> list[str]:
        """What a description of the scenario should add."""


@dataclass(frozen=True)
class DrawnTraffic(Traffic):
    """Each seed draws requests of its own, so one window serves every episode."""

    process: Process
    load: float

    @property
    def rates(self) -> Floats:
        return np.array([s.rate or 0 for s in self.slices]) * self.load * self.process.mean(self.horizon)

    @property
    def work(self) -> Floats:
        return self.rates * mean_lifetimes_of(self.slices)

    def work_in(self, windows: Sequence[int]) -> Floats:
        return self.work

    def rates_in(self, windows: Sequence[int]) -> Floats:
        return self.rates

    def windows(self, span: str) -> range:
        return range(1)

    def check_held_out(self) -> None:
        """Separate seeds are enough."""

    def samples(self, windows: Ints) -> None:
        return None

    def logged(self) -> tuple[Records, Ints]:
        return np.zeros(0, LOGGED), np.zeros(len(self.slices) + 1, np.int64)

    @property
    def identity(self) -> dict[str, str]:
        return {}

    def notes(self) -> list[str]:
        return []


@dataclass(frozen=True)
class ReplayedTraffic(Traffic):
    log: RequestLog

    @property
    def rates(self) -> Floats:
        return np.diff(self.log.bounds) / self.log.n_slots

    @property
    def work(self) -> Floats:
        # No episode sees more of a lifetime than the horizon.
        return self._sum_by_slice(self._lifetimes().clip(max=self.horizon)) / self.log.n_slots

    def work_in(self, windows: Sequence[int]) -> Floats:
        slots_left = self.horizon - (self.log.rows["slot"] - self.windows("evaluation").start) % self.horizon
        lifetimes = self._lifetimes()
        elastic = np.repeat([s.elastic for s in self.slices], np.diff(self.log.bounds))
        return self._mean_in(windows, np.where(elastic, lifetimes, np.minimum(lifetimes, slots_left)))

    def rates_in(self, windows: Sequence[int]) -> Floats:
        return self._mean_in(windows, np.ones(len(self.log.rows)))

    def windows(self, span: str) -> range:
        return self.log.windows(span, self.horizon)

    def check_held_out(self) -> None:
        self.log.check_held_out(self.horizon)

    def samples(self, windows: Ints) -> Ints:
        return windows

    def logged(self) -> tuple[Records, Ints]:
        return self.log.rows, self.log.bounds

    @property
    def identity(self) -> dict[str, str]:
        return {"log_digest": self.log.digest}

    def notes(self) -> list[str]:
        windows = self.windows("evaluation")
        return [
            f"The log has {len(self.log.rows):,} requests in {self.log.n_slots:,} slots. Evaluation starts at slot "
            f"{windows.start:,}, and has {len(windows):,} separate window(s)."
        ]

    def _mean_in(self, windows: Sequence[int], values: Floats) -> Floats:
        """(K,): a value of each request, summed over the windows and divided by their slots."""
        slots, starts = self.log.rows["slot"], np.unique(windows)
        inside = np.isin(slots - (slots - self.windows("evaluation").start) % self.horizon, starts)
        return self._sum_by_slice(values * inside) / (len(starts) * self.horizon)

    def _lifetimes(self) -> Floats:
        logged = self.log.rows["lifetime"]
        return np.where(logged > 0, logged, np.repeat(mean_lifetimes_of(self.slices), np.diff(self.log.bounds)))

    def _sum_by_slice(self, values: Floats) -> Floats:
        return np.array([part.sum() for part in np.split(values, self.log.bounds[1:-1])])
