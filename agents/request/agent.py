"""An agent that DQN or PPO trained on SliceRequest-v0. It runs with NumPy alone."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.runs.credit import Credit
from agents.stored import Arrays, fingerprint_of, forward, layers_of, relu
from slice_env.common.arrays import Floats, Ints
from slice_env.common.errors import InputError
from slice_env.envs.request.agent import RequestAgent
from slice_env.envs.request.features import NAMES
from slice_env.rewards import RewardLike
from slice_env.scenario.files import ScenarioLike

_FITS = NAMES.index("fits")


def features_read(reward: RewardLike, credits: Sequence[Credit] = ()) -> NDArray[np.bool_]:
    """If the reward does not depend on the CSARs, a network would only learn its own past habits from them."""
    reads_csars = any(credit.reads_csars for credit in credits) if callable(reward) else reward != "profit"
    return np.arange(len(NAMES)) < (len(NAMES) if reads_csars else NAMES.index("csar"))


class OfferNetwork:
    """ReLU layers `weight_i`, `bias_i`, and a linear last one with a score for declining and one for admitting."""

    def __init__(self, arrays: Arrays) -> None:
        self._layers = layers_of(arrays)

    def values(self, features: NDArray[Any]) -> Floats:
        return forward(self._layers, relu, features)

    def __call__(self, features: NDArray[Any], masks: Any = None) -> Ints:
        """1 for each offer that fits and is worth more admitted. The features show what the masks do."""
        values = self.values(features)
        return ((values[..., 1] > values[..., 0]) & (features[..., _FITS] > 0)).astype(np.int64)


class LearnedRequestAgent(RequestAgent):
    """Plays either env: it answers the offers of SliceRequest-v0, and gives SliceAdmission-v0 the same admissions."""

    def __init__(self, scenario: ScenarioLike, arrays: Arrays, description: Mapping[str, Any]) -> None:
        self._offer_network = OfferNetwork(arrays)
        super().__init__(scenario, self._offer_network)
        self.description = dict(description)
        self.plays_for = description.get("settings", {}).get("reward")
        self.fingerprint = fingerprint_of(arrays)
        values = self._offer_network.values(np.ones(len(NAMES)))
        if description["features"] != list(NAMES) or values.shape != (2,) or not np.isfinite(values).all():
            raise ValueError("its layers do not give the values of an offer")

    def act(self, obs: Any, info: Mapping[str, Any] | None = None) -> Any:
        """An admission vector for an observation of SliceAdmission-v0, and 0 or 1 for one of SliceRequest-v0."""
        if isinstance(obs, Mapping) and "fits" not in obs:
            return super().act(obs, info)
        # Some networks have as many features in SliceAdmission-v0, whose info names no offered slice.
        if np.shape(obs)[-1:] != (len(NAMES),) or (info and "slice" not in info):
            raise InputError(
                'This agent cannot read this observation. Use observation="features" in SliceRequest-v0, '
                'and "basic" or "full" in SliceAdmission-v0.'
            )
        return self._offer_network(np.asarray(obs))


class DQNAgent(LearnedRequestAgent):
    """Results name an agent after its class, unless it is given a name."""
