"""The agent, and its files."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agents.generalist.layout import REWARDS, VERSIONS, WEIGHTS
from agents.generalist.policy import Known, policy_of
from agents.generalist.weights import records_of, vector_of
from agents.stored import SHIPPED, Arrays, opening_agent, save_agent
from slice_env.agent import CompiledAgent
from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError, check_count
from slice_env.core.view import SLOT_KEYS, Policy
from slice_env.rewards import PLAY_FOR_ANOTHER, check_named_reward
from slice_env.scenario.files import ScenarioLike

# What the rows and columns of each version's weights stand for. A file is only played if it names the same.
_LAYOUTS = {
    version: {part: list(names) for part, names in parts._asdict().items()} for version, parts in VERSIONS.items()
}
_FORMAT_VERSIONS = {1: 2, 2: 3}  # of the stored agent, for each version of the policy


class StoredGeneralist(NamedTuple):
    vector: Floats
    description: dict[str, Any]

    @property
    def version(self) -> int:
        return int(self.description.get("version", 1))

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.vector.astype("<f8").tobytes()).hexdigest()


def shipped_folder(reward: str, version: int = 1) -> Path:
    check_named_reward(reward, "the generalist", REWARDS, PLAY_FOR_ANOTHER.format(agent="generalist"))
    check_count("version", version, 1, len(VERSIONS))
    return SHIPPED / (f"generalist_{reward}" if version == 1 else f"generalist_v{version}_{reward}")


def read_generalist(folder: Path) -> StoredGeneralist:
    with opening_agent(folder) as (description, arrays):
        if description.get("policy") != "generalist":
            raise InputError(f"The agent in {folder} is not a generalist. Give a folder that `--algorithm es` wrote.")
        if description["reward"] not in REWARDS or not isinstance(description["guided"], bool):
            raise ValueError("agent.json has an unknown value of reward or guided")
        version = description.get("version", 1)
        if description["layout"] != _LAYOUTS[version]:
            raise ValueError("agent.json names other inputs than the generalist's")
        return StoredGeneralist(vector_of(arrays, version), description)


def save_generalist(folder: Path, arrays: Arrays, description: Mapping[str, Any]) -> None:
    version = description.get("version", 1)
    stored = {"policy": "generalist", **description, "layout": _LAYOUTS[version]}
    save_agent(folder, arrays, {"format_version": _FORMAT_VERSIONS[version], **stored})


class Generalist(CompiledAgent):
    """One learned policy for any number of slices and resources. It is never told the load.

    Args:
        reward: "paper", "profit" or "fair_profit": which shipped weights to play.
        folder: One that `train --algorithm es` wrote, to play instead. It plays for the reward it was trained on.
        version: Of the shipped weights: 1, the default, or 2, which also chooses among requests that differ.
    """

    reads = SLOT_KEYS

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        reward: str = "paper",
        *,
        folder: str | os.PathLike[str] | None = None,
        version: int | None = None,
    ) -> None:
        path = shipped_folder(reward, 1 if version is None else version) if folder is None else Path(folder)
        stored = read_generalist(path)
        if version not in (None, stored.version):
            raise InputError(f"The generalist in {path} is of version {stored.version}. Leave version out.")
        vars(self)["picks_requests"] = stored.version > 1
        super().__init__(scenario)
        vars(self)["rests_on"] = (*self.rests_on, "elastic", *("window", "fees") * self.gives_choices)
        self.description, self.fingerprint = stored.description, stored.fingerprint
        reward, guided = self.description["reward"], self.description["guided"]
        self.plays_for = reward
        self._weights = records_of(stored.vector[None], stored.version, reward, guided)
        self._known = Known.of(self.scenario, reward, stored.version)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        super().__setstate__(saved)
        if self._weights.dtype != WEIGHTS:  # pickled by release 0.2, whose records were narrower
            self._weights, self._known = np.zeros(1, WEIGHTS), Known.of(self.scenario, self.description["reward"], 1)
            for name in saved["_weights"].dtype.names:
                self._weights[name][tuple(map(slice, saved["_weights"][name].shape))] = saved["_weights"][name]

    def compiled_policy(self, size: int) -> Policy:
        return policy_of(self._known, self._weights, size)
