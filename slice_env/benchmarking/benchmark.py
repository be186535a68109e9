"""Comparing agents on the same requests of one scenario."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from slice_env.benchmarking.adapters.runs import by_name
from slice_env.benchmarking.plan import Conditions, ScenarioPlan, always
from slice_env.benchmarking.results import Results
from slice_env.benchmarking.running.sweep import Sweep
from slice_env.benchmarking.seeds import seed_range
from slice_env.benchmarking.statistics.ceilings import Ceilings
from slice_env.benchmarking.varying import Points
from slice_env.rewards import RewardLike
from slice_env.scenario.files import ScenarioLike, load_scenario
from slice_env.scenario.model import Scenario


def benchmark(
    agents: Mapping[str, Any] | Sequence[Any],
    scenario: ScenarioLike = "paper",
    *,
    load: float | Iterable[float] | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    reward: RewardLike = "paper",
    seeds: int = 30,
    first_seed: int = 0,
    horizon: int | None = None,
    warmup: int = 0,
    jobs: int = 1,
    cluster: str | None = None,
    timeout: float | None = None,
    deterministic: bool = True,
    optimum: Callable[[Scenario], Any] | None = None,
    bound: Callable[..., float] | None = None,
) -> Results:
    """Run every agent on the same seeds, at each load or each value of one other key.

    Args:
        agents: By name, or a list named after their classes. Each is a class, a function of the scenario that
            returns an agent, an agent (copied afresh for each episode or batch), or a Stable-Baselines3 model.
            A list in place of one is an agent's training runs, which are pooled.
        scenario: A preset's name, a TOML path or a `Scenario`.
        load: One load or several. The default is the scenario's own.
        vary: One key of the scenario and its values, such as {"slices.gold.patience": [2, 4, 8]}. A key is a path into
            the scenario's file, with slices and resources by name. Agents are built for each value.
        reward: What agents are ranked by: "paper", "profit", "fair_profit", or a function of a slot's `Scores`.
        seeds: How many episodes, from `first_seed` up. Seed s is the episode of `env.reset(seed=s)`.
        horizon: An episode's length in slots, in place of the scenario's.
        warmup: How many of those slots are played but left out of the means. CSARs still count from slot 0.
        jobs: How many local cores to use; -1 is all of them.
        cluster: The address of a Dask scheduler to use instead.
        timeout: The seconds that one decision may take. Giving it puts your agents in a process of their own, as
            more than one job or a cluster does, where the default is 60.
        deterministic: Whether a model takes its likeliest action, or samples one.
        optimum: `baselines.exact_optimum`, to show each agent's share of it, and to warn of a profit clearly above it.
        bound: `baselines.profit_bound`, to warn of a profit clearly above that.

    An episode in which an agent fails is left out with a warning, and listed in `Results.failures`.
    """
    chosen, sweep = load_scenario(scenario, horizon=horizon), Sweep(jobs, cluster, timeout)
    named = {name: always(agent) for name, agent in by_name(agents).items()}
    conditions = Conditions(reward, seed_range(seeds, first_seed), deterministic, warmup)
    plan = ScenarioPlan(named, Points.of(chosen, load, vary), conditions, sweep)
    for key, each in plan.scenarios.items():
        most = bound(each, seeds=seeds, first_seed=first_seed) if bound else None
        plan.ceilings[key] = Ceilings(optimum(each).profit if optimum else None, most)
    plan.optima = [ceilings.optimum or 0.0 for ceilings in plan.ceilings.values()]
    results = plan.run()
    results.warn()
    if results.failures:
        warnings.warn(f"{len(results.failures)} episode(s) failed. {results.failures[0]}", stacklevel=2)
    return results
