"""Ongoing requests: what they hold, the work they do, and when they leave."""

import math

import numpy as np

from slice_env.common.arrays import Record, Records
from slice_env.core.calendar import day_of, drop_ended_terms, forget_own_terms
from slice_env.core.jit import compiled
from slice_env.core.state import FIRST_RESOURCE, GONE, INCOME, Part, with_window

_WORK_TOLERANCE = 1e-9  # less than this is rounding, not work left


@compiled
def work_done(elastic: bool, request: Record, slot: int) -> float:
    return request.whole_work - request.work if elastic else slot - request.start


@compiled
def set_total_rate(part: Part, total_rate: float) -> None:
    """Where requests are alike, what they hold and pay follows from it. A sum over them would round otherwise."""
    part.slice.total_rate = total_rate
    if not part.differs:
        part.slice.income = part.spec.price * total_rate
        for n in range(np.uint64(len(part.held))):
            part.held[n] = total_rate * part.demand[n]


@compiled
def release(part: Part) -> None:
    """Let the finished requests of an inelastic slice leave."""
    slice_, day = part.slice, day_of(part.slice, part.slot)
    slice_.ongoing -= part.calendar[day].ending
    set_total_rate(part, 1.0 * slice_.ongoing)
    if part.differs:
        slice_.income -= part.calendar_terms[day, INCOME]
        for n in range(np.uint64(len(part.held))):
            part.held[n] -= part.calendar_terms[day, FIRST_RESOURCE + n]
        if not slice_.ongoing:
            forget_own_terms(part)


@compiled
def release_elastic(part: Part) -> None:
    """Let the finished requests of an elastic slice leave, and drop the others to their minimum rate."""
    if part.differs:
        drop_ended_terms(part)
    ongoing, kept, total_rate = part.ongoing, np.uint64(0), 0.0
    for i in range(np.uint64(part.slice.ongoing_tail)):
        slots_left = ongoing[i].end - part.slot
        rate = (slots_left > 0) * ongoing[i].work / max(slots_left, 1)
        ongoing[kept] = ongoing[i]
        ongoing[kept].rate = rate
        total_rate += rate
        kept += np.uint64(slots_left > 0)
    part.slice.ongoing = part.slice.ongoing_tail = kept
    set_total_rate(part, total_rate)
    if part.differs:
        _sum_own_terms(part)


@compiled
def serve_elastic(part: Part, extra: float) -> None:
    """Do one slot's work, with each request at this much above its minimum rate."""
    total_rate = 0.0
    for i in range(np.uint64(part.slice.ongoing_tail)):
        request = part.ongoing[i]
        rate = min(request.rate + extra, request.work)
        work = request.work - rate
        request.rate, request.work = rate, work
        request.end *= work > _WORK_TOLERANCE  # which makes it GONE
        total_rate += rate
    set_total_rate(part, total_rate)
    if part.differs and extra:
        _sum_own_terms(part)


@with_window
def _sum_own_terms(part: Part) -> None:
    """What an elastic slice holds and pays at its requests' present rates."""
    count, income = np.uint64(part.slice.ongoing_tail), 0.0
    for n in range(np.uint64(len(part.held))):
        held = income = 0.0  # the income is summed each time, since two sums at once take no longer than one
        for i in range(count):
            held += part.ongoing[i].rate * part.ongoing_demand[i, n]
            income += part.ongoing[i].rate * part.ongoing_terms[i].price
        part.held[n] = held
    part.slice.income = income


@compiled
def extra_rate(part: Part, resources: Records) -> float:
    """The most that every ongoing request can add to its rate, in what is available."""
    extra = math.inf
    for n in range(np.uint64(len(part.held))):
        demand, sharers = part.demand[n], part.slice.ongoing
        if part.differs:
            demand, sharers = 0.0, 1
            for i in range(np.uint64(part.slice.ongoing_tail)):
                demand += part.ongoing_demand[i, n] * (part.ongoing[i].end != GONE)
        if demand > 0:
            extra = min(extra, resources[n].available / demand / sharers)
    return extra
