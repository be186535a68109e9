"""Comparing agents on the same requests."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from slice_env.common.errors import InputError
from slice_env.comparison.results import Results
from slice_env.evaluation.frames import frames_of
from slice_env.evaluation.seeds import seed_range
from slice_env.evaluation.store import scenario_settings
from slice_env.evaluation.sweep import Sweep, plan_jobs
from slice_env.rewards import RewardLike, check_scalar_reward
from slice_env.scenario.files import ScenarioLike, load_scenario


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
) -> Results:
    """Run every agent on the same seeds, at each load.

    Args:
        agents: By name, or a list named after their classes. Each is a class, a function of the scenario that
            returns an agent, an agent (copied afresh for each episode or batch), or a Stable-Baselines3 model.
        load: One load or several. The default is the scenario's own.
        seeds: How many episodes, from `first_seed` up. Seed s is the episode of `env.reset(seed=s)`.
        jobs: How many local processes to use; -1 is one for each core.
        cluster: The address of a Dask scheduler to use instead.

    An episode in which an agent raises is left out with a warning, and listed in `Results.failures`.
    """
    plan = Benchmark(agents, load_scenario(scenario, horizon=horizon), load, reward, seed_range(seeds, first_seed))
    results = plan.run(Sweep(jobs, cluster))
    if results.failures:
        warnings.warn(f"{len(results.failures)} episode(s) failed. {results.failures[0]}", stacklevel=2)
    return results


class Benchmark:
    """A checked plan: what identifies the run, and its jobs."""

    def __init__(
        self,
        agents: Mapping[str, Any] | Sequence[Any],
        scenario: ScenarioLike,
        load: float | Iterable[float] | None,
        reward: RewardLike,
        seeds: range,
    ) -> None:
        check_scalar_reward(reward)
        named = _by_name(agents)
        self._scenario = load_scenario(scenario)
        loads = load if isinstance(load, Iterable) and not isinstance(load, str) else [load]
        scenarios = {s.load: s for s in (load_scenario(self._scenario, load=each) for each in loads)}
        if not scenarios:
            raise InputError("load is an empty list. Give at least one, or leave it out.")
        self._jobs = [job for s in scenarios.values() for job in plan_jobs(named, s, reward, seeds, "evaluation")]
        self.settings = scenario_settings(self._scenario) | {
            "agents": list(named),
            "agent_contents": [getattr(agent, "fingerprint", "") for agent in named.values()],
            "loads": list(scenarios),
            "reward": reward if isinstance(reward, str) else getattr(reward, "__name__", "custom"),
            "seeds": len(seeds),
            "first_seed": seeds.start,
        }

    def run(self, sweep: Sweep) -> Results:
        played = sweep.run(self._jobs)
        finished = {case: outcome.episodes for case, outcome in played.items() if outcome.episodes}
        failures = [failure for outcome in played.values() for failure in outcome.failures]
        return Results(self.settings, self._scenario, failures=failures, **frames_of(finished, self._scenario))


def _by_name(agents: Mapping[str, Any] | Sequence[Any]) -> dict[str, Any]:
    if isinstance(agents, Mapping):
        named = {str(name): agent for name, agent in agents.items()}
    elif isinstance(agents, list | tuple):
        named = {getattr(agent, "__name__", type(agent).__name__): agent for agent in agents}
    else:
        raise InputError('agents must be a list or a dict, such as {"psaccf": baselines.PSACCF}.')
    if not named or len(named) < len(agents):
        raise InputError('Give at least one agent, each with a name of its own: {"mine": MyAgent, ...}.')
    return named
