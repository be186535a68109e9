"""Observation spaces. None depends on the load or the horizon."""

from typing import Any

import numpy as np
from gymnasium import spaces

from slice_env.common import limits
from slice_env.core import features
from slice_env.scenario.model import Scenario

OBSERVATIONS = ("basic", "full", "features")
_MOST_REQUESTS = 2**53


def observation_space(observation: str, scenario: Scenario) -> spaces.Space[Any]:
    n_slices = scenario.n_slices
    if observation == "features":
        size = features.feature_count(n_slices, scenario.n_resources)
        return spaces.Box(-features.BOUND, features.BOUND, (size,), np.float32)

    def counts(most: int, size: int = n_slices) -> spaces.Box:
        return spaces.Box(0, most, (size,), np.int64)

    parts: dict[str, spaces.Space[Any]] = {
        "available_resources": spaces.Box(0, np.array(scenario.capacity), dtype=np.float64),
        "initial_csar": spaces.Box(0, 1, (n_slices,), np.float64),
        "queue_lengths": counts(_MOST_REQUESTS),
    }
    if observation == "full":
        parts |= {
            "admitted_total": counts(_MOST_REQUESTS),
            "confirmed_total": counts(_MOST_REQUESTS),
            "ongoing": counts(_MOST_REQUESTS),
            "preemption": counts(1, size=1),
            "recent_arrivals": spaces.Box(0, _MOST_REQUESTS, (n_slices,), np.float64),
            "slot": counts(limits.HORIZON, size=1),
        }
    return spaces.Dict(parts)


def row_of(observations: Any, b: Any) -> Any:
    """One env's part of a batch of observations, or several envs'."""
    if isinstance(observations, dict):
        return {key: values[b] for key, values in observations.items()}
    return observations[b]
