"""Playing a few episodes of one network again and again, with other weights each time."""

import numpy as np

from agents.generalist.layout import WEIGHTS
from agents.generalist.policy import Known, policy_of
from agents.runs.task import Case
from slice_env.common.arrays import Floats, Records
from slice_env.core.playing import Player
from slice_env.core.simulator import Simulator
from slice_env.core.view import Network, Policy
from slice_env.envs.base.rewards import Reward
from slice_env.envs.base.starts import Start, Starts

_SLOTS_AT_ONCE = 10_000  # so that memory does not grow with the horizon


class Rollouts:
    """`size` episodes of a case, on the training span of its log if it has one."""

    def __init__(self, case: Case, reward: str, size: int) -> None:
        scenario = self.scenario = case.scenario
        self._starts = Starts(scenario, (case.low, case.high), None, "train")
        self._reward = Reward(reward, scenario, preemption=False)
        self._simulator, self._network = Simulator(scenario, size), Network.of(scenario)
        self._weights = np.zeros(size, WEIGHTS)
        policy = policy_of(Known.of(scenario, reward), self._weights, size)
        self._generalist = Player(self._simulator, self._network, policy)

    def draw(self, generator: np.random.Generator) -> Start:
        return self._starts.draw(generator, None)

    def play_weights(self, weights: Records, starts: list[Start]) -> Floats:
        """Each episode's mean reward a slot. `weights` has one row, or one for each episode."""
        self._weights[:] = weights
        return self._play(self._generalist, starts)

    def play_policy(self, policy: Policy, starts: list[Start]) -> Floats:
        return self._play(Player(self._simulator, self._network, policy), starts)

    def _play(self, player: Player, starts: list[Start]) -> Floats:
        self._simulator.reset(np.ones(len(starts), bool), *zip(*starts, strict=True))
        horizon, totals = self.scenario.horizon, np.zeros(len(starts))
        for first in range(0, horizon, _SLOTS_AT_ONCE):
            totals += self._reward.of(player.play(min(_SLOTS_AT_ONCE, horizon - first))).sum(1)
        return totals / horizon
