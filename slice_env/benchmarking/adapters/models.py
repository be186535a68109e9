"""Playing Stable-Baselines3 models, and anything else that has their `predict`."""

import copy
import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from slice_env.common.errors import InputError, check_choice
from slice_env.envs.admission import actions, observations
from slice_env.envs.base.batch import row_of
from slice_env.envs.request.observations import observation_space as request_space
from slice_env.scenario.model import Scenario

_FOR_TRAINING = ("env", "_vec_normalize_env", "_logger", "rollout_buffer", "replay_buffer")

Transform = Callable[[Any], Any]


def wrap_model(
    model: Any,
    *,
    transform_observation: Transform | None = None,
    transform_action: Transform | None = None,
    observation: str | None = None,
    action: str | None = None,
    env: str | None = None,
) -> Any:
    """A Stable-Baselines3 model as an agent for `benchmark`, with what your own wrappers did while it was trained.

    It follows the model: if that trains on, the agent plays the new weights.

    Args:
        transform_observation: From one observation of the env to what the model saw, as in an ObservationWrapper.
        transform_action: From one action of the model to what the env got, as in an ActionWrapper.
        observation: The env's argument of that name. It is needed only if a wrapper changed the observation space.
        action: Likewise, for the action space.
        env: "admission" or "request". It is needed only if a wrapper changed the action space.
    """
    if not _is_model(model):
        raise InputError(f"wrap_model takes a Stable-Baselines3 model, not a {type(model).__name__}.")
    for name, transform in {"observation": transform_observation, "action": transform_action}.items():
        if transform is not None and not callable(transform):
            raise InputError(f"transform_{name} must be a function of one {name}, not {transform!r}.")
    policy = _Policy(model, transform_observation, transform_action)
    kinds = {"observation": observations.OBSERVATIONS, "action": actions.ACTIONS, "env": ("admission", "request")}
    for name, kind in {"observation": observation, "action": action, "env": env}.items():
        if kind is not None:
            check_choice(name, kind, kinds[name])
            policy.kinds[name] = kind
    policy.env = env or ("admission" if transform_action and model.action_space != Discrete(2) else None)
    return policy


def portable(agent: Any) -> Any:
    """Of a Stable-Baselines3 model, only what playing it takes: the rest holds envs and open files."""
    return _Policy(agent) if _is_model(agent) else agent


def _is_model(agent: Any) -> bool:
    return hasattr(agent, "learn") and hasattr(getattr(agent, "policy", None), "predict")


class _Policy:
    """A model's policy, seen through the transforms and the normalization that it was trained under."""

    def __init__(self, model: Any, before: Transform | None = None, after: Transform | None = None) -> None:
        from slice_env.benchmarking.adapters import wrappers  # loads Stable-Baselines3, as the model has

        self.needs_masks = _takes_masks(model) or _takes_masks(model.policy)
        self._normalizers, preemption, reward = wrappers.surroundings_of(
            model, self.needs_masks, bool(before), bool(after)
        )
        self._before, self._after = before, after
        self.kinds: dict[str, str] = {}
        self.env: str | None = None
        self.plays_for = getattr(model, "plays_for", reward)
        self.wrappers_known = bool(model.get_env() is not None or before or after or wrappers.are_ignored(model))
        self._policy = model.policy
        self._exploration_rate = getattr(model, "exploration_rate", 0.0)  # DQN's is the model's, not the policy's
        if wrappers.has_own_predict(model):
            self._policy, self._exploration_rate = copy.copy(model), 0.0
            vars(self._policy).update(dict.fromkeys(_FOR_TRAINING))
        self.needs_preemption = bool(getattr(model, "needs_preemption", preemption))
        self.memoryless = not hasattr(model.policy, "lstm_actor")
        self.observation_space, self.action_space = model.observation_space, model.action_space

    def predict(self, observation: Any, **options: Any) -> tuple[Any, Any]:
        if self._before:
            rows = range(len(options["episode_start"]))
            observation = _stacked([self._before(row_of(observation, row)) for row in rows])
        for normalizer in self._normalizers:
            observation = normalizer.normalize_obs(observation)
        action, state = self._policy.predict(observation, **options)
        if self._exploration_rate and not options["deterministic"]:
            explores = np.random.random(len(action)) < self._exploration_rate  # noqa: NPY002
            action = np.where(explores, np.random.randint(self.action_space.n, size=len(action)), action)  # noqa: NPY002
        return (_stacked([self._after(row) for row in action]) if self._after else action), state


def _stacked(rows: list[Any]) -> Any:
    if isinstance(rows[0], Mapping):
        return {key: _stacked([row[key] for row in rows]) for key in rows[0]}
    return np.stack(rows)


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
        self.plays_for = getattr(model, "plays_for", None)
        # A model's bare policy keeps no env either.
        self.wrappers_known = getattr(model, "wrappers_known", not hasattr(model, "features_extractor_class"))
        if hasattr(model, "observation_space"):
            kinds = model.kinds if isinstance(model, _Policy) else {}
            space_of = request_space if per_request else observations.observation_space
            observed = {kind: space_of(kind, scenario) for kind in observations.OBSERVATIONS}
            self.observation = kinds.get("observation") or _matching(model.observation_space, observed, scenario)
            if per_request:
                self.action = kinds.get("action") or ("verdicts" if model.action_space == Discrete(3) else "choices")
            else:
                acted = {kind: actions.action_space(kind, scenario) for kind in actions.ACTIONS}
                self.action = kinds.get("action") or _matching(model.action_space, acted, scenario)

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
    matching = [name for name, candidate in candidates.items() if candidate == space]
    if matching == ["counts", "verdicts"]:
        warnings.warn(
            f"On {scenario.name!r}, counts and verdicts have the same space, and the model's actions are taken for "
            "counts. Say which they are with slice_env.wrap_model(model, action=...).",
            stacklevel=2,
        )
    if matching:
        return matching[0]
    raise InputError(
        f"The model's space {space} is none of those of scenario {scenario.name!r} ({', '.join(candidates)}). "
        "Train it on this scenario. If a wrapper changed the space, give slice_env.wrap_model its transform, and the "
        "env's observation or action."
    )
