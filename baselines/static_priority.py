"""Static priority: serving whole queues in a fixed order."""

from slice_env.common.arrays import Ints
from slice_env.core.admission import how_many_fit
from slice_env.core.jit import kernel
from slice_env.core.view import Network, Seen


@kernel
def admit_in_order(network: Network, seen: Seen, order: Ints, first: int, end: int) -> None:
    """Admit all that fit from each slice of `order` in turn. One that does not fit blocks no other."""
    for b in range(first, end):
        idle = seen.available_resources[b]
        for k in order:
            seen.action[b, k] = how_many_fit(seen.queue_lengths[b, k], network.demand[k], idle, network.capacity)
            for n in range(len(idle)):
                idle[n] -= seen.action[b, k] * network.demand[k, n]
