"""The results of a benchmark: tables, figures and files."""

import itertools
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from slice_env.common.errors import InputError
from slice_env.common.files import read_json, write_atomically
from slice_env.common.tables import Table, csv_text, plus_minus, unguard_cell
from slice_env.evaluation import store
from slice_env.evaluation.episodes import Failure
from slice_env.evaluation.frames import SCORES
from slice_env.evaluation.statistics import estimate
from slice_env.scenario.model import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Frontier = Callable[[Scenario], Sequence[Any]]  # such as baselines.fluid_frontier
_FRAMES = ("episodes", "slices", "curves")


class Results:
    """What `benchmark` and `load_results` return. docs/benchmark.md describes each table's columns.

    Attributes:
        episodes: A row for each agent, load and seed, with the means a slot.
        slices: A row for each of those and each slice, with what became of its requests.
        curves: For each agent and load, the scores and CSARs over time.
        failures: The episodes that an agent broke off.
    """

    def __init__(
        self,
        settings: Mapping[str, Any],
        scenario: Scenario,
        episodes: pd.DataFrame,
        slices: pd.DataFrame,
        curves: pd.DataFrame,
        failures: list[Failure],
    ) -> None:
        self.settings, self.scenario = dict(settings), scenario
        self.episodes, self.slices, self.curves, self.failures = episodes, slices, curves, failures

    @cached_property
    def reference(self) -> str:
        """The agent that differences are taken from: PSACCF if it ran, or else the first."""
        names = [name for name in self.settings["agents"] if name in set(self.episodes["agent"])]
        return str(min(names, key=lambda n: (n.lower() != "psaccf", not n.lower().startswith("psaccf")), default=""))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each load and agent: means, the paired difference in reward, and 95% half-widths."""
        loads = self.episodes.groupby("load", sort=False)
        rows = [{"agent": row["agent"], "load": load} | row for load, part in loads for row in self._summarise(part)]
        return pd.DataFrame(rows, columns=["agent", "load", *_SUMMARY_COLUMNS])

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A row for each agent, best first. Each seed's scores are averaged over the loads."""
        keys = [key for key in ("agent", "seed", "window") if key in self.episodes]
        by_seed = self.episodes.groupby(keys, sort=False)
        means = by_seed[list(SCORES)].mean()[by_seed.size() == len(self.settings["loads"])].reset_index()
        ranking = pd.DataFrame(self._summarise(means), columns=["agent", *_SUMMARY_COLUMNS])
        return ranking.sort_values("reward", ascending=False, kind="stable", ignore_index=True)

    def to_markdown(self) -> str:
        """The ranking as a Markdown table."""
        return self._table(self.ranking).markdown()

    def to_latex(self) -> str:
        """The ranking as a LaTeX tabular, which needs no package."""
        return self._table(self.ranking).latex()

    def figures(self, load: float | None = None, frontier: Frontier | None = None) -> dict[str, "Figure"]:
        """The report's figures for one load (the first by default): ranking, csar, scores, tradeoff, slices."""
        from slice_env.report.plots import figures_of

        loads = list(self.episodes["load"].unique())
        if not loads or (load is not None and load not in loads):
            raise InputError(f"There are no episodes at load {load}. The results hold: {[float(x) for x in loads]}.")
        return figures_of(self, float(loads[0] if load is None else load), frontier)

    def save(self, folder: str | os.PathLike[str], frontier: Frontier | None = None) -> None:
        """Write the CSV files, run.json and report.html. A folder that holds other results is refused."""
        with store.claim(Path(folder), "bench", self.settings) as claimed:
            # Agents given in Python are known only by name, so the numbers must show that it is the same run.
            saved = claimed.folder / "episodes.csv"
            if saved.exists() and saved.read_bytes() != csv_text(self.episodes).encode():
                raise InputError(f"{folder} holds different results under the same settings. Choose another folder.")
            self._write(claimed, frontier)

    def _write(self, claimed: store.Store, frontier: Frontier | None) -> None:
        from slice_env.report.page import report_html

        for name in (*_FRAMES, "summary"):
            write_atomically(claimed.folder / f"{name}.csv", csv_text(getattr(self, name)))
        claimed.note(failures=[failure._asdict() for failure in self.failures])
        write_atomically(claimed.folder / "ranking.md", self.to_markdown())
        write_atomically(claimed.folder / "ranking.tex", self.to_latex())
        write_atomically(claimed.folder / "report.html", report_html(self, frontier))

    def _summarise(self, episodes: pd.DataFrame) -> list[dict[str, Any]]:
        reference = episodes[episodes["agent"] == self.reference].set_index("seed")["reward"]
        rows = []
        for agent, own in episodes.groupby("agent", sort=False):
            windows = own.get("window")
            row = {"agent": agent, "episodes": len(own), "independent": own.get("window", own["seed"]).nunique()}
            difference = own["reward"].to_numpy() - reference.reindex(own["seed"]).to_numpy(np.float64)
            for name, values in {**own[list(SCORES)], "difference": difference}.items():
                row[name], row[f"{name}_ci95"] = map(float, estimate(values, windows))
            rows.append(row)
        return rows

    def _table(self, summary: pd.DataFrame) -> Table:
        planned, rows = self.settings["seeds"], []
        for row in summary.to_dict("records"):
            cells = {s: plus_minus(row[s], row[f"{s}_ci95"], _digits(s, row[s])) for s in SCORES}
            difference = plus_minus(row["difference"], row["difference_ci95"], 4, "+")
            name = row["agent"] + (f" (only {row['episodes']} of {planned} seeds)" if row["episodes"] < planned else "")
            rows.append(
                [name, cells.pop("reward"), "" if row["agent"] == self.reference else difference, *cells.values()]
            )
        return Table(["agent", "reward", f"vs {self.reference}", *SCORES[1:]], rows)

    def _method(self) -> str:
        first, count = self.settings["first_seed"], self.settings["seeds"]
        text = (
            f"Means a slot with 95% intervals, on the {self.settings['reward']} reward. Every agent met the same "
            f"requests: seeds {first} to {first + count - 1}, {self.scenario.horizon:,} slots each."
        )
        if "window" in self.episodes:
            text += f" The intervals rest on {self.episodes['window'].nunique()} separate window(s) of the log."
        return text

    def __repr__(self) -> str:
        table = self._table(self.ranking)
        return str(pd.DataFrame(table.rows, columns=table.columns).to_string(index=False))

    def _repr_html_(self) -> str:
        return self._table(self.ranking).html()


