"""What both native vector envs share: seeds, autoresets and Gymnasium's layout of infos."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from slice_env.common.arrays import Mask
from slice_env.common.errors import InputError, check_choice
from slice_env.envs.base.batch import OPTIONS, RENDER_FPS, RENDER_MODES, row_of
from slice_env.envs.base.env import E, EnvOnBatch
from slice_env.envs.base.settings import Setting, check_arguments, fixed_error
from slice_env.scenario.model import Scenario


class BatchedEnv(EnvOnBatch[E], VectorEnv[Any, Any, Any]):
    """Of its settings only `scenario` and `load` can be assigned, and each env takes them up with its next episode."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    render_mode: Any = Setting()

    def __init__(
        self, batch: E, settings: dict[str, Any], autoreset_mode: AutoresetMode | str, most_steps: int | None
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            check_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.batch, self._settings, self.most_steps = batch, settings, most_steps
        self.num_envs = batch.simulator.size
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space = batch.observation_space
        self.single_action_space = batch.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        if batch.reward.space is not None:
            self.reward_space = batch.reward.space
            self.reward_dim = self.reward_space.shape[0]
        self._everyone = np.ones(self.num_envs, bool)
        self.start_taking_settings()

    def setting(self, name: str) -> Any:
        """As the first env's next episode will have it."""
        return self.batch.setting(name)

    @property
    def scenarios(self) -> list[Scenario]:
        """The network of each env's present episode."""
        return [starts.scenario for starts in self.batch.starts]

    def assign(self, name: str, value: Any) -> None:
        """Change the "scenario" or the "load" of every env, from its next episode on."""
        check_arguments([name], self._settings)
        if name in OPTIONS:
            self._take_options({name: value}, range(self.num_envs))
            self.assigned_since_reset |= {name}
        elif value != self.setting(name):
            raise fixed_error(name)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset every env, or those in `options["reset_mask"]`. An int seeds env i with `seed + i`.

        `options` may also set the "scenario" and the "load" of those envs, for this episode and the later ones.
        """
        options = options or {}
        rows = self._rows_to_reset(options)
        if seed is None or isinstance(seed, int | np.integer):
            seeds = [None if seed is None else int(seed) + b for b in range(self.num_envs)]
        else:
            seeds = list(seed)
        if len(seeds) != self.num_envs:
            raise InputError(f"Got {len(seeds)} seeds for {self.num_envs} envs. Give one each, or one int.")
        self.take_settings_from_wrappers(self._settings)
        self._take_options(options, np.flatnonzero(rows).tolist())
        self.batch.reset(rows, seeds)
        super().reset(seed=next((int(seed) for seed in seeds if seed is not None), None))
        return self.batch.observe(), _masked(self.batch.info(), rows)

    def step(self, actions: Any) -> tuple[Any, Any, Mask, Mask, dict[str, Any]]:
        batch = self.batch
        if not batch.started:
            raise ResetNeeded("No episodes are in progress. Call reset first.")
        finished = batch.finished(self.most_steps)
        if not finished.any():
            rewards = batch.step(actions)
        elif self.autoreset_mode == AutoresetMode.NEXT_STEP:
            rewards = batch.step(actions, ignored=finished)
            rewards[finished] = 0
            self._autoreset(finished)
        else:
            raise ResetNeeded(
                f"Envs {np.flatnonzero(finished).tolist()} have finished and autoreset is disabled. "
                'Call reset(options={"reset_mask": truncated}) first.'
            )
        truncated, info = batch.finished(self.most_steps), {}
        if truncated.any():
            self._ended(truncated)
            if self.autoreset_mode == AutoresetMode.SAME_STEP:
                info = self._final(truncated)
                self._autoreset(truncated)
        info |= _masked(batch.info(), self._everyone)
        return batch.observe(), rewards, np.zeros(self.num_envs, bool), truncated, info

    def action_masks(self) -> NDArray[np.bool_]:
        """The single env's masks, in a row for each env."""
        return self.batch.action_masks()

    def render(self) -> tuple[Any, ...]:
        return tuple(viewer.render() for viewer in self.batch.viewers) or (None,) * self.num_envs

    def close_extras(self, **kwargs: Any) -> None:
        self.batch.close()

    def _ended(self, rows: Mask) -> None:
        """These episodes have just been truncated."""

    def _take_options(self, options: dict[str, Any], rows: Sequence[int]) -> None:
        if "scenario" in options:
            self.batch.set_scenario(options["scenario"], self.horizon_for(options["scenario"]), rows)
        if "load" in options:
            self.batch.set_load(options["load"], rows)

    def _autoreset(self, rows: Mask) -> None:
        self.take_settings_from_wrappers(self._settings)
        self.batch.reset(rows)

    def _rows_to_reset(self, options: dict[str, Any]) -> Mask:
        for name in options:
            check_choice("option", name, ["reset_mask", *OPTIONS])
        rows = options.get("reset_mask", self._everyone)
        if not (isinstance(rows, np.ndarray) and rows.dtype == bool and rows.shape == (self.num_envs,)):
            raise InputError(f"reset_mask must be a bool array of shape ({self.num_envs},), not {rows!r}.")
        if not rows.any():
            raise InputError("reset_mask selects no env. Set at least one entry to True.")
        if not rows.all() and not self.batch.started:
            raise ResetNeeded("Reset every env once before resetting only some.")
        return rows

    def _final(self, rows: Mask) -> dict[str, Any]:
        observations = self.batch.observe()
        final = np.full(self.num_envs, None, object)
        for b in np.flatnonzero(rows):
            final[b] = row_of(observations, b)
        return {
            "final_obs": final,
            "_final_obs": rows.copy(),
            "final_info": _masked(self.batch.info(), rows),
            "_final_info": rows.copy(),
        }


def complete_settings(given: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """The single env's settings, among the arguments that a vector env was given."""
    given.pop("disable_env_checker", None)  # make_vec passes it on, though it is meant for make
    check_arguments(given, [*defaults, "num_envs", "autoreset_mode", "max_episode_steps"])
    return defaults | given


def _masked(info: dict[str, Any], rows: Mask) -> dict[str, Any]:
    """Gymnasium's layout: beside each key a mask of the envs that have it, and zeros for the others."""
    if not rows.all():
        for values in info.values():
            values[~rows] = 0
    return info | {"_" + key: rows.copy() for key in info}
