"""The learner behind `train --algorithm es`."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from agents.evolution.networks import Map, TrainingSet
from agents.evolution.rollouts import Family
from agents.evolution.strategy import Adam, advantages
from agents.evolution.validation import FixedEpisodes, overall
from agents.generalist.agent import StoredGeneralist, read_generalist, save_generalist, shipped_folder
from agents.generalist.weights import arrays_of, hidden_weights, n_weights, untrained, vector_of, widened
from agents.runs.learner import Checkpoint, Learner
from agents.runs.task import Task
from agents.settings import PAIRS, EvolutionSettings
from agents.stored import Arrays
from slice_env.benchmarking.running.sweep import Sweep
from slice_env.benchmarking.seeds import FIRST_TRAINING_SEED
from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError

_SHIPPED_VERSIONS = {"generalist": 1, "shipped": 1, "generalist-v2": 2}
_CHECKPOINTS, _MOST_BETWEEN_CHECKPOINTS = 10, 250
_LAST_STEP, _LAST_SIGMA = 0.1, 0.5  # the shares of the learning rate and of sigma that they fall to, evenly


class EvolutionLearner(Learner):
    unit = "generations"
    reward: str

    def __init__(self, task: Task) -> None:
        settings = self._settings = task.settings(EvolutionSettings)
        self._threads = Sweep(settings.jobs).dispatcher.size
        self._parent = _warm_start(settings)
        self._guided = self._parent.description["guided"] if self._parent else settings.guided is not False
        self._version = int(settings.version or (self._parent.version if self._parent else 1))
        self._networks = TrainingSet(task, settings, Family(self._version, settings.reward, self._guided))
        self._sigma = settings.sigma or (0.05 if self._parent else 0.1)
        self._learning_rate = settings.learning_rate or (0.01 if self._parent else 0.03)
        self.reward = settings.reward
        if settings.steps is not None:
            self.total = math.ceil(settings.steps / (settings.population * self._networks.mean_horizon))
        else:
            self.total = 100 if settings.generations is None else int(settings.generations)
        self._chosen = {
            "algorithm": "es",
            **({"version": self._version} if self._version > 1 else {}),
            "reward": self.reward,
            "guided": self._guided,
            "focus": settings.focus,
            **({"keep_last": True} if settings.keep_last else {}),
            "generations": self.total,
            "population": int(settings.population),
            "sigma": float(self._sigma),
            "learning_rate": float(self._learning_rate),
            "seed": int(settings.seed),
            "validation_seeds": int(settings.validation_seeds),
        }
        self.identity = self._chosen | {
            "warm_start": self._parent and self._parent.fingerprint,
            "cases": self._networks.identity,
        }
        self._map: Map = map

    @property
    def measure(self) -> str:
        if len(self._networks.validation) == 1:
            return super().measure
        return f"{self.reward}, {'shortfalls weighted' if self._settings.focus else 'geometric mean'}"

    @property
    def landmarks(self) -> Mapping[str, float]:
        return {"best heuristic": self._best_heuristic}

    def kept(self, history: Sequence[Checkpoint]) -> Checkpoint:
        return history[-1] if self._settings.keep_last else super().kept(history)

    @contextlib.contextmanager
    def working(self, tensorboard: Path | None) -> Iterator[None]:
        with ThreadPoolExecutor(self._threads) as threads:
            self._map = threads.map if self._threads > 1 else map
            try:
                yield
            finally:
                threads.shutdown(cancel_futures=True)

    def start(self, tell: Callable[[str], None]) -> None:
        if self._parent is None:
            self._adam = Adam.at(untrained(self._generator(), self._version, self._guided))
        else:
            upgraded = self._parent.version < self._version
            self._adam = Adam.at(widened(self._parent.vector) if upgraded else self._parent.vector)
        self._set_heuristics(np.array(list(self._map(FixedEpisodes.heuristics, self._networks.validation))))
        tell(f"The best heuristic scores {self._best_heuristic:.4f} on validation.")

    def restore(self, state: Arrays, done: int) -> None:
        self._adam = Adam(*(state[name] for name in Adam._fields))
        shapes = [array.shape for array in (*self._adam, state["heuristics"])]
        if shapes != [*[(n_weights(self._version),)] * 2, (), (len(self._networks.validation), 2)]:
            raise ValueError("the arrays have other shapes")
        self._set_heuristics(state["heuristics"])

    def learn(self, stage: int) -> None:
        networks = self._networks
        chances = networks.chances(self._adam.vector, self._map)
        between = min(math.ceil(self.total / _CHECKPOINTS), _MOST_BETWEEN_CHECKPOINTS)
        for _ in range(min(between, self.total - self.done)):
            generator = self._generator(self.done)
            chosen = generator.choice(networks.size, networks.per_generation, replace=False, p=chances).tolist()
            gradient = np.sum(list(self._map(self._slope, chosen, generator.spawn(len(chosen)))), axis=0)
            size = self._learning_rate * (1 - (1 - _LAST_STEP) * self.done / self.total)
            self.done += 1
            self._adam = self._adam.stepped(gradient, size, self.done, hidden_weights(self._version))

    def weights(self) -> Arrays:
        return arrays_of(self._adam.vector.copy(), self._version)

    def validate(self, weights: Arrays) -> float:
        vector = vector_of(weights, self._version)
        return self._overall(np.array(list(self._map(lambda each: each.score(vector), self._networks.validation))))

    def state(self) -> Arrays:
        return {**self._adam._asdict(), "heuristics": self._heuristics}

    def save(self, folder: Path, weights: Arrays, record: Mapping[str, Any]) -> None:
        earlier = self._parent.description if self._parent else {}
        lineage = (
            {"earlier_commands": [*earlier.get("earlier_commands", []), earlier.get("command")]} if earlier else {}
        )
        save_generalist(folder, weights, {**self._chosen, "trained_on": self._networks.summary, **lineage, **record})

    def _generator(self, *generation: int) -> np.random.Generator:
        """Each generation has its own, so a resumed run goes on as if it had never stopped."""
        return np.random.default_rng([FIRST_TRAINING_SEED + int(self._settings.seed), len(generation), *generation])

    def _slope(self, index: int, generator: np.random.Generator) -> Floats:
        """One network's part of the gradient."""
        rollouts = self._networks.rollouts(index)
        sigma = self._sigma * (1 - (1 - _LAST_SIGMA) * self.done / self.total)
        directions = generator.standard_normal((PAIRS, len(self._adam.vector)))
        vectors = self._adam.vector + sigma * np.vstack([directions, -directions])
        starts = [rollouts.draw(generator) for _ in range(PAIRS)]
        rewards = rollouts.play_weights(vectors, 2 * starts)
        leads = advantages(rewards[:PAIRS], rewards[PAIRS:], self._version, self.reward)
        return (leads[:, None] * directions).sum(axis=0)

    def _overall(self, scores: Floats) -> float:
        return overall(scores, self._heuristics[:, 1], self._settings.focus)

    def _set_heuristics(self, scores: Floats) -> None:
        self._heuristics = scores  # on each validation network: default PSACCF's, and the best heuristic's
        psaccf, best = scores.T
        if self.reward == "fair_profit":
            best = np.maximum(best, list(self._map(FixedEpisodes.fair_bid_price, self._networks.validation)))
        self.psaccf, self._best_heuristic = self._overall(psaccf), self._overall(best)


def _warm_start(settings: EvolutionSettings) -> StoredGeneralist | None:
    start = settings.warm_start
    if start is None:
        return None
    shipped = _SHIPPED_VERSIONS.get(start) if isinstance(start, str) else None
    if not shipped and not Path(start).is_dir():
        raise InputError(
            "es starts from 'generalist' or 'generalist-v2', the shipped weights, or from a run's folder, "
            f"not from {start!r}."
        )
    parent = read_generalist(shipped_folder(settings.reward, shipped) if shipped else Path(start))
    if (settings.version or parent.version) < parent.version:
        raise InputError(f"{start} is of version {parent.version}, and cannot go back. Leave version out.")
    if settings.guided not in (None, parent.description["guided"]):
        raise InputError(f"A warm start keeps the setting guided of {start}. Leave it out, or train from nothing.")
    return parent
