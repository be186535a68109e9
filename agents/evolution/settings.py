"""What a run of the evolution strategy is asked to do."""

import os
from dataclasses import dataclass

from agents.generalist.layout import REWARDS
from agents.runs.task import MOST_SEEDS
from slice_env.common.errors import InputError, check_choice, check_count, check_number

PAIRS = 4  # on each network of a generation


@dataclass(frozen=True)
class Settings:
    """docs/generalist.md explains each. Those left at None depend on whether there is a warm start."""

    algorithm: str = "es"
    reward: str = "paper"
    warm_start: str | os.PathLike[str] | None = None  # "generalist", or a folder
    kinds: str | None = None  # of the generated networks
    generations: int | None = None
    steps: int | None = None  # slots to simulate, in place of generations
    population: int = 192
    sigma: float | None = None
    learning_rate: float | None = None
    guided: bool | None = None
    focus: bool = False
    seed: int = 0
    validation_seeds: int = 8
    jobs: int = 1

    def __post_init__(self) -> None:
        check_choice("reward", self.reward, REWARDS)
        if not isinstance(self.warm_start, str | os.PathLike | None):
            raise InputError(f'warm_start must be "generalist" or the folder of one, not {self.warm_start!r}.')
        if self.generations is not None and self.steps is not None:
            raise InputError("generations and steps both set the length of the run. Give only one of them.")
        for name, count, most in (("generations", self.generations, 10**6), ("steps", self.steps, 10**12)):
            if count is not None:
                check_count(name, count, 0, most)
        check_count("population", self.population, 2 * PAIRS, 8192)
        if self.population % (2 * PAIRS):
            raise InputError(f"population must be a multiple of {2 * PAIRS}, not {self.population}.")
        for name, size in (("sigma", self.sigma), ("learning_rate", self.learning_rate)):
            if size is not None:
                check_number(name, size, 1e-6, 1)
        for name, flag in (("guided", self.guided is None or self.guided), ("focus", self.focus)):
            if not isinstance(flag, bool):
                raise InputError(f"{name} must be True or False, not {flag!r}.")
        check_count("seed", self.seed, 0, MOST_SEEDS - 1)
        check_count("validation_seeds", self.validation_seeds, 1, 1000)
