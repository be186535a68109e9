"""The flat observation of an offer. It has no units, and the same size on every network.

A slice is *better* than another if it earns more for each share of the network that it holds.
docs/reference/request-env.md lists the features in order.

Stored weights rest on every digit here, so this shares no formula with the features of a slot or of the generalist.
"""

import math

import numpy as np

from slice_env.common.arrays import Floats, Record, Records, record
from slice_env.core.fitting import room_in
from slice_env.core.jit import compiled
from slice_env.core.scores import csar_of, fairness_of, priority_holds
from slice_env.core.view import Network, Seen
from slice_env.envs.request.offers import Offers
from slice_env.scenario.model import Scenario

BOUND = 5.0
NAMES = (
    *("fits", "pay", "pay_rank", "whole_pay", "priority", "size", "lifetime", "elastic"),
    *("idle", "idle_after", "mean_idle", "room", "best_room_after", "shut_out"),
    *("load", "better_load", "recent_better_load", "mean_pay", "waiting", "better_waiting"),
    *("held", "better_held", "turnover", "income"),
    *("csar", "gap_above", "gap_below", "unevenness", "priority_holds", "fairness", "fairness_gain", "slot"),
)
FEATURES = record(**dict.fromkeys(NAMES, np.float32))
TERMS = record(  # of a slice. Money is counted in what the best slice would earn in a slot on the whole network.
    pay=float,  # for a slot of the whole network, fees included
    pay_rank=float,  # 1 less the share of the other slices that are better
    whole_pay=float,  # for one request, over the most that any slice's request pays
    price=float,
    fee=float,
    lifetime=float,  # the logarithm of its mean over the slices' geometric mean
    elastic=bool,
    verdicts=bool,  # whether the agent may reject its requests
    # To describe a request of its own in the same terms.
    told_apart=bool,  # whether its requests differ, or announce their lifetimes
    mean_price=float,
    mean_fee=float,
    pay_unit=float,
    whole_pay_unit=float,
)
_LEAST_SHARE = 1e-7  # a logged request may ask for nothing


def terms_of(scenario: Scenario, verdicts: bool) -> Records:
    terms = np.zeros(scenario.n_slices, TERMS)
    earnings, lifetimes = scenario.earnings, scenario.mean_lifetimes
    pay = earnings / scenario.dominant_shares
    unit = pay.max() or 1.0
    terms["pay"] = (pay / unit).round(9)  # or the choice of units would decide which of two equal slices is better
    terms["pay_rank"] = 1 - (terms["pay"] > terms["pay"][:, None]).sum(axis=1) / max(len(terms) - 1, 1)
    terms["pay_unit"], terms["whole_pay_unit"] = unit, (earnings * lifetimes).max() or 1.0
    terms["whole_pay"] = earnings * lifetimes / terms["whole_pay_unit"]
    terms["mean_price"], terms["mean_fee"] = scenario.prices, scenario.fees
    terms["told_apart"] = scenario.differs | scenario.announced
    terms["price"], terms["fee"] = scenario.prices / unit, scenario.fees / unit
    terms["lifetime"] = np.log(lifetimes) - np.log(lifetimes).mean()
    terms["elastic"], terms["verdicts"] = scenario.elastic, verdicts
    return terms


@compiled
def describe(network: Network, terms: Records, seen: Seen, offers: Offers, b: int) -> None:
    """Fill episode b's CSARs and features. No offer reads as a request of the lowest slice that does not fit."""
    turn, csar = offers.turns[b], offers.csar[b, : len(terms)]
    for j in range(len(terms)):
        admitted, rejected = seen.action[b, j], offers.tallies[b, j].rejecting
        csar[j] = csar_of(seen.admitted_total[b, j] + admitted, seen.confirmed_total[b, j] + admitted + rejected)
    if len(offers.features):
        out, k = offers.features[b], max(turn.slice, 0)
        idle, demand = offers.idle[b, : len(network.capacity)], offers.demand[b]
        pay = _request(network, terms, turn, demand, k, out)
        _room(network, idle, demand, turn.fits, out)
        _rivals(network, terms, seen, idle, offers, b, k, pay)
        _ongoing(network, terms, seen, b, k, pay, out)
        _fairness(network, seen, csar, b, k, offers.tallies[b, k].rejecting, out)


@compiled
def _squash(x: float) -> float:
    """Linear near zero and logarithmic far from it, up to 1 less than the bound."""
    return math.copysign(min(math.log1p(abs(x)), BOUND - 1), x)


@compiled
def _centred(share: float) -> float:
    return 2.0 * share - 1


@compiled
def _request(network: Network, terms: Records, turn: Record, demand: Floats, k: int, out: Record) -> float:
    """Returns the request's pay, in the terms of TERMS."""
    term, others = terms[k], max(len(terms) - 1, 1)
    pay, rank, whole_pay = term.pay, term.pay_rank, term.whole_pay
    share, lifetime = network.dominant_shares[k], term.lifetime
    if term.told_apart:
        share, rank = _LEAST_SHARE, 1.0
        for n in range(len(network.capacity)):
            share = max(share, demand[n] / network.capacity[n])
        earnings = turn.price + turn.fee / turn.lifetime
        pay = np.rint(earnings / share / term.pay_unit * 1e9) / 1e9
        whole_pay = earnings * turn.lifetime / term.whole_pay_unit
        lifetime += math.log(turn.lifetime / network.mean_lifetimes[k])
        for j in range(len(terms)):
            rank -= (j != k and terms[j].pay > pay) / others
    out.fits = _centred(turn.fits)
    out.pay = _centred(pay) if pay <= 1 else 1 + _squash(2 * pay - 2)
    out.pay_rank = _centred(rank)
    out.whole_pay = _centred(whole_pay) if whole_pay <= 1 else 1 + _squash(2 * whole_pay - 2)
    out.priority = _centred(k / others)
    out.size = 1 + math.log(share) / 3
    out.lifetime = _squash(lifetime)
    out.elastic = term.elastic
    return pay


