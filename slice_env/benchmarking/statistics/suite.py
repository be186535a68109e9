"""The numbers of a run on a suite, and their tables."""

import html
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from slice_env.benchmarking.statistics.bootstrap import FLOOR, Interval, Means, Ratios, interval
from slice_env.benchmarking.statistics.intervals import estimate
from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError, check_choice
from slice_env.common.tables import Table

FAILURE_COLUMNS = ["agent", "scenario", "seed", "slot", "error", "traceback"]
MISFIT_COLUMNS = ["agent", "scenario", "reason"]
PLAYED, MISFIT, FAILED = "played", "does not fit", "failed"


class Findings(NamedTuple):
    """What a run learns beside its episodes. Each row names an agent and a scenario."""

    misfits: list[dict[str, Any]]
    failures: list[dict[str, Any]]
    details: list[dict[str, Any]]


class Standings:
    def __init__(self, settings: Mapping[str, Any], episodes: pd.DataFrame, findings: Findings) -> None:
        self.settings, self.episodes, self.findings = dict(settings), episodes, findings
        misfits, failures, details = findings
        self.misfits = pd.DataFrame(misfits, columns=MISFIT_COLUMNS)
        self.failures = pd.DataFrame(failures, columns=FAILURE_COLUMNS)
        self.details = pd.DataFrame(details or {"agent": [], "scenario": []})
        self.reference: str = settings["reference"]
        self.agents: list[str] = settings["agents"]
        self._status = {(row["agent"], row["scenario"]): MISFIT for row in misfits}
        self._status |= {(row["agent"], row["scenario"]): FAILED for row in failures}
        # Episodes on one window of a log are one sample.
        by_sample = episodes.groupby(["agent", "scenario", "sample"])["reward"].mean()
        self._samples = {case: part.to_numpy() for case, part in by_sample.groupby(level=["agent", "scenario"])}
        self._check_reference()
        names = list(settings["scenarios"])
        self.scenarios = [name for name in names if self._samples[self.reference, name].mean() > 0]
        self.unscored = [name for name in names if name not in self.scenarios]
        if not self.scenarios:
            raise InputError(
                f"The reference, {self.reference}, has no positive {settings['reward']} reward on any scenario, so "
                "there is nothing to divide by. Choose another reward or reference."
            )

    @property
    def modifications(self) -> list[str]:
        """Whatever makes these scores other than the named suite's."""
        return [*self.settings["changes"], *([f"{len(self.unscored)} left out"] if self.unscored else [])]

    @property
    def title(self) -> str:
        modified = f" (modified: {', '.join(self.modifications)})" if self.modifications else ""
        return f"{self.settings['suite']}{modified}"

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each agent, best first: the score with its interval, the wins and the worst ratio."""
        rows = []
        for agent, own in self.ratios.groupby("agent", sort=False):
            score, low, high = self._interval(self._scores[agent])
            rows.append(
                {"agent": agent, "score": score, "low": low, "high": high}
                | {"wins": int((own["ratio"] > 1).sum()), "worst": own["ratio"].min()}
                | {"scenarios": len(own), "unfinished": int((own["status"] != PLAYED).sum())}
                | {"suite": self.title, "reward": self.settings["reward"], "reference": self.reference}
            )
        return pd.DataFrame(rows).sort_values("score", ascending=False, kind="stable", ignore_index=True)

    @cached_property
    def ratios(self) -> pd.DataFrame:
        """A row for each agent and scenario: the ratio with its interval, and the two mean rewards."""
        parts = []
        for agent in self.agents:
            means = self._means(agent)
            ratios = Ratios.of(means, self._reference_means)
            ends = [interval(*pair)[1:] for pair in zip(ratios.observed, ratios.resampled.T, strict=True)]
            low, high = np.where(self.sample_counts.to_numpy() > 1, np.transpose(ends), np.nan)
            columns = {"agent": agent, "scenario": self.scenarios, "ratio": ratios.observed, "low": low, "high": high}
            columns |= {"reward": means.observed, "reference_reward": self._reference_means.observed}
            parts.append(
                pd.DataFrame(columns | {"status": [self._status.get((agent, s), PLAYED) for s in self.scenarios]})
            )
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def profile(self) -> pd.DataFrame:
        """The performance profile: for each agent and each of its ratios, the share of scenarios above that."""
        rows = [
            (agent, ratio, (own > ratio).mean())
            for agent, own in self.ratios.groupby("agent", sort=False)["ratio"]
            for ratio in np.unique(own)
        ]
        return pd.DataFrame(rows, columns=["agent", "ratio", "share_above"])

    @property
    def sample_counts(self) -> pd.Series:
        """For each scored scenario, how many seeds or separate windows of a log were played."""
        return pd.Series({name: len(self._samples[self.reference, name]) for name in self.scenarios})

    def compare(self, agent: str, other: str) -> Interval:
        """One agent's score over another's, with its paired 95% interval."""
        for name in (agent, other):
            check_choice("agent", name, self._scores)
        return self._interval(self._scores[agent] / self._scores[other])

    def leaders(self) -> list[str]:
        """The best agent, then each whose paired interval cannot tell it from the best."""
        agents = list(self.summary["agent"])
        return [agent for agent in agents if not self.compare(agent, agents[0]).high < 1]

    def shaky(self) -> list[str]:
        """Scenarios on which the reference's reward cannot be told from zero, so that a ratio may be anything."""
        estimates = {name: estimate(self._samples[self.reference, name]) for name in self.scenarios}
        return [name for name, (mean, ci95) in estimates.items() if mean <= ci95]

    def table(self) -> Table:
        rows = []
        for row in self.summary.itertuples():
            name = row.agent + (f" (floor on {row.unfinished})" if row.unfinished else "")
            if row.agent == self.reference:
                rows.append([name, f"{row.score:.4f}", "reference", "", ""])
            else:
                wins = f"{row.wins} of {row.scenarios}"
                rows.append([name, f"{row.score:.4f}", span(row.low, row.high), wins, f"{row.worst:.3f}"])
        # In the table itself, so that it goes wherever the table is pasted.
        heading = "score (modified suite)" if self.modifications else "score"
        return Table(["agent", heading, "95% interval", "wins", "worst"], rows)

    def to_markdown(self) -> str:
        """The scores as a Markdown table."""
        return self.table().markdown()

    def to_latex(self) -> str:
        """The scores as a LaTeX tabular, which needs no package."""
        return self.table().latex()

    def method(self) -> str:
        first, count = self.settings["first_seed"], self.settings["seeds"]
        return (
            f"A score is the geometric mean, over {len(self.scenarios)} scenario(s), of the agent's mean "
            f"{self.settings['reward']} reward over that of {self.reference}, each ratio raised to at least {FLOOR}. "
            f"Every agent met the same requests: seeds {first} to {first + count - 1}. The intervals are a paired "
            "bootstrap over those seeds (for a log, its windows)."
        )

    def _check_reference(self) -> None:
        for row in self.failures[self.failures["agent"] == self.reference].itertuples():
            raise InputError(
                f"The reference, {self.reference}, failed on {row.scenario}, seed {row.seed}: {row.error} "
                "Every score rests on it, so mend it or choose another reference."
            )

    @cached_property
    def _reference_means(self) -> Means:
        return self._means(self.reference)

    def _means(self, agent: str) -> Means:
        # The episodes that a failing agent did finish may be the easy ones, so none of that scenario's count.
        samples = [
            np.full(count, np.nan) if (agent, name) in self._status else self._samples[agent, name]
            for name, count in self.sample_counts.items()
        ]
        return Means.of(samples)

    @cached_property
    def _scores(self) -> dict[str, Floats]:
        agents = dict.fromkeys([*self.agents, self.reference])
        return {agent: Ratios.of(self._means(agent), self._reference_means).scores() for agent in agents}

    def _interval(self, scores: Floats) -> Interval:
        if self.sample_counts.max() < 2:
            return Interval(float(scores[0]), math.nan, math.nan)
        return interval(scores[0], scores[1:])

    def __repr__(self) -> str:
        table = self.table()
        return f"{self.title}\n{pd.DataFrame(table.rows, columns=table.columns).to_string(index=False)}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self.title)}</p>{self.table().html()}"


def span(low: float, high: float, digits: int = 4) -> str:
    return "n/a" if math.isnan(low) else f"{low:.{digits}f} to {high:.{digits}f}"
