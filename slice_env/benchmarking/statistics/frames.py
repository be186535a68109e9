"""From recorded episodes to the tables of a result."""

import numpy as np

from slice_env.benchmarking.running.episodes import Episodes, stretch_ends
from slice_env.benchmarking.statistics.intervals import estimate_of, samples_of
from slice_env.common.arrays import Floats, Ints
from slice_env.scenario.model import Scenario

SCORES = ("reward", "priority", "fairness", "utilization", "profit")

Columns = dict[str, np.ndarray]


def scenario_tables(episodes: Episodes, runs: Ints, scenario: Scenario, warmup: int) -> dict[str, Columns]:
    """`runs` gives the training run of each episode. Only the means of "episodes" leave out the `warmup`."""
    keys = _keys(episodes, runs, scenario)
    return {
        "episodes": _episodes(episodes, keys, scenario, warmup),
        "slices": _slices(episodes, keys, scenario),
        "curves": _curves(episodes, keys, scenario, warmup),
    }


def suite_tables(episodes: Episodes, runs: Ints, scenario: Scenario, warmup: int) -> dict[str, Columns]:
    """Only the columns that every scenario has."""
    columns = _episodes(episodes, _keys(episodes, runs, scenario), scenario, warmup)
    keys = {"run": runs, "seed": episodes.seed, "sample": samples_of(columns)}
    return {"episodes": keys | {score: columns[score] for score in SCORES}}


def _keys(episodes: Episodes, runs: Ints, scenario: Scenario) -> Columns:
    windows = scenario.traffic.samples(episodes.log_start)
    return {"run": runs, "seed": episodes.seed} | ({} if windows is None else {"window": windows})


def _sums(episodes: Episodes) -> Columns:
    return {score: getattr(episodes, "min_utilization" if score == "utilization" else score) for score in SCORES}


def _episodes(episodes: Episodes, keys: Columns, scenario: Scenario, warmup: int) -> Columns:
    def mean(sums: Floats) -> Floats:
        before = sums[:, stretch_ends(scenario.horizon, warmup).searchsorted(warmup)] if warmup else 0
        return (sums[:, -1] - before) / (scenario.horizon - warmup)

    columns = keys | {score: mean(sums) for score, sums in _sums(episodes).items()}
    columns |= {f"csar_{k}": csar for k, csar in enumerate(episodes.csar[:, -1].T, 1)}
    return columns | {f"utilization_{n}": each for n, each in enumerate(mean(episodes.utilization).T, 1)}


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
            "rejected": (episodes.rejected / episodes.arrivals).ravel(),
        }


def _curves(episodes: Episodes, keys: Columns, scenario: Scenario, warmup: int) -> Columns:
    ends = stretch_ends(scenario.horizon)
    usual, lengths = stretch_ends(scenario.horizon, warmup).searchsorted(ends), np.diff(ends, prepend=0)
    series = {score: np.diff(sums.take(usual, 1), prepend=0) / lengths for score, sums in _sums(episodes).items()}
    series |= {f"csar_{k + 1}": episodes.csar[:, :, k].take(usual, 1) for k in range(scenario.n_slices)}
    columns: Columns = {"slot": ends}
    for name, values in series.items():
        columns[name], columns[f"{name}_ci95"] = estimate_of(keys, values)
    return columns
