"""The shipped learned agents, by the names that `--agent` takes. Each is imported only when it is built."""

from collections.abc import Callable
from typing import Any


def _ppo(scenario: Any, reward: str) -> Any:
    from agents.loading import load_agent

    return load_agent(scenario, reward)


def _generalist(scenario: Any, reward: str, version: int = 1) -> Any:
    from agents.generalist.agent import Generalist

    return Generalist(scenario, reward, version=version)


def _generalist_v2(scenario: Any, reward: str) -> Any:
    return _generalist(scenario, reward, 2)


LEARNED: dict[str, Callable[[Any, Any], Any]] = {
    "ppo": _ppo,
    "generalist": _generalist,
    "generalist-v2": _generalist_v2,
}
