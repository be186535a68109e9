"""What an agent may see, in the form that compiled policies and features read."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from slice_env._errors import InputError
from slice_env.core.state import Floats, Ints
from slice_env.scenario.model import Scenario


class Network(NamedTuple):
    """What is known before an episode. It leaves out the traffic and the patience."""

    demand: Floats  # (K, N)
    capacity: Floats  # (N,)
    gap_weights: Floats  # (K - 1,)
    rungs: Floats  # (K,) the sum of the gap weights below each slice
    prices: Floats  # (K,)
    mean_lifetimes: Floats  # (K,)
    dominant_shares: Floats  # (K,)

    @classmethod
    def of(cls, scenario: Scenario) -> "Network":
        return cls(
            scenario.demand,
            np.array(scenario.capacity),
            np.array(scenario.gap_weights),
            np.cumsum([0.0, *scenario.gap_weights]),
            scenario.prices,
            scenario.mean_lifetimes,
            scenario._dominant_shares,
        )


class Visible:
    """An observation and its info, single or batched, read as arrays with one row for each episode."""

    def __init__(self, network: Network, observation: Any, info: Mapping[str, Any] | None) -> None:
        if not isinstance(observation, Mapping) or "queue_lengths" not in observation:
            raise InputError('This agent reads named values. Make the env with observation="basic" or "full".')
        self._values = {**(info or {}), **observation}
        self.network = network
        queues = np.asarray(observation["queue_lengths"])
        self.single = queues.ndim == 1
        self.size = 1 if self.single else len(queues)

    def counts(self, key: str) -> Ints:
        return self.read(key, np.int64, len(self.network.prices))

    @property
    def recent_arrivals(self) -> Floats:
        return self.read("recent_arrivals", np.float64, len(self.network.prices))

    @property
    def available(self) -> Floats:
        return self.read("available_resources", np.float64, len(self.network.capacity))

    def scalar(self, key: str) -> Ints:
        return self.read(key, np.int64, 1).reshape(-1)

    def read(self, key: str, dtype: type, width: int) -> Any:
        if key not in self._values:
            raise InputError(
                f"This agent needs {key!r}. Call act(obs, info) with the env's info, or make the env with "
                'observation="full" to use predict.'
            )
        array: Any = np.array(self._values[key], dtype, order="C")
        # Compiled code does not check bounds, so a wrong shape must stop here.
        if array.size != self.size * width:
            raise InputError(
                f"{key} has shape {array.shape}, but the agent's scenario has {width} for each episode. "
                "Build the agent from env.unwrapped.scenario."
            )
        return array.reshape(self.size, width)
