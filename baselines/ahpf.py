"""AHPF: highest priority first, with preemption."""

from slice_env.agent import CompiledAgent
from slice_env.common.arrays import Ints
from slice_env.common.errors import InputError
from slice_env.core.jit import kernel
from slice_env.core.view import Network, Policy, Seen, Visible
from slice_env.scenario.files import ScenarioLike


class AHPF(CompiledAgent):
    """From the highest slice down, admit every request that fits or can evict its way in.

    No agent sees what each possible victim holds, so AHPF asks for every queued request and the env's
    clipping and preemption do the rest. It needs `preemption=True` and `on_infeasible="clip"`.
    """

    needs_preemption = True
    rests_on = ("demand", "capacity")
    reads = ("queue_lengths",)

    def __init__(self, scenario: ScenarioLike = "paper") -> None:
        super().__init__(scenario)
        self._most = self.scenario.max_admissions

    def check_env_settings(self, seen: Visible) -> None:
        if not seen.read("preemption", int, 1).all():
            raise InputError("AHPF evicts ongoing requests. Make the env with preemption=True, or use MHPF.")

    def reads_window(self, seen: Visible) -> bool:
        return False

    def compiled_policy(self, size: int) -> Policy:
        return Policy(_ask_for_all, self._most, runs_only=True)


@kernel
def _ask_for_all(network: Network, seen: Seen, most: Ints, first: int, end: int) -> None:
    for b in range(first, end):
        for k in range(len(most)):
            seen.action[b, k] = min(seen.queue_lengths[b, k], most[k])
