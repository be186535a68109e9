"""The inputs that version 2 adds: for requests that differ, and for traffic that is sparse or comes in bursts."""

from typing import NamedTuple

import numpy as np

from agents.generalist.layout import NOBODY, PROFIT, Scratch
from agents.generalist.offers import n_shown
from slice_env.core.jit import compiled, compiled_if
from slice_env.core.view import Seen

_SAMPLE = 3  # the newest requests of each queue, which the policy has had least time to pick over


@compiled
def _either_way(ratio: float) -> float:
    """0 for a ratio of 1, and about its logarithm once it is squashed."""
    return ratio - 1 / (ratio + 1e-9) if ratio != 1 else 0.0


class _Gaps(NamedTuple):
    """Sums over some of the weighted gaps."""

    n_reversed: int
    total: float
    squares: float


@compiled
def _with_gap(gaps: _Gaps, gap: float, times: int) -> _Gaps:
    return _Gaps(gaps.n_reversed + times * (gap < 0), gaps.total + times * gap, gaps.squares + times * gap * gap)


@compiled
def _with_gaps_around(scratch: Scratch, gaps: _Gaps, k: int, csar: float, times: int) -> _Gaps:
    """Count in the gaps that slice k would have at this CSAR, or take them out if `times` is -1."""
    slices, specs = scratch.slices, scratch.specs
    if k > 0:
        gaps = _with_gap(gaps, (csar - slices[k - 1].settled) * specs[k - 1].per_weight, times)
    if k < len(slices) - 1:
        gaps = _with_gap(gaps, (slices[k + 1].settled - csar) * specs[k].per_weight, times)
    return gaps


@compiled_if("later")
def sum_gaps(scratch: Scratch) -> None:
    slices, site, gaps = scratch.slices, scratch.site, _Gaps(0, 0.0, 0.0)
    for k in range(len(slices) - 1):
        gaps = _with_gap(gaps, (slices[k + 1].settled - slices[k].settled) * scratch.specs[k].per_weight, 1)
    site.reversed_gaps, site.gap_total, site.gap_squares = gaps


@compiled
def _fairness(scratch: Scratch, gaps: _Gaps) -> float:
    """As the reward would count it. Taking gaps out of a sum leaves a rounding error where it should leave 0."""
    jain = gaps.total * gaps.total / (gaps.squares * (len(scratch.slices) - 1)) if gaps.squares > 1e-14 else 1.0
    return (gaps.n_reversed == 0) * jain


@compiled
def _all_gaps(scratch: Scratch) -> _Gaps:
    return _Gaps(scratch.site.reversed_gaps, scratch.site.gap_total, scratch.site.gap_squares)


@compiled_if("later")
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
        sum_gaps(scratch)
        inputs.fairness = 4 * _fairness(scratch, _all_gaps(scratch))
    inputs.occupied, inputs.queued, inputs.losses, inputs.unseen = 4 * (1 - idle), 8 * queued, lost / 4, min(unseen, 3)
    inputs.patience = min(0.5 * waiting / ((lost + 1) * per_slot), 30.0)  # by Little's law
    inputs.stay = 2 * (held + scratch.site.size) / (expected + scratch.site.size)  # low under a heavy tail
    inputs.n_resources = min(len(scratch.resources) - 1, 4)
    if scratch.chooses:
        _describe_differences(scratch, seen, b)


@compiled_if("chooses")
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


@compiled_if("later")
def describe_request_further(scratch: Scratch, k: int, tightest: int, per_gain: float) -> None:
    scratch.inputs.own_surge = 2 * scratch.slices[k].recent_work / scratch.slices[k].work
    _describe_keeping_room(scratch, tightest, per_gain)
    if scratch.chooses:
        _describe_bid(scratch, tightest, per_gain)
    if scratch.reward != PROFIT:
        _describe_priority(scratch, k, tightest)


@compiled
def _describe_keeping_room(scratch: Scratch, tightest: int, per_gain: float) -> None:
    """Small requests can take all room as it comes free, so that a large one that pays better never gets in."""
    offer, inputs = scratch.offer, scratch.inputs
    if offer.rival == NOBODY:
        inputs.rival_shut_out = inputs.rival_patience = inputs.rival_next = inputs.rival_room = 0.0
        inputs.rival_losses = inputs.rival_short = inputs.rival_lead = inputs.rival_price = 0.0
        return
    rival, spec, room = scratch.slices[offer.rival], scratch.specs[offer.rival], 1 / offer.rival_need
    lead, shut_out, losses = (rival.gain - offer.gain) * per_gain, offer.rival_need > 1.001, 1 - rival.settled
    # Kept room stands idle for so many slots: until there is enough of it, and until the rival needs it.
    gathering = max(1 - room, 0.0) * spec.size / (scratch.resources[tightest].turnover + 1e-9)
    waiting = max(np.floor(room + 1e-3) + 1 - rival.queue, 0.0) / rival.rate + 1
    inputs.rival_patience = shut_out * min(2 * lead * spec.lifetime / (gathering + waiting), 15.0)
    inputs.rival_next = min(2 * lead * spec.lifetime / waiting, 15.0)
    inputs.rival_shut_out, inputs.rival_room = shut_out * 8 * spec.size, 6 / (1 + room * room)
    inputs.rival_losses, inputs.rival_short = 6 * losses, 8 * max(rival.work - rival.ongoing, 0.0) * spec.size
    inputs.rival_lead, inputs.rival_price = 4 * lead, 10 * lead * losses * rival.work / (1 + room)


@compiled_if("chooses")
def _describe_bid(scratch: Scratch, tightest: int, per_gain: float) -> None:
    offer, inputs = scratch.offer, scratch.inputs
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
    inputs.density, inputs.bulk = _either_way(offer.density), -_either_way(offer.per_bulk)
    inputs.own_size, inputs.own_lifetime = _either_way(offer.size), _either_way(offer.lifetime)


@compiled
def _describe_priority(scratch: Scratch, k: int, tightest: int) -> None:
    """What this one request does to the reward's fairness, and what it leaves the higher slices, even before a loss."""
    slices, slice_, inputs = scratch.slices, scratch.slices[k], scratch.inputs
    requests, others = slice_.confirmed + 1, _with_gaps_around(scratch, _all_gaps(scratch), k, slice_.settled, -1)
    admitted = _fairness(scratch, _with_gaps_around(scratch, others, k, (slice_.admitted + 1) / requests, 1))
    lost = _fairness(scratch, _with_gaps_around(scratch, others, k, slice_.admitted / requests, 1))
    inputs.over_losing = 30 * (admitted - lost)
    inputs.over_waiting = 30 * (admitted - _fairness(scratch, _all_gaps(scratch)))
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
