"""Runs of requests from the head of a queue, as far as an agent can see them. Counts and shares admit such runs."""

import numpy as np

from slice_env.common.arrays import Floats, Ints
from slice_env.core.fitting import limit_by, take
from slice_env.core.jit import compiled, kernel
from slice_env.core.stacks import Stack, network_for
from slice_env.core.view import Network, Seen


@compiled
def limit_run(network: Network, seen: Seen, b: int, k: int, count: int, n: int, idle: float) -> int:
    """`count`, or as many of slice k's oldest as fit in what is idle of resource n if that is fewer."""
    if not network.differs[k]:
        return limit_by(count, network.demand[k, n], idle, network.capacity[n])
    count = min(count, seen.waiting.shape[2], network.window)
    for i in range(count):
        demand = seen.waiting_demand[b, k, i, n]
        if not limit_by(1, demand, idle, network.capacity[n]):
            return i
        idle -= demand
    return count


@compiled
def longest_run(network: Network, seen: Seen, b: int, k: int, idle: Floats) -> int:
    count = seen.queue_lengths[b, k]
    for n in range(len(network.capacity)):
        count = limit_run(network, seen, b, k, count, n, idle[n])
    return count


@compiled
def admit_run(network: Network, seen: Seen, b: int, k: int, count: int) -> None:
    """Enter slice k's oldest in the action, and take what they need out of what is available."""
    seen.action[b, k] = count
    if not network.differs[k]:
        take(count, network.demand[k], seen.available_resources[b])
        return
    for i in range(count):
        take(1, seen.waiting_demand[b, k, i], seen.available_resources[b])


@compiled
def admit_share(network: Network, seen: Seen, b: int, k: int, share: float) -> None:
    """Admit a share of the longest run that still fits: -1 is none of it, and 1 is all."""
    most = longest_run(network, seen, b, k, seen.available_resources[b])
    fraction = (min(max(share, -1.0), 1.0) + 1) / 2
    admit_run(network, seen, b, k, min(int(fraction * (most + 1)), most))  # every count gets an equal stretch


@kernel
def admit_shares(networks: Network | Stack, seen: Seen, shares: Floats) -> None:
    """The `shares` action, from the highest slice down."""
    for b in range(len(shares)):
        for k in range(shares.shape[1] - 1, -1, -1):
            admit_share(network_for(networks, b), seen, b, k, shares[b, k])


def longest_runs(network: Network, seen: Seen, counts: Ints) -> Ints:
    """(B, K): each slice's longest run that fits after `counts` of the higher ones. It uses up `seen`."""
    longest = np.empty_like(seen.action)
    _measure_runs(network, seen, counts, longest)
    return longest


@kernel
def _measure_runs(network: Network, seen: Seen, counts: Ints, longest: Ints) -> None:
    for b in range(len(counts)):
        for k in range(counts.shape[1] - 1, -1, -1):
            longest[b, k] = longest_run(network, seen, b, k, seen.available_resources[b])
            admit_run(network, seen, b, k, min(counts[b, k], longest[b, k]))
