"""The bound on profit where requests differ, and an agent can take only the best of them.

Put any price p ≥ 0 on each resource, and charge every unit of work for its demand. No slot uses more than the capacity,
so the charges come to at most Σp a slot. And a unit of work that arrives gains its pay less its charge if it is done,
and nothing if not. So for every agent and every p,

    profit a slot ≤ Σp + E Σ max(0, pay − charge), over the units of work that a slot brings.

That is convex in each random factor, so spreads.py can only raise it. Fees are counted as in stays.py, and shared among
a request's units with the most on the first. The inelastic requests that outlast the horizon all fit in the last slot,
so the same argument bounds their fees. The result is the least over the p and r tried.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog

from baselines.bound import stays
from baselines.bound.offers import Offers, Requests, Work
from baselines.bound.spreads import Spread, coarsened
from slice_env.common.arrays import Floats
from slice_env.scenario.model import Scenario

_MOST_ROUNDS, _CLOSE_ENOUGH = 300, 1e-5  # of the search for p, which gives a bound wherever it stops


def bound_for_differing(scenario: Scenario, windows: list[int]) -> float:
    slices = [Requests(scenario, k, windows) for k in range(scenario.n_slices)]
    ratios = [np.multiply(stays.ratios_for(scenario, k), requests.has_fees) for k, requests in enumerate(slices)]
    best = math.inf
    for each in sorted(set(zip(*ratios, strict=True))):
        if (bound := _bound_with(scenario, slices, each)) >= best:  # it falls with r, and then rises
            break
        best = bound
    return best


def _bound_with(scenario: Scenario, slices: Sequence[Requests], ratios: Sequence[float]) -> float:
    during: list[Offers] = []
    in_last_slot: list[Offers] = []
    elastic_fees, free = 0.0, np.zeros(scenario.n_resources)
    for requests, ratio in zip(slices, ratios, strict=True):
        during += requests.offers(_work_of(requests, ratio, scenario.horizon))
        rows = np.arange(len(requests.late) if ratio else 0)
        unfinished = requests.offers(Work(rows, requests.late[rows], np.full(len(rows), ratio), prices=0.0))
        if requests.slice.elastic:
            elastic_fees += sum(offers.taken_at(free).pay for offers in unfinished)
        else:
            in_last_slot += unfinished
    return _most_earned(during, free) + (_most_earned(in_last_slot, free) + elastic_fees) / scenario.horizon


def _work_of(requests: Requests, ratio: float, horizon: int) -> Work:
    """That arrives in a slot."""
    slice_, known, drawn = requests.slice, np.flatnonzero(requests.lifetimes), np.flatnonzero(requests.lifetimes == 0)
    most = math.inf if slice_.elastic else requests.slots_left[known]
    fees, amounts = _parts_if_known(requests.lifetimes[known], requests.lifetimes[known].clip(max=most), ratio)
    typical = coarsened(_parts_if_drawn(requests, ratio, horizon), len(drawn))
    rows = np.r_[known, known, np.tile(drawn, len(typical.values))]
    amounts = np.r_[amounts, typical.weights.repeat(len(drawn))] * requests.counts[rows] / horizon
    return Work(rows, amounts, np.r_[fees, typical.values.repeat(len(drawn))])


def _parts_if_known(lifetimes: Floats, work: Floats, ratio: float) -> Spread:
    """Fees for each unit, and how many units: each request's first, after which it may be evicted, and the rest."""
    first = np.maximum(1 - ratio, 1 / lifetimes)
    return Spread(np.r_[first, (1 - first) / (lifetimes - 1).clip(min=1)], np.r_[np.ones(len(work)), work - 1])


def _parts_if_drawn(requests: Requests, ratio: float, horizon: int) -> Spread:
    """The same, as expected of one request whose lifetime is drawn."""
    slice_, chances = requests.slice, -np.diff(stays.chance_beyond(requests.slice.lifetime))
    longest = (stays.EDGES[1:] + slice_.lifetime.extra_slots).clip(max=math.inf if slice_.elastic else horizon)
    if slice_.announced and requests.has_fees:
        fees, amounts = _parts_if_known(stays.EDGES[:-1] + 1, longest, ratio)
        return Spread(fees, amounts * np.tile(chances, 2))
    work = min(float(chances @ longest), slice_.lifetime.mean)
    most = stays.most_for_work(slice_.lifetime, slice_.elastic, ratio)
    paid = min(work, 1 / most) if requests.has_fees else 0.0  # so much work brings the whole fee
    return Spread(np.array([most, 0]), np.array([paid, work - paid]))


def _most_earned(offers: Sequence[Offers], prices: Floats) -> float:
    """The least of the bound over the prices, by Kelley's cutting planes from these."""
    best, pays, uses = math.inf, [], []
    for _ in range(_MOST_ROUNDS):
        taken = [each.taken_at(prices) for each in offers]
        pays.append(sum(each.pay for each in taken))
        uses.append(sum((each.used for each in taken), 0 * prices))
        best = min(best, float(pays[-1] + (1 - uses[-1]) @ prices))
        if best <= 0:
            return 0.0
        # The unknowns are the prices and the gain, as shares of the best bound so far.
        planes = np.column_stack([uses, np.ones(len(uses))])
        lowest = linprog(np.ones(len(prices) + 1), -planes, -np.array(pays) / best)
        if not lowest.success or lowest.fun > 1 - _CLOSE_ENOUGH:
            break
        prices = lowest.x[:-1].clip(min=0) * best
    return best
