"""The results of a benchmark on one scenario or on a suite, with their figures and files."""

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from slice_env.benchmarking.running import store
from slice_env.benchmarking.statistics.base import Statistics
from slice_env.benchmarking.statistics.scenario import Frontier, ScenarioStatistics
from slice_env.benchmarking.statistics.suite import SuiteStatistics
from slice_env.benchmarking.varying import varied_in
from slice_env.common.errors import InputError
from slice_env.common.files import read_json, write_atomically
from slice_env.common.tables import csv_text, unguard_cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OPENED_WITH = {
    "bench": "a benchmark on one scenario. Open it with load_results",
    "suite": "the results of a suite. Open it with load_suite_results",
}


class StoredResults(Statistics):
    """Results as a folder. Only run.json and the `recorded` tables are read back, and the rest is worked out again."""

    command: ClassVar[str]
    recorded: ClassVar[tuple[str, ...]]
    derived: ClassVar[dict[str, str]]  # each other CSV file's attribute
    table_file: ClassVar[str]  # the name of the Markdown and LaTeX files

    @classmethod
    def load(cls, folder: Path, to_add_to: bool = False) -> Self:
        """`to_add_to` passes over the rows of an agent that was being added when its command was killed."""
        run = read_json(folder / store.RUN_FILE, store.FORMAT_VERSION)
        if (command := str(run.get("command"))) != cls.command and command in _OPENED_WITH:
            raise InputError(f"{folder} holds {_OPENED_WITH[command]}.")
        if command != cls.command or "failures" not in run:
            raise InputError(f"{folder} holds no finished benchmark. If one was interrupted, run its command again.")
        try:
            varied = varied_in(run["settings"]) if "vary" in run["settings"] else ("", {})
            tables = {name: _read_table(folder / f"{name}.csv", *varied) for name in cls.recorded}
            if "slices" in tables and "rejected" not in tables["slices"]:  # from before any agent could reject
                tables["slices"]["rejected"] = 0 * tables["slices"].get("balked", 0)
            if to_add_to:
                agents = [*run["settings"]["agents"], run["settings"].get("reference")]
                tables = {name: table[table["agent"].isin(agents)] for name, table in tables.items()}
            results = cls(run["settings"], tables, {key: run[key] for key in run if key not in store.HEADER})
            results._check_complete()
            results.titled_tables()  # so that a missing column or setting shows now
        except (OSError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"The results in {folder} are damaged or were edited ({error}). Run their command again, and edit "
                "only copies of the CSV files."
            ) from None
        return results

    def write(self, claimed: store.Store, frontier: Frontier | None = None) -> None:
        from slice_env.benchmarking.reports.pages import report_html  # loads Matplotlib

        for file, name in ({name: name for name in self.recorded} | self.derived).items():
            if name != "sizes" or len(getattr(self, name)):
                write_atomically(claimed.folder / f"{file}.csv", csv_text(getattr(self, name)))
        claimed.write_run(self.command, self.settings, claimed.read_run().get("versions", {}), self.findings)
        write_atomically(claimed.folder / f"{self.table_file}.md", self.to_markdown())
        write_atomically(claimed.folder / f"{self.table_file}.tex", self.to_latex())
        write_atomically(claimed.folder / "report.html", report_html(self, frontier))

    def _save(self, folder: Path, frontier: Frontier | None = None) -> None:
        with store.claim(folder, self.command, self.settings) as claimed:
            # Agents given in Python are known only by name, so the numbers must show that it is the same run.
            saved = folder / "episodes.csv"
            if saved.exists() and saved.read_bytes() != csv_text(self.episodes).encode():
                raise InputError(f"{folder} holds different results under the same settings. Choose another folder.")
            self.write(claimed, frontier)

    def _check_complete(self) -> None:
        """A row that was added, lost, emptied or renamed would shift the scores in silence."""

        def runs(agent: str) -> range:
            return range(1, self.runs.get(agent, 1) + 1)

        rows = self.episodes.filter(["agent", self.case, "run", "seed"]).to_dict("records") + self.findings["failures"]
        for row in self.findings.get("misfits", ()):
            rows += [row | {"run": run, "seed": seed} for run in runs(row["agent"]) for seed in self.seeds]
        found = Counter((row["agent"], row[self.case], row.get("run", 1), row["seed"]) for row in rows)
        if found != Counter(
            (agent, case, run, seed)
            for agent, case in self.planned(self.settings)
            for run in runs(agent)
            for seed in self.seeds
        ):
            raise ValueError("the rows of episodes.csv are not the agents, cases and seeds in run.json")
        if not np.isfinite(self.episodes["reward"]).all():
            raise ValueError("a reward in episodes.csv is not a finite number")


