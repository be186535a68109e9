"""What both single envs share: resets, rendering, and settings that can change between episodes."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from slice_env.common.errors import InputError, check_choice
from slice_env.envs.base.batch import OPTIONS, RENDER_FPS, RENDER_MODES
from slice_env.envs.base.env import E, EnvOnBatch
from slice_env.envs.base.settings import Setting, check_arguments


class SingleEnv(EnvOnBatch[E], gymnasium.Env[Any, Any]):
    """Each argument is an attribute. An assignment is checked at once, and takes effect at the next reset."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    render_mode: Any = Setting()

    def __init__(self, batch_class: Callable[..., E], arguments: Mapping[str, Any], names: Collection[str]) -> None:
        """`arguments` are the variables of the subclass's constructor, and `names` those that are settings."""
        check_arguments(arguments["unknown"], names)
        settings = {name: arguments[name] for name in names}
        self._batch_class, self._settings = batch_class, settings
        self.batch = self._upcoming = batch_class(None, settings)
        self.observation_space = self.batch.observation_space
        self.action_space = self.batch.action_space
        if self.batch.reward.space is not None:
            self.reward_space = self.batch.reward.space
            self.reward_dim = self.reward_space.shape[0]
        self.start_taking_settings()

    def setting(self, name: str) -> Any:
        """As the next episode will have it."""
        return self._upcoming.setting(name, playing=self.batch.scenario)

    @property
    def in_episode(self) -> bool:
        return self.batch.started and not self.batch.finished(None).all()

    def assign(self, name: str, value: Any) -> None:
        """Change an argument from the next reset on. A change that would alter a space is refused."""
        check_arguments([name], self._settings)
        changes = {name: value}
        if name == "load":
            self._upcoming.set_load(value, [0])
            changes = {"load": self.load}
        else:
            if name == "scenario":  # it comes whole, with its own load and horizon
                changes |= {"load": None, "horizon": self.horizon_for(value)}
            kept = self._settings | self._upcoming.row_networks[0].settings
            upcoming = self._batch_class(None, kept | changes)
            for kind, now, then in (
                ("observation", self.batch.observation_space, upcoming.observation_space),
                ("action", self.batch.action_space, upcoming.action_space),
                ("reward", self.batch.reward.space, upcoming.reward.space),
            ):
                if now != then:
                    raise InputError(
                        f"That {name} would change the {kind} space, on which wrappers and models rely. Make a new env."
                    )
            self._upcoming = upcoming
        self._settings |= changes
        self.assigned_since_reset |= {name}
        if self.spec is not None:  # so that it still makes this env
            self.spec = dataclasses.replace(self.spec, kwargs=self.spec.kwargs | changes)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode. `options` may set the "scenario" and the "load", of this episode and the later ones."""
        for name in options or ():
            check_choice("option", name, OPTIONS)
        self.take_settings_from_wrappers(self._settings)
        for name in OPTIONS:
            if options and name in options:
                self.assign(name, options[name])
        self.assigned_since_reset = frozenset()
        seed = int(seed) if isinstance(seed, np.integer) else seed
        super().reset(seed=seed)
        if self._upcoming is not self.batch:
            self.batch.close()
            self.batch = self._upcoming
        self.batch.reset(np.ones(1, bool), [seed], self.np_random)
        return self.batch.observe(), self.batch.info()

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are feasible, in the layout of MaskablePPO."""
        return self.batch.action_masks()[0]

    def render(self) -> Any:
        if not self.batch.viewers:
            gymnasium.logger.warn('Nothing to render. Make the env with a render_mode, such as "rgb_array", and reset.')
            return None
        return self.batch.viewers[0].render()

    def close(self) -> None:
        self.batch.close()
