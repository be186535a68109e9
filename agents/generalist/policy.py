"""The decision: admit from the eligible slice with the best score, until no score is positive."""

import math
from typing import NamedTuple

import numpy as np

from agents.generalist import layout
from agents.generalist.arithmetic import layer, output, raise_two, squash
from agents.generalist.estimates import average_gains, estimate_resources, estimate_slices, price_requests
from agents.generalist.fairness import fit_line, measure_gaps, set_gains
from agents.generalist.inputs import describe_request, describe_slot
from agents.generalist.later_inputs import describe_slot_further, sum_gaps
from agents.generalist.layout import N_FIRST_SLICE_INPUTS, N_FIRST_SLOT_INPUTS, NOBODY, PROFIT, REWARDS, Scratch
from agents.generalist.offers import TAKEN, any_fits, find_best, offer_mean, offer_own, rank_waiting
from slice_env.common.arrays import Floats, Records
from slice_env.core.fitting import fits, take
from slice_env.core.jit import compiled, kernel
from slice_env.core.references import by_reference
from slice_env.core.view import Network, Policy, Seen
from slice_env.scenario.model import Scenario

_UNSCORED = math.inf
# To save time, one score admits several requests: up to these shares of the room, and of a gap between CSARs.
_SHARE_OF_ROOM, _SHARE_OF_GAP = 1 / 4, 1 / 32


class Known(NamedTuple):
    """What the policy is told before an episode, free of units."""

    reward: int
    specs: Records
    shares: Floats
    version: int = 1
    window: int = 0  # how many of each queue it chooses among, or 0 if it gives counts

    @classmethod
    def of(cls, scenario: Scenario, reward: str, version: int) -> "Known":
        gap_weights = np.array(scenario.gap_weights)
        gap_weights *= len(gap_weights) / (gap_weights.sum() or 1)
        specs = np.zeros(scenario.n_slices, layout.SPEC)
        specs["earnings"] = scenario.earnings / (scenario.earnings.max() or 1)
        specs["lifetime"] = scenario.mean_lifetimes
        specs["per_lifetime"] = 1 / specs["lifetime"]
        specs["size"] = scenario.dominant_shares
        specs["elastic"] = [slice_.elastic for slice_ in scenario.slices]
        specs["rank"] = np.linspace(1, 0, scenario.n_slices)[::-1]
        specs["rung"][1:], specs["per_weight"][:-1] = gap_weights.cumsum(), 1 / gap_weights
        pay = scenario.earnings * scenario.mean_lifetimes
        specs["per_pay"] = np.divide(1, pay, out=np.zeros_like(pay), where=pay > 0)
        specs["fees"], specs["announced"] = scenario.fees * specs["per_pay"], scenario.announced
        window = scenario.window if version > 1 and scenario.requests_differ else 0
        return cls(REWARDS[reward], specs, scenario.demand / scenario.capacity, version, window)


def policy_of(known: Known, weights: Records, size: int) -> Policy:
    """The policy for `size` episodes. `weights` has one row for all of them, or one for each."""
    n_slices, n_resources = known.shares.shape
    slices, resources = np.zeros((size, n_slices), layout.SLICE), np.zeros((size, n_resources), layout.RESOURCE)
    kinds = (layout.SITE, layout.OFFER, layout.SLOT_VECTOR, layout.SLICE_VECTOR, layout.KNOB_VECTOR)
    ranks, better = np.zeros((size, n_slices, known.window)), np.zeros((size, n_slices), np.uint32)
    rows = (slices, resources, ranks, better, *(np.zeros(size, kind) for kind in kinds))
    later, chooses = known.version > 1 or None, known.window > 0 or None
    scratch = Scratch(later, chooses, known.reward, known.specs, known.shares, weights, *rows)
    return Policy(_decide, scratch, runs_only=not known.window)


@compiled
def _mark_eligible(scratch: Scratch, network: Network, seen: Seen, b: int) -> bool:
    """Mark the slices that have a request waiting that fits, and say if there is any."""
    anyone, idle = False, seen.available_resources[b]
    for k in range(len(scratch.slices)):
        slice_, place = scratch.slices[k], seen.action[b, k]
        slice_.eligible, slice_.fresh = slice_.queue > 0, False
        if scratch.chooses:
            slice_.eligible = find_best(scratch, network, seen, b, k)
        elif not network.differs[k]:
            slice_.eligible &= fits(network.demand[k], idle, network.capacity)
        elif slice_.eligible:
            shown = place < seen.waiting.shape[2]
            slice_.eligible = shown and fits(seen.waiting_demand[b, k, place], idle, network.capacity)
        anyone |= slice_.eligible
    return anyone


