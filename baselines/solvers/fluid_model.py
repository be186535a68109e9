"""The CSARs that the fluid model allows, and the best of them."""

from typing import NamedTuple

import numpy as np

from baselines.solvers.conic import Goal, Program, jain
from slice_env.common.arrays import Floats

_SAME = 1e-8  # values that differ by a smaller share are equal


class FluidPoint(NamedTuple):
    csar: Floats
    profit: float  # a slot
    fairness: float
    utilization: Floats


class FluidModel:
    """Finds the best CSARs for a goal.

    Args:
        earnings: (K,) a slot, at CSAR 1.
        usage: (N, K) shares of the capacity, at CSAR 1.
    """

    def __init__(self, earnings: Floats, usage: Floats, gap_weights: Floats) -> None:
        self._earnings, self._usage, self._weights = earnings, usage, gap_weights
        # Where nothing pays, admitting is still better than not: CSARs of 0 are never fair.
        self._merit = earnings if earnings.any() else np.ones(len(earnings))
        n_slices = len(earnings)
        # With priority kept, the unknowns are the lowest CSAR and the weighted gaps.
        self._ladder = np.tri(n_slices) * np.r_[1, gap_weights]
        self._corners: dict[Goal, tuple[Floats, Floats | None]] = {}

    def unordered(self, goal: Goal) -> FluidPoint:
        each = np.eye(len(self._earnings))
        csar = self._program(each, each, goal).linear()
        gaps = np.diff(csar)
        gaps[np.abs(gaps) < 1e-9 * csar[1:]] = 0
        return self._point(csar, jain(gaps / self._weights) if (gaps >= 0).all() and csar.any() else 0.0)

    def ordered(self, goal: Goal, fairness: float) -> FluidPoint:
        """With priority kept and at least this fairness."""
        program = self._program(self._ladder, self._ladder[-1:], goal)
        if goal not in self._corners:
            self._corners[goal] = program.linear(), self._fairest(goal)
        best, fairest = self._corners[goal]
        if jain(best[1:]) < fairness:
            best = program.conic(fairness) if fairness < 1 or fairest is None else fairest
            # At the cone's tip the solver leaves specks for gaps, whose fairness means nothing.
            if fairest is not None and program.value(fairest) >= (1 - _SAME) * program.value(best):
                best = fairest
        return self._point(self._ladder @ best, jain(best[1:]))

    def _fairest(self, goal: Goal) -> Floats | None:
        """The best with equal gaps, unless they cannot reach the goal's utilization."""
        is_gap = np.arange(len(self._earnings)) > 0
        equal = np.column_stack([~is_gap, is_gap][: len(is_gap)]).astype(float)
        to_csar = self._ladder @ equal
        if goal.utilization:
            fullest = self._program(to_csar, to_csar[-1:], Goal(None))
            if (self._usage @ to_csar @ fullest.linear()).min() < goal.utilization:
                return None
        return equal @ self._program(to_csar, to_csar[-1:], goal).linear()

    def _program(self, to_csar: Floats, highest: Floats, goal: Goal) -> Program:
        usage = self._usage @ to_csar
        # An unused resource holds the smallest utilization at 0, which leaves profit to choose by.
        goal = goal if usage.any(axis=1).all() else Goal()
        return Program(self._merit @ to_csar, usage, np.vstack([usage, highest]), goal)

    def _point(self, csar: Floats, fairness: float) -> FluidPoint:
        csar = csar.clip(0, 1)
        return FluidPoint(csar, float(self._earnings @ csar), fairness, self._usage @ csar)
