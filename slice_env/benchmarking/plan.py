"""Planning and playing a benchmark, on one scenario or on every scenario of a suite."""

import warnings
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from slice_env.benchmarking.adapters.runs import Runs
from slice_env.benchmarking.results import Results, StoredResults, SuiteResults
from slice_env.benchmarking.running.episodes import Episodes, Played
from slice_env.benchmarking.running.jobs import Job
from slice_env.benchmarking.running.store import contents_of, scenario_settings
from slice_env.benchmarking.running.sweep import Sweep, plan_jobs
from slice_env.benchmarking.statistics.base import PER_AGENT
from slice_env.benchmarking.statistics.ceilings import Ceilings
from slice_env.benchmarking.statistics.frames import SCORES, Columns, scenario_tables, suite_tables
from slice_env.benchmarking.statistics.sparse import sparseness
from slice_env.benchmarking.varying import Points, shown
from slice_env.common import limits
from slice_env.common.arrays import Ints
from slice_env.common.errors import InputError, check_count
from slice_env.common.version import VERSION
from slice_env.rewards import RewardLike, check_scalar_reward, reward_settings
from slice_env.scenario.model import Scenario

AgentFor = Callable[[Scenario], Any]  # an agent, in any form, for a scenario. It raises InputError if none fits.
R = TypeVar("R", bound=StoredResults)


@dataclass(frozen=True)
class Conditions:
    """How every agent is played and scored."""

    reward: RewardLike
    seeds: range
    deterministic: bool
    warmup: int = 0

    def __post_init__(self) -> None:
        check_scalar_reward(self.reward)
        check_count("warmup", self.warmup, 0, limits.HORIZON)
        if not isinstance(self.deterministic, bool):
            raise InputError(f"deterministic must be True or False, not {self.deterministic!r}.")


