"""Training by Stable-Baselines3's DQN."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from stable_baselines3 import DQN
from stable_baselines3.common.buffers import ReplayBuffer

from agents import sb3
from agents.dqn.training_env import RequestTrainingEnv
from agents.request.learner import RequestLearner
from agents.runs.task import Case, Generated
from agents.settings import DQNSettings
from agents.stored import Arrays

_BUFFER, _BATCH_SIZE = 200_000, 256
_RANDOM_STEPS = 5_000  # that fill the buffer, at the start and after a resumption
_UPDATES_FOR_A_TARGET = 20
_EXPLORING_SHARE, _LEAST_EXPLORATION = 0.3, 0.1


class DQNLearner(RequestLearner[DQNSettings], sb3.SB3Learner[DQNSettings]):
    model: DQN

    def __init__(self, cases: Sequence[Case], settings: DQNSettings, generated: Generated | None = None) -> None:
        super().__init__(cases, settings, {"policy": "dqn"}, generated)

    def start(self, tell: Callable[[str], None]) -> None:
        self._build(0)

    def restore(self, state: Arrays, done: int) -> None:
        self._build(done)
        sb3.restore_state(self.model.policy, state)

    def weights(self) -> Arrays:
        return self.weights_of(self.model.q_net)

    def _build(self, done: int) -> None:
        settings, typical = self.settings, self.typical(np.maximum(*self.play_heuristics()).tolist())
        env = RequestTrainingEnv(self.cases, settings, typical, self.generated, self.features_read)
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
