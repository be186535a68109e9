"""The networks of a run: to train on, and to validate on."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from agents.evolution import networks
from agents.evolution.arena import Arena
from agents.evolution.settings import PAIRS, Settings
from agents.evolution.validation import Trial, chances
from agents.runs.task import Case, Task
from slice_env.benchmarking.seeds import FIRST_TRAINING_SEED
from slice_env.common.arrays import Floats, Records
from slice_env.common.errors import InputError

Map = Callable[..., Iterator[Any]]  # `map`, or a thread pool's
_AUDIT_SEEDS = 2


class Pool:
    """The task's scenarios, or generated networks if it names none. Each is built when it is first played."""

    def __init__(self, task: Task, settings: Settings) -> None:
        if not task.names_a_scenario and any(source.load is not None for source in task.sources):
            raise InputError("Generated networks bring their own loads. Leave the load out, or name a scenario.")
        if task.names_a_scenario and settings.kinds is not None:
            raise InputError("kinds chooses generated networks. Leave it out, or name no scenario.")
        self._settings, self._horizon = settings, task.horizon
        self._kinds = networks.kinds_in(networks.USUAL_KINDS if settings.kinds is None else settings.kinds)
        cases = task.cases()  # of the default scenario too, which checks the horizon
        self.mean_horizon = float(np.mean([case.scenario.horizon for case in cases]))
        self._cases = cases if task.names_a_scenario else []
        self.per_generation = settings.population // (2 * PAIRS)
        # An arena serves one thread at a time, so a few scenarios get several each.
        self.size = len(cases) * math.ceil(self.per_generation / len(cases)) if self._cases else networks.N_TRAINING
        if settings.focus and self.size < 2 * self.per_generation:
            raise InputError(
                f"focus chooses among many networks: at least {2 * self.per_generation} for this population. "
                "Leave it out, or give more scenarios."
            )
        self._arenas: dict[int, Arena] = {}
        self._audits: list[Trial] = []
        self._best = np.zeros(0)  # the best heuristic's score in each audit
        self.identity = [case.identity for case in self._cases] or {"kinds": self._kinds, "horizon": task.horizon}
        self.summary = [case.summary for case in self._cases] or "generated networks"

    def arena(self, index: int) -> Arena:
        if index not in self._arenas:
            self._arenas[index] = Arena(self._case(index), self._settings.reward, 2 * PAIRS)
        return self._arenas[index]

    @functools.cached_property
    def trials(self) -> list[Trial]:
        scenarios = [scenario for case in self._cases for scenario in case.validation_scenarios()]
        scenarios = scenarios or [networks.validation_network(i, self._kinds) for i in range(networks.N_VALIDATION)]
        return [Trial(scenario, self._settings.reward, self._settings.validation_seeds) for scenario in scenarios]

    def chances(self, weights: Records, each: Map) -> Floats | None:
        """With focus, each arena's chance to be played, from how these weights fare there on training seeds."""
        if not self._settings.focus:
            return None
        if not self._audits:
            scenarios = (self._case(index).scenario for index in range(self.size))
            self._audits = [Trial(s, self._settings.reward, _AUDIT_SEEDS, FIRST_TRAINING_SEED) for s in scenarios]
            self._best = np.array([best for _, best in each(Trial.heuristics, self._audits)])
        return chances(list(each(lambda audit: audit.score(weights), self._audits)), self._best, self._settings.reward)

    def _case(self, index: int) -> Case:
        if self._cases:
            return self._cases[index % len(self._cases)]
        return Case.of(networks.training_network(index, self._kinds), None, self._horizon)
