"""The networks of a run: the task's scenarios, or generated ones, whose seeds are in blocks of their own."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from agents.evolution.rollouts import Family, Rollouts
from agents.evolution.validation import FixedEpisodes, chances
from agents.evolution.widening import wider_network
from agents.runs.task import Case, Task
from agents.settings import PAIRS, EvolutionSettings
from slice_env.benchmarking.seeds import FIRST_TRAINING_SEED, FIRST_VALIDATION_SEED
from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError
from slice_env.scenario.generate import generate_scenario
from slice_env.scenario.model import Scenario

N_TRAINING, N_VALIDATION = 2000, 100
USUAL_KINDS = {  # for each version
    1: "standard:7,mixed:6,many:2,rare:2,large:2,pair:2,light,slow,loss,loss+tiny",
    2: "standard:5,mixed:5,many,rare,large,pair,light,loss+tiny,loglike:9,"
    "varied:6,varied+fees:3,varied+mixed:2,varied+loglike:4",
}
Map = Callable[..., Iterator[Any]]  # `map`, or a thread pool's
_AUDIT_SEEDS = 2


def kinds_in(text: str) -> list[str]:
    """The kinds to draw in turn: "standard:2,rare" gives standard, standard, rare."""
    kinds = []
    for part in str(text).replace(" ", "").split(","):
        kind, _, share = part.partition(":")
        generate_scenario(0, kind=kind)  # which refuses an unknown one
        if share and not (share.isdecimal() and 0 < int(share) <= 100):
            raise InputError(f"The share in {part!r} must be a whole number from 1 to 100, as in standard:2,rare.")
        kinds += [kind] * int(share or 1)
    if len(kinds) > 100:
        raise InputError(f"The shares in {text!r} add up to more than 100, so validation would miss some. Lower them.")
    return kinds


def validation_network(index: int, kinds: list[str], version: int) -> Scenario:
    seed, kind = FIRST_VALIDATION_SEED + index, kinds[index % len(kinds)]
    return generate_scenario(seed, kind=kind) if version == 1 else wider_network(seed, kind)


def training_network(index: int, kinds: list[str], version: int) -> Scenario:
    """A generated network, now and then with other episodes or traffic than any kind has, as a log would bring."""
    seed = FIRST_TRAINING_SEED + index
    if version > 1:
        return wider_network(seed, kinds[index % len(kinds)])
    scenario, draw = generate_scenario(seed, kind=kinds[index % len(kinds)]), np.random.default_rng(seed)
    changes: dict[str, Any] = {"horizon": int(draw.choice([250, 1000, 2500], p=[0.2, 0.75, 0.05]))}
    if draw.random() < 0.25:
        changes["slices"] = [slice_.model_copy(update={"balking": 0.0}) for slice_ in scenario.slices]
    if draw.random() < 0.08:
        calm, burst, level = draw.uniform(20, 200), draw.uniform(1, 15), draw.uniform(0, 0.5)
        levels = (level, min(1 + (1 - level) * calm / burst, 20))
        changes["arrivals"] = {"process": "markov", "levels": levels, "mean_slots": (calm, burst)}
    if draw.random() < 0.08:
        changes["load"] = draw.uniform(0.2, 2)
    return scenario.replace(**changes)


class TrainingSet:
    """The task's scenarios, or generated networks if it names none. Each is built when it is first played."""

    def __init__(self, task: Task, settings: EvolutionSettings, family: Family) -> None:
        if not task.names_a_scenario:
            task.refuse_loads()
        if task.names_a_scenario and settings.kinds is not None:
            raise InputError("kinds chooses generated networks. Leave it out, or name no scenario.")
        if (generated := task.generated()) and settings.kinds is not None:
            raise InputError("kinds and a generated scenario both choose the networks. Give only one of them.")
        self._settings, self._horizon, self._family = settings, task.horizon, family
        kinds = ",".join(generated.kinds) if generated else settings.kinds
        self._kinds = kinds_in(USUAL_KINDS[family.version] if kinds is None else kinds)
        cases = task.cases()  # of the default scenario too, which checks the horizon
        self.mean_horizon = float(np.mean([case.scenario.horizon for case in cases]))
        self._cases = cases if task.names_a_scenario else []
        self.per_generation = settings.population // (2 * PAIRS)
        # Rollouts serve one thread at a time, so a few scenarios get several each.
        self.size = len(cases) * math.ceil(self.per_generation / len(cases)) if self._cases else N_TRAINING
        if settings.focus and self.size < 2 * self.per_generation:
            raise InputError(
                f"focus chooses among many networks: at least {2 * self.per_generation} for this population. "
                "Leave it out, or give more scenarios."
            )
        self._rollouts: dict[int, Rollouts] = {}
        self._audits: list[FixedEpisodes] = []
        self._best = np.zeros(0)  # the best heuristic's score in each audit
        self.identity = [case.identity for case in self._cases] or {"kinds": self._kinds, "horizon": task.horizon}
        self.summary = [case.summary for case in self._cases] or "generated networks"

    def rollouts(self, index: int) -> Rollouts:
        if index not in self._rollouts:
            self._rollouts[index] = Rollouts(self._case(index), self._family, 2 * PAIRS)
        return self._rollouts[index]

    @functools.cached_property
    def validation(self) -> list[FixedEpisodes]:
        scenarios = [scenario for case in self._cases for scenario in case.validation_scenarios()]
        scenarios = scenarios or [validation_network(i, self._kinds, self._family.version) for i in range(N_VALIDATION)]
        return [FixedEpisodes(scenario, self._family, self._settings.validation_seeds) for scenario in scenarios]

    def chances(self, vector: Floats, each: Map) -> Floats | None:
        """With focus, each network's chance to be played, from how these weights fare there on training seeds."""
        if not self._settings.focus:
            return None
        if not self._audits:
            scenarios = (self._case(index).scenario for index in range(self.size))
            self._audits = [FixedEpisodes(s, self._family, _AUDIT_SEEDS, FIRST_TRAINING_SEED) for s in scenarios]
            self._best = np.array([best for _, best in each(FixedEpisodes.heuristics, self._audits)])
        return chances(list(each(lambda audit: audit.score(vector), self._audits)), self._best, self._settings.reward)

    def _case(self, index: int) -> Case:
        if self._cases:
            return self._cases[index % len(self._cases)]
        return Case.of(training_network(index, self._kinds, self._family.version), None, self._horizon)