@compiled
def _open_slot(scratch: Scratch, network: Network, seen: Seen, b: int) -> None:
    """All that is worked out only once a slot, the slot inputs' part of the network included."""
    estimate_slices(scratch, seen, b)
    estimate_resources(scratch)
    if scratch.reward != PROFIT:
        fit_line(scratch)
    describe_slot(scratch, seen.slot[b])
    if scratch.later:
        describe_slot_further(scratch, seen, b)
    weights, values = scratch.weights, scratch.slot_inputs.values
    squash(values)
    layer(values, weights.slot, weights.bias, scratch.site.shared)
    layer(values, weights.knob, weights.knob_bias, scratch.knobs.values)
    if scratch.later:
        layer(values[N_FIRST_SLOT_INPUTS:], weights.later_slot, scratch.site.shared, scratch.site.shared)
        layer(values[N_FIRST_SLOT_INPUTS:], weights.later_knob, scratch.knobs.values, scratch.knobs.values)
    raise_two(scratch.knobs.values)
    price_requests(scratch)
    if scratch.site.steering:
        measure_gaps(scratch)
        set_gains(scratch)
    else:
        for i in range(len(scratch.inputs.values)):  # those on fairness stay at 0
            scratch.inputs.values[i] = 0
    average_gains(scratch)
    if scratch.chooses:
        rank_waiting(scratch, network, seen, b)
        _mark_eligible(scratch, network, seen, b)


@compiled
def _score(scratch: Scratch, seen: Seen, b: int, k: int) -> float:
    weights, hidden, knobs, inputs = scratch.weights, scratch.site.hidden, scratch.knobs, scratch.inputs
    if scratch.chooses:
        offer_own(scratch, seen, b, k, scratch.slices[k].place)
    else:
        offer_mean(scratch, k)
    describe_request(scratch, k)
    squash(inputs.values)
    layer(inputs.values, weights.slice, scratch.site.shared, hidden)
    score = weights.offset + knobs.gain * inputs.gain
    if scratch.later:
        layer(inputs.values[N_FIRST_SLICE_INPUTS:], weights.later_slice, hidden, hidden)
        score += knobs.density * inputs.density - (knobs.thrift - np.float32(1)) * inputs.bulk
    return score + output(hidden, weights.active, weights.inactive)


@compiled
def _choose(scratch: Scratch, seen: Seen, b: int) -> int:
    """The slice to admit from. To save time it ranks by scores from before the last admission, and checks the best."""
    while True:
        chosen, best = NOBODY, 0.0
        for k in range(len(scratch.slices)):
            if scratch.slices[k].eligible & (scratch.slices[k].score > best):
                chosen, best = k, scratch.slices[k].score
        if chosen == NOBODY or scratch.slices[chosen].fresh:
            return chosen
        slice_ = scratch.slices[chosen]
        slice_.score, slice_.fresh = _score(scratch, seen, b, chosen), True
        if best != _UNSCORED and slice_.score > 0:
            return chosen


@compiled
def _admit(scratch: Scratch, network: Network, seen: Seen, b: int, k: int) -> None:
    slices, slice_ = scratch.slices, scratch.slices[k]
    gap = min(scratch.site.even_gap, 0.125) if scratch.site.steering else 0.5
    count = 1 + int(min(slice_.queue - 1.0, _SHARE_OF_ROOM * slice_.room, _SHARE_OF_GAP * gap * slice_.confirmed))
    demand = network.demand[k]
    if scratch.chooses:
        count, demand = 1, seen.waiting_demand[b, k, slice_.place]
        seen.chosen[b, k, slice_.place], scratch.ranks[k, slice_.place] = True, TAKEN
    elif network.differs[k]:
        count, demand = 1, seen.waiting_demand[b, k, seen.action[b, k]]
    take(count, demand, seen.available_resources[b])
    seen.action[b, k] += count
    slice_.queue -= count
    slice_.admitted += count
    slice_.confirmed += count
    slice_.ongoing += count
    slice_.csar = slice_.admitted / (slice_.confirmed + (slice_.queue > 0))
    slice_.settled = slice_.admitted / slice_.confirmed
    for n in range(len(scratch.resources)):
        scratch.resources[n].idle -= count * (demand[n] / network.capacity[n])
    if scratch.site.steering:
        for neighbour in range(max(k - 1, 0), min(k + 2, len(slices))):  # its gap has moved, so it gets another look
            slices[neighbour].score = max(slices[neighbour].score, 1e-9)
    slice_.score = _UNSCORED


@kernel
def _decide(network: Network, seen: Seen, batch: Scratch, first: int, end: int) -> None:
    for b in range(first, end):
        scratch = Scratch(
            batch.later,
            batch.chooses,
            batch.reward,
            batch.specs,
            batch.shares,
            batch.weights[min(b, len(batch.weights) - 1)],
            batch.slices[b],
            batch.resources[b],
            batch.ranks[b],
            batch.better[b],
            batch.site[b],
            batch.offer[b],
            batch.slot_inputs[b],
            batch.inputs[b],
            batch.knobs[b],
        )
        scratch = by_reference(scratch)
        for n in range(len(scratch.resources)):
            scratch.resources[n].idle = seen.available_resources[b, n] / network.capacity[n]
            scratch.resources[n].per_capacity = 1 / network.capacity[n]
        for k in range(len(scratch.slices)):
            scratch.slices[k].queue, scratch.slices[k].score = seen.queue_lengths[b, k], _UNSCORED
        if not (any_fits(scratch, network, seen, b) if scratch.chooses else _mark_eligible(scratch, network, seen, b)):
            continue
        _open_slot(scratch, network, seen, b)
        while True:
            k = _choose(scratch, seen, b)
            if k == NOBODY:
                break
            _admit(scratch, network, seen, b, k)
            if not _mark_eligible(scratch, network, seen, b):
                break
            if scratch.site.steering:
                set_gains(scratch)
            if scratch.later and scratch.reward != PROFIT:
                sum_gaps(scratch)
