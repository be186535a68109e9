"""All that the envs read from the call stack. It is here for released programs alone: add nothing to it.

Gymnasium keeps `max_episode_steps` from the env, and wrappers pass no assignment on. The explicit ways, which need
none of this, are `horizon=`, `reset(options=)`, `set_wrapper_attr` and `assign`.

Reading a frame's variables keeps them alive and undoes a debugger's edits. So `_library_variables` alone does it,
and only in Gymnasium's and Stable-Baselines3's own code.
"""

import dis
import inspect
from collections.abc import Collection, Iterator, Mapping
from types import FrameType
from typing import Any

import gymnasium

from slice_env.common.installation import is_ours

_LIBRARIES = ("gymnasium", "stable_baselines3", "sb3_contrib")


def in_a_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


def _library_variables(functions: Collection[str]) -> Iterator[Mapping[str, Any]]:
    """Of each call in progress to a library's function of these names, innermost first."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_code.co_name in functions and in_a_library(frame.f_globals.get("__name__", "")):
            yield frame.f_locals


def limits_of_make(env: Any) -> tuple[Any, Any]:
    """The given and the registered `max_episode_steps` of the `gymnasium.make` that is building this env."""
    for call in _library_variables(["make"]):
        creator = call.get("env_creator")
        another_env = isinstance(creator, type) and not issubclass(creator, gymnasium.Wrapper)
        if another_env and not isinstance(env, creator):  # type: ignore[arg-type]
            break  # it uses ours for steps of its own
        limits = call.get("max_episode_steps"), getattr(call.get("env_spec"), "max_episode_steps", None)
        if limits != (None, None):
            return limits
    return None, None


def calling_wrappers(env: Any) -> Iterator[Any]:
    """The wrappers through which `env` is being reset, innermost first. An autoreset comes through `step`."""
    for call in _library_variables(["reset", "step"]):
        wrapper = call.get("self")
        if isinstance(wrapper, gymnasium.Wrapper | gymnasium.vector.VectorWrapper) and wrapper.unwrapped is env:
            yield wrapper


def subclass_assigns_to_self(env: Any) -> bool:
    """For `Setting.__set__`: whether its caller is a method of a user's subclass. Only the caller's code is read."""
    caller: FrameType | None = inspect.currentframe()
    for _ in range(2):
        caller = caller and caller.f_back
    if caller is None:
        return False
    code, module = caller.f_code, caller.f_globals.get("__name__", "")
    if is_ours(code.co_filename) or in_a_library(module) or "self" not in code.co_varnames + code.co_freevars:
        return False
    if not any(code.co_qualname.startswith(f"{kind.__qualname__}.") for kind in type(env).__mro__):
        return False
    *_, target, store = (each for each in dis.get_instructions(code) if each.offset <= caller.f_lasti)
    to_another = store.opname == "STORE_ATTR" and "LOAD" in target.opname and target.argrepr.split()[-1] != "self"
    return not to_another
