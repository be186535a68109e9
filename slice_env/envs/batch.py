"""Everything that the single env and the vector env share: a simulator with spaces and rewards."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.utils import seeding
from numpy.typing import NDArray

from slice_env.common import limits
from slice_env.common.arrays import Floats, Ints, Mask
from slice_env.common.errors import InputError, check_choice, check_count
from slice_env.common.limits import FIT_TOLERANCE
from slice_env.core.features import features_of
from slice_env.core.shares import counts_from_shares
from slice_env.core.simulator import Simulator
from slice_env.core.threads import MOST_THREADS
from slice_env.core.view import Network, Visible
from slice_env.envs import actions, observations
from slice_env.envs.readout import Readout
from slice_env.envs.rewards import Reward
from slice_env.envs.starts import LoadLike, Start, Starts
from slice_env.rewards import RewardLike, Scores
from slice_env.scenario.files import ScenarioLike

if TYPE_CHECKING:
    from slice_env.rendering.screen import Screen

RENDER_MODES = ["ansi", "human", "rgb_array"]
RENDER_FPS = 10


class Batch:
    """`size` episodes, or with a size of None, one episode whose arrays have no batch axis."""

    def __init__(
        self,
        size: int | None,
        *,
        scenario: ScenarioLike = "paper",
        load: LoadLike = None,
        horizon: int | None = None,
        observation: str = "basic",
        action: str = "counts",
        reward: RewardLike = "paper",
        preemption: bool = False,
        on_infeasible: str = "clip",
        span: str = "train",
        render_mode: str | None = None,
        threads: int = 1,
    ) -> None:
        check_count("num_envs", 1 if size is None else size, 1, limits.ENVS)
        check_count("threads", threads, 1, MOST_THREADS)
        check_choice("observation", observation, observations.OBSERVATIONS)
        check_choice("action", action, actions.ACTIONS)
        check_choice("on_infeasible", on_infeasible, ("clip", "raise"))
        if not isinstance(preemption, bool | np.bool_):
            raise InputError(f"preemption must be True or False, not {preemption!r}.")
        self.starts = Starts(scenario, load, horizon, span)
        self.scenario = self.starts.scenario
        self.simulator = Simulator(self.scenario, size or 1, bool(preemption), threads)
        self.readout = Readout(self.simulator, single=size is None)
        self.reward = Reward(reward, self.scenario, preemption)
        self.observation_space = observations.observation_space(observation, self.scenario)
        self.action_space = actions.action_space(action, self.scenario)
        self.action_shape = (self.scenario.n_slices,) if size is None else (size, self.scenario.n_slices)
        self.network = Network.of(self.scenario)
        self._max_admissions = self.scenario.max_admissions
        self._generators: dict[int, np.random.Generator] = {}
        self._observation = observation
        self._shares = action == "shares"
        self._strict = on_infeasible == "raise" and not self._shares
        self.takes_counts_as_given = not self._shares and not self._strict
        self.screens: list[Screen] = []
        if render_mode is not None:
            check_choice("render_mode", render_mode, RENDER_MODES)
            from slice_env.rendering import screen

            self.screens = [screen.Screen(self.scenario, render_mode, b) for b in range(size or 1)]

    @property
    def started(self) -> bool:
        return bool(self._generators)

    def reset(self, rows: Mask, seeds: Sequence[int | None] | None = None) -> None:
        """Start new episodes in `rows`. Each row has a generator of its own, as a single env does."""
        chosen = {b: seeds[b] if seeds else None for b in np.flatnonzero(rows).tolist()}
        self._generators |= {
            b: seeding.np_random(int(seed) if isinstance(seed, np.integer) else seed)[0]
            for b, seed in chosen.items()
            if seed is not None or b not in self._generators
        }
        self.begin(rows, [self.starts.draw(self._generators[b], seed) for b, seed in chosen.items()])

    def begin(self, rows: Mask, starts: Sequence[Start]) -> None:
        self.simulator.reset(rows, *zip(*starts, strict=True))
        self.record(rows)

    def request(self, action: Any, ignored: Mask | None = None) -> None:
        """Check an action and hand it to the simulator for its next step."""
        state = self.simulator.state
        array = actions.as_numbers(action, self.action_shape).reshape(state.requested.shape)
        if ignored is not None:
            array = np.where(ignored[:, None], 0, array)
        state.requested[:] = self._from_shares(actions.as_shares(array)) if self._shares else actions.as_counts(array)
        if self._strict:
            self._refuse_infeasible()

    def step(self, action: Any) -> Floats:
        """Step every episode, and return the rewards."""
        self.request(action)
        self.simulator.step()
        self.record()
        return self.rewards()

    def observe(self) -> Any:
        if self._observation == "basic":
            return self.readout.basic()
        if self._observation == "full":
            return self.readout.full()
        features = features_of(Visible(self.network, self.readout.full(), None))
        return features[0] if self.readout.single else features

    def rewards(self) -> Floats:
        episodes = self.simulator.state.episodes
        if self.reward.function is not None:
            return np.array([self.reward.apply_function(self.scores(b)) for b in range(len(episodes))])
        profit = episodes["profit"] / self.reward.profit_scale
        rewards: Floats = self.reward.formula(
            episodes["priority"], episodes["fairness"], episodes["min_utilization"], profit
        )
        return rewards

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

    def action_masks(self) -> NDArray[np.bool_]:
        """For each episode and slice in turn, which counts are feasible if no other slice is admitted."""
        if self._shares:
            raise InputError('Every shares action is feasible, so there are no masks. Use action="counts".')
        state, network = self.simulator.state, self.network
        room = (state.resources["available"] + FIT_TOLERANCE * network.capacity)[:, None]
        if self.simulator.model.preemption:
            held = state.slices["total_rate"][:, :, None] * network.demand
            room = room + held.cumsum(axis=1) - held
        return actions.masks(network.demand, state.slices["queue_length"], room, self._max_admissions)

    def record(self, rows: Mask | None = None) -> None:
        for b, screen in enumerate(self.screens):
            if rows is None or rows[b]:
                screen.record(self.simulator.state)

    def close(self) -> None:
        for screen in self.screens:
            screen.close()

    def _from_shares(self, shares: Floats) -> Ints:
        state = self.simulator.state
        available = state.resources["available"].copy()
        if self.simulator.model.preemption:
            # What eviction could free is open to a share too. The core clips the rest.
            available[:] = self.network.capacity
        return counts_from_shares(self.network, state.slices["queue_length"].copy(), available, shares)

    def _refuse_infeasible(self) -> None:
        requested, granted = self.simulator.state.requested, self.simulator.rehearse()
        for b, k in np.argwhere(granted < requested)[-1:]:
            queued = self.simulator.state.slices["queue_length"][b, k]
            cause = f"only {queued} are queued" if granted[b, k] == queued else f"only {granted[b, k]} fit"
            where = "" if self.readout.single else f" in env {b}"
            raise InputError(
                f"Infeasible action{where}: {requested[b, k]} of slice {self.scenario.slices[k].name!r} were "
                f'asked for, but {cause}. Ask for fewer, or use on_infeasible="clip".'
            )