class Plan(ABC, Generic[R]):
    """A checked run: its jobs, and the `settings` that identify it."""

    kind: type[R]
    settings: dict[str, Any]
    _case: str  # the column that holds the keys of `scenarios`
    _tables: Callable[[Episodes, Ints, Scenario, int], dict[str, Columns]]

    def __init__(self, scenarios: dict[Any, Scenario], conditions: Conditions, sweep: Sweep) -> None:
        self.scenarios, self.conditions, self.sweep = scenarios, conditions, sweep
        if conditions.warmup >= (horizon := min(scenario.horizon for scenario in scenarios.values())):
            raise InputError(
                f"A warmup of {conditions.warmup:,} slots leaves nothing to score of a horizon of {horizon:,}, which "
                "includes it. Shorten the warmup, or lengthen the horizon."
            )
        self.jobs: list[Job] = []
        self.ceilings: dict[Any, Ceilings] = {}  # by the keys of `scenarios`
        self._contents: dict[str, str] = {}
        self._runs: dict[str, int] = {}  # of the agents that have several
        self._owners: dict[str, tuple[str, int]] = {}  # the agent and the run that each job's name stands for
        self._frames: dict[str, list[pd.DataFrame]] = {name: [] for name in self.kind.recorded}
        self._rows: dict[str, list[dict[str, Any]]] = defaultdict(list)  # the findings in PER_AGENT

    def add_to_stored(self) -> None:
        """If the sweep's folder holds finished results of other agents, keep those and play only what is new."""
        if not self.sweep.store:
            return
        run, named = self.sweep.store.read_run(), self.settings["agents"]
        if run["settings"]["agents"] == named:
            return
        stored = self.kind.load(self.sweep.store.folder, to_add_to=True)
        contents = contents_of(stored.settings)
        # With no new agent, those named are resumed as in any run, which tries their failed episodes again.
        kept = contents.keys() - (set() if set(named) - set(stored.agents) else set(named))
        self.jobs = [job for job in self.jobs if self._owners[job.name][0] not in kept]
        for name, table in stored.tables.items():
            self._frames[name].append(table[table["agent"].isin(kept)])
        self.sweep.reused += len(self._frames["episodes"][0])
        for name in PER_AGENT:
            own = [row for row in self._rows[name] if row["agent"] not in kept]
            self._rows[name] = [row for row in stored.findings.get(name, ()) if row["agent"] in kept] + own
        if run.get("versions", {}).get("slice-env") != VERSION:
            self._rows["added"] += [{"agent": name, "release": VERSION} for name in self._contents if name not in kept]
        self._contents, self._runs = contents | self._contents, stored.runs | self._runs
        self.settings = stored.settings | self.settings | self._agent_settings([*stored.agents, *named])

    def run(self) -> R:
        cases: dict[tuple[str, Any], dict[int, Played]] = defaultdict(dict)
        for (name, key), played in self.sweep.run(self.jobs).items():
            agent, run = self._owners[name]
            cases[agent, key][run] = played
        for (agent, key), runs in cases.items():
            self._record(agent, key, runs)
        empty = pd.DataFrame(columns=[*self._row("", next(iter(self.scenarios))), "seed", *SCORES])
        tables = {name: self._joined(frames or [empty]) for name, frames in self._frames.items()}
        found = {name: rows for name, rows in self._rows.items() if rows}
        return self.kind(self.settings, tables, self._findings() | found)

    def _record(self, agent: str, key: Any, runs: Mapping[int, Played]) -> None:
        case, scenario = self._row(agent, key), self.scenarios[key]
        for run, played in runs.items():
            whose, prefix = (case | {"run": run}, f"Run {run}: ") if agent in self._runs else (case, "")
            self._rows["details"] += [whose | dict(played.details)] if played.details else []
            for each in played.failures:
                failure = {"seed": each.seed, "slot": each.slot, "error": self._where(key) + prefix + each.error}
                self._rows["failures"].append(whose | failure | {"traceback": each.traceback})
        if finished := {run: played.episodes for run, played in runs.items() if played.episodes}:
            numbers = np.repeat(list(finished), [len(episodes.seed) for episodes in finished.values()])
            episodes = Episodes.join(list(finished.values()))
            for name, columns in self._tables(episodes, numbers, scenario, self.conditions.warmup).items():
                if self._case == "window" and "seed" in columns:  # the varied key takes the name of a log's window
                    columns["sample"] = columns.pop("window", columns["seed"])
                self._frames[name].append(pd.DataFrame(case | columns))
            if binds := float(episodes.window_binds.mean() / scenario.horizon):
                self._rows["window_binds"].append(case | {"window": scenario.window, "share": binds})
            if self.kind is Results and episodes.arrivals_by_size.any():
                counts = {"arrivals": episodes.arrivals_by_size, "admitted": episodes.admitted_by_size}
                self._rows["by_size"].append(case | {name: each.sum(axis=0).tolist() for name, each in counts.items()})
            # A ceiling holds for whole episodes. The slots after a warm-up may be the richer ones.
            whole = self._frames["episodes"][-1].assign(profit=episodes.profit[:, -1] / scenario.horizon)
            if above := self.ceilings.get(key, Ceilings()).exceeded_by(whole, scenario):
                self._rows["above_ceiling"].append(case | above)

    def _row(self, agent: str, key: Any) -> dict[str, Any]:
        """The first columns of every table."""
        return {"agent": agent, self._case: key}

    def _where(self, key: Any) -> str:
        """What a message must add to name its case."""
        return ""

    def _joined(self, frames: list[pd.DataFrame]) -> pd.DataFrame:
        """One table, in the order that a single command with all the agents gives."""
        table = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
        runs = table.pop("run").fillna(1).astype(int) if "run" in table else 1
        if self._runs and "seed" in table:
            table.insert(table.columns.get_loc("seed"), "run", runs)
        places = {case: place for place, case in enumerate(self.kind.planned(self.settings))}
        order = [places[case] for case in zip(table["agent"], table[self._case], strict=True)]
        return table.iloc[np.argsort(order, kind="stable")].reset_index(drop=True)

    @abstractmethod
    def _findings(self) -> dict[str, Any]:
        """Those that are stored even if they are empty, and those of no one agent."""

    def _agent_settings(self, agents: Iterable[str]) -> dict[str, Any]:
        settings = {"agents": list(dict.fromkeys(agents)), "agent_contents": self._contents}
        return settings | ({"runs": self._runs} if self._runs else {})

    def _add(self, name: str, agent: Any, key: Any) -> None:
        """Plan an agent's jobs on a scenario: all of them, or none if it raises."""
        runs = agent.agents if isinstance(agent, Runs) else (agent,)
        named = {f"{name} (run {run})" if len(runs) > 1 else name: each for run, each in enumerate(runs, 1)}
        for run, job_name in enumerate(named, 1):
            if self._owners.setdefault(job_name, (name, run)) != (name, run):
                raise InputError(f"{job_name!r} is the name of an agent, and of another's run. Rename one of them.")
        reward, seeds, deterministic = self.conditions.reward, self.conditions.seeds, self.conditions.deterministic
        jobs = plan_jobs(named, self.scenarios[key], reward, seeds, "evaluation", self.sweep, deterministic)
        self._contents[name] = contents = getattr(agent, "fingerprint", "")
        self._runs |= {name: len(runs)} if len(runs) > 1 else {}
        if contents and any(job.traits.predicts for job in jobs):
            contents += f", deterministic={deterministic}"
        self.jobs += [replace(job, contents=contents, case=key, warmup=self.conditions.warmup) for job in jobs]
        for traits in dict.fromkeys(job.traits for job in jobs):
            if traits.plays_for:
                self._note("played_for", {"agent": name, "reward": traits.plays_for})
            if not traits.wrappers_known:
                self._note("wrappers_assumed", {"agent": name})

    def _note(self, finding: str, row: dict[str, Any]) -> None:
        if row not in self._rows[finding]:
            self._rows[finding].append(row)

    def _stated_conditions(self) -> dict[str, Any]:
        reward, seeds = reward_settings(self.conditions.reward), self.conditions.seeds
        settings: dict[str, Any] = {**reward, "seeds": len(seeds), "first_seed": seeds.start}
        settings |= {"warmup": int(self.conditions.warmup)} if self.conditions.warmup else {}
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
    kind, _tables = Results, staticmethod(scenario_tables)

    def __init__(self, agents: Mapping[str, AgentFor], points: Points, conditions: Conditions, sweep: Sweep) -> None:
        super().__init__(points.scenarios, conditions, sweep)
        self._scenario, self._case = points.base, points.key
        self.optima: list[float] = []  # the exact optimum's profit at each point, to show each agent's share of it
        for key, scenario in self.scenarios.items():
            try:
                scenario.traffic.windows("evaluation")  # so that a fault in the traffic is not blamed on an agent
                for name, agent_for in agents.items():
                    self._add(name, agent_for(scenario), key)
            except InputError as error:
                raise InputError(f"{self._where(key)}{error}") from error.__cause__
        played = self._agent_settings(agents) | points.settings
        self.settings = scenario_settings(points.base) | played | self._stated_conditions()

    def run(self) -> Results:
        results = super().run()
        results.scenario = self._scenario  # which may hold requests that the settings cannot
        return results

    def _row(self, agent: str, key: Any) -> dict[str, Any]:
        return super()._row(agent, key) | {"load": self.scenarios[key].load}

    def _where(self, key: Any) -> str:
        return "" if self._case == "load" else f"At {self._case} {shown(key)}: "

    def _findings(self) -> dict[str, Any]:
        points = self.scenarios.values()
        windows = max(len(each.traffic.windows("evaluation")) for each in points)
        scaled = self._case != "load" and self.conditions.reward in ("profit", "fair_profit")
        scales = [each.max_profit for each in points] if scaled else [0.0]
        optional = {"windows": windows > 1 and windows, "optima": all(self.optima) and self.optima}
        optional["profit_scales"] = not np.allclose(scales, scales[0], atol=0) and scales
        return {name: finding for name, finding in optional.items() if finding} | {"failures": []}

    def _agent_settings(self, agents: Iterable[str]) -> dict[str, Any]:
        return super()._agent_settings(agents) | {"agent_contents": list(self._contents.values())}


