"""The inputs that version 2 adds: for requests that differ, and for traffic that is sparse or comes in bursts."""

from typing import NamedTuple

import numpy as np

from agents.generalist.layout import PROFIT, Scratch
from agents.generalist.offers import chooses, n_shown
from slice_env.core.jit import compiled
from slice_env.core.view import Seen

_SAMPLE = 3  # the newest requests of each queue, which the policy has had least time to pick over


@compiled
def _either_way(ratio: float) -> float:
    """0 for a ratio of 1, and about its logarithm once it is squashed."""
    return ratio - 1 / (ratio + 1e-9) if ratio != 1 else 0.0


class _Gaps(NamedTuple):
    """Sums over some of the weighted gaps."""

    in_order: bool
    total: float
    squares: float


@compiled
def _with_gap(gaps: _Gaps, gap: float) -> _Gaps:
    return _Gaps(gaps.in_order & (gap >= 0), gaps.total + gap, gaps.squares + gap * gap)


@compiled
def _gaps_away_from(scratch: Scratch, k: int) -> _Gaps:
    """Those that slice k's CSAR does not move."""
    slices, gaps = scratch.slices, _Gaps(True, 0.0, 0.0)
    for j in range(np.uint64(len(slices) - 1)):
        gap = (slices[j + np.uint64(1)].settled - slices[j].settled) * scratch.specs[j].per_weight
        gaps = _with_gap(gaps, gap if (np.int64(j) != k) & (np.int64(j) != k - 1) else 0.0)
    return gaps


@compiled
def _fairness_with(scratch: Scratch, k: int, csar: float, gaps: _Gaps) -> float:
    """The fairness that the reward would count if slice k had this CSAR, given the `gaps` away from it."""
    slices, specs, n_gaps = scratch.slices, scratch.specs, len(scratch.slices) - 1
    if k > 0:
        gaps = _with_gap(gaps, (csar - slices[k - 1].settled) * specs[k - 1].per_weight)
    if k < n_gaps:
        gaps = _with_gap(gaps, (slices[k + 1].settled - csar) * specs[k].per_weight)
    return gaps.in_order * (gaps.total * gaps.total / (gaps.squares * n_gaps) if gaps.total > 0 else 1.0)


@compiled
def describe_slot_further(scratch: Scratch, seen: Seen, b: int) -> None:
    slices, inputs, per_slot = scratch.slices, scratch.slot_inputs, 1 / (seen.slot[b] + 1)
    lost = waiting = unseen = 0
    queued = held = expected = 0.0
    for k in range(len(slices)):
        slice_, spec = slices[k], scratch.specs[k]
        lost += slice_.confirmed - slice_.admitted
        waiting += slice_.queue
        unseen += slice_.confirmed == 0
        queued += slice_.queue * spec.size
        held += slice_.ongoing * spec.size
        expected += slice_.admitted * min(spec.lifetime * per_slot, 1.0) * spec.size
    idle = 1.0
    for resource in scratch.resources:
        idle = min(idle, resource.idle)
    inputs.fairness = 0.0
    if scratch.reward != PROFIT:
        inputs.fairness = 4 * _fairness_with(scratch, 0, slices[0].settled, _gaps_away_from(scratch, 0))
    inputs.occupied, inputs.queued, inputs.losses, inputs.unseen = 4 * (1 - idle), 8 * queued, lost / 4, min(unseen, 3)
    inputs.patience = min(0.5 * waiting / ((lost + 1) * per_slot), 30.0)  # by Little's law
    inputs.stay = 2 * (held + scratch.site.size) / (expected + scratch.site.size)  # low under a heavy tail
    inputs.n_resources = min(len(scratch.resources) - 1, 4)
    if chooses(scratch):
        _describe_differences(scratch, seen, b)


