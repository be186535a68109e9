"""The numbers of a run on a suite, and their tables."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from slice_env.benchmarking.statistics.base import Findings, Statistics, some, unplayed_windows
from slice_env.benchmarking.statistics.bootstrap import FLOOR, Interval, Means, Ratios, interval, ratio_of
from slice_env.benchmarking.statistics.intervals import estimate
from slice_env.benchmarking.statistics.sparse import about_sparse
from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError, check_choice
from slice_env.common.tables import Table

PLAYED, MISFIT, FAILED = "played", "does not fit", "failed"
_OWN, _RIVALS, _REFERENCES = range(3)  # the streams that training runs are resampled from
_MEASURES = {"iqm": Ratios.iqms, "score": Ratios.scores}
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
        means = {name: self._samples[self.reference, name].mean() for name in names}
        self._signed = "reward_code" in settings and min(means.values()) < 0  # a user's reward may well be a cost
        self.scenarios = [name for name, mean in means.items() if mean > 0 or (self._signed and mean < 0)]
        self.unscored = [name for name in names if name not in self.scenarios]
        if not self.scenarios:
            raise InputError(
                f"The reference, {self.reference}, has no positive {settings['reward']} reward on any scenario, so "
                "there is nothing to divide by. Choose another reward or reference."
            )

    @staticmethod
    def planned(settings: Mapping[str, Any]) -> list[tuple[str, Any]]:
        agents = dict.fromkeys([settings["reference"], *settings["agents"]])
        return [(agent, scenario) for agent in agents for scenario in settings["scenarios"]]

    @property
    def modifications(self) -> list[str]:
        """Whatever makes these scores other than the named suite's."""
        others = {f"a warm-up of {self.warmup} slots": self.warmup, f"{len(self.unscored)} left out": self.unscored}
        return [*self.settings["changes"], *(text for text, applies in others.items() if applies)]

    @property
    def title(self) -> str:
        modified = f" (modified: {', '.join(self.modifications)})" if self.modifications else ""
        return f"{self.settings['suite']}{modified}"

    @property
    def caption(self) -> str:
        """What every table and figure carries, so that it goes wherever they are pasted."""
        return f"{self.title}, {self.settings['reward']} reward"

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each agent, best score first: the score, the wins, the worst ratio and the interquartile mean."""
        rows = []
        for agent, own in self.ratios.groupby("agent", sort=False):
            score, low, high = self._interval(self._ratios(agent).scores())
            rows.append(
                {"agent": agent, "score": score, "low": low, "high": high}
                | {"wins": int((own["ratio"] > 1).sum()), "worst": own["ratio"].min()}
                | {"scenarios": len(own), "unfinished": int((own["status"] != PLAYED).sum())}
                | ({"runs": self.runs.get(agent, 1)} if self.runs else {})
                | {"suite": self.title, "reward": self.settings["reward"], "reference": self.reference}
                | dict(zip(("iqm", "iqm_low", "iqm_high"), self._interval(self._ratios(agent).iqms()), strict=True))
            )
        return pd.DataFrame(rows).sort_values("score", ascending=False, kind="stable", ignore_index=True)

    @property
    def by_iqm(self) -> pd.DataFrame:
        """The summary in the order that tables and figures show."""
        return self.summary.sort_values("iqm", ascending=False, kind="stable")

    @cached_property
    def ratios(self) -> pd.DataFrame:
        """A row for each agent and scenario: the ratio with its interval, and the two mean rewards."""
        parts = []
        for agent in self.agents:
            ratios, reference = self._ratios(agent), self._means[self.reference]
            ends = [interval(*pair)[1:] for pair in zip(ratios.observed, ratios.resampled.T, strict=True)]
            low, high = np.where(self.sample_counts.to_numpy() > 1, np.transpose(ends), np.nan)
            columns = {"agent": agent, "scenario": self.scenarios, "ratio": ratios.observed, "low": low, "high": high}
            columns |= {"reward": self._means[agent].observed, "reference_reward": reference.observed}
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

    def profile_band(self, agent: str) -> Floats:
        """(2, S): the ends of the 95% interval of its lowest ratio, of its second lowest, and so on."""
        ends = np.quantile(np.sort(self._ratios(agent).resampled), [0.025, 0.975], axis=0)
        return ends if self._has_intervals() else ends * np.nan

    @cached_property
    def sample_counts(self) -> pd.Series:
        """For each scored scenario, how many seeds or separate windows of a log were played."""
        return pd.Series({name: len(self._samples[self.reference, name]) for name in self.scenarios})

    def compare(self, agent: str, other: str, by: str = "score") -> Interval:
        """One agent's "score" or "iqm" over another's, with its paired 95% interval."""
        check_choice("measure", by, _MEASURES)
        for name in (agent, other):
            check_choice("agent", name, self._means)
        scores = {
            name: _MEASURES[by](self._ratios(name, stream))
            for name, stream in zip(sorted({agent, other}), (_OWN, _RIVALS), strict=False)
        }
        return self._interval(scores[agent] / scores[other])

    def leaders(self, by: str = "score") -> list[str]:
        """The agent with the best "score" or "iqm", then each whose paired interval cannot tell it from that one."""
        agents = list((self.by_iqm if by == "iqm" else self.summary)["agent"])
        return [agent for agent in agents if not self.compare(agent, agents[0], by).high < 1]

    def run_scores(self, agent: str) -> Floats:
        ratios = ratio_of(self._run_means(agent), self._means[self.reference].observed)
        return np.exp(np.log(ratios).mean(axis=1))

    def table(self) -> Table:
        rows = []
        for row in self.by_iqm.itertuples():
            name = row.agent + (f" ({self.runs[row.agent]} runs)" if row.agent in self.runs else "")
            name += f" (floor on {row.unfinished})" if row.unfinished else ""
            if row.agent == self.reference:
                rows.append([name, f"{row.iqm:.4f}", "reference", f"{row.score:.4f}", "", "", ""])
            else:
                means = [f"{row.iqm:.4f}", span(row.iqm_low, row.iqm_high), f"{row.score:.4f}", span(row.low, row.high)]
                rows.append([name, *means, f"{row.wins} of {row.scenarios}", f"{row.worst:.3f}"])
        mark = " (modified suite)" if self.modifications else ""
        columns = ["agent", f"IQM{mark}", "95% interval", f"score{mark}", "95% interval", "wins", "worst"]
        return Table(columns, rows, caption=self.caption)

    def titled_tables(self) -> list[tuple[Table, str]]:
        return [(self.table(), self.caption)]

    def method(self) -> str:
        return (
            f"A score is the geometric mean, over {len(self.scenarios)} scenario(s), of the agent's mean "
            f"{self.settings['reward']} reward over that of {self.reference}, each ratio raised to at least {FLOOR}. "
            "The IQM, or interquartile mean, is the mean of the middle half of those ratios. "
            f"Every agent met the same requests: seeds {self.seeds[0]} to {self.seeds[-1]}. The intervals are a "
            "paired bootstrap over those seeds (for a log, its windows)."
        )

    def notes(self) -> list[str]:
        notes = super().notes()
        if self._signed:
            notes.append(
                f"Where the reward of {self.reference} is negative, a ratio is 1 plus the lead as a share of its size. "
                "So 1.2 means a fifth less cost."
            )
        if "deterministic" in self.settings:
            how = "deterministically, by their likeliest action" if self.settings["deterministic"] else "by sampling"
            notes.append(f"Stable-Baselines3 models were scored {how}.")
        if rare := [row["scenario"] for row in self.findings.get("sparse", ()) if row["frozen"] and row["rare"]]:
            notes.append(f"The suite holds rare slices on purpose, so luck weighs more on {some(rare)}.")
        return notes

    def _about_ties(self) -> list[str]:
        by_iqm, by_score = self.leaders("iqm"), self.leaders()
        if set(by_iqm) == set(by_score):
            return super()._about_ties()
        return [f"First or tied for first by the IQM: {', '.join(by_iqm)}. By the score: {', '.join(by_score)}."]

    def _has_intervals(self) -> bool:
        return bool(self.sample_counts.max() > 1)

    def warnings(self) -> list[str]:
        of_agents = [*self._about_the_agents(), *super().warnings(), *self._about_outliers()]
        return [*self._about_the_run(), *of_agents, *self._about_the_samples()]

    def _about_the_run(self) -> Iterable[str]:
        settings = self.settings
        if settings["changes"]:
            yield (
                f"This is not the frozen {settings['suite']} ({', '.join(settings['changes'])}), so do not compare "
                "these scores with published ones."
            )
        if self.warmup:
            yield (
                f"The first {self.warmup:,} slots are left out as a warm-up, so these scores are marked as modified. "
                "Do not compare them with scores that count every slot."
            )
        if self.unscored:
            yield (
                f"{self.reference} has no positive reward to divide by on {some(self.unscored)}, which is left out "
                "of every agent's score. Choose another reward or reference to score it."
            )
        estimates = {name: estimate(self._samples[self.reference, name]) for name in self.scenarios}
        if shaky := [name for name, (mean, ci95) in estimates.items() if abs(mean) <= ci95]:
            yield (
                f"The reward of {self.reference} cannot be told from zero on {some(shaky)}, so the ratios there may "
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
                    f"The score of {agent} leans on {some(list(own['scenario'][outlying]))}, where its ratio reaches "
                    f"{own['ratio'].max():.3g}. On the other scenarios it scores {rest:.4f}."
                )

    def _about_the_samples(self) -> Iterable[str]:
        counts = self.sample_counts
        if counts.max() == 1:
            yield "There is no interval, because each scenario was played on one seed, or one window of its log."
        elif few := list(counts.index[counts < _FEWEST_SAMPLES]):
            yield (
                f"The intervals are too narrow: {some(few)} had fewer than {_FEWEST_SAMPLES} seeds, or separate "
                "windows of a log, to resample."
            )
        sparse = [row for row in self.findings.get("sparse", ()) if not row["frozen"]]
        yield from about_sparse({row["scenario"]: row for row in sparse}, self.settings["reward"])
        windows = {name: own.get("windows", 0) for name, own in self.settings["scenarios"].items()}
        if unplayed := [name for name, count in windows.items() if count > self.settings["seeds"]]:
            yield unplayed_windows(f"only some of the log's windows on {some(unplayed)}", max(windows.values()))

    def _check_reference(self) -> None:
        for row in self.failures[self.failures["agent"] == self.reference].itertuples():
            raise InputError(
                f"The reference, {self.reference}, failed on {row.scenario}, seed {row.seed}: {row.error} "
                "Every score rests on it, so mend it or choose another reference."
            )

    @cached_property
    def _means(self) -> dict[str, Means]:
        """Each agent's, with the seeds resampled."""

        def samples(agent: str, name: str, count: int) -> Floats:
            # The episodes that a failing agent did finish may be the easy ones, so none of that scenario's count.
            return np.full(count, np.nan) if (agent, name) in self._status else self._samples[agent, name]

        agents = dict.fromkeys([*self.agents, self.reference])
        return {agent: Means.of([samples(agent, *each) for each in self.sample_counts.items()]) for agent in agents}

    def _run_means(self, agent: str) -> Floats:
        """(R, S): each training run's mean reward on each scenario, or NaN where the agent counts at the floor."""
        own = self.episodes[self.episodes["agent"] == agent]
        means = own.groupby(["run", "scenario", "sample"])["reward"].mean().groupby(["run", "scenario"]).mean()
        table = means.unstack().reindex(index=range(1, self.runs[agent] + 1), columns=self.scenarios)
        return np.where(np.isnan(self._means[agent].observed), np.nan, table.to_numpy(np.float64))

    def _ratios(self, agent: str, stream: int = _OWN) -> Ratios:
        def means(name: str) -> Means:
            if name not in self.runs:
                return self._means[name]
            return self._means[name].over_runs(self._run_means(name), _REFERENCES if name == self.reference else stream)

        return Ratios.of(means(agent), means(self.reference))

    def _interval(self, scores: Floats) -> Interval:
        if not self._has_intervals():
            return Interval(float(scores[0]), math.nan, math.nan)
        return interval(scores[0], scores[1:])


def span(low: float, high: float, digits: int = 4) -> str:
    return "n/a" if math.isnan(low) else f"{low:.{digits}f} to {high:.{digits}f}"
