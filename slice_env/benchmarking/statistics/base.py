"""What the statistics of one scenario and of a suite have in common."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from slice_env.benchmarking.varying import shown
from slice_env.common.arrays import Floats
from slice_env.common.tables import Table

Findings = Mapping[str, Any]  # what a run learns beside its episodes, as run.json holds it
# These findings are lists of rows, and each row names an agent.
PER_AGENT = (
    "failures",  # and a case, as the next six do
    "misfits",
    "details",
    "above_ceiling",
    "window_binds",  # in this share of the slots
    "by_size",  # arrivals and admissions, for each slice and class of size
    "sparse",  # too few requests, which a suite records with its reference
    "played_for",  # the reward
    "wrappers_assumed",  # it is a model that came without its env
    "added",  # by another release than began the folder
)

_MOST_NAMED = 5
_OFTEN = 0.01  # of the slots, for a window that binds
_CEILINGS = {"optimum": ("the exact optimum", "Unless it preempts, it"), "bound": ("the profit bound", "It")}


class Statistics(ABC):
    """Agents' episodes on the same seeds in each case, which is a point of a sweep or a scenario of a suite."""

    case: str  # the column that names it

    def __init__(self, settings: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], findings: Findings) -> None:
        self.settings, self.tables, self.findings = dict(settings), dict(tables), dict(findings)
        self.agents: list[str] = settings["agents"]
        self.runs: dict[str, int] = settings.get("runs", {})  # how many, of each agent that pools several
        self.seeds = range(settings["first_seed"], settings["first_seed"] + settings["seeds"])
        self.warmup: int = settings.get("warmup", 0)
        self.episodes = tables["episodes"]
        self.details = pd.DataFrame(findings.get("details") or {"agent": [], self.case: []})
        rewards = self._by_agent("played_for")
        self.played_for = {
            agent: " and ".join(row["reward"] for row in rewards.get(agent, ())) or None for agent in self.agents
        }

    @staticmethod
    @abstractmethod
    def planned(settings: Mapping[str, Any]) -> list[tuple[str, Any]]:
        """Each agent and case that is to be played, in the tables' order."""

    @abstractmethod
    def leaders(self) -> list[str]:
        """The best agent, then each whose paired interval cannot tell it from the best."""

    @abstractmethod
    def table(self) -> Table:
        """A row for each agent, best first."""

    @abstractmethod
    def titled_tables(self) -> list[tuple[Table, str]]:
        """What the command prints."""

    @abstractmethod
    def method(self) -> str:
        """How the table's figures were obtained."""

    @abstractmethod
    def run_scores(self, agent: str) -> Floats:
        """What each training run of a pooled agent scores alone."""

    def warnings(self) -> list[str]:
        """Each way in which a score is not what it seems."""
        return [*self._about_rewards(), *self._about_wrappers(), *self._about_ceilings(), *self._about_windows()]

    def warn(self) -> None:
        for text in self.warnings():
            warnings.warn(text, stacklevel=3)

    def notes(self) -> list[str]:
        """What else a reader needs beside the table."""
        notes = self._about_ties()
        for agent, count in self.runs.items():
            if len(scores := self.run_scores(agent)):
                notes.append(
                    f"{agent} pools {count} training runs, which alone score from {scores.min():.4f} to "
                    f"{scores.max():.4f}, and {scores.mean():.4f} on average. "
                    "Its intervals cover runs as well as seeds."
                )
        if stated := [f"{agent} for {reward}" for agent, reward in self.played_for.items() if reward]:
            others = "" if all(self.played_for.values()) else " None is recorded for the others."
            notes.append(f"The reward that each agent played for: {', '.join(stated)}.{others}")
        for agent, (row, *_) in self._by_agent("added").items():
            notes.append(f"{agent} was added with slice-env {row['release']}, to results of another release.")
        return notes

    def to_markdown(self) -> str:
        """The agents, best first, as a Markdown table."""
        return self.table().markdown()

    def to_latex(self) -> str:
        """The same as a LaTeX tabular, which needs no package."""
        return self.table().latex()

    def _by_agent(self, finding: str) -> dict[str, list[dict[str, Any]]]:
        rows: dict[str, list[dict[str, Any]]] = {}
        for row in self.findings.get(finding, ()):
            rows.setdefault(row["agent"], []).append(row)
        return rows

    @abstractmethod
    def _has_intervals(self) -> bool:
        """Whether more than one seed, or window of a log, was played."""

    def _about_ties(self) -> list[str]:
        if len(leaders := self.leaders()) < 2:
            return []
        if not self._has_intervals():
            return ["One seed, or one window of a log, gives no intervals and so no ranking. The order may be chance."]
        return [f"Tied for first, since their paired intervals cannot tell them apart: {', '.join(leaders)}."]

    def _about_rewards(self) -> Iterable[str]:
        scored_on = self.settings["reward"]
        for agent, reward in self.played_for.items():
            if reward not in (None, scored_on):
                yield (
                    f"{agent} played for the {reward} reward, but is scored on {scored_on}. Unless you meant that, "
                    f"build or train it for {scored_on}, or score it on its own reward."
                )

    def _about_wrappers(self) -> Iterable[str]:
        if models := list(self._by_agent("wrappers_assumed")):
            yield (
                f"A loaded model does not show the wrappers that it was trained under, so {some(models)} played on "
                "the env's own observations and actions. If a wrapper changed them, the score is wrong: give its "
                "transform to slice_env.wrap_model. If none did, set model.ignore_wrappers = True to say so."
            )

    def _about_ceilings(self) -> Iterable[str]:
        for agent, rows in self._by_agent("above_ceiling").items():
            worst = max(rows, key=lambda row: (row["ceiling"] == "bound", row["share"]))
            name, it = _CEILINGS[worst["ceiling"]]
            cases = [shown(row[self.case]) for row in rows if row["ceiling"] == worst["ceiling"]]
            yield (
                f"The profit of {agent} is clearly above {name}, by up to {worst['share'] - 1:.0%} ({self.case} "
                f"{some(cases)}). {it} probably sees what no agent may, such as the future in a copy of the env."
            )

    def _about_windows(self) -> Iterable[str]:
        for agent, rows in self._by_agent("window_binds").items():
            worst = max(rows, key=lambda row: row["share"])
            if worst["share"] >= _OFTEN:
                yield (
                    f"The window hid requests that {agent} might have admitted, in up to {worst['share']:.0%} of the "
                    f"slots ({self.case} {worst[self.case]}): it sees only the oldest {worst['window']:,} of each "
                    "queue. To show it more, raise `window` in the scenario."
                )

    def __repr__(self) -> str:
        table = self.table()
        text = str(pd.DataFrame(table.rows, columns=table.columns).to_string(index=False))
        return f"{table.caption}\n{text}" if table.caption else text

    def _repr_html_(self) -> str:
        return self.table().html()


def settings_text(details: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{key}={value:.6g}" if isinstance(value, float) else f"{key}={value}" for key, value in details.items()
    )


def unplayed_windows(played: str, windows: int) -> str:
    return (
        f"These seeds play {played}, one after another, so they may not be typical of it. Play them all with "
        f"--seeds {windows} (in Python, seeds={windows})."
    )


def some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + (f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else "")
