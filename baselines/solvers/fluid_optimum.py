"""The fluid optimum: the best CSARs if requests were a steady fluid.

Slice k then carries CSAR_k × arrival rate × mean lifetime requests. Capacity and priority are linear in the
CSARs and a floor on fairness is a second-order cone, so each problem here is convex. Every request is taken to be its
slice's mean.
"""

import functools
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from baselines.coverage import NETWORK, PROCESSES, Coverage
from baselines.solvers.conic import Goal, Program, jain
from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError, check_number
from slice_env.rewards import SCALAR_FORMULAS, check_named_reward
from slice_env.scenario.files import ScenarioLike, load_scenario
from slice_env.scenario.model import Scenario

COVERS = Coverage("The fluid model", NETWORK | PROCESSES)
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


def fluid_frontier(scenario: ScenarioLike = "paper", fairness: Floats | list[float] | None = None) -> list[FluidPoint]:
    """The most profit with priority kept, at each floor on fairness. A long-run reference, and not a bound."""
    model = _model_of(load_scenario(scenario))
    # The frontier bends most near perfect fairness, so the default floors crowd there.
    floors = 1 - np.linspace(1, 0, 25) ** 2 if fairness is None else fairness
    return [model.ordered(Goal(), check_number("fairness", floor, 0, 1)) for floor in floors]


def fluid_optimum(scenario: ScenarioLike = "paper", reward: str = "fair_profit") -> FluidPoint:
    """The steady CSARs with the highest reward. A long-run reference, and not a bound."""
    check_named_reward(reward, "the fluid optimum", SCALAR_FORMULAS, "Choose one of those, or use tune.")
    scenario = load_scenario(scenario)
    model, most_profit = _model_of(scenario), scenario.max_profit or 1.0
    by_priority, by_fairness, by_utilization, by_profit = _scores_that_count(reward)

    def worth(point: FluidPoint) -> float:
        priority = float(point.fairness > 0)
        return float(
            SCALAR_FORMULAS[reward](priority, point.fairness, point.utilization.min(), point.profit / most_profit)
        )

    def best_of(solve: Callable[[Goal], FluidPoint]) -> FluidPoint:
        if not by_utilization:
            return solve(Goal())
        fullest = solve(Goal(None))
        if not by_profit:
            return fullest
        # Just short of the most, since the solver needs some room.
        least, most = solve(Goal()).utilization.min(), fullest.utilization.min() * (1 - 1e-6)
        return _peak(lambda share: solve(Goal(min(most, least + share * (most - least)))), worth, 5)

    candidates = [best_of(model.unordered)]
    if by_priority or by_fairness:
        candidates.append(_peak(lambda t: best_of(lambda goal: model.ordered(goal, 1 - t**2)), worth, 33))
    return max(reversed(candidates), key=worth)


def _model_of(scenario: Scenario) -> FluidModel:
    COVERS.check(scenario)
    if scenario.requests_differ:
        warnings.warn(
            f"The requests of {scenario.name!r} differ, but the fluid model gives each its slice's means. An agent "
            "that picks among them can do far better. For a figure that none can pass, use profit_bound.",
            stacklevel=3,
        )
    windows = scenario.traffic.windows("evaluation")
    work, rates = scenario.traffic.work_in(windows), scenario.traffic.rates_in(windows)
    usage = (work[:, None] * scenario.demand / np.array(scenario.capacity)).T
    return FluidModel(scenario.prices * work + scenario.fees * rates, usage, np.array(scenario.gap_weights))


def _scores_that_count(reward: str) -> list[bool]:
    """Whether priority, fairness, utilization and profit each change the reward. None may lower it."""
    values = SCALAR_FORMULAS[reward](*np.meshgrid(*[np.linspace(0, 1, 11)] * 4, indexing="ij"))
    rises = [np.diff(values, axis=axis) for axis in range(4)]
    if any((rise < -1e-12).any() for rise in rises):
        raise InputError(f"The fluid optimum needs a reward that never falls as a score rises, which {reward!r} does.")
    return [bool(rise.any()) for rise in rises]


def _peak(point_at: Callable[[float], FluidPoint], worth: Callable[[FluidPoint], float], steps: int) -> FluidPoint:
    """The best point for an argument from 0 to 1. There may be several peaks, so a grid finds them first."""
    point_at = functools.cache(point_at)
    grid = np.linspace(0, 1, steps)
    found = [point_at(x) for x in grid]
    heights = np.array([worth(point) for point in found])
    for i in range(steps):
        before, after = max(i - 1, 0), min(i + 1, steps - 1)
        if heights[i] == heights[before : after + 1].max() > heights[before : after + 1].min():
            bounds = (grid[before], grid[after])
            top = minimize_scalar(lambda x: -worth(point_at(x)), bounds=bounds, options={"xatol": 1e-7})
            found.append(point_at(top.x))
    return max(found, key=worth)
