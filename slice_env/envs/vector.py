"""The native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from slice_env.common import limits
from slice_env.common.arrays import Mask
from slice_env.common.errors import InputError, check_choice, check_count
from slice_env.envs.batch import RENDER_FPS, RENDER_MODES, Batch
from slice_env.scenario.files import ScenarioLike


class SliceAdmissionVectorEnv(VectorEnv[Any, Any, Any]):
    """Many episodes in one compiled call, step for step equal to a SyncVectorEnv of single envs.

    Args:
        num_envs: How many episodes run side by side.
        autoreset_mode: A Gymnasium `AutoresetMode`, or its value.
        threads: How many threads share each step. The results do not depend on it.
        max_episode_steps: Truncates earlier than the horizon, as Gymnasium's TimeLimit would.
        settings: Any other argument of `SliceAdmissionEnv`.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            check_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        settings.pop("disable_env_checker", None)  # make_vec passes it on, though it is meant for make
        self.batch = Batch(num_envs, scenario=scenario, threads=threads, **settings)
        self.num_envs = num_envs
        self.scenario = self.batch.scenario
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode = settings.get("render_mode")
        self.single_observation_space = self.batch.observation_space
        self.single_action_space = self.batch.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        if self.batch.reward.space is not None:
            self.reward_space = self.batch.reward.space
            self.reward_dim = self.reward_space.shape[0]
        self._last_slot = self.scenario.horizon
        if max_episode_steps not in (None, -1):
            check_count("max_episode_steps", max_episode_steps, 1, limits.HORIZON)
            self._last_slot = min(self._last_slot, max_episode_steps or 0)
        self._everyone = np.ones(num_envs, bool)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset every env, or those in `options["reset_mask"]`. An int seeds env i with `seed + i`."""
        rows = self._rows_to_reset(options or {})
        if seed is None or isinstance(seed, int | np.integer):
            seeds = [None if seed is None else int(seed) + b for b in range(self.num_envs)]
        else:
            seeds = list(seed)
        if len(seeds) != self.num_envs:
            raise InputError(f"Got {len(seeds)} seeds for {self.num_envs} envs. Give one each, or one int.")
        self.batch.reset(rows, seeds)
        return self.batch.observe(), _masked(self.batch.readout.open_slot(), rows)

    def step(self, actions: Any) -> tuple[Any, Any, Mask, Mask, dict[str, Any]]:
        if not self.batch.started:
            raise ResetNeeded("No episodes are in progress. Call reset first.")
        batch, stepped = self.batch, self._everyone
        finished = batch.readout.slots >= self._last_slot
        if not finished.any():
            rewards = batch.step(actions)
        elif self.autoreset_mode == AutoresetMode.NEXT_STEP:
            stepped = ~finished
            batch.request(actions, ignored=finished)
            batch.simulator.step_only(stepped)
            batch.record(stepped)
            rewards = batch.rewards()
            rewards[finished] = 0
            batch.reset(finished)
        else:
            raise ResetNeeded(
                f"Envs {np.flatnonzero(finished).tolist()} have finished and autoreset is disabled. "
                'Call reset(options={"reset_mask": truncated}) first.'
            )
        truncated = batch.readout.slots >= self._last_slot
        decided = batch.readout.add_decided_slot({})
        info: dict[str, Any] = {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP and truncated.any():
            info = self._final(truncated, decided)
            batch.reset(truncated)
            stepped = ~truncated
        info |= _masked(batch.readout.open_slot(), self._everyone) | _masked(decided, stepped)
        return batch.observe(), rewards, np.zeros(self.num_envs, bool), truncated, info

    def action_masks(self) -> NDArray[np.bool_]:
        """One row for each env, laid out as `SliceAdmissionEnv.action_masks`."""
        return self.batch.action_masks()

    def render(self) -> tuple[Any, ...]:
        return tuple(screen.render() for screen in self.batch.screens) or (None,) * self.num_envs

    def close_extras(self, **kwargs: Any) -> None:
        self.batch.close()

    def _rows_to_reset(self, options: dict[str, Any]) -> Mask:
        for name in options:
            check_choice("option", name, ["reset_mask"])
        rows = options.get("reset_mask", self._everyone)
        if not (isinstance(rows, np.ndarray) and rows.dtype == bool and rows.shape == (self.num_envs,)):
            raise InputError(f"reset_mask must be a bool array of shape ({self.num_envs},), not {rows!r}.")
        if not rows.any():
            raise InputError("reset_mask selects no env. Set at least one entry to True.")
        if not rows.all() and not self.batch.started:
            raise ResetNeeded("Reset every env once before resetting only some.")
        return rows

    def _final(self, rows: Mask, decided: dict[str, Any]) -> dict[str, Any]:
        observations = self.batch.observe()
        final = np.full(self.num_envs, None, object)
        for b in np.flatnonzero(rows):
            final[b] = row_of(observations, b)
        return {
            "final_obs": final,
            "_final_obs": rows.copy(),
            "final_info": _masked(self.batch.readout.open_slot() | decided, rows),
            "_final_info": rows.copy(),
        }


def row_of(observations: Any, b: Any) -> Any:
    """One env's part of a batch of observations."""
    if isinstance(observations, dict):
        return {key: values[b] for key, values in observations.items()}
    return observations[b]


def _masked(info: dict[str, Any], rows: Mask) -> dict[str, Any]:
    """Gymnasium's layout: beside each key a mask of the envs that have it, and zeros for the others."""
    if not rows.all():
        if not rows.any():
            return {}
        info = {key: values.copy() for key, values in info.items()}
        for values in info.values():
            values[~rows] = 0
    return info | {"_" + key: rows.copy() for key in info}
