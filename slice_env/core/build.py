"""From a scenario to the arrays that compiled code reads."""

import functools
from collections.abc import Iterable
from statistics import NormalDist
from typing import Any

import numpy as np

from slice_env.arrivals.process import Process
from slice_env.arrivals.registry import PROCESSES
from slice_env.common.arrays import Floats, Record
from slice_env.core import state
from slice_env.core.arrivals import CONSTANTS
from slice_env.core.draws import LARGEST_NORMAL
from slice_env.core.replay import empty_log
from slice_env.core.state import Model
from slice_env.scenario.durations import Duration
from slice_env.scenario.factors import Factor
from slice_env.scenario.model import Scenario
from slice_env.scenario.slices import Slice

_DISTRIBUTIONS = {"exponential": state.EXPONENTIAL, "fixed": state.FIXED, "lognormal": state.LOGNORMAL}
_NO_LIMIT = 2**62
_CELLS = 2**state.TABLE_BITS
_LOGS_OF_EDGES = np.log(np.linspace(0, 1, _CELLS + 1).clip(min=1e-300))


def build_model(scenario: Scenario, preemption: bool, window: int, choosing: bool, runs_only: bool) -> Model:
    traffic, slices, numbers = scenario.traffic, np.zeros(scenario.n_slices, state.SLICE_SPEC), _Numbers()
    for field in ("elastic", "announced", "rate", "balking"):
        slices[field] = [getattr(s, field) or 0 for s in scenario.slices]
    slices["window"] = window
    slices["join_decay"] = np.exp(-slices["balking"])
    slices["differs"], slices["price"], slices["fee"] = scenario.differs, scenario.prices, scenario.fees
    slices["mean_lifetime"], slices["dominant"] = (
        scenario.mean_lifetimes,
        (scenario.demand / scenario.capacity).argmax(1),
    )
    capacity = np.array(scenario.capacity)
    slices["queue_limit"] = [_NO_LIMIT if s.queue_limit is None else s.queue_limit for s in scenario.slices]
    slices["logged"], slices["logged_terms"] = not traffic.drawn, bool(traffic.own_terms)
    slices["pays_by_size"] = traffic.pays_by_size
    processes, slices["process"] = processes_of(scenario)
    for spec, slice_ in zip(slices, scenario.slices, strict=True):
        for name in ("lifetime", "patience"):
            _fill_duration(spec[name], getattr(slice_, name))
        for name in ("size", "shape", "pay"):
            _fill_factor(spec[name], getattr(slice_, name), traffic.draws_factors, numbers)
        spec["base_price"], spec["base_fee"], spec["base_demand"] = slice_.price, slice_.fee, numbers.add(slice_.demand)
        if spec["differs"] and traffic.drawn:
            spec["doubtful_size"] = _doubtful_size(slice_, capacity)
    constants = np.zeros(len(processes), CONSTANTS)
    for row, process in zip(constants, processes, strict=True):
        levels = getattr(process, "levels", ())
        row["process"], row["first"], row["count"] = PROCESSES.index(type(process)), numbers.add(levels), len(levels)
        for name in process.constants:
            row[name] = getattr(process, name)
    return Model(
        slices,
        scenario.demand,
        capacity,
        np.array(scenario.gap_weights),
        constants,
        np.concatenate(numbers.parts),
        empty_log(),
        scenario.penalty_ratio,
        preemption,
        True if window else None,
        choosing,
        runs_only,
    )


def processes_of(scenario: Scenario) -> tuple[list[Process], list[int]]:
    """The scenario's arrival process and then the slices' own, and the number of the one that each slice follows."""
    processes: list[Process] = [scenario.arrivals]
    followed = [0] * scenario.n_slices
    for k, slice_ in enumerate(scenario.slices):
        if slice_.arrivals is not None and scenario.process_of(slice_) is slice_.arrivals:
            followed[k] = len(processes)
            processes.append(slice_.arrivals)
    return processes, followed


class _Numbers:
    """Lists laid end to end. Equal ones are kept once, so that they share a place in the processor's cache."""

    def __init__(self) -> None:
        self.parts: list[Floats] = []
        self._firsts: dict[bytes, int] = {}
        self._length = 0

    def add(self, values: Iterable[Any]) -> int:
        """Returns where the list starts."""
        part = np.array(values, np.float64)
        if part.tobytes() not in self._firsts:
            self._firsts[part.tobytes()] = self._length
            self.parts.append(part)
            self._length += len(part)
        return self._firsts[part.tobytes()]


def _doubtful_size(slice_: Slice, capacity: Floats) -> float:
    sigma = slice_.shape.sigma
    largest_shape = np.exp(sigma * (LARGEST_NORMAL - sigma / 2)) if sigma else slice_.shape.bounds[1]
    return float(1 / (largest_shape * (slice_.demand / capacity).max()))


def _fill_duration(spec: Record, duration: Duration) -> None:
    spec["distribution"] = _DISTRIBUTIONS[duration.distribution]
    spec["scale"], spec["sigma"], spec["extra_slots"] = duration.scale, duration.sigma or 0, duration.extra_slots
    if duration.distribution == "exponential":
        slots = -duration.scale * _LOGS_OF_EDGES
        longest, shortest = np.ceil(slots[:-1] + 1e-6), np.maximum(np.ceil(slots[1:] - 1e-6), 1)
        spec["table"] = np.where((longest == shortest) & (longest < 2**15), longest, 0)
    elif duration.distribution == "fixed" and duration.mean < 2**15:
        spec["table"] = duration.mean


def _fill_factor(spec: Record, factor: Factor, drawn: bool, numbers: _Numbers) -> None:
    spec["mean"] = factor.mean
    if not (drawn and factor.varies):
        spec["distribution"] = state.FIXED
    elif factor.sigma:
        quantiles = np.exp(factor.sigma * (_normal_quantiles() - factor.sigma / 2))
        spec["distribution"], spec["sigma"] = state.LOGNORMAL, factor.sigma
        spec["first"], spec["count"] = numbers.add(quantiles), _CELLS
    elif factor.values is None:
        spec["distribution"], spec["count"] = state.UNIFORM, 1
        spec["first"] = numbers.add(factor.bounds)
    else:
        values, probabilities = factor.choices
        spec["distribution"], spec["count"] = state.CHOICE, len(values)
        spec["first"] = numbers.add([*values, *probabilities[:-1].cumsum(), 1])


@functools.cache
def _normal_quantiles() -> Floats:
    return np.array([NormalDist().inv_cdf(edge) for edge in np.linspace(0, 1, _CELLS + 1).clip(1e-9, 1 - 1e-9)])
