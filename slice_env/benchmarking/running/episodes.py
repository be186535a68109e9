"""The record of played episodes, in memory that does not grow with the horizon."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from slice_env.common.arrays import Floats, Ints
from slice_env.core.playing import Marks
from slice_env.core.state import State

_MOST_STRETCHES = 100


def stretch_ends(horizon: int, warmup: int = 0) -> Ints:
    """The last slots, counted from 1, of the up to 100 stretches that are recorded. A warm-up's end splits one."""
    count = min(horizon, _MOST_STRETCHES)
    return np.union1d(np.arange(1, count + 1) * horizon // count, warmup or horizon)


class Episodes(NamedTuple):
    """E episodes in S stretches. Scores are sums from the start of the episode to each stretch's end."""

    seed: Ints  # (E,)
    log_start: Ints  # (E,)
    reward: Floats  # (E, S)
    priority: Floats
    fairness: Floats
    min_utilization: Floats
    profit: Floats
    utilization: Floats  # (E, S, N)
    csar: Floats  # (E, S, K), as it stood at each stretch's end
    arrivals: Ints  # (E, K)
    admitted: Ints
    balked: Ints
    reneged: Ints
    rejected: Ints
    preempted: Ints
    waited: Ints
    arrivals_by_size: Ints  # (E, K, classes of size), and zeros for a slice whose requests are alike
    admitted_by_size: Ints
    window_binds: Ints  # (E,) slots

    @classmethod
    def of(cls, seeds: Sequence[int], state: State, marks: Marks, reward: Floats) -> "Episodes":
        """From a simulator whose episodes have ended."""
        scores = ("priority", "fairness", "min_utilization", "profit")
        counts = ("admitted", "balked", "reneged", "rejected", "preempted", "waited")
        return cls(
            seed=np.array(seeds),
            log_start=state.episodes["log_start"].copy(),
            reward=reward,
            utilization=marks.utilization_total,
            csar=marks.csar,
            arrivals=state.slices["arrivals_total"] - state.slices["arrivals"],  # less the slot that is never decided
            arrivals_by_size=state.slices["arrivals_total_by_size"].copy(),
            admitted_by_size=state.slices["admitted_total_by_size"].copy(),
            window_binds=state.episodes["window_binds_total"].copy(),
            **{score: marks.episodes[f"{score}_total"].copy() for score in scores},
            **{count: state.slices[f"{count}_total"].copy() for count in counts},
        )

    @classmethod
    def join(cls, parts: Sequence["Episodes"]) -> "Episodes":
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


class Failure(NamedTuple):
    """An episode that ended because the agent raised, hung, crashed, or gave an action that is not one."""

    agent: str
    load: float
    seed: int
    slot: int
    error: str
    traceback: str

    def __str__(self) -> str:
        return f"{self.agent} failed at load {self.load:g}, seed {self.seed}, slot {self.slot}: {self.error}"


class Played(NamedTuple):
    episodes: Episodes | None
    failures: list[Failure]
    details: Mapping[str, Any] = {}  # what the agent chose for itself

    @classmethod
    def join(cls, parts: Sequence["Played"]) -> "Played":
        finished = [part.episodes for part in parts if part.episodes]
        failures = [failure for part in parts for failure in part.failures]
        details = {key: value for part in parts for key, value in part.details.items()}
        return cls(Episodes.join(finished) if finished else None, failures, details)
