"""The running account that a heuristic keeps while it admits one request at a time."""

from typing import NamedTuple

import numpy as np

from slice_env.core.jit import compiled
from slice_env.core.scores import csar_of
from slice_env.core.state import Floats, Ints
from slice_env.core.view import Network, Visible
from slice_env.scenario.model import FIT_TOLERANCE

NOBODY = -1


class Ledger(NamedTuple):
    """One episode's slot as it stands after the admissions so far, or a batch of them."""

    queue: Ints
    admitted: Ints
    confirmed: Ints
    csar: Floats
    target: Floats  # the CSARs aimed for
    idle: Floats
    action: Ints


def open_ledgers(seen: Visible) -> Ledger:
    queue = seen.counts("queue_lengths")
    admitted, confirmed = seen.counts("admitted_total"), seen.counts("confirmed_total")
    return Ledger(
        queue,
        admitted,
        confirmed,
        np.empty(queue.shape),
        np.empty(queue.shape),
        seen.available,
        np.zeros(queue.shape, np.int64),
    )


@compiled
def ledger_of(batch: Ledger, b: int) -> Ledger:
    ledger = Ledger(
        batch.queue[b],
        batch.admitted[b],
        batch.confirmed[b],
        batch.csar[b],
        batch.target[b],
        batch.idle[b],
        batch.action[b],
    )
    for k in range(len(ledger.csar)):
        ledger.csar[k] = csar_of(ledger.admitted[k], ledger.confirmed[k])
    return ledger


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
