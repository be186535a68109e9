"""Playing a few episodes of one network again and again, with other weights each time."""

from typing import NamedTuple

import numpy as np

from agents.generalist.layout import WEIGHTS
from agents.generalist.policy import Known, policy_of
from agents.generalist.weights import records_of
from agents.runs.task import Case
from slice_env.agent import CompiledAgent
from slice_env.common.arrays import Floats
from slice_env.core.playing import Player
from slice_env.core.simulator import Simulator
from slice_env.core.view import Network
from slice_env.envs.base.rewards import Reward
from slice_env.envs.base.starts import Start, Starts

_SLOTS_AT_ONCE = 10_000  # so that memory does not grow with the horizon


class Family(NamedTuple):
    """All that makes a policy but its weights."""

    version: int
    reward: str
    guided: bool


class Rollouts:
    """`size` episodes of a case, on the training span of its log if it has one."""

    def __init__(self, case: Case, family: Family, size: int) -> None:
        scenario = self.scenario = case.scenario
        self._starts = Starts(scenario, (case.low, case.high), None, "train")
        self._reward = Reward(family.reward, scenario, preemption=False)
        known = Known.of(scenario, family.reward, family.version)
        self._family, self._choosing = family, known.window > 0
        self._simulator, self._network = Simulator(scenario, size, choosing=self._choosing), Network.of(scenario)
        self._weights = np.zeros(size, WEIGHTS)
        self._generalist = Player(self._simulator, self._network, policy_of(known, self._weights, size))

    def draw(self, generator: np.random.Generator) -> Start:
        return self._starts.draw(generator, None)

    def play_weights(self, vectors: Floats, starts: list[Start]) -> Floats:
        """Each episode's mean reward a slot. `vectors` has one row, or one for each episode."""
        self._weights[:] = records_of(vectors, *self._family)
        return self._play(self._simulator, self._generalist, starts)

    def play_agent(self, agent: CompiledAgent, starts: list[Start]) -> Floats:
        simulator = self._simulator
        if agent.gives_choices != self._choosing:
            simulator = Simulator(self.scenario, len(starts), choosing=agent.gives_choices)
        return self._play(simulator, Player(simulator, self._network, agent.compiled_policy(len(starts))), starts)

    def _play(self, simulator: Simulator, player: Player, starts: list[Start]) -> Floats:
        simulator.reset(np.ones(len(starts), bool), *zip(*starts, strict=True))
        horizon, totals = self.scenario.horizon, np.zeros(len(starts))
        for first in range(0, horizon, _SLOTS_AT_ONCE):
            scores = player.play(min(_SLOTS_AT_ONCE, horizon - first)).scores
            totals += self._reward.of(scores).reshape(len(starts), -1).sum(1)
        return totals / horizon
