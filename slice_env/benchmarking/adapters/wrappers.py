"""What stood between a Stable-Baselines3 model and our env while it was trained. Only a model's user imports this."""

import copy
import re
import warnings
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecEnvWrapper, VecNormalize

from slice_env.common.errors import InputError
from slice_env.envs.admission.single import SliceAdmissionEnv
from slice_env.envs.request.single import SliceRequestEnv
from slice_env.rewards import SCALAR_FORMULAS

# These change neither what the model sees nor what its action does.
_HARMLESS = {
    *("VecMonitor", "VecCheckNan", "VecVideoRecorder", "Monitor", "ActionMasker"),
    *("TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Autoreset", "RecordEpisodeStatistics", "RecordVideo"),
    *("RenderCollection", "HumanRendering", "NormalizeReward", "TransformReward", "ClipReward"),
}
_LIBRARIES = ("gymnasium", "stable_baselines3", "sb3_contrib")
_MASKS_COMPARED = 300
_WAYS_OUT = (
    "Give what an ObservationWrapper or ActionWrapper did to slice_env.wrap_model, or give benchmark a class whose "
    "act(obs, info) does it and calls the model. If the rest change neither observations, actions nor masks, set "
    "model.ignore_wrappers = True."
)


class Surroundings(NamedTuple):
    normalizers: list[VecNormalize]  # innermost first
    preemption: bool
    reward: str | None


def surroundings_of(model: Any, masked: bool, observation_given: bool, action_given: bool) -> Surroundings:
    """What it takes to play the model as it was trained.

    Wrappers that cannot be replayed are refused, unless the user has given the transform of their kind.
    """
    given = (gymnasium.ObservationWrapper,) * observation_given + (gymnasium.ActionWrapper,) * action_given
    envs, unknown = model.get_env(), []
    normalizers: list[Any] = []
    while isinstance(envs, VecEnvWrapper):
        if _acts_as(envs, VecNormalize, ("reset", "step", "step_async", "step_wait")):
            normalizers.insert(0, _statistics_of(envs))
        elif not _is_harmless(envs):
            unknown.append(type(envs).__name__)
        envs = envs.venv
    if not are_ignored(model):
        if unknown := [*unknown, *_unknown_inside(envs, masked, given)]:
            names = ", ".join(dict.fromkeys(unknown))
            raise InputError(f"The model was trained under wrappers that cannot be replayed: {names}. {_WAYS_OUT}")
        if not normalizers and not observation_given and _saw_normalized(model):
            raise InputError(
                "The model was trained under VecNormalize, whose statistics are not saved with it. Load it with "
                "them: load(path, env=VecNormalize.load(statistics, envs)). If only rewards were normalized, set "
                "model.ignore_wrappers = True."
            )
    return Surroundings(
        normalizers, _had_preemption(model, envs), None if _may_change_rewards(model.get_env()) else _reward_of(envs)
    )


def are_ignored(model: Any) -> bool:
    return bool(getattr(model, "ignore_wrappers", False))


def has_own_predict(model: Any) -> bool:
    return not getattr(model.predict, "__module__", "").startswith(_LIBRARIES)


def _statistics_of(normalizer: Any) -> Any:
    """A VecNormalize without its envs. It shares the statistics, which so stay in step with the model's weights."""
    detached = copy.copy(normalizer)
    detached.class_attributes, detached.returns = {}, np.zeros(0)  # copying drops them, and pickling needs them
    return detached


def _acts_as(wrapper: Any, base: type, methods: tuple[str, ...]) -> bool:
    return isinstance(wrapper, base) and all(getattr(type(wrapper), m) is getattr(base, m) for m in methods)


def _is_harmless(wrapper: Any) -> bool:
    kind = type(wrapper)
    listed = kind.__name__ in _HARMLESS and kind.__module__.startswith(_LIBRARIES)
    bases = (gymnasium.Wrapper, gymnasium.RewardWrapper)
    return listed or any(_acts_as(wrapper, base, ("reset", "step")) for base in bases)