class Results(ScenarioStatistics, StoredResults):
    """What `benchmark` and `load_results` return. docs/reference/results.md describes each table's columns.

    Attributes:
        episodes: A row for each agent, point and seed, with the means a slot. A point is a load, or a value of the
            key that was varied, in a column named after it.
        slices: A row for each of those and each slice, with what became of its requests.
        sizes: Where requests differ, each agent's acceptance by slice and size.
        curves: For each agent and point, the scores and CSARs over time.
        failures: The episodes that an agent broke off.
        details: For an agent and a point, tuned parameters, or whether a model was deterministic.
        played_for: For each agent, the reward that it played for, or None if it names none.
    """

    command, table_file = "bench", "ranking"
    recorded = ("episodes", "slices", "curves")
    derived: ClassVar = {"summary": "summary", "sizes": "sizes"}

    def figures(
        self, load: float | None = None, frontier: Frontier | None = None, *, at: Any = None
    ) -> dict[str, "Figure"]:
        """The report's figures for one point: ranking, csar, scores, tradeoff, slices, and sizes where requests differ.

        `load` chooses the load, and `at` the value of the key that was varied. The default is the first. With several
        there is also sweep, which shows them all.
        """
        from slice_env.benchmarking.reports.scenario_plots import figures_of, sweep  # loads Matplotlib

        if self.episodes.empty:
            raise InputError("There are no episodes to draw, because all failed. See `failures`.")
        point = self.point(load, at)
        figures = figures_of(self, self.episodes[self.case].iloc[0] if point is None else point, frontier)
        return figures | ({"sweep": sweep(self)} if self.is_sweep else {})

    def save(self, folder: str | os.PathLike[str], frontier: Frontier | None = None) -> None:
        """Write the CSV files, run.json and report.html. A folder that holds other results is refused."""
        self._save(Path(folder), frontier)


class SuiteResults(SuiteStatistics, StoredResults):
    """What `baselines.benchmark_suite` and `load_suite_results` return. docs/reference/results.md describes each table.

    Attributes:
        episodes: A row for each agent, scenario and seed, with the means a slot. The reference's are there too.
        misfits: The scenarios that an agent could not be built for, and why.
        failures: The episodes that an agent broke off.
        details: For an agent and a scenario, what it chose for itself, such as tuned parameters.
        played_for: For each agent, the reward that it played for, or None if it names none.
        scenarios: The names of those that are scored.
        unscored: The names of those on which the reference has no positive reward, or with your own, one of zero.
    """

    command, table_file = "suite", "suite"
    recorded = ("episodes",)
    derived: ClassVar = {"ratios": "ratios", "profile": "profile", "suite": "summary"}

    def figures(self) -> dict[str, "Figure"]:
        """The report's figures: scores, profile, ratios."""
        from slice_env.benchmarking.reports.suite_plots import figures_of  # loads Matplotlib

        return figures_of(self)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the CSV files, run.json and report.html. A folder that holds other results is refused."""
        self._save(Path(folder))


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open a folder that `slice-env bench --out` or `Results.save` wrote."""
    return Results.load(Path(folder))


def load_suite_results(folder: str | os.PathLike[str]) -> SuiteResults:
    """Open a folder that `slice-env bench --suite --out` or `SuiteResults.save` wrote. It is scored afresh."""
    return SuiteResults.load(Path(folder))


def _read_table(path: Path, varied: str, points: Iterable[Any]) -> pd.DataFrame:
    """Typed by column and not by content, so that an agent named 007 or NA keeps its name."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    for name, texts in table.items():
        if name in ("agent", "scenario", "slice"):
            table[name] = texts.map(unguard_cell)
        elif name == varied:
            labels = {str(point): point for point in points}
            table[name] = [labels[unguard_cell(text)] for text in texts]
        else:
            whole = name in ("run", "seed", "sample", "window", "slot", "arrivals")
            table[name] = np.array([text or "nan" for text in texts], np.float64).astype(np.int64 if whole else float)
    return table
