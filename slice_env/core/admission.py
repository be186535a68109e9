"""Turning an action into admitted, rejected and evicted requests.

`plan` decides who starts and who is evicted. It writes only to `outcomes`, to scratch space, and past the ends of the
lists of ongoing requests, so an action can be rehearsed. `evict`, `admit` and `reject` then carry it out.
"""

import numpy as np

from slice_env.common.arrays import Floats, Record, Records
from slice_env.core.calendar import book_ends, book_own_terms, day_of, forget_own_terms
from slice_env.core.fitting import how_many_fit, limit_by, take
from slice_env.core.jit import compiled, inlined, out_of_line
from slice_env.core.requests import describe, lifetime_of, size_class
from slice_env.core.service import set_total_rate, work_done
from slice_env.core.state import GONE, Model, Part, State, part_of, with_window


@inlined
def plan(model: Model, state: State, b: int) -> None:
    """From the highest slice down, each gets what was asked for, is queued and fits.

    Requests that are alike are granted all at once, and those that differ in turn. One of those that does not fit ends
    a count, and is passed over among choices.
    """
    outcomes, idle = state.outcomes[b], state.scratch[b, : len(model.capacity)]
    for n in range(len(idle)):
        idle[n], state.resources[b, n].evicted = state.resources[b, n].available, 0.0
    for k in range(len(model.slices)):
        outcomes[k].admitted = outcomes[k].rejected = outcomes[k].preempted = 0
        outcomes[k].spared = state.slices[b, k].ongoing_tail
    for k in range(len(model.slices) - 1, -1, -1):
        if not state.slices[b, k].queue_length:
            continue
        part = part_of(model, state, b, k)
        for i in range(part.slice.shown if part.choosing else 0):
            outcomes[k].rejected += part.shown[i].rejected
        left, place = how_many_wanted(part, state.requested[b, k]), part.slice.queue_head
        while left > 0:
            wanted, demand = left, part.demand
            if part.differs:
                starter = part.slice.ongoing_tail + outcomes[k].admitted
                place = _line_up(model, part, _next_wanted(part, place), starter) + 1
                wanted, demand = 1, part.ongoing_demand[starter]
            granted = how_many_fit(wanted, demand, idle, model.capacity)
            if model.preemption and granted < wanted:
                granted = _preempt(model, state, b, k, wanted, demand)
            take(granted, demand, idle)
            outcomes[k].admitted += granted
            left = left - wanted if granted or part.choosing else 0


@compiled
def how_many_wanted(part: Part, requested: int) -> int:
    if not part.choosing:
        return min(requested, part.slice.queue_length)
    wanted = 0
    for i in range(np.uint64(part.slice.shown)):
        wanted += part.chosen[i]
    return wanted


@compiled
def _next_wanted(part: Part, place: int) -> int:
    """The place in the queue's list, from this one on, of the next request that the action asks for."""
    if part.choosing:
        while not part.chosen[np.uint64(place - part.slice.queue_head)]:
            place += 1
    else:
        while part.queue[np.uint64(place)].deadline <= part.slot:
            place += 1
    return place


@with_window
def _line_up(model: Model, part: Part, place: int, starter: int) -> int:
    """Write a waiting request's own terms where they will stand once it is ongoing."""
    terms, demand, row = part.ongoing_terms[starter], part.ongoing_demand[starter], place - part.slice.queue_head
    terms.place = place
    if row < part.slice.shown:
        terms.size, terms.price, terms.fee = part.shown[row].size, part.shown[row].price, part.shown[row].fee
        for n in range(np.uint64(len(part.held))):
            demand[n] = part.shown_demand[row, n]
    else:
        describe(model, part.spec, part.slice, part.queue[place].request, terms, demand)
    return place


@out_of_line
def _preempt(model: Model, state: State, b: int, k: int, wanted: int, demand: Floats) -> int:
    """Mark victims, lowest slice and newest request first, for as many of `wanted` as evicting can fit."""
    idle, resources, slot = state.scratch[b], state.resources[b], state.episodes[b].slot
    for n in range(len(model.capacity)):
        # A slice at k or above has lost requests only if every slice below k is empty by now.
        evictable = -resources[n].evicted
        for lower in range(k):
            evictable += state.held[b, lower, n]
        wanted = limit_by(wanted, demand[n], idle[n] + max(evictable, 0.0), model.capacity[n])
    for lower in range(k):
        outcome, differs = state.outcomes[b, lower], model.slices[lower].differs
        while outcome.spared and how_many_fit(wanted, demand, idle, model.capacity) < wanted:
            outcome.spared -= 1
            victim = state.ongoing[b, lower, outcome.spared]
            if victim.end > slot:
                outcome.preempted += 1
                held = state.ongoing_demand[b, lower, outcome.spared] if differs else model.demand[lower]
                for n in range(len(model.capacity)):
                    idle[n] += victim.rate * held[n]
                    resources[n].evicted += victim.rate * held[n]
    return how_many_fit(wanted, demand, idle, model.capacity)


