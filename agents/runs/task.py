"""What a run is asked to do."""

import dataclasses
import difflib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from baselines.suites.catalogue import scenario_files
from slice_env.benchmarking.running import store
from slice_env.benchmarking.running.sweep import Sweep, finished_episodes, plan_jobs
from slice_env.benchmarking.seeds import FIRST_TRAINING_SEED, FIRST_VALIDATION_SEED, seed_range
from slice_env.common.errors import InputError
from slice_env.envs.base.starts import LoadLike, Starts, generated_network, is_generated, kind_of
from slice_env.rewards import RewardLike
from slice_env.scenario.files import PRESETS, ScenarioLike, load_scenario
from slice_env.scenario.from_function import RequestFunction
from slice_env.scenario.model import Scenario

_Settings = TypeVar("_Settings")
_VALIDATION_NETWORKS, _TRAINING_NETWORKS = 24, 2**40


class Case(NamedTuple):
    """A scenario to train on, and the range that each episode's load is drawn from."""

    scenario: Scenario
    low: float
    high: float

    @classmethod
    def of(cls, scenario: ScenarioLike, load: LoadLike, horizon: int | None) -> "Case":
        starts = Starts(scenario, load, horizon, "train")
        starts.scenario.traffic.check_held_out()
        return cls(starts.scenario, starts.lowest_load, starts.scenario.load)

    @property
    def identity(self) -> dict[str, Any]:
        """What run.json holds of it."""
        return store.scenario_settings(self.scenario) | {"loads": [self.low, self.high]}

    @property
    def summary(self) -> dict[str, Any]:
        """What agent.json holds of it."""
        return {"scenario": self.scenario.name, "loads": [self.low, self.high]}

    def draw(self, generator: np.random.Generator) -> Scenario:
        """The scenario at one episode's load."""
        if self.low == self.high:
            return self.scenario
        return self.scenario.replace(load=generator.uniform(self.low, self.high))

    def validation_scenarios(self) -> Sequence[Scenario]:
        return [self.scenario.replace(load=float(load)) for load in np.unique(np.linspace(self.low, self.high, 3))]

    def validation_reward(self, entrant: Any, reward: RewardLike, n_seeds: int) -> float:
        """An agent's mean reward a slot on the validation seeds."""
        jobs = []
        for scenario in self.validation_scenarios():
            jobs += plan_jobs({"validation": entrant}, scenario, reward, validation_seeds(n_seeds), "train")
        totals = [finished_episodes(played).reward[:, -1] for played in Sweep().run(jobs).values()]
        return float(np.mean(totals)) / self.scenario.horizon


class Generated(NamedTuple):
    """Networks of these kinds, a new one for each episode. Training and validation have separate blocks of seeds."""

    kinds: Sequence[str]
    horizon: int | None
    any_shape: bool

    @property
    def identity(self) -> dict[str, Any]:
        return {"kinds": list(self.kinds), "horizon": self.horizon}

    def draw(self, generator: np.random.Generator) -> Scenario:
        return self._network(FIRST_TRAINING_SEED, int(generator.integers(_TRAINING_NETWORKS)))

    def validation_cases(self) -> list[Case]:
        count = max(_VALIDATION_NETWORKS, len(self.kinds))
        return [Case.of(self._network(FIRST_VALIDATION_SEED, i), None, None) for i in range(count)]

    def _network(self, block: int, index: int) -> Scenario:
        scenario = generated_network(block + index, self.kinds[index % len(self.kinds)], self.any_shape)
        return load_scenario(scenario, horizon=self.horizon)


def validation_seeds(count: int) -> range:
    return seed_range(count, block=FIRST_VALIDATION_SEED)


class Source(NamedTuple):
    """A scenario, a folder of scenario files, "generated" or "generated:KIND", or None where the user named none."""

    scenario: ScenarioLike | None
    load: LoadLike


class Task(NamedTuple):
    """The user's words. `options` holds only those that were given, so each algorithm has its own defaults."""

    algorithm: str
    sources: Sequence[Source]
    horizon: int | None
    options: Mapping[str, Any]
    env: str | None = None
    requests: RequestFunction | None = None  # for every scenario

    @property
    def names_a_scenario(self) -> bool:
        return any(source.scenario is not None and not is_generated(source.scenario) for source in self.sources)

    def generated(self, any_shape: bool = True) -> Generated | None:
        """The networks to generate, if the task asks for them."""
        kinds = [kind_of(str(source.scenario)) for source in self.sources if is_generated(source.scenario)]
        if kinds and self.names_a_scenario:
            raise InputError(
                "A run takes either generated networks or scenarios of your own. To mix them, write some with "
                "`slice-env scenario generate`, and give their folder."
            )
        if not kinds:
            return None
        self.refuse_loads()
        return Generated(kinds, self.horizon, any_shape)

    def refuse_loads(self) -> None:
        if any(source.load is not None for source in self.sources):
            raise InputError("Generated networks bring their own loads. Leave the load out, or name a scenario.")
        if self.requests:
            raise InputError("Generated networks bring their own requests. Leave --requests out, or name a scenario.")

    def cases(self, default: ScenarioLike = "paper", any_shape: bool = True) -> list[Case]:
        """The scenarios to train and validate on. Of generated networks, only those to validate on."""
        if generated := self.generated(any_shape):
            return generated.validation_cases()
        return [
            Case.of(load_scenario(scenario, requests=self.requests), source.load, self.horizon)
            for source in self.sources
            for scenario in _scenarios_in(default if source.scenario is None else source.scenario)
        ]

    def settings(self, kind: type[_Settings]) -> _Settings:
        """The options as the dataclass `kind`, which has a field `algorithm`. One that it lacks is refused."""
        known = [field.name for field in dataclasses.fields(kind) if field.name != "algorithm"]  # type: ignore[arg-type]
        for name in self.options:
            if name not in known:
                close = difflib.get_close_matches(name, known, n=1, cutoff=0.75)
                hint = f"Did you mean {close[0]!r}?" if close else f"Leave it out, or choose from: {', '.join(known)}."
                where = f" on the {self.env} env" if self.env else ""
                raise InputError(f"The algorithm {self.algorithm}{where} has no setting {name!r}. {hint}")
        return kind(**{"algorithm": self.algorithm, **self.options})


def _scenarios_in(source: ScenarioLike) -> Sequence[ScenarioLike]:
    if not isinstance(source, str | os.PathLike) or source in PRESETS or not Path(source).is_dir():
        return [source]
    files = scenario_files(Path(source))
    if not files:
        raise InputError(f"The folder {source} holds no .toml file. Put the scenarios to train on in it.")
    return files
