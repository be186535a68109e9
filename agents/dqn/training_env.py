"""The VecEnv that DQN trains on: SliceRequest-v0, with rewards and discounts that suit Q-learning."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from agents.request.pay import earnings_of, over_lifetime
from agents.runs.credit import Credits
from agents.runs.task import Case, Generated
from agents.settings import DQNSettings
from slice_env.common.arrays import Floats, Ints, Mask
from slice_env.envs.request.single import request_batch
from slice_env.rewards import copied_for_each_episode

_LIFETIMES_AHEAD = 4  # an admission blocks others for a lifetime, and the discount must reach well past that


class CaseEpisodes:
    """The episodes of one case, or those of generated networks."""

    def __init__(self, case: Case | Generated, size: int, settings: DQNSettings, typical_reward: float) -> None:
        scenario, load = (case.scenario, (case.low, case.high)) if isinstance(case, Case) else (case.draw, None)
        self.batch = request_batch(size, scenario=scenario, load=load, reward=copied_for_each_episode(settings.reward))
        self._settings, self._typical = settings, np.full(size, typical_reward)
        self._credits = Credits(settings.reward, size) if callable(settings.reward) else None
        self._gammas, self._units = np.ones((2, size))

    def reset(self, rows: Mask, seeds: Sequence[int | None] | None = None) -> None:
        self.batch.reset(rows, seeds)
        for b in np.flatnonzero(rows):
            scenario, settings = self.batch.starts[b].scenario, self._settings
            lifetimes = scenario.mean_lifetimes
            reach = _LIFETIMES_AHEAD * min(lifetimes.max(), scenario.horizon)
            self._gammas[b] = 1 - 1 / reach if settings.gamma is None else settings.gamma
            if settings.reward == "profit":
                pay = over_lifetime(scenario.earnings, lifetimes, self._gammas[b], self.batch.reward.profit_scales[b])
                self._units[b] = pay.max() or 1.0
            elif self._credits:
                credit = self._credits.start(b, scenario)
                earnings = credit.profit * scenario.earnings + (credit.admitted - credit.lost) / lifetimes
                pay = over_lifetime(earnings, lifetimes, self._gammas[b])
                self._units[b] = max(np.abs(pay).max(), credit.unit_of_rest)
                self._typical[b] = credit.credited

    def step(self, actions: Ints) -> tuple[Floats, Floats]:
        """The rewards, and the discount of what follows each."""
        batch, gammas = self.batch, self._gammas
        slots, offers = batch.slots.copy(), batch.observer.offers.turns.copy()
        rewards = batch.step(actions)
        if self._settings.reward == "profit":
            pay = over_lifetime(earnings_of(offers), offers["lifetime"], gammas, batch.reward.profit_scales)
            rewards = pay * (actions * offers["fits"])
        elif self._credits:
            pay = over_lifetime(self._credits.earnings_of(offers), offers["lifetime"], gammas)
            rewards = self._credits.rest_of(rewards, batch.observer.offers) + pay * (actions * offers["fits"])
        # The number of offers in a slot depends on the answers, so time is counted in slots and not in steps.
        discounts = gammas ** (batch.slots - slots)
        # Nothing terminates, so a constant shift for each slot changes no ranking. It keeps values near zero.
        shift = self._typical * (1 - discounts) / (1 - gammas)
        return (rewards - shift) / self._units, discounts


class RequestTrainingEnv(VecEnv):
    """Each step's info holds its `discount`."""

    def __init__(
        self,
        cases: Sequence[Case],
        settings: DQNSettings,
        typical: Sequence[float],
        generated: Generated | None,
        read: Mask,
    ) -> None:
        sources: Sequence[Case | Generated] = [generated] if generated else cases
        self._size = -(-settings.envs // len(sources))
        self._parts = [CaseEpisodes(each, self._size, settings, r) for each, r in zip(sources, typical, strict=True)]
        self._read = read
        first = self._parts[0].batch
        super().__init__(self._size * len(sources), first.observation_space, first.action_space)

    def reset(self) -> Any:
        for i, part in enumerate(self._parts):
            part.reset(np.ones(self._size, bool), self._seeds[i * self._size : (i + 1) * self._size])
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
                    part.reset(rows)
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
