"""The limits of the settings that several algorithms share."""

from typing import Any

from agents.runs.task import MOST_SEEDS
from slice_env.common.errors import check_choice, check_count, check_number
from slice_env.rewards import SCALAR_FORMULAS

MOST_GAMMA = 0.9999


def check_sb3_settings(settings: Any) -> None:
    check_choice("reward", settings.reward, SCALAR_FORMULAS)
    check_number("learning_rate", settings.learning_rate, 1e-12, 1)
    check_count("steps", settings.steps, 0, 10**12)
    check_count("seed", settings.seed, 0, MOST_SEEDS - 1)
    check_count("width", settings.width, 1, 4096)
    check_count("envs", settings.envs, 1, 4096)
    check_count("validation_seeds", settings.validation_seeds, 1, 1000)
