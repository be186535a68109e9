"""A bound on profit that holds for every agent, at any horizon."""

from baselines.bound.alike import bound_for_alike
from baselines.bound.differing import bound_for_differing
from baselines.coverage import NETWORK, PROCESSES, Coverage
from slice_env.benchmarking.seeds import seed_range
from slice_env.common.errors import InputError
from slice_env.scenario.files import ScenarioLike, load_scenario
from slice_env.scenario.model import Scenario

_COVERS = Coverage("The profit bound", NETWORK | PROCESSES | {"queue_limit"})  # which only takes requests away


def profit_bound(scenario: ScenarioLike = "paper", *, seeds: int | None = None, first_seed: int = 0) -> float:
    """An upper bound on any agent's expected profit a slot, whatever the horizon.

    No slice can do more work than arrives, and no slot can use more than the capacity. Where requests differ, it
    allows for an agent that takes only the best of them. For a log it bounds the mean over all evaluation windows, or
    over those that a benchmark with these `seeds` and `first_seed` plays. It refuses requests from a function.
    """
    scenario = load_scenario(scenario)
    _COVERS.check(scenario)
    bound = bound_for_differing if scenario.requests_differ else bound_for_alike
    return bound(scenario, _windows(scenario, seeds, first_seed))


def _windows(scenario: Scenario, seeds: int | None, first_seed: int) -> list[int]:
    """The evaluation windows that are played, in order. As in a benchmark, each counts once, however often."""
    windows = scenario.traffic.windows("evaluation")
    if seeds is None and first_seed:
        raise InputError("first_seed needs seeds: say how many episodes are played.")
    played = windows if seeds is None else [windows[seed % len(windows)] for seed in seed_range(seeds, first_seed)]
    return sorted(set(played))
