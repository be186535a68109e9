"""How long requests stay, and what that means for their fees.

A fee is paid at once, so it cannot simply be spread over the mean lifetime: the horizon cuts requests short, an
agent may evict them, and lifetimes may be known. Count a request that completes as 1 fee, and any other as 1 − r, for
an r no higher than the penalty ratio. Then

    fees kept ≤ fees counted + r × fees of the requests still ongoing at the horizon.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from slice_env.common import limits
from slice_env.common.arrays import Floats, Ints, Records
from slice_env.scenario.durations import Duration
from slice_env.scenario.model import Scenario

_RATIOS = (0.0, 0.5, 1.0, 1.5, 2.0, 4.0, 8.0, 16.0, 64.0)
# Lifetimes are taken in cells between these edges, one slot wide at first and then a thousandth of their length.
EDGES = np.unique(np.r_[0, np.geomspace(1, limits.DURATION, 20_000).round()])


class Logged(NamedTuple):
    """The logged requests of one slice that are played."""

    places: Ints  # in the log
    rows: Records  # LOGGED
    shares: Floats  # of the episodes that have each
    slots_left: Floats  # when each arrives


def ratios_for(scenario: Scenario, k: int) -> list[float]:
    """The values of r to try. The highest slice is never evicted, so any is allowed for it."""
    return [ratio if k == scenario.n_slices - 1 else min(ratio, scenario.penalty_ratio) for ratio in _RATIOS]


def logged_in(scenario: Scenario, k: int, windows: list[int]) -> Logged:
    logged = scenario.traffic.logged
    log, bounds = logged.rows, logged.bounds
    rows, starts = log[bounds[k] : bounds[k + 1]], np.array(windows)
    own = (np.searchsorted(starts, rows["slot"], side="right") - 1).clip(min=0)
    slots_left = starts[own] + scenario.horizon - rows["slot"]
    played = np.flatnonzero((slots_left > 0) & (slots_left <= scenario.horizon))
    return Logged(bounds[k] + played, rows[played], np.full(len(played), 1 / len(windows)), slots_left[played])


def late_requests(scenario: Scenario, k: int, logged: Logged) -> Floats:
    """At most how many of slice k's requests an episode expects to end with: of each logged one, or of all if drawn."""
    slice_, rows = scenario.slices[k], logged.rows
    means = {"patience": slice_.patience.mean, "lifetime": slice_.lifetime.mean}
    if not len(rows):
        return np.array([scenario.peak_rate(slice_) * sum(means.values())])
    stays = sum(np.where(rows[key] > 0, rows[key], mean) for key, mean in means.items())
    certain, left = (rows["patience"] > 0) & (rows["lifetime"] > 0), logged.slots_left
    return np.where(certain, stays > left, np.minimum(1, stays / left)) * logged.shares  # by Markov's inequality


def most_for_work(lifetime: Duration, elastic: bool, ratio: float) -> float:
    """The most fees counted for each unit of work, if lifetimes are hidden and those past some limit are given up.

    An inelastic request runs until that limit. An elastic one may betray its lifetime by its rate, after one slot.
    """
    longer, shortest = chance_beyond(lifetime), EDGES[:-1] + 1
    work = np.cumsum(-np.diff(longer) * shortest) + longer[1:] * (1 if elastic else shortest)
    return float(((1 - ratio * longer[1:]) / work).max())


def chance_beyond(lifetime: Duration) -> Floats:
    """That a lifetime is longer than each of EDGES."""
    slots = EDGES[1:-1]
    if lifetime.distribution == "fixed":
        chances = (slots < lifetime.scale).astype(float)
    elif lifetime.sigma is None:
        chances = np.exp(-slots / lifetime.scale)
    else:
        chances = ndtr((math.log(lifetime.scale) - np.log(slots)) / lifetime.sigma - lifetime.sigma / 2)
    return np.r_[1, chances, 0]
