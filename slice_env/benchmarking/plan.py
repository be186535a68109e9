"""Comparing agents on the same requests."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from slice_env.benchmarking.results import Results
from slice_env.benchmarking.running.store import scenario_settings
from slice_env.benchmarking.running.sweep import Sweep, plan_jobs, sampling_settings
from slice_env.benchmarking.seeds import seed_range
from slice_env.benchmarking.statistics.frames import frames_of
from slice_env.benchmarking.statistics.scenario import Findings
from slice_env.common.errors import InputError
from slice_env.rewards import RewardLike, check_scalar_reward
from slice_env.scenario.files import ScenarioLike, load_scenario
from slice_env.scenario.model import Scenario

Optimum = Callable[[Scenario], Any]  # such as baselines.exact_optimum


def benchmark(
    agents: Mapping[str, Any] | Sequence[Any],
    scenario: ScenarioLike = "paper",
    *,
    load: float | Iterable[float] | None = None,
    reward: RewardLike = "paper",
    seeds: int = 30,
    first_seed: int = 0,
    horizon: int | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    timeout: float | None = None,
    deterministic: bool = True,
    optimum: Optimum | None = None,
) -> Results:
    """Run every agent on the same seeds, at each load.

    Args:
        agents: By name, or a list named after their classes. Each is a class, a function of the scenario that
            returns an agent, an agent (copied afresh for each episode or batch), or a Stable-Baselines3 model.
        load: One load or several. The default is the scenario's own.
        seeds: How many episodes, from `first_seed` up. Seed s is the episode of `env.reset(seed=s)`.
        jobs: How many local cores to use; -1 is all of them.
        cluster: The address of a Dask scheduler to use instead.
        timeout: The seconds that one decision may take. Giving it puts your agents in a process of their own, as
            more than one job or a cluster does, where the default is 60.
        deterministic: Whether a model takes its likeliest action, or samples one.
        optimum: `baselines.exact_optimum`, to show each agent's share of it.

    An episode in which an agent fails is left out with a warning, and listed in `Results.failures`.
    """
    chosen, sweep = load_scenario(scenario, horizon=horizon), Sweep(jobs, cluster, timeout)
    plan = Benchmark(agents, chosen, load, reward, seed_range(seeds, first_seed), sweep, deterministic)
    results = plan.run([optimum(each).profit for each in plan.scenarios] if optimum else None)
    if results.failures:
        warnings.warn(f"{len(results.failures)} episode(s) failed. {results.failures[0]}", stacklevel=2)
    return results


class Benchmark:
    """A checked plan: what identifies the run, and its jobs."""

    def __init__(
        self,
        agents: Mapping[str, Any] | Sequence[Any],
        scenario: Scenario,
        load: float | Iterable[float] | None,
        reward: RewardLike,
        seeds: range,
        sweep: Sweep,
        deterministic: bool = True,
    ) -> None:
        check_scalar_reward(reward)
        if not isinstance(deterministic, bool):
            raise InputError(f"deterministic must be True or False, not {deterministic!r}.")
        named = by_name(agents)
        self._scenario, self._sweep = scenario, sweep
        loads = load if isinstance(load, Iterable) and not isinstance(load, str) else [load]
        by_load = {s.load: s for s in (scenario if each is None else scenario.replace(load=each) for each in loads)}
        if not by_load:
            raise InputError("load is an empty list. Give at least one, or leave it out.")
        self.scenarios = list(by_load.values())
        self._jobs = [
            job
            for s in self.scenarios
            for job in plan_jobs(named, s, reward, seeds, "evaluation", sweep, deterministic)
        ]
        self.settings = scenario_settings(scenario) | {
            "agents": list(named),
            "agent_contents": [getattr(agent, "fingerprint", "") for agent in named.values()],
            "loads": list(by_load),
            "reward": reward if isinstance(reward, str) else getattr(reward, "__name__", "custom"),
            "seeds": len(seeds),
            "first_seed": seeds.start,
            **sampling_settings(self._jobs, deterministic),
        }

    def run(self, optima: list[float] | None = None) -> Results:
        """Play the jobs. `optima` are the exact optimum's profits in `scenarios`."""
        played = self._sweep.run(self._jobs)
        finished = {case: outcome.episodes for case, outcome in played.items() if outcome.episodes}
        failures = [failure for outcome in played.values() for failure in outcome.failures]
        details = [
            {"agent": agent, "load": load, **own.details} for (agent, load), own in played.items() if own.details
        ]
        windows = len(self._scenario.traffic.windows("evaluation"))
        findings = Findings(details, windows if windows > 1 else None, optima if optima and all(optima) else None)
        frames = frames_of(finished, self._scenario)
        results = Results(self.settings, self._scenario, failures=failures, findings=findings, **frames)
        if unplayed := results.unplayed_windows():
            warnings.warn(unplayed, stacklevel=3)
        return results


def by_name(agents: Mapping[str, Any] | Sequence[Any]) -> dict[str, Any]:
    if isinstance(agents, Mapping):
        named = {str(name): agent for name, agent in agents.items()}
    elif isinstance(agents, list | tuple):
        named = {getattr(agent, "__name__", type(agent).__name__): agent for agent in agents}
    else:
        raise InputError('agents must be a list or a dict, such as {"psaccf": baselines.PSACCF}.')
    if not named or len(named) < len(agents):
        raise InputError('Give at least one agent, each with a name of its own: {"mine": MyAgent, ...}.')
    return named
