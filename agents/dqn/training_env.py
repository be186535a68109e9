"""The VecEnv that DQN trains on: SliceRequest-v0, with rewards and discounts that suit Q-learning."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv

from agents.runs.task import Case
from agents.settings import DQNSettings
from slice_env.common.arrays import Floats, Ints
from slice_env.envs.request.features import NAMES
from slice_env.envs.request.single import request_batch

_LIFETIMES_AHEAD = 4  # an admission blocks others for a lifetime, and the discount must reach well past that


def features_read(reward: str) -> NDArray[np.bool_]:
    """Profit does not depend on the CSARs, from which a network would only learn its own past habits."""
    return np.arange(len(NAMES)) < (NAMES.index("csar") if reward == "profit" else len(NAMES))


class CaseEpisodes:
    """The episodes of one case."""

    def __init__(self, case: Case, size: int, settings: DQNSettings, typical_reward: float) -> None:
        scenario, lifetimes = case.scenario, case.scenario.mean_lifetimes
        self.batch = request_batch(size, scenario=scenario, load=(case.low, case.high), reward=settings.reward)
        reach = _LIFETIMES_AHEAD * min(lifetimes.max(), scenario.horizon)
        self._gamma = 1 - 1 / reach if settings.gamma is None else settings.gamma
        self._pay: Floats | None = None
        unit = 1.0
        if settings.reward == "profit":
            # Without preemption all that a request will pay is known, on average, when it is admitted. Crediting
            # it then ties it to the decision. It is discounted as if it came in over the lifetime, like the cost.
            pay = scenario.earnings * lifetimes / self.batch.reward.profit_scale
            self._pay = pay / (1 + (1 - self._gamma) * (lifetimes - 1))
            unit = self._pay.max() or 1.0
        self._unit, self._typical = unit, typical_reward

    def step(self, actions: Ints) -> tuple[Floats, Floats]:
        """The rewards, and the discount of what follows each."""
        batch = self.batch
        slots, offered, fits = batch.slots.copy(), batch.info()["slice"], batch.action_masks()[:, 1]
        rewards = batch.step(actions)
        if self._pay is not None:
            rewards = self._pay[offered] * (actions * fits)
        # The number of offers in a slot depends on the answers, so time is counted in slots and not in steps.
        discounts = self._gamma ** (batch.slots - slots)
        # Nothing terminates, so a constant shift for each slot changes no ranking. It keeps values near zero.
        shift = self._typical * (1 - discounts) / (1 - self._gamma)
        return (rewards - shift) / self._unit, discounts


class RequestTrainingEnv(VecEnv):
    """Each step's info holds its `discount`."""

    def __init__(self, cases: Sequence[Case], settings: DQNSettings, typical_rewards: Sequence[float]) -> None:
        self._size = -(-settings.envs // len(cases))
        self._parts = [CaseEpisodes(c, self._size, settings, r) for c, r in zip(cases, typical_rewards, strict=True)]
        self._read = features_read(settings.reward)
        first = self._parts[0].batch
        super().__init__(self._size * len(cases), first.observation_space, first.action_space)

    def reset(self) -> Any:
        for i, part in enumerate(self._parts):
            part.batch.reset(np.ones(self._size, bool), self._seeds[i * self._size : (i + 1) * self._size])
        self._reset_seeds()
        return self._observe()

    def step_async(self, actions: Any) -> None:
        self._actions = np.reshape(actions, (-1, self._size))

    def step_wait(self) -> tuple[Any, Any, Any, list[dict[str, Any]]]:
        rewards, discounts = np.hstack([part.step(row) for part, row in zip(self._parts, self._actions, strict=True)])
        finished = [part.batch.finished(None) for part in self._parts]
        observations, dones = self._observe(), np.concatenate(finished)
        infos = [{"discount": discount} for discount in discounts.tolist()]
        if dones.any():
            for i in np.flatnonzero(dones):
                infos[i] |= {"TimeLimit.truncated": True, "terminal_observation": observations[i]}
            for part, rows in zip(self._parts, finished, strict=True):
                if rows.any():
                    part.batch.reset(rows)
            observations = self._observe()
        return observations, rewards.astype(np.float32), dones, infos

    def _observe(self) -> Any:
        return np.concatenate([part.batch.observe() for part in self._parts]) * self._read

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        if attr_name != "render_mode":
            raise AttributeError(f"The envs have no attribute {attr_name!r}.")
        return [None] * self.num_envs

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise AttributeError("The envs have no attributes to set.")

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        raise AttributeError("The envs have no methods to call.")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False] * self.num_envs

    def close(self) -> None:
        """Nothing is held open."""
