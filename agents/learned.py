"""An agent that PPO or A2C trained. It runs with NumPy alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import flatdim
from numpy.typing import NDArray

from agents.stored import Arrays, fingerprint_of, forward, layers_of
from slice_env.agent import BatchedAgent
from slice_env.common.arrays import Ints
from slice_env.common.errors import InputError
from slice_env.core.runs import admit_shares, longest_runs
from slice_env.core.view import SLOT_KEYS, Visible
from slice_env.envs.admission import actions, masks, observations
from slice_env.envs.admission.features import features_of
from slice_env.scenario.files import ScenarioLike


class LearnedAgent(BatchedAgent):
    """A trained network: tanh layers `weight_i`, `bias_i`, and a linear last one. Get one from `load_agent`."""

    def __init__(self, scenario: ScenarioLike, arrays: Arrays, description: Mapping[str, Any]) -> None:
        super().__init__(scenario)
        self.description = dict(description)
        self.plays_for = description.get("settings", {}).get("reward")
        self._arrays = dict(arrays)
        self._layers = layers_of(arrays)
        self._max_admissions = self.scenario.max_admissions
        self._space = observations.observation_space(description["observation"], self.scenario)
        self._check_fit()

    @property
    def fingerprint(self) -> str:
        return fingerprint_of(self._arrays)

    def decide_batch(self, seen: Visible) -> Ints:
        outputs = forward(self._layers, np.tanh, self._inputs(seen))
        network, arrays = self.known_network, seen.arrays(("queue_lengths", "available_resources"), self.sees_requests)
        if self.description["action"] == "shares":
            admit_shares(network, arrays, outputs)
            return arrays.action
        if self.description["masked"]:
            allowed = masks.count_masks(longest_runs(network, arrays, arrays.action.copy()), self._max_admissions)
            outputs = np.where(allowed, outputs, -np.inf)
        logits = np.split(outputs, np.cumsum(self._max_admissions + 1)[:-1], axis=1)
        return np.stack([block.argmax(axis=1) for block in logits], axis=1)

    def _inputs(self, seen: Visible) -> NDArray[np.float32]:
        if self.description["observation"] == "features":
            return features_of(self.known_network, seen.arrays(SLOT_KEYS, self.sees_requests))
        parts = sorted(self._space.spaces.items())  # type: ignore[attr-defined]
        return np.hstack([seen.read(key, np.float32, space.shape[0]) for key, space in parts])

    def _check_fit(self) -> None:
        scenario, trained = self.scenario, self.description
        if trained["observation"] not in observations.OBSERVATIONS or trained["action"] not in actions.ACTIONS:
            raise ValueError("agent.json names an unknown observation or action")
        retrain = "Train one for it with `slice-env train`."
        if (trained["n_slices"], trained["n_resources"]) != (scenario.n_slices, scenario.n_resources):
            raise InputError(
                f"This agent was trained for {trained['n_slices']} slices and {trained['n_resources']} resources, "
                f"but {scenario.name!r} has {scenario.n_slices} and {scenario.n_resources}. {retrain}"
            )
        counts = trained["action"] == "counts"
        if counts and trained["max_admissions"] != self._max_admissions.tolist():
            raise InputError(
                f"This agent chooses counts up to {trained['max_admissions']}, but those of {scenario.name!r} go "
                f"up to {self._max_admissions.tolist()}. {retrain}"
            )
        outputs = forward(self._layers, np.tanh, np.zeros((1, flatdim(self._space))))
        expected = int((self._max_admissions + 1).sum()) if counts else scenario.n_slices
        if outputs.shape != (1, expected) or not np.isfinite(outputs).all():
            raise ValueError("its layers do not give an action")
