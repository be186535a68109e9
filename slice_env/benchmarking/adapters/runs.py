"""The agents of a benchmark by name, each of them one training run or several."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from slice_env.common.errors import InputError


@dataclass(frozen=True)
class Runs:
    """The training runs of one agent, each in any form. `typed` is how a command gave them, beside their name."""

    agents: tuple[Any, ...]
    typed: str = ""

    @property
    def fingerprint(self) -> str:
        parts = [self.typed, *(getattr(agent, "fingerprint", "") for agent in self.agents)]
        return hashlib.sha256(repr(parts).encode()).hexdigest()


def by_name(agents: Mapping[str, Any] | Sequence[Any]) -> dict[str, Any]:
    """Each under its name, and a list of training runs as `Runs`."""
    if isinstance(agents, Mapping):
        named = {str(name): _pooled(agent) for name, agent in agents.items()}
    elif isinstance(agents, list | tuple):
        named = {_name_of(agent): agent for agent in map(_pooled, agents)}
    else:
        raise InputError('agents must be a list or a dict, such as {"psaccf": baselines.PSACCF}.')
    if not named or len(named) < len(agents):
        raise InputError('Give at least one agent, each with a name of its own: {"mine": MyAgent, ...}.')
    return named


def _pooled(agent: Any) -> Any:
    if not isinstance(agent, list | tuple) or hasattr(agent, "act"):
        return agent
    if not agent:
        raise InputError('A list of training runs is empty. Give at least one, as in {"mine": [run1, run2]}.')
    return Runs(tuple(agent)) if len(agent) > 1 else agent[0]


def _name_of(agent: Any) -> str:
    return _name_of(agent.agents[0]) if isinstance(agent, Runs) else getattr(agent, "__name__", type(agent).__name__)
