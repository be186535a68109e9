"""Which request is offered next. The rules read only what any agent may see, and the slot's admissions so far."""

from typing import NamedTuple

import numpy as np

from slice_env.common.arrays import Floats, Record, Records, record
from slice_env.common.limits import FIT_TOLERANCE
from slice_env.core.admission import how_many_fit
from slice_env.core.jit import compiled
from slice_env.core.view import Network, Seen

# An episode's stage. The first two are the agent's answers to its offer.
DECLINED, ADMITTED, NEW_SLOT, PASSING, OFFERED = range(5)
NOBODY = -1

TURN = record(
    stage=np.int64,
    slice=np.int64,  # the highest that is still open, or NOBODY
    fits=bool,
    # What the env's step has scored.
    slots=np.int64,
    profit=float,
)


class Offers(NamedTuple):
    """The offers of B episodes. The admissions so far are in `Seen.action`."""

    turns: Records  # (B,) TURN
    idle: Floats  # (B, N) after the admissions so far
    csar: Floats  # (B, K) likewise
    features: Records  # (B,) FEATURES, or none if they are not wanted


@compiled
def take_turn(network: Network, seen: Seen, turn: Record, idle: Floats, b: int) -> None:
    """Carry out episode b's answer, or begin its new slot, and find the next offer."""
    admissions, highest = seen.action[b], seen.action.shape[1] - 1
    if turn.stage == NEW_SLOT:
        turn.slice = highest
        for k in range(highest + 1):
            admissions[k] = 0
    elif turn.stage == ADMITTED and turn.fits:
        admissions[turn.slice] += 1
    elif turn.slice != NOBODY:
        turn.slice -= 1
    while turn.slice != NOBODY and admissions[turn.slice] >= seen.queue_lengths[b, turn.slice]:
        turn.slice -= 1
    for n in range(len(idle)):
        idle[n] = seen.available_resources[b, n]
    turn.fits = False
    # In the simulator's order and arithmetic, so that it grants exactly what was said to fit.
    for k in range(highest, -1, -1):
        if k == turn.slice:
            turn.fits = how_many_fit(admissions[k] + 1, network.demand[k], idle, network.capacity) > admissions[k]
        for n in range(len(idle)):
            idle[n] -= admissions[k] * network.demand[k, n]
    for n in range(len(idle)):
        if idle[n] <= FIT_TOLERANCE * network.capacity[n]:
            idle[n] = 0.0
    turn.stage = PASSING if turn.slice == NOBODY else OFFERED
