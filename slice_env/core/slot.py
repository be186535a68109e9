"""One slot, in the order of docs/model.md, and the kernels that run it for a batch.

A kernel that changes the state returns the room that each slice's lists need for the next call, because compiled code
never allocates.
"""

from slice_env.core import draws
from slice_env.core.admission import admit, evict, how_many_wanted, plan
from slice_env.core.arrivals import count_incoming, first_row_from
from slice_env.core.calendar import days_for, sweep, sweep_is_due
from slice_env.core.jit import compiled, kernel
from slice_env.core.queues import arrive, renege, show
from slice_env.core.scores import csar_of, fairness_of, priority_holds
from slice_env.core.service import release, serve, unallocated
from slice_env.core.state import Model, State


@compiled
def _open_slot(model: Model, state: State, b: int) -> None:
    """Release, renege, arrive and balk, observe."""
    episode = state.episodes[b]
    episode.slot += 1
    for k in range(len(model.slices)):
        slice_ = state.slices[b, k]
        release(model, state, b, k)
        renege(state, b, k)
        arrive(model, state, b, k)
        if state.shown.shape[2]:
            show(model, state, b, k)
        if sweep_is_due(slice_, episode.slot):
            sweep(model, state, b, k)
        slice_.confirmed_total += slice_.reneged + slice_.balked
        slice_.initial_csar = csar_of(slice_.admitted_total, slice_.confirmed_total)
    for n in range(len(model.capacity)):
        state.resources[b, n].available = unallocated(model, state, b, n)
    count_incoming(model, state, b)


@compiled
def _close_slot(model: Model, state: State, b: int) -> None:
    """Admit, share, score."""
    if state.shown.shape[2]:
        _keep_records(model, state, b)
    plan(model, state, b)
    penalty = fees = 0.0
    for k in range(len(model.slices)):
        penalty += evict(model, state, b, k)
        fees += admit(model, state, b, k)
    _score(model, state, b, serve(model, state, b) - penalty + fees)


@compiled
def _keep_records(model: Model, state: State, b: int) -> None:
    """Count the slot's arrivals by size, and whether the window may have cost the agent something."""
    binds = False
    for k in range(len(model.slices)):
        slice_, spec = state.slices[b, k], model.slices[k]
        for size in range(len(slice_.arrivals_by_size)):
            slice_.arrivals_total_by_size[size] += slice_.arrivals_by_size[size]
            slice_.arrivals_by_size[size] = 0
        if slice_.queue_length > slice_.shown and (model.choosing or spec.differs):
            picks_among_them = model.choosing and (spec.differs or spec.announced)
            binds |= picks_among_them or how_many_wanted(model, state, b, k) == slice_.shown
    state.episodes[b].window_binds_total += binds


@compiled
def _score(model: Model, state: State, b: int, profit: float) -> None:
    episode, slices, outcomes = state.episodes[b], state.slices[b], state.outcomes[b, : len(model.slices)]
    for k in range(len(outcomes)):
        slice_, outcome = slices[k], outcomes[k]
        outcome.arrivals, outcome.balked, outcome.reneged = slice_.arrivals, slice_.balked, slice_.reneged
        outcome.csar = csar_of(slice_.admitted_total, slice_.confirmed_total)
        slice_.balked_total += slice_.balked
        slice_.reneged_total += slice_.reneged
    episode.min_utilization = 1.0
    for n in range(len(model.capacity)):
        resource = state.resources[b, n]
        resource.utilization = 1 - unallocated(model, state, b, n) / model.capacity[n]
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
def room_needed(state: State, b: int) -> int:
    room = 0
    for k in range(state.slices.shape[1]):
        slice_ = state.slices[b, k]
        days = days_for(slice_.queue_length + slice_.ongoing + slice_.incoming) + 1
        room = max(room, slice_.queue_tail + slice_.incoming, slice_.ongoing_tail + slice_.queue_length, days)
    return room


@kernel
def prepare(model: Model, state: State, first: int, end: int) -> int:
    """Key the draws of the active episodes, and count the arrivals of their next slot."""
    room = 0
    for b in range(first, end):
        episode = state.episodes[b]
        if episode.active:
            state.processes[b, 0].key = episode.key
            for k in range(len(model.slices)):
                slice_, process = state.slices[b, k], model.slices[k].process
                slice_.stream = draws.derive_key(episode.key, k, draws.STREAM)
                slice_.terms_stream = draws.derive_key(slice_.stream, 0, draws.STREAM)
                slice_.first_row = first_row_from(model, k, episode.log_start)
                if process:
                    state.processes[b, process].key = slice_.stream
            count_incoming(model, state, b)
            room = max(room, room_needed(state, b))
    return room


@kernel
def advance(model: Model, state: State, first: int, end: int) -> int:
    """Decide the open slot of episodes `first` to `end` - 1 by their actions, and open the next."""
    room = 0
    for b in range(first, end):
        if state.episodes[b].active:
            if state.episodes[b].slot >= 0:
                _close_slot(model, state, b)
            _open_slot(model, state, b)
            room = max(room, room_needed(state, b))
    return room


@kernel
def rehearse(model: Model, state: State) -> None:
    """Plan every episode's action, and change nothing else."""
    for b in range(len(state.episodes)):
        plan(model, state, b)
