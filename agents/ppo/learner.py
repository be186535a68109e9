"""Training by PPO, MaskablePPO or A2C."""

from collections.abc import Callable, Sequence

import numpy as np
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from agents import sb3
from agents.learned import LearnedAgent
from agents.ppo import models
from agents.ppo.imitation import imitate
from agents.ppo.shaping import has_the_papers_network, priority_is_rare
from agents.ppo.training_env import TrainingEnv, make_batches
from agents.runs.task import Case, Generated
from agents.settings import OnPolicySettings
from agents.stored import Arrays
from baselines.psaccf import PSACCF
from slice_env.common.errors import InputError

_CRITIC_ONLY_SHARE = 0.1
_IMITATED_NETWORKS = 8  # if they are generated


class OnPolicyLearner(sb3.SB3Learner[OnPolicySettings]):
    model: OnPolicyAlgorithm

    def __init__(self, cases: Sequence[Case], settings: OnPolicySettings, generated: Generated | None = None) -> None:
        if generated and (settings.observation, settings.action) != ("features", "shares"):
            raise InputError(
                "Generated networks share their spaces only with the features observation and the shares action. "
                "Use those, with ppo or a2c, or train on one request a step with --env request."
            )
        make_batches(cases, settings)  # so that a mistake shows before the folder is claimed
        scenario = cases[0].scenario
        spaces = {
            "observation": settings.observation,
            "action": settings.action,
            "masked": settings.masked,
            "n_slices": scenario.n_slices,
            "n_resources": scenario.n_resources,
            "max_admissions": scenario.max_admissions.tolist(),
        }
        super().__init__(cases, settings, spaces, generated)

    def start(self, tell: Callable[[str], None]) -> None:
        settings = self.settings
        self._build(self._chooses_shaping() if settings.shaping is None else settings.shaping)
        if self._shaped and settings.shaping is None:
            tell("An untrained policy seldom has priority on this network, so the training reward is shaped.")
        if settings.warm_start:
            for rounds in imitate(self.model, self._imitated_cases(), settings, self.first_seed(0)):
                tell(f"Imitating {settings.warm_start}: round {rounds} of {settings.imitation_rounds}")

    def restore(self, state: Arrays, done: int) -> None:
        self._build("shaped" in state)
        sb3.restore_state(self.model.policy, state)

    def learn(self, stage: int) -> None:
        # After a warm start the critic knows nothing yet, and its advice would undo the actor.
        critic_only = bool(self.settings.warm_start) and self.done < _CRITIC_ONLY_SHARE * self.total
        models.freeze_actor(self.model, critic_only)
        super().learn(stage)

    def weights(self) -> Arrays:
        return models.actor_arrays(self.model)

    def validate(self, weights: Arrays) -> float:
        return self.overall(self.rewards_of(lambda scenario: LearnedAgent(scenario, weights, self.description)))

    def state(self) -> Arrays:
        return {**super().state(), "shaped": np.array(True)} if self._shaped else super().state()

    def _imitated_cases(self) -> Sequence[Case]:
        if self.generated is None:
            return self.cases
        generator = np.random.default_rng(self.first_seed(0))
        return [Case.of(self.generated.draw(generator), None, None) for _ in range(_IMITATED_NETWORKS)]

    def _chooses_shaping(self) -> bool:
        if self.reward == "profit" or callable(self.reward) or self.settings.warm_start:
            return False
        tried = [case for case in self.cases if not (self.settings.paper_unshaped and has_the_papers_network(case))]
        return any(map(priority_is_rare, tried))

    def _build(self, shaped: bool) -> None:
        psaccf, self._shaped = self.play_heuristics()[0], shaped
        if shaped:
            self.description["shaped"] = True
        profits = self.typical(self.rewards_of(PSACCF, "profit")) if shaped else None
        units = self.typical([credit.unit_of_whole for credit in self.credits]) if self.credits else None
        env = TrainingEnv(self.cases, self.settings, self.typical(psaccf), profits, self.generated, units)
        self.model = models.build_model(env, self.settings, shaped)
