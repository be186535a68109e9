"""Scoring weights on the validation seeds, beside the heuristics."""

from collections.abc import Sequence

import numpy as np

from agents.evolution.rollouts import Family, Rollouts
from agents.generalist.agent import Generalist
from agents.runs.task import Case
from baselines import MHPF, PSACCF, BidPrice, FairBidPrice, Fluid, Greedy
from slice_env.benchmarking.seeds import FIRST_VALIDATION_SEED, seed_range
from slice_env.common.arrays import Floats
from slice_env.scenario.model import Scenario

# PSACCF's settings, as the span ε·Σw from the lowest CSAR to the highest, and φ. A full search would cost far more.
_PSACCF_GRID = ((0.03, 1.0), (0.15, 1.0), (0.35, 1.0), (0.6, 1.0), (0.9, 1.0), (0.35, 0.9), (0.9, 0.9))
_LEAST_RATIO = 0.01
# With focus, a lead counts only up to this ratio, and a shortfall this many times over.
_ENOUGH, _SHORTFALL_WEIGHT = 1.5, 4
_MOST_EXTRA_TURNS = 12
_SHORTFALL_FOR_A_TURN = {"fair_profit": 0.01, "profit": 0.0025, "paper": 0.001}  # as policies differ on each


class FixedEpisodes:
    """Fixed episodes of one network: those for validation, unless another `block` of seeds is given."""

    def __init__(self, scenario: Scenario, family: Family, n_seeds: int, block: int = FIRST_VALIDATION_SEED) -> None:
        self._rollouts, self._family = Rollouts(Case(scenario, scenario.load, scenario.load), family, n_seeds), family
        seeds = seed_range(n_seeds, block=block)
        self._starts = [self._rollouts.draw(np.random.default_rng(seed)) for seed in seeds]

    def score(self, vector: Floats) -> float:
        return float(self._rollouts.play_weights(vector[None], self._starts).mean())

    def heuristics(self) -> tuple[float, float]:
        """The scores of default PSACCF and of the best heuristic. For version 2, version 1 counts as one."""
        scenario = self._rollouts.scenario
        total_weight = sum(scenario.gap_weights) or 1.0
        agents = [PSACCF(scenario), Fluid(scenario, self._family.reward), Greedy(scenario), MHPF(scenario)]
        agents += [PSACCF(scenario, span / total_weight, phi) for span, phi in _PSACCF_GRID]
        if self._family.version > 1:
            agents += [BidPrice(scenario), Generalist(scenario, self._family.reward)]
        scores = [self._rollouts.play_agent(agent, self._starts).mean() for agent in agents]
        return float(scores[0]), float(max(scores))

    def fair_bid_price(self) -> float:
        """Apart from the others, which steer `focus`: with it among them, a released run would train otherwise."""
        return float(self._rollouts.play_agent(FairBidPrice(self._rollouts.scenario), self._starts).mean())


def overall(scores: Sequence[float] | Floats, best: Floats, focus: bool) -> float:
    """The geometric mean over networks. Each counts as at least a hundredth of its best heuristic, as in a suite."""
    if len(best) == 1:
        return float(scores[0])
    if not (best > 0).any():
        return float(np.mean(scores))
    leads = _leads(scores, best)
    if focus:
        leads = np.where(leads < 0, _SHORTFALL_WEIGHT * leads, np.minimum(leads, np.log(_ENOUGH)))
    return float(np.exp(np.mean(leads[best > 0] + np.log(best[best > 0]))))


def chances(scores: Sequence[float] | Floats, best: Floats, reward: str) -> Floats:
    """How often to train on each network: more, the further the policy trails there."""
    leads = _leads(scores, best)
    extra = np.clip(-leads / _SHORTFALL_FOR_A_TURN[reward], 0, _MOST_EXTRA_TURNS)
    turns: Floats = np.where(leads > np.log(_ENOUGH), 0.5, 1 + extra)
    return turns / turns.sum()


def _leads(scores: Sequence[float] | Floats, best: Floats) -> Floats:
    """The logarithm of each ratio to the best heuristic, and 0 where none earns anything."""
    return np.log(np.maximum(np.divide(scores, best, out=np.ones(len(best)), where=best > 0), _LEAST_RATIO))
