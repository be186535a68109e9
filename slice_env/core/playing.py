"""Whole episodes in compiled code: a policy decides and the simulator steps, with no Python in between.

The loop calls the envs' own `advance` and the agent's own `decide` by address, so neither is compiled twice.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from slice_env.common.arrays import Floats, Ints, Records
from slice_env.core import slot
from slice_env.core.decided import Decided, note_slot
from slice_env.core.jit import ByAddress, bind, compiled, kernel, kernel_for
from slice_env.core.references import kernel_argument
from slice_env.core.simulator import Simulator
from slice_env.core.state import EPISODE, Model, State
from slice_env.core.view import SLOT_KEYS, Network, Policy, Seen, seen_in

# Episodes that are played side by side: enough to share the cost of each call, and few enough to stay in the cache.
_GROUP = 8


@kernel_argument
class Marks(NamedTuple):
    """B episodes as they stood at the end of each of S stretches of slots."""

    ends: Ints  # (S,) each stretch's last slot, counted from 1
    episodes: Records  # (B, S) EPISODE
    utilization_total: Floats  # (B, S, N)
    csar: Floats  # (B, S, K)

    @classmethod
    def blank(cls, state: State, ends: Ints) -> "Marks":
        size, n_slices = state.slices.shape
        shape = (size, len(ends))
        utilization, csar = np.zeros((*shape, state.resources.shape[1])), np.zeros((*shape, n_slices))
        return cls(np.array(ends, np.int64), np.zeros(shape, EPISODE), utilization, csar)

    def take(self, state: State, stretch: int) -> None:
        """Mark every episode, for code that steps the simulator itself."""
        self.episodes[:, stretch] = state.episodes
        self.utilization_total[:, stretch] = state.resources["utilization_total"]
        self.csar[:, stretch] = state.outcomes["csar"]


class Player:
    """Plays a simulator's episodes with a compiled policy. It serves again after each reset of the simulator.

    `ends` are the slots at which to take `marks`.
    """

    def __init__(self, simulator: Simulator, network: Network, policy: Policy, ends: Ints | None = None) -> None:
        self._simulator, self._network, self._policy = simulator, network, policy
        model, state = simulator.model, simulator.state
        views = seen_in(state)
        self._seen = views._replace(**{key: getattr(views, key).copy() for key in SLOT_KEYS})
        self.marks = Marks.blank(state, np.zeros(0, np.int64) if ends is None else ends)
        self._play = bind(
            _play_with_array if isinstance(policy.settings, np.ndarray) else kernel_for(_play, policy.decide),
            ByAddress(slot.advance, model, state, 0, 0),
            ByAddress(policy.decide, network, self._seen, policy.settings, 0, 0),
            *self._arguments(Decided.blank(state, 0, False), 0),
        )

    def play(self, slots: int, whole: bool = False) -> Decided:
        """Play every episode on by this many slots, and list them: the first episode's, then the second's."""
        simulator = self._simulator
        decided = Decided.blank(simulator.state, simulator.size * slots, whole)
        first_slots = simulator.state.episodes["slot"]
        if (first_slots != first_slots[0]).any():
            raise ValueError("The episodes must all be at the same slot.")
        until = int(first_slots[0]) + slots
        while True:
            needed = self._play(slot.advance, self._policy.decide, *self._arguments(decided, until))
            simulator.make_room(needed)
            if (first_slots == until).all():
                return decided

    def _arguments(self, decided: Decided, until: int) -> tuple[Any, ...]:
        model, state = self._simulator.model, self._simulator.state
        return model, state, self._network, self._seen, self._policy.settings, self.marks, decided, until


def _play(
    advance: Callable[..., int],
    decide: Callable[..., None],
    model: Model,
    state: State,
    network: Network,
    seen: Seen,
    settings: Any,
    marks: Marks,
    decided: Decided,
    until: int,
) -> int:
    """Play each episode up to slot `until`, or stop where the queues must grow. Returns the room needed."""
    most_needed, slots = 0, len(decided.scores) // len(state.episodes)
    for first in range(0, len(state.episodes), _GROUP):
        end, now, needed, stretch = min(first + _GROUP, len(state.episodes)), state.episodes[first].slot, 0, 0
        for b in range(first, end):
            needed = max(needed, slot.room_needed(state.slices[b]))
        while stretch < len(marks.ends) and marks.ends[stretch] <= now:
            stretch += 1
        while now < until:
            if needed > state.queues.shape[2]:
                return needed
            for b in range(first, end):
                _observe(state.slices[b], state.resources[b], now, seen, b, model.choosing)
            decide(network, seen, settings, first, end)
            needed = advance(model, state, first, end)
            now += 1
            marked = stretch < len(marks.ends) and marks.ends[stretch] == now
            for b in range(first, end):
                note_slot(state, b, decided, (b + 1) * slots - 1 - (until - now))
                if marked:
                    _mark(state, b, marks, stretch)
            stretch += marked
        most_needed = max(most_needed, needed)
    return most_needed


_play_with_array = kernel(_play)  # shared by all policies whose settings are a plain array


@compiled
def _observe(slices: Records, resources: Records, now: int, seen: Seen, b: int, choosing: bool) -> None:
    for k in range(len(slices)):
        slice_ = slices[k]
        seen.queue_lengths[b, k] = slice_.queue_length
        seen.admitted_total[b, k] = slice_.admitted_total
        seen.confirmed_total[b, k] = slice_.confirmed_total
        seen.ongoing[b, k] = slice_.ongoing
        seen.recent_arrivals[b, k] = slice_.recent_arrivals
        seen.action[b, k] = 0
        for i in range(slice_.shown if choosing else 0):
            seen.chosen[b, k, i] = False
    for n in range(len(resources)):
        seen.available_resources[b, n] = resources[n].available
    seen.slot[b] = now


@compiled
def _mark(state: State, b: int, marks: Marks, stretch: int) -> None:
    marks.episodes[b, stretch] = state.episodes[b]
    for n in range(state.resources.shape[1]):
        marks.utilization_total[b, stretch, n] = state.resources[b, n].utilization_total
    for k in range(state.outcomes.shape[1]):
        marks.csar[b, stretch, k] = state.outcomes[b, k].csar
