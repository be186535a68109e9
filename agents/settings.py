"""What a training run is asked to do. The command's help and docs/reference/training.md explain each setting."""

import dataclasses
import os
from dataclasses import dataclass
from typing import Any

from agents.generalist.layout import REWARDS, VERSIONS
from baselines.names import TEACHERS
from slice_env.common.errors import InputError, check_choice, check_count, check_number
from slice_env.envs.admission.actions import ACTIONS, BY_PLACE
from slice_env.envs.admission.observations import OBSERVATIONS
from slice_env.rewards import RewardLike, check_named_reward, check_scalar_reward, reward_settings

ON_POLICY = ("ppo", "a2c", "maskable-ppo")
ENVS = {  # that each algorithm trains on, its default first
    "ppo": ("admission", "request"),
    "a2c": ("admission",),
    "maskable-ppo": ("admission",),
    "dqn": ("request",),
    "es": ("admission",),
}
MOST_SEEDS, _MOST_STEPS = 2**16, 10**12
PAIRS = 4  # of mirrored weights, on each network of a generation
# Left out of a run's files while they keep these values, so that the runs of earlier releases still resume.
_LATER_DEFAULTS = {"shaping": None, "paper_unshaped": True}


@dataclass(frozen=True)
class TrainingSettings:
    algorithm: str = "ppo"
    reward: RewardLike = "paper"
    seed: int = 0
    validation_seeds: int = 8

    def __post_init__(self) -> None:
        check_scalar_reward(self.reward)
        check_count("seed", self.seed, 0, MOST_SEEDS - 1)
        check_count("validation_seeds", self.validation_seeds, 1, 1000)
        for field in dataclasses.fields(self):
            flag = getattr(self, field.name)
            if field.type in (bool, bool | None) and not (isinstance(flag, bool) or flag is field.default):
                raise InputError(f"{field.name} must be True or False, not {flag!r}.")


@dataclass(frozen=True)
class SB3Settings(TrainingSettings):
    steps: int = 1_000_000
    learning_rate: float | None = None
    gamma: float | None = 0.97  # for each slot
    width: int = 64
    envs: int = 128

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("steps", self.steps, 0, _MOST_STEPS)
        check_number("learning_rate", self.learning_rate, 1e-12, 1)
        if self.gamma is not None or isinstance(self, OnPolicySettings):
            check_number("gamma", self.gamma, 0, 0.9999)
        check_count("width", self.width, 1, 4096)
        check_count("envs", self.envs, 1, 4096)

    def stored(self) -> dict[str, Any]:
        """What run.json and agent.json hold of them."""
        given = dict(item for item in vars(self).items() if item not in _LATER_DEFAULTS.items())
        return given | reward_settings(self.reward)


@dataclass(frozen=True)
class OnPolicySettings(SB3Settings):
    observation: str = "features"
    action: str | None = None  # "shares", except for maskable-ppo
    warm_start: str | None = None
    imitation_rounds: int = 8
    shaping: bool | None = None  # None leaves it to a trial of the network
    paper_unshaped: bool = True  # no trial on the paper's demands and capacities, whose results are published

    def __post_init__(self) -> None:
        check_choice("algorithm", self.algorithm, ON_POLICY)
        if self.observation == "requests" or self.action in BY_PLACE:
            raise InputError(
                "train does not take the requests observation, choices or verdicts. To learn which requests to "
                'admit, use --env request (in Python, env="request"), or give those spaces to plain Stable-Baselines3.'
            )
        check_choice("observation", self.observation, [name for name in OBSERVATIONS if name != "requests"])
        if self.action is None:
            vars(self)["action"] = "counts" if self.masked else "shares"
        check_choice("action", self.action, [name for name in ACTIONS if name not in BY_PLACE])
        if self.masked and self.action == "shares":
            raise InputError("maskable-ppo masks counts. Use the counts action, or ppo for shares.")
        if self.warm_start is not None:
            check_choice("warm start", self.warm_start, TEACHERS)
        if self.learning_rate is None:
            vars(self)["learning_rate"] = 1e-4 if self.warm_start else 1e-3
        super().__post_init__()
        if self.shaping and self.reward == "profit":
            raise InputError("Shaping leads towards priority, which the profit reward ignores. Leave it out.")
        if self.shaping:
            check_named_reward(self.reward, "shaping", REWARDS, "Leave it out, or shape the reward yourself.")
        if self.warm_start == "fluid":
            check_named_reward(self.reward, "the fluid heuristic", REWARDS, "Imitate psaccf, mhpf or greedy.")
        check_count("imitation_rounds", self.imitation_rounds, 1, 1000)

    @property
    def masked(self) -> bool:
        return self.algorithm == "maskable-ppo"


@dataclass(frozen=True)
class DQNSettings(SB3Settings):
    algorithm: str = "dqn"
    reward: RewardLike = "profit"
    validation_seeds: int = 32
    steps: int = 400_000
    learning_rate: float = 2e-3
    gamma: float | None = None  # suited to the lifetimes
    envs: int = 64


@dataclass(frozen=True)
class RequestPPOSettings(SB3Settings):
    reward: RewardLike = "profit"
    validation_seeds: int = 32
    steps: int = 5_000_000
    learning_rate: float = 6e-3
    gamma: float | None = None  # suited to each network's lifetimes
    width: int = 48
    envs: int = 256

    def stored(self) -> dict[str, Any]:
        return super().stored() | {"env": "request"}


@dataclass(frozen=True)
class EvolutionSettings(TrainingSettings):
    """Those left at None depend on whether there is a warm start."""

    algorithm: str = "es"
    reward: str = "paper"
    warm_start: str | os.PathLike[str] | None = None  # "generalist", "generalist-v2", or a folder
    version: int | None = None  # of the policy
    kinds: str | None = None  # of the generated networks
    generations: int | None = None
    steps: int | None = None  # slots to simulate, in place of generations
    population: int = 192
    sigma: float | None = None
    learning_rate: float | None = None
    guided: bool | None = None
    focus: bool = False
    keep_last: bool = False
    jobs: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_named_reward(self.reward, "the evolution strategy", REWARDS, "Train with ppo, a2c or dqn.")
        if not isinstance(self.warm_start, str | os.PathLike | None):
            raise InputError(f'warm_start must be "generalist" or the folder of one, not {self.warm_start!r}.')
        if self.version is not None:
            check_count("version", self.version, 1, len(VERSIONS))
        if self.generations is not None and self.steps is not None:
            raise InputError("generations and steps both set the length of the run. Give only one of them.")
        for name, count, most in (("generations", self.generations, 10**6), ("steps", self.steps, _MOST_STEPS)):
            if count is not None:
                check_count(name, count, 0, most)
        check_count("population", self.population, 2 * PAIRS, 8192)
        if self.population % (2 * PAIRS):
            raise InputError(f"population must be a multiple of {2 * PAIRS}, not {self.population}.")
        for name, size in (("sigma", self.sigma), ("learning_rate", self.learning_rate)):
            if size is not None:
                check_number(name, size, 1e-6, 1)
