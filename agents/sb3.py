"""What the learners that run on PyTorch and Stable-Baselines3 share."""

import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3.common import logger
from stable_baselines3.common.base_class import BaseAlgorithm

from agents.evolution.validation import overall
from agents.runs.credit import Credit
from agents.runs.learner import Checkpoint, Learner
from agents.runs.task import Case, Generated
from agents.settings import MOST_SEEDS, SB3Settings
from agents.stored import Arrays, save_agent, under
from baselines.mhpf import MHPF
from baselines.psaccf import PSACCF
from slice_env.benchmarking.seeds import FIRST_TRAINING_SEED

S = TypeVar("S", bound=SB3Settings)


class TorchLearner(Learner, Generic[S]):
    has_tensorboard = True
    checkpoints, most_steps_between = 20, 1_000_000

    def __init__(
        self, cases: Sequence[Case], settings: S, description: Mapping[str, Any], generated: Generated | None
    ) -> None:
        """`description` is what agent.json must say for the weights to be played.

        With `generated` networks to train on, the `cases` serve only to validate.
        """
        self.cases, self.settings, self.reward, self.total = cases, settings, settings.reward, settings.steps
        self.generated, self._as_a_suite = generated, generated and not callable(self.reward)  # which may be negative
        networks = generated.identity if generated else [case.identity for case in cases]
        self.identity = settings.stored() | {"cases": networks}
        trained_on = (
            [{"scenario": f"generated:{k}"} for k in generated.kinds] if generated else [c.summary for c in cases]
        )
        self.description = {**description, "settings": settings.stored(), "trained_on": trained_on}
        self._seed, self._seeded = int(settings.seed), False

    @property
    def measure(self) -> str:
        return f"{self.reward}, geometric mean" if self._as_a_suite else super().measure

    @functools.cached_property
    def credits(self) -> list[Credit]:
        """Of a user's reward, in each case."""
        return [Credit.of(case.scenario, self.reward) for case in self.cases] if callable(self.reward) else []

    @property
    def stretch(self) -> int:
        """The steps until the next checkpoint."""
        return min(-(-self.total // self.checkpoints), self.most_steps_between, self.total - self.done)

    @contextlib.contextmanager
    def working(self, tensorboard: Path | None) -> Iterator[None]:
        self._logger = logger.Logger(None, [logger.TensorBoardOutputFormat(str(tensorboard))] if tensorboard else [])
        # Networks this small gain nothing from more threads, and results then do not depend on the number of cores.
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(threads)
            self._logger.close()

    def noise_seed(self, stage: int) -> int:
        """A resumed run explores with new noise, and meets new episodes, rather than repeating its first."""
        return self._seed + MOST_SEEDS * (stage % MOST_SEEDS)

    def first_seed(self, stage: int) -> int:
        """Env i gets this plus i, so each training seed, and each stage of it, has a wide range of its own."""
        return FIRST_TRAINING_SEED + (self._seed << 48) + (stage << 24)

    def rewards_of(self, entrant: Any, reward: str | None = None) -> list[float]:
        """An agent's validation score in each case, on the run's reward unless another is named."""
        seeds = self.settings.validation_seeds
        return [case.validation_reward(entrant, reward or self.reward, seeds) for case in self.cases]

    def play_heuristics(self) -> tuple[list[float], list[float]]:
        """Default PSACCF's and MHPF's validation scores in each case. `psaccf` and `overall` rest on them."""
        psaccf, self.admitting_all = self.rewards_of(PSACCF), self.rewards_of(MHPF)
        self._best_heuristic = np.maximum(psaccf, self.admitting_all)
        self.psaccf = self.overall(psaccf)
        return psaccf, self.admitting_all

    def overall(self, scores: Sequence[float]) -> float:
        """One score for all the cases. Generated networks are averaged as a suite's are."""
        return overall(scores, self._best_heuristic, focus=False) if self._as_a_suite else float(np.mean(scores))

    def typical(self, scores: Sequence[float]) -> Sequence[float]:
        """A score for each batch of training episodes. Generated networks share one."""
        return [float(np.mean(scores))] if self.generated else scores

    def save(self, folder: Path, weights: Arrays, record: Mapping[str, Any]) -> None:
        save_agent(folder, weights, {**self.description, **record})

    def log(self, checkpoint: Checkpoint) -> None:
        self._logger.record("validation/reward", checkpoint.reward)
        self._logger.record("validation/psaccf", checkpoint.psaccf)
        self._logger.dump(checkpoint.steps)


class SB3Learner(TorchLearner[S]):
    model: BaseAlgorithm

    def learn(self, stage: int) -> None:
        model = self.model
        if not self._seeded:
            model.set_random_seed(self.noise_seed(stage))
            model.env.seed(self.first_seed(stage))  # type: ignore[union-attr]
            model.set_logger(self._logger)
            model.num_timesteps, self._seeded = self.done, True
        model.learn(self.stretch, reset_num_timesteps=False, log_interval=None)  # type: ignore[arg-type]
        self.done = model.num_timesteps

    def state(self) -> Arrays:
        return state_arrays(self.model.policy)


def decayed(rate: float, done: int, steps: int) -> float:
    return rate * max(1 - done / max(steps, 1), 0.02)


def decay_learning_rate(model: BaseAlgorithm, rate: float, steps: int) -> None:
    """SB3's own measure of progress restarts with each call of learn, so the decay follows the total instead."""
    model.lr_schedule = lambda _: decayed(rate, model.num_timesteps, steps)


def layer_arrays(modules: torch.nn.Module) -> dict[str, NDArray[Any]]:
    """A copy of the linear layers, as `weight_i` and `bias_i`."""
    layers = [module for module in modules.modules() if isinstance(module, torch.nn.Linear)]
    return {
        f"{name}_{i}": tensor.detach().numpy().copy()
        for i, layer in enumerate(layers)
        for name, tensor in layer.named_parameters()
    }


def state_arrays(policy: Any) -> dict[str, NDArray[Any]]:
    """A module's weights and the moments of its `optimizer`. SB3's own files would need unpickling."""
    arrays = {f"policy/{name}": tensor.numpy() for name, tensor in policy.state_dict().items()}
    for index, moments in policy.optimizer.state_dict()["state"].items():
        arrays |= {f"optimizer/{index}/{name}": tensor.numpy() for name, tensor in moments.items()}
    return arrays


def restore_state(policy: Any, arrays: Arrays) -> None:
    policy.load_state_dict({name: torch.tensor(array) for name, array in under("policy", arrays).items()})
    moments: dict[int, dict[str, torch.Tensor]] = {}
    for key, array in under("optimizer", arrays).items():
        index, name = key.split("/")
        moments.setdefault(int(index), {})[name] = torch.tensor(array)
    optimizer = policy.optimizer
    optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})
