"""Turning an action into admitted and evicted requests.

`plan` decides who starts and who is evicted. It writes only to `outcomes`, to scratch space, and past the ends of the
lists of ongoing requests, so an action can be rehearsed. `evict` and `admit` then carry it out.
"""

import numpy as np

from slice_env.common.arrays import Floats
from slice_env.core.calendar import book_own_terms, day_of, forget_own_terms
from slice_env.core.fitting import how_many_fit, limit_by, take
from slice_env.core.jit import compiled
from slice_env.core.requests import lifetime_of, size_class, terms_of
from slice_env.core.service import held_by, work_done
from slice_env.core.state import GONE, Model, State


@compiled
def plan(model: Model, state: State, b: int) -> None:
    """From the highest slice down, each gets what was asked for, is queued and fits."""
    outcomes, idle = state.outcomes[b], state.scratch[b]
    for n in range(len(model.capacity)):
        idle[n], state.resources[b, n].evicted = state.resources[b, n].available, 0.0
    for k in range(len(model.slices)):
        outcomes[k].preempted, outcomes[k].spared = 0, state.slices[b, k].ongoing_tail
    for k in range(len(model.slices) - 1, -1, -1):
        wanted = how_many_wanted(model, state, b, k)
        if model.slices[k].differs:
            granted = _grant_in_turn(model, state, b, k, wanted)
        else:
            granted = _grant(model, state, b, k, wanted, model.demand[k])
            _line_up(model, state, b, k, state.slices[b, k].queue_head, 0, granted)
        outcomes[k].admitted = granted


@compiled
def how_many_wanted(model: Model, state: State, b: int, k: int) -> int:
    if not model.choosing:
        return min(state.requested[b, k], state.slices[b, k].queue_length)
    wanted = 0
    for i in range(state.slices[b, k].shown):
        wanted += state.chosen[b, k, i]
    return wanted


@compiled
def _line_up(model: Model, state: State, b: int, k: int, place: int, first: int, end: int) -> int:
    """Note the places of the next requests that are asked for, as starters `first` to `end` - 1. Return the next."""
    slice_, queue, slot = state.slices[b, k], state.queues[b, k], state.episodes[b].slot
    starters = state.ongoing[b, k, slice_.ongoing_tail :]
    while first < end:
        starters[np.uint64(first)].place = place
        if model.choosing:
            first += state.chosen[b, k, place - slice_.queue_head]
        else:
            first += queue[np.uint64(place)].deadline > slot
        place += 1
    return place


@compiled
def _grant_in_turn(model: Model, state: State, b: int, k: int, wanted: int) -> int:
    """For requests that differ. One that does not fit ends a count, and is passed over among choices."""
    slice_, granted = state.slices[b, k], 0
    after = slice_.queue_head
    for _ in range(wanted):
        after = _line_up(model, state, b, k, after, granted, granted + 1)
        starter, i = slice_.ongoing_tail + granted, after - 1 - slice_.queue_head
        terms, demand = state.ongoing_terms[b, k, starter], state.ongoing_demand[b, k, starter]
        if i < slice_.shown:
            terms.price, terms.fee = state.shown[b, k, i].price, state.shown[b, k, i].fee
            for n in range(len(model.capacity)):
                demand[n] = state.shown_demand[b, k, i, n]
        else:
            terms.price, terms.fee = terms_of(model, slice_, k, state.queues[b, k, after - 1].request, demand)
        if _grant(model, state, b, k, 1, demand):
            granted += 1
        elif not model.choosing:
            break
    return granted


@compiled
def _grant(model: Model, state: State, b: int, k: int, wanted: int, demand: Floats) -> int:
    """Take room for as many of `wanted` requests with this demand as fit, or can evict their way in."""
    idle = state.scratch[b]
    granted = how_many_fit(wanted, demand, idle, model.capacity)
    if model.preemption and granted < wanted:
        granted = _preempt(model, state, b, k, wanted, demand)
    take(granted, demand, idle)
    return granted


