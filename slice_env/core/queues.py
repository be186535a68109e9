"""Impatience: requests leave a queue when their patience ends, or never join it."""

import math

import numpy as np

from slice_env.common.arrays import Record, Records
from slice_env.core.jit import compiled
from slice_env.core.requests import balk_draw_of, patience_of
from slice_env.core.state import Model

RECENT_SLOTS = 10  # the memory of `recent_arrivals`


@compiled
def renege(slice_: Record, queue: Records, slot: int) -> None:
    """Drop the requests whose patience has ended, and move the rest to the front."""
    waiting = queue[slice_.head : slice_.head + slice_.queue_length]
    kept = np.uint64(0)  # unsigned, which spares numba's test for a negative index
    for i in range(np.uint64(len(waiting))):
        stays = waiting[i].deadline > slot
        queue[kept] = waiting[i]  # always copied: a branch here would be mispredicted often
        kept += np.uint64(stays)
    slice_.reneged = slice_.queue_length - np.int64(kept)
    slice_.head = 0
    slice_.queue_length = kept


@compiled
def arrive(model: Model, slice_: Record, k: int, queue: Records, slot: int) -> None:
    """Let each of the slot's arrivals join the queue or balk."""
    before = length = slice_.queue_length
    join_probability, decay = math.exp(-model.slices[k].balking * length), model.slices[k].join_decay
    for request in range(slice_.arrivals_total, slice_.arrivals_total + slice_.incoming):
        joins = balk_draw_of(model, slice_, request) < join_probability
        queue[length].request = request  # overwritten by the next arrival if this one balks
        length += joins
        join_probability *= decay if joins else 1.0
    joiners = queue[before:length]
    for i in range(len(joiners)):
        joiners[i].joined = slot
        joiners[i].deadline = slot + patience_of(model, slice_, k, joiners[i].request)
    slice_.queue_length = length
    slice_.arrivals = slice_.incoming
    slice_.balked = slice_.incoming - len(joiners)
    slice_.arrivals_total += slice_.arrivals
    slice_.recent_arrivals += (slice_.arrivals - slice_.recent_arrivals) / min(slot + 1, RECENT_SLOTS)
