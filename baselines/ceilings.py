"""The most profit that an honest agent can make, for a benchmark to check its scores against."""

import contextlib
from typing import Any

from slice_env.benchmarking.adapters.building import is_shipped
from slice_env.benchmarking.plan import Plan
from slice_env.benchmarking.statistics.ceilings import Ceilings
from slice_env.common.errors import InputError

STATES_SOLVED_AT_ONCE = 3000  # in about a second


def add_ceilings(plan: Plan[Any], solved: bool) -> None:
    """The profit bound, and the exact optimum where it is quick to find or is `solved` anyway."""
    if all(is_shipped(job.agent) for job in plan.jobs):  # these see only what any agent may, so spare the solvers
        return
    from baselines.bound.profit import profit_bound
    from baselines.exact.solver import exact_optimum
    from baselines.exact.system import exact_states

    seeds = plan.conditions.seeds
    for key, scenario in plan.scenarios.items():
        optimum = bound = None
        with contextlib.suppress(InputError):  # nobody asked for them, so the benchmark goes on
            bound = profit_bound(scenario, seeds=len(seeds), first_seed=seeds.start)
            if (states := exact_states(scenario)) and (solved or states <= STATES_SOLVED_AT_ONCE):
                optimum = exact_optimum(scenario).profit
        plan.ceilings[key] = Ceilings(optimum, bound)