@compiled
def _preempt(model: Model, state: State, b: int, k: int, wanted: int, demand: Floats) -> int:
    """Mark victims, lowest slice and newest request first, for as many of `wanted` as evicting can fit."""
    idle, resources, slot = state.scratch[b], state.resources[b], state.episodes[b].slot
    for n in range(len(model.capacity)):
        # A slice at k or above has lost requests only if every slice below k is empty by now.
        evictable = -resources[n].evicted
        for lower in range(k):
            evictable += held_by(model, state, b, lower, n)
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
def evict(model: Model, state: State, b: int, k: int) -> float:
    """Remove slice k's planned victims, and return the penalty."""
    slice_, spec, outcome, slot = state.slices[b, k], model.slices[k], state.outcomes[b, k], state.episodes[b].slot
    if not outcome.preempted:
        return 0.0
    paid = 0.0
    for place in range(slice_.ongoing_tail - 1, outcome.spared - 1, -1):
        victim, price, fee = state.ongoing[b, k, place], spec.price, spec.fee
        if victim.end <= slot:
            continue
        if spec.differs:
            price, fee = state.ongoing_terms[b, k, place].price, state.ongoing_terms[b, k, place].fee
            book_own_terms(state, b, k, place, -victim.rate, len(model.capacity))
        paid += price * work_done(spec.elastic, victim, slot) + fee
        slice_.total_rate -= victim.rate
        state.calendar[b, k, day_of(slice_, victim.end)].ending -= 1
        victim.end, victim.work, victim.rate = GONE, 0.0, 0.0
    slice_.ongoing -= outcome.preempted
    slice_.preempted_total += outcome.preempted
    if not outcome.admitted:  # or the starters would be cut off
        slice_.ongoing_tail = outcome.spared
    if not slice_.ongoing:
        slice_.total_rate = 0.0
        forget_own_terms(state, b, k)
    return model.penalty_ratio * paid


@compiled
def admit(model: Model, state: State, b: int, k: int) -> float:
    """Start slice k's planned requests at rate 1, and return their fees."""
    slice_, spec, count, slot = (
        state.slices[b, k],
        model.slices[k],
        state.outcomes[b, k].admitted,
        state.episodes[b].slot,
    )
    queue, ongoing, calendar = state.queues[b, k], state.ongoing[b, k], state.calendar[b, k]
    fees = 0.0 if spec.differs else spec.fee * count
    for i in range(np.uint64(slice_.ongoing_tail), np.uint64(slice_.ongoing_tail + count)):
        started = ongoing[i]
        waiting, in_window = queue[np.uint64(started.place)], started.place - slice_.queue_head
        if spec.announced and in_window < slice_.shown:  # what was announced holds in a fork too
            lifetime = int(state.shown[b, k, in_window].lifetime)
        else:
            lifetime = lifetime_of(model, slice_, k, waiting.request)
        started.work = started.whole_work = lifetime
        started.rate, started.start, started.end = 1.0, slot, slot + lifetime
        slice_.waited_total += slot - waiting.joined
        calendar[day_of(slice_, waiting.deadline)].reneging -= 1
        calendar[day_of(slice_, started.end)].ending += 1
        waiting.deadline = GONE
        if spec.differs:
            book_own_terms(state, b, k, i, 1.0, len(model.capacity))
            fees += state.ongoing_terms[b, k, i].fee
            slice_.admitted_total_by_size[size_class(model, k, state.ongoing_demand[b, k, i])] += 1
    if count and not state.shown.shape[2]:  # with a window, `show` moves the head on
        slice_.queue_head = ongoing[slice_.ongoing_tail + count - 1].place + 1
    slice_.queue_length -= count
    slice_.ongoing += count
    slice_.ongoing_tail += count
    slice_.total_rate += count
    slice_.admitted_total += count
    slice_.confirmed_total += count
    return fees