@compiled
def _room_for(network: Network, idle: Floats, demand: Floats, offered: Floats, taken: int) -> float:
    """How many requests with this demand fit after `taken` of the one on offer."""
    room = math.inf
    for n in range(len(idle)):
        if demand[n] > 0:
            room = min(room, room_in(idle[n] - taken * offered[n], network.capacity[n]) / demand[n])
    return max(np.floor(room), 0.0)


@compiled
def _room(network: Network, idle: Floats, demand: Floats, fits: bool, out: Record) -> None:
    before, after, mean = 1.0, 1.0, 0.0
    for n in range(len(idle)):
        mean += idle[n] / network.capacity[n] / len(idle)
        if demand[n] > 0:
            before = min(before, idle[n] / network.capacity[n])
            after = min(after, (idle[n] - fits * demand[n]) / network.capacity[n])
    out.idle, out.idle_after, out.mean_idle = _centred(before), _centred(after), _centred(mean)
    out.room = _squash(_room_for(network, idle, demand, demand, 0)) - 1


@compiled
def _rivals(
    network: Network, terms: Records, seen: Seen, idle: Floats, offers: Offers, b: int, k: int, pay: float
) -> None:
    """The traffic that competes for the room, as far as the episode has shown it."""
    offered, fits, out = offers.demand[b], offers.turns[b].fits, offers.features[b]
    load = better_load = recent_better_load = better_waiting = offered_pay = shut_out = 0.0
    best_room = math.inf
    for j in range(len(terms)):
        work = network.mean_lifetimes[j] * network.dominant_shares[j]
        # Over a lifetime more than has passed, or the first request would look like a flood.
        own_load = (seen.confirmed_total[b, j] + seen.queue_lengths[b, j]) * work
        own_load /= max(seen.slot[b] + 1, network.mean_lifetimes[j])
        load += own_load
        offered_pay += own_load * terms[j].pay
        room = _room_for(network, idle, network.demand[j], offered, fits)
        if terms[j].pay_rank == 1:
            best_room = min(best_room, room)
        if terms[j].pay > pay:
            better_load += own_load
            recent_better_load += seen.recent_arrivals[b, j] * work
            if room == 0 and _room_for(network, idle, network.demand[j], offered, 0) > 0:
                shut_out += own_load * terms[j].pay
            if j < k:  # not yet offered
                better_waiting += seen.queue_lengths[b, j] * network.dominant_shares[j]
    out.best_room_after = _squash(best_room) - 1
    out.shut_out = shut_out / offered_pay if offered_pay else 0.0
    out.load, out.better_load = _squash(load) - 1, _squash(better_load)
    out.recent_better_load = _squash(recent_better_load) / 2
    out.mean_pay = _centred(offered_pay / load if load else 0.0)
    passed = max(offers.turns[b].place, seen.action[b, k])
    out.waiting = _squash(max(seen.queue_lengths[b, k] - passed - 1, 0)) / 2
    out.better_waiting = _squash(4 * better_waiting)


@compiled
def _ongoing(network: Network, terms: Records, seen: Seen, b: int, k: int, pay: float, out: Record) -> None:
    better_held = turnover = income = 0.0
    for j in range(len(terms)):
        ongoing = seen.ongoing[b, j] + seen.action[b, j]
        held = ongoing * network.dominant_shares[j]
        turnover += held / network.mean_lifetimes[j]
        # Fees reach the reward only when the slot is scored, which may be some steps later.
        income += ongoing * terms[j].price + seen.action[b, j] * terms[j].fee
        if j == k:
            out.held = min(2 * _squash(held) - 1, BOUND)
        elif terms[j].pay > pay:
            better_held += held
    out.better_held = _squash(better_held)
    out.turnover = _squash(turnover * network.mean_lifetimes[k]) - 0.5
    out.income = _squash(income)


@compiled
def _fairness(network: Network, seen: Seen, csar: Floats, b: int, k: int, rejected: int, out: Record) -> None:
    """Gaps are counted in requests of the offered slice, since one admission moves a late CSAR very little."""
    top, weights = len(csar) - 1, network.gap_weights
    admitted = seen.admitted_total[b, k] + seen.action[b, k]
    confirmed = seen.confirmed_total[b, k] + seen.action[b, k] + rejected
    own, fairness = csar[k], fairness_of(csar, weights)
    out.csar = _centred(own)
    out.gap_above = _squash((csar[k + 1] - own) * confirmed) / 4 if k < top else 0.0
    out.gap_below = _squash((own - csar[k - 1]) * confirmed) / 4 if k > 0 else 0.0
    even_gap = (csar[top] - csar[0]) / network.rungs[top] if top else 0.0
    above = (csar[k + 1] - own) / weights[k] if k < top else even_gap
    below = (own - csar[k - 1]) / weights[k - 1] if k > 0 else even_gap
    out.unevenness = _squash((above - below) * network.rungs[top] / max(top, 1) * confirmed) / 4
    out.priority_holds = _centred(priority_holds(csar)) / 2
    out.fairness = fairness - 0.5
    csar[k] = csar_of(admitted + 1, confirmed + 1)
    out.fairness_gain = _squash((fairness_of(csar, weights) - fairness) * (confirmed + 1)) / 2
    csar[k] = own
    out.slot = math.log1p(seen.slot[b]) / 6 - 1
