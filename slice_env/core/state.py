"""The data that the compiled code reads and writes. B episodes, K slices, N resources."""

from typing import NamedTuple

import numpy as np

from slice_env.common.arrays import Floats, Ints, Records, record

EXPONENTIAL, FIXED, LOGNORMAL = range(3)

SLICE_SPEC = record(
    elastic=bool,
    rate=float,
    balking=float,
    join_decay=float,  # exp(−balking)
    price=float,
    fee=float,
    first_row=np.int64,  # this slice's rows of the log
    end_row=np.int64,
)
TABLE_BITS = 10
DURATION = record(
    distribution=np.int64,
    scale=float,
    sigma=float,
    extra_slots=np.int64,
    # The slots that each stretch of uniform draws gives, or 0 where it varies. It saves most logarithms.
    table=(np.int16, 2**TABLE_BITS),
)


class Model(NamedTuple):
    """A scenario in the form that compiled code reads."""

    slices: Records  # (K,) SLICE_SPEC
    lifetimes: Records  # (K,) DURATION
    patiences: Records  # (K,) DURATION
    demand: Floats  # (K, N)
    capacity: Floats  # (N,)
    gap_weights: Floats  # (K - 1,)
    log: Records  # LOGGED, sorted by slice and then by slot
    process: Records  # (1,) the arrival process and its constants
    replayed: bool  # requests come from the log
    penalty_ratio: float
    preemption: bool


EPISODE = record(
    active=bool,  # kernels pass over the others
    phase=float,  # what the arrival process remembers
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
)
SLICE = record(
    stream=np.int64,  # the key of this slice's draws
    first_row=np.int64,  # the log's row of this episode's first request
    incoming=np.int64,  # the next slot's arrivals, counted early so that Python can make room for them
    head=np.int64,  # where the queue starts; those before it have been admitted
    queue_length=np.int64,
    ongoing=np.int64,
    total_rate=float,  # of the ongoing requests, each at its minimum
    initial_csar=float,
    recent_arrivals=float,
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
    preempted_total=np.int64,
    waited_total=np.int64,  # slots that admitted requests spent in the queue
)
OUTCOME = record(  # of the slot just decided
    arrivals=np.int64, balked=np.int64, reneged=np.int64, admitted=np.int64, preempted=np.int64, csar=float
)
RESOURCE = record(available=float, idle=float, utilization=float, utilization_total=float)
WAITING = record(request=np.int64, joined=np.int32, deadline=np.int32)  # request: its number in its slice
ONGOING = record(work=float, lifetime=np.int32, end=np.int32)  # work left is tracked only if elastic


class State(NamedTuple):
    episodes: Records  # (B,) EPISODE
    slices: Records  # (B, K) SLICE
    outcomes: Records  # (B, K) OUTCOME
    resources: Records  # (B, N) RESOURCE
    queues: Records  # (B, K, room) WAITING, oldest first
    ongoing: Records  # (B, K, room) ONGOING, oldest first
    requested: Ints  # (B, K) the admission vectors
