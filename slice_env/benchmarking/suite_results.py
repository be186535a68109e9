"""The results of a run on a suite, with their figures and files."""

import itertools
import os
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from slice_env.benchmarking.results import read_table, reading_results, refuse_other_episodes
from slice_env.benchmarking.running import store
from slice_env.benchmarking.statistics.suite import Findings, Standings
from slice_env.common.errors import InputError
from slice_env.common.files import read_json, write_atomically
from slice_env.common.tables import csv_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

COMMAND = "suite"


class SuiteResults(Standings):
    """What `baselines.benchmark_suite` and `load_suite_results` return. docs/suites.md describes each table.

    Attributes:
        episodes: A row for each agent, scenario and seed, with the means a slot. The reference's are there too.
        misfits: The scenarios that an agent could not be built for, and why.
        failures: The episodes that an agent broke off.
        details: For an agent and a scenario, what it chose for itself, such as tuned parameters.
        scenarios: The names of those that are scored.
        unscored: The names of those on which the reference has no positive reward.
    """

    def figures(self) -> dict[str, "Figure"]:
        """The report's figures: scores, profile, ratios."""
        from slice_env.benchmarking.reports.suite_plots import figures_of  # loads Matplotlib

        return figures_of(self)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the CSV files, run.json and report.html. A folder that holds other results is refused."""
        with store.claim(Path(folder), COMMAND, self.settings) as claimed:
            refuse_other_episodes(claimed.folder, self.episodes)
            self.write(claimed)

    def write(self, claimed: store.Store) -> None:
        from slice_env.benchmarking.reports.suite_page import report_html  # loads Matplotlib

        tables = {"episodes": self.episodes, "ratios": self.ratios, "profile": self.profile, "suite": self.summary}
        for name, table in tables.items():
            write_atomically(claimed.folder / f"{name}.csv", csv_text(table))
        claimed.note(**self.findings._asdict())
        write_atomically(claimed.folder / "suite.md", self.to_markdown())
        write_atomically(claimed.folder / "suite.tex", self.to_latex())
        write_atomically(claimed.folder / "report.html", report_html(self))


def load_suite_results(folder: str | os.PathLike[str]) -> SuiteResults:
    """Open a folder that `slice-env bench --suite --out` or `SuiteResults.save` wrote. It is scored afresh."""
    path = Path(folder)
    run = read_json(path / store.RUN_FILE, store.FORMAT_VERSION)
    if run.get("command") == "bench":
        raise InputError(f"{path} holds a benchmark on one scenario. Open it with load_results.")
    if run.get("command") != COMMAND or "failures" not in run:
        raise InputError(f"{path} holds no finished suite. If one was interrupted, run its command again.")
    with reading_results(path):
        episodes = read_table(path / "episodes.csv")
        _check_complete(run, episodes)
        results = SuiteResults(run["settings"], episodes, Findings(*(run[name] for name in Findings._fields)))
        results.summary  # noqa: B018 - so that a missing setting shows now
    return results


def _check_complete(run: dict[str, Any], episodes: "pd.DataFrame") -> None:
    """A row that was added, lost, emptied or renamed would shift the scores in silence."""
    settings = run["settings"]
    seeds = range(settings["first_seed"], settings["first_seed"] + settings["seeds"])
    planned = itertools.product({*settings["agents"], settings["reference"]}, settings["scenarios"], seeds)
    found = list(episodes[["agent", "scenario", "seed"]].itertuples(index=False, name=None))
    found += [(row["agent"], row["scenario"], row["seed"]) for row in run["failures"]]
    found += [(row["agent"], row["scenario"], seed) for row in run["misfits"] for seed in seeds]
    if Counter(found) != Counter(planned):
        raise ValueError("the rows of episodes.csv are not the agents, scenarios and seeds in run.json")
    if not np.isfinite(episodes["reward"]).all():
        raise ValueError("a reward in episodes.csv is not a finite number")
