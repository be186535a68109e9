"""The bound on profit where requests are alike: a linear program in each slice's work and fees.

With r as in stays.py, if no way of treating a request expects more than c fees for each unit of work,

    fees kept ≤ c × work done + r × requests still ongoing at the horizon.

A logged request adds what it can gain beyond c for each unit. Each choice of r and c gives one such line.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from baselines.bound.stays import late_requests, logged_in, most_for_work, ratios_for
from baselines.solvers.conic import maximize
from slice_env.scenario.model import Scenario

_SLOPES = 40  # tried for logged lifetimes


def bound_for_alike(scenario: Scenario, windows: list[int]) -> float:
    rates = scenario.traffic.rates_in(windows)
    # The unknowns are each slice's work and each slice's fees, as shares of the most that they can be.
    work = np.minimum(scenario.traffic.work_in(windows), 1 / scenario.dominant_shares)
    fees, n_slices = np.zeros(scenario.n_slices), scenario.n_slices
    usage = (work[:, None] * scenario.demand / np.array(scenario.capacity)).T
    rows = [sparse.coo_array(np.hstack([usage, 0 * usage])), sparse.eye_array(2 * n_slices)]
    limits = [np.ones(len(usage) + 2 * n_slices)]
    for k in np.flatnonzero(scenario.fees * rates):
        slopes, heights = np.array(list(_fee_lines(scenario, int(k), windows))).T
        fees[k] = min(rates[k], (slopes * work[k] + heights).min())
        lines = np.column_stack([-slopes * work[k] / fees[k], np.ones(len(slopes))])
        rows.append(
            sparse.coo_array(lines) @ sparse.coo_array(([1, 1], ([0, 1], [k, n_slices + k])), (2, 2 * n_slices))
        )
        limits.append(heights / fees[k])
    pay = np.r_[scenario.prices * work, scenario.fees * fees]
    return float(pay @ maximize(pay, sparse.vstack(rows), np.concatenate(limits)))


def _fee_lines(scenario: Scenario, k: int, windows: list[int]) -> Iterator[tuple[float, float]]:
    """Slopes and heights: slice k keeps at most slope × work + height fees a slot."""
    slice_, logged = scenario.slices[k], logged_in(scenario, k, windows)
    known = logged.rows["lifetime"] > 0
    lifetimes, groups = np.unique(logged.rows["lifetime"][known], return_inverse=True)
    counts = np.bincount(groups, logged.shares[known], len(lifetimes))
    slopes = 1 / np.geomspace(lifetimes[0], lifetimes[-1], _SLOPES) if known.any() else np.zeros(0)
    late = late_requests(scenario, k, logged).sum()
    # Elastic requests that are ahead of time hold less than their demand, so more of them fit.
    unfinished = late if slice_.elastic else min(late, scenario.max_admissions[k])
    for ratio in set(ratios_for(scenario, k)):
        enough = most_for_work(slice_.lifetime, slice_.elastic, ratio)
        for slope in (enough, *slopes):
            gains = np.maximum(1 - slope * lifetimes, max(0, 1 - ratio - slope)) @ counts
            drawn = logged.shares[~known].sum() if slope < enough else 0
            yield slope, float(gains + drawn + ratio * unfinished) / scenario.horizon
