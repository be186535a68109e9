"""The Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from slice_env.common.errors import InputError
from slice_env.envs.batch import RENDER_FPS, RENDER_MODES, Batch
from slice_env.envs.starts import LoadLike
from slice_env.rewards import RewardLike
from slice_env.scenario.files import ScenarioLike

_INT64 = np.dtype(np.int64)


class SliceAdmissionEnv(gymnasium.Env[Any, Any]):
    """Each slot, choose how many requests to admit from the head of each slice's queue.

    Args:
        scenario: A preset's name, a TOML path or a `Scenario`.
        load: Overrides the base load. With (low, high), each episode draws its own.
        horizon: Overrides the episode's length in slots. It truncates; nothing terminates.
        observation: "basic", "full" or "features".
        action: "counts" or "shares".
        reward: "paper", "profit", "fair_profit", "vector", or a function of the slot's `Scores`.
        preemption: Whether a request that does not fit evicts ongoing requests of lower slices.
        on_infeasible: "clip" admits as many as possible, from the highest slice down; "raise" refuses.
        span: Which part of a request log episodes come from, "train" or "evaluation".
        render_mode: None, "ansi", "rgb_array" or "human".
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        *,
        load: LoadLike = None,
        horizon: int | None = None,
        observation: str = "basic",
        action: str = "counts",
        reward: RewardLike = "paper",
        preemption: bool = False,
        on_infeasible: str = "clip",
        span: str = "train",
        render_mode: str | None = None,
    ) -> None:
        self.batch = Batch(
            None,
            scenario=scenario,
            load=load,
            horizon=horizon,
            observation=observation,
            action=action,
            reward=reward,
            preemption=preemption,
            on_infeasible=on_infeasible,
            span=span,
            render_mode=render_mode,
        )
        self.scenario = self.batch.scenario
        self.observation_space = self.batch.observation_space
        self.action_space = self.batch.action_space
        self.render_mode = render_mode
        if self.batch.reward.space is not None:
            self.reward_space = self.batch.reward.space
            self.reward_dim = self.reward_space.shape[0]
        self._slots_left = 0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if options:
            raise InputError(f"reset takes no options, but got {list(options)}. Pass settings to make instead.")
        seed = int(seed) if isinstance(seed, np.integer) else seed
        super().reset(seed=seed)
        self.batch.begin(np.ones(1, bool), [self.batch.starts.draw(self.np_random, seed)])
        self._slots_left = self.scenario.horizon
        return self.batch.observe(), self.batch.readout.open_slot()

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        if not self._slots_left:
            raise ResetNeeded("No episode is in progress. Call reset first.")
        batch = self.batch
        readout, reward = batch.readout, batch.reward
        # The usual action is checked here, at a fifth of the cost of the general checks.
        if (
            type(action) is np.ndarray
            and action.dtype is _INT64
            and action.shape == batch.action_shape
            and batch.takes_counts_as_given
            and min(action.tolist()) >= 0
        ):
            readout.requested[...] = action
        else:
            batch.request(action)
        batch.simulator.step()
        self._slots_left -= 1
        if batch.screens:
            batch.record()
        info = readout.add_decided_slot(readout.open_slot())
        if reward.function is None:
            profit = info["profit"] / reward.profit_scale
            value = reward.formula(info["priority"], info["fairness"], readout.min_utilization.item(), profit)
        else:
            value = reward.apply_function(batch.scores(0))
        return batch.observe(), value, False, not self._slots_left, info

    def action_masks(self) -> NDArray[np.bool_]:
        """One block of flags for each slice: which counts are feasible if no other slice is admitted."""
        masks: NDArray[np.bool_] = self.batch.action_masks()[0]
        return masks

    def render(self) -> Any:
        if not self.batch.screens:
            gymnasium.logger.warn('Nothing to render. Make the env with a render_mode, such as "rgb_array".')
            return None
        return self.batch.screens[0].render()

    def close(self) -> None:
        self.batch.close()
