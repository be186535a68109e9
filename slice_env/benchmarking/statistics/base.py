"""What the statistics of one scenario and of a suite have in common."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import pandas as pd

from slice_env.common.tables import Table

# What a run learns beside its episodes, as run.json holds it. In `failures`, `misfits` and `details`, each row is of
# one agent and case.
Findings = Mapping[str, Any]


class Statistics(ABC):
    """Agents' episodes on the same seeds in each case, which is a load of one scenario or a scenario of a suite."""

    case: ClassVar[str]  # the column that names it

    def __init__(self, settings: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], findings: Findings) -> None:
        self.settings, self.tables, self.findings = dict(settings), dict(tables), dict(findings)
        self.agents: list[str] = settings["agents"]
        self.seeds = range(settings["first_seed"], settings["first_seed"] + settings["seeds"])
        self.episodes = tables["episodes"]
        self.details = pd.DataFrame(findings.get("details") or {"agent": [], self.case: []})

    @abstractmethod
    def planned(self) -> list[tuple[str, Any]]:
        """Each agent and case that was to be played."""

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
    def warnings(self) -> list[str]:
        """Each way in which a score is not what it seems."""

    def warn(self) -> None:
        for text in self.warnings():
            warnings.warn(text, stacklevel=3)

    def notes(self) -> list[str]:
        """What else a reader needs beside the table."""
        if len(leaders := self.leaders()) < 2:
            return []
        return [f"Tied for first, since their paired intervals cannot tell them apart: {', '.join(leaders)}."]

    def to_markdown(self) -> str:
        """The agents, best first, as a Markdown table."""
        return self.table().markdown()

    def to_latex(self) -> str:
        """The same as a LaTeX tabular, which needs no package."""
        return self.table().latex()

    def __repr__(self) -> str:
        table = self.table()
        return str(pd.DataFrame(table.rows, columns=table.columns).to_string(index=False))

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