@compiled
def evict(part: Part, outcome: Record) -> float:
    """Remove the slice's planned victims, and return what they had paid."""
    slice_, spec, paid, total_rate = part.slice, part.spec, 0.0, part.slice.total_rate
    for place in range(slice_.ongoing_tail - 1, outcome.spared - 1, -1):
        victim, price, fee = part.ongoing[place], spec.price, spec.fee
        if victim.end <= part.slot:
            continue
        if part.differs:
            price, fee = part.ongoing_terms[place].price, part.ongoing_terms[place].fee
            book_own_terms(part, np.uint64(place), -victim.rate)
        paid += price * work_done(spec.elastic, victim, part.slot) + fee
        total_rate -= victim.rate
        part.calendar[day_of(slice_, victim.end)].ending -= 1
        victim.end, victim.work, victim.rate = GONE, 0.0, 0.0
    slice_.ongoing -= outcome.preempted
    slice_.preempted_total += outcome.preempted
    if not outcome.admitted:  # or the starters would be cut off
        slice_.ongoing_tail = outcome.spared
    if not slice_.ongoing:
        total_rate = 0.0
        forget_own_terms(part)
    set_total_rate(part, total_rate)
    return paid


@compiled
def admit(log: Records, part: Part, count: int) -> float:
    """Start the slice's planned requests at rate 1, and return their fees."""
    slice_, spec, slot, calendar = part.slice, part.spec, part.slot, part.calendar
    first, end = np.uint64(slice_.ongoing_tail), np.uint64(slice_.ongoing_tail + count)
    place, waited = slice_.queue_head, 0
    for i in range(first, end):
        place = part.ongoing_terms[i].place if part.differs else _next_wanted(part, place)
        waiting, started = part.queue[np.uint64(place)], part.ongoing[i]
        calendar[day_of(slice_, waiting.deadline)].reneging -= 1
        # What was announced holds, though a fork would draw it anew.
        if part.window and spec.announced and place - slice_.queue_head < slice_.shown:
            lifetime = int(part.shown[place - slice_.queue_head].lifetime)
        else:
            lifetime = lifetime_of(log, spec, slice_, waiting.request)
        started.work = started.whole_work = lifetime
        started.rate, started.start, started.end = 1.0, slot, slot + lifetime
        waited += slot - waiting.joined
        waiting.deadline = GONE
        place += 1
    if not spec.elastic:
        book_ends(part, first, end)
    if not part.window:  # with a window, `show` moves the head on
        slice_.queue_head = place
    slice_.queue_length -= count
    slice_.ongoing += count
    slice_.ongoing_tail += count
    slice_.admitted_total += count
    slice_.confirmed_total += count
    slice_.waited_total += waited
    set_total_rate(part, slice_.total_rate + count)
    return _book_starters(part, first, end) if part.differs else spec.fee * count


@with_window
def reject(part: Part, count: int) -> None:
    """Send the slice's rejected requests away. `show` then drops them from the window."""
    slice_ = part.slice
    for i in range(slice_.shown):
        if part.shown[i].rejected:
            waiting = part.queue[slice_.queue_head + i]
            part.calendar[day_of(slice_, waiting.deadline)].reneging -= 1
            waiting.deadline, part.shown[i].rejected = GONE, False
    slice_.queue_length -= count
    slice_.rejected_total += count
    slice_.confirmed_total += count


@with_window
def _book_starters(part: Part, first: np.uint64, end: np.uint64) -> float:
    """Count their own terms, and return their fees."""
    fees = 0.0
    for i in range(first, end):
        book_own_terms(part, i, 1.0)
        fees += part.ongoing_terms[i].fee
        part.slice.admitted_total_by_size[size_class(part.spec, part.ongoing_terms[i].size)] += 1
    return fees
