"""A training reward that leads towards priority, for networks where an untrained policy never finds it.

Fairness is 0 wherever priority is violated. With many slices that is nearly everywhere, so the plain reward tells
an untrained policy nothing. The shaped one rises steadily on the way to priority.
"""

from typing import Any, NamedTuple

import numpy as np

from agents.runs.task import Case
from slice_env.benchmarking.seeds import FIRST_TRAINING_SEED, seed_range
from slice_env.common.arrays import Floats
from slice_env.envs.admission.batch import AdmissionBatch
from slice_env.envs.admission.single import admission_batch
from slice_env.scenario.files import load_scenario
from slice_env.scenario.model import Scenario

MOST_CREDIT = 2.0  # early in an episode fairness jumps, and would drown every other signal
_RARE = 0.25  # of the slots
_TRIAL_EPISODES, _MOST_TRIAL_SLOTS, _EXPLORATION = 32, 1000, 0.6
_VIOLATION_WEIGHT = 4.0
_RAREST = 0.02  # requests a slot; a slice that is rarer still raises the cap no further
_CONSOLATION = 0.5  # the share of its evenness that a slot without priority gets as fairness
PAPER_CREDIT = 0.5  # fairness is a third of the paper's reward, and protects the third that priority gives


def has_the_papers_network(case: Case) -> bool:
    paper = load_scenario("paper")
    return case.scenario.capacity == paper.capacity and np.array_equal(case.scenario.demand, paper.demand)


def priority_is_rare(case: Case) -> bool:
    """In a trial with random shares, as an untrained policy would choose."""
    batch = admission_batch(_TRIAL_EPISODES, scenario=case.scenario, load=(case.low, case.high), action="shares")
    batch.reset(np.ones(_TRIAL_EPISODES, bool), seed_range(_TRIAL_EPISODES, block=FIRST_TRAINING_SEED))
    generator, held = np.random.default_rng(0), []
    for _ in range(min(case.scenario.horizon, _MOST_TRIAL_SLOTS)):
        batch.step(generator.normal(0, _EXPLORATION, batch.action_shape))
        held.append(batch.simulator.state.episodes["priority"].mean())
    return bool(np.mean(held) < _RARE)


def most_credit(scenario: Scenario) -> float:
    """One request is worth the more credit, the rarer its slice.

    A cap below that would count many small gains in full and cut the large loss that undoes them.
    """
    return MOST_CREDIT / float(np.clip(scenario.arrival_rates.min(), _RAREST, 1))


class Closeness(NamedTuple):
    """How near each episode's CSARs are to priority and fairness. Both numbers are smooth in the CSARs."""

    evenness: Floats  # the cosine between the gaps and equal ones: from -1 to 1, and its square is Jain's index
    violation: Floats  # how far the gaps are below zero, relative to their size

    @classmethod
    def of(cls, csar: Floats, confirmed: Any, gap_weights: Floats) -> "Closeness":
        gaps = np.diff(csar, axis=1) / gap_weights
        one_request = 1 / (confirmed + 1.0)
        # A gap that one request could close is not yet safe.
        jitter = np.hypot(one_request[:, 1:], one_request[:, :-1]) / gap_weights
        size = np.sqrt(gaps.shape[1] * (gaps**2 + jitter**2).sum(axis=1))
        shortfalls = jitter * np.logaddexp(0, -gaps / jitter)
        return cls(gaps.sum(axis=1) / size, shortfalls.sum(axis=1) / size)

    @property
    def potential(self) -> Floats:
        """Moves as fairness does where that is near 1, and keeps a slope where it is 0."""
        return 2 * self.evenness - _VIOLATION_WEIGHT * self.violation


class Shaping:
    """The shaped rewards of a batch, less the `typical` reward. On fair_profit, fairness is worth `typical_profit`."""

    def __init__(self, batch: AdmissionBatch, reward: str, typical: float, typical_profit: float) -> None:
        self._batch, self._reward, self._typical, self._typical_profit = batch, reward, typical, typical_profit
        self.follow_networks()

    def follow_networks(self) -> None:
        """Call it after a reset, which may have brought others."""
        scenarios = [starts.scenario for starts in self._batch.starts]
        self._gap_weights = np.array([scenario.gap_weights for scenario in scenarios])
        self._most_credit = np.array([most_credit(scenario) for scenario in scenarios])
        self._scale = (MOST_CREDIT / self._most_credit) ** 0.5  # keeps the variance, and so the critic's task, alike

    def step(self, actions: Any) -> Floats:
        batch, episodes = self._batch, self._batch.simulator.state.episodes
        if batch.scenario.n_slices == 1:
            return batch.step(actions) - self._typical
        slots, before = episodes["slot"].copy(), self._closeness()
        rewards, after = batch.step(actions), self._closeness()
        consolation = _CONSOLATION * np.maximum(after.evenness, 0) ** 2 * (episodes["priority"] == 0)
        # CSARs are cumulative, so a change in slot t lasts about t slots more.
        lasting = (slots * (after.potential - before.potential)).clip(-self._most_credit, self._most_credit)
        if self._reward == "paper":
            extra = consolation * 2 / 3 + PAPER_CREDIT * lasting
        else:
            extra = consolation * episodes["profit"] / batch.reward.profit_scales + self._typical_profit * lasting
        return (rewards + extra - self._typical) * self._scale

    def _closeness(self) -> Closeness:
        slices = self._batch.simulator.state.slices
        return Closeness.of(slices["initial_csar"], slices["confirmed_total"], self._gap_weights)
