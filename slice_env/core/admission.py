"""Turning an admission vector into admitted and evicted requests."""

from slice_env.common.arrays import Floats, Records
from slice_env.common.limits import FIT_TOLERANCE
from slice_env.core.jit import compiled
from slice_env.core.requests import lifetime_of
from slice_env.core.service import minimum_rate, work_done
from slice_env.core.state import Model, State


@compiled
def limit_by(count: int, demand: float, idle: float, capacity: float) -> int:
    """`count`, or as many as fit in what is idle of one resource if that is fewer."""
    room = idle + FIT_TOLERANCE * capacity
    if demand > 0 and count * demand > room:
        return max(0, int(room / demand))
    return count


@compiled
def how_many_fit(count: int, demand: Floats, idle: Floats, capacity: Floats) -> int:
    """How many of `count` requests with this demand fit in what is idle."""
    for n in range(len(capacity)):
        count = limit_by(count, demand[n], idle[n], capacity[n])
    return count


@compiled
def plan(model: Model, state: State, b: int) -> None:
    """Write how many each slice gets and loses to `outcomes`, without admitting or evicting any."""
    slices, outcomes, resources = state.slices[b], state.outcomes[b], state.resources[b]
    for n in range(len(resources)):
        resources[n].idle = resources[n].available
    for k in range(len(slices)):
        outcomes[k].preempted = 0
    for k in range(len(slices) - 1, -1, -1):
        wanted = min(state.requested[b, k], slices[k].queue_length)
        granted = _fitting(model, resources, k, wanted)
        if model.preemption and granted < wanted:
            granted = _preempt(model, state, b, k, wanted)
        outcomes[k].admitted = granted
        for n in range(len(resources)):
            resources[n].idle -= granted * model.demand[k, n]


@compiled
def _fitting(model: Model, resources: Records, k: int, count: int) -> int:
    for n in range(len(resources)):
        count = limit_by(count, model.demand[k, n], resources[n].idle, model.capacity[n])
    return count


@compiled
def _preempt(model: Model, state: State, b: int, k: int, wanted: int) -> int:
    """Mark victims, lowest slice and newest request first, for as many of `wanted` as evicting can fit."""
    slices, outcomes, resources = state.slices[b], state.outcomes[b], state.resources[b]
    for n in range(len(resources)):
        # Earlier victims are part of both `idle` and `total_rate`, so start again from `available`.
        reachable = resources[n].available
        for other in range(len(slices)):
            if other < k:
                reachable += slices[other].total_rate * model.demand[other, n]
            elif other > k:
                reachable -= outcomes[other].admitted * model.demand[other, n]
        # A slice at k or above has lost requests only if every slice below k is empty by now.
        reachable = max(reachable, resources[n].idle)
        wanted = limit_by(wanted, model.demand[k, n], reachable, model.capacity[n])
    for victim in range(k):
        outcome, count = outcomes[victim], slices[victim].ongoing
        while outcome.preempted < count and _fitting(model, resources, k, wanted) < wanted:
            outcome.preempted += 1
            request = state.ongoing[b, victim, count - outcome.preempted]
            rate = minimum_rate(model.slices[victim].elastic, request, state.episodes[b].slot)
            for n in range(len(resources)):
                resources[n].idle += rate * model.demand[victim, n]
    return _fitting(model, resources, k, wanted)


@compiled
def evict(model: Model, state: State, b: int, k: int) -> float:
    """Remove slice k's planned victims, and return the penalty."""
    slice_, spec, slot = state.slices[b, k], model.slices[k], state.episodes[b].slot
    paid = 0.0
    for _ in range(state.outcomes[b, k].preempted):
        slice_.ongoing -= 1
        slice_.preempted_total += 1
        request = state.ongoing[b, k, slice_.ongoing]
        paid += spec.price * work_done(spec.elastic, request, slot) + spec.fee
        slice_.total_rate -= minimum_rate(spec.elastic, request, slot)
    if slice_.ongoing == 0:
        slice_.total_rate = 0.0
    return model.penalty_ratio * paid


@compiled
def admit(model: Model, state: State, b: int, k: int) -> None:
    """Start the planned number of requests from the head of slice k's queue, at rate 1."""
    slice_, count, slot = state.slices[b, k], state.outcomes[b, k].admitted, state.episodes[b].slot
    for i in range(count):
        waiting, started = state.queues[b, k, slice_.head + i], state.ongoing[b, k, slice_.ongoing + i]
        lifetime = lifetime_of(model, slice_, k, waiting.request)
        started.lifetime = lifetime
        started.work = lifetime
        started.end = slot + lifetime
        slice_.waited_total += slot - waiting.joined
    slice_.head += count
    slice_.queue_length -= count
    slice_.ongoing += count
    slice_.total_rate += count
    slice_.admitted_total += count
    slice_.confirmed_total += count
