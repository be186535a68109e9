"""The log beside the scenario that was derived from it."""

from typing import NamedTuple

import numpy as np

from slice_env.common.arrays import Floats
from slice_env.common.tables import Table
from slice_env.deriving.derive import Derived
from slice_env.deriving.timescale import played_in
from slice_env.logs.values.clocks import name_unit

TOLERANCE = 0.1
_UNEVEN = 1.5  # how many times busier, or quieter, than the whole log its evaluation windows may be unremarked


class Measure(NamedTuple):
    """One figure for each slice. The log's is NaN where it has none."""

    name: str
    log: Floats
    scenario: Floats

    @property
    def gaps(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.log == self.scenario, 0, self.scenario / self.log - 1)


class Fit:
    """The log is measured as it stands: nothing is rounded to slots, or cut at the horizon."""

    def __init__(self, derived: Derived) -> None:
        scenario, source, log, self._requests, slices, lifetimes = self._derived = derived
        self.windows = self._requests.windows("evaluation", scenario.horizon)
        span = (np.ptp(log.time) + max(source.slot_length, source.spread or 0)) / source.slot_length
        slots = np.where(np.isnan(log.service.lifetimes), np.nan, lifetimes / source.slot_length)
        means = self._means(slots)
        slots = np.where(np.isnan(slots), means[slices], slots)
        self.arrivals = Measure("arrivals a slot", np.bincount(slices) / span, scenario.arrival_rates)
        self.lifetimes = Measure("mean lifetime", means, scenario.mean_lifetimes)
        self.work = [
            Measure(
                f"offered work ({resource})",
                self.arrivals.log * self._means(slots * log.values.columns.get(f"demand {n}", 1)),
                scenario.offered_work * scenario.demand[:, n],
            )
            for n, resource in enumerate(scenario.resources)
        ]
        self.measures = [self.arrivals, self.lifetimes, *self.work]

    def _means(self, values: Floats) -> Floats:
        slices, known = self._derived.slices, ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            return np.bincount(slices, np.where(known, values, 0)) / np.bincount(slices, known)

    def tables(self) -> dict[str, Table]:
        """By title."""
        source, seconds = self._derived.source, self._derived.log.values.seconds
        slot = f"{source.slot_length:g} {name_unit(seconds) if seconds else 'in the unit of the times'}"
        if seconds and seconds != 1:
            slot += f", or {source.slot_length * seconds:g} seconds"
        rows = []
        for k, name in enumerate(self._derived.scenario.slice_names):
            for measure in self.measures:
                figures = _figure(measure.log[k]), _figure(measure.scenario[k]), _gap(measure.gaps[k])
                rows.append([name if measure is self.arrivals else "", measure.name, *figures])
        return {
            f"The log beside the scenario, in slots of {slot}": Table(["slice", "", "log", "scenario", "gap"], rows, 2)
        }

    def warnings(self) -> list[str]:
        """One for each measure with a gap above the tolerance, with its likely cause."""
        scenario, found = self._derived.scenario, []
        worst_work = max(self.work, key=lambda measure: np.nan_to_num(np.abs(measure.gaps)).max())
        for measure in (self.arrivals, self.lifetimes, worst_work):
            gaps = np.nan_to_num(measure.gaps, posinf=np.inf)
            if len(wide := np.flatnonzero(np.abs(gaps) > TOLERANCE)):
                named = ", ".join(f"{scenario.slice_names[k]} {_gap(gaps[k])}" for k in wide[:8])
                more = f" and {len(wide) - 8} more" * (len(wide) > 8)
                causes = " ".join(dict.fromkeys(self._cause(measure, gap) for gap in gaps[wide]))
                found.append(
                    f"Warning: the scenario differs from the log by more than {TOLERANCE:.0%} in {measure.name}: "
                    f"{named}{more}. {causes}"
                )
        windows, played = self.windows, played_in(self._requests, scenario.horizon)
        played = played[played >= 0]
        busyness = len(played) / (len(windows) * scenario.horizon) / self.arrivals.scenario.sum()
        if not self._requests.exported and not 1 / _UNEVEN <= busyness <= _UNEVEN:
            found.append(
                f"The windows that bench plays have {busyness:.2g} times the arrivals of the log as a whole, to which "
                "the capacity is fitted. Choose a steadier stretch with --since and --until."
            )
        if (empty := len(windows) - len(np.unique(played))) > len(windows) / 2:
            found.append(
                f"{empty:,} of {len(windows):,} evaluation windows have no request. See --horizon, --since and --until."
            )
        return found

    def _cause(self, measure: Measure, gap: float) -> str:
        horizon = self._derived.scenario.horizon
        if measure is self.arrivals:
            return "The scenario spans empty time before or after the requests: see --since and --until."
        if gap > 0 or measure is self.lifetimes:
            return "Lifetimes are rounded up to whole slots: a shorter --slot-length rounds less."
        if (self._requests.rows["lifetime"] > horizon).any():
            return f"An episode sees only the first {horizon:,} slots of a request: a longer --horizon sees more."
        return "That follows from the gap in arrivals."


def _figure(number: float) -> str:
    return "unknown" if np.isnan(number) else f"{number:,.0f}" if 1000 <= number < 1e12 else f"{number:.4g}"


def _gap(gap: float) -> str:
    return "" if np.isnan(gap) else f"{gap:+.0%}".replace("-0%", "+0%")
