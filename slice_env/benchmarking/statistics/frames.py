"""From recorded episodes to the tables of a result."""

import numpy as np

from slice_env.benchmarking.running.episodes import Episodes, stretch_ends
from slice_env.benchmarking.statistics.intervals import estimate_of
from slice_env.common.arrays import Ints
from slice_env.scenario.model import Scenario

SCORES = ("reward", "priority", "fairness", "utilization", "profit")

Columns = dict[str, np.ndarray]


def scenario_tables(episodes: Episodes, runs: Ints, scenario: Scenario) -> dict[str, Columns]:
    """`runs` gives the training run of each episode."""
    keys = _keys(episodes, runs, scenario)
    builders = {"episodes": _episodes, "slices": _slices, "curves": _curves}
    return {name: build(episodes, keys, scenario) for name, build in builders.items()}


def suite_tables(episodes: Episodes, runs: Ints, scenario: Scenario) -> dict[str, Columns]:
    """Only the columns that every scenario has."""
    columns = _episodes(episodes, _keys(episodes, runs, scenario), scenario)
    keys = {"run": runs, "seed": episodes.seed, "sample": columns.get("window", episodes.seed)}
    return {"episodes": keys | {score: columns[score] for score in SCORES}}


def _keys(episodes: Episodes, runs: Ints, scenario: Scenario) -> Columns:
    windows = scenario.traffic.samples(episodes.log_start)
    return {"run": runs, "seed": episodes.seed} | ({} if windows is None else {"window": windows})


def _sums(episodes: Episodes) -> Columns:
    return {score: getattr(episodes, "min_utilization" if score == "utilization" else score) for score in SCORES}


def _episodes(episodes: Episodes, keys: Columns, scenario: Scenario) -> Columns:
    columns = keys | {score: sums[:, -1] / scenario.horizon for score, sums in _sums(episodes).items()}
    columns |= {f"csar_{k}": csar for k, csar in enumerate(episodes.csar[:, -1].T, 1)}
    utilization = episodes.utilization[:, -1].T / scenario.horizon
    return columns | {f"utilization_{n}": mean for n, mean in enumerate(utilization, 1)}


def _slices(episodes: Episodes, keys: Columns, scenario: Scenario) -> Columns:
    columns = {name: key.repeat(scenario.n_slices) for name, key in keys.items()}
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


def _curves(episodes: Episodes, keys: Columns, scenario: Scenario) -> Columns:
    ends = stretch_ends(scenario.horizon)
    series = {score: np.diff(sums, prepend=0) / np.diff(ends, prepend=0) for score, sums in _sums(episodes).items()}
    series |= {f"csar_{k + 1}": episodes.csar[:, :, k] for k in range(scenario.n_slices)}
    columns: Columns = {"slot": ends}
    for name, values in series.items():
        columns[name], columns[f"{name}_ci95"] = estimate_of(keys, values)
    return columns
