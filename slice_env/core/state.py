"""The data that the compiled code reads and writes. B episodes, K slices, N resources, and W places in the window."""

from typing import Any, NamedTuple

import numpy as np

from slice_env.common.arrays import Floats, Ints, Mask, Record, Records, record
from slice_env.core.jit import compiled, compiled_if, inlined
from slice_env.core.references import by_reference, kernel_argument
from slice_env.rewards import COUNTS

EXPONENTIAL, FIXED, LOGNORMAL, UNIFORM, CHOICE = range(5)

TABLE_BITS = 10
DURATION = record(
    distribution=np.int64,
    scale=float,
    sigma=float,
    extra_slots=np.int64,
    # The slots that each stretch of uniform draws gives, or 0 where it varies. It saves most logarithms.
    table=(np.int16, 2**TABLE_BITS),
)
FACTOR = record(
    distribution=np.int64,
    mean=float,
    sigma=float,
    # Its part of `Model.numbers`: count + 1 evenly spaced quantiles, or a choice's values and then their running odds.
    first=np.int64,
    count=np.int64,
)
SLICE_SPEC = record(
    elastic=bool,
    differs=bool,  # its requests have demands, prices or fees of their own
    announced=bool,
    logged=bool,  # its requests are rows of `Model.log`
    logged_terms=bool,  # which has their terms and demands too
    pays_by_size=bool,  # a price or fee that the log leaves out grows with the logged demand
    window=np.int64,
    queue_limit=np.int64,
    process=np.int64,
    dominant=np.int64,  # the resource of which it takes the largest share
    rate=float,
    balking=float,
    join_decay=float,  # exp(−balking)
    price=float,  # the means
    fee=float,
    mean_lifetime=float,
    base_price=float,  # before the factors
    base_fee=float,
    base_demand=np.int64,  # where it starts in `Model.numbers`
    doubtful_size=float,  # below it, a request fits the empty network whatever its shape
    size=FACTOR,
    shape=FACTOR,
    pay=FACTOR,
    lifetime=DURATION,
    patience=DURATION,
)


class Log(NamedTuple):
    """The requests of every episode that replays any. Those of one episode's slice stand together, sorted by slot."""

    rows: Records  # LOGGED
    terms: Records  # LOGGED_TERMS of the same rows, or none
    demand: Floats  # (rows, N) likewise


@kernel_argument
class Model(NamedTuple):
    """A scenario in the form that compiled code reads."""

    slices: Records  # (K,) SLICE_SPEC
    demand: Floats  # (K, N) the means
    capacity: Floats  # (N,)
    gap_weights: Floats  # (K - 1,)
    processes: Records  # (P,) the constants of the scenario's arrival process, and then of the slices' own
    numbers: Floats  # the lists that factors and processes point into
    log: Log  # one for the whole batch
    penalty_ratio: float
    preemption: bool
    windowed: bool | None  # None for no window: a type of its own, so kernels are compiled without all that one needs
    choosing: bool  # the action is `State.chosen`, not `State.requested`
    runs_only: bool  # nobody looks at the window beyond the runs that fit, so the rest need not be drawn


