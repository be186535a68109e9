"""From recorded episodes to the tables of a result."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from slice_env.benchmarking.running.episodes import Episodes, stretch_ends
from slice_env.benchmarking.running.sweep import Case
from slice_env.benchmarking.statistics.intervals import estimate
from slice_env.scenario.model import Scenario

SCORES = ("reward", "priority", "fairness", "utilization", "profit")


def frames_of(cases: Mapping[Case, Episodes], scenario: Scenario) -> dict[str, pd.DataFrame]:
    frames = {}
    for name, build in {"episodes": episode_columns, "slices": _slices, "curves": _curves}.items():
        parts = [
            pd.DataFrame({"agent": agent, "load": load, **build(episodes, scenario)})
            for (agent, load), episodes in cases.items()
        ]
        empty = pd.DataFrame(columns=["agent", "load", "seed", *SCORES])
        frames[name] = pd.concat(parts, ignore_index=True) if parts else empty
    return frames


def _sums(episodes: Episodes) -> dict[str, np.ndarray]:
    return {score: getattr(episodes, "min_utilization" if score == "utilization" else score) for score in SCORES}


def episode_columns(episodes: Episodes, scenario: Scenario) -> dict[str, np.ndarray]:
    columns: dict[str, np.ndarray] = {"seed": episodes.seed}
    if (windows := scenario.traffic.samples(episodes.log_start)) is not None:
        columns["window"] = windows
    columns |= {score: sums[:, -1] / scenario.horizon for score, sums in _sums(episodes).items()}
    columns |= {f"csar_{k}": csar for k, csar in enumerate(episodes.csar[:, -1].T, 1)}
    utilization = episodes.utilization[:, -1].T / scenario.horizon
    return columns | {f"utilization_{n}": mean for n, mean in enumerate(utilization, 1)}


def _slices(episodes: Episodes, scenario: Scenario) -> dict[str, np.ndarray]:
    columns: dict[str, np.ndarray] = {"seed": episodes.seed.repeat(scenario.n_slices)}
    if (windows := scenario.traffic.samples(episodes.log_start)) is not None:
        columns["window"] = windows.repeat(scenario.n_slices)
    with np.errstate(invalid="ignore"):
        return columns | {
            "slice": np.tile(scenario.slice_names, len(episodes.seed)),
            "arrivals": episodes.arrivals.ravel(),
            "admitted": (episodes.admitted / episodes.arrivals).ravel(),
            "balked": (episodes.balked / episodes.arrivals).ravel(),
            "reneged": (episodes.reneged / episodes.arrivals).ravel(),
            "evicted": (episodes.preempted / episodes.arrivals).ravel(),
            "waiting_time": (episodes.waited / episodes.admitted).ravel(),
        }


def _curves(episodes: Episodes, scenario: Scenario) -> dict[str, np.ndarray]:
    ends = stretch_ends(scenario.horizon)
    series = {score: np.diff(sums, prepend=0) / np.diff(ends, prepend=0) for score, sums in _sums(episodes).items()}
    series |= {f"csar_{k + 1}": episodes.csar[:, :, k] for k in range(scenario.n_slices)}
    columns: dict[str, np.ndarray] = {"slot": ends}
    for name, values in series.items():
        columns[name], columns[f"{name}_ci95"] = estimate(values, scenario.traffic.samples(episodes.log_start))
    return columns
