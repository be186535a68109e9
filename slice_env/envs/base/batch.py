"""What every env is built on: a simulator, how its episodes start, their reward and their viewers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding
from numpy.typing import NDArray

from slice_env.common import limits
from slice_env.common.arrays import Floats, Mask
from slice_env.common.errors import InputError, check_choice, check_count
from slice_env.core.simulator import Simulator
from slice_env.core.threads import MOST_THREADS
from slice_env.core.view import Network
from slice_env.envs.base.rewards import Reward
from slice_env.envs.base.starts import LoadLike, Start, Starts
from slice_env.rewards import Scores

if TYPE_CHECKING:
    from slice_env.envs.rendering.viewer import Viewer

RENDER_MODES = ["ansi", "human", "rgb_array"]
RENDER_FPS = 10


class Batch(ABC):
    """`size` episodes, or with a size of None, one episode whose arrays have no batch axis."""

    observation_space: spaces.Space[Any]
    action_space: spaces.Space[Any]

    def __init__(self, size: int | None, settings: Mapping[str, Any]) -> None:
        """`settings` are all the arguments of the single env, and perhaps `threads`."""
        starts = Starts(settings["scenario"], settings["load"], settings["horizon"], settings["span"])
        preemption, render_mode, threads = settings["preemption"], settings["render_mode"], settings.get("threads", 1)
        check_count("num_envs", 1 if size is None else size, 1, limits.ENVS)
        check_count("threads", threads, 1, MOST_THREADS)
        if not isinstance(preemption, bool | np.bool_):
            raise InputError(f"preemption must be True or False, not {preemption!r}.")
        self.starts = starts
        self.scenario = starts.scenario
        choosing, show = self.takes_choices(settings), settings["observation"] == "requests"
        self.simulator = Simulator(self.scenario, size or 1, bool(preemption), threads, choosing=choosing, show=show)
        self.reward = Reward(settings["reward"], self.scenario, bool(preemption))
        self.network = Network.of(self.scenario)
        self.row_starts = [starts] * self.simulator.size  # they differ from `starts` only in their load
        self._generators: dict[int, np.random.Generator] = {}
        self.viewers: list[Viewer] = []
        if render_mode is not None:
            check_choice("render_mode", render_mode, RENDER_MODES)
            from slice_env.envs.rendering import viewer

            self.viewers = [viewer.Viewer(self.scenario, render_mode, b) for b in range(size or 1)]

    @abstractmethod
    def takes_choices(self, settings: Mapping[str, Any]) -> bool:
        """Whether the simulator is given choices, rather than counts."""

    @abstractmethod
    def step(self, action: Any, ignored: Mask | None = None) -> Floats:
        """Step every episode but the `ignored`, and return the rewards."""

    @abstractmethod
    def finished(self, most_steps: int | None) -> Mask: ...

    @abstractmethod
    def observe(self) -> Any: ...

    @abstractmethod
    def info(self) -> dict[str, Any]:
        """With the same keys, shapes and types after a reset as after a step."""

    @abstractmethod
    def action_masks(self) -> NDArray[np.bool_]: ...

    @property
    def started(self) -> bool:
        return bool(self._generators)

    def set_load(self, load: LoadLike, rows: Sequence[int]) -> None:
        """Give these rows another load, from their next episodes on."""
        starts = self.starts.at_load(load if rows else None)
        for b in rows:
            self.row_starts[b] = starts

    def reset(self, rows: Mask, seeds: Sequence[int | None] | None = None) -> None:
        """Start new episodes in `rows`. Each row has a generator of its own, as a single env does."""
        chosen = {b: seeds[b] if seeds else None for b in np.flatnonzero(rows).tolist()}
        self._generators |= {
            b: seeding.np_random(int(seed) if isinstance(seed, np.integer) else seed)[0]
            for b, seed in chosen.items()
            if seed is not None or b not in self._generators
        }
        self.begin(rows, [self.row_starts[b].draw(self._generators[b], seed) for b, seed in chosen.items()])

    def begin(self, rows: Mask, starts: Sequence[Start]) -> None:
        self.simulator.reset(rows, *zip(*starts, strict=True))
        self.record(rows)

    def scores(self, b: int) -> Scores:
        state = self.simulator.state
        episode = state.episodes[b]
        return Scores(
            priority=float(episode["priority"]),
            fairness=float(episode["fairness"]),
            utilization=state.resources["utilization"][b].copy(),
            profit=float(episode["profit"]),
            csar=state.outcomes["csar"][b].copy(),
        )

    def record(self, rows: Mask | None = None) -> None:
        for b, viewer in enumerate(self.viewers):
            if rows is None or rows[b]:
                viewer.record(self.simulator.state)

    def close(self) -> None:
        for viewer in self.viewers:
            viewer.close()


def row_of(observations: Any, b: Any) -> Any:
    """One env's part of a batch of observations, or several envs'."""
    if isinstance(observations, dict):
        return {key: values[b] for key, values in observations.items()}
    return observations[b]
