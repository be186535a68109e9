"""Greedy: the best payers first."""

import numpy as np

from baselines.static_priority import admit_in_order
from slice_env.agent import CompiledAgent
from slice_env.core.view import Policy


class Greedy(CompiledAgent):
    """Serve slices by pay for each unit of dominant resource, the one of whose capacity they take most.

    Ties go to the higher slice.
    """

    rests_on = ("demand", "capacity", "earnings")

    def compiled_policy(self, size: int) -> Policy:
        earnings = self.known_network.earnings / self.known_network.dominant_shares
        return Policy(admit_in_order, np.argsort(earnings, kind="stable")[::-1].copy())
