"""The running account that a heuristic keeps while it admits one request at a time."""

from typing import NamedTuple

from slice_env.common.arrays import Floats, Ints
from slice_env.common.limits import FIT_TOLERANCE
from slice_env.core.jit import compiled
from slice_env.core.scores import csar_of
from slice_env.core.view import Network, Seen

NOBODY = -1
LEDGER_KEYS = ("queue_lengths", "admitted_total", "confirmed_total", "available_resources")


class Ledger(NamedTuple):
    """One episode's slot as it stands after the admissions so far."""

    queue: Ints
    admitted: Ints
    confirmed: Ints
    csar: Floats
    idle: Floats
    action: Ints


@compiled
def open_ledger(seen: Seen, b: int, csar: Floats) -> Ledger:
    """Episode b's ledger, with `csar` as the space for its CSARs."""
    admitted, confirmed = seen.admitted_total[b], seen.confirmed_total[b]
    for k in range(len(csar)):
        csar[k] = csar_of(admitted[k], confirmed[k])
    return Ledger(seen.queue_lengths[b], admitted, confirmed, csar, seen.available_resources[b], seen.action[b])


@compiled
def eligible(network: Network, ledger: Ledger, k: int) -> bool:
    """Slice k has a request waiting, and it fits in what is idle."""
    fits = ledger.queue[k] > 0
    for n in range(len(network.capacity)):
        fits &= network.demand[k, n] <= ledger.idle[n] + FIT_TOLERANCE * network.capacity[n]
    return fits


@compiled
def admit_one(network: Network, ledger: Ledger, k: int) -> None:
    ledger.action[k] += 1
    ledger.queue[k] -= 1
    ledger.admitted[k] += 1
    ledger.confirmed[k] += 1
    ledger.csar[k] = csar_of(ledger.admitted[k], ledger.confirmed[k])
    for n in range(len(network.capacity)):
        ledger.idle[n] -= network.demand[k, n]
