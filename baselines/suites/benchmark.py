"""Scoring agents on a suite."""

import importlib
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from baselines.names import HEURISTICS
from baselines.suites.catalogue import SuiteLike, load_suite
from baselines.suites.tuned import class_of, with_stored_settings
from slice_env.benchmarking.plan import by_name
from slice_env.benchmarking.running.sweep import Sweep
from slice_env.benchmarking.seeds import seed_range
from slice_env.benchmarking.statistics.suite_notes import cautions
from slice_env.benchmarking.suite import SEEDS, Suite
from slice_env.benchmarking.suite_plan import Casting, SuitePlan
from slice_env.benchmarking.suite_results import SuiteResults
from slice_env.common.errors import InputError, check_choice
from slice_env.rewards import RewardLike, check_scalar_reward


def benchmark_suite(
    agents: Mapping[str, Any] | Sequence[Any],
    suite: SuiteLike = "networks-v1",
    *,
    reward: RewardLike | None = None,
    reference: str | None = None,
    seeds: int = len(SEEDS),
    first_seed: int = SEEDS.start,
    horizon: int | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    timeout: float | None = None,
    deterministic: bool = True,
) -> SuiteResults:
    """Give each agent one score: the geometric mean, over the scenarios, of its reward over the reference's.

    Args:
        agents: As for `slice_env.benchmark`. Give classes or functions of the scenario, to be built for each.
        suite: "networks-v1", "paper-v1", "loss-v1", a folder of scenario files, or a list of scenarios.
        reward: The default is the suite's own, or "paper" for your scenarios.
        reference: The name of a heuristic or of one of `agents`. The default is the suite's own, or "psaccf-tuned".

    The other arguments are those of `slice_env.benchmark`. Other seeds, another horizon or another reference mark
    a shipped suite's results as modified. A scenario that an agent does not fit, or fails on, counts at the floor
    of 0.01, with a warning.
    """
    castings = {name: _always(entrant) for name, entrant in by_name(agents).items()}
    chosen_seeds, sweep = seed_range(seeds, first_seed), Sweep(jobs, cluster, timeout)
    plan = plan_suite(castings, load_suite(suite), reward, reference, chosen_seeds, horizon, sweep, deterministic)
    results = plan.run()
    for caution in cautions(results):
        warnings.warn(caution, stacklevel=2)
    return results


def plan_suite(
    agents: Mapping[str, Casting],
    suite: Suite,
    reward: RewardLike | None,
    reference: str | None,
    seeds: range,
    horizon: int | None,
    sweep: Sweep,
    deterministic: bool,
) -> SuitePlan:
    played_for = suite.reward if reward is None else reward
    check_scalar_reward(played_for)
    name = suite.reference if reference is None else reference
    check_choice("reference", name, dict.fromkeys([*agents, *HEURISTICS]))
    if name == "optimal" and played_for != "profit":
        raise InputError(
            f"The reference of {suite.name} is optimal, which is the optimum of profit alone. Choose the profit "
            "reward, or another reference with --reference (in Python, reference=)."
        )
    casting = agents.get(name) or _always(_heuristic(name))
    # Results name their reference, so a stranger must not pass for the heuristic.
    if name in HEURISTICS and class_of(casting(suite.scenarios[0])) is not _heuristic(name):
        raise InputError(
            f"The reference is the heuristic {name}, but your agent of that name is not the class "
            f"baselines.{HEURISTICS[name].class_name}. Give yours another name."
        )

    def settled(own: Casting) -> Casting:
        return lambda scenario: with_stored_settings(own(scenario), suite, scenario.name, played_for)

    castings = {agent: settled(own) for agent, own in agents.items()}
    return SuitePlan(castings, (name, settled(casting)), suite, played_for, seeds, horizon, sweep, deterministic)


def _always(entrant: Any) -> Casting:
    return lambda scenario: entrant


def _heuristic(name: str) -> Any:
    return getattr(importlib.import_module(f"baselines.{HEURISTICS[name].module}"), HEURISTICS[name].class_name)
