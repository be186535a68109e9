"""Serving whole queues in a given order."""

from slice_env.core.admission import how_many_fit
from slice_env.core.jit import kernel
from slice_env.core.state import Floats, Ints
from slice_env.core.view import Network, Visible


def admit_in_order(seen: Visible, order: Ints) -> Ints:
    """Admit all that fit from each slice of `order` in turn. One that does not fit blocks no other."""
    counts = seen.counts("queue_lengths")
    _keep_what_fits(seen.network, counts, seen.available, order.copy())
    return counts


@kernel
def _keep_what_fits(network: Network, counts: Ints, idle: Floats, order: Ints) -> None:
    for b in range(len(counts)):
        for k in order:
            counts[b, k] = how_many_fit(counts[b, k], network.demand[k], idle[b], network.capacity)
            for n in range(idle.shape[1]):
                idle[b, n] -= counts[b, k] * network.demand[k, n]
