"""Drawing anew all that an episode hides, given what it has shown."""

import numpy as np

from slice_env.common.arrays import Floats, Records
from slice_env.core import slot
from slice_env.core.build import processes_of
from slice_env.core.calendar import sweep
from slice_env.core.jit import kernel
from slice_env.core.queues import is_too_large
from slice_env.core.simulator import Simulator
from slice_env.core.stacks import Stack, model_for
from slice_env.core.state import REMEMBERED_SLOTS, Model, State, part_of
from slice_env.scenario.durations import Duration
from slice_env.scenario.model import Scenario

_UNUSED_NUMBERS = 2**40  # no episode has this many requests
_CANDIDATES = 32


def redraw(simulator: Simulator, scenarios: list[Scenario], generator: np.random.Generator) -> bool:
    """A new key changes the later arrivals, and whatever has not been drawn yet of those who wait.

    Returns whether some work could be redrawn only approximately.
    """
    state, approximate = simulator.state, False
    for b, scenario in enumerate(scenarios):
        state.episodes[b]["key"], state.episodes[b]["forked"] = generator.integers(2**63), True
        _redraw_processes(state, b, scenario, generator)
        for k in range(scenario.n_slices):
            approximate |= _redraw_durations(state, b, k, scenario, generator)
    simulator.make_room(slot.prepare(simulator.model, state, 0, simulator.size))
    _settle(simulator.model, simulator.state)
    return approximate


def _redraw_processes(state: State, b: int, scenario: Scenario, generator: np.random.Generator) -> None:
    now, load = state.episodes[b]["slot"], state.episodes[b]["load"]
    seen = np.arange(max(now + 2 - REMEMBERED_SLOTS, 0), now + 1) % REMEMBERED_SLOTS  # the ring holds the next slot too
    processes, followed = processes_of(scenario)
    rates = load * np.bincount(followed, [s.rate or 0 for s in scenario.slices], len(processes))
    for process, remembered, rate in zip(processes, state.processes[b], rates, strict=False):
        remembered["memory"] = process.likely_memory(remembered["arrivals"][seen], rate, generator)


def _redraw_durations(state: State, b: int, k: int, scenario: Scenario, generator: np.random.Generator) -> bool:
    now, slice_, spec = state.episodes[b]["slot"], state.slices[b, k], scenario.slices[k]
    queue = state.queues[b, k, slice_["queue_head"] : slice_["queue_tail"]]
    waiting = queue["deadline"] > now
    joined = queue["joined"][waiting].astype(np.int64)
    queue["deadline"][waiting] = joined + spec.patience.draw_beyond(now - joined, generator)
    if spec.announced:
        return False
    ongoing = state.ongoing[b, k, : slice_["ongoing_tail"]]
    running = ongoing["end"] > now
    start = ongoing["start"][running].astype(np.int64)
    ahead = spec.elastic and bool((ongoing["rate"][running] < 1).any())
    if ahead:  # each of an elastic slice's list is running
        demand = state.ongoing_demand[b, k, : len(ongoing)] if scenario.differs[k] else np.ones((len(ongoing), 1))
        _redraw_work(ongoing, demand, now, spec.lifetime, generator)
    else:
        lifetimes = spec.lifetime.draw_beyond(now - start, generator)
        ongoing["end"][running], ongoing["whole_work"][running] = start + lifetimes, lifetimes
        ongoing["work"][running] = start + lifetimes - now
    return ahead


def _redraw_work(
    ongoing: Records, demand: Floats, now: int, lifetime: Duration, generator: np.random.Generator
) -> None:
    """For elastic requests, some of which are ahead of time.

    Each is longer than the work that it has done, and together their minimum rates hold what the episode shows. So
    several sets of lifetimes are drawn, and the one that comes nearest to that is fitted to it.
    """
    age, done = now - ongoing["start"], ongoing["whole_work"] - ongoing["work"]
    passed = np.maximum(np.floor(done + 1e-9).astype(np.int64), age)
    lifetimes = lifetime.draw_beyond(np.tile(passed, _CANDIDATES), generator).reshape(_CANDIDATES, -1)
    rates, held = (lifetimes - done) / (lifetimes - age), ongoing["rate"] @ demand
    excess = (rates @ demand)[:, held > 0] / held[held > 0]
    best = np.abs(excess - 1).sum(axis=1).argmin()
    ongoing["rate"] = rates[best] / (excess[best].max() if excess.size else 1)
    ongoing["end"] = ongoing["start"] + lifetimes[best]
    ongoing["work"] = ongoing["rate"] * (lifetimes[best] - age)
    ongoing["whole_work"] = done + ongoing["work"]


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
