"""What the agents that tune themselves chose on the shipped suites, so that nobody waits for it."""

import functools
from typing import Any

from baselines.psaccf import PSACCF
from baselines.reserve import Reserve
from baselines.suites.catalogue import FOLDER, Suite
from baselines.tuning import TunedPSACCF
from slice_env.benchmarking.adapters.building import Configured
from slice_env.common.files import read_json
from slice_env.rewards import RewardLike

FORMAT_VERSION = 1
FILE = FOLDER / "tuned.json"


class StoredPSACCF(PSACCF):
    """Records its ε and φ in the results, as `TunedPSACCF` does."""

    def details(self) -> dict[str, Any]:
        return {"epsilon": self.epsilon, "phi": self.phi}


# By name: the class that searches, and the one that takes what it found as options.
SELF_TUNING = {"psaccf-tuned": (TunedPSACCF, StoredPSACCF), "reserve": (Reserve, Reserve)}


def class_of(agent: Any) -> Any:
    """An agent without the wrapping of `--agent`, unless that sets an option."""
    return agent.factory if isinstance(agent, Configured) and not agent.options else agent


def will_search(agent: Any) -> bool:
    return any(class_of(agent) is searching for searching, _ in SELF_TUNING.values())


def with_stored_settings(agent: Any, suite: Suite, scenario: str, reward: RewardLike) -> Any:
    """The agent, or if it would search for settings that are stored, the agent that it would become."""
    for name, (searching, settled) in SELF_TUNING.items():
        if class_of(agent) is searching and suite.frozen and not suite.edited:
            options = _stored().get(f"{suite.name} {reward} {name}", {}).get(scenario)
            return Configured(settled, options) if options else agent
    return agent


@functools.cache
def _stored() -> dict[str, Any]:
    return read_json(FILE, FORMAT_VERSION)
