"""One slot, in the order of docs/background/model.md, and the kernels that run it for a batch.

A kernel that changes the state returns the room that each slice's lists need for the next call, because compiled code
never allocates.
"""

import numpy as np

from slice_env.common.arrays import Floats, Records
from slice_env.core import draws
from slice_env.core.admission import admit, evict, how_many_wanted, plan, reject
from slice_env.core.arrivals import count_incoming
from slice_env.core.calendar import days_for, sweep, sweep_is_due
from slice_env.core.fitting import without_rounding
from slice_env.core.jit import compiled, inlined, kernel
from slice_env.core.queues import renege_and_arrive, show
from slice_env.core.references import by_reference
from slice_env.core.scores import csar_of, fairness_of, priority_holds
from slice_env.core.service import extra_rate, release, release_elastic, serve_elastic
from slice_env.core.stacks import Stack, model_for
from slice_env.core.state import Model, Part, State, part_of, with_window


@inlined
def _open_slot(model: Model, state: State, b: int) -> None:
    """Release, renege, arrive and balk, observe."""
    state.episodes[b].slot += 1
    for k in range(len(model.slices)):
        part = part_of(model, state, b, k)
        if part.spec.elastic:
            release_elastic(part)
        else:
            release(part)
        renege_and_arrive(model, part, state.scratch[b])
        part.slice.confirmed_total += part.slice.reneged + part.slice.balked
        part.slice.initial_csar = csar_of(part.slice.admitted_total, part.slice.confirmed_total)
    _count_available(model.capacity, state.held[b], state.resources[b])
    for k in range(len(model.slices)):
        slice_ = state.slices[b, k]
        if model.windowed is not None and model.slices[k].window and slice_.queue_length + slice_.shown:
            show(model, state, b, k)
        if sweep_is_due(slice_, state.episodes[b].slot):
            sweep(part_of(model, state, b, k))
    count_incoming(model, state, b)


@inlined
def _close_slot(model: Model, state: State, b: int) -> None:
    """Admit and reject, share, score."""
    plan(model, state, b)
    penalty = fees = revenue = 0.0
    window_binds = shared = False
    for k in range(len(model.slices)):
        outcome = state.outcomes[b, k]
        if not (state.slices[b, k].queue_length or outcome.preempted):
            continue
        part = part_of(model, state, b, k)
        if part.window:
            window_binds |= _window_binds(part, state.requested[b, k], outcome.rejected)
        if outcome.preempted:
            penalty += model.penalty_ratio * evict(part, outcome)
        if outcome.admitted:
            fees += admit(model.log.rows, part, outcome.admitted)
        if outcome.rejected:
            reject(part, outcome.rejected)
    for k in range(len(model.slices) - 1, -1, -1):
        if model.slices[k].elastic and state.slices[b, k].ongoing:
            part, extra = part_of(model, state, b, k), 0.0
            if not shared:
                _count_available(model.capacity, state.held[b], state.resources[b])
                extra, shared = extra_rate(part, state.resources[b]), True
            serve_elastic(part, extra)
        revenue += max(state.slices[b, k].income, 0.0)
    _count_available(model.capacity, state.held[b], state.resources[b])
    state.episodes[b].window_binds_total += window_binds
    _score(model, state, b, revenue - penalty + fees)


@compiled
def _count_available(capacity: Floats, held: Floats, resources: Records) -> None:
    """From the capacity each time, so rounding never builds up."""
    for n in range(np.uint64(len(capacity))):
        left = capacity[n]
        for k in range(np.uint64(len(held))):
            left -= held[k, n]
        resources[n].available = without_rounding(min(left, capacity[n]), capacity[n])


@with_window
def _window_binds(part: Part, requested: int, rejected: int) -> bool:
    """Whether the window hid a request that the agent might have taken."""
    slice_, spec, window = part.slice, part.spec, part.window
    if slice_.queue_length <= window or not (part.choosing or part.differs):
        return False
    picks_among_them = part.choosing and (part.differs or spec.announced)
    return picks_among_them or how_many_wanted(part, requested) + rejected == window


@compiled
def _score(model: Model, state: State, b: int, profit: float) -> None:
    episode, slices, outcomes = state.episodes[b], state.slices[b], state.outcomes[b, : len(model.slices)]
    for k in range(len(outcomes)):
        slice_, outcome = slices[k], outcomes[k]
        outcome.arrivals, outcome.balked, outcome.reneged = slice_.arrivals, slice_.balked, slice_.reneged
        outcome.waiting, outcome.ongoing = slice_.queue_length, slice_.ongoing
        outcome.csar = csar_of(slice_.admitted_total, slice_.confirmed_total)
        slice_.balked_total += slice_.balked
        slice_.reneged_total += slice_.reneged
    episode.min_utilization = 1.0
    for n in range(len(model.capacity)):
        resource = state.resources[b, n]
        resource.utilization = 1 - resource.available / model.capacity[n]
        resource.utilization_total += resource.utilization
        episode.min_utilization = min(episode.min_utilization, resource.utilization)
    episode.priority = priority_holds(outcomes["csar"])
    episode.fairness = fairness_of(outcomes["csar"], model.gap_weights)
    episode.profit = profit
    episode.priority_total += episode.priority
    episode.fairness_total += episode.fairness
    episode.min_utilization_total += episode.min_utilization
    episode.profit_total += profit


@compiled
def room_needed(slices: Records) -> int:
    room = 0
    for k in range(len(slices)):
        slice_ = slices[k]
        days = days_for(slice_.queue_length + slice_.ongoing + slice_.incoming) + 1
        room = max(room, slice_.queue_tail + slice_.incoming, slice_.ongoing_tail + slice_.queue_length, days)
    return room


@kernel
def prepare(models: Model | Stack, state: State, first: int, end: int) -> int:
    """Key the draws of the active episodes, and count the arrivals of their next slot."""
    room = 0
    for b in range(first, end):
        model, episode = model_for(models, b), state.episodes[b]
        if episode.active:
            state.processes[b, 0].key = episode.key
            for k in range(len(model.slices)):
                slice_, process = state.slices[b, k], model.slices[k].process
                slice_.stream = draws.derive_key(episode.key, k, draws.STREAM)
                slice_.terms_stream = draws.derive_key(slice_.stream, 0, draws.STREAM)
                if process:
                    state.processes[b, process].key = slice_.stream
            count_incoming(model, state, b)
            room = max(room, room_needed(state.slices[b]))
    return room


@kernel
def advance(models: Model | Stack, state: State, first: int, end: int) -> int:
    """Decide the open slot of episodes `first` to `end` - 1 by their actions, and open the next."""
    room = 0
    for b in range(first, end):
        if state.episodes[b].active:
            model = by_reference(model_for(models, b))
            if state.episodes[b].slot >= 0:
                _close_slot(model, state, b)
            _open_slot(model, state, b)
            room = max(room, room_needed(state.slices[b]))
    return room


@kernel
def rehearse(models: Model | Stack, state: State) -> None:
    """Plan every episode's action, and change nothing else."""
    for b in range(len(state.episodes)):
        plan(model_for(models, b), state, b)
