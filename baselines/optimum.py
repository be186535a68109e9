"""The fluid optimum: the best CSARs if requests were a steady fluid.

Slice k then carries CSAR_k × arrival rate × mean lifetime requests. Capacity and priority are linear in the
CSARs and a floor on fairness is a second-order cone, so each problem here is convex.
"""

from typing import NamedTuple

import numpy as np

from slice_env.common.arrays import Floats
from slice_env.common.errors import check_choice, check_number
from slice_env.rewards import SCALAR_FORMULAS
from slice_env.scenario.files import ScenarioLike, load_scenario
from slice_env.scenario.model import Scenario


class FluidPoint(NamedTuple):
    csar: Floats
    profit: float  # a slot
    fairness: float
    utilization: Floats


def profit_bound(scenario: ScenarioLike = "paper") -> float:
    """An upper bound on any agent's expected profit a slot, whatever the horizon.

    No slice can do more work than arrives, and no slot can use more than the capacity.
    """
    return _Fluid(load_scenario(scenario)).unordered().profit


def fluid_optimum(scenario: ScenarioLike = "paper", reward: str = "fair_profit") -> FluidPoint:
    """The steady CSARs with the highest reward. A long-run reference, and not a bound."""
    from scipy.optimize import minimize_scalar

    check_choice("reward", reward, SCALAR_FORMULAS)
    fluid = _Fluid(load_scenario(scenario))
    if reward == "profit":
        return fluid.unordered()

    def loss(fairness: float) -> float:
        point = fluid.ordered(fairness, for_utilization=reward == "paper")
        return -float(SCALAR_FORMULAS[reward](1.0, point.fairness, point.utilization.min(), point.profit))

    # The reward need not be concave in fairness, so a grid finds the right peak first.
    peak = min(np.linspace(0, 1, 21), key=loss)
    refined = minimize_scalar(loss, bounds=(max(peak - 0.05, 0), min(peak + 0.05, 1)), method="bounded").x
    return fluid.ordered(min(peak, refined, key=loss), for_utilization=reward == "paper")


def fluid_frontier(scenario: ScenarioLike = "paper", fairness: Floats | list[float] | None = None) -> list[FluidPoint]:
    """The most profit with priority kept, at each floor on fairness. A long-run reference, and not a bound."""
    fluid = _Fluid(load_scenario(scenario))
    # The frontier bends most near perfect fairness, so the default floors crowd there.
    floors = 1 - np.linspace(1, 0, 25) ** 2 if fairness is None else fairness
    return [fluid.ordered(check_number("fairness", floor, 0, 1)) for floor in floors]


class _Fluid:
    def __init__(self, scenario: Scenario) -> None:
        work = scenario.traffic.work_in(scenario.traffic.windows("evaluation"))
        self._earnings = scenario.earnings * work  # (K,) at CSAR 1
        self._usage = (work[:, None] * scenario.demand / np.array(scenario.capacity)).T  # (N, K) at CSAR 1
        self._weights = np.array(scenario.gap_weights)
        self._relative_earnings = self._earnings / (self._earnings.sum() or 1)

    def unordered(self) -> FluidPoint:
        from scipy.optimize import linprog

        capacity = np.ones(len(self._usage))
        return self._point(linprog(-self._relative_earnings, self._usage, capacity, bounds=(0, 1)).x)

    def ordered(self, fairness: float, for_utilization: bool = False) -> FluidPoint:
        """Maximise profit, or the smallest utilization, with priority kept and at least this fairness."""
        from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog, minimize

        n_resources, n_slices = self._usage.shape
        # The unknowns: the lowest CSAR, the weighted gaps, and the smallest utilization. All are 0 or more.
        gaps = slice(1, n_slices)
        to_csar = np.tril(np.ones((n_slices, n_slices + 1))) * np.r_[1, self._weights, 0]
        smallest = np.eye(n_slices + 1)[-1]
        rows = np.vstack([to_csar[-1], self._usage @ to_csar, smallest - self._usage @ to_csar])
        limits = np.r_[1, np.ones(n_resources), np.zeros(n_resources)]
        cost = -(smallest if for_utilization else self._relative_earnings @ to_csar)

        equal_gaps = np.diff(np.eye(n_slices + 1)[gaps], axis=0)
        fairest = linprog(cost, rows, limits, equal_gaps, np.zeros(len(equal_gaps))).x
        richest = linprog(cost, rows, limits).x
        if self._point(to_csar @ richest).fairness >= fairness:
            return self._point(to_csar @ richest)
        if fairness == 1:
            return self._point(to_csar @ fairest)

        slope = np.sqrt(fairness * (n_slices - 1))  # Jain ≥ fairness is Σ gaps ≥ slope · ‖gaps‖

        def margin_gradient(x: Floats) -> Floats:
            return np.r_[0, 1 - slope * x[gaps] / (np.linalg.norm(x[gaps]) or 1), 0]

        cone = NonlinearConstraint(lambda x: margin_gradient(x) @ x, 0, np.inf, jac=margin_gradient)
        scale = abs(cost @ richest) or 1
        found = minimize(
            lambda x: cost @ x / scale,
            (fairest + richest) / 2,
            jac=lambda x: cost / scale,
            bounds=[(0, None)] * (n_slices + 1),
            constraints=[LinearConstraint(rows, ub=limits), cone],
            method="SLSQP",
            options={"ftol": 1e-12, "maxiter": 500},
        ).x
        # The cone has a kink where all gaps are zero. If the solver stalls, the optimum is at that tip.
        feasible = margin_gradient(found) @ found > -1e-7 and (rows @ found < limits + 1e-7).all()
        return self._point(to_csar @ (found if feasible and cost @ found < cost @ fairest else fairest))

    def _point(self, csar: Floats) -> FluidPoint:
        csar = csar.clip(0, 1)
        gaps = np.diff(csar).round(9) / self._weights  # the solvers leave specks where a gap is zero
        if (gaps < 0).any() or not csar.any():
            fairness = 0.0
        else:
            fairness = gaps.sum() ** 2 / (len(gaps) * gaps @ gaps) if gaps.any() else 1.0
        return FluidPoint(csar, float(self._earnings @ csar), min(float(fairness), 1.0), self._usage @ csar)
