"""From a scenario to the arrays that compiled code reads."""

import numpy as np

from slice_env.core import state
from slice_env.core.state import Model, Records, Traffic
from slice_env.scenario.arrivals import LogArrivals, MarkovArrivals, SineArrivals
from slice_env.scenario.durations import Duration
from slice_env.scenario.model import Scenario

_DISTRIBUTIONS = {"exponential": state.EXPONENTIAL, "fixed": state.FIXED, "lognormal": state.LOGNORMAL}


def build_model(scenario: Scenario, preemption: bool) -> Model:
    slices = np.zeros(scenario.n_slices, state.SLICE_SPEC)
    for field in ("elastic", "rate", "balking", "price"):
        slices[field] = [getattr(s, field) or 0 for s in scenario.slices]
    slices["join_decay"] = np.exp(-slices["balking"])
    log = np.zeros(0, state.LOGGED)
    if scenario._log is not None:
        # A worker may get the rows as a read-only memory map, which numba would compile for anew.
        log = np.require(scenario._log.rows, requirements=["C", "W", "E"])
        slices["first_row"], slices["end_row"] = scenario._log.bounds[:-1], scenario._log.bounds[1:]
    return Model(
        slices=slices,
        lifetimes=_durations([s.lifetime for s in scenario.slices]),
        patiences=_durations([s.patience for s in scenario.slices]),
        demand=scenario.demand,
        capacity=np.array(scenario.capacity),
        gap_weights=np.array(scenario.gap_weights),
        log=log,
        traffic=_traffic(scenario),
        penalty_ratio=scenario.penalty_ratio,
        preemption=preemption,
    )


def _durations(durations: list[Duration]) -> Records:
    records = np.zeros(len(durations), state.DURATION)
    edges = np.linspace(0, 1, 2**state.TABLE_BITS + 1).clip(min=1e-300)
    for record, duration in zip(records, durations, strict=True):
        record["distribution"] = _DISTRIBUTIONS[duration.distribution]
        record["scale"], record["sigma"] = duration.scale, duration.sigma or 0
        if duration.distribution == "exponential":
            slots = -duration.scale * np.log(edges)
            longest, shortest = np.ceil(slots[:-1] + 1e-6), np.ceil(slots[1:] - 1e-6).clip(min=1)
            record["table"] = np.where((longest == shortest) & (longest < 2**15), longest, 0)
    return records


def _traffic(scenario: Scenario) -> Traffic:
    match scenario.arrivals:
        case SineArrivals(amplitude=amplitude, period=period):
            return Traffic(state.SINE, amplitude=amplitude, period=period)
        case MarkovArrivals(levels=(calm, burst), mean_slots=(calm_slots, burst_slots)):
            return Traffic(
                state.MARKOV, calm_level=calm, burst_level=burst, calm_slots=calm_slots, burst_slots=burst_slots
            )
        case LogArrivals():
            return Traffic(state.LOG)
    return Traffic(state.POISSON)
