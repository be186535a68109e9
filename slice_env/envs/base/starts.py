"""What is drawn once for each episode: its key, its load and its window of the log."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from slice_env.common.errors import InputError, check_choice
from slice_env.scenario.files import ScenarioLike, load_scenario

LoadLike = float | Sequence[float] | None
SPANS = ("train", "evaluation")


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

    @property
    def settings(self) -> dict[str, Any]:
        """The env's arguments that give these starts."""
        scenario = self.scenario
        load = scenario.load if self.lowest_load == scenario.load else (self.lowest_load, scenario.load)
        return {"scenario": scenario, "load": load, "horizon": scenario.horizon}

    def at_load(self, load: LoadLike) -> "Starts":
        return self if load is None else Starts(self.scenario, load, None, self._span)

    def draw(self, generator: np.random.Generator, seed: int | None) -> Start:
        key = int(generator.integers(2**63))
        load_draw, window_draw = generator.random(2).tolist()
        # Consecutive seeds cover every evaluation window before any is used twice.
        window = seed if self._in_turn and seed is not None else int(window_draw * len(self._windows))
        load = self.lowest_load + load_draw * (self.scenario.load - self.lowest_load)
        return Start(key, load, self._windows[window % len(self._windows)])
