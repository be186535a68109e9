"""The forms in which an agent may be handed to the benchmark, and how each is built."""

import copy
import functools
import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from slice_env.agent import BatchedAgent
from slice_env.benchmarking.adapters.models import Predictor, portable
from slice_env.benchmarking.adapters.per_request import AskedInTurn, answers_requests
from slice_env.common.errors import InputError, suggest
from slice_env.common.installation import is_ours
from slice_env.rewards import RewardLike
from slice_env.scenario.model import Scenario


def build_agent(given: Any, scenario: Scenario, reward: RewardLike, deterministic: bool = True) -> Any:
    """A fresh agent from a class, a factory, an instance, or a Stable-Baselines3 model."""
    if not isinstance(given, type) and hasattr(given, "act"):
        agent = copy.deepcopy(given)
    elif not callable(given) or (not isinstance(given, type) and hasattr(given, "predict")):
        agent = given
    else:
        agent = construct(given, scenario, reward, {})
    _check_built_for(agent, scenario)
    if not hasattr(agent, "act"):
        if not hasattr(agent, "predict"):
            raise InputError(f"{agent!r} is not an agent. Give it a method act(self, obs, info).")
        agent = portable(agent)
        agent = Predictor(agent, scenario, deterministic, per_request=answers_requests(agent))
    if answers_requests(agent):
        return AskedInTurn(agent, scenario, declared(agent, "observation", "features"))
    return agent


def _check_built_for(agent: Any, scenario: Scenario) -> None:
    own = getattr(agent, "scenario", None)
    if own is scenario or not isinstance(own, Scenario):
        return
    names = (*getattr(agent, "rests_on", ("demand", "capacity")), *["differs"] * isinstance(agent, BatchedAgent))
    if differing := [name for name in names if not np.array_equal(getattr(own, name), getattr(scenario, name))]:
        raise InputError(
            f"It was built for the scenario {own.name!r}, but the one played differs in: {', '.join(differing)}. "
            f"Give its class, or a function such as lambda scenario: {type(agent).__name__}(scenario, ...), so that "
            "it is built for what it plays."
        )


def predicts(agent: Any) -> bool:
    """Whether a built agent asks a model's `predict`."""
    return isinstance(agent.policy if isinstance(agent, AskedInTurn) else agent, Predictor)


def declared(agent: Any, name: str, default: str) -> str:
    """The kind of observation or action that an agent asks for."""
    value = getattr(agent, name, None)  # an agent may use the same word for its last action
    return value if isinstance(value, str) else default


def is_shipped(given: Any) -> bool:
    """Whether building and playing it runs only this distribution's code."""
    if isinstance(given, Configured | functools.partial):
        return is_shipped(given.factory if isinstance(given, Configured) else given.func)
    if isinstance(given, type) or inspect.isfunction(given):
        return is_ours(getattr(sys.modules.get(given.__module__), "__file__", None))
    return inspect.ismethod(getattr(given, "act", None)) and is_shipped(type(given))


def construct(factory: Callable[..., Any], scenario: Scenario, reward: RewardLike, options: Mapping[str, Any]) -> Any:
    """Call a class or factory with the options, and with the scenario and reward if it takes them."""
    signature = inspect.signature(factory)
    parameters = signature.parameters
    first = next(iter(parameters.values()), None)
    wants_scenario = first is not None and (
        first.name == "scenario"
        or (first.default is first.empty and first.name not in {"reward", *options} and first.kind < first.KEYWORD_ONLY)
    )
    arguments = (scenario,) if wants_scenario else ()
    keywords = ({"reward": reward} if "reward" in parameters else {}) | dict(options)
    try:
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        known = [name for name in list(parameters)[len(arguments) :] if name != "reward"]
        unknown = [name for name in options if name not in known]
        hint = "" if not unknown else suggest(unknown[0], known) if known else "It takes no options."
        raise InputError(f"{getattr(factory, '__name__', 'The agent')}: {error}. {hint}".strip()) from None
    return factory(*arguments, **keywords)


@dataclass(frozen=True)
class Configured:
    """A class with some of its arguments fixed."""

    factory: Callable[..., Any]
    options: Mapping[str, Any] = field(default_factory=dict)

    def __call__(self, scenario: Scenario, reward: RewardLike) -> Any:
        return construct(self.factory, scenario, reward, self.options)
