"""MHPF: highest priority first, without preemption."""

import numpy as np

from baselines.static_priority import admit_in_order
from slice_env.agent import CompiledAgent
from slice_env.core.view import Policy


class MHPF(CompiledAgent):
    """From the highest slice down, admit every request that fits in what is idle."""

    rests_on = ("demand", "capacity")

    def compiled_policy(self, size: int) -> Policy:
        return Policy(admit_in_order, np.arange(self.scenario.n_slices)[::-1].copy())
