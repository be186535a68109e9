"""Once a slot: the traffic as the counts so far suggest it, and what a request of each slice costs and is worth."""

import math

from agents.generalist.arithmetic import eighth_power
from agents.generalist.layout import PAPER, Scratch
from slice_env.core.jit import compiled
from slice_env.core.scores import csar_of
from slice_env.core.view import Seen

# These keep every ratio finite for a slice that has had no arrival, or no admission.
_LEAST_ARRIVALS, _LEAST_CSAR = 0.1, 0.01
LEAST_COST = 0.02  # for each unit of dominant share. It ranks requests that do not use the bottleneck at all


@compiled
def estimate_slices(scratch: Scratch, seen: Seen, b: int) -> None:
    per_slot = 1 / (seen.slot[b] + 1)
    profit = work = load = lifetimes = 0.0
    for k in range(len(scratch.slices)):
        slice_, spec = scratch.slices[k], scratch.specs[k]
        slice_.admitted, slice_.confirmed = seen.admitted_total[b, k], seen.confirmed_total[b, k]
        slice_.ongoing = seen.ongoing[b, k]
        slice_.rate = (slice_.confirmed + slice_.queue + _LEAST_ARRIVALS) * per_slot
        slice_.work = slice_.rate * spec.lifetime
        slice_.recent_work = seen.recent_arrivals[b, k] * spec.lifetime
        slice_.step = 1 / (slice_.confirmed + 1)
        # Holding a request back only shows in the CSAR when it reneges. Counting it now avoids overshooting.
        slice_.csar = csar_of(slice_.admitted, slice_.confirmed + (slice_.queue > 0))
        slice_.settled = csar_of(slice_.admitted, slice_.confirmed)
        slice_.variance = (1 + slice_.csar * slice_.rate) * slice_.step**2
        profit += spec.earnings * (slice_.csar + _LEAST_CSAR) * slice_.work
        work += slice_.work
        load += slice_.work * spec.size
        lifetimes += slice_.work * spec.size * spec.lifetime
    scratch.site.profit, scratch.site.size, scratch.site.lifetime = profit, load / work, lifetimes / load


@compiled
def estimate_resources(scratch: Scratch) -> None:
    site = scratch.site
    site.load = site.recent_load = site.most_used = 0.0
    site.least_used = math.inf
    for n in range(len(scratch.resources)):
        offered = recent = turnover = 0.0
        used = 1e-30  # a resource may serve no slice at all
        for k in range(len(scratch.slices)):
            slice_, share = scratch.slices[k], scratch.shares[k, n]
            offered += slice_.work * share
            recent += slice_.recent_work * share
            used += (slice_.csar + _LEAST_CSAR) * slice_.work * share
            turnover += slice_.ongoing * scratch.specs[k].per_lifetime * share
        resource = scratch.resources[n]
        resource.recent, resource.used, resource.turnover = recent, used, turnover
        site.load, site.recent_load = max(site.load, offered), max(site.recent_load, recent)
        site.most_used, site.least_used = max(site.most_used, used), min(site.least_used, used)


@compiled
def price_requests(scratch: Scratch) -> None:
    """Price the resources, and with them each slice's requests."""
    site, resources = scratch.site, scratch.resources
    prices = scarcities = slacks = 0.0
    for n in range(len(resources)):
        resource = resources[n]
        resource.price = eighth_power(resource.used / site.most_used)  # a soft choice of the bottleneck
        resource.price /= 1 + (scratch.knobs.sharpness - 1.0) * (1 - resource.price)
        resource.slack = eighth_power(site.least_used / resource.used)
        resource.scarcity = resource.used / (resource.idle + site.size) ** 2
        prices += resource.price
        scarcities += resource.scarcity
        slacks += resource.slack
    per_price, per_scarcity, per_slack = 1 / prices, 1 / scarcities, 1 / slacks
    per_profit, per_use = 1 / (site.profit + 1e-30), 1 / max(site.most_used, 1.0)
    long_run, least_cost = 1 / (1.0 + scratch.knobs.scarcity), LEAST_COST * scratch.knobs.least_cost
    for resource in resources:
        resource.weight = long_run * resource.price * per_price + (1 - long_run) * resource.scarcity * per_scarcity
    for k in range(len(scratch.slices)):
        slice_, spec = scratch.slices[k], scratch.specs[k]
        price = scarcity = slack = 0.0
        for n in range(len(resources)):
            price += scratch.shares[k, n] * resources[n].price
            scarcity += scratch.shares[k, n] * resources[n].scarcity
            slack += scratch.shares[k, n] * resources[n].slack
        slice_.cost = long_run * price * per_price + (1 - long_run) * scarcity * per_scarcity + least_cost * spec.size
        slice_.leverage = 1 / (slice_.cost * slice_.work)
        slice_.per_cost = slice_.leverage * slice_.work
        slice_.scarcity = scarcity * per_scarcity * slice_.per_cost
        slice_.slack = slack
        slice_.balance = slack * per_slack * slice_.per_cost
        if scratch.reward == PAPER:
            slice_.worth = slice_.balance * per_use + 0.01
        else:
            slice_.worth = spec.earnings * per_profit * slice_.per_cost
        slice_.gain = slice_.worth


@compiled
def average_gains(scratch: Scratch) -> None:
    gains, costs = 0.0, 1e-30
    for k in range(len(scratch.slices)):
        slice_ = scratch.slices[k]
        gains += slice_.gain * slice_.ongoing * slice_.cost
        costs += slice_.ongoing * slice_.cost
    scratch.site.mean_gain = gains / costs
