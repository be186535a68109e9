"""The calendar, by which a slot's cost follows its events and not the requests present.

For each of the coming slots, its *days*, it counts the requests that will renege or end, and sums what those hold and
pay. So a request can leave without being looked at. It stays in its list, where its deadline or end shows that it
has left, until a *sweep* drops it and writes the calendar anew. Sweeps are the rarer the longer the lists are.

When they come depends on the episode alone, never on the batch's room, so the sums round alike in any batch.

Loops here and elsewhere count with unsigned numbers, which spares numba's test for a negative index. They copy or
count by multiplying where a branch would often be mispredicted.
"""

from typing import Any

import numpy as np

from slice_env.common.arrays import Record
from slice_env.core.jit import compiled
from slice_env.core.state import FIRST_RESOURCE, INCOME, Part, with_window

_LEAST_DAYS = 64
_MOST_LEFT_BEHIND = 64  # requests in a slice's lists, beyond twice as many as are present


@compiled
def day_of(slice_: Record, slot: int) -> np.uint64:
    """A slot's place in the calendar. One place past the last day stands for all later slots."""
    return np.uint64(min(slot - slice_.calendar_start, slice_.calendar_days))


@compiled
def days_for(present: int) -> int:
    return _LEAST_DAYS + present // 2


# These two are loops of their own, because a processor may hold back all else until it knows which day is written.
@compiled
def book_deadlines(part: Part, first: np.uint64, end: np.uint64) -> None:
    start, days = part.slice.calendar_start, part.slice.calendar_days
    for i in range(first, end):
        part.calendar[np.uint64(min(part.queue[i].deadline - start, days))].reneging += 1


@compiled
def book_ends(part: Part, first: np.uint64, end: np.uint64) -> None:
    start, days = part.slice.calendar_start, part.slice.calendar_days
    for i in range(first, end):
        part.calendar[np.uint64(min(part.ongoing[i].end - start, days))].ending += 1


@with_window
def book_own_terms(part: Part, place: Any, rate: float) -> None:
    """Count what an ongoing request holds and pays at this rate, and when that ends. A negative rate undoes it."""
    day, price = day_of(part.slice, part.ongoing[place].end), rate * part.ongoing_terms[place].price
    part.slice.income += price
    part.calendar_terms[day, INCOME] += price
    for n in range(np.uint64(len(part.held))):
        demand = rate * part.ongoing_demand[place, n]
        part.held[n] += demand
        part.calendar_terms[day, FIRST_RESOURCE + n] += demand


@compiled
def forget_own_terms(part: Part) -> None:
    part.slice.income = 0.0
    for n in range(len(part.held)):
        part.held[n] = 0.0


@with_window
def drop_ended_terms(part: Part) -> None:
    """Close the gaps that ended requests leave among the own terms. The list of requests is the caller's to do."""
    kept = np.uint64(0)
    for i in range(np.uint64(part.slice.ongoing_tail)):
        part.ongoing_terms[kept] = part.ongoing_terms[i]
        for n in range(np.uint64(len(part.held))):
            part.ongoing_demand[kept, n] = part.ongoing_demand[i, n]
        kept += np.uint64(part.ongoing[i].end > part.slot)


@compiled
def sweep_is_due(slice_: Record, slot: int) -> bool:
    present = slice_.queue_length + slice_.ongoing
    crowded = slice_.queue_tail + slice_.ongoing_tail > 3 * present + _MOST_LEFT_BEHIND
    return crowded | (slot + 1 >= slice_.calendar_start + slice_.calendar_days)


@compiled
def sweep(part: Part) -> None:
    """Everything is summed afresh here, so rounding never builds up."""
    slice_, slot, queue, ongoing, calendar = part.slice, part.slot, part.queue, part.ongoing, part.calendar
    slice_.calendar_start, slice_.calendar_days = slot, days_for(slice_.queue_length + slice_.ongoing)
    days = np.uint64(slice_.calendar_days + 1)
    for day in range(days):
        calendar[day].reneging, calendar[day].ending = 0, 0
    kept = np.uint64(0)
    for i in range(np.uint64(slice_.queue_head), np.uint64(slice_.queue_tail)):
        stays = queue[i].deadline > slot
        queue[kept] = queue[i]
        kept += np.uint64(stays)
    slice_.queue_head, slice_.queue_tail = 0, kept
    book_deadlines(part, np.uint64(0), kept)
    if part.spec.elastic:  # each of its requests is looked at in every slot anyway
        return
    if part.differs:
        drop_ended_terms(part)
    kept = np.uint64(0)
    for i in range(np.uint64(slice_.ongoing_tail)):
        stays = ongoing[i].end > slot
        ongoing[kept] = ongoing[i]
        kept += np.uint64(stays)
    slice_.ongoing_tail = kept
    book_ends(part, np.uint64(0), kept)
    if part.differs:
        forget_own_terms(part)
        part.calendar_terms[: slice_.calendar_days + 1] = 0.0
        for i in range(kept):
            book_own_terms(part, i, 1.0)