class SuitePlan(Plan[SuiteResults]):
    """The reference has a score only if it is in `agents`. `changes` say how the run departs from a frozen suite."""

    kind, _case, _tables = SuiteResults, "scenario", staticmethod(suite_tables)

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
        self.frozen: set[str] = set()  # the scenarios that are a shipped suite's, and so not the user's to mend
        described = {name: _described(scenario) for name, scenario in self.scenarios.items()}
        for misfit in self._add_everywhere(*reference):
            raise InputError(
                f"The reference, {misfit['agent']}, cannot play {misfit['scenario']}: {misfit['reason']} "
                "Or choose another with --reference (in Python, reference=)."
            )
        for name, agent_for in agents.items():
            misfits = [] if name == reference[0] else self._add_everywhere(name, agent_for)
            if len(misfits) == len(self.scenarios):
                raise InputError(f"Agent {name!r} can play no scenario of {suite}. {misfits[0]['reason']}")
            self._rows["misfits"] += misfits
        played = self._agent_settings(agents) | {"reference": reference[0]}
        self.settings = {
            "suite": suite,
            "changes": changes,
            **played,
            **self._stated_conditions(),
            "scenarios": described,
        }

    def _record(self, agent: str, key: Any, runs: Mapping[int, Played]) -> None:
        super()._record(agent, key, runs)
        if agent == self.settings["reference"] and (episodes := runs[1].episodes):
            scenario = self.scenarios[key]
            windows = scenario.traffic.samples(episodes.log_start)
            samples = episodes.seed if windows is None else windows
            found = sparseness(episodes.arrivals, samples, scenario.slice_names, self.settings["reward"])
            if found["rare"] or found["empty"]:
                self._rows["sparse"].append(self._row(agent, key) | found | {"frozen": key in self.frozen})

    def _findings(self) -> dict[str, Any]:
        return {"misfits": [], "failures": [], "details": []}

    def _add_everywhere(self, name: str, agent_for: AgentFor) -> list[dict[str, str]]:
        """Add an agent's jobs, and return the scenarios that it does not fit."""
        misfits = []
        for scenario in self.scenarios.values():
            try:
                self._add(name, agent_for(scenario), scenario.name)
            except InputError as error:
                reason = str(error).removeprefix(f"Agent {name!r}: ")
                misfits.append({"agent": name, "scenario": scenario.name, "reason": reason})
        return misfits


def always(agent: Any) -> AgentFor:
    return lambda scenario: agent


def _described(scenario: Scenario) -> dict[str, Any]:
    """This reads a log, so that a fault in it is not blamed on an agent."""
    try:
        windows = len(scenario.traffic.windows("evaluation"))
    except InputError as error:
        raise InputError(f"Scenario {scenario.name!r}: {error}") from None
    return scenario_settings(scenario) | ({"windows": windows} if windows > 1 else {})
