"""Telling when a profit is more than an honest agent can make."""

from typing import Any, NamedTuple

import pandas as pd

from slice_env.benchmarking.statistics.intervals import estimate, samples_of
from slice_env.scenario.model import Scenario

_MARGIN = 0.01  # so that an agent which attains a ceiling is not named by chance


class Ceilings(NamedTuple):
    """Of a scenario's expected profit a slot. Each is None where it is not known."""

    optimum: float | None = None  # in the long run, without preemption
    bound: float | None = None  # for any agent, at any horizon

    def exceeded_by(self, episodes: pd.DataFrame, scenario: Scenario) -> dict[str, Any] | None:
        """The highest ceiling that the whole interval of these episodes' profit lies clearly above."""
        if not any(self):
            return None
        profit, ci95 = estimate(episodes["profit"], samples_of(episodes))
        # An episode starts with an empty network, which is worth about one lifetime of the long-run profit.
        head_start = float(scenario.mean_lifetimes.max()) / scenario.horizon
        for name, ceiling, allowed in (("bound", self.bound, 0.0), ("optimum", self.optimum, head_start)):
            if ceiling and profit - ci95 > ceiling * (1 + allowed + _MARGIN):
                return {"ceiling": name, "share": float(profit / ceiling)}
        return None
