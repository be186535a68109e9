"""Fluid: steer the CSARs to the fluid optimum of the reward.

The fluid model (see solvers/fluid_optimum.py) gives the reward as a function of the CSARs, once the arrival rates are
known. This heuristic estimates the rates from the arrivals so far, and always admits the request that raises
that function most for the bottleneck resource that it takes. It stops when no request raises it. That is
gradient scheduling: it settles where the optimum's first-order conditions hold, with no solver to run.

Real CSARs jitter, so the function is smoothed by how far one slot can move each. That keeps the gaps clear
of zero, where priority would flicker, and fades as the counts grow.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.ledger import LEDGER_KEYS, NOBODY, Ledger, admit_one, eligible, open_ledger
from slice_env.agent import CompiledAgent
from slice_env.common.arrays import Floats
from slice_env.core.jit import compiled, kernel
from slice_env.core.scores import csar_of
from slice_env.core.view import Network, Policy, Seen
from slice_env.rewards import PLAY_FOR_ANOTHER, check_named_reward
from slice_env.scenario.files import ScenarioLike

PAPER, PROFIT, FAIR_PROFIT = range(3)
_REWARDS = {"paper": PAPER, "profit": PROFIT, "fair_profit": FAIR_PROFIT}


class Fluid(CompiledAgent):
    """Steers to the fluid optimum of "paper", "profit" or "fair_profit". It is never told the load."""

    reads = (*LEDGER_KEYS, "slot")

    def __init__(self, scenario: ScenarioLike = "paper", reward: str = "paper") -> None:
        super().__init__(scenario)
        check_named_reward(reward, "the fluid heuristic", _REWARDS, PLAY_FOR_ANOTHER.format(agent="fluid"))
        self.plays_for, self._reward = reward, _REWARDS[reward]

    def compiled_policy(self, size: int) -> Policy:
        csar, *estimates = np.empty((1 + len(Estimates._fields), self.scenario.n_slices))
        return Policy(_decide, FluidSettings(self._reward, csar, Estimates(*estimates)), runs_only=True)


class Estimates(NamedTuple):
    """One number for each slice."""

    work: Floats  # that arrives in a slot
    step: Floats  # how far one request moves the CSAR
    variance: Floats  # of how far one slot moves it
    csar: Floats  # if the request at the head of the queue is lost
    slope: Floats  # of the reward in the CSAR


class FluidSettings(NamedTuple):
    reward: int
    csar: Floats  # (K,) scratch
    estimates: Estimates  # scratch


@compiled
def _estimate(network: Network, ledger: Ledger, slot: int, estimates: Estimates) -> None:
    for k in range(len(ledger.queue)):
        rate = (ledger.confirmed[k] + ledger.queue[k]) / (slot + 1)
        estimates.work[k] = rate * network.mean_lifetimes[k]
        estimates.step[k] = 1 / (ledger.confirmed[k] + 1)
        estimates.variance[k] = (1 + ledger.csar[k] * rate) * estimates.step[k] ** 2


@compiled
def _extreme_resources(network: Network, estimates: Estimates) -> tuple[int, int, float]:
    """The least and the most used resource in the fluid model, and the utilization of the latter."""
    slackest, bottleneck, least, most = 0, 0, math.inf, -math.inf
    for n in range(len(network.capacity)):
        used = 0.0
        for k in range(len(estimates.csar)):
            used += estimates.csar[k] * estimates.work[k] * network.demand[k, n] / network.capacity[n]
        if used < least:
            slackest, least = n, used
        if used > most:
            bottleneck, most = n, used
    return slackest, bottleneck, most


@compiled
def _gap(network: Network, estimates: Estimates, k: int) -> tuple[float, float]:
    """The weighted gap above slice k, and its jitter."""
    weight = network.gap_weights[k]
    jitter = math.sqrt(estimates.variance[k] + estimates.variance[k + 1]) / weight
    return (estimates.csar[k + 1] - estimates.csar[k]) / weight, jitter


@compiled
def _add_fairness_slopes(network: Network, reward: int, estimates: Estimates) -> None:
    """Add the slopes of Jain's index and of the chance that priority holds, both smoothed."""
    n_gaps = len(network.gap_weights)
    total = squares = 0.0
    for k in range(n_gaps):
        gap, jitter = _gap(network, estimates, k)
        total += max(gap, jitter)
        squares += max(gap, jitter) ** 2 + jitter**2
    jain = total**2 / (n_gaps * squares)
    for k in range(n_gaps):
        gap, jitter = _gap(network, estimates, k)
        weight = network.gap_weights[k]
        log_jain_slope = 2 / total - 2 * max(gap, jitter) / squares
        # The chance that a gap stays positive is taken as logistic, on the scale of one request.
        step = math.sqrt(estimates.step[k] ** 2 + estimates.step[k + 1] ** 2) / weight
        log_chance_slope = 1 / (step * (1 + math.exp(min(gap / step, 50.0))))
        if reward == PAPER:  # chance × (1 + jain) + utilization
            slope = jain * log_jain_slope + (1 + jain) * log_chance_slope
        else:  # the logarithm of chance × jain × profit
            slope = log_jain_slope + log_chance_slope
        estimates.slope[k + 1] += slope / weight
        estimates.slope[k] -= slope / weight


@compiled
def _steepest(network: Network, ledger: Ledger, reward: int, estimates: Estimates) -> int:
    """The eligible slice whose next request gains most for the bottleneck that it takes, if any gains."""
    n_slices, profit = len(ledger.queue), 1e-9
    for k in range(n_slices):
        # Holding a request back only shows in the CSAR when it reneges. Counting it now avoids overshooting.
        estimates.csar[k] = csar_of(ledger.admitted[k], ledger.confirmed[k] + min(ledger.queue[k], 1))
        profit += network.earnings[k] * estimates.csar[k] * estimates.work[k]
    slackest, bottleneck, most_used = _extreme_resources(network, estimates)
    for k in range(n_slices):
        if reward == PAPER:
            worth = network.demand[k, slackest] / network.capacity[slackest] / max(most_used, 1.0)
        else:
            worth = network.earnings[k] / profit
        estimates.slope[k] = worth * estimates.work[k]
    if reward != PROFIT:
        _add_fairness_slopes(network, reward, estimates)
    chosen, best = NOBODY, 0.0
    for k in range(n_slices):
        if eligible(network, ledger, k):
            # The small second term ranks slices that do not use the bottleneck at all.
            share = network.demand[k, bottleneck] / network.capacity[bottleneck]
            gain = estimates.slope[k] / (estimates.work[k] * (share + 1e-3 * network.dominant_shares[k]))
            if gain >= best:
                chosen, best = k, gain
    return chosen


@kernel
def _decide(network: Network, seen: Seen, settings: FluidSettings, first: int, end: int) -> None:
    for b in range(first, end):
        ledger = open_ledger(seen, b, settings.csar)
        _estimate(network, ledger, seen.slot[b], settings.estimates)
        while True:
            k = _steepest(network, ledger, settings.reward, settings.estimates)
            if k == NOBODY:
                break
            admit_one(network, ledger, k)
