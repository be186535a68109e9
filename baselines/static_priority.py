"""Static priority: serving whole queues in a fixed order."""

from slice_env.common.arrays import Ints
from slice_env.core.jit import kernel
from slice_env.core.runs import admit_run, longest_run
from slice_env.core.view import Network, Seen


@kernel
def admit_in_order(network: Network, seen: Seen, order: Ints, first: int, end: int) -> None:
    """Admit all that fit from each slice of `order` in turn. One that does not fit blocks no other."""
    for b in range(first, end):
        for k in order:
            admit_run(network, seen, b, k, longest_run(network, seen, b, k, seen.available_resources[b]))