_SUMMARY_COLUMNS = [
    "episodes",
    "independent",
    *(name + suffix for name in (*SCORES, "difference") for suffix in ("", "_ci95")),
]


def _digits(score: str, mean: float) -> int:
    return 4 if score == "reward" else 1 if abs(mean) >= 50 else 3


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open a folder that `slice-env bench --out` or `Results.save` wrote."""
    path = Path(folder)
    run = read_json(path / store.RUN_FILE, store.FORMAT_VERSION)
    if run.get("command") != "bench" or "failures" not in run:
        raise InputError(f"{path} holds no finished benchmark. If one was interrupted, run its command again.")
    try:
        frames = {name: _read_table(path / f"{name}.csv") for name in _FRAMES}
        settings, failures = run["settings"], [Failure(**failure) for failure in run["failures"]]
        results = Results(settings, Scenario.from_dict(settings["scenario"]), failures=failures, **frames)
        _check_complete(results)
        results.summary  # noqa: B018 - so that a missing column shows now
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"The results in {path} are damaged or were edited ({error}). Run their command again, and edit only "
            "copies of the CSV files."
        ) from None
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


def _read_table(path: Path) -> pd.DataFrame:
    """Typed by column and not by content, so that an agent named 007 or NA keeps its name."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    for name, texts in table.items():
        if name in ("agent", "slice"):
            table[name] = texts.map(unguard_cell)
        else:
            whole = name in ("seed", "window", "slot", "arrivals")
            table[name] = np.array([text or "nan" for text in texts], np.float64).astype(np.int64 if whole else float)
    return table
