"""Planning and playing a benchmark, on one scenario or on every scenario of a suite."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import pandas as pd

from slice_env.benchmarking.results import Results, StoredResults, SuiteResults
from slice_env.benchmarking.running.episodes import Episodes
from slice_env.benchmarking.running.jobs import Job
from slice_env.benchmarking.running.store import scenario_settings
from slice_env.benchmarking.running.sweep import Sweep, plan_jobs
from slice_env.benchmarking.seeds import seed_range
from slice_env.benchmarking.statistics.base import Findings
from slice_env.benchmarking.statistics.frames import SCORES, Columns, scenario_tables, suite_tables
from slice_env.common.errors import InputError
from slice_env.rewards import RewardLike, check_scalar_reward
from slice_env.scenario.files import ScenarioLike, load_scenario
from slice_env.scenario.model import Scenario

Optimum = Callable[[Scenario], Any]  # such as baselines.exact_optimum
AgentFor = Callable[[Scenario], Any]  # an agent, in any form, for a scenario. It raises InputError if none fits.
R = TypeVar("R", bound=StoredResults)

_FAILURE_FIELDS = ("seed", "slot", "error", "traceback")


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
    plan = ScenarioPlan(
        by_name(agents), chosen, load, Conditions(reward, seed_range(seeds, first_seed), deterministic), sweep
    )
    plan.optima = [optimum(each).profit for each in plan.scenarios.values()] if optimum else []
    results = plan.run()
    results.warn()
    if results.failures:
        warnings.warn(f"{len(results.failures)} episode(s) failed. {results.failures[0]}", stacklevel=2)
    return results


@dataclass(frozen=True)
class Conditions:
    """How every agent is played and scored."""

    reward: RewardLike
    seeds: range
    deterministic: bool

    def __post_init__(self) -> None:
        check_scalar_reward(self.reward)
        if not isinstance(self.deterministic, bool):
            raise InputError(f"deterministic must be True or False, not {self.deterministic!r}.")


class Plan(ABC, Generic[R]):
    """A checked run: its jobs, and the `settings` that identify it."""

    kind: type[R]
    settings: dict[str, Any]
    _grouped_by: str  # the attribute of a scenario that is its key in `scenarios`
    _tables: Callable[[Episodes, Scenario], dict[str, Columns]]

    def __init__(self, scenarios: dict[Any, Scenario], conditions: Conditions, sweep: Sweep) -> None:
        self.scenarios, self.conditions, self.sweep = scenarios, conditions, sweep
        self.jobs: list[Job] = []
        self._contents: dict[str, str] = {}

    def run(self) -> R:
        parts: dict[str, list[pd.DataFrame]] = {name: [] for name in self.kind.recorded}
        failures, details = [], []
        for (agent, key), played in self.sweep.run(self.jobs, self._grouped_by).items():
            case = {"agent": agent, self.kind.case: key}
            if played.episodes:
                for name, columns in self._tables(played.episodes, self.scenarios[key]).items():
                    parts[name].append(pd.DataFrame(case | columns))
            failures += [case | {field: getattr(each, field) for field in _FAILURE_FIELDS} for each in played.failures]
            details += [case | dict(played.details)] if played.details else []
        empty = pd.DataFrame(columns=["agent", self.kind.case, "seed", *SCORES])
        tables = {name: pd.concat(frames or [empty], ignore_index=True) for name, frames in parts.items()}
        return self.kind(self.settings, tables, self._findings(failures, details))

    @abstractmethod
    def _findings(self, failures: list[dict[str, Any]], details: list[dict[str, Any]]) -> Findings: ...

    def _add(self, name: str, agent: Any, scenario: Scenario) -> None:
        reward, seeds, deterministic = self.conditions.reward, self.conditions.seeds, self.conditions.deterministic
        self.jobs += plan_jobs({name: agent}, scenario, reward, seeds, "evaluation", self.sweep, deterministic)
        self._contents[name] = getattr(agent, "fingerprint", "")

    def _stated_conditions(self) -> dict[str, Any]:
        reward, seeds = self.conditions.reward, self.conditions.seeds
        name = reward if isinstance(reward, str) else getattr(reward, "__name__", "custom")
        settings: dict[str, Any] = {"reward": name, "seeds": len(seeds), "first_seed": seeds.start}
        if any(job.traits.predicts for job in self.jobs):
            settings["deterministic"] = self.conditions.deterministic
        elif not self.conditions.deterministic:
            warnings.warn(
                "--stochastic (in Python, deterministic=False) changes nothing here: it is for Stable-Baselines3 "
                "models. Agents that `train` wrote always take their likeliest action.",
                stacklevel=4,
            )
        return settings


class ScenarioPlan(Plan[Results]):
    kind, _grouped_by, _tables = Results, "load", staticmethod(scenario_tables)

    def __init__(
        self,
        agents: Mapping[str, Any],
        scenario: Scenario,
        load: float | Iterable[float] | None,
        conditions: Conditions,
        sweep: Sweep,
    ) -> None:
        loads = load if isinstance(load, Iterable) and not isinstance(load, str) else [load]
        by_load = {s.load: s for s in (scenario if each is None else scenario.replace(load=each) for each in loads)}
        if not by_load:
            raise InputError("load is an empty list. Give at least one, or leave it out.")
        super().__init__(by_load, conditions, sweep)
        self._scenario = scenario
        self.optima: list[float] = []  # the exact optimum's profit at each load, to show each agent's share of it
        for at_load in by_load.values():
            for name, agent in agents.items():
                self._add(name, agent, at_load)
        played = {"agents": list(agents), "agent_contents": list(self._contents.values()), "loads": list(by_load)}
        self.settings = scenario_settings(scenario) | played | self._stated_conditions()

    def run(self) -> Results:
        results = super().run()
        results.scenario = self._scenario  # which may hold requests that the settings cannot
        return results

    def _findings(self, failures: list[dict[str, Any]], details: list[dict[str, Any]]) -> Findings:
        windows = len(self._scenario.traffic.windows("evaluation"))
        optional = {"details": details, "windows": windows > 1 and windows, "optima": all(self.optima) and self.optima}
        return {name: finding for name, finding in optional.items() if finding} | {"failures": failures}


class SuitePlan(Plan[SuiteResults]):
    """The reference has a score only if it is in `agents`. `changes` say how the run departs from a frozen suite."""

    kind, _grouped_by, _tables = SuiteResults, "name", staticmethod(suite_tables)

    def __init__(
        self,
        agents: Mapping[str, AgentFor],
        reference: tuple[str, AgentFor],
        suite: str,
        changes: list[str],
        scenarios: Iterable[Scenario],
        conditions: Conditions,
        sweep: Sweep,
    ) -> None:
        super().__init__({scenario.name: scenario for scenario in scenarios}, conditions, sweep)
        described = {name: _described(scenario) for name, scenario in self.scenarios.items()}
        self._misfits: list[dict[str, str]] = []
        for misfit in self._add_everywhere(*reference):
            raise InputError(
                f"The reference, {misfit['agent']}, cannot play {misfit['scenario']}: {misfit['reason']} "
                "Or choose another with --reference (in Python, reference=)."
            )
        for name, agent_for in agents.items():
            misfits = [] if name == reference[0] else self._add_everywhere(name, agent_for)
            if len(misfits) == len(self.scenarios):
                raise InputError(f"Agent {name!r} can play no scenario of {suite}. {misfits[0]['reason']}")
            self._misfits += misfits
        played = {"agents": list(agents), "agent_contents": self._contents, "reference": reference[0]}
        self.settings = {
            "suite": suite,
            "changes": changes,
            **played,
            **self._stated_conditions(),
            "scenarios": described,
        }

    def _findings(self, failures: list[dict[str, Any]], details: list[dict[str, Any]]) -> Findings:
        return {"misfits": self._misfits, "failures": failures, "details": details}

    def _add_everywhere(self, name: str, agent_for: AgentFor) -> list[dict[str, str]]:
        """Add an agent's jobs, and return the scenarios that it does not fit."""
        misfits = []
        for scenario in self.scenarios.values():
            try:
                self._add(name, agent_for(scenario), scenario)
            except InputError as error:
                reason = str(error).removeprefix(f"Agent {name!r}: ")
                misfits.append({"agent": name, "scenario": scenario.name, "reason": reason})
        return misfits


def _described(scenario: Scenario) -> dict[str, Any]:
    """This reads a log, so that a fault in it is not blamed on an agent."""
    try:
        windows = len(scenario.traffic.windows("evaluation"))
    except InputError as error:
        raise InputError(f"Scenario {scenario.name!r}: {error}") from None
    return scenario_settings(scenario) | ({"windows": windows} if windows > 1 else {})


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
