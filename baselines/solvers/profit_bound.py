"""A bound on profit that holds for every agent, at any horizon.

A fee is paid at once, so it cannot simply be spread over the mean lifetime: the horizon cuts requests short, an
agent may evict them, and a log's lifetimes may be known. Count a request that completes as 1 fee, and any other as
1 − r, for an r no higher than the penalty ratio. If no way of treating a request then expects more than c fees
for each unit of work,

    fees kept ≤ c × work done + r × requests still ongoing at the horizon.

A logged request adds what it can gain beyond c for each unit. Each choice of r and c gives one such line.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from baselines.solvers.conic import maximize
from slice_env.benchmarking.seeds import seed_range
from slice_env.common import limits
from slice_env.common.arrays import Floats, Records
from slice_env.common.errors import InputError
from slice_env.scenario.durations import Duration
from slice_env.scenario.files import ScenarioLike, load_scenario
from slice_env.scenario.model import Scenario

_RATIOS = (0.0, 0.5, 1.0, 1.5, 2.0, 4.0, 8.0, 16.0, 64.0)
_SLOPES = 40  # tried for logged lifetimes
# Lifetimes are taken in cells between these edges, one slot wide at first and then a thousandth of their length.
_EDGES = np.unique(np.r_[0, np.geomspace(1, limits.DURATION, 20_000).round()])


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


def fee_lines(scenario: Scenario, k: int, plays: Mapping[int, float]) -> Iterator[tuple[float, float]]:
    """Slopes and heights: slice k keeps at most slope × work + height fees a slot.

    `plays` gives the share of the episodes that each window has.
    """
    slice_ = scenario.slices[k]
    rows, shares, slots_left = _logged(scenario, k, plays)
    known = rows["lifetime"] > 0
    lifetimes, groups = np.unique(rows["lifetime"][known], return_inverse=True)
    counts = np.bincount(groups, shares[known], len(lifetimes))
    slopes = 1 / np.geomspace(lifetimes[0], lifetimes[-1], _SLOPES) if known.any() else np.zeros(0)
    unfinished = _unfinished(scenario, k, rows, shares, slots_left)
    never_evicted = k == scenario.n_slices - 1
    for ratio in {ratio if never_evicted else min(ratio, scenario.penalty_ratio) for ratio in _RATIOS}:
        enough = _most_for_work(slice_.lifetime, slice_.elastic, ratio)
        for slope in (enough, *slopes):
            gains = np.maximum(1 - slope * lifetimes, max(0, 1 - ratio - slope)) @ counts
            drawn = shares[~known].sum() if slope < enough else 0
            yield slope, float(gains + drawn + ratio * unfinished) / scenario.horizon


def _logged(scenario: Scenario, k: int, plays: Mapping[int, float]) -> tuple[Records, Floats, Floats]:
    """Slice k's logged requests that are played, the share of the episodes that has each, and the slots it has left."""
    log, bounds = scenario.traffic.logged()
    rows, starts = log[bounds[k] : bounds[k + 1]], np.array(sorted(plays))
    windows = (np.searchsorted(starts, rows["slot"], side="right") - 1).clip(min=0)
    slots_left = starts[windows] + scenario.horizon - rows["slot"]
    played = (slots_left > 0) & (slots_left <= scenario.horizon)
    return rows[played], np.array([plays[start] for start in starts])[windows[played]], slots_left[played]


def _unfinished(scenario: Scenario, k: int, rows: Records, shares: Floats, slots_left: Floats) -> float:
    """At most how many of slice k's requests an episode expects to end with."""
    slice_ = scenario.slices[k]
    if len(rows):
        means = {"patience": slice_.patience.mean, "lifetime": slice_.lifetime.mean}
        stays = sum(np.where(rows[key] > 0, rows[key], mean) for key, mean in means.items())
        certain = (rows["patience"] > 0) & (rows["lifetime"] > 0)
        late = float(np.where(certain, stays > slots_left, np.minimum(1, stays / slots_left)) @ shares)  # Markov
    else:
        peak = scenario.peak_rate(slice_)
        late = peak * (slice_.patience.mean + slice_.lifetime.mean)
    # Elastic requests that are ahead of time hold less than their demand, so more of them fit.
    return late if slice_.elastic else min(late, float(scenario.max_admissions[k]))


def _most_for_work(lifetime: Duration, elastic: bool, ratio: float) -> float:
    """The most fees for each unit of work, if requests that outlast some limit are given up.

    An inelastic one runs until that limit. An elastic one may betray its lifetime by its rate, after one slot.
    """
    longer, shortest = _chance_beyond(lifetime), _EDGES[:-1] + 1
    work = np.cumsum(-np.diff(longer) * shortest) + longer[1:] * (1 if elastic else shortest)
    return float(((1 - ratio * longer[1:]) / work).max())


def _chance_beyond(lifetime: Duration) -> Floats:
    """That a lifetime is longer than each of _EDGES."""
    slots = _EDGES[1:-1]
    if lifetime.distribution == "fixed":
        chances = (slots < lifetime.scale).astype(float)
    elif lifetime.sigma is None:
        chances = np.exp(-slots / lifetime.scale)
    else:
        chances = ndtr((math.log(lifetime.scale) - np.log(slots)) / lifetime.sigma - lifetime.sigma / 2)
    return np.r_[1, chances, 0]
