"""A log in slots, and the windows of it that serve as episodes."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from slice_env._errors import InputError
from slice_env.core.state import Floats, Ints, Records
from slice_env.scenario.model import Scenario


@dataclass(frozen=True, eq=False)
class RequestLog:
    path: Path
    rows: Records  # LOGGED, sorted by slice and then by time
    bounds: Ints  # (K + 1,) where each slice's rows start, and where the last end
    n_slots: int
    train_share: float  # of the slots, from the start; 0 holds nothing out
    exported: bool  # one whole episode, whose last slots may well be empty

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.rows.tobytes() + self.bounds.astype("<i8").tobytes()).hexdigest()

    def windows(self, span: str, horizon: int) -> range:
        """The slots at which episodes may start. Training windows overlap; evaluation windows never do."""
        split = int(self.n_slots * self.train_share)
        if span == "evaluation":
            first, end, stride = split, self.n_slots, horizon
        else:
            first, end, stride = 0, split or self.n_slots, 1
        if self.exported and not split:
            return range(0, max(end - horizon + 1, 1), horizon)
        if end - first < horizon:
            other_fix = ", change train_share (0 uses the whole log)" if split else ""
            raise InputError(
                f"The {span} span of {self.path} has {end - first:,} slots, fewer than the horizon of {horizon:,}. "
                f"Lower the horizon{other_fix} or shorten slot_length."
            )
        return range(first, end - horizon + 1, stride)

    def check_held_out(self, horizon: int) -> None:
        """Training and tuning need a span of their own."""
        if not int(self.n_slots * self.train_share):
            raise InputError(
                f"No part of {self.path} is set aside for training or tuning, so the results would be fitted to "
                "the evaluation. Set train_share above 0 in the scenario's [arrivals]."
            )
        self.windows("train", horizon)

    def mean_work(self, mean_lifetimes: Floats, horizon: int) -> Floats:
        """(K,): the work that arrives in a slot. No episode sees more of a lifetime than the horizon."""
        return self._sum_by_slice(self._lifetimes(mean_lifetimes).clip(max=horizon)) / self.n_slots

    def evaluation_work(self, scenario: Scenario) -> Floats:
        """(K,): the most work a slot that could be done, averaged over the evaluation windows."""
        windows = self.windows("evaluation", scenario.horizon)
        window, slot = np.divmod(self.rows["slot"] - windows.start, scenario.horizon)
        lifetimes = self._lifetimes(scenario.mean_lifetimes)
        elastic = np.repeat([s.elastic for s in scenario.slices], np.diff(self.bounds))
        work = np.where(elastic, lifetimes, np.minimum(lifetimes, scenario.horizon - slot))
        inside = (window >= 0) & (window < len(windows))
        return self._sum_by_slice(work * inside) / (len(windows) * scenario.horizon)

    def _lifetimes(self, mean_lifetimes: Floats) -> Floats:
        logged = self.rows["lifetime"]
        return np.where(logged > 0, logged, np.repeat(mean_lifetimes, np.diff(self.bounds)))

    def _sum_by_slice(self, values: Floats) -> Floats:
        return np.array([part.sum() for part in np.split(values, self.bounds[1:-1])])
