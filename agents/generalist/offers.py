"""Which request of a queue is scored, and what it gains. Where requests are alike, it is the slice's mean."""

import math

from agents.generalist.estimates import LEAST_COST
from agents.generalist.layout import NOBODY, PAPER, Scratch
from slice_env.core.fitting import fits
from slice_env.core.jit import compiled, compiled_if
from slice_env.core.view import Network, Seen

TAKEN = -math.inf  # the rank of a request that is admitted, or no longer fits
_LEAST_SIZE = 1e-3  # of its slice's mean, since a logged request may ask for nothing


@compiled
def n_shown(scratch: Scratch, seen: Seen, b: int, k: int) -> int:
    return min(seen.queue_lengths[b, k], seen.waiting.shape[2], scratch.ranks.shape[1])


@compiled_if("chooses")
def any_fits(scratch: Scratch, network: Network, seen: Seen, b: int) -> bool:
    for k in range(len(scratch.slices)):
        for i in range(n_shown(scratch, seen, b, k)):
            if fits(seen.waiting_demand[b, k, i], seen.available_resources[b], network.capacity):
                return True
    return False


@compiled
def offer_mean(scratch: Scratch, k: int) -> None:
    slice_, offer = scratch.slices[k], scratch.offer
    for n in range(len(scratch.resources)):
        scratch.resources[n].asked = scratch.shares[k, n]
    offer.gain, offer.worth, offer.per_cost = slice_.gain, slice_.worth, slice_.per_cost
    offer.size = offer.lifetime = offer.per_bulk = offer.density = 1.0


@compiled_if("chooses")
def offer_own(scratch: Scratch, seen: Seen, b: int, k: int, place: int) -> None:
    """Its worth follows its pay. A CSAR counts it as one whatever it holds, so a small one buys fairness cheaply."""
    slice_, spec, offer, waiting = scratch.slices[k], scratch.specs[k], scratch.offer, seen.waiting[b, k, place]
    cost = slack = dominant = 0.0
    for n in range(len(scratch.resources)):
        resource = scratch.resources[n]
        asked = max(seen.waiting_demand[b, k, place, n] * resource.per_capacity, _LEAST_SIZE * scratch.shares[k, n])
        resource.asked, dominant = asked, max(dominant, asked)
        cost += asked * resource.weight
        slack += asked * resource.slack
    offer.size = (cost + LEAST_COST * scratch.knobs.least_cost * dominant) * slice_.per_cost
    offer.lifetime = waiting.lifetime * spec.per_lifetime
    offer.per_bulk = 1 / (offer.size * offer.lifetime)
    offer.per_cost = slice_.per_cost * offer.per_bulk * offer.lifetime
    if scratch.reward == PAPER:  # which pays for the use of the least used resource
        pay = offer.lifetime * (slack + 1e-12) / (slice_.slack + 1e-12)
    else:
        pay = (waiting.price * waiting.lifetime + waiting.fee) * spec.per_pay
    offer.density = pay * offer.per_bulk
    offer.worth = slice_.worth * offer.density
    spread = (1 + scratch.knobs.count * offer.per_bulk) / (1 + scratch.knobs.count)
    offer.gain = offer.worth + (slice_.gain - slice_.worth) * spread


@compiled_if("chooses")
def rank_waiting(scratch: Scratch, network: Network, seen: Seen, b: int) -> None:
    """Order each queue by gain, once a slot. The network may lean that order towards small or short requests."""
    offer, knobs = scratch.offer, scratch.knobs
    for k in range(len(scratch.slices)):
        slice_ = scratch.slices[k]
        slice_.place, slice_.blocked_gain, slice_.blocked_cost = NOBODY, 0.0, 0.0
        for i in range(n_shown(scratch, seen, b, k)):
            offer_own(scratch, seen, b, k, i)
            if fits(seen.waiting_demand[b, k, i], seen.available_resources[b], network.capacity):
                lean = (knobs.small - 1.0) / (1 + offer.size) + (knobs.short - 1.0) / (1 + offer.lifetime)
                scratch.ranks[k, i] = offer.gain + slice_.worth * lean
                continue
            scratch.ranks[k, i] = TAKEN
            if offer.gain > slice_.blocked_gain:
                fitting = 1.0
                for resource in scratch.resources:
                    fitting = min(fitting, (resource.idle + 1e-9) / (resource.asked + 1e-9))
                slice_.blocked_gain, slice_.blocked_cost = offer.gain, fitting * offer.size * slice_.cost


@compiled_if("chooses")
def find_best(scratch: Scratch, network: Network, seen: Seen, b: int, k: int) -> bool:
    """Set slice k's place to that of its best request that still fits, and say if there is one."""
    slice_, ranks = scratch.slices[k], scratch.ranks[k]
    while True:
        if slice_.place != NOBODY and ranks[slice_.place] > TAKEN:
            if fits(seen.waiting_demand[b, k, slice_.place], seen.available_resources[b], network.capacity):
                return True
            for i in range(n_shown(scratch, seen, b, k)):  # all at once, or a full network would take a search for each
                if not fits(seen.waiting_demand[b, k, i], seen.available_resources[b], network.capacity):
                    ranks[i] = TAKEN
        place, best = NOBODY, TAKEN
        for i in range(n_shown(scratch, seen, b, k)):
            if ranks[i] > best:
                place, best = i, ranks[i]
        slice_.place = place
        if place == NOBODY:
            return False
