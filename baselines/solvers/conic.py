"""The linear and second-order cone programs of the fluid model.

The unknowns are scaled so that each is at most about 1, whatever the units and the load. A solver's answer is
only a proposal: it is moved onto the feasible set, and refused if that costs more than rounding would.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError

_TOLERANCE = 1e-10  # asked of the solvers
_SPECK = 1e-13
_MOST_LOST = 1e-5  # the share of the objective that making an answer feasible may cost
_UNSOLVED = (
    "The fluid model could not be solved accurately. Bring the slices' loads, prices and gap weights closer together."
)


def maximize(objective: Floats, rows: Any, limits: Floats) -> Floats:
    """The x ≥ 0 with rows · x ≤ limits that has the highest objective."""
    options = {"primal_feasibility_tolerance": _TOLERANCE, "dual_feasibility_tolerance": _TOLERANCE}
    found = linprog(-objective / (objective.max() or 1), rows, limits, options=options)
    if not found.success:
        raise InputError(_UNSOLVED)
    return np.where(found.x > _SPECK, found.x, 0.0)  # a speck would count as a gap


def jain(gaps: Floats) -> float:
    if not gaps.any():
        return 1.0
    gaps = gaps / gaps.max()
    return min(1.0, float(gaps.sum() ** 2 / (len(gaps) * gaps @ gaps)))


class Goal(NamedTuple):
    """Profit, with the smallest utilization at least a floor; or, if that is None, the smallest utilization itself."""

    utilization: float | None = 0.0


class Program(NamedTuple):
    """The best x ≥ 0 with ceilings · x ≤ 1. No coefficient is negative, so shrinking an x makes it fit."""

    merit: Floats
    usage: Floats
    ceilings: Floats
    goal: Goal

    def value(self, x: Floats) -> float:
        return float((self.usage @ x).min() if self.goal.utilization is None else self.merit @ x)

    def linear(self) -> Floats:
        units = 1 / self.ceilings.max(axis=0)
        proposal = maximize(*self._scaled(units))[:-1] * units
        x = self._shrunk(proposal)
        if not self.value(x) >= (1 - _MOST_LOST) * self.value(proposal) > 0:
            raise InputError(_UNSOLVED)
        return x

    def conic(self, fairness: float) -> Floats:
        """With Jain's index of the gaps, x[1:], at least this."""
        units = 1 / self.ceilings.max(axis=0)
        # That takes fairness × n gaps of about one size, so none can be much wider than so many can be.
        width = np.sort(units[1:])[-math.ceil(fairness * (len(units) - 1))]
        for widest in (width, 30 * width, 1000 * width):
            proposal, bound = self._propose(np.r_[units[0], units[1:].clip(max=widest)], widest, fairness)
            evened = (self._shrunk(np.r_[proposal[0], gaps]) for gaps in _evened(proposal[1:], fairness))
            x = max(evened, key=self.value)
            if self.value(x) >= (1 - _MOST_LOST) * bound > 0:
                return x
        raise InputError(_UNSOLVED)

    def _propose(self, units: Floats, width: float, fairness: float) -> tuple[Floats, float]:
        """Clarabel's answer, and its bound on the value from the dual.

        n gaps have this fairness if ‖gaps − m‖ ≤ m √(n (1 − fairness)) for some m, which becomes the last unknown.
        """
        objective, rows, limits = self._scaled(units)
        n, size = len(units) - 1, len(objective) + 1
        opening = math.sqrt(n * (1 - fairness))
        cone = np.eye(n + 1, size) * np.r_[0, units[1:] / width][:, None]
        cone[:, -1] = np.r_[opening, -np.ones(n)]
        change = np.eye(size)
        if 0 < opening < 0.1:  # the solver stalls in a thin cone, so widen it: solve for (gaps − m) / opening
            change[1 : n + 1] *= opening
            change[1 : n + 1, -1] = width / units[1:]
            cone /= opening
        linear = np.vstack([np.column_stack([rows, np.zeros(len(rows))]), -np.eye(size)])
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
        found = clarabel.DefaultSolver(
            sparse.csc_matrix((size, size)),
            np.r_[-objective / objective.max(), 0] @ change,
            sparse.csc_matrix(np.vstack([linear, -cone])) @ sparse.csc_matrix(change),
            np.r_[limits, np.zeros(size + n + 1)],
            [clarabel.NonnegativeConeT(len(linear)), clarabel.SecondOrderConeT(n + 1)],
            settings,
        ).solve()
        if str(found.status) not in ("Solved", "AlmostSolved"):
            return np.zeros(n + 1), math.inf
        return (change @ found.x)[: n + 1].clip(min=0) * units, -found.obj_val_dual * objective.max()

    def _scaled(self, units: Floats) -> tuple[Floats, Floats, Floats]:
        """The objective, rows and limits for x in these units, with the smallest utilization as a last unknown."""
        usage = self.usage * units
        peaks = usage.max(axis=1)
        used, least = peaks > 0, peaks.min() or 1.0
        ceilings = np.column_stack([self.ceilings * units, np.zeros(len(self.ceilings))])
        floors = np.column_stack([-usage[used], np.full(used.sum(), least)]) / peaks[used, None]
        last = np.eye(len(units) + 1)[-1]
        limits = np.r_[np.ones(len(ceilings)), np.zeros(len(floors)), -(self.goal.utilization or 0) / least]
        objective = least * last if self.goal.utilization is None else np.r_[self.merit * units, 0]
        return objective, np.vstack([ceilings, floors, -last]), limits

    def _shrunk(self, x: Floats) -> Floats:
        return x / max(1.0, float((self.ceilings @ x).max()))


def _evened(gaps: Floats, fairness: float) -> list[Floats]:
    """Two ways to give the gaps this fairness: cut back the widest, or widen the narrowest."""
    if jain(gaps) >= fairness:
        return [gaps]

    def least_change(clipped: Callable[[float], Floats], fair: float, unfair: float) -> Floats:
        for _ in range(45):
            middle = (fair + unfair) / 2
            fair, unfair = (middle, unfair) if jain(clipped(middle)) >= fairness else (fair, middle)
        return clipped(fair)

    return [
        least_change(lambda limit: np.minimum(gaps, limit), gaps.min(), gaps.max()),
        least_change(lambda limit: np.maximum(gaps, limit), gaps.max(), gaps.min()),
    ]
