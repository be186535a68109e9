"""Optimal: the policy that attains the exact optimum of a loss system."""

from typing import Any, NamedTuple

from baselines.exact.chain import States
from baselines.exact.solver import solve
from baselines.exact.system import loss_system
from slice_env.agent import CompiledAgent
from slice_env.common.arrays import Floats, Ints
from slice_env.core.jit import compiled, kernel
from slice_env.core.view import Network, Policy, Seen
from slice_env.scenario.files import ScenarioLike


class Optimal(CompiledAgent):
    """Makes the most long-run profit, whatever the reward. It is solved for when it is first used."""

    rests_on = ("demand", "capacity", "arrival_rates", "mean_lifetimes", "prices", "fees", "arrivals", "slices")
    plays_for = "profit"
    reads = ("queue_lengths", "ongoing")

    def __init__(self, scenario: ScenarioLike = "loss") -> None:
        super().__init__(scenario)
        self._system = loss_system(self.scenario)

    def compiled_policy(self, size: int) -> Policy:
        solution = solve(self._system)
        return Policy(_decide, OptimalSettings(solution.states, solution.worth))

    def details(self) -> dict[str, Any]:
        optimum = solve(self._system).optimum
        return {"long_run_profit": optimum.profit, "states": optimum.states}


class OptimalSettings(NamedTuple):
    states: States
    worth: Floats  # (S,)


@kernel
def _decide(network: Network, seen: Seen, settings: OptimalSettings, first: int, end: int) -> None:
    for b in range(first, end):
        start = _state_of(settings.states, seen.ongoing[b])
        if start >= 0:
            best = _best_within_reach(settings, start, seen.queue_lengths[b])
            for k in range(seen.action.shape[1]):
                seen.action[b, k] = settings.states.counts[best, k] - settings.states.counts[start, k]


@compiled
def _state_of(states: States, ongoing: Ints) -> int:
    """The row of these counts, or -1 if they do not fit. Slices that earn nothing are no part of a state."""
    state = 0
    for k in range(len(ongoing)):
        for _ in range(ongoing[k] if states.more[0, k] >= 0 else 0):
            state = states.more[state, k]
            if state < 0:
                return -1
    return state


@compiled
def _best_within_reach(settings: OptimalSettings, start: int, queue: Ints) -> int:
    """Count through the admission vectors that are queued and fit, like an odometer."""
    states, state, best, k = settings.states, start, start, 0
    while k < len(queue):
        taken = states.counts[state, k] - states.counts[start, k]
        if taken < queue[k] and states.more[state, k] >= 0:
            state, k = states.more[state, k], 0
            if settings.worth[state] >= settings.worth[best]:
                best = state
        else:
            for _ in range(taken):
                state = states.fewer[state, k]
            k += 1
    return best
