"""The learner behind `train --algorithm es`."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from agents.evolution import networks
from agents.evolution.arena import Arena
from agents.evolution.settings import PAIRS, Settings
from agents.evolution.strategy import Search, advantages
from agents.evolution.validation import Trial, overall
from agents.generalist.agent import Stored, read_generalist, save_generalist, shipped_folder
from agents.generalist.weights import N_WEIGHTS, arrays_of, records_of, untrained, vector_of
from agents.runs.learner import Learner
from agents.runs.task import Case, Task
from agents.stored import Arrays
from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError
from slice_env.evaluation.seeds import FIRST_TRAINING_SEED
from slice_env.evaluation.sweep import Sweep

_CHECKPOINTS, _MOST_BETWEEN_CHECKPOINTS = 10, 250
_LAST_STEP, _LAST_SIGMA = 0.1, 0.5  # the shares of the learning rate and of sigma that they fall to, evenly


class EvolutionLearner(Learner):
    unit = "generations"

    def __init__(self, task: Task) -> None:
        settings = self._settings = task.settings(Settings)
        self._threads = Sweep(settings.jobs).crew.size
        if not task.names_a_scenario and any(source.load is not None for source in task.sources):
            raise InputError("Generated networks bring their own loads. Leave the load out, or name a scenario.")
        self._cases, self._horizon = task.cases(), task.horizon  # which checks the horizon too
        horizon = np.mean([case.scenario.horizon for case in self._cases])
        if not task.names_a_scenario:
            self._cases = []
        self._parent = _warm_start(settings)
        self._guided = self._parent.description["guided"] if self._parent else settings.guided is not False
        self._sigma = settings.sigma or (0.05 if self._parent else 0.1)
        self._learning_rate = settings.learning_rate or (0.01 if self._parent else 0.03)
        self.reward = settings.reward
        if settings.steps is not None:
            self.total = math.ceil(settings.steps / (settings.population * horizon))
        else:
            self.total = 100 if settings.generations is None else int(settings.generations)
        self._chosen = {
            "algorithm": "es",
            "reward": self.reward,
            "guided": self._guided,
            "generations": self.total,
            "population": int(settings.population),
            "sigma": float(self._sigma),
            "learning_rate": float(self._learning_rate),
            "seed": int(settings.seed),
            "validation_seeds": int(settings.validation_seeds),
        }
        self.identity = self._chosen | {
            "warm_start": self._parent and self._parent.fingerprint,
            "cases": [case.identity for case in self._cases] or {"generated": True, "horizon": task.horizon},
        }
        self._map: Callable[..., Iterator[Any]] = map
        self._arena = functools.cache(self._new_arena)

    @property
    def measure(self) -> str:
        return super().measure if len(self._trials) == 1 else f"{self.reward} on validation, geometric mean"

    @property
    def landmarks(self) -> Mapping[str, float]:
        return {"best heuristic": overall(self._best_heuristic, self._best_heuristic)}

    @contextlib.contextmanager
    def working(self, tensorboard: Path | None) -> Iterator[None]:
        with ThreadPoolExecutor(self._threads) as pool:
            self._map = pool.map if self._threads > 1 else map
            try:
                yield
            finally:
                pool.shutdown(cancel_futures=True)
                self._arena.cache_clear()

    def start(self, tell: Callable[[str], None]) -> None:
        self._search = Search.at(self._parent.vector if self._parent else untrained(self._generator(), self._guided))
        self._set_heuristics(np.array(list(self._map(Trial.heuristics, self._trials))))
        tell(f"The best heuristic scores {self.landmarks['best heuristic']:.4f} on validation.")

    def restore(self, state: Arrays, done: int) -> None:
        self._search = Search(*(state[name] for name in Search._fields))
        shapes = [array.shape for array in (*self._search, state["heuristics"])]
        if shapes != [(N_WEIGHTS,), (N_WEIGHTS,), (), (len(self._trials), 2)]:
            raise ValueError("the arrays have other shapes")
        self._set_heuristics(state["heuristics"])

    def learn(self, stage: int) -> None:
        n_networks = self._settings.population // (2 * PAIRS)
        # An arena serves one thread at a time, so a few scenarios get several each.
        n_arenas = (
            len(self._cases) * math.ceil(n_networks / len(self._cases)) if self._cases else networks.TRAINING_NETWORKS
        )
        between = min(math.ceil(self.total / _CHECKPOINTS), _MOST_BETWEEN_CHECKPOINTS)
        for _ in range(min(between, self.total - self.done)):
            generator = self._generator(self.done)
            chosen = generator.choice(n_arenas, n_networks, replace=False).tolist()
            gradient = np.sum(list(self._map(self._slope, chosen, generator.spawn(n_networks))), axis=0)
            size = self._learning_rate * (1 - (1 - _LAST_STEP) * self.done / self.total)
            self.done += 1
            self._search = self._search.stepped(gradient, size, self.done)

    def weights(self) -> Arrays:
        return arrays_of(self._search.vector.copy())

    def validate(self, weights: Arrays) -> float:
        records = records_of(vector_of(weights)[None], self.reward, self._guided)
        return overall(list(self._map(lambda trial: trial.score(records), self._trials)), self._best_heuristic)

    def state(self) -> Arrays:
        return {**self._search._asdict(), "heuristics": self._heuristics}

    def save(self, folder: Path, weights: Arrays, record: Mapping[str, Any]) -> None:
        earlier = self._parent.description if self._parent else {}
        lineage = (
            {"earlier_commands": [*earlier.get("earlier_commands", []), earlier.get("command")]} if earlier else {}
        )
        trained_on = [case.summary for case in self._cases] or "generated networks"
        save_generalist(folder, weights, {**self._chosen, "trained_on": trained_on, **lineage, **record})

    def _generator(self, *generation: int) -> np.random.Generator:
        """Each generation has its own, so a resumed run goes on as if it had never stopped."""
        return np.random.default_rng([FIRST_TRAINING_SEED + int(self._settings.seed), len(generation), *generation])

    def _slope(self, index: int, generator: np.random.Generator) -> Floats:
        """One network's part of the gradient."""
        arena = self._arena(index)
        sigma = self._sigma * (1 - (1 - _LAST_SIGMA) * self.done / self.total)
        directions = generator.standard_normal((PAIRS, N_WEIGHTS))
        vectors = self._search.vector + sigma * np.vstack([directions, -directions])
        starts = [arena.draw(generator) for _ in range(PAIRS)]
        rewards = arena.play_weights(records_of(vectors, self.reward, self._guided), 2 * starts)
        slope: Floats = (advantages(rewards[:PAIRS], rewards[PAIRS:])[:, None] * directions).sum(axis=0)
        return slope

    def _new_arena(self, index: int) -> Arena:
        if self._cases:
            return Arena(self._cases[index % len(self._cases)], self.reward, 2 * PAIRS)
        return Arena(Case.of(networks.training_network(index), None, self._horizon), self.reward, 2 * PAIRS)

    @functools.cached_property
    def _trials(self) -> list[Trial]:
        scenarios = [scenario for case in self._cases for scenario in case.validation_scenarios()]
        scenarios = scenarios or [networks.validation_network(i) for i in range(networks.VALIDATION_NETWORKS)]
        return [Trial(scenario, self.reward, self._settings.validation_seeds) for scenario in scenarios]

    def _set_heuristics(self, scores: Floats) -> None:
        self._heuristics, self._best_heuristic = scores, scores[:, 1]
        self.psaccf = overall(scores[:, 0], self._best_heuristic)


def _warm_start(settings: Settings) -> Stored | None:
    start = settings.warm_start
    if start is None:
        return None
    if start not in ("generalist", "shipped") and not Path(start).is_dir():
        raise InputError(
            f"es starts from 'generalist', the shipped weights, or from a run's folder, not from {start!r}."
        )
    parent = read_generalist(shipped_folder(settings.reward) if start in ("generalist", "shipped") else Path(start))
    if settings.guided not in (None, parent.description["guided"]):
        raise InputError(f"A warm start keeps the setting guided of {start}. Leave it out, or train from nothing.")
    return parent
