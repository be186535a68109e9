"""The results of a benchmark, with their figures and files."""

import contextlib
import itertools
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from slice_env.benchmarking.running import store
from slice_env.benchmarking.running.episodes import Failure
from slice_env.benchmarking.statistics.scenario import Findings, Frontier, Scoreboard
from slice_env.common.errors import InputError
from slice_env.common.files import read_json, write_atomically
from slice_env.common.tables import csv_text, unguard_cell
from slice_env.scenario.model import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FRAMES = ("episodes", "slices", "curves")


class Results(Scoreboard):
    """What `benchmark` and `load_results` return. docs/benchmark.md describes each table's columns.

    Attributes:
        episodes: A row for each agent, load and seed, with the means a slot.
        slices: A row for each of those and each slice, with what became of its requests.
        curves: For each agent and load, the scores and CSARs over time.
        failures: The episodes that an agent broke off.
    """

    def figures(self, load: float | None = None, frontier: Frontier | None = None) -> dict[str, "Figure"]:
        """The report's figures for one load (the first by default): ranking, csar, scores, tradeoff, slices."""
        from slice_env.benchmarking.reports.scenario_plots import figures_of  # loads Matplotlib

        loads = list(self.episodes["load"].unique())
        if not loads or (load is not None and load not in loads):
            raise InputError(f"There are no episodes at load {load}. The results hold: {[float(x) for x in loads]}.")
        return figures_of(self, float(loads[0] if load is None else load), frontier)

    def save(self, folder: str | os.PathLike[str], frontier: Frontier | None = None) -> None:
        """Write the CSV files, run.json and report.html. A folder that holds other results is refused."""
        with store.claim(Path(folder), "bench", self.settings) as claimed:
            refuse_other_episodes(claimed.folder, self.episodes)
            self.write(claimed, frontier)

    def write(self, claimed: store.Store, frontier: Frontier | None) -> None:
        from slice_env.benchmarking.reports.pages import report_html  # loads Matplotlib

        for name in (*_FRAMES, "summary"):
            write_atomically(claimed.folder / f"{name}.csv", csv_text(getattr(self, name)))
        found = {name: finding for name, finding in self.findings._asdict().items() if finding}
        claimed.note(**found, failures=[failure._asdict() for failure in self.failures])
        write_atomically(claimed.folder / "ranking.md", self.to_markdown())
        write_atomically(claimed.folder / "ranking.tex", self.to_latex())
        write_atomically(claimed.folder / "report.html", report_html(self, frontier))


def refuse_other_episodes(folder: Path, episodes: pd.DataFrame) -> None:
    """Agents given in Python are known only by name, so the numbers must show that it is the same run."""
    saved = folder / "episodes.csv"
    if saved.exists() and saved.read_bytes() != csv_text(episodes).encode():
        raise InputError(f"{folder} holds different results under the same settings. Choose another folder.")


@contextlib.contextmanager
def reading_results(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"The results in {path} are damaged or were edited ({error}). Run their command again, and edit only "
            "copies of the CSV files."
        ) from None


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open a folder that `slice-env bench --out` or `Results.save` wrote."""
    path = Path(folder)
    run = read_json(path / store.RUN_FILE, store.FORMAT_VERSION)
    if run.get("command") == "suite":
        raise InputError(f"{path} holds the results of a suite. Open it with load_suite_results.")
    if run.get("command") != "bench" or "failures" not in run:
        raise InputError(f"{path} holds no finished benchmark. If one was interrupted, run its command again.")
    with reading_results(path):
        frames = {name: read_table(path / f"{name}.csv") for name in _FRAMES}
        settings, failures = run["settings"], [Failure(**failure) for failure in run["failures"]]
        scenario, findings = Scenario.from_dict(settings["scenario"]), Findings(*map(run.get, Findings._fields))
        results = Results(settings, scenario, failures=failures, findings=findings, **frames)
        _check_complete(results)
        results.summary  # noqa: B018 - so that a missing column shows now
    return results


def _check_complete(results: Results) -> None:
    """A row that was added, lost or renamed would shift the means in silence."""
    settings = results.settings
    seeds = range(settings["first_seed"], settings["first_seed"] + settings["seeds"])
    planned = itertools.product(settings["agents"], settings["loads"], seeds)
    found = list(results.episodes[["agent", "load", "seed"]].itertuples(index=False, name=None))
    found += [(failure.agent, failure.load, failure.seed) for failure in results.failures]
    if Counter(found) != Counter(planned):
        raise ValueError("the rows of episodes.csv are not the agents, loads and seeds in run.json")


def read_table(path: Path) -> pd.DataFrame:
    """Typed by column and not by content, so that an agent named 007 or NA keeps its name."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    for name, texts in table.items():
        if name in ("agent", "scenario", "slice"):
            table[name] = texts.map(unguard_cell)
        else:
            whole = name in ("seed", "sample", "window", "slot", "arrivals")
            table[name] = np.array([text or "nan" for text in texts], np.float64).astype(np.int64 if whole else float)
    return table
