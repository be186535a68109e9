"""What the agents that tune themselves chose on the shipped suites, so that nobody waits for it."""

import functools
from typing import Any

from baselines.psaccf import PSACCF
from baselines.reserve import Reserve
from baselines.suites.catalogue import FOLDER, Suite
from baselines.tuning import TunedPSACCF
from slice_env.benchmarking.adapters.building import Configured
from slice_env.benchmarking.adapters.runs import Runs
from slice_env.common.files import read_json
from slice_env.rewards import RewardLike
from slice_env.scenario.model import Scenario

FORMAT_VERSION = 1
FILE = FOLDER / "tuned.json"


class StoredPSACCF(PSACCF):
    """Records its ε and φ in the results, as `TunedPSACCF` does."""

    def __init__(self, scenario: Scenario, reward: str, epsilon: float, phi: float) -> None:
        super().__init__(scenario, epsilon, phi)
        self.plays_for = reward

    def details(self) -> dict[str, Any]:
        return {"epsilon": self.epsilon, "phi": self.phi}


class StoredReserve(Reserve):
    def __init__(self, scenario: Scenario, reward: str, thresholds: list[float], order: str) -> None:
        super().__init__(scenario, thresholds=thresholds, order=order)
        self.plays_for = reward


# By name: the class that searches, and the one that takes what it found as options.
SELF_TUNING = {"psaccf-tuned": (TunedPSACCF, StoredPSACCF), "reserve": (Reserve, StoredReserve)}


def class_of(agent: Any) -> Any:
    """An agent without the wrapping of `--agent`, unless that sets an option."""
    return agent.factory if isinstance(agent, Configured) and not agent.options else agent


def will_search(agent: Any) -> bool:
    return any(class_of(agent) is searching for searching, _ in SELF_TUNING.values())


def with_stored_settings(agent: Any, suite: Suite, scenario: str, reward: RewardLike) -> Any:
    """The agent, or if it would search for settings that are stored, the agent that it would become."""
    if isinstance(agent, Runs):
        return Runs(tuple(with_stored_settings(run, suite, scenario, reward) for run in agent.agents), agent.typed)
    for name, (searching, settled) in SELF_TUNING.items():
        if class_of(agent) is searching and scenario in suite.as_shipped:
            options = _stored().get(f"{suite.name} {reward} {name}", {}).get(scenario)
            return Configured(settled, options) if options else agent
    return agent


@functools.cache
def _stored() -> dict[str, Any]:
    return read_json(FILE, FORMAT_VERSION)
