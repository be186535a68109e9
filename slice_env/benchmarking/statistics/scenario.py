"""The numbers of a benchmark on one scenario, and their tables."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from slice_env.benchmarking.running.episodes import Failure
from slice_env.benchmarking.statistics.base import Findings, Statistics, settings_text, unplayed_windows
from slice_env.benchmarking.statistics.frames import SCORES
from slice_env.benchmarking.statistics.intervals import Estimate, estimate, estimate_of, samples_of
from slice_env.benchmarking.statistics.sparse import about_sparse, sparseness
from slice_env.benchmarking.varying import shown, varied_in, with_value
from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError
from slice_env.common.tables import Table, plus_minus, reward_digits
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


class _AbsentFunction:
    def __init__(self, name: str) -> None:
        self.__name__ = str(name)

    def __call__(self, *arguments: Any) -> None:
        raise InputError(f"Stored results hold no code. Give {self.__name__} again, with replace(requests=...).")


class ScenarioStatistics(Statistics):
    """Its findings may also hold the log's evaluation `windows`, and the exact `optima` of profit at each point.

    They hold `profit_scales`, what the reward divides profit by at each point, if those differ.
    """

    def __init__(self, settings: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], findings: Findings) -> None:
        self.case, self.points = varied_in(settings)
        self.is_sweep = len(self.points) > 1 or "vary" in settings
        self._keys = list(dict.fromkeys(["agent", self.case, "load"]))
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
        return [(agent, point) for point in varied_in(settings)[1] for agent in settings["agents"]]

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario that was played. Of a function for its requests, stored results know only the name."""
        keys = self.settings["scenario"]
        return Scenario.from_dict(
            keys | ({"requests": _AbsentFunction(keys["requests"])} if "requests" in keys else {})
        )

    def scenario_at(self, point: Any) -> Scenario:
        return with_value(self.scenario.replace(load=self.settings["loads"][0]), self.case, self.points[point])

    def point(self, load: float | None, at: Any) -> Any:
        """The one that a caller means, or None if they name none."""
        for key, value in (("load", load), (self.case, at)):
            if value is not None and value not in (held := self.episodes[key].unique().tolist()):
                raise InputError(f"There are no episodes at {key} {value}. The results hold: {held}.")
        return load if at is None and self.case == "load" else at

    @cached_property
    def reference(self) -> str:
        """The agent that differences are taken from: PSACCF if it ran, or else the first."""
        names = [name for name in self.agents if name in set(self.episodes["agent"])]
        return str(min(names, key=lambda n: (n.lower() != "psaccf", not n.lower().startswith("psaccf")), default=""))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each point and agent: means, the paired difference, a sweep's CSARs, and 95% half-widths."""
        csars, rows = list(self.episodes.filter(regex=r"^csar_\d+$")) * self.is_sweep, []
        for _, part in self._samples.groupby(self.case, sort=False):
            for row, (_, own) in zip(self._summarise(part), part.groupby("agent", sort=False), strict=True):
                for name, mean, ci95 in zip(csars, *estimate_of(own, own[csars]), strict=True):
                    row[name], row[f"{name}_ci95"] = mean, ci95
                rows.append({key: own[key].iloc[0] for key in self._keys} | row)
        of_slices = [name + end for name in csars for end in ("", "_ci95")]
        return pd.DataFrame(rows, columns=[*self._keys, *self._columns, *of_slices])

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A row for each agent, best first. Each seed's scores are averaged over the points."""
        return _best_first(pd.DataFrame(self._summarise(self._over_points), columns=["agent", *self._columns]))

    @cached_property
    def sizes(self) -> pd.DataFrame:
        """For each point, agent and slice whose requests differ, the share admitted of each class of size."""
        rows = [
            (*(row[key] for key in self._keys), name, size, arrivals, admitted / arrivals)
            for row in self.findings.get("by_size", ())
            for name, *counts in zip(self.scenario.slice_names, row["arrivals"], row["admitted"], strict=True)
            for size, arrivals, admitted in zip(SIZE_CLASSES, *counts, strict=True)
            if arrivals
        ]
        return pd.DataFrame(rows, columns=[*self._keys, "slice", "size", "arrivals", "acceptance"])

    def leaders(self, load: float | None = None, *, at: Any = None) -> list[str]:
        """The best agent, then each whose paired interval cannot tell it from the best.

        By default over all points. `load` chooses one load, and `at` one value of the key that was varied.
        """
        point = load if at is None and self.case == "load" else self.point(load, at)
        samples = self._over_points if point is None else self.episodes[self.episodes[self.case] == point]
        rows = sorted(self._summarise(samples, scores=("reward",)), key=lambda row: -row["reward"])
        by_agent = [samples[samples["agent"] == row["agent"]] for row in rows]
        gaps = (_paired_difference(own, by_agent[0]) for own in by_agent)
        return [row["agent"] for row, gap in zip(rows, gaps, strict=True) if not gap.mean + gap.ci95 < 0]

    def table(self, summary: pd.DataFrame | None = None) -> Table:
        """Of the ranking, or of some rows of the summary."""
        summary = self.ranking if summary is None else summary
        rows, digits = [], reward_digits(summary["reward"].abs().max())
        for row in summary.to_dict("records"):
            places = {s: 1 if abs(row[s]) >= 50 else 3 for s in SCORES} | {"reward": digits}
            cells = {s: plus_minus(row[s], row[f"{s}_ci95"], places[s]) for s in SCORES}
            difference = plus_minus(row["difference"], row["difference_ci95"], digits, "+")
            name = row["agent"] + self._counts(row["agent"], row["episodes"])
            share = [plus_minus(100 * row[_SHARE], 100 * row[f"{_SHARE}_ci95"], 1)] if _SHARE in row else []
            against = "" if row["agent"] == self.reference else difference
            rows.append([name, cells.pop("reward"), against, *cells.values(), *share])
        shares = ["% of optimum"] if _SHARE in summary else []
        return Table(["agent", "reward", f"vs {self.reference}", *SCORES[1:], *shares], rows)

    def titled_tables(self) -> list[tuple[Table, str]]:
        name, tables = self.scenario.name, []
        for point, summary in self.summary.groupby(self.case, sort=False):
            tables.append((self.table(_best_first(summary)), f"{name} at {self.case} {shown(point)}"))
        overall = [(self.table(), f"{name}, averaged over the {self.plural}")]
        return tables + overall if len(self.points) > 1 else tables

    @property
    def plural(self) -> str:
        return "loads" if self.case == "load" else f"values of {self.case}"

    def method(self) -> str:
        text = f"Means a slot with 95% intervals, on the {self.settings['reward']} reward. Every agent met the same "
        text += f"requests: seeds {self.seeds[0]} to {self.seeds[-1]}"
        text += "." if self.case == "horizon" else f", {self.scenario.horizon:,} slots each."
        if self.warmup:
            text += f" The means leave out the first {self.warmup:,} slots. CSARs and counts of requests include them."
        if "log_digest" in self.settings and len(self.episodes):
            text += f" The intervals rest on {self._fewest_samples.nunique()} separate window(s) of the log."
        return text

    def run_scores(self, agent: str) -> Floats:
        own = self._over_points[self._over_points["agent"] == agent]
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
            agent, point, *_ = [details.pop(key) for key in self._keys]
            run = f", run {details.pop('run')}," if "run" in details else ""
            if (deterministic := details.pop("deterministic", None)) is not None:
                how = "deterministically, by its likeliest action" if deterministic else "stochastically, by sampling"
                preemption = "with" if details.pop("preemption", False) else "without"
                notes.append(f"{agent} was scored {how}, and {preemption} preemption.")
            if details:
                notes.append(f"{agent}{run} at {self.case} {shown(point)}: {settings_text(details)}.")
        return list(dict.fromkeys(notes))

    def warnings(self) -> list[str]:
        seeds, windows = len(self.seeds), self.findings.get("windows", 0)
        played = f"{seeds:,} of {windows:,} evaluation windows of the log"
        unplayed = [unplayed_windows(played, windows)] if seeds < windows else []
        return [*unplayed, *self._about_the_samples(), *self._about_the_points(), *super().warnings()]

    def _has_intervals(self) -> bool:
        return bool(self._fewest_samples.nunique() > 1)

    def _about_the_samples(self) -> Iterable[str]:
        if "log_digest" in self.settings and "windows" not in self.findings:
            yield (
                "The log has only one window to evaluate on, so there are no intervals, and no lead or tie can be "
                "claimed. A shorter horizon cuts it into more."
            )
        cases, names, reward = {}, self.scenario.slice_names, self.settings["reward"]
        for point, rows in self.slices.groupby(self.case, sort=False):
            arrivals, samples = rows["arrivals"].to_numpy().reshape(-1, len(names)), samples_of(rows)[:: len(names)]
            where = self.scenario.name + f" at {self.case} {shown(point)}" * self.is_sweep
            cases[where] = sparseness(arrivals, samples, names, reward)
        yield from about_sparse(cases, reward)

    def _about_the_points(self) -> Iterable[str]:
        if scales := self.findings.get("profit_scales"):
            yield (
                f"The {self.settings['reward']} reward divides profit by the most that a full network can earn, which "
                f"here changes with {self.case}, between {min(scales):.4g} and {max(scales):.4g} a slot. So the reward "
                "can fall while profit rises. Compare agents by the reward, and values of the key by the profit."
            )
        outcomes = self.episodes.filter(regex=r"^(agent|run|seed|profit|utilization|csar_\d+)$").drop_duplicates()
        if self.case != "load" and len(self.points) > 1 and 0 < len(outcomes) * len(self.points) == len(self.episodes):
            yield (
                f"Every value of {self.case} gave the same episodes. Check that it applies: a log's own columns, for "
                "one, take the place of a slice's keys."
            )

    def _counts(self, agent: str, episodes: int) -> str:
        runs = self.runs.get(agent, 1)
        if episodes < (planned := runs * len(self.seeds)):
            return f" (only {episodes} of {planned} {'episodes' if runs > 1 else 'seeds'})"
        return f" ({runs} runs)" if runs > 1 else ""

    @property
    def _samples(self) -> pd.DataFrame:
        if not self._optima:
            return self.episodes
        optima = self.episodes[self.case].map(dict(zip(self.points, self._optima, strict=True)))
        return self.episodes.assign(**{_SHARE: self.episodes["profit"] / optima})

    @property
    def _over_points(self) -> pd.DataFrame:
        by_seed = self._samples.groupby([key for key in ("agent", "run", "seed") if key in self.episodes], sort=False)
        means = by_seed[list(self._scores)].mean()[by_seed.size() == len(self.points)].reset_index()
        return means.assign(sample=means["seed"].map(self._fewest_samples))

    @cached_property
    def _fewest_samples(self) -> pd.Series:
        """Each seed's sample, at the point that has the fewest. A key such as the horizon cuts a log differently."""
        points = (part.drop_duplicates("seed") for _, part in self.episodes.groupby(self.case))
        samples = [samples_of(part).set_axis(part["seed"]) for part in points]
        return min(samples, key=pd.Series.nunique, default=pd.Series())

    def _summarise(self, episodes: pd.DataFrame, scores: tuple[str, ...] = ()) -> list[dict[str, Any]]:
        reference, rows = episodes[episodes["agent"] == self.reference], []
        for agent, own in episodes.groupby("agent", sort=False):
            row = {"agent": agent, "episodes": len(own), "independent": samples_of(own).nunique()}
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
