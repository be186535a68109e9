"""From a scenario to the arrays that compiled code reads."""

import numpy as np

from slice_env.common.arrays import Records
from slice_env.core import state
from slice_env.core.levels import constants_of
from slice_env.core.state import Model
from slice_env.scenario.durations import Duration
from slice_env.scenario.model import Scenario

_DISTRIBUTIONS = {"exponential": state.EXPONENTIAL, "fixed": state.FIXED, "lognormal": state.LOGNORMAL}


def build_model(scenario: Scenario, preemption: bool) -> Model:
    slices = np.zeros(scenario.n_slices, state.SLICE_SPEC)
    for field in ("elastic", "rate", "balking", "price", "fee"):
        slices[field] = [getattr(s, field) or 0 for s in scenario.slices]
    slices["join_decay"] = np.exp(-slices["balking"])
    log, bounds = scenario.traffic.logged()
    slices["first_row"], slices["end_row"] = bounds[:-1], bounds[1:]
    return Model(
        slices=slices,
        lifetimes=_durations([s.lifetime for s in scenario.slices]),
        patiences=_durations([s.patience for s in scenario.slices]),
        demand=scenario.demand,
        capacity=np.array(scenario.capacity),
        gap_weights=np.array(scenario.gap_weights),
        # A worker may get the rows read-only, which numba would compile for anew.
        log=np.require(log, requirements=["C", "W", "E"]),
        process=constants_of(scenario.arrivals),
        replayed=len(log) > 0,
        penalty_ratio=scenario.penalty_ratio,
        preemption=preemption,
    )


def _durations(durations: list[Duration]) -> Records:
    records = np.zeros(len(durations), state.DURATION)
    edges = np.linspace(0, 1, 2**state.TABLE_BITS + 1).clip(min=1e-300)
    for record, duration in zip(records, durations, strict=True):
        record["distribution"] = _DISTRIBUTIONS[duration.distribution]
        record["scale"], record["sigma"] = duration.scale, duration.sigma or 0
        record["extra_slots"] = duration.extra_slots
        if duration.distribution == "exponential":
            slots = -duration.scale * np.log(edges)
            longest, shortest = np.ceil(slots[:-1] + 1e-6), np.ceil(slots[1:] - 1e-6).clip(min=1)
            record["table"] = np.where((longest == shortest) & (longest < 2**15), longest, 0)
    return records
