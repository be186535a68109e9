"""AHPF: highest priority first, with preemption."""

import numpy as np

from slice_env._errors import InputError
from slice_env.agent import BatchedAgent
from slice_env.core.state import Ints
from slice_env.core.view import Visible
from slice_env.scenario.files import ScenarioLike


class AHPF(BatchedAgent):
    """From the highest slice down, admit every request that fits or can evict its way in.

    No agent sees what each possible victim holds, so AHPF asks for every queued request and the env's
    clipping and preemption do the rest. It needs `preemption=True` and `on_infeasible="clip"`.
    """

    needs_preemption = True

    def __init__(self, scenario: ScenarioLike = "paper") -> None:
        super().__init__(scenario)
        self._most = self.scenario.max_admissions

    def _decide(self, seen: Visible) -> Ints:
        if not seen.scalar("preemption").all():
            raise InputError("AHPF evicts ongoing requests. Make the env with preemption=True, or use MHPF.")
        return np.minimum(seen.counts("queue_lengths"), self._most)
