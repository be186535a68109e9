"""What DQN and PPO share on SliceRequest-v0: the stored network, and its validation."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch

from agents.request.agent import OfferNetwork, features_read
from agents.runs.task import Case, Generated, validation_seeds
from agents.sb3 import S, TorchLearner, layer_arrays
from agents.stored import Arrays
from slice_env.common.arrays import Mask
from slice_env.envs.request.features import NAMES
from slice_env.envs.request.single import request_batch
from slice_env.rewards import RewardLike, copied_for_each_episode
from slice_env.scenario.model import Scenario

_MOST_EPISODES = 1024  # that are validated side by side


class RequestLearner(TorchLearner[S]):
    checkpoints = 10

    def __init__(
        self, cases: Sequence[Case], settings: S, description: Mapping[str, Any], generated: Generated | None
    ) -> None:
        super().__init__(cases, settings, {**description, "features": list(NAMES)}, generated)

    @property
    def landmarks(self) -> Mapping[str, float]:
        return {"admitting all": self.overall(self.admitting_all)}

    @property
    def features_read(self) -> Mask:
        return features_read(self.reward, self.credits)

    def weights_of(self, network: torch.nn.Module) -> Arrays:
        arrays = layer_arrays(network)
        arrays["weight_0"] *= self.features_read  # so that the stored network takes the env's own features
        return arrays

    def validate(self, weights: Arrays) -> float:
        """As `rewards_of` would score the stored agent, but offer by offer and on many networks at once."""
        policy, seeds = OfferNetwork(weights), validation_seeds(self.settings.validation_seeds)
        scenarios = [scenario for group in self._validation_scenarios for scenario in group]
        together, rewards = max(_MOST_EPISODES // len(seeds), 1), []
        for first in range(0, len(scenarios), together):
            rewards += _mean_rewards(policy, scenarios[first : first + together], self.reward, seeds)
        ends = np.cumsum([len(group) for group in self._validation_scenarios])
        return self.overall([part.mean() for part in np.split(np.array(rewards), ends[:-1])])

    @functools.cached_property
    def _validation_scenarios(self) -> list[Sequence[Scenario]]:
        return [case.validation_scenarios() for case in self.cases]


def _mean_rewards(policy: OfferNetwork, scenarios: Sequence[Scenario], reward: RewardLike, seeds: range) -> list[float]:
    """The mean reward a slot on each scenario."""
    rows = np.arange(len(scenarios) * len(seeds)).reshape(len(scenarios), -1)
    batch = request_batch(rows.size, scenario=scenarios[0], reward=copied_for_each_episode(reward))
    totals = np.zeros(rows.size)
    for scenario, own_rows in zip(scenarios[1:], rows[1:].tolist(), strict=True):
        batch.set_scenario(scenario, None, own_rows)
    batch.reset(np.ones(rows.size, bool), [*seeds] * len(scenarios))
    while not (finished := batch.finished(None)).all():
        answers, playing = np.zeros(rows.size, np.int64), ~finished
        answers[playing] = policy(batch.observe()[playing])
        totals += batch.step(answers, ignored=finished)
    return list((totals / batch.horizons)[rows].mean(axis=1))
