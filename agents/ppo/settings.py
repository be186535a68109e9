"""The settings of PPO, MaskablePPO and A2C."""

from dataclasses import dataclass

from agents.runs.settings import MOST_GAMMA, check_sb3_settings
from baselines.names import TEACHERS
from slice_env.common.errors import InputError, check_choice, check_count, check_number
from slice_env.envs.admission.actions import ACTIONS
from slice_env.envs.admission.observations import OBSERVATIONS

ON_POLICY = ("ppo", "a2c", "maskable-ppo")


@dataclass(frozen=True)
class Settings:
    """docs/training.md explains each."""

    reward: str = "paper"
    algorithm: str = "ppo"
    observation: str = "features"
    action: str | None = None  # "shares", except for maskable-ppo
    steps: int = 1_000_000
    seed: int = 0
    warm_start: str | None = None
    imitation_rounds: int = 8
    learning_rate: float | None = None  # lower after a warm start
    gamma: float = 0.97
    width: int = 64
    envs: int = 128
    validation_seeds: int = 8
    shaping: bool | None = None  # None leaves it to a trial of the network

    def __post_init__(self) -> None:
        check_choice("algorithm", self.algorithm, ON_POLICY)
        check_choice("observation", self.observation, OBSERVATIONS)
        if self.action is None:
            vars(self)["action"] = "counts" if self.masked else "shares"
        check_choice("action", self.action, ACTIONS)
        if self.masked and self.action == "shares":
            raise InputError("maskable-ppo masks counts. Use the counts action, or ppo for shares.")
        if self.warm_start is not None:
            check_choice("warm start", self.warm_start, TEACHERS)
        if self.learning_rate is None:
            vars(self)["learning_rate"] = 1e-4 if self.warm_start else 1e-3
        if not isinstance(self.shaping, bool | None):
            raise InputError(f"shaping must be True, False or None, not {self.shaping!r}.")
        if self.shaping and self.reward == "profit":
            raise InputError("Shaping leads towards priority, which the profit reward ignores. Leave it out.")
        check_sb3_settings(self)
        check_number("gamma", self.gamma, 0, MOST_GAMMA)
        check_count("imitation_rounds", self.imitation_rounds, 1, 1000)

    @property
    def masked(self) -> bool:
        return self.algorithm == "maskable-ppo"
