"""The numbers of a benchmark on one scenario, and their tables."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from slice_env.benchmarking.running.episodes import Failure
from slice_env.benchmarking.statistics.frames import SCORES
from slice_env.benchmarking.statistics.intervals import Estimate, estimate
from slice_env.common.tables import Table, plus_minus
from slice_env.scenario.model import Scenario

_SUMMARY_COLUMNS = [
    "episodes",
    "independent",
    *(name + suffix for name in (*SCORES, "difference") for suffix in ("", "_ci95")),
]
_SHARE = "share_of_optimum"

Frontier = Callable[[Scenario], Sequence[Any]]  # such as baselines.fluid_frontier


class Findings(NamedTuple):
    """What a run learns beside its scores. Each is stored in run.json only if there is any."""

    details: list[dict[str, Any]] | None = None  # for an agent and a load, what it chose or how it was played
    windows: int | None = None  # of the log, for evaluation
    optima: list[float] | None = None  # the exact optimum's profit a slot, at each load


class Scoreboard:
    def __init__(
        self,
        settings: Mapping[str, Any],
        scenario: Scenario,
        episodes: pd.DataFrame,
        slices: pd.DataFrame,
        curves: pd.DataFrame,
        failures: list[Failure],
        findings: Findings,
    ) -> None:
        self.settings, self.scenario, self.findings = dict(settings), scenario, findings
        self.episodes, self.slices, self.curves, self.failures = episodes, slices, curves, failures

    @cached_property
    def reference(self) -> str:
        """The agent that differences are taken from: PSACCF if it ran, or else the first."""
        names = [name for name in self.settings["agents"] if name in set(self.episodes["agent"])]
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
        ranking = pd.DataFrame(self._summarise(self._over_loads), columns=["agent", *self._columns])
        return ranking.sort_values("reward", ascending=False, kind="stable", ignore_index=True)

    @property
    def details(self) -> pd.DataFrame:
        """A row for each agent and load that has any: tuned parameters, or whether a model was deterministic."""
        return pd.DataFrame(self.findings.details or {"agent": [], "load": []})

    def leaders(self, load: float | None = None) -> list[str]:
        """The best agent, then each whose paired interval cannot tell it from the best. By default over all loads."""
        samples = self._over_loads if load is None else self.episodes[self.episodes["load"] == load]
        rows = sorted(self._summarise(samples, scores=("reward",)), key=lambda row: -row["reward"])
        by_agent = [samples[samples["agent"] == row["agent"]] for row in rows]
        gaps = (_paired_difference(own, by_agent[0]) for own in by_agent)
        return [row["agent"] for row, gap in zip(rows, gaps, strict=True) if not gap.mean + gap.ci95 < 0]

    def to_markdown(self) -> str:
        """The ranking as a Markdown table."""
        return self.table(self.ranking).markdown()

    def to_latex(self) -> str:
        """The ranking as a LaTeX tabular, which needs no package."""
        return self.table(self.ranking).latex()

    def table(self, summary: pd.DataFrame) -> Table:
        planned, rows = self.settings["seeds"], []
        for row in summary.to_dict("records"):
            cells = {s: plus_minus(row[s], row[f"{s}_ci95"], _digits(s, row[s])) for s in SCORES}
            difference = plus_minus(row["difference"], row["difference_ci95"], 4, "+")
            name = row["agent"] + (f" (only {row['episodes']} of {planned} seeds)" if row["episodes"] < planned else "")
            share = [plus_minus(100 * row[_SHARE], 100 * row[f"{_SHARE}_ci95"], 1)] if _SHARE in row else []
            against = "" if row["agent"] == self.reference else difference
            rows.append([name, cells.pop("reward"), against, *cells.values(), *share])
        shares = ["% of optimum"] if _SHARE in summary else []
        return Table(["agent", "reward", f"vs {self.reference}", *SCORES[1:], *shares], rows)

    def method(self) -> str:
        first, count = self.settings["first_seed"], self.settings["seeds"]
        text = (
            f"Means a slot with 95% intervals, on the {self.settings['reward']} reward. Every agent met the same "
            f"requests: seeds {first} to {first + count - 1}, {self.scenario.horizon:,} slots each."
        )
        if "window" in self.episodes:
            text += f" The intervals rest on {self.episodes['window'].nunique()} separate window(s) of the log."
        return text

    def remarks(self) -> list[str]:
        """What a reader needs beside the table: ties, the optimum, and each agent's details."""
        remarks = []
        if len(leaders := self.leaders()) > 1:
            remarks.append(
                f"Tied for first, since their paired intervals cannot tell them apart: {', '.join(leaders)}."
            )
        if self.findings.optima:
            profits = ", ".join(f"{profit:.6g}" for profit in self.findings.optima)
            remarks.append(
                f"The exact optimum without preemption earns {profits} a slot. That is a long-run figure, which an "
                "episode that starts empty can exceed a little."
            )
        for details in map(dict, self.findings.details or ()):
            agent, load = details.pop("agent"), details.pop("load")
            if (deterministic := details.pop("deterministic", None)) is not None:
                how = "deterministically, by its likeliest action" if deterministic else "stochastically, by sampling"
                preemption = "with" if details.pop("preemption", False) else "without"
                remarks.append(f"{agent} was scored {how}, and {preemption} preemption.")
            if details:
                remarks.append(f"{agent} at load {load:g}: {settings_text(details)}.")
        return list(dict.fromkeys(remarks))

    def unplayed_windows(self) -> str:
        """A warning if the seeds cover only some of a log's windows."""
        seeds, windows = self.settings["seeds"], self.findings.windows or 0
        if seeds >= windows:
            return ""
        return (
            f"These seeds play {seeds:,} of {windows:,} evaluation windows of the log, one after another, so they may "
            f"not be typical of it. Play them all with --seeds {windows} (in Python, seeds={windows})."
        )

    @property
    def _scores(self) -> tuple[str, ...]:
        return (*SCORES, _SHARE) if self.findings.optima else SCORES

    @property
    def _columns(self) -> list[str]:
        return [*_SUMMARY_COLUMNS, *([_SHARE, f"{_SHARE}_ci95"] if self.findings.optima else [])]

    @property
    def _samples(self) -> pd.DataFrame:
        if not self.findings.optima:
            return self.episodes
        optima = self.episodes["load"].map(dict(zip(self.settings["loads"], self.findings.optima, strict=True)))
        return self.episodes.assign(**{_SHARE: self.episodes["profit"] / optima})

    @property
    def _over_loads(self) -> pd.DataFrame:
        keys = [key for key in ("agent", "seed", "window") if key in self.episodes]
        by_seed = self._samples.groupby(keys, sort=False)
        return by_seed[list(self._scores)].mean()[by_seed.size() == len(self.settings["loads"])].reset_index()

    def _summarise(self, episodes: pd.DataFrame, scores: tuple[str, ...] = ()) -> list[dict[str, Any]]:
        reference, rows = episodes[episodes["agent"] == self.reference], []
        for agent, own in episodes.groupby("agent", sort=False):
            row = {"agent": agent, "episodes": len(own), "independent": own.get("window", own["seed"]).nunique()}
            estimates = {score: estimate(own[score], own.get("window")) for score in scores or self._scores}
            for name, (mean, ci95) in (estimates | {"difference": _paired_difference(own, reference)}).items():
                row[name], row[f"{name}_ci95"] = float(mean), float(ci95)
            rows.append(row)
        return rows

    def __repr__(self) -> str:
        table = self.table(self.ranking)
        return str(pd.DataFrame(table.rows, columns=table.columns).to_string(index=False))

    def _repr_html_(self) -> str:
        return self.table(self.ranking).html()


def settings_text(details: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{key}={value:.6g}" if isinstance(value, float) else f"{key}={value}" for key, value in details.items()
    )


def _paired_difference(own: pd.DataFrame, other: pd.DataFrame) -> Estimate:
    """In reward, on the seeds that both finished."""
    theirs = other.set_index("seed")["reward"].reindex(own["seed"]).to_numpy(np.float64)
    return estimate(own["reward"].to_numpy() - theirs, own.get("window"))


def _digits(score: str, mean: float) -> int:
    return 4 if score == "reward" else 1 if abs(mean) >= 50 else 3
