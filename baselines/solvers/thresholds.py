"""Searching the thresholds of trunk reservation, within a budget that depends on the scenario alone."""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from baselines.greedy import best_payers_first
from slice_env.common.arrays import Floats, Ints
from slice_env.core.view import Network
from slice_env.scenario.model import Scenario

ORDERS = ("priority", "pay")
_MOST_LEVELS = 32
_STRIDES = (8, 4, 2, 1)  # in levels
_LONGEST_EPISODE = 20_000
# Effort is counted in slots of one idle slice, of which a core plays some twenty million a second.
_EFFORT, _EFFORT_A_TRY = 60e6, 0.6e6
_FEWEST_TRIES, _MOST_TRIES = 50, 300


class Rule(NamedTuple):
    thresholds: tuple[float, ...]
    order: str


Score = Callable[[Scenario, Rule, int], float]  # a rule's mean reward on so many tuning seeds


def serving_order(scenario: Scenario, order: str) -> Ints:
    return best_payers_first(Network.of(scenario)) if order == "pay" else np.arange(scenario.n_slices)[::-1].copy()


def best_rule(scenario: Scenario, score: Score, seeds: int) -> Rule:
    """The best rule found. On all the seeds it is no worse than admitting all, in either order."""
    short = scenario.replace(horizon=min(scenario.horizon, _LONGEST_EPISODE))
    effort = short.horizon * _effort_a_slot(scenario)
    few = int(np.clip(_EFFORT_A_TRY / effort, 2, seeds))
    tries = int(np.clip(_EFFORT / (few * effort), _FEWEST_TRIES, _MOST_TRIES))
    found = _ThresholdSearch(scenario, lambda rule: score(short, rule, few), tries).run()
    finalists = dict.fromkeys([*(Rule((0.0,) * scenario.n_slices, order) for order in ORDERS), found])
    return max(finalists, key=lambda rule: score(scenario, rule, seeds))


def _effort_a_slot(scenario: Scenario) -> float:
    ongoing = min(scenario.offered_work.sum(), scenario.max_admissions.max())
    waiting = sum(map(scenario.likely_queue, scenario.slices))
    return float(scenario.n_slices + scenario.arrival_rates.sum() / 2 + (ongoing + waiting) / 20)


def _levels(scenario: Scenario) -> Floats:
    """Thresholds worth trying: room for a whole number of some slice's requests, more finely near zero."""
    shares = (scenario.demand / np.array(scenario.capacity)).ravel()
    smallest = scenario.dominant_shares.min()
    rooms = np.outer(np.unique(shares[shares > 0]), np.arange(1, _MOST_LEVELS))
    wanted = np.geomspace(smallest, 1, _MOST_LEVELS)
    rooms = np.r_[rooms.ravel(), np.floor(wanted / smallest) * smallest, 1]
    # Rounded down, so that room for exactly so many still passes.
    rooms = np.unique(np.floor(rooms[rooms <= 1] * 1e7 + 1e-3) / 1e7)
    if len(rooms) > _MOST_LEVELS:
        rooms = rooms[np.abs(rooms[:, None] - wanted).argmin(axis=0)]
    return np.unique(np.r_[0, rooms])


class _ThresholdSearch:
    """Holds back the last slices of each order, then moves ever smaller groups of slices up and down the levels."""

    def __init__(self, scenario: Scenario, score: Callable[[Rule], float], tries: int) -> None:
        self._score, self._tries = score, tries
        self._levels = _levels(scenario)
        self._orders = {order: serving_order(scenario, order) for order in ORDERS}
        if np.array_equal(self._orders["pay"], self._orders["priority"]):
            del self._orders["pay"]
        self._tried: set[Rule] = set()
        self._best, self._steps, self._order = -math.inf, np.zeros(scenario.n_slices, np.int64), ORDERS[0]

    def run(self) -> Rule:
        n_slices, top = len(self._steps), len(self._levels) - 1
        for order, served in self._orders.items():
            places = np.argsort(served)
            for cut, step in itertools.product(np.unique(np.arange(1, 5) * n_slices // 5), (0, top // 4, top // 2)):
                self._try(step * (places >= max(cut, 1)), order)
        n_groups = min(n_slices, 6)
        while len(self._tried) < self._tries:
            groups = np.array_split(self._orders[self._order], n_groups)[::-1]
            # A slice may gain only once all those after it are held back too.
            tails = [np.concatenate(groups[:count]) for count in range(2, n_groups)]
            if not self._improve(groups) and not self._improve(tails):
                if n_groups == n_slices:
                    break
                n_groups = min(n_slices, 2 * n_groups)
        return self._rule(self._steps, self._order)

    def _improve(self, groups: Iterable[Ints]) -> bool:
        before = self._best
        for stride, group, sign in itertools.product(_STRIDES, groups, (1, -1)):
            steps = self._steps.copy()
            steps[group] = (steps[group] + sign * stride).clip(0, len(self._levels) - 1)
            self._try(steps, self._order)
        return self._best > before

    def _try(self, steps: Ints, order: str) -> None:
        rule = self._rule(steps, order)
        if rule not in self._tried and len(self._tried) < self._tries:
            self._tried.add(rule)
            if (score := self._score(rule)) > self._best:
                self._best, self._steps, self._order = score, steps, order

    def _rule(self, steps: Ints, order: str) -> Rule:
        return Rule(tuple(self._levels[steps].tolist()), order)
