"""Greedy: the best payers first."""

import numpy as np

from slice_env.agent import CompiledAgent
from slice_env.common.arrays import Ints
from slice_env.core.jit import kernel
from slice_env.core.runs import admit_run, longest_run
from slice_env.core.view import Network, Policy, Seen


class Greedy(CompiledAgent):
    """Serve slices by pay for each unit of dominant resource, the one of whose capacity they take most.

    Ties go to the higher slice. A slice that does not fit blocks no other.
    """

    rests_on = ("demand", "capacity", "earnings")

    def compiled_policy(self, size: int) -> Policy:
        return Policy(_decide, best_payers_first(self.known_network), runs_only=True)


def best_payers_first(network: Network) -> Ints:
    return np.argsort(network.earnings / network.dominant_shares, kind="stable")[::-1].copy()


@kernel
def _decide(network: Network, seen: Seen, order: Ints, first: int, end: int) -> None:
    for b in range(first, end):
        for k in order:
            admit_run(network, seen, b, k, longest_run(network, seen, b, k, seen.available_resources[b]))
