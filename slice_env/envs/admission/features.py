"""The `features` observation: what an agent may see, rescaled so that a small network can learn from it.

Fairness turns on CSAR differences of a thousandth, which vanish in the raw ratios. So gaps are also given
relative to their mean, and as a number of requests. docs/reference/admission-env.md lists the features in order.

Stored weights rest on every digit here, so this shares no formula with the features of an offer or of the generalist.
"""

import math

import numpy as np
from numpy.typing import NDArray

from slice_env.common.arrays import Floats
from slice_env.core.jit import compiled, kernel
from slice_env.core.runs import longest_run
from slice_env.core.scores import csar_of, fairness_of, priority_holds
from slice_env.core.stacks import Stack, network_for
from slice_env.core.view import Network, Seen

BOUND = 5.0
_PER_SLICE, _PER_GAP, _OVERALL = 6, 2, 7


def feature_count(n_slices: int, n_resources: int) -> int:
    return _PER_SLICE * n_slices + _PER_GAP * (n_slices - 1) + n_resources + _OVERALL


def features_of(networks: Network | Stack, seen: Seen) -> NDArray[np.float32]:
    n_slices, n_resources = seen.action.shape[1], seen.available_resources.shape[1]
    out = np.empty((len(seen.slot), feature_count(n_slices, n_resources)), np.float32)
    _fill(networks, seen, np.empty(n_slices), out)
    return out


@compiled
def _squash(x: float) -> float:
    """Linear near zero and logarithmic far from it."""
    return math.copysign(math.log(1 + abs(x)), x)


@compiled
def _put(row: NDArray[np.float32], position: int, values: tuple[float, ...]) -> int:
    for value in values:
        row[position] = min(max(value, -BOUND), BOUND)
        position += 1
    return position


@compiled
def _even_line(csar: Floats, rungs: Floats) -> tuple[float, float]:
    """The base and the gap of the perfectly fair CSARs nearest to these, by least squares."""
    mean_rung = mean_csar = spread = covariance = 0.0
    for k in range(len(csar)):
        mean_rung += rungs[k] / len(csar)
        mean_csar += csar[k] / len(csar)
    for k in range(len(csar)):
        spread += (rungs[k] - mean_rung) ** 2
        covariance += (rungs[k] - mean_rung) * csar[k]
    gap = covariance / spread if spread else 0.0
    return mean_csar - gap * mean_rung, gap


@kernel
def _fill(networks: Network | Stack, seen: Seen, csar: Floats, out: NDArray[np.float32]) -> None:
    queues, admitted, confirmed, ongoing = seen.queue_lengths, seen.admitted_total, seen.confirmed_total, seen.ongoing
    available, recent, slots = seen.available_resources, seen.recent_arrivals, seen.slot
    for b in range(len(queues)):
        network = network_for(networks, b)
        n_slices, rungs = queues.shape[1], network.rungs
        mean_weight = rungs[-1] / max(n_slices - 1, 1)
        mean_confirmed, recent_load, mean_load = 1.0, 0.0, 0.0
        for k in range(n_slices):
            csar[k] = csar_of(admitted[b, k], confirmed[b, k])
            mean_confirmed += confirmed[b, k] / n_slices
            size = network.mean_lifetimes[k] * network.dominant_shares[k]
            recent_load += recent[b, k] * size
            mean_load += (confirmed[b, k] + queues[b, k]) / (slots[b] + 1) * size
        base, even_gap = _even_line(csar, rungs)
        even_step = even_gap * mean_weight
        row, at = out[b], 0
        for k in range(n_slices):
            admissible = longest_run(network, seen, b, k, available[b])
            requests_behind = (base + even_gap * rungs[k] - csar[k]) * confirmed[b, k]
            slice_features = (
                _squash(queues[b, k]) / 2 - 1,
                _squash(admissible) - 1,
                2 * csar[k] - 1,
                4 * ongoing[b, k] * network.dominant_shares[k] - 1,
                _squash(requests_behind) / 2,
                _squash(confirmed[b, k] - admitted[b, k]) / 3 - 1,
            )
            at = _put(row, at, slice_features)
        for k in range(n_slices - 1):
            step = (csar[k + 1] - csar[k]) / network.gap_weights[k] * mean_weight
            unevenness = (step - even_step) / (abs(even_step) + 1 / mean_confirmed)
            at = _put(row, at, (_squash(step * mean_confirmed) / 3, _squash(10 * unevenness)))
        for n in range(len(network.capacity)):
            at = _put(row, at, (_squash(20 * available[b, n] / network.capacity[n]) - 1,))
        overall = (
            _squash(100 * even_step) / 2,
            _squash(even_step * mean_confirmed) / 2 - 1,
            _squash(recent_load) - 1,
            _squash(mean_load) - 1,
            _squash(slots[b]) / 2 - 2,
            1.0 if priority_holds(csar) else -1.0,
            2 * fairness_of(csar, network.gap_weights) - 1,
        )
        _put(row, at, overall)
