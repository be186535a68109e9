"""The shipped learned agents, by the names that `--agent` takes. Each is imported only when it is built."""

from collections.abc import Callable
from typing import Any

import agents

LEARNED: dict[str, Callable[[Any, Any], Any]] = {
    "ppo": lambda scenario, reward: agents.load_agent(scenario, reward),
    "generalist": lambda scenario, reward: agents.Generalist(scenario, reward),
    "generalist-v2": lambda scenario, reward: agents.Generalist(scenario, reward, version=2),
}
