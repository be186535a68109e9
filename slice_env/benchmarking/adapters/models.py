"""Playing Stable-Baselines3 models, and anything else that has their `predict`."""

import copy
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from slice_env.common.errors import InputError
from slice_env.envs.admission import actions, observations
from slice_env.envs.request.observations import observation_space as request_space
from slice_env.scenario.model import Scenario

_FOR_TRAINING = ("env", "_vec_normalize_env", "_logger", "rollout_buffer", "replay_buffer")


def portable(agent: Any) -> Any:
    """Of a Stable-Baselines3 model, only what playing it takes: the rest holds envs and open files."""
    is_model = hasattr(agent, "learn") and hasattr(getattr(agent, "policy", None), "predict")
    return _Policy(agent) if is_model else agent


class _Policy:
    """A model's policy, seen through the normalization that it was trained under."""

    def __init__(self, model: Any) -> None:
        from slice_env.benchmarking.adapters import wrappers  # loads Stable-Baselines3, as the model has

        self.needs_masks = _takes_masks(model) or _takes_masks(model.policy)
        self._normalizers, preemption = wrappers.surroundings_of(model, self.needs_masks)
        self._policy = model.policy
        self._exploration_rate = getattr(model, "exploration_rate", 0.0)  # DQN's is the model's, not the policy's
        if wrappers.has_own_predict(model):
            self._policy, self._exploration_rate = copy.copy(model), 0.0
            vars(self._policy).update(dict.fromkeys(_FOR_TRAINING))
        self.needs_preemption = bool(getattr(model, "needs_preemption", preemption))
        self.memoryless = not hasattr(model.policy, "lstm_actor")
        self.observation_space, self.action_space = model.observation_space, model.action_space

    def predict(self, observation: Any, **options: Any) -> tuple[Any, Any]:
        for normalizer in self._normalizers:
            observation = normalizer.normalize_obs(observation)
        action, state = self._policy.predict(observation, **options)
        if self._exploration_rate and not options["deterministic"]:
            explores = np.random.random(len(action)) < self._exploration_rate  # noqa: NPY002
            action = np.where(explores, np.random.randint(self.action_space.n, size=len(action)), action)  # noqa: NPY002
        return action, state


def _takes_masks(model: Any) -> bool:
    return getattr(model, "needs_masks", False) or "action_masks" in inspect.signature(model.predict).parameters


class Predictor:
    """An agent that asks `predict`, on the spaces that the model was trained on."""

    batched = True

    def __init__(self, model: Any, scenario: Scenario, deterministic: bool, per_request: bool) -> None:
        self._model = model
        self._deterministic = deterministic
        self._state, self._started = None, False
        self.needs_masks = _takes_masks(model)
        self.needs_preemption = getattr(model, "needs_preemption", False)
        self.env, self.memoryless = "request" if per_request else "admission", getattr(model, "memoryless", False)
        self.observation, self.action = "features" if per_request else "full", "counts"
        if hasattr(model, "observation_space"):
            space_of = request_space if per_request else observations.observation_space
            observed = {kind: space_of(kind, scenario) for kind in observations.OBSERVATIONS}
            self.observation = _matching(model.observation_space, observed, scenario)
            if not per_request:
                acted = {kind: actions.action_space(kind, scenario) for kind in actions.ACTIONS}
                self.action = _matching(model.action_space, acted, scenario)

    def act(self, obs: Any, info: Mapping[str, Any]) -> Any:
        masks = {"action_masks": info["action_masks"]} if self.needs_masks else {}
        starts, self._started = np.full(len(info["slot"]), not self._started), True
        action, self._state = self._model.predict(
            obs, state=self._state, episode_start=starts, deterministic=self._deterministic, **masks
        )
        return action

    def details(self) -> dict[str, Any]:
        return {"deterministic": self._deterministic, "preemption": bool(self.needs_preemption)}


def _matching(space: Any, candidates: Mapping[str, Any], scenario: Scenario) -> str:
    for name, candidate in candidates.items():
        if candidate == space:
            return name
    raise InputError(
        f"The model's space {space} is none of those of scenario {scenario.name!r} ({', '.join(candidates)}). "
        "Train it on this scenario, without wrappers that change the spaces."
    )
