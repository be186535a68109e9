"""An env's arguments: checking their names, and catching assignments to them."""

import inspect
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from types import FrameType
from typing import Any

import gymnasium
import numpy as np

from slice_env.common.errors import InputError, suggest
from slice_env.common.installation import is_ours

# A subclass may well keep its last step's values under these names.
_ALSO_VALUES = ("observation", "action", "reward")
_ALWAYS_THE_ENVS = ("scenario", "render_mode")
# No wrapper of these has an attribute of its own under the name of a setting.
_LIBRARIES = ("gymnasium", "stable_baselines3", "sb3_contrib")
_PASSED_ON = ("reset", "step")  # an autoreset comes through `step`


class UnknownArgumentError(InputError, TypeError):
    """Also a TypeError, which is what Python raises for one."""


def defaults_of(function: Callable[..., Any]) -> dict[str, Any]:
    return {name: p.default for name, p in inspect.signature(function).parameters.items() if p.default is not p.empty}


def check_arguments(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise UnknownArgumentError(f"Unknown argument {name!r}. {suggest(name, known)}")


def is_setting(name: str, value: Any) -> bool:
    return name not in _ALSO_VALUES or isinstance(value, str) or callable(value)


def fixed_error(name: str) -> InputError:
    return InputError(
        f"{name} is fixed when a vector env is made, because its episodes share one simulator. Make a new one. "
        "Only load can change."
    )


class Setting:
    """An argument as an attribute, read through the env's `setting` and assigned through its `assign`.

    Until the env says that it `takes_settings`, what a subclass assigns is an attribute like any other.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, env: Any, owner: type | None = None) -> Any:
        if env is None:
            return self
        return vars(env)[self._name] if self._name in vars(env) else env.setting(self._name)

    def __set__(self, env: Any, value: Any) -> None:
        name = self._name
        if not (vars(env).get("takes_settings") and is_setting(name, value)):
            vars(env)[name] = value
        elif name not in _ALWAYS_THE_ENVS and _called_by_a_subclass(env, inspect.currentframe()):
            # It may mean anything by the name, such as a measured load.
            if not np.array_equal(value, env.setting(name)):
                warnings.warn(
                    f"self.{name} is kept as your subclass's own attribute, and does not change the env. To change "
                    f"the env, call self.assign({name!r}, value); otherwise use another name.",
                    stacklevel=2,
                )
            vars(env)[name] = value
        else:
            env.assign(name, value)
            vars(env).pop(name, None)


def _called_by_a_subclass(env: Any, frame: FrameType | None) -> bool:
    caller = frame and frame.f_back
    if not caller or caller.f_locals.get("self") is not env:
        return False
    return not is_ours(caller.f_code.co_filename) and not caller.f_globals["__name__"].startswith(_LIBRARIES)


def start_taking_settings(env: Any) -> None:
    for name in _ALWAYS_THE_ENVS:
        vars(env).pop(name, None)
    env.takes_settings = True


def take_from_wrappers(env: Any, names: Collection[str]) -> Iterator[tuple[str, Any]]:
    """The settings that were assigned to the library wrappers through which `env` is being reset.

    `gymnasium.make` returns a wrapper, and SB3's `set_attr` assigns to the outermost one. Wrappers pass no
    assignment on and an env has no link to them, so they are found among the callers.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:  # to the top, since a wrapper may call on through functions of its own
        wrapper = frame.f_locals.get("self") if frame.f_code.co_name in _PASSED_ON else None
        ours = isinstance(wrapper, gymnasium.Wrapper | gymnasium.vector.VectorWrapper) and wrapper.unwrapped is env
        if ours and type(wrapper).__module__.partition(".")[0] in _LIBRARIES:
            for name, value in list(vars(wrapper).items()):
                if name in names and is_setting(name, value) and not hasattr(type(wrapper), name):
                    yield name, vars(wrapper).pop(name)
