"""What is drawn once for each episode: its network, its key, its load and its window of the log."""

import copy
import functools
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from slice_env.common.errors import InputError, check_choice
from slice_env.scenario.files import ScenarioLike, load_scenario
from slice_env.scenario.generate import SLICE_COUNTS, generate_scenario
from slice_env.scenario.model import Scenario

LoadLike = float | Sequence[float] | None
NetworksLike = ScenarioLike | Sequence[ScenarioLike] | Callable[[np.random.Generator], ScenarioLike]
SPANS = ("train", "evaluation")
# Generated networks have a block of seeds of their own, past those of suites, tuning, validation and training.
_GENERATED_SEEDS = (4 * 2**40, 5 * 2**40)
_USUAL_SLICES, _USUAL_RESOURCES, _USUAL_WINDOW = 4, 2, 64
_EXAMPLES = 3


class Start(NamedTuple):
    key: int
    load: float
    log_start: int


class Starts:
    """Draws episodes of a scenario. A `load` of (low, high) gives each its own, uniformly."""

    def __init__(self, scenario: ScenarioLike, load: LoadLike, horizon: int | None, span: str) -> None:
        check_choice("span", span, SPANS)
        loads: list[Any] = list(load) if isinstance(load, tuple | list) else [load, load]
        if len(loads) != 2:
            raise InputError(f"load must be a number or a (low, high) pair, not {load!r}.")
        self.scenario = load_scenario(scenario, load=loads[1], horizon=horizon)
        self.lowest_load = load_scenario(self.scenario, load=loads[0]).load
        if self.lowest_load > self.scenario.load:
            raise InputError(f"load={load!r} runs backwards. Give it as (low, high).")
        self._windows = self.scenario.traffic.windows(span)
        self._span, self._in_turn = span, span == "evaluation"
        self.network = self.scenario  # the same object at any load, which the simulator takes for each episode

    @property
    def settings(self) -> dict[str, Any]:
        """The env's arguments that give these starts."""
        scenario = self.scenario
        load = scenario.load if self.lowest_load == scenario.load else (self.lowest_load, scenario.load)
        return {"scenario": scenario, "load": load, "horizon": scenario.horizon}

    def at_load(self, load: LoadLike) -> "Starts":
        if load is None:
            return self
        starts = Starts(self.scenario, load, None, self._span)
        starts.network = self.network
        return starts

    def draw(self, generator: np.random.Generator, seed: int | None) -> Start:
        key = int(generator.integers(2**63))
        load_draw, window_draw = generator.random(2).tolist()
        # Consecutive seeds cover every evaluation window before any is used twice.
        window = seed if self._in_turn and seed is not None else int(window_draw * len(self._windows))
        load = self.lowest_load + load_draw * (self.scenario.load - self.lowest_load)
        return Start(key, load, self._windows[window % len(self._windows)])


def is_generated(scenario: object) -> bool:
    return isinstance(scenario, str) and scenario.partition(":")[0] == "generated"


def kind_of(generated: str) -> str:
    return generated.partition(":")[2] or "standard"


def is_one_network(scenario: object) -> bool:
    return isinstance(scenario, str | os.PathLike | Scenario | Mapping) and not is_generated(scenario)


class Networks:
    """An env's `scenario` argument: one network, or a list, a function or "generated" for a new one each episode.

    Unless the env takes networks of `any_shape`, generated ones all have the same.
    """

    def __init__(self, scenario: Any, load: LoadLike, horizon: int | None, span: str, any_shape: bool) -> None:
        self._given, self._load, self._horizon, self._span = scenario, load, horizon, span
        self._function = scenario if callable(scenario) else None
        if is_generated(scenario):
            self._function = functools.partial(_generate, kind_of(scenario), any_shape)
        self.only_one = self._function is None and not isinstance(scenario, list | tuple)
        if self._function:  # a user's may count its calls, so it gets only one to check it by
            generator = np.random.default_rng(0)
            self.examples = [self.draw(generator) for _ in range(1 if callable(scenario) else _EXAMPLES)]
        else:
            self.examples = [Starts(each, load, horizon, span) for each in ([scenario] if self.only_one else scenario)]
        if not self.examples:
            raise InputError("The list of scenarios is empty. Give at least one.")
        shapes = {starts.scenario.demand.shape for starts in self.examples}
        self.shape = shapes.pop() if len(shapes) == 1 and not (self._function and any_shape) else None

    @property
    def settings(self) -> dict[str, Any]:
        """The env's arguments that give these networks."""
        if self.only_one:
            return self.examples[0].settings
        return {"scenario": self._given, "load": self._load, "horizon": self._horizon}

    def at_load(self, load: LoadLike) -> "Networks":
        if load is None:
            return self
        networks = copy.copy(self)
        networks._load, networks.examples = load, [starts.at_load(load) for starts in self.examples]
        return networks

    def draw(self, generator: np.random.Generator) -> Starts:
        if self._function is None:
            return self.examples[0 if self.only_one else generator.integers(len(self.examples))]
        scenario = self._function(generator)
        if not is_one_network(scenario):
            raise InputError(f"The scenario function returned {scenario!r}. It must return a Scenario, or name one.")
        return Starts(scenario, self._load, self._horizon, self._span)


def _generate(kind: str, any_shape: bool, generator: np.random.Generator) -> Scenario:
    return generated_network(int(generator.integers(*_GENERATED_SEEDS)), kind, any_shape)


def generated_network(seed: int, kind: str, any_shape: bool) -> Scenario:
    """Unless they may have `any_shape`, all those of a kind share their spaces."""
    if any_shape:
        return generate_scenario(seed, kind=kind)
    n_slices = next((SLICE_COUNTS[name][0] for name in kind.split("+") if name in SLICE_COUNTS), _USUAL_SLICES)
    scenario = generate_scenario(seed, n_slices, _USUAL_RESOURCES, kind=kind)
    return scenario.replace(window=_USUAL_WINDOW) if scenario.requests_differ else scenario
