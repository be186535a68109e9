"""The `shares` action: numbers in [-1, 1] that always make a feasible admission vector."""

import numpy as np

from slice_env.common.arrays import Floats, Ints
from slice_env.common.limits import FIT_TOLERANCE
from slice_env.core.admission import how_many_fit
from slice_env.core.jit import compiled, kernel
from slice_env.core.view import Network, Visible


def counts_from_shares(network: Network, queues: Ints, available: Floats, shares: Floats) -> Ints:
    """From the highest slice down, admit a share of what is queued and still fits: -1 is none, 1 is all."""
    counts = queues.copy()
    _take_shares(network, counts, available.copy(), shares)
    return counts


@kernel
def _take_shares(network: Network, counts: Ints, idle: Floats, shares: Floats) -> None:
    for b in range(len(counts)):
        for k in range(counts.shape[1] - 1, -1, -1):
            counts[b, k] = take_share(network, k, counts[b, k], idle[b], shares[b, k])


@compiled
def take_share(network: Network, k: int, queued: int, idle: Floats, share: float) -> int:
    """How many of slice k a share admits. What they need is taken out of `idle`."""
    most = how_many_fit(queued, network.demand[k], idle, network.capacity)
    fraction = (min(max(share, -1.0), 1.0) + 1) / 2
    count = min(int(fraction * (most + 1)), most)  # every count gets an equal stretch
    for n in range(len(idle)):
        idle[n] -= count * network.demand[k, n]
    return count


def admissible_in_turn(seen: Visible, counts: Ints) -> Ints:
    """What a share of 1 would admit of each slice, after `counts` of the higher ones."""
    network = seen.network
    taken = counts[:, :, None] * network.demand
    taken_above = taken.sum(axis=1, keepdims=True) - taken.cumsum(axis=1)
    room = (seen.available + FIT_TOLERANCE * network.capacity)[:, None] - taken_above
    return most_admissible(network.demand, seen.counts("queue_lengths"), room).astype(np.int64)


def most_admissible(demand: Floats, queues: Ints, room: Floats) -> Floats:
    """(B, K): how many are queued and fit in `room`, (B, K or 1, N), before rounding down."""
    with np.errstate(divide="ignore"):
        most: Floats = np.minimum((room / demand).min(axis=2), queues)
    return most
