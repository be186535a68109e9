"""The numbers of a run on a suite, and their tables."""

import html
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from slice_env.benchmarking.statistics.base import Findings, Statistics, unplayed_windows
from slice_env.benchmarking.statistics.bootstrap import FLOOR, Interval, Means, Ratios, interval
from slice_env.benchmarking.statistics.intervals import estimate
from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError, check_choice
from slice_env.common.tables import Table

PLAYED, MISFIT, FAILED = "played", "does not fit", "failed"
_MOST_NAMED = 5
_OUTLYING_RATIO = 5  # and as many times the agent's median one
_FEWEST_SAMPLES = 10  # with fewer, a bootstrap's interval is clearly too narrow


class SuiteStatistics(Statistics):
    case = "scenario"

    def __init__(self, settings: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], findings: Findings) -> None:
        super().__init__(settings, tables, findings)
        misfits, failures = findings["misfits"], findings["failures"]
        self.misfits = pd.DataFrame(misfits, columns=["agent", "scenario", "reason"])
        self.failures = pd.DataFrame(failures, columns=["agent", "scenario", "seed", "slot", "error", "traceback"])
        self.reference: str = settings["reference"]
        self._status = {(row["agent"], row["scenario"]): MISFIT for row in misfits}
        self._status |= {(row["agent"], row["scenario"]): FAILED for row in failures}
        self._check_reference()
        # Episodes on one window of a log are one sample.
        by_sample = self.episodes.groupby(["agent", "scenario", "sample"])["reward"].mean()
        self._samples = {case: part.to_numpy() for case, part in by_sample.groupby(level=["agent", "scenario"])}
        names = list(settings["scenarios"])
        self.scenarios = [name for name in names if self._samples[self.reference, name].mean() > 0]
        self.unscored = [name for name in names if name not in self.scenarios]
        if not self.scenarios:
            raise InputError(
                f"The reference, {self.reference}, has no positive {settings['reward']} reward on any scenario, so "
                "there is nothing to divide by. Choose another reward or reference."
            )

    def planned(self) -> list[tuple[str, Any]]:
        agents = dict.fromkeys([self.reference, *self.agents])
        return [(agent, scenario) for agent in agents for scenario in self.settings["scenarios"]]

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
        agents = list(self.summary["agent"])
        return [agent for agent in agents if not self.compare(agent, agents[0]).high < 1]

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

    def titled_tables(self) -> list[tuple[Table, str]]:
        return [(self.table(), f"{self.title}, {self.settings['reward']} reward")]

    def method(self) -> str:
        return (
            f"A score is the geometric mean, over {len(self.scenarios)} scenario(s), of the agent's mean "
            f"{self.settings['reward']} reward over that of {self.reference}, each ratio raised to at least {FLOOR}. "
            f"Every agent met the same requests: seeds {self.seeds[0]} to {self.seeds[-1]}. The intervals are a "
            "paired bootstrap over those seeds (for a log, its windows)."
        )

    def notes(self) -> list[str]:
        notes = super().notes()
        if "deterministic" in self.settings:
            how = "deterministically, by their likeliest action" if self.settings["deterministic"] else "by sampling"
            notes.append(f"Stable-Baselines3 models were scored {how}.")
        return notes

    def warnings(self) -> list[str]:
        return [*self._about_the_run(), *self._about_the_agents(), *self._about_outliers(), *self._about_the_samples()]

    def _about_the_run(self) -> Iterable[str]:
        settings = self.settings
        if settings["changes"]:
            yield (
                f"This is not the frozen {settings['suite']} ({', '.join(settings['changes'])}), so do not compare "
                "these scores with published ones."
            )
        if self.unscored:
            yield (
                f"{self.reference} has no positive reward to divide by on {_some(self.unscored)}, which is left out "
                "of every agent's score. Choose another reward or reference to score it."
            )
        estimates = {name: estimate(self._samples[self.reference, name]) for name in self.scenarios}
        if shaky := [name for name, (mean, ci95) in estimates.items() if mean <= ci95]:
            yield (
                f"The reward of {self.reference} cannot be told from zero on {_some(shaky)}, so the ratios there may "
                "be far off. Play more seeds, or choose another reference."
            )

    def _about_the_agents(self) -> Iterable[str]:
        total = len(self.settings["scenarios"])
        for agent, own in self.misfits.groupby("agent", sort=False):
            first = own.iloc[0]
            yield (
                f"{agent} does not fit {len(own)} of {total} scenarios, which count at the floor of {FLOOR}. "
                f"On {first['scenario']}: {first['reason']}"
            )
        for agent, own in self.failures.groupby("agent", sort=False):
            first = own.iloc[0]
            yield (
                f"{agent} failed {len(own)} episode(s) on {own['scenario'].nunique()} of {total} scenarios, which "
                f"count at the floor of {FLOOR}. On {first['scenario']}, seed {first['seed']}, slot {first['slot']}: "
                f"{first['error']}"
            )

    def _about_outliers(self) -> Iterable[str]:
        """Ratios have a floor but no ceiling, so a scenario on which the reference earns little can carry a score."""
        for agent, own in self.ratios.groupby("agent", sort=False):
            outlying = own["ratio"] > _OUTLYING_RATIO * max(own["ratio"].median(), 1)
            if outlying.any():
                rest = np.exp(np.log(own["ratio"][~outlying]).mean())
                yield (
                    f"The score of {agent} leans on {_some(list(own['scenario'][outlying]))}, where its ratio reaches "
                    f"{own['ratio'].max():.3g}. On the other scenarios it scores {rest:.4f}."
                )

    def _about_the_samples(self) -> Iterable[str]:
        counts = self.sample_counts
        if counts.max() == 1:
            yield "There is no interval, because each scenario was played on one seed, or one window of its log."
        elif few := list(counts.index[counts < _FEWEST_SAMPLES]):
            yield (
                f"The intervals are too narrow: {_some(few)} had fewer than {_FEWEST_SAMPLES} seeds, or separate "
                "windows of a log, to resample."
            )
        windows = {name: own.get("windows", 0) for name, own in self.settings["scenarios"].items()}
        if unplayed := [name for name, count in windows.items() if count > self.settings["seeds"]]:
            yield unplayed_windows(f"only some of the log's windows on {_some(unplayed)}", max(windows.values()))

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
        return f"{self.title}\n{super().__repr__()}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self.title)}</p>{super()._repr_html_()}"


def span(low: float, high: float, digits: int = 4) -> str:
    return "n/a" if math.isnan(low) else f"{low:.{digits}f} to {high:.{digits}f}"


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + (f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else "")
