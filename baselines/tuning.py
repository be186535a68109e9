"""Searching PSACCF's ε and φ for a scenario and a reward."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from baselines.memoize import memoized
from baselines.psaccf import PSACCF
from slice_env.agent import CompiledAgent
from slice_env.benchmarking.adapters.building import Configured
from slice_env.benchmarking.running.jobs import rests_on_users_code
from slice_env.benchmarking.running.sweep import Sweep, finished_episodes, plan_jobs
from slice_env.benchmarking.seeds import FIRST_TUNING_SEED, seed_range
from slice_env.core.view import Policy
from slice_env.rewards import RewardLike, check_scalar_reward
from slice_env.scenario.files import ScenarioLike, load_scenario
from slice_env.scenario.model import Scenario

T = TypeVar("T")
TUNING_SEEDS = 16
# What a tuning rests on.
NETWORK_AND_TRAFFIC = ("demand", "capacity", "gap_weights", "load", "arrivals", "slices", "window", "requests")
# ε is searched as the span ε·Σw from the lowest CSAR to the highest, so the grid suits any number of slices.
_SPANS = (0.003, 0.01, 0.03, 0.08, 0.15, 0.3, 0.45, 0.65, 0.85, 1.0)
_PHIS = (0.9, 0.98, 1.0)
_FINE_PHIS = (0.0, 0.5, 0.7, 0.8, 0.85, 0.9, 0.95, 0.97, 0.98, 0.99, 0.995, 0.999, 1.0)
_REFINEMENTS = (1.4, 1.15, 1.05)  # each round tries ε times and over this


class Candidate(NamedTuple):
    """A setting of PSACCF, and its mean reward a slot on the tuning seeds."""

    epsilon: float
    phi: float
    reward: float


def tune(
    scenario: ScenarioLike = "paper", reward: RewardLike = "paper", *, seeds: int = TUNING_SEEDS, jobs: int = 1
) -> Candidate:
    """The best ε and φ found, on seeds (and the span of a log) that no benchmark evaluates on."""
    return search(load_scenario(scenario), reward, seeds, Sweep(jobs))[0]


def search(scenario: Scenario, reward: RewardLike, seeds: int, sweep: Sweep) -> list[Candidate]:
    """Every setting tried, best first: a coarse grid, then ever closer to the best so far."""
    check_tunable(scenario, reward)
    scores: dict[tuple[float, float], float] = {}

    def best_after(settings: Iterable[tuple[float, float]]) -> tuple[float, float]:
        rounded = dict.fromkeys((float(f"{epsilon:.3g}"), phi) for epsilon, phi in settings)
        new = {f"psaccf:epsilon={e}:phi={phi}": (e, phi) for e, phi in rounded if (e, phi) not in scores}
        agents = {name: Configured(PSACCF, {"epsilon": e, "phi": phi}) for name, (e, phi) in new.items()}
        for name, score in tuning_rewards(agents, scenario, reward, seeds, sweep).items():
            scores[new[name]] = score
        return max(scores, key=scores.__getitem__)

    total_weight = sum(scenario.gap_weights) or 1.0
    epsilon, phi = best_after([(0.1, 1.0)] + [(span / total_weight, phi) for span in _SPANS for phi in _PHIS])
    epsilon, phi = best_after((epsilon, phi) for phi in _FINE_PHIS)
    for factor in _REFINEMENTS:
        at = _FINE_PHIS.index(phi)
        nearby = _FINE_PHIS[max(at - 1, 0) : at + 2]
        epsilon, phi = best_after((epsilon * factor**power, p) for power in (-1, 0, 1) for p in nearby)
    return sorted((Candidate(*setting, score) for setting, score in scores.items()), key=lambda c: -c.reward)


def tuning_rewards(
    agents: Mapping[str, Any], scenario: Scenario, reward: RewardLike, seeds: int, sweep: Sweep
) -> dict[str, float]:
    """Each agent's mean reward a slot on the first tuning seeds, and the training span of a log."""
    jobs = plan_jobs(agents, scenario, reward, seed_range(seeds, block=FIRST_TUNING_SEED), "train")
    return {
        name: float(np.mean(finished_episodes(played).reward[:, -1])) / scenario.horizon
        for (name, _), played in sweep.run(jobs).items()
    }


def check_tunable(scenario: Scenario, reward: RewardLike) -> None:
    check_scalar_reward(reward)
    scenario.traffic.check_held_out()


def remembered(search: Callable[[Scenario, RewardLike], T]) -> Callable[[Scenario, RewardLike], T]:
    """A search that runs once for each scenario and reward, unless it rests on a user's code."""
    once = memoized(lambda scenario, reward, *traffic: search(scenario, reward))

    def result(scenario: Scenario, reward: RewardLike) -> T:
        if rests_on_users_code(scenario, reward):
            return search(scenario, reward)
        return once(scenario, reward, *scenario.traffic.identity.values())

    return result


_tuned = remembered(tune)


class TunedPSACCF(CompiledAgent):
    """PSACCF with the ε and φ that `tune` finds for this scenario, at its load, and this reward.

    The search takes some seconds, and runs when the agent is first used.
    """

    rests_on = NETWORK_AND_TRAFFIC
    reads = PSACCF.reads

    def __init__(self, scenario: ScenarioLike = "paper", reward: RewardLike = "paper") -> None:
        super().__init__(scenario)
        check_tunable(self.scenario, reward)
        self._reward = self.plays_for = reward
        self.searches_anew = rests_on_users_code(self.scenario, reward)

    @functools.cached_property
    def psaccf(self) -> PSACCF:
        best = _tuned(self.scenario, self._reward)
        return PSACCF(self.scenario, best.epsilon, best.phi)

    def compiled_policy(self, size: int) -> Policy:
        return self.psaccf.compiled_policy(size)

    def details(self) -> dict[str, Any]:
        return {"epsilon": self.psaccf.epsilon, "phi": self.psaccf.phi}
