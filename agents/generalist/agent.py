"""The agent, and its files."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from agents.generalist.layout import KNOBS, REWARDS, SLICE_INPUTS, SLOT_INPUTS
from agents.generalist.policy import Known, policy_of
from agents.generalist.weights import records_of, vector_of
from agents.stored import SHIPPED, Arrays, opening_agent, save_agent
from slice_env.agent import CompiledAgent
from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError, check_choice
from slice_env.core.view import SLOT_KEYS, Policy
from slice_env.scenario.files import ScenarioLike

# What the rows and columns of the weights stand for. A file is only played if it names the same.
_LAYOUT = {"slot_inputs": list(SLOT_INPUTS), "slice_inputs": list(SLICE_INPUTS), "knobs": list(KNOBS)}


class StoredGeneralist(NamedTuple):
    vector: Floats
    description: dict[str, Any]

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.vector.astype("<f8").tobytes()).hexdigest()


def shipped_folder(reward: str) -> Path:
    check_choice("reward for the generalist", reward, REWARDS)
    return SHIPPED / f"generalist_{reward}"


def read_generalist(folder: Path) -> StoredGeneralist:
    with opening_agent(folder) as (description, arrays):
        if description.get("policy") != "generalist":
            raise InputError(f"The agent in {folder} is not a generalist. Give a folder that `--algorithm es` wrote.")
        if description["reward"] not in REWARDS or not isinstance(description["guided"], bool):
            raise ValueError("agent.json has an unknown value of reward or guided")
        if description["layout"] != _LAYOUT:
            raise ValueError("agent.json names other inputs than the generalist's")
        return StoredGeneralist(vector_of(arrays), description)


def save_generalist(folder: Path, arrays: Arrays, description: Mapping[str, Any]) -> None:
    save_agent(folder, arrays, {"policy": "generalist", **description, "layout": _LAYOUT})


class Generalist(CompiledAgent):
    """One learned policy for any number of slices and resources. It is never told the load.

    Args:
        reward: "paper", "profit" or "fair_profit": which shipped weights to play.
        folder: One that `train --algorithm es` wrote, to play instead. It plays for the reward it was trained on.
    """

    reads = SLOT_KEYS

    def __init__(
        self, scenario: ScenarioLike = "paper", reward: str = "paper", *, folder: str | os.PathLike[str] | None = None
    ) -> None:
        super().__init__(scenario)
        stored = read_generalist(shipped_folder(reward) if folder is None else Path(folder))
        self.description, self.fingerprint = stored.description, stored.fingerprint
        self._weights = records_of(stored.vector[None], self.description["reward"], self.description["guided"])
        self._known = Known.of(self.scenario, self.description["reward"])

    def compiled_policy(self, size: int) -> Policy:
        return policy_of(self._known, self._weights, size)
