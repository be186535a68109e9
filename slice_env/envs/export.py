"""Writing a simulated episode's requests as a log."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from slice_env.arrivals.replay import LogArrivals, LogColumns
from slice_env.common import limits
from slice_env.common.errors import InputError, check_count
from slice_env.common.files import write_new
from slice_env.common.tables import csv_text
from slice_env.core.requests import describe_requests
from slice_env.core.simulator import Simulator
from slice_env.core.state import TERMS
from slice_env.logs.requests import LOGGED
from slice_env.scenario.model import Scenario
from slice_env.scenario.replayed import own_terms


def export_log(env: Any, path: str | os.PathLike[str], index: int = 0) -> Scenario:
    """Write every request of an env's current episode to a new CSV file, and return the scenario that replays it.

    Any agent gets the same result from the replay, on any seed. `index` picks one env of a vector env.
    """
    import pandas as pd

    batch = env.unwrapped.batch
    check_count("index", index, 0, batch.simulator.size - 1)
    episode = batch.simulator.state.episodes[index]
    if not episode["key"]:
        raise InputError("There is no episode to export. Call reset first.")
    if episode["forked"]:
        raise InputError("A fork has the past of one episode and the future of another. Export the env it came from.")
    scenario: Scenario = batch.starts[index].scenario.replace(load=float(episode["load"]))
    if scenario.arrival_rates.sum() * scenario.horizon > limits.LOG_ROWS:
        raise InputError(f"The episode has more requests than a log's limit of {limits.LOG_ROWS:,}. Lower the horizon.")
    simulator = Simulator(scenario, 1)
    simulator.reset(np.ones(1, bool), episode["key"], episode["load"], episode["log_start"])
    arrivals = np.empty((scenario.horizon + 1, scenario.n_slices), np.int64)  # the last observation sees a slot more
    for slot in range(len(arrivals)):
        arrivals[slot] = simulator.state.slices["arrivals"][0]
        simulator.step()
    frames, differs = [], scenario.differs
    for k, counts in enumerate(arrivals.T):
        rows, terms = np.zeros(counts.sum(), LOGGED), np.zeros(counts.sum(), TERMS)
        demand = np.zeros((len(rows), scenario.n_resources))
        describe_requests(simulator.model, simulator.state, k, rows, terms, demand)
        own, log_columns = own_terms(demand, terms["price"], terms["fee"]) if differs.any() else ({}, LogColumns())
        slots = np.repeat(np.arange(len(counts)), counts)
        # The fraction keeps the order within a slot, however the rows are later sorted.
        place = (np.arange(len(rows)) - (counts.cumsum() - counts)[slots]) / counts[slots]
        columns = {name: rows[name] for name in ("lifetime", "patience", "balk_draw")}
        columns |= (
            own if differs[k] else {name: values * np.nan for name, values in own.items()}
        )  # an empty cell stands for the slice's own
        frames.append(pd.DataFrame({"time": (slots + place).round(7), "slice": scenario.slices[k].name, **columns}))
    if not arrivals.any():
        raise InputError("The episode has no requests to export. Raise the load or the horizon.")
    write_new(Path(path), csv_text(pd.concat(frames).sort_values("time", kind="stable")))
    replay = LogArrivals(
        path=Path(path).resolve(),
        columns=log_columns,
        since=0,
        until=len(arrivals),
        train_share=0,
        missing_demands=None if scenario.traffic.draws_factors else "mean",
    )
    return scenario.replace(arrivals=replay, load=1, requests=None)
