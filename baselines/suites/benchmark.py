"""Scoring agents on a suite."""

import importlib
from collections.abc import Mapping, Sequence
from typing import Any

from baselines.ceilings import add_ceilings
from baselines.names import HEURISTICS
from baselines.suites.catalogue import SEEDS, Suite, SuiteLike, load_suite
from baselines.suites.tuned import class_of, with_stored_settings
from slice_env.benchmarking.adapters.runs import by_name
from slice_env.benchmarking.plan import AgentFor, Conditions, SuitePlan, always
from slice_env.benchmarking.results import SuiteResults
from slice_env.benchmarking.running.sweep import Sweep
from slice_env.benchmarking.seeds import seed_range
from slice_env.common.errors import InputError, check_choice
from slice_env.rewards import RewardLike
from slice_env.scenario.files import load_scenario


def benchmark_suite(
    agents: Mapping[str, Any] | Sequence[Any],
    suite: SuiteLike = "networks-v1",
    *,
    reward: RewardLike | None = None,
    reference: str | None = None,
    seeds: int = len(SEEDS),
    first_seed: int = SEEDS.start,
    horizon: int | None = None,
    warmup: int = 0,
    jobs: int = 1,
    cluster: str | None = None,
    timeout: float | None = None,
    deterministic: bool = True,
) -> SuiteResults:
    """Divide each agent's reward by the reference's on each scenario, and sum up those ratios.

    `iqm` is their interquartile mean, and `score` their geometric mean.

    Args:
        agents: As for `slice_env.benchmark`. Give classes or functions of the scenario, to be built for each.
        suite: "networks-v1", "requests-v1", "paper-v1", "loss-v1", a folder of scenario files, or a list of scenarios.
        reward: The default is the suite's own, or "paper" for your scenarios.
        reference: The name of a heuristic or of one of `agents`. The default is the suite's own, or "psaccf-tuned".

    The other arguments are those of `slice_env.benchmark`. Other scenarios, other seeds, another horizon or another
    reference mark a shipped suite's results as modified, and a warm-up marks any suite's. A scenario that an agent
    does not fit, or fails on, counts at the floor of 0.01, with a warning.
    """
    chosen, sweep = load_suite(suite), Sweep(jobs, cluster, timeout)
    scored_on = chosen.reward if reward is None else reward
    conditions = Conditions(scored_on, seed_range(seeds, first_seed), deterministic, warmup)
    named = {name: always(agent) for name, agent in by_name(agents).items()}
    results = plan_suite(named, chosen, reference, horizon, conditions, sweep).run()
    results.warn()
    return results


def plan_suite(
    agents: Mapping[str, AgentFor],
    suite: Suite,
    reference: str | None,
    horizon: int | None,
    conditions: Conditions,
    sweep: Sweep,
) -> SuitePlan:
    name = suite.reference if reference is None else reference
    check_choice("reference", name, dict.fromkeys([*agents, *HEURISTICS]))
    if name == "optimal" and conditions.reward != "profit":
        raise InputError(
            f"The reference of {suite.name} is optimal, which is the optimum of profit alone. Choose the profit "
            "reward, or another reference with --reference (in Python, reference=)."
        )
    reference_for = agents.get(name) or always(_heuristic(name))
    # Results name their reference, so a stranger must not pass for the heuristic.
    if name in HEURISTICS and class_of(reference_for(suite.scenarios[0])) is not _heuristic(name):
        raise InputError(
            f"The reference is the heuristic {name}, but your agent of that name is not the class "
            f"baselines.{HEURISTICS[name].class_name}. Give yours another name."
        )

    def settled(own: AgentFor) -> AgentFor:
        return lambda scenario: with_stored_settings(own(scenario), suite, scenario.name, conditions.reward)

    named = {agent: settled(own) for agent, own in agents.items()}
    changes = suite.changes(conditions.seeds, horizon, name)
    scenarios = [load_scenario(each, horizon=horizon) for each in suite.scenarios]
    plan = SuitePlan(named, (name, settled(reference_for)), suite.name, changes, scenarios, conditions, sweep)
    plan.frozen = {each.name for each in suite.scenarios if horizon in (None, each.horizon)} & suite.as_shipped
    add_ceilings(plan, solved=name == "optimal")
    return plan


def _heuristic(name: str) -> Any:
    return getattr(importlib.import_module(f"baselines.{HEURISTICS[name].module}"), HEURISTICS[name].class_name)