@compiled
def _describe_differences(scratch: Scratch, seen: Seen, b: int) -> None:
    """How much the waiting requests differ, and whether those that were admitted are smaller than the mean."""
    inputs, resources = scratch.slot_inputs, scratch.resources
    announced = fees = sizes = pays = 0.0
    count = 0
    for k in range(len(scratch.slices)):
        spec, shown = scratch.specs[k], n_shown(scratch, seen, b, k)
        announced += spec.announced
        fees += spec.fees * spec.announced
        for i in range(max(shown - _SAMPLE, 0), shown):
            waiting, share = seen.waiting[b, k, i], 1e-12
            for n in range(len(resources)):
                share = max(share, seen.waiting_demand[b, k, i, n] * resources[n].per_capacity)
            pay = (waiting.price * spec.lifetime + waiting.fee) * spec.per_pay * spec.size
            sizes += abs(share - spec.size) / (share + spec.size)
            pays += abs(pay - share) / (pay + share)
            count += 1
    held = expected = scratch.site.size
    for n in range(len(resources)):
        held += 1 - resources[n].idle
        for k in range(len(scratch.slices)):
            expected += scratch.slices[k].ongoing * scratch.shares[k, n]
    inputs.announced, inputs.fees = announced / len(scratch.slices), fees / len(scratch.slices)
    inputs.size_spread, inputs.pay_spread = 6 * sizes / count, 6 * pays / count
    inputs.held_size = 2 * _either_way(held / expected)


@compiled
def describe_request_further(scratch: Scratch, k: int, tightest: int, per_gain: float) -> None:
    slice_, offer, inputs = scratch.slices[k], scratch.offer, scratch.inputs
    # The load that would pay more than the offer. A bid price refuses the offer where that fills the network.
    load = recent = queued = blocked = 0.0
    own = offer.worth * offer.worth * offer.worth + 1e-30
    for other in scratch.slices:
        cube = other.worth * other.worth * other.worth
        cost = other.cost * cube / (cube + own)  # a soft step, since requests spread about their slice's mean
        load += cost * other.work
        recent += cost * other.recent_work
        queued += cost * other.queue
        blocked += max(other.blocked_gain - offer.gain, 0.0) * other.blocked_cost
    inputs.outbid, inputs.outbid_recent = 2 * _either_way(load + 0.1), 2 * _either_way(recent + 0.1)
    inputs.outbid_queue = 2 * queued / (scratch.resources[tightest].idle + scratch.site.size)
    inputs.blocked = 2 * blocked * per_gain * offer.per_cost
    inputs.own_surge = 2 * slice_.recent_work / slice_.work
    inputs.density, inputs.bulk = _either_way(offer.density), -_either_way(offer.per_bulk)
    inputs.own_size, inputs.own_lifetime = _either_way(offer.size), _either_way(offer.lifetime)
    if scratch.reward != PROFIT:
        _describe_priority(scratch, k, tightest)


@compiled
def _describe_priority(scratch: Scratch, k: int, tightest: int) -> None:
    """What this one request does to the reward's fairness, and what it leaves the higher slices, even before a loss."""
    slices, slice_, inputs = scratch.slices, scratch.slices[k], scratch.inputs
    requests, gaps = slice_.confirmed + 1, _gaps_away_from(scratch, k)
    admitted = _fairness_with(scratch, k, (slice_.admitted + 1) / requests, gaps)
    inputs.over_losing = 30 * (admitted - _fairness_with(scratch, k, slice_.admitted / requests, gaps))
    inputs.over_waiting = 30 * (admitted - _fairness_with(scratch, k, slice_.settled, gaps))
    inputs.steer = (slice_.gain - slice_.worth) / (slice_.worth + 0.05)
    resource, load, queued, squeeze, fragile = scratch.resources[tightest], 0.0, 0.0, 0.0, 0.0
    for j in range(k + 1, len(slices)):
        other, share = slices[j], scratch.shares[j, tightest]
        need = min(share * resource.squeeze, 2.0)
        load += share * other.work
        queued += share * other.queue
        squeeze = max(squeeze, need)
        fragile += need * other.step * other.settled * other.rate  # how fast its CSAR would fall if it were shut out
    inputs.higher_load, inputs.higher_squeeze = 8 * load, 3 * squeeze
    inputs.higher_queue = 2 * queued / (resource.idle + scratch.site.size)
    inputs.fragile = 20 * fragile * scratch.specs[k].lifetime * scratch.offer.lifetime
