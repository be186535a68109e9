"""Whether requests fit. The simulator, the envs and the heuristics all ask here."""

from slice_env.common.arrays import Floats
from slice_env.common.limits import FIT_TOLERANCE
from slice_env.core.jit import compiled


@compiled
def room_in(idle: float, capacity: float) -> float:
    """How much of one resource requests may take: what is idle, and a hair more for rounding."""
    return idle + FIT_TOLERANCE * capacity


@compiled
def without_rounding(idle: float, capacity: float) -> float:
    """What is idle of one resource, or 0 if that is no more than rounding leaves."""
    return idle if idle > FIT_TOLERANCE * capacity else 0.0


@compiled
def limit_by(count: int, demand: float, idle: float, capacity: float) -> int:
    """`count`, or as many as fit in what is idle of one resource if that is fewer."""
    room = room_in(idle, capacity)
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
def fits(demand: Floats, idle: Floats, capacity: Floats) -> bool:
    enough = True
    for n in range(len(capacity)):
        enough &= demand[n] <= room_in(idle[n], capacity[n])
    return enough


@compiled
def take(count: float, demand: Floats, idle: Floats) -> None:
    """Take `count` such demands out of what is idle."""
    for n in range(len(idle)):
        idle[n] -= count * demand[n]
