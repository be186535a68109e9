"""An env's arguments: checking their names, and reading and assigning them as attributes."""

import inspect
import warnings
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np

from slice_env.common.errors import InputError, suggest
from slice_env.envs import call_stack
from slice_env.scenario.model import Scenario

# A subclass may well keep its last step's values under these names.
_ALSO_VALUES = ("observation", "action", "reward")
_ALWAYS_THE_ENVS = ("scenario", "render_mode")


class UnknownArgumentError(InputError, TypeError):
    """Also a TypeError, which is what Python raises for one."""


def defaults_of(function: Callable[..., Any]) -> dict[str, Any]:
    return {name: p.default for name, p in inspect.signature(function).parameters.items() if p.default is not p.empty}


def check_arguments(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            in_scenario = f'It is a key of the scenario, so give "scenario" the value scenario.replace({name}=...).'
            hint = in_scenario if name in Scenario.model_fields else suggest(name, known)
            raise UnknownArgumentError(f"Unknown argument {name!r}. {hint}")


def is_setting(name: str, value: Any) -> bool:
    return name not in _ALSO_VALUES or isinstance(value, str) or callable(value)


def fixed_error(name: str) -> InputError:
    return InputError(
        f"{name} is fixed when a vector env is made, because its episodes share one simulator. Make a new one. "
        "Only scenario and load can change."
    )


class Setting:
    """An argument as an attribute, read through the env's `setting` and assigned through its `assign`.

    Until the env `takes_settings`, what a subclass assigns is an attribute like any other.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, env: Any, owner: type | None = None) -> Any:
        if env is None:
            return self
        return vars(env)[self._name] if self._name in vars(env) else env.setting(self._name)

    def __set__(self, env: Any, value: Any) -> None:
        name = self._name
        if not (env.takes_settings and is_setting(name, value)):
            vars(env)[name] = value
        elif name not in _ALWAYS_THE_ENVS and call_stack.subclass_assigns_to_self(env):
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


class HasSettings:
    """The arguments that every env has, as attributes."""

    scenario, load, horizon, span = Setting(), Setting(), Setting(), Setting()
    observation, reward, preemption = Setting(), Setting(), Setting()
    takes_settings = False
    assigned_since_reset: frozenset[str] = frozenset()

    def start_taking_settings(self) -> None:
        for name in _ALWAYS_THE_ENVS:
            if isinstance(getattr(type(self), name, None), Setting):
                vars(self).pop(name, None)
        self.takes_settings = True

    def take_settings_from_wrappers(self, names: Collection[str]) -> None:
        """`gymnasium.make` returns a wrapper, and SB3's `set_attr` assigns to the outermost one."""
        assigned_here = self.assigned_since_reset
        for wrapper in call_stack.calling_wrappers(self):
            for name, value in list(vars(wrapper).items()):
                if name not in names or not _meant_for_the_env(wrapper, name, value):
                    continue
                # A scenario comes with its own load and horizon.
                touched = (name, "load", "horizon") if name == "scenario" else (name,)
                before = {each: getattr(self, each) for each in touched if each in assigned_here}
                setattr(self, name, vars(wrapper).pop(name))
                for each in (each for each, old in before.items() if not np.array_equal(old, getattr(self, each))):
                    both = name if each == name else f"{each}, or the scenario that brings its own,"
                    warnings.warn(
                        f"{both} was assigned both to the env and to a wrapper, and which came last cannot be known. "
                        f"The wrapper's is used. Use set_wrapper_attr({name!r}, value) for both.",
                        stacklevel=2,
                    )
        self.assigned_since_reset = frozenset()


def _meant_for_the_env(wrapper: Any, name: str, value: Any) -> bool:
    if hasattr(type(wrapper), name):  # such as a reward wrapper's method, for which a word can be no substitute
        return name in _ALSO_VALUES and isinstance(value, str) and callable(getattr(type(wrapper), name))
    # No wrapper of the libraries has an attribute of its own under the name of a setting. A user's may.
    return is_setting(name, value) and call_stack.in_a_library(type(wrapper).__module__)
