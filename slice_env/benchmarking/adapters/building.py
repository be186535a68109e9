"""The forms in which an agent may be handed to the benchmark, and how each is built."""

import contextlib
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
from slice_env.rewards import RewardLike, reward_name
from slice_env.scenario.model import Scenario

_WRITE_A_CLASS = (
    "Give benchmark a class whose method act(self, obs, info) returns an admission vector, or one that has "
    'env = "request" and returns 0 or 1.'
)


@dataclass(frozen=True)
class Configured:
    """A class with some of its arguments fixed."""

    factory: Callable[..., Any]
    options: Mapping[str, Any] = field(default_factory=dict)

    def __call__(self, scenario: Scenario, reward: RewardLike) -> Any:
        return construct(self.factory, scenario, reward, self.options)


def build_agent(given: Any, scenario: Scenario, reward: RewardLike, deterministic: bool = True) -> Any:
    """A fresh agent from a class, a factory, an instance, or a Stable-Baselines3 model."""
    agent = construct(given, scenario, reward, {}) if _is_factory(given) else given
    _check_built_for(agent, scenario)
    if agent is given and hasattr(given, "act"):
        agent = copy.deepcopy(given)
    if not hasattr(agent, "act"):
        _refuse_bare_network(agent)
        if not hasattr(agent, "predict"):
            raise InputError(f"{agent!r} is not an agent. Give it a method act(self, obs, info).")
        agent = portable(agent)
        agent = Predictor(agent, scenario, deterministic, per_request=answers_requests(agent))
    if answers_requests(agent):
        observation, action = declared(agent, "observation", "features"), declared(agent, "action", "choices")
        return AskedInTurn(agent, scenario, observation, action == "verdicts", reward)
    return agent


def _is_factory(given: Any) -> bool:
    return isinstance(given, type) or (callable(given) and not hasattr(given, "act") and not hasattr(given, "predict"))


def _refuse_bare_network(given: Any) -> None:
    if hasattr(given, "forward") and not hasattr(given, "act") and not hasattr(given, "predict"):
        raise InputError(
            "A bare torch.nn.Module does not say what it reads, or how its outputs become an action. "
            f"{_WRITE_A_CLASS} For example: return network(torch.as_tensor(obs)).argmax().item()"
        )


def _check_built_for(agent: Any, scenario: Scenario) -> None:
    own = getattr(agent, "scenario", None)
    if own is scenario or not isinstance(own, Scenario):
        return
    names = [*getattr(agent, "rests_on", ("demand", "capacity"))]
    if isinstance(agent, BatchedAgent):
        names += ["differs", "announced"] if agent.picks_requests else ["differs"]
    if differing := [name for name in names if not np.array_equal(getattr(own, name), getattr(scenario, name))]:
        raise InputError(
            f"It was built for the scenario {own.name!r}, but the one played differs in: {', '.join(differing)}. "
            f"Give its class, or a function such as lambda scenario: {type(agent).__name__}(scenario, ...), so that "
            "it is built for what it plays."
        )


def unwrapped(agent: Any) -> Any:
    """A built agent, or the policy of the request env that it asks."""
    return agent.policy if isinstance(agent, AskedInTurn) else agent


def played_for(given: Any, agent: Any, reward: RewardLike) -> str | None:
    """The name of the reward that a built agent says it plays for, or else of the one that it was built with."""
    stated = None
    if hasattr(unwrapped(agent), "plays_for"):
        stated = unwrapped(agent).plays_for
    elif _is_factory(given):
        factory, options = (given.factory, given.options) if isinstance(given, Configured) else (given, {})
        if "reward" in inspect.signature(factory).parameters:
            stated = {"reward": reward, **_fixed_by_partial(factory), **options}["reward"]
    return reward_name(stated) if isinstance(stated, str) or callable(stated) else None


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
    """Call a class or factory with the options, and with the scenario and reward if it takes them and lacks them."""
    _refuse_bare_network(factory)
    signature, fixed = inspect.signature(factory), {*_fixed_by_partial(factory), *options}
    parameters = signature.parameters
    first = next(iter(parameters.values()), None)
    if inspect.isroutine(factory) and first and first.name in ("obs", "observation"):
        raise InputError(f"A function is called with the scenario, to build an agent. {_WRITE_A_CLASS}")
    scenario_first = (
        first is not None
        and first.kind < first.KEYWORD_ONLY
        and first.name not in {"reward", *fixed}
        and (first.name == "scenario" or first.default is first.empty)
    )
    arguments = (scenario,) if scenario_first else ()
    offered = {"reward": reward} if scenario_first else {"scenario": scenario, "reward": reward}
    offered = {name: value for name, value in offered.items() if name not in fixed}
    keywords = {name: value for name, value in offered.items() if name in parameters} | dict(options)
    try:
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        known = [name for name in list(parameters)[len(arguments) :] if name != "reward"]
        unknown = [name for name in options if name not in known]
        hint = "" if not unknown else suggest(unknown[0], known) if known else "It takes no options."
        raise InputError(f"{getattr(factory, '__name__', 'The agent')}: {error}. {hint}".strip()) from None
    if any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters.values()):
        # What it passes its **options on to may take them or not, and only a call can tell.
        unnamed = {name: value for name, value in offered.items() if name not in parameters}
        while unnamed:
            with contextlib.suppress(Exception):
                return factory(*arguments, **keywords, **unnamed)
            unnamed.popitem()
    return factory(*arguments, **keywords)


def _fixed_by_partial(factory: Callable[..., Any]) -> Mapping[str, Any]:
    return factory.keywords if isinstance(factory, functools.partial) else {}
