"""Observations and infos. No space depends on the load or the horizon, and nothing returned is written to again."""

from typing import Any

import numpy as np
from gymnasium import spaces

from slice_env.common import limits
from slice_env.common.arrays import Floats, Ints, Records
from slice_env.core.decided import ScoresReader, counts_in
from slice_env.core.simulator import Simulator
from slice_env.core.view import WAITING_KEYS
from slice_env.envs.admission import features
from slice_env.rewards import COUNTS
from slice_env.scenario.model import Scenario

OBSERVATIONS = ("basic", "full", "features", "requests")
_ARRIVALS, _BALKED, _RENEGED, _REJECTED, _ADMITTED, _PREEMPTED, _WAITING, _ONGOING = range(len(COUNTS))
_MOST_REQUESTS = 2**53
_MOST_PAY = 1e38  # no natural limit either, but a float32 holds it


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
    if observation != "basic":
        parts |= {
            "admitted_total": counts(_MOST_REQUESTS),
            "confirmed_total": counts(_MOST_REQUESTS),
            "ongoing": counts(_MOST_REQUESTS),
            "preemption": counts(1, size=1),
            "recent_arrivals": spaces.Box(0, _MOST_REQUESTS, (n_slices,), np.float64),
            "slot": counts(limits.HORIZON, size=1),
        }
    if observation == "requests":
        parts |= waiting_spaces(scenario, (n_slices, scenario.window))
    return spaces.Dict(dict(sorted(parts.items())))


def waiting_spaces(scenario: Scenario, shape: tuple[int, ...]) -> dict[str, spaces.Space[Any]]:
    largest = np.broadcast_to(
        np.array(scenario.capacity) * (1 + 2 * limits.FIT_TOLERANCE), (*shape, scenario.n_resources)
    )
    return {
        "waiting_demand": spaces.Box(0, largest, dtype=np.float64),
        "waiting_fee": spaces.Box(0, _MOST_PAY, shape, np.float64),
        "waiting_lifetime": spaces.Box(0, 2 * limits.DURATION, shape, np.float64),
        "waiting_price": spaces.Box(0, _MOST_PAY, shape, np.float64),
        "waiting_time": spaces.Box(0, limits.HORIZON, shape, np.float64),
    }


def copy_waiting(waiting: Records, demand: Floats) -> dict[str, Any]:
    return {"waiting_demand": demand.copy()} | {key: waiting[field].copy() for field, key in WAITING_KEYS.items()}


class Observer:
    """Keeps a view of each field, because looking fields up on every step would cost more than the step."""

    def __init__(
        self, simulator: Simulator, single: bool, network_ids: Ints, choices: bool, shows_requests: bool
    ) -> None:
        self._arguments = simulator, single, network_ids, choices, shows_requests
        self.single, self._network_ids, self._shows_requests = single, network_ids, shows_requests
        self._preemption, self._has_window = simulator.preemption, bool(simulator.window)
        state, rows = simulator.state, 0 if single else slice(None)
        slices, outcomes, resources = state.slices[rows], state.outcomes[rows], state.resources[rows]
        self.requested = state.requested[rows]
        self._window = state.shown[rows], state.shown_demand[rows]
        self._choices = simulator.window * choices
        self.slots = state.episodes["slot"]
        self._available = resources["available"]
        self._initial_csar = slices["initial_csar"]
        self._queue_lengths = slices["queue_length"]
        self._admitted_total = slices["admitted_total"]
        self._confirmed_total = slices["confirmed_total"]
        self._ongoing = slices["ongoing"]
        self._recent_arrivals = slices["recent_arrivals"]
        self._counts = counts_in(outcomes)
        self._csar = outcomes["csar"]
        self._utilization = resources["utilization"]
        self._priority = state.episodes["priority"]
        self._fairness = state.episodes["fairness"]
        self._profit = state.episodes["profit"]
        self.min_utilization = state.episodes["min_utilization"]
        self.scores = ScoresReader(state.episodes, state.outcomes, state.resources["utilization"])

    def __reduce__(self) -> tuple[Any, ...]:
        # A copied view would no longer follow the copied state.
        return Observer, self._arguments

    def basic(self) -> dict[str, Any]:
        return {
            "available_resources": self._available.copy(),
            "initial_csar": self._initial_csar.copy(),
            "queue_lengths": self._queue_lengths.copy(),
        }

    def full(self) -> dict[str, Any]:
        shape = (1,) if self.single else (-1, 1)
        return {
            "admitted_total": self._admitted_total.copy(),
            "available_resources": self._available.copy(),
            "confirmed_total": self._confirmed_total.copy(),
            "initial_csar": self._initial_csar.copy(),
            "ongoing": self._ongoing.copy(),
            "preemption": np.full(len(self.slots), self._preemption, np.int64).reshape(shape),
            "queue_lengths": self._queue_lengths.copy(),
            "recent_arrivals": self._recent_arrivals.copy(),
            "slot": self.slots.copy().reshape(shape),
        }

    def requests(self) -> dict[str, Any]:
        """The full observation, and the window if the simulator keeps one."""
        return self.full() | copy_waiting(*self._window) if self._has_window else self.full()

    def info(self) -> dict[str, Any]:
        """Of the open slot, and of the one just decided. After a reset there is none, and those entries are 0."""
        single, size, counts = self.single, len(self.slots), self._counts.copy()
        info = {
            "admitted_total": self._admitted_total.copy(),
            "confirmed_total": self._confirmed_total.copy(),
            "ongoing": self._ongoing.copy(),
            "recent_arrivals": self._recent_arrivals.copy(),
            "slot": self.slots.item() if single else self.slots.copy(),
            "preemption": self._preemption if single else np.full(size, self._preemption),
            "network": self._network_ids.item() if single else self._network_ids.copy(),
            "arrivals": counts[_ARRIVALS],
            "balked": counts[_BALKED],
            "reneged": counts[_RENEGED],
            "rejected": counts[_REJECTED],
            "admitted": counts[_ADMITTED],
            "preempted": counts[_PREEMPTED],
            "waiting": counts[_WAITING],
            "in_service": counts[_ONGOING],  # "ongoing" is of the open slot, and agents rest on that
            "csar": self._csar.copy(),
            "utilization": self._utilization.copy(),
            "priority": self._priority.item() if single else self._priority.copy(),
            "fairness": self._fairness.item() if single else self._fairness.copy(),
            "profit": self._profit.item() if single else self._profit.copy(),
        }
        if self._shows_requests:
            info |= copy_waiting(*self._window)
        if self._choices:
            info["choices"] = self._choices if single else np.full(size, self._choices)
        return info
