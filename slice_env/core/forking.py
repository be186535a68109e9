"""Drawing anew all that an episode hides, given what it has shown."""

import numpy as np

from slice_env.core import slot
from slice_env.core.build import processes_of
from slice_env.core.calendar import sweep
from slice_env.core.jit import kernel
from slice_env.core.queues import is_too_large
from slice_env.core.simulator import Simulator
from slice_env.core.stacks import Stack, model_for
from slice_env.core.state import REMEMBERED_SLOTS, Model, State, part_of
from slice_env.scenario.model import Scenario

_UNUSED_NUMBERS = 2**40  # no episode has this many requests


def redraw(simulator: Simulator, scenarios: list[Scenario], generator: np.random.Generator) -> None:
    """A new key changes the later arrivals, and whatever has not been drawn yet of those who wait."""
    state = simulator.state
    for b, scenario in enumerate(scenarios):
        state.episodes[b]["key"], state.episodes[b]["forked"] = generator.integers(2**63), True
        _redraw_processes(state, b, scenario, generator)
        for k in range(scenario.n_slices):
            _redraw_durations(state, b, k, scenario, generator)
    simulator.make_room(slot.prepare(simulator.model, state, 0, simulator.size))
    _settle(simulator.model, simulator.state)


def _redraw_processes(state: State, b: int, scenario: Scenario, generator: np.random.Generator) -> None:
    now, load = state.episodes[b]["slot"], state.episodes[b]["load"]
    seen = np.arange(max(now + 2 - REMEMBERED_SLOTS, 0), now + 1) % REMEMBERED_SLOTS  # the ring holds the next slot too
    processes, followed = processes_of(scenario)
    rates = load * np.bincount(followed, [s.rate or 0 for s in scenario.slices], len(processes))
    for process, remembered, rate in zip(processes, state.processes[b], rates, strict=False):
        remembered["memory"] = process.likely_memory(remembered["arrivals"][seen], rate, generator)


def _redraw_durations(state: State, b: int, k: int, scenario: Scenario, generator: np.random.Generator) -> None:
    now, slice_, spec = state.episodes[b]["slot"], state.slices[b, k], scenario.slices[k]
    queue = state.queues[b, k, slice_["queue_head"] : slice_["queue_tail"]]
    waiting = queue["deadline"] > now
    joined = queue["joined"][waiting].astype(np.int64)
    queue["deadline"][waiting] = joined + spec.patience.draw_beyond(now - joined, generator)
    if spec.announced:
        return
    ongoing = state.ongoing[b, k, : slice_["ongoing_tail"]]
    running = ongoing["end"] > now
    start = ongoing["start"][running].astype(np.int64)
    end = start + spec.lifetime.draw_beyond(now - start, generator)
    ongoing["end"][running] = end
    if spec.elastic:  # it keeps its minimum rate, which shows in what is available
        work = ongoing["rate"][running] * (end - now)
        ongoing["whole_work"][running] += work - ongoing["work"][running]
        ongoing["work"][running] = work


@kernel
def _settle(models: Model | Stack, state: State) -> None:
    """Enter the new deadlines and ends in the calendar. Those who wait unseen are known to fit an empty network."""
    for b in range(len(state.episodes)):
        model = model_for(models, b)
        for k in range(len(model.slices)):
            part = part_of(model, state, b, k)
            sweep(part)
            for place in range(part.slice.shown, part.slice.queue_tail if part.differs else 0):
                while is_too_large(model, part.spec, part.slice, part.queue[place].request, state.scratch[b]):
                    part.queue[place].request += _UNUSED_NUMBERS
