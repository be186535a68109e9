"""Training by Stable-Baselines3's DQN."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from stable_baselines3 import DQN
from stable_baselines3.common.buffers import ReplayBuffer

from agents import sb3
from agents.dqn.agent import QNetwork
from agents.dqn.training_env import RequestTrainingEnv, features_read
from agents.runs.task import Case, validation_seeds
from agents.settings import DQNSettings
from agents.stored import Arrays
from baselines.mhpf import MHPF
from baselines.psaccf import PSACCF
from slice_env.envs.request.features import NAMES
from slice_env.envs.request.single import request_batch

_BUFFER, _BATCH_SIZE = 200_000, 256
_RANDOM_STEPS = 5_000  # that fill the buffer, at the start and after a resumption
_UPDATES_FOR_A_TARGET = 20
_EXPLORING_SHARE, _LEAST_EXPLORATION = 0.3, 0.1


class DQNLearner(sb3.SB3Learner[DQNSettings]):
    model: DQN
    checkpoints = 10

    def __init__(self, cases: Sequence[Case], settings: DQNSettings) -> None:
        super().__init__(cases, settings, {"policy": "dqn", "features": list(NAMES)})

    @property
    def landmarks(self) -> Mapping[str, float]:
        return {"admitting all": self._admitting_all}

    def start(self, tell: Callable[[str], None]) -> None:
        self._build(0)

    def restore(self, state: Arrays, done: int) -> None:
        self._build(done)
        sb3.restore_state(self.model, state)

    def weights(self) -> Arrays:
        arrays = sb3.layer_arrays(self.model.q_net)
        arrays["weight_0"] *= features_read(self.reward)  # so that the stored network takes the env's own features
        return arrays

    def validate(self, weights: Arrays) -> float:
        policy, seeds = QNetwork(weights), validation_seeds(self.settings.validation_seeds)
        return float(np.mean([_mean_reward(policy, case, self.reward, seeds) for case in self.cases]))

    def _build(self, done: int) -> None:
        settings, psaccf, admitting_all = self.settings, self.rewards_of(PSACCF), self.rewards_of(MHPF)
        self.psaccf, self._admitting_all = float(np.mean(psaccf)), float(np.mean(admitting_all))
        env = RequestTrainingEnv(self.cases, settings, np.maximum(psaccf, admitting_all).tolist())
        self.model = model = DQN(
            "MlpPolicy",
            env,
            learning_rate=settings.learning_rate,
            buffer_size=_BUFFER,
            learning_starts=done + min(_RANDOM_STEPS, settings.steps // 20),
            batch_size=_BATCH_SIZE,
            gamma=1.0,  # the buffer holds each step's own
            train_freq=1,
            replay_buffer_class=_DiscountingBuffer,
            replay_buffer_kwargs={"handle_timeout_termination": False},
            target_update_interval=_UPDATES_FOR_A_TARGET * env.num_envs,
            policy_kwargs={"net_arch": [settings.width] * 2},
            seed=settings.seed,
            device="cpu",
        )
        sb3.decay_learning_rate(model, settings.learning_rate, settings.steps)
        exploring = _EXPLORING_SHARE * max(settings.steps, 1)
        model.exploration_schedule = lambda _: max(1 - model.num_timesteps / exploring, _LEAST_EXPLORATION)


class _DiscountingBuffer(ReplayBuffer):
    """DQN weighs what follows a step by 1 − done, so that is where the step's discount goes. Nothing terminates."""

    def add(self, obs: Any, next_obs: Any, action: Any, reward: Any, done: Any, infos: list[dict[str, Any]]) -> None:
        super().add(obs, next_obs, action, reward, 1 - np.array([info["discount"] for info in infos]), infos)


def _mean_reward(policy: QNetwork, case: Case, reward: str, seeds: range) -> float:
    """As `Case.validation_reward` gives, but offer by offer: that is quicker where many slots have no request."""
    totals = []
    for scenario in case.validation_scenarios():
        batch, total = request_batch(len(seeds), scenario=scenario, reward=reward), np.zeros(len(seeds))
        batch.reset(np.ones(len(seeds), bool), seeds)
        while not (finished := batch.finished(None)).all():
            total += batch.step(policy(batch.observe()), ignored=finished)
        totals.append(total)
    return float(np.mean(totals)) / case.scenario.horizon
