"""Playing agents on every scenario of a suite, in one sweep."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from slice_env.benchmarking.running.episodes import Episodes, Played
from slice_env.benchmarking.running.jobs import Job
from slice_env.benchmarking.running.store import scenario_settings
from slice_env.benchmarking.running.sweep import Sweep, plan_jobs, sampling_settings
from slice_env.benchmarking.statistics.frames import SCORES, episode_columns
from slice_env.benchmarking.statistics.suite import FAILURE_COLUMNS, Findings
from slice_env.benchmarking.suite import Suite
from slice_env.benchmarking.suite_results import SuiteResults
from slice_env.common.errors import InputError
from slice_env.rewards import RewardLike
from slice_env.scenario.files import load_scenario
from slice_env.scenario.model import Scenario

# An agent's entrant on a scenario. It raises InputError if the agent does not fit.
Casting = Callable[[Scenario], Any]


class SuitePlan:
    """A checked plan: what identifies the run, and its jobs. The reference has a score only if it is in `agents`."""

    def __init__(
        self,
        agents: Mapping[str, Casting],
        reference: tuple[str, Casting],
        suite: Suite,
        reward: RewardLike,
        seeds: range,
        horizon: int | None,
        sweep: Sweep,
        deterministic: bool = True,
    ) -> None:
        if not isinstance(deterministic, bool):
            raise InputError(f"deterministic must be True or False, not {deterministic!r}.")
        self._sweep, self._reward, self._seeds, self._deterministic = sweep, reward, seeds, deterministic
        self._scenarios = {each.name: load_scenario(each, horizon=horizon) for each in suite.scenarios}
        described = {name: _described(scenario) for name, scenario in self._scenarios.items()}
        self.jobs: list[Job] = []
        self._misfits: list[dict[str, str]] = []
        self._contents: dict[str, str] = {}
        for misfit in self._plan(*reference):
            raise InputError(
                f"The reference, {misfit['agent']}, cannot play {misfit['scenario']}: {misfit['reason']} "
                "Or choose another with --reference (in Python, reference=)."
            )
        for name, casting in agents.items():
            misfits = [] if name == reference[0] else self._plan(name, casting)
            if len(misfits) == len(self._scenarios):
                raise InputError(f"Agent {name!r} can play no scenario of {suite.name}. {misfits[0]['reason']}")
            self._misfits += misfits
        self.settings: dict[str, Any] = {
            "suite": suite.name,
            "changes": suite.changes(seeds, horizon, reference[0]),
            "agents": list(agents),
            "agent_contents": self._contents,
            "reference": reference[0],
            "reward": reward if isinstance(reward, str) else getattr(reward, "__name__", "custom"),
            "seeds": len(seeds),
            "first_seed": seeds.start,
            **sampling_settings(self.jobs, deterministic),
            "scenarios": described,
        }

    def run(self) -> SuiteResults:
        parts: dict[tuple[str, str], list[Played]] = {}
        for job, outcome in zip(self.jobs, self._sweep.play(self.jobs), strict=True):
            parts.setdefault((job.name, job.scenario.name), []).append(outcome)
        frames, failures, details = [], [], []
        for (agent, scenario), outcomes in parts.items():
            played, case = Played.join(outcomes), {"agent": agent, "scenario": scenario}
            if played.episodes:
                frames.append(pd.DataFrame(case | _columns(played.episodes, self._scenarios[scenario])))
            failures += [case | {key: getattr(each, key) for key in FAILURE_COLUMNS[2:]} for each in played.failures]
            details += [case | dict(played.details)] if played.details else []
        episodes = pd.concat(frames or [pd.DataFrame(columns=[*case, "seed", "sample", *SCORES])], ignore_index=True)
        return SuiteResults(self.settings, episodes, Findings(self._misfits, failures, details))

    def _plan(self, name: str, casting: Casting) -> list[dict[str, str]]:
        """Add an agent's jobs, and return the scenarios that it does not fit."""
        misfits = []
        for scenario in self._scenarios.values():
            try:
                entrant = casting(scenario)
                self.jobs += plan_jobs(
                    {name: entrant}, scenario, self._reward, self._seeds, "evaluation", self._sweep, self._deterministic
                )
                self._contents[name] = getattr(entrant, "fingerprint", "")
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


def _columns(episodes: Episodes, scenario: Scenario) -> dict[str, Any]:
    columns = episode_columns(episodes, scenario)
    keys = {"seed": episodes.seed, "sample": columns.get("window", episodes.seed)}
    return keys | {score: columns[score] for score in SCORES}
