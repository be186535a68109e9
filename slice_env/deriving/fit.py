"""The log beside the scenario that was derived from it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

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


def measures_of(derived: Derived) -> list[Measure]:
    """Arrivals, lifetimes, and each resource's work. The log's are not rounded to slots or cut at the horizon."""
    scenario, source, log, _, slices, lifetimes = derived

    def means(values: Floats) -> Floats:
        return np.asarray(pd.Series(values).groupby(slices).mean())

    rates = np.bincount(slices) * source.slot_length / (np.ptp(log.time) + max(source.slot_length, source.spread or 0))
    logged = np.where(np.isnan(log.service.lifetimes), np.nan, lifetimes / source.slot_length)
    slots = np.where(np.isnan(logged), means(logged)[slices], logged)
    measures = [Measure("arrivals a slot", rates, scenario.arrival_rates)]
    measures.append(Measure("mean lifetime", means(logged), scenario.mean_lifetimes))
    for n, resource in enumerate(scenario.resources):
        work = rates * means(slots * log.values.columns.get(f"demand {n}", 1))
        measures.append(Measure(f"offered work ({resource})", work, scenario.offered_work * scenario.demand[:, n]))
    return measures


def fit_table(derived: Derived, measures: list[Measure]) -> dict[str, Table]:
    """By its title."""
    length, seconds = derived.source.slot_length, derived.log.values.seconds
    slot = f"{length:g} {name_unit(seconds) if seconds else 'in the unit of the times'}"
    slot += f", or {length * seconds:g} seconds" if seconds and seconds != 1 else ""
    rows = [
        [name * (each is measures[0]), each.name, _figure(each.log[k]), _figure(each.scenario[k]), _gap(each.gaps[k])]
        for k, name in enumerate(derived.scenario.slice_names)
        for each in measures
    ]
    return {f"The log beside the scenario, in slots of {slot}": Table(["slice", "", "log", "scenario", "gap"], rows, 2)}


def fit_warnings(derived: Derived, measures: list[Measure]) -> Iterator[str]:
    """One for each measure with a gap above the tolerance, with its likely cause, and those on the windows."""
    scenario, requests, horizon = derived.scenario, derived.requests, derived.scenario.horizon
    empty_time = "The scenario spans empty time before or after the requests: see --since and --until."
    rounding = "Lifetimes are rounded up to whole slots: a shorter --slot-length rounds less."
    less = f"An episode sees only the first {horizon:,} slots of a request: a longer --horizon sees more."
    less = less if (requests.rows["lifetime"] > horizon).any() else "That follows from the gap in arrivals."
    differs = f"Warning: the scenario differs from the log by more than {TOLERANCE:.0%}"
    worst_work = max(measures[2:], key=lambda measure: np.nan_to_num(np.abs(measure.gaps)).max())
    for measure, cause in ((measures[0], empty_time), (measures[1], rounding), (worst_work, "")):
        gaps = np.nan_to_num(measure.gaps, posinf=np.inf)
        if len(wide := np.flatnonzero(np.abs(gaps) > TOLERANCE)):
            named = ", ".join(f"{scenario.slice_names[k]} {_gap(gaps[k])}" for k in wide[:8])
            named += f" and {len(wide) - 8} more" * (len(wide) > 8)
            why = cause or " ".join(dict.fromkeys(rounding if gap > 0 else less for gap in gaps[wide]))
            yield f"{differs} in {measure.name}: {named}. {why}"
    n_windows, played = len(requests.windows("evaluation", horizon)), played_in(requests, horizon)
    busyness = (played >= 0).sum() / (n_windows * horizon) / scenario.arrival_rates.sum()
    if not requests.exported and not 1 / _UNEVEN <= busyness <= _UNEVEN:
        yield (
            f"The windows that bench plays have {busyness:.2g} times the arrivals of the log as a whole, to which "
            "the capacity is fitted. Choose a steadier stretch with --since and --until."
        )
    if (empty := n_windows - len(np.unique(played[played >= 0]))) > n_windows / 2:
        yield f"{empty:,} of {n_windows:,} evaluation windows have no request. See --horizon, --since and --until."


def _figure(number: float) -> str:
    return "unknown" if np.isnan(number) else f"{number:,.0f}" if 1000 <= number < 1e12 else f"{number:.4g}"


def _gap(gap: float) -> str:
    return "" if np.isnan(gap) else f"{gap:+.0%}".replace("-0%", "+0%")
