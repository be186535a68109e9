"""PSACCF: Algorithm 1 and Procedures 1 to 4 of Dai et al. (2022). docs/background/model.md gives our readings."""

import math
from typing import NamedTuple

import numpy as np

from baselines.ledger import LEDGER_KEYS, NOBODY, Ledger, admit_one, eligible, head_demand, open_ledger
from slice_env.agent import CompiledAgent
from slice_env.common.arrays import Floats
from slice_env.common.errors import check_count, check_number
from slice_env.core.jit import compiled, kernel
from slice_env.core.scores import fairness_of, priority_holds
from slice_env.core.threads import MOST_THREADS
from slice_env.core.view import Network, Policy, Seen
from slice_env.scenario.files import ScenarioLike

_FAIRNESS_TOLERANCE = 1e-12


class PSACCF(CompiledAgent):
    """Prioritized slice admission control considering fairness.

    Args:
        epsilon: ε, the CSAR gap to aim for between neighbouring slices, for each unit of gap weight.
        phi: φ, the fairness above which higher slices are simply served first.
        threads: How many threads share a batch. The decisions do not depend on it.
    """

    rests_on = ("demand", "capacity", "gap_weights")
    reads = LEDGER_KEYS

    def __init__(
        self, scenario: ScenarioLike = "paper", epsilon: float = 0.1, phi: float = 1.0, *, threads: int = 1
    ) -> None:
        super().__init__(scenario)
        self.epsilon = check_number("epsilon", epsilon, 0, math.inf)
        self.phi = check_number("phi", phi, 0, 1)
        check_count("threads", threads, 1, MOST_THREADS)
        self.threads = threads

    def compiled_policy(self, size: int) -> Policy:
        csar, target = np.empty((2, size, self.scenario.n_slices))
        return Policy(_decide, PSACCFSettings(float(self.epsilon), float(self.phi), csar, target), runs_only=True)


class PSACCFSettings(NamedTuple):
    epsilon: float
    phi: float
    csar: Floats  # (B, K) scratch
    target: Floats  # (B, K) scratch, for the CSARs aimed for


@kernel
def _decide(network: Network, seen: Seen, settings: PSACCFSettings, first: int, end: int) -> None:
    for b in range(first, end):
        algorithm_1(network, open_ledger(seen, b, settings.csar[b]), settings.epsilon, settings.phi, settings.target[b])


@compiled
def algorithm_1(network: Network, ledger: Ledger, epsilon: float, phi: float, target: Floats) -> None:
    fix_priority(network, ledger)
    if not priority_holds(ledger.csar):
        return
    while True:
        check_fairness(network, ledger, phi)
        calculate_target_csar(ledger.csar, network.gap_weights, epsilon, target)
        if not approach_target_csar(network, ledger, target):
            return


@compiled
def fix_priority(network: Network, ledger: Ledger) -> None:
    """Procedure 1: while priority is violated, admit from the most resource-efficient violator."""
    while True:
        chosen, best = NOBODY, -math.inf
        for k in range(len(ledger.csar)):
            if violates_priority(ledger.csar, k) and eligible(network, ledger, k):
                efficiency = resource_efficiency(network, ledger, k)
                if efficiency >= best:
                    chosen, best = k, efficiency
        if chosen == NOBODY:
            return
        admit_one(network, ledger, chosen)


@compiled
def check_fairness(network: Network, ledger: Ledger, phi: float) -> None:
    """Procedure 2: while fairness is at least φ, admit from the highest slice."""
    while fairness_of(ledger.csar, network.gap_weights) >= phi - _FAIRNESS_TOLERANCE:
        k = len(ledger.csar) - 1
        while k != NOBODY and not eligible(network, ledger, k):
            k -= 1
        if k == NOBODY:
            return
        admit_one(network, ledger, k)


@compiled
def calculate_target_csar(csar: Floats, gap_weights: Floats, epsilon: float, target: Floats) -> None:
    """Procedure 3: perfectly fair CSARs, hung from the top slice, built on the bottom one, or hung from 1."""
    total_weight = 0.0
    for weight in gap_weights:
        total_weight += weight
    span, weight = epsilon * total_weight, 0.0
    too_wide = csar[-1] - csar[0] > span
    if not too_wide and csar[0] + span <= 1:
        target[0] = csar[0]
        for k in range(1, len(csar)):
            weight += gap_weights[k - 1]
            target[k] = csar[0] + epsilon * weight
    else:
        top = target[-1] = csar[-1] if too_wide else 1.0
        for k in range(len(csar) - 2, -1, -1):
            weight += gap_weights[k]
            target[k] = max(top - epsilon * weight, 0.0)


@compiled
def approach_target_csar(network: Network, ledger: Ledger, target: Floats) -> bool:
    """Procedure 4: admit one from the slice furthest below its target. False if none can be admitted."""
    chosen, furthest = NOBODY, 0.0
    for k in range(len(ledger.csar)):
        distance = target[k] - ledger.csar[k]
        if distance > 0 and distance >= furthest and eligible(network, ledger, k):
            loses_tie = distance == furthest and (
                resource_efficiency(network, ledger, k) < resource_efficiency(network, ledger, chosen)
            )
            if not loses_tie:
                chosen, furthest = k, distance
    if chosen != NOBODY:
        admit_one(network, ledger, chosen)
    return chosen != NOBODY


@compiled
def violates_priority(csar: Floats, k: int) -> bool:
    """Slice k's CSAR is below that of any lower slice."""
    violates = False
    for lower in range(k):
        violates |= csar[k] < csar[lower]
    return violates


@compiled
def resource_efficiency(network: Network, ledger: Ledger, k: int) -> float:
    """The CSAR that one more admission gains, for each unit of the resource that would run out first."""
    dominant_demand, highest_pressure = 0.0, -1.0
    for n, demand in enumerate(head_demand(network, ledger, k)):
        if demand > 0 and demand / max(ledger.idle[n], 0.0) > highest_pressure:
            dominant_demand, highest_pressure = demand, demand / max(ledger.idle[n], 0.0)
    return (1 - ledger.csar[k]) / (1 + ledger.confirmed[k]) / dominant_demand
