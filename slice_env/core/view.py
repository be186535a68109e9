"""What an agent may see, in the form that compiled policies and features read."""

import functools
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from slice_env.common import limits
from slice_env.common.arrays import Floats, Ints, Mask, Records
from slice_env.common.errors import InputError
from slice_env.core.references import kernel_argument
from slice_env.core.state import SHOWN, State
from slice_env.scenario.model import Scenario

# The observation's keys for the fields of SHOWN that policies may read.
WAITING_KEYS = {
    "fee": "waiting_fee",
    "lifetime": "waiting_lifetime",
    "price": "waiting_price",
    "waited": "waiting_time",
}
SLOT_KEYS = (
    "queue_lengths",
    "admitted_total",
    "confirmed_total",
    "ongoing",
    "recent_arrivals",
    "available_resources",
    "slot",
)


@kernel_argument
class Network(NamedTuple):
    """What is known before an episode. It leaves out the traffic and the patience."""

    demand: Floats  # (K, N) the means
    capacity: Floats  # (N,)
    gap_weights: Floats  # (K - 1,)
    rungs: Floats  # (K,) the sum of the gap weights below each slice
    earnings: Floats  # (K,) for a unit of work, fees included
    mean_lifetimes: Floats  # (K,)
    dominant_shares: Floats  # (K,)
    # (K,) whether requests have demands, prices or fees of their own. An agent pickled by release 0.2 lacks it.
    differs: Mask = np.zeros(0, bool)
    window: int = limits.WINDOW  # where networks share a batch, how many of the window's places are its own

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
            scenario.differs,
        )


@kernel_argument
class Seen(NamedTuple):
    """What a compiled policy is given of B episodes. It may write to all but `waiting` and `waiting_demand`.

    The window has W = 0 places where requests are alike and the action is counts.
    """

    queue_lengths: Ints  # (B, K)
    admitted_total: Ints
    confirmed_total: Ints
    ongoing: Ints
    recent_arrivals: Floats
    available_resources: Floats  # (B, N)
    slot: Ints  # (B,)
    action: Ints  # (B, K) zeros, for the policy to fill with counts
    chosen: Mask  # (B, K, W) all false, for a policy that picks among the requests to fill as well
    waiting: Records  # (B, K, W) SHOWN, oldest first
    waiting_demand: Floats  # (B, K, W, N)


def seen_in(state: State) -> Seen:
    """Views of the state."""
    slices = state.slices
    return Seen(
        slices["queue_length"],
        slices["admitted_total"],
        slices["confirmed_total"],
        slices["ongoing"],
        slices["recent_arrivals"],
        state.resources["available"],
        state.episodes["slot"],
        state.requested,
        state.chosen,
        state.shown,
        state.shown_demand,
    )


@functools.lru_cache(maxsize=16)
def _layout(size: int, n_slices: int, n_resources: int) -> tuple[list[Any], tuple[Mask, Records, Floats]]:
    """The name, type and shape of each field of Seen up to the action, and a window with no places."""
    others: dict[str, Any] = {
        "recent_arrivals": (float, (size, n_slices)),
        "available_resources": (float, (size, n_resources)),
        "slot": (np.int64, (size,)),
    }
    kinds = [(key, *others.get(key, (np.int64, (size, n_slices)))) for key in (*SLOT_KEYS, "action")]
    shape = (size, n_slices, 0)
    return kinds, (np.zeros(shape, bool), np.zeros(shape, SHOWN), np.zeros((*shape, n_resources)))


class Policy(NamedTuple):
    """A kernel `decide(network, seen, settings, first, end)` that fills rows `first` to `end` - 1 of `seen.action`."""

    decide: Callable[..., None]
    settings: Any  # whatever it needs: parameters, and scratch space
    runs_only: bool = False  # a promise that it reads the window no further than its counts could admit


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

    @property
    def shows_requests(self) -> bool:
        return "waiting_demand" in self._values

    def arrays(self, keys: Collection[str], window: bool) -> Seen:
        """Copies of these of SLOT_KEYS, and of the window if it is wanted. The others are zeros."""
        kinds, no_window = _layout(self.size, *self.network.demand.shape)
        arrays = [
            self._copy(key, dtype, shape) if key in keys else np.zeros(shape, dtype) for key, dtype, shape in kinds
        ]
        return Seen._make((*arrays, *(self._window() if window else no_window)))

    def _window(self) -> tuple[Mask, Records, Floats]:
        if not self.shows_requests:
            raise InputError(
                "This agent was built for requests that differ, and needs to see them. Call act(obs, info) with the "
                'info of an env of the same scenario, or make the env with observation="requests" to use predict.'
            )
        (n_slices, n_resources), window = self.network.demand.shape, np.shape(self._values["waiting_demand"])[-2]
        waiting = np.zeros((self.size, n_slices, window), SHOWN)
        for field, key in WAITING_KEYS.items():
            waiting[field] = self._copy(key, np.float64, waiting.shape)
        demand = self._copy("waiting_demand", np.float64, (*waiting.shape, n_resources))
        return np.zeros(waiting.shape, bool), waiting, demand

    def read(self, key: str, dtype: DTypeLike, width: int) -> Any:
        return self._copy(key, dtype, (self.size, width))

    def _copy(self, key: str, dtype: DTypeLike, shape: tuple[int, ...]) -> Any:
        if key not in self._values:
            raise InputError(
                f"This agent needs {key!r}. Call act(obs, info) with the env's info, or make the env with "
                'observation="full" to use predict.'
            )
        array: Any = np.array(self._values[key], dtype, order="C")
        try:
            return array.reshape(shape)
        except ValueError:  # compiled code does not check bounds, so a wrong shape must stop here
            raise InputError(
                f"{key} has shape {array.shape}, but the agent's scenario has {math.prod(shape[1:])} for each episode. "
                "Build the agent from env.unwrapped.scenario."
            ) from None
