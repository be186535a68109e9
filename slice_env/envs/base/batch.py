"""What every env is built on: a simulator, how its episodes start, their reward and their viewers."""

import copy
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from numpy.typing import NDArray

from slice_env.common import limits
from slice_env.common.arrays import Floats, Mask
from slice_env.common.errors import InputError, check_choice, check_count
from slice_env.core.forking import redraw
from slice_env.core.simulator import Simulator
from slice_env.core.threads import MOST_THREADS
from slice_env.envs.base.rewards import Reward
from slice_env.envs.base.starts import LoadLike, Networks, NetworksLike, Start
from slice_env.scenario.model import Scenario

if TYPE_CHECKING:
    from slice_env.envs.rendering.viewer import Viewer

RENDER_MODES = ["ansi", "human", "rgb_array"]
RENDER_FPS = 10
OPTIONS = ("scenario", "load")  # of `reset`, in the order in which they apply

Spaces = tuple[spaces.Space[Any], spaces.Space[Any]]
T = TypeVar("T")


class Batch(ABC):
    """`size` episodes, or with a size of None, one episode whose arrays have no batch axis."""

    any_shape = False  # whether its networks may have different numbers of slices and resources

    def __init__(self, size: int | None, settings: Mapping[str, Any]) -> None:
        """`settings` are all the arguments of the single env, and perhaps `threads`."""
        self.settings, self.single, size = dict(settings), size is None, 1 if size is None else size
        networks = self._networks(settings["scenario"], settings["load"], settings["horizon"])
        preemption, threads = settings["preemption"], settings.get("threads", 1)
        check_count("num_envs", size, 1, limits.ENVS)
        check_count("threads", threads, 1, MOST_THREADS)
        if not isinstance(preemption, bool | np.bool_):
            raise InputError(f"preemption must be True or False, not {preemption!r}.")
        if settings["render_mode"] is not None:
            check_choice("render_mode", settings["render_mode"], RENDER_MODES)
        self.row_networks = [networks] * size  # where each row's next episodes come from
        self.starts = [networks.examples[0]] * size  # of each row's present episode
        first = self.starts[0].scenario
        self.reward = Reward(settings["reward"], first, bool(preemption), size)
        self.observation_space, self.action_space = self.spaces_of(first)
        for starts in networks.examples[1:]:
            self._check_spaces(starts.scenario)
        show = settings["observation"] == "requests"
        # Infos have one shape from the first episode on, as far as the networks are known beforehand.
        known = [starts.scenario for starts in networks.examples]
        self.requests_differ = any(each.requests_differ for each in known)  # on any network so far
        window = max(each.window * (show or self.chooses(each) or each.requests_differ) for each in known)
        kind = {"choosing": self.chooses(first), "show": show, "moves": not networks.only_one}
        self.simulator = Simulator(first, size, bool(preemption), threads, least_window=window, **kind)
        self.horizons, self.network_ids = np.full(size, first.horizon), np.full(size, first.network_id)
        self._generators: dict[int, np.random.Generator] = {}
        self.viewers = [self._viewer(b) for b in range(size if settings["render_mode"] else 0)]

    @abstractmethod
    def spaces_of(self, scenario: Scenario) -> Spaces:
        """The observation space and the action space."""

    @abstractmethod
    def chooses(self, scenario: Scenario) -> bool:
        """Whether the simulator is given choices, rather than counts."""

    @abstractmethod
    def link(self) -> None:
        """Take views of the simulator's arrays, which it replaces when it moves to a larger network."""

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
    def scenario(self) -> Scenario:
        """Of the first row's present episode."""
        return self.starts[0].scenario

    @property
    def started(self) -> bool:
        return bool(self._generators)

    def setting(self, name: str, b: int = 0, playing: Scenario | None = None) -> Any:
        """As row b's next episode will have it. Where that draws its network, that of the one `playing` is given."""
        networks, playing = self.row_networks[b], playing or self.starts[b].scenario
        settings = self.settings | networks.settings
        present = {} if networks.only_one else {"scenario": playing, "horizon": settings["horizon"] or playing.horizon}
        return (settings | present)[name]

    def set_load(self, load: LoadLike, rows: Sequence[int]) -> None:
        """Give these rows another load, from their next episodes on."""
        changed = {networks: networks.at_load(load) for networks in {self.row_networks[b] for b in rows}}
        for b in rows:
            self.row_networks[b] = changed[self.row_networks[b]]

    def set_scenario(self, scenario: NetworksLike, horizon: int | None, rows: Sequence[int]) -> None:
        """Give these rows other networks, with their own loads, from their next episodes on."""
        networks = self._networks(scenario, None, horizon)
        for starts in networks.examples:
            self._check_spaces(starts.scenario)
        for b in rows:
            self.row_networks[b] = networks

    def reset(
        self, rows: Mask, seeds: Sequence[int | None] | None = None, generator: np.random.Generator | None = None
    ) -> None:
        """Start new episodes in `rows`. Each row has a generator of its own, as a single env has its `generator`."""
        chosen = {b: seeds[b] if seeds else None for b in np.flatnonzero(rows).tolist()}
        generators = self._generators | {
            b: generator or seeding.np_random(int(seed) if isinstance(seed, np.integer) else seed)[0]
            for b, seed in chosen.items()
            if generator or seed is not None or b not in self._generators
        }
        drawn = {b: self.row_networks[b].draw(generators[b]) for b in chosen}
        moving = [b for b in chosen if drawn[b].network is not self.starts[b].network]
        for b in moving:
            if drawn[b] not in self.row_networks[b].examples:
                self._check_spaces(drawn[b].scenario)
        self._generators = generators
        for b, starts in drawn.items():
            self.starts[b] = starts
        for b in moving:
            self.move(b, drawn[b].network)
        if moving:
            self.link()
        self.reward.begin(chosen)
        self.begin(rows, [drawn[b].draw(generators[b], seed) for b, seed in chosen.items()])

    def move(self, b: int, scenario: Scenario) -> None:
        """Put row b on another network."""
        self.simulator.move(b, scenario, self.chooses(scenario))
        self.reward.rescale(b, scenario)
        self.requests_differ = self.requests_differ or scenario.requests_differ
        self.horizons[b], self.network_ids[b] = scenario.horizon, scenario.network_id
        if self.viewers:
            self.viewers[b].close()
            self.viewers[b] = self._viewer(b)

    def begin(self, rows: Mask, starts: Sequence[Start]) -> None:
        self.simulator.reset(rows, *zip(*starts, strict=True))
        self.record(rows)

    def copy_of(self, env: T) -> T:
        """A deep copy of this batch's env that shares what never changes, and does not render."""
        shared = (*self.row_networks, *self.starts, self.settings, *self.simulator.constants)
        return copy.deepcopy(env, {id(each): each for each in shared} | {id(self.viewers): []})

    def redraw(self, seed: int | None) -> np.random.Generator:
        """Draw anew all that the episodes hide. Returns a generator for the later ones."""
        if not self.started:
            raise ResetNeeded("There is no episode to fork. Call reset first.")
        if seed is not None:
            check_count("seed", seed, 0, 2**128)
        scenarios = [starts.scenario for starts in self.starts]
        for scenario in scenarios:
            scenario.traffic.check_forks()
        # Spawned, or a fork with the episode's own seed would draw the true future.
        hidden, later, *rows = np.random.default_rng(seed).spawn(2 + len(scenarios))
        if redraw(self.simulator, scenarios, hidden):
            warnings.warn(
                "The work left to elastic requests that have been sped up cannot be redrawn exactly, so this fork is "
                "an approximation. docs/guides/planning.md gives its error. With announced = true it is exact.",
                stacklevel=3,
            )
        self._generators = dict(enumerate(rows))
        return later

    def record(self, rows: Mask | None = None) -> None:
        for b, viewer in enumerate(self.viewers):
            if rows is None or rows[b]:
                viewer.record(self.simulator.state)

    def close(self) -> None:
        for viewer in self.viewers:
            viewer.close()

    def _networks(self, scenario: NetworksLike, load: LoadLike, horizon: int | None) -> Networks:
        return Networks(scenario, load, horizon, self.settings["span"], self.any_shape)

    def _check_spaces(self, scenario: Scenario) -> None:
        ours, theirs = self.scenario, {"reward": self.reward.space_for(scenario) == self.reward.space}
        if not self.any_shape:
            observation_space, action_space = self.spaces_of(scenario)
            same_shape = scenario.demand.shape == ours.demand.shape
            theirs["action"] = action_space == self.action_space
            theirs["observation"] = same_shape and observation_space == self.observation_space
        if differing := [kind for kind, same in theirs.items() if not same]:
            raise InputError(
                f"The networks {ours.name!r} and {scenario.name!r} have different {differing[-1]} spaces, and an env "
                'has one. Networks with as many slices and resources share them with observation="features" and '
                'action="shares". SliceRequest-v0 with observation="features" takes networks of any shape.'
            )

    def _viewer(self, b: int) -> "Viewer":
        from slice_env.envs.rendering import viewer

        return viewer.Viewer(self.starts[b].scenario, self.settings["render_mode"], b)


def row_of(observations: Any, b: Any) -> Any:
    """One env's part of a batch of observations, or several envs'."""
    if isinstance(observations, dict):
        return {key: values[b] for key, values in observations.items()}
    return observations[b]
