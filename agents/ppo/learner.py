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
from agents.ppo.shaping import needs_shaping
from agents.ppo.training_env import ShapedTrainingEnv, TrainingEnv, make_batches
from agents.runs.task import Case
from agents.runs.validation import validation_rewards
from agents.stored import Arrays, save_agent
from baselines.psaccf import PSACCF
from slice_env.benchmarking.seeds import FIRST_TRAINING_SEED

_CRITIC_ONLY_SHARE = 0.1


class OnPolicyLearner(sb3.SB3Learner):
    model: OnPolicyAlgorithm

    def __init__(self, cases: Sequence[Case], settings: Settings) -> None:
        make_batches(cases, settings)  # so that a mistake shows before the folder is claimed
        super().__init__(cases, settings)
        self._settings = settings
        if settings.shaping is None:  # so that the files of a run stay as they were before there was a choice
            del self.identity["shaping"], self.description["settings"]["shaping"]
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
        settings = self._settings
        self._build(self._chooses_shaping() if settings.shaping is None else settings.shaping)
        if self._shaped and settings.shaping is None:
            tell("An untrained policy seldom has priority on this network, so the training reward is shaped.")
        if settings.warm_start:
            for rounds in imitate(self.model, self.cases, settings, self.first_seed(0)):
                tell(f"Imitating {settings.warm_start}: round {rounds} of {settings.imitation_rounds}")

    def restore(self, state: Arrays, done: int) -> None:
        self._build("shaped" in state)
        sb3.restore_state(self.model, state)

    def learn(self, stage: int) -> None:
        # After a warm start the critic knows nothing yet, and its advice would undo the actor.
        critic_only = bool(self._settings.warm_start) and self.done < _CRITIC_ONLY_SHARE * self.total
        models.freeze_actor(self.model, critic_only)
        super().learn(stage)

    def weights(self) -> Arrays:
        return models.actor_arrays(self.model)

    def validate(self, weights: Arrays) -> float:
        rewards = self._rewards(lambda scenario: LearnedAgent(scenario, weights, self.description), self.reward)
        return float(np.mean(rewards))

    def state(self) -> Arrays:
        return sb3.state_arrays(self.model) | ({"shaped": np.array(True)} if self._shaped else {})

    def save(self, folder: Path, weights: Arrays, record: Mapping[str, Any]) -> None:
        save_agent(folder, weights, {**self.description, **record})

    def _chooses_shaping(self) -> bool:
        if self.reward == "profit" or self._settings.warm_start:
            return False
        return any(needs_shaping(case, FIRST_TRAINING_SEED) for case in self.cases)

    def _build(self, shaped: bool) -> None:
        cases, settings, self._shaped = self.cases, self._settings, shaped
        psaccf = self._rewards(PSACCF, self.reward)
        self.psaccf = float(np.mean(psaccf))
        env: TrainingEnv
        if shaped:
            env = ShapedTrainingEnv(cases, settings, psaccf, self._rewards(PSACCF, "profit"))
            self.description["shaped"] = True
        else:
            env = TrainingEnv(cases, settings, psaccf)
        self.model = models.build_model(env, settings, shaped)

    def _rewards(self, entrant: Any, reward: str) -> list[float]:
        return validation_rewards(entrant, self.cases, reward, self._settings.validation_seeds)
