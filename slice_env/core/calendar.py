"""The calendar, by which a slot's cost follows its events and not the requests present.

For each of the coming slots, its *days*, it counts the requests that will renege or end, and sums what those hold and
pay. So a request can leave without being looked at. It stays in its list, where its deadline or end shows that it
has left, until a *sweep* drops it and writes the calendar anew. Sweeps are the rarer the longer the lists are.

When they come depends on the episode alone, never on the batch's room, so the sums round alike in any batch.
"""

import numpy as np

from slice_env.common.arrays import Record
from slice_env.core.jit import compiled
from slice_env.core.state import Model, State

LEAST_DAYS = 32
_MOST_LEFT_BEHIND = 64  # requests in a slice's lists, beyond as many as are present


@compiled
def day_of(slice_: Record, slot: int) -> int:
    """A slot's place in the calendar. One place past the last day stands for all later slots."""
    return np.uint64(min(slot - slice_.calendar_start, slice_.calendar_days))  # type: ignore[return-value]


@compiled
def days_for(present: int) -> int:
    return LEAST_DAYS + present // 2


@compiled
def book_own_terms(state: State, b: int, k: int, place: int, rate: float, n_resources: int) -> None:
    """Count what an ongoing request holds and pays at this rate, and when that ends. A negative rate undoes it."""
    slice_, price = state.slices[b, k], rate * state.ongoing_terms[b, k, place].price
    day = day_of(slice_, state.ongoing[b, k, place].end)
    slice_.income += price
    state.calendar[b, k, day].income += price
    for n in range(n_resources):
        demand = rate * state.ongoing_demand[b, k, place, n]
        state.held[b, k, n] += demand
        state.calendar_demand[b, k, day, n] += demand


@compiled
def forget_own_terms(state: State, b: int, k: int) -> None:
    state.slices[b, k].income = 0.0
    for n in range(state.held.shape[2]):
        state.held[b, k, n] = 0.0


@compiled
def drop_ended(model: Model, state: State, b: int, k: int) -> None:
    """Close the gaps in slice k's list of ongoing requests."""
    slice_, ongoing, slot = state.slices[b, k], state.ongoing[b, k], state.episodes[b].slot
    kept = np.uint64(0)  # unsigned, which spares numba's test for a negative index
    if model.slices[k].differs:
        terms, demand = state.ongoing_terms[b, k], state.ongoing_demand[b, k]
        for i in range(np.uint64(slice_.ongoing_tail)):
            terms[kept] = terms[i]
            for n in range(np.uint64(len(model.capacity))):
                demand[kept, n] = demand[i, n]
            kept += np.uint64(ongoing[i].end > slot)
        kept = np.uint64(0)
    for i in range(np.uint64(slice_.ongoing_tail)):
        stays = ongoing[i].end > slot
        ongoing[kept] = ongoing[i]  # always copied: a branch here would be mispredicted often
        kept += np.uint64(stays)
    slice_.ongoing_tail = kept


@compiled
def sweep_is_due(slice_: Record, slot: int) -> bool:
    present = slice_.queue_length + slice_.ongoing
    crowded = slice_.queue_tail + slice_.ongoing_tail > 2 * present + _MOST_LEFT_BEHIND
    return crowded | (slot + 1 >= slice_.calendar_start + slice_.calendar_days)


@compiled
def sweep(model: Model, state: State, b: int, k: int) -> None:
    """Everything is summed afresh here, so rounding never builds up."""
    slice_, spec, slot = state.slices[b, k], model.slices[k], state.episodes[b].slot
    queue, calendar = state.queues[b, k], state.calendar[b, k]
    slice_.calendar_start, slice_.calendar_days = slot, days_for(slice_.queue_length + slice_.ongoing)
    for day in range(slice_.calendar_days + 1):
        calendar[day].reneging, calendar[day].ending, calendar[day].income = 0, 0, 0.0
    kept = np.uint64(0)
    for i in range(np.uint64(slice_.queue_head), np.uint64(slice_.queue_tail)):
        stays = queue[i].deadline > slot
        queue[kept] = queue[i]
        kept += np.uint64(stays)
    slice_.queue_head, slice_.queue_tail = 0, kept
    for i in range(kept):
        calendar[day_of(slice_, queue[i].deadline)].reneging += 1
    if spec.elastic:  # each of its requests is looked at in every slot anyway
        return
    drop_ended(model, state, b, k)
    for i in range(slice_.ongoing):
        calendar[day_of(slice_, state.ongoing[b, k, i].end)].ending += 1
    if spec.differs:
        forget_own_terms(state, b, k)
        for day in range(slice_.calendar_days + 1):
            for n in range(len(model.capacity)):
                state.calendar_demand[b, k, day, n] = 0.0
        for i in range(slice_.ongoing):
            book_own_terms(state, b, k, i, 1.0, len(model.capacity))
