"""Greedy: the best payers first."""

import numpy as np

from baselines._in_order import admit_in_order
from slice_env.agent import BatchedAgent
from slice_env.core.state import Ints
from slice_env.core.view import Visible


class Greedy(BatchedAgent):
    """Serve slices by price for each unit of dominant resource, the one of whose capacity they take most.

    Ties go to the higher slice.
    """

    def _decide(self, seen: Visible) -> Ints:
        earnings = self._network.prices / self._network.dominant_shares
        return admit_in_order(seen, np.argsort(earnings, kind="stable")[::-1])