EPISODE = record(
    active=bool,  # kernels pass over the others
    forked=bool,  # its past was drawn with another key
    key=np.int64,  # of every random draw
    load=float,
    log_start=np.int64,  # the log's slot that is this episode's slot 0
    slot=np.int64,
    # Scores of the slot just decided, and their sums over the episode.
    priority=float,
    fairness=float,
    min_utilization=float,
    profit=float,
    priority_total=float,
    fairness_total=float,
    min_utilization_total=float,
    profit_total=float,
    window_binds_total=np.int64,  # slots in which the window hid a request that the agent might have taken
)
REMEMBERED_SLOTS = 256
PROCESS = record(
    key=np.int64,
    memory=float,
    level=float,  # in the next slot
    arrivals=(np.int32, REMEMBERED_SLOTS),  # of the latest slots, as a ring, from which `fork` infers the memory
)
SIZE_EDGES = (0.5, 1.0, 2.0)  # between the classes of size, as multiples of a slice's mean
_BY_SIZE = (np.int64, len(SIZE_EDGES) + 1)
SLICE = record(
    stream=np.int64,  # the key of this slice's draws
    terms_stream=np.int64,  # and of its factors, for which the first has no purpose left
    first_row=np.int64,  # the log's row of this episode's first request
    end_row=np.int64,
    incoming=np.int64,  # the next slot's arrivals, counted early so that Python can make room for them
    last_mean=float,  # of its arrivals
    chance_of_none=float,
    queue_length=np.int64,
    ongoing=np.int64,
    total_rate=float,  # of the ongoing requests, each at its minimum
    income=float,  # what they pay in a slot
    initial_csar=float,
    recent_arrivals=float,
    # Its lists, in which the requests that have left stay until the next sweep. See calendar.py.
    queue_head=np.int64,
    queue_tail=np.int64,
    shown=np.int64,  # so many from the head on are described in the window
    ongoing_tail=np.int64,
    calendar_start=np.int64,
    calendar_days=np.int64,
    # The slot that is open for a decision.
    arrivals=np.int64,
    balked=np.int64,
    reneged=np.int64,
    # Sums over the episode.
    arrivals_total=np.int64,
    admitted_total=np.int64,
    confirmed_total=np.int64,
    balked_total=np.int64,
    reneged_total=np.int64,
    rejected_total=np.int64,
    preempted_total=np.int64,
    waited_total=np.int64,  # slots that admitted requests spent in the queue
    # If its requests differ.
    arrivals_by_size=_BY_SIZE,  # in the open slot
    arrivals_total_by_size=_BY_SIZE,  # without the open slot's
    admitted_total_by_size=_BY_SIZE,
)
OUTCOME = record(  # of the slot just decided
    **dict.fromkeys(COUNTS, np.int64),  # first, so that `counts_in` can read them as one array
    spared=np.int64,  # the victims are the ongoing requests from this place on
    csar=float,
)
RESOURCE = record(available=float, evicted=float, utilization=float, utilization_total=float)
GONE = 0  # the deadline of a request that has been admitted, and the end of one that has left early
WAITING = record(request=np.int64, joined=np.int32, deadline=np.int32)  # request: its number in its slice
SHOWN = record(
    price=float,
    fee=float,
    lifetime=float,  # the mean, unless it is announced
    waited=float,
    size=float,
    rejected=bool,  # by the action
)
ONGOING = record(
    work=float,  # that is left, if it is elastic
    whole_work=float,
    rate=float,
    start=np.int32,
    end=np.int32,
)
TERMS = record(price=float, fee=float, size=float, place=np.int64)  # place: in its queue's list, until it starts
DAY = record(reneging=np.int32, ending=np.int32)  # how many leave in one slot
INCOME, FIRST_RESOURCE = 0, np.uint64(1)  # columns of `calendar_terms`


@kernel_argument
class State(NamedTuple):
    """Where no requests differ, the arrays for their own demands and terms have no room."""

    episodes: Records  # (B,) EPISODE
    processes: Records  # (B, P) PROCESS
    slices: Records  # (B, K) SLICE
    outcomes: Records  # (B, K) OUTCOME
    resources: Records  # (B, N) RESOURCE
    held: Floats  # (B, K, N) by the ongoing requests
    scratch: Floats  # (B, N) what is idle during a plan, or the demand of an arrival
    requested: Ints  # (B, K) the admission vectors
    chosen: Mask  # (B, K, W) the choices
    shown: Records  # (B, K, W) SHOWN, oldest first, and zeros where nobody waits
    shown_demand: Floats  # (B, K, W, N)
    # These grow with the requests present.
    queues: Records  # (B, K, room) WAITING, oldest first
    ongoing: Records  # (B, K, room) ONGOING, oldest first
    ongoing_terms: Records  # (B, K, room) TERMS
    ongoing_demand: Floats  # (B, K, room, N)
    calendar: Records  # (B, K, room) DAY
    calendar_terms: Floats  # (B, K, room, 1 + N) what those who end in each slot paid, and what they held


class Part(NamedTuple):
    """One slice's part of the model, and of one episode's state. The arrays are those above, less their first axes."""

    spec: Record
    slice: Record
    windowed: bool | None  # as the model's
    window: int
    choosing: bool
    differs: bool
    slot: int
    demand: Floats
    held: Floats
    chosen: Mask
    shown: Records
    shown_demand: Floats
    queue: Records
    ongoing: Records
    ongoing_terms: Records
    ongoing_demand: Floats
    calendar: Records
    calendar_terms: Floats


with_window = compiled_if("windowed")  # for a function of a Model or a Part that only a window needs


@inlined
def part_of(model: Model, state: State, b: int, k: int) -> Part:
    rest = _rest_of_part(model, state, np.uint64(b), np.uint64(k))
    return by_reference(Part(model.slices[k], state.slices[b, k], *rest))


@compiled
def _rest_of_part(model: Model, state: State, b: np.uint64, k: np.uint64) -> tuple[Any, ...]:
    """Apart, to be compiled only once. numba cannot return the records with them."""
    has_window = model.windowed is not None
    return (
        model.windowed,
        has_window * model.slices[k].window,
        has_window & model.choosing,
        has_window & model.slices[k].differs,
        state.episodes[b].slot,
        model.demand[k],
        state.held[b, k, : len(model.capacity)],
        state.chosen[b, k],
        state.shown[b, k],
        state.shown_demand[b, k],
        state.queues[b, k],
        state.ongoing[b, k],
        state.ongoing_terms[b, k],
        state.ongoing_demand[b, k],
        state.calendar[b, k],
        state.calendar_terms[b, k],
    )
