"""The owner of a batch's state. Every env and command runs through this class."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from slice_env.common import limits
from slice_env.common.arrays import Ints, Mask, padded, writable
from slice_env.common.errors import InputError
from slice_env.core import slot, state
from slice_env.core.build import build_model
from slice_env.core.jit import bind
from slice_env.core.replay import Replay
from slice_env.core.stacks import Stack, entry_for, stack_of, with_entry
from slice_env.core.state import Log, Model, State
from slice_env.core.threads import run_split
from slice_env.core.view import Network
from slice_env.scenario.model import Scenario

_LEAST_ROOM, _MOST_FIRST_ROOM = 112, 2048
_SMALL_BATCH = 64  # in a larger one, memory matters more
_GROWING = ("queues", "ongoing", "ongoing_terms", "ongoing_demand", "calendar", "calendar_terms")


Layout = dict[str, tuple[tuple[int, ...], Any]]  # the shape and the type of each array of a State, in order


class _Widths(NamedTuple):
    """What the state must have room for, beside the requests."""

    n_slices: int
    n_resources: int
    n_processes: int
    window: int
    differs: bool

    @classmethod
    def of(cls, model: Model) -> "_Widths":
        window, differs = int(model.slices["window"][0]), bool(model.slices["differs"].any())
        return cls(len(model.slices), len(model.capacity), len(model.processes), window, differs)


def _check_memory(layout: Layout) -> None:
    size = sum(math.prod(shape) * np.dtype(kind).itemsize for shape, kind in layout.values())
    if size > limits.STATE_BYTES:
        (episodes, _, room), window = layout["queues"][0], layout["shown"][0][-1]
        shown = f" and a window of {window:,}" if window else ""
        raise InputError(
            f"{episodes:,} episodes with queues of up to {room:,} requests{shown} need {size / 2**30:,.0f} GB, past "
            f"the limit of {limits.STATE_BYTES >> 30} GB. Use fewer envs, a lower load or less patience"
            f"{', or a smaller window' * bool(window)}."
        )


class Simulator:
    """A batch of episodes, all of one scenario until some are moved to others.

    Of the arrays in `state`, only those with room for requests are replaced between moves, so views of the rest stay
    valid. It keeps a window where requests differ, for choices, and if it is to `show` requests that are alike.
    Its arrays have room for a window of `least_window`.
    `runs_only` promises that the window is read only as far as counts could admit.
    `moves` says that it will be moved, which spares compiling it for a single network.
    """

    def __init__(
        self,
        scenario: Scenario,
        size: int,
        preemption: bool = False,
        threads: int = 1,
        *,
        choosing: bool = False,
        show: bool = False,
        least_window: int = 0,
        runs_only: bool = False,
        moves: bool = False,
    ) -> None:
        self.size, self.threads, self.preemption = size, threads, preemption
        self._show, self._runs_only = show, runs_only
        self._scenarios, self._traffics = [scenario], [scenario.traffic]  # of the stacks' entries
        self._replay = Replay()
        model, network = self._build(scenario, choosing)
        self.model: Any = model  # or a Stack
        self.network: Any = network
        # Growing takes as long as hundreds of slots, so it starts with the room that the lists are likely to need.
        likely = round(max(map(scenario.likely_queue, scenario.slices)))
        self._room = self._needed = (
            min(_LEAST_ROOM + 4 * likely, _MOST_FIRST_ROOM) if size <= _SMALL_BATCH else _LEAST_ROOM
        )
        self._widths = _Widths.of(model)
        self._widths = self._widths._replace(window=max(self.window, least_window))
        self._check_queues(scenario)
        self.state = State._make(np.zeros(*kind) for kind in self._layout(self._room).values())
        self.state.episodes["active"] = True
        if moves:
            self._stack()
        self._advance = bind(slot.advance, self.model, self.state, 0, 0)

    @property
    def window(self) -> int:
        return self._widths.window

    @property
    def constants(self) -> tuple[Any, ...]:
        """What is never written to, so that a copy may share it."""
        return (
            *self._scenarios,
            *self._traffics,
            *(() if isinstance(self.model, Stack) else (*self.model, *self.network)),
        )

    def move(self, b: int, scenario: Scenario, choosing: bool) -> None:
        """Give row b another network. It must be reset before the next step."""
        if not isinstance(self.model, Stack):
            self._stack()
            self._advance = bind(slot.advance, self.model, self.state, 0, 0)
        number = next((i for i, known in enumerate(self._scenarios) if known is scenario), None)
        if number is None:
            model, network = self._build(scenario, choosing)
            self._widths = _Widths._make(map(max, self._widths, _Widths.of(model)))
            self._check_queues(scenario)
            self._resize(self._room)
            played = np.bincount(np.delete(self.model.entry, b), minlength=len(self._scenarios) + 1)
            number = int(played.argmin())  # an entry that no other row plays, or else a new one
            self._scenarios[number : number + 1], self._traffics[number : number + 1] = [scenario], [scenario.traffic]
            self.model = with_entry(self.model, number, model, model._replace(windowed=True))
            self.network = with_entry(self.network, number, model, network)
        self.model.entry[b] = number

    def _stack(self) -> None:
        model = self.model._replace(windowed=True)
        self.model = stack_of(model, model, self.size)
        self.network = stack_of(model, self.network, self.size)._replace(entry=self.model.entry)

    def _build(self, scenario: Scenario, choosing: bool) -> tuple[Model, Network]:
        window = scenario.window if choosing or self._show or scenario.requests_differ else 0
        model = build_model(scenario, self.preemption, window, choosing, self._runs_only and not choosing)
        return model, Network.of(scenario)._replace(window=window)

    def _check_queues(self, scenario: Scenario) -> None:
        _check_memory(self._layout(max(self._room, *(round(scenario.likely_queue(s)) for s in scenario.slices))))

    def _layout(self, room: int) -> Layout:
        size, (n_slices, n_resources, n_processes, window, differs) = self.size, self._widths
        slices, own_room = (size, n_slices), room * differs
        return {
            "episodes": ((size,), state.EPISODE),
            "processes": ((size, n_processes), state.PROCESS),
            "slices": (slices, state.SLICE),
            "outcomes": (slices, state.OUTCOME),
            "resources": ((size, n_resources), state.RESOURCE),
            "held": ((*slices, n_resources), float),
            "scratch": ((size, n_resources), float),
            "requested": (slices, np.int64),
            "chosen": ((*slices, window), bool),
            "shown": ((*slices, window), state.SHOWN),
            "shown_demand": ((*slices, window, n_resources), float),
            "queues": ((*slices, room), state.WAITING),
            "ongoing": ((*slices, room), state.ONGOING),
            "ongoing_terms": ((*slices, own_room), state.TERMS),
            "ongoing_demand": ((*slices, own_room, n_resources), float),
            "calendar": ((*slices, room), state.DAY),
            "calendar_terms": ((*slices, own_room, n_resources + 1), float),
        }

    def reset(self, rows: Mask, keys: ArrayLike, loads: ArrayLike, log_starts: ArrayLike) -> None:
        """Start new episodes in the chosen rows and open their first slot."""
        episodes, starting = self.state.episodes, np.flatnonzero(rows).tolist()
        logged = {}
        if not all(traffic.drawn for traffic in self._traffics):  # first, since a user's function may raise
            for b, key, load in np.broadcast(starting, keys, loads):
                logged[int(b)] = self._traffics[entry_for(self.model, b)].episode(int(key), float(load))
        for name, array in self.state._asdict().items():
            if name not in _GROWING and array.size:
                array.reshape(self.size, -1).view(np.uint8)[rows] = 0  # as bytes, which is faster than by field
        # Until the first sweep, the calendar has one day and then the place for all later ones.
        self.state.slices["calendar_days"][rows] = 1
        for calendar in (self.state.calendar, self.state.calendar_terms):
            calendar[rows, :, :2] = 0
        episodes["slot"][rows] = -1
        episodes["key"][rows], episodes["load"][rows], episodes["log_start"][rows] = keys, loads, log_starts
        episodes["active"] = rows
        self._replay.start(dict.fromkeys(starting) | logged, episodes, self.state.slices)
        self._use_log(self._replay.log)
        self._needed = max(self._needed, slot.prepare(self.model, self.state, 0, self.size))
        self.step_only(rows)

    def _use_log(self, log: Log) -> None:
        self._replay.log, model = log, self.model
        stacked = isinstance(model, Stack)
        self.model = model._replace(fields=model.fields._replace(log=log)) if stacked else model._replace(log=log)

    def step(self) -> None:
        """Carry out every episode's action, and open the next slot."""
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

    def rehearsal(self) -> State:
        """A state in which actions can be planned, and this one stay as it is."""
        self.make_room(self._needed)
        return self.state._replace(outcomes=self.state.outcomes.copy())

    def rehearse(self) -> Ints:
        """How many of each slice a step would admit."""
        rehearsal = self.rehearsal()
        slot.rehearse(self.model, rehearsal)
        return rehearsal.outcomes["admitted"]

    def make_room(self, needed: int) -> None:
        """Note what the next step needs, after a kernel that this class did not call."""
        self._needed = needed
        if needed > self._room:
            self._grow()

    def _grow(self) -> None:
        self._resize(self._needed + self._needed // 2)

    def _resize(self, room: int) -> None:
        layout = self._layout(room)
        _check_memory(layout)
        self.state = State._make(
            padded(array, shape) for array, (shape, _) in zip(self.state, layout.values(), strict=True)
        )
        self._room = room

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_advance"}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        self.state = State(*map(writable, self.state))
        self._use_log(Log(*map(writable, self._replay.log)))
        self._advance = bind(slot.advance, self.model, self.state, 0, 0)
