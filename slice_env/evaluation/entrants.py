"""The forms in which an agent may be handed to the benchmark, and how each is built."""

import copy
import hashlib
import inspect
import sys
import types
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from slice_env.common.errors import InputError, suggest
from slice_env.common.files import read_text
from slice_env.envs import actions, observations
from slice_env.rewards import RewardLike
from slice_env.scenario.model import Scenario


def build_agent(entrant: Any, scenario: Scenario, reward: RewardLike) -> Any:
    """A fresh agent from a class, a factory, an instance, or a Stable-Baselines3 model."""
    if not isinstance(entrant, type) and hasattr(entrant, "act"):
        return copy.deepcopy(entrant)
    if not isinstance(entrant, type) and hasattr(entrant, "predict"):
        return _Predictor(entrant, scenario)
    agent = construct(entrant, scenario, reward, {}) if callable(entrant) else entrant
    if hasattr(agent, "act"):
        return agent
    if hasattr(agent, "predict"):
        return _Predictor(agent, scenario)
    raise InputError(f"{agent!r} is not an agent. Give it a method act(self, obs, info).")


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


class AgentFile:
    """A class in a user's Python file.

    The source travels with this object, so a worker needs no copy. It is run afresh for each agent, so
    module-level state cannot make results depend on how episodes are spread over processes.
    """

    def __init__(self, path: Path, name: str, options: Mapping[str, Any]) -> None:
        self._path = path.resolve()
        self._name = name
        self._options = options
        self._source = read_text(path, 2**24).content
        self.fingerprint = hashlib.sha256(self._source.encode()).hexdigest()

    def __call__(self, scenario: Scenario, reward: RewardLike) -> Any:
        module = types.ModuleType(f"_slice_env_agent_{self.fingerprint[:12]}")
        module.__file__ = str(self._path)
        sys.modules[module.__name__] = module  # dataclasses look their module up
        if str(self._path.parent) not in sys.path:
            sys.path.append(str(self._path.parent))  # for the modules beside it
        exec(compile(self._source, self._path, "exec"), vars(module))
        if not callable(getattr(module, self._name, None)):
            classes = [name for name, value in vars(module).items() if hasattr(value, "act")]
            hint = suggest(self._name, classes) if classes else "Define it, with a method act(self, obs, info)."
            raise InputError(f"{self._path.name} has no class {self._name!r}. {hint}")
        return construct(getattr(module, self._name), scenario, reward, self._options)


def portable(entrant: Any) -> Any:
    """Of a Stable-Baselines3 model, only the policy: the rest holds envs and open files."""
    is_model = hasattr(entrant, "learn") and hasattr(getattr(entrant, "policy", None), "predict")
    return entrant.policy if is_model else entrant


class _Predictor:
    """Runs anything that has Stable-Baselines3's `predict`, on the spaces that it was trained on."""

    batched = True

    def __init__(self, model: Any, scenario: Scenario) -> None:
        self._model = portable(model)
        self._state = None
        self.needs_masks = "action_masks" in inspect.signature(model.predict).parameters
        self.needs_preemption = getattr(model, "needs_preemption", False)
        self.observation, self.action = "full", "counts"
        if hasattr(model, "observation_space"):
            observed = {o: observations.observation_space(o, scenario) for o in observations.OBSERVATIONS}
            self.observation = _matching(model.observation_space, observed, scenario)
            acted = {a: actions.action_space(a, scenario) for a in actions.ACTIONS}
            self.action = _matching(model.action_space, acted, scenario)

    def act(self, obs: Any, info: Mapping[str, Any]) -> Any:
        masks = {"action_masks": info["action_masks"]} if self.needs_masks else {}
        action, self._state = self._model.predict(
            obs, state=self._state, episode_start=info["slot"] == 0, deterministic=True, **masks
        )
        return action


def _matching(space: Any, candidates: Mapping[str, Any], scenario: Scenario) -> str:
    for name, candidate in candidates.items():
        if candidate == space:
            return name
    raise InputError(
        f"The model's space {space} is none of those of scenario {scenario.name!r} ({', '.join(candidates)}). "
        "Train it on this scenario, without wrappers that change the spaces."
    )
