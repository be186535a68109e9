"""What the learners that run on Stable-Baselines3 share."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Generic, TypeVar

import torch
from numpy.typing import NDArray
from stable_baselines3.common import logger
from stable_baselines3.common.base_class import BaseAlgorithm

from agents.runs.learner import Checkpoint, Learner
from agents.runs.task import Case
from agents.settings import MOST_SEEDS, SB3Settings
from agents.stored import Arrays, save_agent, under
from slice_env.benchmarking.seeds import FIRST_TRAINING_SEED

_MOST_STEPS_BETWEEN = 1_000_000
S = TypeVar("S", bound=SB3Settings)


class SB3Learner(Learner, Generic[S]):
    has_tensorboard = True
    checkpoints = 20
    model: BaseAlgorithm

    def __init__(self, cases: Sequence[Case], settings: S, description: Mapping[str, Any]) -> None:
        """`description` is what agent.json must say for the weights to be played."""
        self.cases, self.settings, self.reward, self.total = cases, settings, settings.reward, settings.steps
        self.identity = settings.stored() | {"cases": [case.identity for case in cases]}
        self.description = {**description, "settings": settings.stored(), "trained_on": [c.summary for c in cases]}
        self._seed, self._seeded = int(settings.seed), False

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

    def learn(self, stage: int) -> None:
        model = self.model
        if not self._seeded:
            # A resumed run meets new episodes, and explores with new noise, rather than repeating its first.
            model.set_random_seed(self._seed + MOST_SEEDS * (stage % MOST_SEEDS))
            model.env.seed(self.first_seed(stage))  # type: ignore[union-attr]
            model.set_logger(self._logger)
            model.num_timesteps, self._seeded = self.done, True
        stretch = min(-(-self.total // self.checkpoints), _MOST_STEPS_BETWEEN, self.total - self.done)
        model.learn(stretch, reset_num_timesteps=False, log_interval=None)  # type: ignore[arg-type]
        self.done = model.num_timesteps

    def first_seed(self, stage: int) -> int:
        """Env i gets this plus i, so each training seed, and each stage of it, has a wide range of its own."""
        return FIRST_TRAINING_SEED + (self._seed << 48) + (stage << 24)

    def rewards_of(self, entrant: Any, reward: str | None = None) -> list[float]:
        """An agent's validation score in each case, on the run's reward unless another is named."""
        seeds = self.settings.validation_seeds
        return [case.validation_reward(entrant, reward or self.reward, seeds) for case in self.cases]

    def state(self) -> Arrays:
        return state_arrays(self.model)

    def save(self, folder: Path, weights: Arrays, record: Mapping[str, Any]) -> None:
        save_agent(folder, weights, {**self.description, **record})

    def log(self, checkpoint: Checkpoint) -> None:
        self._logger.record("validation/reward", checkpoint.reward)
        self._logger.record("validation/psaccf", checkpoint.psaccf)
        self._logger.dump(checkpoint.steps)


def decay_learning_rate(model: BaseAlgorithm, rate: float, steps: int) -> None:
    """SB3's own measure of progress restarts with each call of learn, so the decay follows the total instead."""
    model.lr_schedule = lambda _: rate * max(1 - model.num_timesteps / max(steps, 1), 0.02)


def layer_arrays(modules: torch.nn.Module) -> dict[str, NDArray[Any]]:
    """A copy of the linear layers, as `weight_i` and `bias_i`."""
    layers = [module for module in modules.modules() if isinstance(module, torch.nn.Linear)]
    return {
        f"{name}_{i}": tensor.detach().numpy().copy()
        for i, layer in enumerate(layers)
        for name, tensor in layer.named_parameters()
    }


def state_arrays(model: BaseAlgorithm) -> dict[str, NDArray[Any]]:
    """All weights and the optimizer's moments. SB3's own files would need unpickling."""
    arrays = {f"policy/{name}": tensor.numpy() for name, tensor in model.policy.state_dict().items()}
    for index, moments in model.policy.optimizer.state_dict()["state"].items():
        arrays |= {f"optimizer/{index}/{name}": tensor.numpy() for name, tensor in moments.items()}
    return arrays


def restore_state(model: BaseAlgorithm, arrays: Arrays) -> None:
    model.policy.load_state_dict({name: torch.tensor(array) for name, array in under("policy", arrays).items()})
    moments: dict[int, dict[str, torch.Tensor]] = {}
    for key, array in under("optimizer", arrays).items():
        index, name = key.split("/")
        moments.setdefault(int(index), {})[name] = torch.tensor(array)
    optimizer = model.policy.optimizer
    optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})
