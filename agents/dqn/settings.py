"""The settings of DQN."""

from dataclasses import dataclass

from agents.runs.settings import MOST_GAMMA, check_sb3_settings
from slice_env.common.errors import check_number


@dataclass(frozen=True)
class Settings:
    """docs/training.md explains each."""

    reward: str = "profit"
    algorithm: str = "dqn"
    steps: int = 400_000
    seed: int = 0
    learning_rate: float = 2e-3
    gamma: float | None = None  # for each slot; None suits it to the lifetimes
    width: int = 64
    envs: int = 64
    validation_seeds: int = 32

    def __post_init__(self) -> None:
        check_sb3_settings(self)
        if self.gamma is not None:
            check_number("gamma", self.gamma, 0, MOST_GAMMA)
