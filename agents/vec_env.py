"""A Stable-Baselines3 VecEnv over the batched simulator."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from slice_env.common.arrays import Floats
from slice_env.common.errors import check_choice
from slice_env.envs.admission.batch import AdmissionBatch
from slice_env.envs.admission.single import DEFAULTS, admission_batch
from slice_env.envs.base.batch import OPTIONS, RENDER_FPS, RENDER_MODES, row_of
from slice_env.envs.base.settings import HasSettings, Setting, check_arguments, fixed_error, is_setting
from slice_env.envs.base.starts import NetworksLike
from slice_env.rewards import check_scalar_reward

_SETTINGS = DEFAULTS | {"threads": 1}


class SliceVecEnv(HasSettings, VecEnv):
    """Many episodes in one compiled call, step for step equal to a DummyVecEnv of single envs.

    `settings` are those of `SliceAdmissionEnv`. Wrap it in VecMonitor to log episode returns.
    A subclass can `adopt` several batches, move `last_slots`, and override `step_batch`, `restart` and `step_infos`.
    """

    action, on_infeasible = Setting(), Setting()

    def __init__(self, num_envs: int = 1, scenario: NetworksLike = "paper", **settings: Any) -> None:
        check_arguments(settings, _SETTINGS)
        check_scalar_reward(settings.get("reward", "paper"))
        self.adopt(
            [admission_batch(num_envs, scenario=scenario, **{"threads": 1} | settings)], settings.get("render_mode")
        )

    def adopt(self, batches: list[AdmissionBatch], render_mode: str | None) -> None:
        """Lay equally large batches with the same spaces end to end."""
        self.batches = batches
        self.batch_size = batches[0].simulator.size
        self._attributes: list[dict[str, Any]] = [
            {
                "observation_space": batch.observation_space,
                "action_space": batch.action_space,
                "render_mode": render_mode,
                "metadata": {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS},
                "spec": None,
            }
            for batch in batches
            for _ in range(self.batch_size)
        ]
        self.last_slots = np.concatenate([batch.horizons for batch in batches])
        super().__init__(len(self._attributes), batches[0].observation_space, batches[0].action_space)
        self.metadata = self._attributes[0]["metadata"]
        self.start_taking_settings()

    def setting(self, name: str) -> Any:
        """As the first env's next episode will have it."""
        return self.get_attr(name, 0)[0]

    def assign(self, name: str, value: Any) -> None:
        check_arguments([name], _SETTINGS)
        if name in OPTIONS or value != self.setting(name):
            self.set_attr(name, value)

    def reset(self) -> Any:
        options = self._options
        self._reset_options()
        for name in {name for each in options for name in each}:
            check_choice("option", name, OPTIONS)
        for i, each in enumerate(options):
            for name in (name for name in OPTIONS if name in each):
                self.set_attr(name, each[name], i)
        self.restart(np.ones(self.num_envs, bool), self._seeds)
        self._reset_seeds()
        return self._observe()

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, Any, Any, list[dict[str, Any]]]:
        if not self.batches[0].started:
            raise gymnasium.error.ResetNeeded("No episodes are in progress. Call reset first.")
        parts = [self._actions] if len(self.batches) == 1 else np.split(self._actions, len(self.batches))
        rewards = np.concatenate(
            [self.step_batch(batch, part) for batch, part in zip(self.batches, parts, strict=True)]
        )
        dones = np.concatenate([batch.observer.slots for batch in self.batches]) >= self.last_slots
        observations, infos = self._observe(), self.step_infos()
        if dones.any():
            for i in np.flatnonzero(dones):
                infos[i] |= {"TimeLimit.truncated": True, "terminal_observation": row_of(observations, i)}
            self.restart(dones, [None] * self.num_envs)
            observations = self._observe()
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        for batch in self.batches:
            batch.close()

    def get_images(self) -> Sequence[Any]:
        return [viewer.render() for batch in self.batches for viewer in batch.viewers] or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        chosen = list(self._get_indices(indices))
        if attr_name == "action_masks":
            return [lambda i=i: self.env_method("action_masks", indices=i)[0] for i in chosen]
        if attr_name in _SETTINGS and not any(attr_name in self._attributes[i] for i in chosen):
            return [batch.setting(attr_name, b) for batch, b in map(self._place, chosen)]
        if any(attr_name not in self._attributes[i] for i in chosen):
            raise AttributeError(f"The envs have no attribute {attr_name!r}.")
        return [self._attributes[i][attr_name] for i in chosen]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if attr_name in OPTIONS:  # from each env's next episode on
            places = list(map(self._place, self._get_indices(indices)))
            for batch in self.batches:
                rows = [b for owner, b in places if owner is batch]
                if attr_name == "load":
                    batch.set_load(value, rows)
                else:
                    batch.set_scenario(value, None, rows)
            return
        if attr_name in _SETTINGS and is_setting(attr_name, value):
            raise fixed_error(attr_name)
        for i in self._get_indices(indices):
            self._attributes[i][attr_name] = value

    def env_method(
        self, method_name: str, *method_args: Any, indices: VecEnvIndices = None, **method_kwargs: Any
    ) -> list[Any]:
        check_choice("method", method_name, ("action_masks", "render", "set_wrapper_attr"))
        if method_name == "set_wrapper_attr":
            name, value = method_args
            self.set_attr(name, value, indices)
            return [True for _ in self._get_indices(indices)]
        if method_name == "render":
            results = self.get_images()
        else:
            results = list(np.concatenate([batch.action_masks() for batch in self.batches]))
        return [results[i] for i in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def step_batch(self, batch: AdmissionBatch, actions: Any) -> Floats:
        return batch.step(actions)

    def restart(self, rows: Any, seeds: Sequence[int | None]) -> None:
        for first, batch in zip(range(0, self.num_envs, self.batch_size), self.batches, strict=True):
            part = slice(first, first + self.batch_size)
            if rows[part].any():
                batch.reset(rows[part], seeds[part])
                self.last_slots[part][rows[part]] = batch.horizons[rows[part]]
                infos = _one_each(batch.info())
                for b in np.flatnonzero(rows[part]):
                    self.reset_infos[first + b] = infos[b]

    def step_infos(self) -> list[dict[str, Any]]:
        infos = []
        for batch in self.batches:
            infos += _one_each(batch.info() | {"TimeLimit.truncated": np.zeros(self.batch_size, bool)})
        return infos

    def _place(self, index: int) -> tuple[AdmissionBatch, int]:
        number, b = divmod(range(self.num_envs)[index], self.batch_size)
        return self.batches[number], b

    def _observe(self) -> Any:
        parts = [batch.observe() for batch in self.batches]
        if len(parts) == 1:
            return parts[0]
        if isinstance(parts[0], dict):
            return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        return np.concatenate(parts)


def _one_each(info: dict[str, Any]) -> list[dict[str, Any]]:
    columns = [values.tolist() if values.ndim == 1 else values for values in info.values()]
    return [dict(zip(info, row, strict=False)) for row in zip(*columns, strict=False)]
