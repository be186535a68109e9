"""The queues: who joins, who leaves, and who is shown in the window."""

import math

import numpy as np

from slice_env.common.arrays import Floats, Record
from slice_env.core import draws
from slice_env.core.calendar import book_deadlines, day_of
from slice_env.core.fitting import fits, room_in
from slice_env.core.jit import compiled
from slice_env.core.requests import balk_draw_of, demand_of, describe, lifetime_of, patience_of, size_class, size_of
from slice_env.core.state import Model, Part, State, part_of, with_window

RECENT_SLOTS = 10  # the memory of `recent_arrivals`


@compiled
def renege_and_arrive(model: Model, part: Part, scratch: Floats) -> None:
    """Let each of the slot's arrivals join the queue or balk. One that would not fit an empty network balks."""
    slice_, spec, slot, queue = part.slice, part.spec, part.slot, part.queue
    slice_.reneged = part.calendar[day_of(slice_, slot)].reneging
    slice_.queue_length -= slice_.reneged
    first = tail = np.uint64(slice_.queue_tail)
    join_probability, decay = 1.0, spec.join_decay
    if slice_.incoming and spec.balking:
        join_probability = math.exp(-spec.balking * slice_.queue_length)
    arrivals, stream = range(slice_.arrivals_total, slice_.arrivals_total + slice_.incoming), slice_.stream
    looks_closer = (part.differs and _count_sizes(model, spec, slice_) >= spec.doubtful_size) or spec.logged
    for request in arrivals:
        if looks_closer:
            joins = balk_draw_of(model.log.rows, spec, slice_, request) < join_probability
            joins = joins and not (part.differs and is_too_large(model, spec, slice_, request, scratch))
        else:
            joins = draws.uniform(stream, request, draws.BALK) < join_probability
        queue[tail].request = request  # overwritten by the next arrival if this one balks
        tail += np.uint64(joins)
        lower = join_probability * decay  # worked out beforehand, so that the next arrival need not wait for it
        join_probability = lower if joins else join_probability
    tail = min(tail, first + np.uint64(spec.queue_limit - slice_.queue_length))  # once it is full, the rest balk
    for i in range(first, tail):
        queue[i].joined, queue[i].deadline = slot, slot + patience_of(model.log.rows, spec, slice_, queue[i].request)
    book_deadlines(part, first, tail)
    joined = np.int64(tail - first)
    slice_.queue_tail = tail
    slice_.queue_length += joined
    slice_.arrivals = slice_.incoming
    slice_.balked = slice_.incoming - joined
    slice_.arrivals_total += slice_.arrivals
    slice_.recent_arrivals += (slice_.arrivals - slice_.recent_arrivals) / min(slot + 1, RECENT_SLOTS)


@with_window
def _count_sizes(model: Model, spec: Record, slice_: Record) -> float:
    """Count the slot's arrivals by size, and return the largest."""
    largest, past_first, past_second, past_third = 0.0, 0, 0, 0  # of the edges. An array would be slower
    for request in range(slice_.arrivals_total, slice_.arrivals_total + slice_.incoming):
        size = size_of(model, spec, slice_, request)
        largest, edges = max(largest, size), size_class(spec, size)
        past_first += edges > 0
        past_second += edges > 1
        past_third += edges > 2
    counts = (slice_.incoming - past_first, past_first - past_second, past_second - past_third, past_third)
    for i, count in enumerate(counts):
        slice_.arrivals_total_by_size[i] += slice_.arrivals_by_size[i]
        slice_.arrivals_by_size[i] = count
    return largest


@with_window
def is_too_large(model: Model, spec: Record, slice_: Record, request: int, demand: Floats) -> bool:
    demand_of(model, spec, slice_, request, size_of(model, spec, slice_, request), demand)
    return not fits(demand, model.capacity, model.capacity)


@with_window
def show(model: Model, state: State, b: int, k: int) -> None:
    """Describe the oldest requests in the window, and make them the first of the queue's list, with no gaps.

    With `runs_only` it stops past the first that would not fit in what is available of the dominant resource.
    """
    part = part_of(model, state, b, k)
    slice_, spec, slot, shown, demand = part.slice, part.spec, part.slot, part.shown, part.shown_demand
    queue, n_resources = part.queue[slice_.queue_head :], np.uint64(len(part.held))
    before, most = np.uint64(slice_.shown), np.uint64(min(slice_.queue_length, part.window))
    count, dominant = np.uint64(0), np.uint64(spec.dominant)
    available = state.resources[b, dominant].available
    # Twice the tolerance of a fit, so that rounding never hides a request that a policy would take.
    room = room_in(available, 2 * model.capacity[dominant]) if model.runs_only else math.inf
    for i in range(before):
        stays, waited = queue[i].deadline > slot, slot - queue[i].joined
        room -= stays * demand[i, dominant]
        queue[count], shown[count] = queue[i], shown[i]
        shown[count].waited = waited
        for n in range(n_resources):
            demand[count, n] = demand[i, n]
        count += np.uint64(stays)
    passed = before
    while count < most and room >= 0:
        waiting = queue[passed]
        passed += np.uint64(1)
        if waiting.deadline > slot:
            row = shown[count]
            describe(model, spec, slice_, waiting.request, row, demand[count])
            row.lifetime = (
                lifetime_of(model.log.rows, spec, slice_, waiting.request) if spec.announced else spec.mean_lifetime
            )
            row.waited = slot - waiting.joined
            room -= demand[count, dominant]
            queue[count] = waiting
            count += np.uint64(1)
    for i in range(count, before):
        shown[i].price = shown[i].fee = shown[i].lifetime = shown[i].waited = 0.0
        for n in range(n_resources):
            demand[i, n] = 0.0
    gap = passed - count
    for i in range(count if gap else gap):  # up against those that are not shown
        place = count - np.uint64(1) - i
        queue[place + gap] = queue[place]
    slice_.queue_head += np.int64(gap)
    slice_.shown = count
