"""A bound on profit that holds for every agent, at any horizon."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import sparse

from baselines.solvers.conic import maximize
from baselines.solvers.fees import fee_lines
from slice_env.benchmarking.seeds import seed_range
from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError
from slice_env.scenario.files import ScenarioLike, load_scenario
from slice_env.scenario.model import Scenario


def profit_bound(scenario: ScenarioLike = "paper", *, seeds: int | None = None, first_seed: int = 0) -> float:
    """An upper bound on any agent's expected profit a slot, whatever the horizon.

    No slice can do more work than arrives, and no slot can use more than the capacity. For a log it bounds the mean
    over all evaluation windows, or over those that a benchmark with these `seeds` and `first_seed` plays.
    """
    scenario = load_scenario(scenario)
    plays = _plays(scenario, seeds, first_seed)
    rates = _mean(scenario.traffic.rates_in, plays)
    # The unknowns are each slice's work and each slice's fees, as shares of the most that they can be.
    work = np.minimum(_mean(scenario.traffic.work_in, plays), 1 / scenario.dominant_shares)
    fees, n_slices = np.zeros(scenario.n_slices), scenario.n_slices
    usage = (work[:, None] * scenario.demand / np.array(scenario.capacity)).T
    rows = [sparse.coo_array(np.hstack([usage, 0 * usage])), sparse.eye_array(2 * n_slices)]
    limits = [np.ones(len(usage) + 2 * n_slices)]
    for k in np.flatnonzero(scenario.fees * rates):
        slopes, heights = np.array(list(fee_lines(scenario, int(k), plays))).T
        fees[k] = min(rates[k], (slopes * work[k] + heights).min())
        lines = np.column_stack([-slopes * work[k] / fees[k], np.ones(len(slopes))])
        rows.append(
            sparse.coo_array(lines) @ sparse.coo_array(([1, 1], ([0, 1], [k, n_slices + k])), (2, 2 * n_slices))
        )
        limits.append(heights / fees[k])
    pay = np.r_[scenario.prices * work, scenario.fees * fees]
    return float(pay @ maximize(pay, sparse.vstack(rows), np.concatenate(limits)))


def _plays(scenario: Scenario, seeds: int | None, first_seed: int) -> dict[int, float]:
    """The share of the episodes that each evaluation window has."""
    windows = scenario.traffic.windows("evaluation")
    if seeds is None and first_seed:
        raise InputError("first_seed needs seeds: say how many episodes are played.")
    played = windows if seeds is None else [windows[seed % len(windows)] for seed in seed_range(seeds, first_seed)]
    return {window: count / len(played) for window, count in Counter(played).items()}


def _mean(mean_in: Callable[[Sequence[int]], Floats], plays: Mapping[int, float]) -> Floats:
    alike = defaultdict(list)
    for window, share in plays.items():
        alike[share].append(window)
    return np.sum([share * len(windows) * mean_in(windows) for share, windows in alike.items()], axis=0)
