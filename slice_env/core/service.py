"""Ongoing requests: what they hold, the work they do, and when they leave."""

import math

import numpy as np

from slice_env.common.arrays import Record, Records
from slice_env.common.limits import FIT_TOLERANCE
from slice_env.core.jit import compiled
from slice_env.core.state import Model, State

_WORK_TOLERANCE = 1e-9  # less than this is rounding, not work left


@compiled
def minimum_rate(elastic: bool, request: Record, slot: int) -> float:
    return request.work / (request.end - slot) if elastic else 1.0


@compiled
def work_done(elastic: bool, request: Record, slot: int) -> float:
    return request.lifetime - (request.work if elastic else request.end - slot)


@compiled
def release(elastic: bool, slice_: Record, ongoing: Records, slot: int) -> None:
    """Let finished requests leave, and drop the others to their minimum rate."""
    kept = np.uint64(0)
    for i in range(np.uint64(slice_.ongoing)):
        stays = (ongoing[i].end > slot) & (ongoing[i].work > _WORK_TOLERANCE)
        ongoing[kept] = ongoing[i]
        kept += np.uint64(stays)
    slice_.ongoing = kept
    slice_.total_rate = kept
    if elastic:
        total_rate = 0.0
        for i in range(kept):
            total_rate += minimum_rate(elastic, ongoing[i], slot)
        slice_.total_rate = total_rate


@compiled
def unallocated(model: Model, slices: Records, n: int) -> float:
    """What is left of resource n. Summed afresh each time, so rounding never accumulates."""
    left = model.capacity[n]
    for k in range(len(slices)):
        left -= slices[k].total_rate * model.demand[k, n]
    return left if left > FIT_TOLERANCE * model.capacity[n] else 0.0


@compiled
def serve(model: Model, state: State, b: int) -> float:
    """Share what is idle, do one slot's work, and return the revenue."""
    slices, slot = state.slices[b], state.episodes[b].slot
    revenue = 0.0
    shared = False
    for k in range(len(slices) - 1, -1, -1):
        slice_ = slices[k]
        if model.slices[k].elastic and slice_.ongoing:
            extra = 0.0 if shared else _spare_rate(model, slices, k) / slice_.ongoing
            shared = True
            total_rate = 0.0
            ongoing = state.ongoing[b, k]
            for i in range(slice_.ongoing):
                rate = min(minimum_rate(True, ongoing[i], slot) + extra, ongoing[i].work)
                ongoing[i].work -= rate
                total_rate += rate
            slice_.total_rate = total_rate
        revenue += model.slices[k].price * slice_.total_rate
    return revenue


@compiled
def _spare_rate(model: Model, slices: Records, k: int) -> float:
    spare = math.inf
    for n in range(len(model.capacity)):
        if model.demand[k, n] > 0:
            spare = min(spare, unallocated(model, slices, n) / model.demand[k, n])
    return spare
