"""The running account that a heuristic keeps while it admits one request at a time."""

from typing import NamedTuple

from slice_env.common.arrays import Floats, Ints
from slice_env.core.fitting import fits, take
from slice_env.core.jit import compiled, inlined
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
    waiting_demand: Floats  # (K, W, N)


@compiled
def open_ledger(seen: Seen, b: int, csar: Floats) -> Ledger:
    """Episode b's ledger, with `csar` as the space for its CSARs."""
    admitted, confirmed = seen.admitted_total[b], seen.confirmed_total[b]
    for k in range(len(csar)):
        csar[k] = csar_of(admitted[k], confirmed[k])
    idle, waiting_demand = seen.available_resources[b], seen.waiting_demand[b]
    return Ledger(seen.queue_lengths[b], admitted, confirmed, csar, idle, seen.action[b], waiting_demand)


@inlined
def head_demand(network: Network, ledger: Ledger, k: int) -> Floats:
    """Of the oldest request that slice k still has waiting."""
    return ledger.waiting_demand[k, ledger.action[k]] if network.differs[k] else network.demand[k]


@compiled
def eligible(network: Network, ledger: Ledger, k: int) -> bool:
    """Slice k has a request waiting that can be seen, and it fits in what is idle."""
    if not ledger.waiting_demand.shape[1]:  # no window, which is the usual case and the faster
        return (ledger.queue[k] > 0) & fits(network.demand[k], ledger.idle, network.capacity)
    if network.differs[k] and ledger.action[k] == ledger.waiting_demand.shape[1]:
        return False
    return (ledger.queue[k] > 0) & fits(head_demand(network, ledger, k), ledger.idle, network.capacity)


@compiled
def admit_one(network: Network, ledger: Ledger, k: int) -> None:
    take(1, head_demand(network, ledger, k), ledger.idle)
    ledger.action[k] += 1
    ledger.queue[k] -= 1
    ledger.admitted[k] += 1
    ledger.confirmed[k] += 1
    ledger.csar[k] = csar_of(ledger.admitted[k], ledger.confirmed[k])