def _has_other_masks(wrapper: Any) -> bool:
    """Whether they ever differ from the env's own, on a copy that is played at random. Most only pass them on."""
    if not hasattr(type(wrapper), "action_masks") and "action_masks" not in vars(wrapper):
        return False
    try:
        env = copy.deepcopy(wrapper.unwrapped)
        masker = copy.deepcopy(wrapper, {id(wrapper.env): env})
        if isinstance(env, SliceAdmissionEnv):
            env.on_infeasible = "clip"
        env.render_mode = None
        env.action_space.seed(0)
        truncated = True
        for step in range(_MASKS_COMPARED):
            if truncated:
                env.reset(seed=step)
            masks = env.action_masks()
            if not np.array_equal(np.ravel(masker.action_masks()), masks):
                return True
            truncated = env.step(env.action_space.sample())[3]
    except Exception:  # it needs more than the env
        return True
    return False


def _unknown_inside(envs: Any, masked: bool, given: tuple[type, ...]) -> list[str]:
    unknown = []
    if isinstance(envs, DummyVecEnv):
        for env in envs.envs:
            while isinstance(env, gymnasium.Wrapper):
                known = _is_harmless(env) or isinstance(env, given)
                if not known or (masked and type(env).__name__ not in unknown and _has_other_masks(env)):
                    unknown.append(type(env).__name__)
                env = env.env
            methods = ("reset", "step", "action_masks") if masked else ("reset", "step")
            if not any(_acts_as(env, ours, methods) for ours in (SliceAdmissionEnv, SliceRequestEnv)):
                unknown.append(type(env).__name__)
    elif isinstance(envs, SubprocVecEnv) and envs.closed:
        warnings.warn("The model's SubprocVecEnv is closed, so wrappers inside it go unchecked.", stacklevel=2)
    elif isinstance(envs, SubprocVecEnv):
        for text in envs.env_method("__str__"):  # like <Monitor<OrderEnforcing<Env<id>>>>
            names = re.findall(r"<(\w+)", text)
            ours = next((i for i, name in enumerate(names) if re.fullmatch(r"Slice\w+Env", name)), len(names))
            unknown += [name for name in names[:ours] if name not in _HARMLESS]
    return unknown


def _saw_normalized(model: Any) -> bool:
    """A saved model keeps its last observation, and an on-policy one the raw form only if there were two."""
    saved = vars(model)
    if saved.get("_last_original_obs") is None:
        return False
    last = saved["_last_obs"] if saved.get("_last_obs") is not None else saved["_last_original_obs"]
    first_env: Any = {key: value[0] for key, value in last.items()} if isinstance(last, dict) else last[0]
    if isinstance(model, OnPolicyAlgorithm) or first_env not in model.observation_space:
        return True
    return not isinstance(last, dict) and not (abs(first_env) == 1).any()  # raw features hold a flag of ±1


def _had_preemption(model: Any, envs: Any) -> bool:
    if envs is None:  # it was loaded, and only a full observation tells
        last = vars(model).get("_last_obs")
        return isinstance(last, dict) and bool(np.any(last.get("preemption", False)))
    if not getattr(envs, "closed", False) and envs.has_attr("preemption"):
        return any(envs.get_attr("preemption"))
    return any(info.get("preemption") for info in envs.reset_infos)


def _may_change_rewards(env: Any) -> bool:
    """Whether a wrapper or a subclass has a step of its own, which is not known to keep the rewards' ranking."""
    if isinstance(env, DummyVecEnv):
        return any(map(_may_change_rewards, env.envs))
    if not isinstance(env, VecEnvWrapper | gymnasium.Wrapper):
        step = getattr(type(env), "step" if isinstance(env, gymnasium.Env) else "step_wait", None)
        return step is not None and not step.__module__.startswith(("slice_env.", "agents.vec_env"))
    kind, bases = type(env), (gymnasium.Wrapper, gymnasium.ObservationWrapper, gymnasium.ActionWrapper)
    listed = kind.__name__ in _HARMLESS - {"TransformReward", "ClipReward"} and kind.__module__.startswith(_LIBRARIES)
    plain = any(_acts_as(env, base, ("step",)) for base in bases) or _acts_as(env, VecNormalize, ("step_wait",))
    return not (listed or plain) or _may_change_rewards(env.venv if isinstance(env, VecEnvWrapper) else env.env)


def _reward_of(envs: Any) -> str | None:
    # A subprocess would die of pickling a reward that is a local function, so it is not asked.
    if envs is None or isinstance(envs, SubprocVecEnv) or not envs.has_attr("reward"):
        return None
    first, *others = envs.get_attr("reward")
    return first if isinstance(first, str) and first in SCALAR_FORMULAS and all(r == first for r in others) else None
