"""The owner of a batch's state. Every env and command runs through this class."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slice_env.common import limits
from slice_env.common.arrays import Ints, Mask, Records
from slice_env.common.errors import InputError
from slice_env.core import slot, state
from slice_env.core.build import build_model
from slice_env.core.jit import bind
from slice_env.core.state import State
from slice_env.core.threads import run_split
from slice_env.scenario.model import Scenario

_FIRST_ROOM = 24


class Simulator:
    """A batch of episodes of one scenario.

    Of the arrays in `state`, only `queues` and `ongoing` are ever replaced, so views of the rest stay valid.
    """

    def __init__(self, scenario: Scenario, size: int, preemption: bool = False, threads: int = 1) -> None:
        self.size = size
        self.threads = threads
        self.model = build_model(scenario, preemption)
        self._room = self._needed = _FIRST_ROOM
        shape = (size, scenario.n_slices)
        self._check_memory(max(self._room, *(round(scenario.likely_queue(s)) for s in scenario.slices)))
        self.state = State(
            episodes=np.zeros(size, state.EPISODE),
            slices=np.zeros(shape, state.SLICE),
            outcomes=np.zeros(shape, state.OUTCOME),
            resources=np.zeros((size, scenario.n_resources), state.RESOURCE),
            queues=np.zeros((*shape, self._room), state.WAITING),
            ongoing=np.zeros((*shape, self._room), state.ONGOING),
            requested=np.zeros(shape, np.int64),
        )
        self.state.episodes["active"] = True
        self._advance = bind(slot.advance, self.model, self.state, 0, 0)

    def reset(self, rows: Mask, keys: ArrayLike, loads: ArrayLike, log_starts: ArrayLike) -> None:
        """Start new episodes in the chosen rows and open their first slot."""
        episodes = self.state.episodes
        for records in (episodes, self.state.slices, self.state.outcomes, self.state.resources):
            records[rows] = 0
        episodes["key"][rows], episodes["load"][rows], episodes["log_start"][rows] = keys, loads, log_starts
        episodes["active"] = rows
        self._needed = max(self._needed, slot.prepare(self.model, self.state, 0, self.size))
        self.step_only(rows)

    def step(self) -> None:
        """Carry out `state.requested` in every episode, and open the next slot."""
        if self._needed > self._room:
            self._grow()
        if self.threads == 1:
            self._needed = self._advance(self.model, self.state, 0, self.size)
        else:
            self._needed = max(run_split(self._advance, (self.model, self.state), self.size, self.threads))

    def step_only(self, rows: Mask) -> None:
        needed = self._needed  # the other rows still need what they did
        self.state.episodes["active"] = rows
        try:
            self.step()
        finally:
            self.state.episodes["active"] = True
        self._needed = max(self._needed, needed)

    def rehearse(self) -> Ints:
        """How many of `state.requested` a step would admit. The state stays as it is."""
        outcomes = self.state.outcomes.copy()
        slot.rehearse(self.model, self.state._replace(outcomes=outcomes))
        return outcomes["admitted"]

    def make_room(self, needed: int) -> None:
        """Note what the next step needs, after a kernel that this class did not call."""
        self._needed = needed
        if needed > self._room:
            self._grow()

    def _grow(self) -> None:
        room = self._needed + self._needed // 2
        self._check_memory(room)

        def widened(old: Records) -> Records:
            new = np.zeros((*old.shape[:2], room), old.dtype)
            new[:, :, : self._room] = old
            return new

        self.state = self.state._replace(queues=widened(self.state.queues), ongoing=widened(self.state.ongoing))
        self._room = room

    def _check_memory(self, room: int) -> None:
        per_slice = room * (state.WAITING.itemsize + state.ONGOING.itemsize) + state.SLICE.itemsize
        size = self.size * len(self.model.slices) * per_slice
        if size > limits.STATE_BYTES:
            raise InputError(
                f"{self.size:,} episodes with queues of up to {room:,} requests need {size / 2**30:,.0f} GB, past "
                f"the limit of {limits.STATE_BYTES >> 30} GB. Use fewer envs, a lower load or less patience."
            )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_advance"}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        # Unpickled arrays may be read-only views of a message, and the kernel writes to them unchecked.
        self.state = State(*(np.require(array, requirements=["C", "W", "E"]) for array in self.state))
        self._advance = bind(slot.advance, self.model, self.state, 0, 0)
