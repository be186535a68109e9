"""The numbers of a benchmark on one scenario, and their tables."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from slice_env.benchmarking.running.episodes import Failure
from slice_env.benchmarking.statistics.base import Findings, Statistics, settings_text, unplayed_windows
from slice_env.benchmarking.statistics.frames import SCORES
from slice_env.benchmarking.statistics.intervals import Estimate, estimate, estimate_of
from slice_env.common.arrays import Floats
from slice_env.common.tables import Table, plus_minus
from slice_env.core.state import SIZE_EDGES
from slice_env.scenario.model import Scenario

_SHARE = "share_of_optimum"
# As multiples of a slice's mean size.
SIZE_CLASSES = (
    f"below {SIZE_EDGES[0]:g}",
    *(f"{low:g} to {high:g}" for low, high in itertools.pairwise(SIZE_EDGES)),
    f"{SIZE_EDGES[-1]:g} and up",
)

Frontier = Callable[[Scenario], Sequence[Any]]  # such as baselines.fluid_frontier


class ScenarioStatistics(Statistics):
    """Its findings may also hold the log's evaluation `windows`, and the exact `optima` of profit at each load."""

    case = "load"

    def __init__(self, settings: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], findings: Findings) -> None:
        super().__init__(settings, tables, findings)
        self.slices, self.curves = tables["slices"], tables["curves"]
        self.failures = [Failure(*(row[field] for field in Failure._fields)) for row in findings["failures"]]
        self._optima = findings.get("optima")
        self._scores = (*SCORES, _SHARE) if self._optima else SCORES
        estimated = (*SCORES, "difference", *self._scores[len(SCORES) :])
        counts = ["episodes", "independent", *["runs"] * bool(self.runs)]
        self._columns = [*counts, *(name + end for name in estimated for end in ("", "_ci95"))]

    @staticmethod
    def planned(settings: Mapping[str, Any]) -> list[tuple[str, Any]]:
        return [(agent, load) for load in settings["loads"] for agent in settings["agents"]]

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario that was played."""
        return Scenario.from_dict(self.settings["scenario"])

    @cached_property
    def reference(self) -> str:
        """The agent that differences are taken from: PSACCF if it ran, or else the first."""
        names = [name for name in self.agents if name in set(self.episodes["agent"])]
        return str(min(names, key=lambda n: (n.lower() != "psaccf", not n.lower().startswith("psaccf")), default=""))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each load and agent: means, the paired difference in reward, and 95% half-widths."""
        loads = self._samples.groupby("load", sort=False)
        rows = [{"agent": row["agent"], "load": load} | row for load, part in loads for row in self._summarise(part)]
        return pd.DataFrame(rows, columns=["agent", "load", *self._columns])

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A row for each agent, best first. Each seed's scores are averaged over the loads."""
        return _best_first(pd.DataFrame(self._summarise(self._over_loads), columns=["agent", *self._columns]))

    @cached_property
    def sizes(self) -> pd.DataFrame:
        """For each load, agent and slice whose requests differ, the share admitted of each class of size."""
        rows = [
            (row["agent"], row["load"], name, size, arrivals, admitted / arrivals)
            for row in self.findings.get("by_size", ())
            for name, *counts in zip(self.scenario.slice_names, row["arrivals"], row["admitted"], strict=True)
            for size, arrivals, admitted in zip(SIZE_CLASSES, *counts, strict=True)
            if arrivals
        ]
        return pd.DataFrame(rows, columns=["agent", "load", "slice", "size", "arrivals", "acceptance"])

    def leaders(self, load: float | None = None) -> list[str]:
        """The best agent, then each whose paired interval cannot tell it from the best. By default over all loads."""
        samples = self._over_loads if load is None else self.episodes[self.episodes["load"] == load]
        rows = sorted(self._summarise(samples, scores=("reward",)), key=lambda row: -row["reward"])
        by_agent = [samples[samples["agent"] == row["agent"]] for row in rows]
        gaps = (_paired_difference(own, by_agent[0]) for own in by_agent)
        return [row["agent"] for row, gap in zip(rows, gaps, strict=True) if not gap.mean + gap.ci95 < 0]

    def table(self, summary: pd.DataFrame | None = None) -> Table:
        """Of the ranking, or of some rows of the summary."""
        summary = self.ranking if summary is None else summary
        rows = []
        for row in summary.to_dict("records"):
            cells = {s: plus_minus(row[s], row[f"{s}_ci95"], _digits(s, row[s])) for s in SCORES}
            difference = plus_minus(row["difference"], row["difference_ci95"], 4, "+")
            name = row["agent"] + self._counts(row["agent"], row["episodes"])
            share = [plus_minus(100 * row[_SHARE], 100 * row[f"{_SHARE}_ci95"], 1)] if _SHARE in row else []
            against = "" if row["agent"] == self.reference else difference
            rows.append([name, cells.pop("reward"), against, *cells.values(), *share])
        shares = ["% of optimum"] if _SHARE in summary else []
        return Table(["agent", "reward", f"vs {self.reference}", *SCORES[1:], *shares], rows)

    def titled_tables(self) -> list[tuple[Table, str]]:
        name, tables = self.scenario.name, []
        for load, summary in self.summary.groupby("load", sort=False):
            tables.append((self.table(_best_first(summary)), f"{name} at load {load:g}"))
        overall = [(self.table(), f"{name}, averaged over the loads")]
        return tables + overall if len(self.settings["loads"]) > 1 else tables

    def method(self) -> str:
        text = (
            f"Means a slot with 95% intervals, on the {self.settings['reward']} reward. Every agent met the same "
            f"requests: seeds {self.seeds[0]} to {self.seeds[-1]}, {self.scenario.horizon:,} slots each."
        )
        if "window" in self.episodes:
            text += f" The intervals rest on {self.episodes['window'].nunique()} separate window(s) of the log."
        return text

    def run_scores(self, agent: str) -> Floats:
        own = self._over_loads[self._over_loads["agent"] == agent]
        return np.array([rows["reward"].mean() for _, rows in own.groupby("run")])

    def notes(self) -> list[str]:
        notes = super().notes()
        if self._optima:
            profits = ", ".join(f"{profit:.6g}" for profit in self._optima)
            notes.append(
                f"The exact optimum without preemption earns {profits} a slot. That is a long-run figure, which an "
                "episode that starts empty can exceed a little."
            )
        for details in map(dict, self.findings.get("details", ())):
            agent, load = details.pop("agent"), details.pop("load")
            run = f", run {details.pop('run')}," if "run" in details else ""
            if (deterministic := details.pop("deterministic", None)) is not None:
                how = "deterministically, by its likeliest action" if deterministic else "stochastically, by sampling"
                preemption = "with" if details.pop("preemption", False) else "without"
                notes.append(f"{agent} was scored {how}, and {preemption} preemption.")
            if details:
                notes.append(f"{agent}{run} at load {load:g}: {settings_text(details)}.")
        return list(dict.fromkeys(notes))

    def warnings(self) -> list[str]:
        seeds, windows = len(self.seeds), self.findings.get("windows", 0)
        played = f"{seeds:,} of {windows:,} evaluation windows of the log"
        return [*([unplayed_windows(played, windows)] if seeds < windows else []), *super().warnings()]

    def _counts(self, agent: str, episodes: int) -> str:
        runs = self.runs.get(agent, 1)
        if episodes < (planned := runs * len(self.seeds)):
            return f" (only {episodes} of {planned} {'episodes' if runs > 1 else 'seeds'})"
        return f" ({runs} runs)" if runs > 1 else ""

    @property
    def _samples(self) -> pd.DataFrame:
        if not self._optima:
            return self.episodes
        optima = self.episodes["load"].map(dict(zip(self.settings["loads"], self._optima, strict=True)))
        return self.episodes.assign(**{_SHARE: self.episodes["profit"] / optima})

    @property
    def _over_loads(self) -> pd.DataFrame:
        keys = [key for key in ("agent", "run", "seed", "window") if key in self.episodes]
        by_seed = self._samples.groupby(keys, sort=False)
        return by_seed[list(self._scores)].mean()[by_seed.size() == len(self.settings["loads"])].reset_index()

    def _summarise(self, episodes: pd.DataFrame, scores: tuple[str, ...] = ()) -> list[dict[str, Any]]:
        reference, rows = episodes[episodes["agent"] == self.reference], []
        for agent, own in episodes.groupby("agent", sort=False):
            row = {"agent": agent, "episodes": len(own), "independent": own.get("window", own["seed"]).nunique()}
            row["runs"] = own["run"].nunique() if self.runs else 1
            estimates = {score: estimate_of(own, own[score]) for score in scores or self._scores}
            for name, (mean, ci95) in (estimates | {"difference": _paired_difference(own, reference)}).items():
                row[name], row[f"{name}_ci95"] = float(mean), float(ci95)
            rows.append(row)
        return rows


def _best_first(summary: pd.DataFrame) -> pd.DataFrame:
    return summary.sort_values("reward", ascending=False, kind="stable", ignore_index=True)


def _paired_difference(own: pd.DataFrame, other: pd.DataFrame) -> Estimate:
    """In reward, on the seeds that both finished."""
    if own["agent"].iloc[0] in set(other["agent"]):  # an agent does not differ from itself, however its runs vary
        return estimate_of(own, np.zeros(len(own)))
    theirs = other.groupby("seed")["reward"].mean().reindex(own["seed"]).to_numpy(np.float64)
    mean, ci95 = estimate_of(own, own["reward"].to_numpy() - theirs)
    if "run" in other and other["run"].nunique() > 1:  # two agents' runs are not paired
        ci95 = np.hypot(ci95, estimate(other["reward"], other["run"]).ci95)
    return Estimate(mean, ci95)


def _digits(score: str, mean: float) -> int:
    return 4 if score == "reward" else 1 if abs(mean) >= 50 else 3
