"""Lifetimes and waits, of which a log often gives only a lower bound."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from slice_env.common.arrays import Floats, Ints
from slice_env.logs.cells import Cells, Mask
from slice_env.logs.clocks import DAY
from slice_env.logs.outcomes import cut_off, gave_up, said_to_run
from slice_env.logs.strays import YEAR
from slice_env.logs.values import Values

_SLIPS = 0.01  # the share of impossible values that is put down to faulty records, and not to a wrong column


class Service(NamedTuple):
    """For each request, in the log's unit of time, with NaN where it is unknown."""

    lifetimes: Floats
    running: Mask  # at the log's end, so that the lifetime is a lower bound
    waits: Floats
    abandoned: Mask  # the wait is the patience; for the others it is a lower bound


def service_of(cells: Cells, values: Values, abandoned_column: str, estimated: bool) -> Service:
    """Unless `estimated`, a request without an end has no lifetime, as scenarios have always read it."""
    columns, time = values.columns, values.columns["time"]
    unknown = np.full(len(time), np.nan)
    for role, column in columns.items():
        if role not in ("time", "start", "end"):
            column[column == -1] = np.nan  # how many traces say "unknown"
            _blank(cells, role, column, column < 0, "is negative")
    if "balk_draw" in columns and (columns["balk_draw"] >= 1).any():
        cells.refuse("balk_draw", columns["balk_draw"] >= 1, "must be below 1. Correct it, or leave it empty.")
    logged, waits = columns.get("lifetime", unknown), columns.get("wait", unknown)
    starts, ends = columns.get("start", time + np.nan_to_num(waits)), columns.get("end", unknown)
    year = YEAR / values.seconds if values.seconds and values.epoch is not None else np.inf
    # Placeholders for "never": 0 or 1970, and 2099, 9999 or the largest integer.
    long_ago = np.maximum(time - 10 * year, np.where(time > 0, 0, -np.inf))
    far_off = time.max() + (
        max(10 * year, np.ptp(time)) if year < np.inf else max(1e4 * np.ptp(time), 2**31 - 2 - time.max())
    )
    ends = np.where((ends <= long_ago) & (ends < starts) | (ends == -1), np.nan, ends)
    if estimated:
        starts = np.where((starts <= long_ago) | (starts == -1) | (starts > far_off), np.nan, starts)
    endless = np.isnan(ends) | (ends > far_off)
    has_ends = not endless.all()
    ran = (logged > 0) | (~np.isnan(starts) & ("start" in columns))
    abandoned = gave_up(cells, abandoned_column, ran) if "abandoned" in cells.columns else np.zeros(len(time), bool)
    if "start" not in columns:
        starts = np.where(ends < starts, time, starts)  # a wait that was rounded up
    if "end" in columns:
        _blank(cells, "end", ends, (ends < starts) & ~abandoned, "is before the request's start")
    spans = ends - starts
    if values.seconds == DAY:  # a spreadsheet's fractions of a day are not exact
        spans = (spans * DAY).round() / DAY
    lifetimes = np.where(abandoned, np.nan, np.where(np.isnan(logged), spans, logged))
    started = ~np.isnan(starts) & ~abandoned
    running = started & endless & has_ends
    if not estimated:
        if (count := (running & ~(lifetimes < far_off - starts)).sum()) and "lifetime" not in columns:
            cells.notes.append(
                f"{count:,} request(s) have no end. If they were still running, they outlast the others: use "
                "--missing-lifetimes estimated."
            )
        running = np.zeros(len(time), bool)
    last = max(time.max(), np.nanmax(starts, initial=-np.inf), ends[~endless].max(initial=-np.inf))
    if estimated:
        lifetimes = np.where(running & np.isnan(logged), last - starts, lifetimes)
        lifetimes[~started & (lifetimes == 0)] = np.nan  # sacct gives a job that never ran 00:00:00
        running |= started & cut_off(np.where(endless, np.nan, ends), time)
        if "status" in cells.columns:
            running |= said_to_run(cells) & (lifetimes >= 0)
    if "start" in columns and "abandoned" not in cells.columns:
        abandoned = ~started & ~endless & ~(logged > 0) & ~cut_off(np.where(endless, np.nan, ends), time)
    left = np.where(endless, np.where(abandoned | (not has_ends), np.nan, last), ends)
    waited = np.where(started, starts, left) - time if "start" in columns else np.where(abandoned, left - time, np.nan)
    return Service(lifetimes, running, np.where(np.isnan(waits), waited.clip(0), waits), abandoned)


def _blank(cells: Cells, role: str, column: Floats, wrong: Mask, problem: str) -> None:
    if wrong.mean() > _SLIPS:
        cells.refuse(role, wrong, f"{problem}. Correct it, or leave it empty.")
    if wrong.any():
        column[wrong] = np.nan
        where = cells.name_lines(cells.lines[wrong])
        cells.notes.append(f"{cells.headers[role]!r} {problem} at {where}, so it is taken as unknown there.")


def completed(service: Service, slices: Ints, time: Floats) -> Floats:
    """The lifetimes, with those that are unknown or only bounded filled in from the rest of their slice."""
    lifetimes = service.lifetimes.copy()
    gaps = service.running | np.isnan(lifetimes)
    for k in np.unique(slices[gaps]):
        own = slices == k
        finished, bounds = lifetimes[own & ~gaps], lifetimes[own & service.running]
        if len(finished) or len(bounds):
            rows = np.flatnonzero(own & gaps)
            least = np.nan_to_num(lifetimes[rows], nan=-np.inf)
            order = np.lexsort((time[rows], least))  # so that the order of the file does not matter
            lifetimes[rows[order]] = _outlasting(least[order], finished, bounds)
    return lifetimes


def _outlasting(least: Floats, finished: Floats, bounds: Floats) -> Floats:
    """For each lower bound, a lifetime from the part of the Kaplan-Meier curve that lies beyond it."""
    if len(bounds):
        from scipy import stats  # slow to import

        # A request that was running at a moment may still end in it, so its bound goes just before.
        curve = stats.ecdf(stats.CensoredData(finished, right=np.nextafter(bounds, -np.inf))).sf
        lengths, surviving = curve.quantiles, curve.probabilities
    else:
        lengths, surviving = np.sort(finished), 1 - np.arange(1, len(finished) + 1) / len(finished)
    # Evenly spaced shares in a fixed shuffle: as good as random for one request, and with less noise for all.
    shares = np.empty(len(least))
    for group in (np.flatnonzero(least < 0), np.flatnonzero(least >= 0)):
        shares[group] = (np.argsort(pd.util.hash_array(np.arange(len(group)))) + 0.5) / max(len(group), 1)
    targets = shares * np.r_[1, surviving][np.searchsorted(lengths, least)]
    places = np.searchsorted(-surviving, -targets)
    estimates = lengths[places.clip(max=len(lengths) - 1)]
    if (beyond := places == len(lengths)).any() and len(finished):
        # The curve ends with the log. Past that it goes on as the exponential that fits best.
        mean = (np.sort(finished).sum() + np.sort(bounds).sum()) / len(finished)
        estimates[beyond] += mean * np.log(surviving[-1] / targets[beyond])
    filled: Floats = np.maximum(estimates, least.clip(0))
    return filled
