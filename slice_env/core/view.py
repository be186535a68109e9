"""What an agent may see, in the form that compiled policies and features read."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from slice_env.common.arrays import Floats, Ints
from slice_env.common.errors import InputError
from slice_env.scenario.model import Scenario


class Network(NamedTuple):
    """What is known before an episode. It leaves out the traffic and the patience."""

    demand: Floats  # (K, N)
    capacity: Floats  # (N,)
    gap_weights: Floats  # (K - 1,)
    rungs: Floats  # (K,) the sum of the gap weights below each slice
    earnings: Floats  # (K,) for a unit of work, fees included
    mean_lifetimes: Floats  # (K,)
    dominant_shares: Floats  # (K,)

    @classmethod
    def of(cls, scenario: Scenario) -> "Network":
        return cls(
            scenario.demand,
            np.array(scenario.capacity),
            np.array(scenario.gap_weights),
            np.cumsum([0.0, *scenario.gap_weights]),
            scenario.earnings,
            scenario.mean_lifetimes,
            scenario.dominant_shares,
        )


class Seen(NamedTuple):
    """What a compiled policy is given of B episodes. These are copies, which it may write to."""

    queue_lengths: Ints  # (B, K)
    admitted_total: Ints
    confirmed_total: Ints
    ongoing: Ints
    recent_arrivals: Floats
    available_resources: Floats  # (B, N)
    slot: Ints  # (B,)
    action: Ints  # (B, K) zeros, for the policy to fill

    @classmethod
    def blank(cls, network: Network, size: int) -> "Seen":
        n_slices, n_resources = network.demand.shape
        queues, admitted, confirmed, ongoing, action = np.zeros((5, size, n_slices), np.int64)
        recent, available = np.zeros((size, n_slices)), np.zeros((size, n_resources))
        return cls(queues, admitted, confirmed, ongoing, recent, available, np.zeros(size, np.int64), action)


class Policy(NamedTuple):
    """A kernel `decide(network, seen, settings, first, end)` that fills rows `first` to `end` - 1 of `seen.action`."""

    decide: Callable[..., None]
    settings: Any  # whatever it needs: parameters, and scratch space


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
        return self.read(key, np.int64, len(self.network.earnings))

    @property
    def recent_arrivals(self) -> Floats:
        return self.read("recent_arrivals", np.float64, len(self.network.earnings))

    @property
    def available(self) -> Floats:
        return self.read("available_resources", np.float64, len(self.network.capacity))

    def arrays(self, keys: Collection[str]) -> Seen:
        """These keys for a compiled policy, and zeros for the others."""
        seen = Seen.blank(self.network, self.size)
        for key in keys:
            array = getattr(seen, key)
            array.ravel()[:] = self.read(key, array.dtype, array.size // max(self.size, 1)).ravel()
        return seen

    def scalar(self, key: str) -> Ints:
        return self.read(key, np.int64, 1).reshape(-1)

    def read(self, key: str, dtype: DTypeLike, width: int) -> Any:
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
