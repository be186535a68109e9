"""One slot, in the order of docs/model.md, and the kernels that run it for a batch.

A kernel that changes the state returns the room that each queue and list of ongoing requests needs for
the next call, because compiled code never allocates.
"""

from slice_env.core import draws
from slice_env.core.admission import admit, evict, plan
from slice_env.core.jit import compiled, kernel
from slice_env.core.queues import arrive, renege
from slice_env.core.requests import count_incoming, first_row_from
from slice_env.core.scores import csar_of, fairness_of, priority_holds
from slice_env.core.service import release, serve, unallocated
from slice_env.core.state import Model, State


@compiled
def _open_slot(model: Model, state: State, b: int) -> None:
    """Release, renege, arrive and balk, observe."""
    episode, slices = state.episodes[b], state.slices[b]
    episode.slot += 1
    for k in range(len(slices)):
        slice_ = slices[k]
        release(model.slices[k].elastic, slice_, state.ongoing[b, k], episode.slot)
        renege(slice_, state.queues[b, k], episode.slot)
        arrive(model, slice_, k, state.queues[b, k], episode.slot)
        slice_.confirmed_total += slice_.reneged + slice_.balked
        slice_.initial_csar = csar_of(slice_.admitted_total, slice_.confirmed_total)
    for n in range(len(model.capacity)):
        state.resources[b, n].available = unallocated(model, slices, n)
    count_incoming(model, episode, slices, episode.slot + 1)


@compiled
def _close_slot(model: Model, state: State, b: int) -> None:
    """Admit, share, score."""
    plan(model, state, b)
    penalty = fees = 0.0
    for k in range(len(model.slices)):
        penalty += evict(model, state, b, k)
        admit(model, state, b, k)
        fees += model.slices[k].fee * state.outcomes[b, k].admitted
    _score(model, state, b, serve(model, state, b) - penalty + fees)


@compiled
def _score(model: Model, state: State, b: int, profit: float) -> None:
    episode, slices, outcomes = state.episodes[b], state.slices[b], state.outcomes[b]
    for k in range(len(slices)):
        slice_, outcome = slices[k], outcomes[k]
        outcome.arrivals, outcome.balked, outcome.reneged = slice_.arrivals, slice_.balked, slice_.reneged
        outcome.csar = csar_of(slice_.admitted_total, slice_.confirmed_total)
        slice_.balked_total += slice_.balked
        slice_.reneged_total += slice_.reneged
    episode.min_utilization = 1.0
    for n in range(len(model.capacity)):
        resource = state.resources[b, n]
        resource.utilization = 1 - unallocated(model, slices, n) / model.capacity[n]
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
        room = max(room, slice_.queue_length + max(slice_.incoming, slice_.ongoing))
    return room


@kernel
def prepare(model: Model, state: State, first: int, end: int) -> int:
    """Key the draws of blank episodes and leave them just before slot 0, for `advance` to open it."""
    room = 0
    for b in range(first, end):
        episode, slices = state.episodes[b], state.slices[b]
        if episode.active:
            episode.slot = -1
            for k in range(len(slices)):
                slices[k].stream = draws.derive_key(episode.key, k, draws.STREAM)
                slices[k].first_row = first_row_from(model, k, episode.log_start)
            count_incoming(model, episode, slices, 0)
            room = max(room, room_needed(state, b))
    return room


@kernel
def advance(model: Model, state: State, first: int, end: int) -> int:
    """Decide the open slot of episodes `first` to `end` - 1 by `state.requested`, and open the next."""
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
    """Plan `state.requested` for every episode, and change nothing else."""
    for b in range(len(state.episodes)):
        plan(model, state, b)
