"""MHPF: highest priority first, without preemption."""

import numpy as np

from baselines._in_order import admit_in_order
from slice_env.agent import BatchedAgent
from slice_env.core.state import Ints
from slice_env.core.view import Visible


class MHPF(BatchedAgent):
    """From the highest slice down, admit every request that fits in what is idle."""

    def _decide(self, seen: Visible) -> Ints:
        return admit_in_order(seen, np.arange(self.scenario.n_slices)[::-1])
