"""Which request is offered next. The rules read only what any agent may see, and the slot's admissions so far."""

from typing import NamedTuple

import numpy as np

from slice_env.common.arrays import Floats, Record, Records, record
from slice_env.core.fitting import fits, take, without_rounding
from slice_env.core.jit import compiled
from slice_env.core.references import kernel_argument
from slice_env.core.view import Network, Seen
from slice_env.rewards import COUNTS

# An episode's stage. The first three are the agent's answers to its offer.
DECLINED, ADMITTED, REJECTED, NEW_SLOT, PASSING, OFFERED = range(6)
NOBODY = -1

TURN = record(
    stage=np.int64,
    slice=np.int64,  # the highest that is still open, or NOBODY
    # The request on offer.
    place=np.int64,  # in its queue as the slot opened
    fits=bool,
    price=float,
    fee=float,
    lifetime=float,
    # What the env's step has scored.
    slots=np.int64,
    profit=float,
    answered=bool,  # once in the episode. The first step also reports the slots before its offer
)
TALLY = record(
    **dict.fromkeys(COUNTS, np.int64),  # of the slots that the env's step has scored
    rejecting=np.int64,  # so far in the open slot
)


@kernel_argument
class Offers(NamedTuple):
    """The offers of B episodes. The admissions so far are in `Seen.action`, and if requests differ in `Seen.chosen`."""

    turns: Records  # (B,) TURN
    demand: Floats  # (B, N) of the request on offer
    taken: Floats  # (B, N) by the admissions so far of requests that differ
    idle: Floats  # (B, N) after all the admissions so far
    csar: Floats  # (B, K) likewise
    tallies: Records  # (B, K) TALLY
    features: Records  # (B,) FEATURES, or none if they are not wanted


@compiled
def take_turn(network: Network, terms: Records, seen: Seen, offers: Offers, b: int) -> None:
    """Carry out episode b's answer, or begin its new slot, and find the next offer."""
    turn, window = offers.turns[b], min(seen.waiting.shape[2], network.window)
    if turn.stage == NEW_SLOT:
        _begin_slot(network, seen, offers, b)
    elif turn.slice != NOBODY:
        admitted = turn.stage == ADMITTED and turn.fits
        if admitted:
            seen.action[b, turn.slice] += 1
            if window:
                seen.chosen[b, turn.slice, turn.place] = True
            if network.differs[turn.slice]:
                take(-1, offers.demand[b], offers.taken[b])
        if turn.stage == REJECTED:
            seen.waiting[b, turn.slice, turn.place].rejected = True
            offers.tallies[b, turn.slice].rejecting += 1
        turn.place += 1
        if not (admitted or terms[turn.slice].told_apart or terms[turn.slice].verdicts):
            turn.slice, turn.place = turn.slice - 1, 0
    turn.fits = False
    _count_idle(network, seen, offers, b)
    while turn.slice != NOBODY and not _find_offer(network, terms[turn.slice], seen, offers, b):
        turn.slice, turn.place = turn.slice - 1, 0
    for n in range(len(network.capacity)):
        offers.idle[b, n] = without_rounding(offers.idle[b, n], network.capacity[n])
    _note_request(network, terms, seen, offers, b)
    turn.stage = PASSING if turn.slice == NOBODY else OFFERED


@compiled
def _begin_slot(network: Network, seen: Seen, offers: Offers, b: int) -> None:
    offers.turns[b].slice, offers.turns[b].place = len(network.earnings) - 1, 0
    for k in range(len(network.earnings)):
        seen.action[b, k] = offers.tallies[b, k].rejecting = 0
        for i in range(min(seen.waiting.shape[2], network.window)):
            seen.chosen[b, k, i] = False
    for n in range(len(network.capacity)):
        offers.taken[b, n] = 0.0


@compiled
def _count_idle(network: Network, seen: Seen, offers: Offers, b: int) -> None:
    """Summed afresh, in the simulator's order, so that rounding does not build up over a slot's offers."""
    idle = offers.idle[b, : len(network.capacity)]
    for n in range(len(idle)):
        idle[n] = seen.available_resources[b, n] - offers.taken[b, n]
    for k in range(len(network.earnings) - 1, -1, -1):
        if not network.differs[k]:
            take(seen.action[b, k], network.demand[k], idle)


@compiled
def _find_offer(network: Network, term: Record, seen: Seen, offers: Offers, b: int) -> bool:
    """Move on to the open slice's next offer, if it has one.

    Of requests that differ, only the head need not fit, unless each is to get a verdict.
    """
    turn, window = offers.turns[b], min(seen.waiting.shape[2], network.window)
    k = turn.slice
    while turn.place < (min(seen.queue_lengths[b, k], window) if window else seen.queue_lengths[b, k]):
        demand = seen.waiting_demand[b, k, turn.place] if window else network.demand[k]
        turn.fits = fits(demand, offers.idle[b], network.capacity)
        if turn.fits or term.verdicts or not (turn.place and term.told_apart):
            return True
        turn.place += 1
    return False


@compiled
def _note_request(network: Network, terms: Records, seen: Seen, offers: Offers, b: int) -> None:
    """No offer reads as a mean request of the lowest slice."""
    turn = offers.turns[b]
    k, demand = max(turn.slice, 0), network.demand[max(turn.slice, 0)]
    turn.price, turn.fee, turn.lifetime = terms[k].mean_price, terms[k].mean_fee, network.mean_lifetimes[k]
    if turn.slice != NOBODY and min(seen.waiting.shape[2], network.window):
        shown, demand = seen.waiting[b, k, turn.place], seen.waiting_demand[b, k, turn.place]
        turn.price, turn.fee, turn.lifetime = shown.price, shown.fee, shown.lifetime
    for n in range(len(network.capacity)):
        offers.demand[b, n] = demand[n]
