"""SliceAdmission-v0."""

import dataclasses
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from slice_env.envs.admission.batch import AdmissionBatch
from slice_env.envs.base.env import EnvOnBatch
from slice_env.envs.base.settings import Setting, defaults_of
from slice_env.envs.base.single import SingleEnv
from slice_env.envs.base.starts import LoadLike, NetworksLike
from slice_env.envs.time_limits import Horizon, horizon_under, limit_to_reach
from slice_env.rewards import RewardLike

_INT64 = np.dtype(np.int64)


class SliceAdmissionEnv(SingleEnv[AdmissionBatch]):
    """Each slot, choose how many requests to admit from the head of each slice's queue, or which ones.

    Args:
        scenario: A preset's name, a TOML path or a `Scenario`. For a new network each episode, give "generated",
            "generated:KIND", a list of scenarios, or a function that takes a NumPy generator and returns one.
        load: The factor on every slice's arrival rate, in place of the scenario's. With (low, high), each episode
            draws its own, uniformly.
        horizon: The episode's length in slots, in place of the scenario's.
        observation: "basic", "full", "features" or "requests".
        action: "counts", "shares", "choices" or "verdicts".
        reward: "paper", "profit", "fair_profit", "vector", or a function of the slot's `Scores`. A class is built
            anew for each episode, and its instance is that function.
        preemption: Whether a request that does not fit evicts ongoing requests of lower slices.
        on_infeasible: What to do with an action that asks for more than is waiting or fits. "clip" admits as many as
            possible, from the highest slice down. "raise" refuses the action.
        span: Which part of a request log episodes come from, "train" or "evaluation".
        render_mode: None, "ansi", "rgb_array" or "human".
    """

    action, on_infeasible = Setting(), Setting()

    def __init__(
        self,
        scenario: NetworksLike = "paper",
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
        **unknown: Any,
    ) -> None:
        self._limit_to_reach = limit_to_reach(self, scenario, horizon)
        horizon = horizon_under(self._limit_to_reach, scenario, horizon)
        super().__init__(AdmissionBatch, locals(), DEFAULTS)
        self._slots_left = 0

    @property
    def spec(self) -> EnvSpec | None:
        """Its `max_episode_steps` is the horizon, which wrappers such as TimeAwareObservation look for there."""
        if self._spec is not None and self._spec.max_episode_steps != self.horizon:
            self._spec = dataclasses.replace(self._spec, max_episode_steps=Horizon(self.horizon))
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        EnvOnBatch.spec.fset(self, spec)  # type: ignore[attr-defined]

    def horizon_for(self, scenario: NetworksLike) -> int | None:
        return horizon_under(self._limit_to_reach, scenario, None)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        first = super().reset(seed=seed, options=options)
        self._slots_left = self.batch.scenario.horizon
        return first

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        if not self._slots_left:
            raise ResetNeeded("No episode is in progress. Call reset first.")
        batch = self.batch
        observer, reward = batch.observer, batch.reward
        # The usual action is checked here, at a fifth of the cost of the general checks.
        if (
            type(action) is np.ndarray
            and action.dtype is _INT64
            and action.shape == batch.action_shape
            and batch.takes_counts_as_given
            and min(action.tolist()) >= 0
        ):
            observer.requested[...] = action
        else:
            batch.request(action)
        batch.simulator.step()
        self._slots_left -= 1
        if batch.viewers:
            batch.record()
        info = observer.info()
        if reward.own:
            value = reward.of_own(0, observer.scores.one(0))
        else:
            value = reward.of_scores(
                info["priority"], info["fairness"], observer.min_utilization.item(), info["profit"]
            )
        return batch.observe(), value, False, not self._slots_left, info


DEFAULTS = defaults_of(SliceAdmissionEnv)


def admission_batch(size: int, **settings: Any) -> AdmissionBatch:
    """This env's episodes with no Gymnasium face, for code that steps them itself."""
    return AdmissionBatch(size, DEFAULTS | settings)
