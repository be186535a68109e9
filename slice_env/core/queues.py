"""The queues: who joins, who leaves, and who is shown in the window."""

import math

import numpy as np

from slice_env.core.calendar import day_of
from slice_env.core.fitting import fits
from slice_env.core.jit import compiled
from slice_env.core.requests import balk_draw_of, demand_of, lifetime_of, patience_of, size_class, terms_of
from slice_env.core.state import Model, State

RECENT_SLOTS = 10  # the memory of `recent_arrivals`


@compiled
def renege(state: State, b: int, k: int) -> None:
    slice_ = state.slices[b, k]
    slice_.reneged = state.calendar[b, k, day_of(slice_, state.episodes[b].slot)].reneging
    slice_.queue_length -= slice_.reneged


@compiled
def arrive(model: Model, state: State, b: int, k: int) -> None:
    """Let each of the slot's arrivals join the queue or balk. One that would not fit an empty network balks."""
    slice_, spec, slot = state.slices[b, k], model.slices[k], state.episodes[b].slot
    queue, calendar, demand = state.queues[b, k], state.calendar[b, k], state.scratch[b]
    first = tail = np.uint64(slice_.queue_tail)
    join_probability = math.exp(-spec.balking * slice_.queue_length) if slice_.incoming else 0.0
    decay, differs = spec.join_decay, spec.differs
    for request in range(slice_.arrivals_total, slice_.arrivals_total + slice_.incoming):
        joins = balk_draw_of(model, slice_, request) < join_probability
        if differs:
            demand_of(model, slice_, k, request, demand)
            joins &= fits(demand, model.capacity, model.capacity)
            slice_.arrivals_by_size[size_class(model, k, demand)] += 1
        queue[tail].request = request  # overwritten by the next arrival if this one balks
        tail += np.uint64(joins)
        join_probability *= decay if joins else 1.0
    for i in range(first, tail):
        deadline = slot + patience_of(model, slice_, k, queue[i].request)
        queue[i].joined, queue[i].deadline = slot, deadline
        calendar[day_of(slice_, deadline)].reneging += 1
    joined = np.int64(tail - first)
    slice_.queue_tail = tail
    slice_.queue_length += joined
    slice_.arrivals = slice_.incoming
    slice_.balked = slice_.incoming - joined
    slice_.arrivals_total += slice_.arrivals
    slice_.recent_arrivals += (slice_.arrivals - slice_.recent_arrivals) / min(slot + 1, RECENT_SLOTS)


@compiled
def show(model: Model, state: State, b: int, k: int) -> None:
    """Describe the oldest requests in the window, and make them the first of the queue's list, with no gaps."""
    slice_, spec, slot = state.slices[b, k], model.slices[k], state.episodes[b].slot
    queue, shown, demand = state.queues[b, k, slice_.queue_head :], state.shown[b, k], state.shown_demand[b, k]
    before, count = np.uint64(slice_.shown), np.uint64(min(slice_.queue_length, len(shown)))
    n_resources, kept = np.uint64(len(model.capacity)), np.uint64(0)
    for i in range(before):
        stays = queue[i].deadline > slot
        queue[kept], shown[kept] = queue[i], shown[i]
        shown[kept].waited += 1
        for n in range(n_resources):
            demand[kept, n] = demand[i, n]
        kept += np.uint64(stays)
    described, passed = kept, before
    while kept < count:
        stays = queue[passed].deadline > slot
        queue[kept] = queue[passed]
        kept += np.uint64(stays)
        passed += np.uint64(1)
    for i in range(described, count):
        request = queue[i].request
        shown[i].price, shown[i].fee = terms_of(model, slice_, k, request, demand[i])
        shown[i].lifetime = lifetime_of(model, slice_, k, request) if spec.announced else spec.mean_lifetime
        shown[i].waited = slot - queue[i].joined
    for i in range(count, before):
        shown[i].price = shown[i].fee = shown[i].lifetime = shown[i].waited = 0.0
        for n in range(n_resources):
            demand[i, n] = 0.0
    gap = np.int64(passed - count)
    for place in range(np.int64(count) - 1 if gap else -1, -1, -1):  # up against those that are not shown
        queue[place + gap] = queue[place]
    slice_.queue_head += gap
    slice_.shown = count
