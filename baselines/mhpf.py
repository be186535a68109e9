"""MHPF: highest priority first, without preemption."""

import functools

from slice_env.agent import CompiledAgent
from slice_env.common.arrays import Ints
from slice_env.core.jit import kernel
from slice_env.core.runs import admit_run, longest_run
from slice_env.core.view import Network, Policy, Seen, Visible


class MHPF(CompiledAgent):
    """From the highest slice down, admit every request that fits in what is idle.

    That is also how the env clips an action. So where requests that it cannot see may fit too, it asks for them all.
    """

    rests_on = ("demand", "capacity")

    @functools.cached_property
    def _most(self) -> Ints:
        return self.scenario.max_admissions

    def reads_window(self, seen: Visible) -> bool:
        return self.sees_requests and seen.shows_requests

    def compiled_policy(self, size: int) -> Policy:
        return Policy(_decide, self._most, runs_only=True)


@kernel
def _decide(network: Network, seen: Seen, most: Ints, first: int, end: int) -> None:
    for b in range(first, end):
        sure = True  # of what is still idle
        for k in range(len(most) - 1, -1, -1):
            count = longest_run(network, seen, b, k, seen.available_resources[b])
            sure &= not (network.differs[k] and count == seen.waiting.shape[2] < seen.queue_lengths[b, k])
            if sure:
                admit_run(network, seen, b, k, count)
            else:
                seen.action[b, k] = min(seen.queue_lengths[b, k], most[k])
