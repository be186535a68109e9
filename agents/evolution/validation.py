"""Scoring weights on the validation seeds, beside the heuristics."""

from collections.abc import Sequence

import numpy as np

from agents.evolution.arena import Arena
from agents.runs.task import Case
from baselines import MHPF, PSACCF, Fluid, Greedy
from slice_env.common.arrays import Floats, Records
from slice_env.evaluation.seeds import FIRST_VALIDATION_SEED, seed_range
from slice_env.scenario.model import Scenario

# PSACCF's settings, as the span ε·Σw from the lowest CSAR to the highest, and φ. A full search would cost far more.
_PSACCF_GRID = ((0.03, 1.0), (0.15, 1.0), (0.35, 1.0), (0.6, 1.0), (0.9, 1.0), (0.35, 0.9), (0.9, 0.9))
_LEAST_RATIO = 0.01


class Trial:
    """The validation episodes of one network."""

    def __init__(self, scenario: Scenario, reward: str, n_seeds: int) -> None:
        self._arena, self._reward = Arena(Case(scenario, scenario.load, scenario.load), reward, n_seeds), reward
        seeds = seed_range(n_seeds, block=FIRST_VALIDATION_SEED)
        self._starts = [self._arena.draw(np.random.default_rng(seed)) for seed in seeds]

    def score(self, weights: Records) -> float:
        return float(self._arena.play_weights(weights, self._starts).mean())

    def heuristics(self) -> tuple[float, float]:
        """The scores of default PSACCF and of the best heuristic."""
        scenario = self._arena.scenario
        total_weight = sum(scenario.gap_weights) or 1.0
        agents = [PSACCF(scenario), Fluid(scenario, self._reward), Greedy(scenario), MHPF(scenario)]
        agents += [PSACCF(scenario, span / total_weight, phi) for span, phi in _PSACCF_GRID]
        scores = [self._arena.play_policy(agent.policy(len(self._starts)), self._starts).mean() for agent in agents]
        return float(scores[0]), float(max(scores))


def overall(scores: Sequence[float] | Floats, best: Floats) -> float:
    """The geometric mean over networks. Each counts as at least a hundredth of its best heuristic, as in a suite."""
    if len(best) == 1:
        return float(scores[0])
    counted = np.maximum(scores, _LEAST_RATIO * best)[best > 0]
    return float(np.exp(np.log(counted).mean())) if len(counted) else float(np.mean(scores))
