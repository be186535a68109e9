"""Ongoing requests: what they hold, the work they do, and when they leave."""

import math

import numpy as np

from slice_env.common.arrays import Record
from slice_env.core.calendar import day_of, drop_ended, forget_own_terms
from slice_env.core.fitting import without_rounding
from slice_env.core.jit import compiled
from slice_env.core.state import GONE, Model, State

_WORK_TOLERANCE = 1e-9  # less than this is rounding, not work left


@compiled
def work_done(elastic: bool, request: Record, slot: int) -> float:
    return request.whole_work - request.work if elastic else slot - request.start


@compiled
def held_by(model: Model, state: State, b: int, k: int, n: int) -> float:
    """What slice k holds of resource n. For requests that are alike it is a product, which rounds unlike a sum."""
    return state.held[b, k, n] if model.slices[k].differs else state.slices[b, k].total_rate * model.demand[k, n]


@compiled
def unallocated(model: Model, state: State, b: int, n: int) -> float:
    left = model.capacity[n]
    for k in range(len(model.slices)):
        left -= held_by(model, state, b, k, n)
    return without_rounding(min(left, model.capacity[n]), model.capacity[n])


@compiled
def release(model: Model, state: State, b: int, k: int) -> None:
    """Let finished requests leave, and drop the others to their minimum rate."""
    slice_, spec, slot = state.slices[b, k], model.slices[k], state.episodes[b].slot
    if spec.elastic:
        drop_ended(model, state, b, k)
        slice_.ongoing = slice_.ongoing_tail
        ongoing, total_rate = state.ongoing[b, k], 0.0
        for i in range(np.uint64(slice_.ongoing)):
            ongoing[i].rate = ongoing[i].work / (ongoing[i].end - slot)
            total_rate += ongoing[i].rate
        _sum_up(model, state, b, k, total_rate)
        return
    day = day_of(slice_, slot)
    slice_.ongoing -= state.calendar[b, k, day].ending
    slice_.total_rate = slice_.ongoing
    if spec.differs:
        slice_.income -= state.calendar[b, k, day].income
        for n in range(len(model.capacity)):
            state.held[b, k, n] -= state.calendar_demand[b, k, day, n]
        if not slice_.ongoing:
            forget_own_terms(state, b, k)


@compiled
def serve(model: Model, state: State, b: int) -> float:
    """Share what is idle, do one slot's work, and return the revenue."""
    revenue = 0.0
    shared = False
    for k in range(len(model.slices) - 1, -1, -1):
        slice_, spec = state.slices[b, k], model.slices[k]
        if spec.elastic and slice_.ongoing:
            extra = 0.0 if shared else _extra_rate(model, state, b, k)
            shared = True
            ongoing, total_rate = state.ongoing[b, k], 0.0
            for i in range(np.uint64(slice_.ongoing_tail)):
                request = ongoing[i]
                request.rate = min(request.rate + extra, request.work)
                request.work -= request.rate
                request.end = request.end if request.work > _WORK_TOLERANCE else GONE
                total_rate += request.rate
            _sum_up(model, state, b, k, total_rate)
        revenue += max(slice_.income, 0.0) if spec.differs else spec.price * slice_.total_rate
    return revenue


@compiled
def _sum_up(model: Model, state: State, b: int, k: int, total_rate: float) -> None:
    """What an elastic slice holds and pays at its requests' present rates."""
    slice_, ongoing = state.slices[b, k], state.ongoing[b, k]
    slice_.total_rate = total_rate
    if not model.slices[k].differs:
        return
    count, terms, demand = np.uint64(slice_.ongoing_tail), state.ongoing_terms[b, k], state.ongoing_demand[b, k]
    income = 0.0
    for i in range(count):
        income += ongoing[i].rate * terms[i].price
    slice_.income = income
    for n in range(np.uint64(len(model.capacity))):
        held = 0.0
        for i in range(count):
            held += ongoing[i].rate * demand[i, n]
        state.held[b, k, n] = held


@compiled
def _extra_rate(model: Model, state: State, b: int, k: int) -> float:
    """The most that every ongoing request of slice k can add to its rate."""
    slice_, ongoing, extra = state.slices[b, k], state.ongoing[b, k], math.inf
    for n in range(len(model.capacity)):
        demand, sharers = model.demand[k, n], slice_.ongoing
        if model.slices[k].differs:
            demand, sharers = 0.0, 1
            for i in range(np.uint64(slice_.ongoing_tail)):
                demand += state.ongoing_demand[b, k, i, n] * (ongoing[i].end != GONE)
        if demand > 0:
            extra = min(extra, unallocated(model, state, b, n) / demand / sharers)
    return extra
