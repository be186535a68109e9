"""Slots that have been decided, as rewards and infos read them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from slice_env.common.arrays import Floats, Ints, Records, record
from slice_env.core.jit import compiled
from slice_env.core.references import kernel_argument
from slice_env.core.state import OUTCOME, State
from slice_env.rewards import COUNTS, Scores, scores_with

# These are the fields of an EPISODE, whose `slot` is already the next one.
SCORES = record(row=np.int64, slot=np.int64, priority=float, fairness=float, min_utilization=float, profit=float)


@kernel_argument
class Decided(NamedTuple):
    """A list that kernels fill when they play on without Python. A named reward needs only its `scores`."""

    scores: Records  # (S,) SCORES
    outcomes: Records  # (S, K) OUTCOME, or none
    utilization: Floats  # (S, N) likewise

    @classmethod
    def blank(cls, state: State, length: int, whole: bool) -> "Decided":
        n_slices, n_resources = state.held.shape[1:]
        outcomes, utilization = np.zeros((length * whole, n_slices), OUTCOME), np.zeros((length * whole, n_resources))
        return cls(np.empty(length, SCORES), outcomes, utilization)


@compiled
def note_slot(state: State, b: int, decided: Decided, place: int) -> None:
    episode, score = state.episodes[b], decided.scores[place]
    score.row, score.slot, score.priority, score.fairness = b, episode.slot, episode.priority, episode.fairness
    score.min_utilization, score.profit = episode.min_utilization, episode.profit
    if len(decided.outcomes):
        for k in range(decided.outcomes.shape[1]):
            decided.outcomes[place, k] = state.outcomes[b, k]
        for n in range(decided.utilization.shape[1]):
            decided.utilization[place, n] = state.resources[b, n].utilization


def counts_in(outcomes: Records) -> Ints:
    """A view of (..., K) outcomes as (COUNTS, ..., K) numbers, since one copy takes far less time than eight."""
    return np.moveaxis(outcomes.getfield((np.int64, len(COUNTS))), -1, 0)


class ScoresReader:
    """Copies slots out for a reward function. It keeps views, because looking fields up would cost more."""

    def __init__(self, scores: Records, outcomes: Records, utilization: Floats) -> None:
        self._numbers = scores[["slot", "priority", "fairness", "profit"]]
        self._arrays = utilization, outcomes["csar"], counts_in(outcomes).swapaxes(0, 1)

    def one(self, place: int, shape: tuple[int, int] | None = None) -> Scores:
        """With the (K, N) `shape` of its network, if the arrays may be wider."""
        all_utilization, all_csar, all_counts = self._arrays
        utilization, csar, counts = all_utilization[place], all_csar[place], all_counts[place]
        if shape:
            utilization, csar, counts = utilization[: shape[1]], csar[: shape[0]], counts[:, : shape[0]]
        return scores_with(self._numbers.item(place), utilization.copy(), csar.copy(), counts.copy())

    def many(self, places: Any) -> Iterator[Scores]:
        return map(scores_with, self._numbers[places].tolist(), *(array[places].copy() for array in self._arrays))
