"""Training by PPO, MaskablePPO or A2C."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from agents import sb3
from agents.learned import LearnedAgent
from agents.ppo import models
from agents.ppo.imitation import imitate
from agents.ppo.settings import Settings
from agents.ppo.training_env import TrainingEnv, make_batches
from agents.runs.task import Case
from agents.runs.validation import validation_rewards
from agents.stored import Arrays, save_agent
from baselines.psaccf import PSACCF

_CRITIC_ONLY_SHARE = 0.1


class OnPolicyLearner(sb3.SB3Learner):
    model: OnPolicyAlgorithm

    def __init__(self, cases: Sequence[Case], settings: Settings) -> None:
        make_batches(cases, settings)  # so that a mistake shows before the folder is claimed
        super().__init__(cases, settings)
        self._settings = settings
        scenario = cases[0].scenario
        self.description = {
            "observation": settings.observation,
            "action": settings.action,
            "masked": settings.masked,
            "n_slices": scenario.n_slices,
            "n_resources": scenario.n_resources,
            "max_admissions": scenario.max_admissions.tolist(),
        } | self.description

    def start(self, tell: Callable[[str], None]) -> None:
        self._build()
        settings = self._settings
        if settings.warm_start:
            for rounds in imitate(self.model, self.cases, settings, self.first_seed(0)):
                tell(f"Imitating {settings.warm_start}: round {rounds} of {settings.imitation_rounds}")

    def restore(self, state: Arrays, done: int) -> None:
        self._build()
        sb3.restore_state(self.model, state)

    def learn(self, stage: int) -> None:
        # After a warm start the critic knows nothing yet, and its advice would undo the actor.
        critic_only = bool(self._settings.warm_start) and self.done < _CRITIC_ONLY_SHARE * self.total
        models.freeze_actor(self.model, critic_only)
        super().learn(stage)

    def weights(self) -> Arrays:
        return models.actor_arrays(self.model)

    def validate(self, weights: Arrays) -> float:
        return float(np.mean(self._rewards(lambda scenario: LearnedAgent(scenario, weights, self.description))))

    def state(self) -> Arrays:
        return sb3.state_arrays(self.model)

    def save(self, folder: Path, weights: Arrays, record: Mapping[str, Any]) -> None:
        save_agent(folder, weights, {**self.description, **record})

    def _build(self) -> None:
        psaccf = self._rewards(PSACCF)
        self.psaccf = float(np.mean(psaccf))
        self.model = models.build_model(TrainingEnv(self.cases, self._settings, psaccf), self._settings)

    def _rewards(self, entrant: Any) -> list[float]:
        return validation_rewards(entrant, self.cases, self.reward, self._settings.validation_seeds)
