"""What became of each request: whether it gave up or finished, and how long it waited and ran, or at least ran."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from slice_env.common import limits
from slice_env.common.arrays import Floats, Ints, Mask
from slice_env.common.fields import plain_name
from slice_env.logs.cells import AMOUNTS, MOMENTS, Cells, distinct, missing
from slice_env.logs.values.clocks import DAY
from slice_env.logs.values.units import Values

GAVE_UP = re.compile(r"abandon|hang|hung|reneg|lwbs|left.without|cancel|missed|gave.up", re.IGNORECASE)
YES, NO = {"yes", "y", "true", "t", "1", "1.0", "x"}, {"no", "n", "false", "f", "0", "0.0"}
SERVED = re.compile(r"(?<!un)(?<!not)(?<!not.)(answer|serve|handle|complete)", re.IGNORECASE)
RUNNING, CANCELLED = "running|r|active|ongoing|in.progress|suspended", "cancel.*"
OVER = f"{CANCELLED}|.*fail.*|error|time.?out|killed|aborted|rejected|completed?|done|finished|succe.*|terminated"
_SLIPS = 0.01  # the share of impossible values that is put down to faulty records, and not to a wrong column


def _gave_up(cells: Cells, named: str, ran: Mask) -> Mask:
    """The requests that left before their service. `named` is the column, perhaps as COLUMN=VALUE,VALUE."""
    header, texts = cells.headers["abandoned"], cells.columns["abandoned"]
    codes, spellings = distinct(np.where(missing(texts), "", texts))
    words = [plain_name(spelling) for spelling in spellings]
    choices = f"Its values are {', '.join(sorted(filter(None, spellings))[:12])[:200]}."
    unclear = f"does not say whether it gave up. List the values that do, as in --abandoned '{header}=VALUE,VALUE'."
    evidence = {
        f"--abandoned {f'{header}={word}'!r}": f"{(codes == n).sum():,} gave up, {ran[codes == n].sum():,} of which ran"
        for n, word in enumerate(spellings[:12])
        if word
    }
    also_in_service: tuple[str, ...] = ("cancel",)  # a running job may be cancelled, and every call is hung up
    if "=" in named and named != header:
        wanted = tuple(plain_name(value) for value in named.rsplit("=", 1)[1].split(","))
        marked = [word in wanted or word.partition(" by ")[0] in wanted for word in words]  # Slurm: CANCELLED by 0
        if not any(marked):
            cells.refuse("abandoned", 0, f"and the rest of the column are never {' or '.join(wanted)}. {choices}")
    elif set(words) <= {"", *YES, *NO}:
        marked = [word in YES for word in words]
        if SERVED.search(header) or (ran.any() and np.array(marked)[codes][ran].all()):  # yes is for the served
            cells.refuse("abandoned", ~missing(texts), unclear, evidence=evidence, abandoned="none")
    else:
        marked = [bool(GAVE_UP.match(word)) for word in words]
        also_in_service += ("hang", "hung")
        if not any(marked) or YES & set(words):
            cells.refuse("abandoned", ~missing(texts), unclear, evidence=evidence, abandoned="none")
    served = np.array([word.startswith(also_in_service) for word in words])[codes] & ran
    return np.array(marked)[codes] & ~served


def _status_is(cells: Cells, *patterns: str) -> list[Mask]:
    """For each pattern, the requests whose status matches it. None do if the log has no status."""
    if "status" not in cells.columns:
        return [np.zeros(len(cells.lines), bool) for _ in patterns]
    codes, spellings = distinct(cells.columns["status"])
    return [np.array([bool(re.fullmatch(each, plain_name(word))) for word in spellings])[codes] for each in patterns]


def _cut_off(ends: Floats, times: Floats) -> Mask:
    """Many traces give what is still running the trace's own end, which shows as a pile of ends at that moment."""
    moments, counts = np.unique(ends[~np.isnan(ends)], return_counts=True)
    if len(moments) < 10 or counts[-1] < max(5, 3 * np.quantile(counts[:-1], 0.99)):
        return np.zeros(len(ends), bool)
    return (ends == moments[-1]) & (moments[-1] - times.max() <= np.ptp(times) / 10)


class Service(NamedTuple):
    """For each request, in the log's unit of time, with NaN where it is unknown."""

    lifetimes: Floats
    running: Mask  # at the log's end, so that the lifetime is a lower bound
    presumed: Mask  # to be running, though only an empty end says so
    starts: Floats
    waits: Floats
    abandoned: Mask  # the wait is the patience; for the others it is a lower bound


def service_of(cells: Cells, values: Values, abandoned_column: str, estimated: bool) -> Service:
    """Unless `estimated`, nothing is known of a request without an end."""
    _check_amounts(cells, values)
    columns, time = values.columns, values.columns["time"]
    unknown, has_starts = np.full(len(time), np.nan), "start" in columns
    logged, waits = columns.get("lifetime", unknown), columns.get("wait", unknown)
    starts, ends, endless = _starts_and_ends(values, estimated)
    said_to_run, said_to_be_over, cancelled, still_open = _status_is(cells, RUNNING, OVER, CANCELLED, "open")
    stopped_by_the_log = _cut_off(np.where(endless, np.nan, ends), time)
    if "abandoned" in cells.columns:
        ran = np.where(np.isnan(logged), has_starts & ~np.isnan(starts) & (starts != ends), logged > 0)
        abandoned = _gave_up(cells, abandoned_column, ran)
    else:  # it ended before it started. Some releases of Slurm give such a job its end for a start.
        never_started = np.isnan(starts) | (cancelled & (starts == ends))
        abandoned = has_starts & never_started & ~endless & ~stopped_by_the_log & ~(logged > 0)
    if "end" in columns:
        _blank(cells, "end", ends, (ends < starts) & ~abandoned, "is before the request's start")
    spans = ends - starts
    if values.seconds == DAY:  # a spreadsheet's fractions of a day are not exact
        spans = (spans * DAY).round() / DAY
    lifetimes = np.where(abandoned, np.nan, np.where(np.isnan(logged), spans, logged))

    started = ~np.isnan(starts) & ~abandoned
    open_ended = said_to_run if endless.all() else endless & ~said_to_be_over
    untimed = started & open_ended & np.isnan(logged)
    last = max(time.max(), np.nanmax(starts, initial=-np.inf), np.nanmax(ends[~endless], initial=-np.inf))
    if estimated:
        lifetimes[endless & np.isnan(logged)] = np.nan
        lifetimes[untimed] = last - starts[untimed]
        lifetimes[~started & (lifetimes == 0)] = np.nan  # sacct gives a job that never ran 00:00:00
    elif untimed.any():
        cells.notes.append(
            f"{untimed.sum():,} request(s) have no end. If they were still running, they outlast the others: use "
            "--missing-lifetimes estimated."
        )

    waited = np.select([started & has_starts, ~started & ~endless], [starts, ends], np.nan) - time
    waits = np.where(np.isnan(waits), waited.clip(0), waits)
    waits = _with_those_waiting(cells, waits, np.where(~started & open_ended & ~abandoned, last - time, np.nan))
    running = started & (open_ended | stopped_by_the_log) & estimated
    presumed = running & untimed & np.isnan(ends) & ~said_to_run & ~still_open
    return Service(lifetimes, running, presumed, starts, waits, abandoned)


def _with_those_waiting(cells: Cells, waits: Floats, so_far: Floats) -> Floats:
    """One that neither started nor ended was still waiting at the log's end, unless no other waited nearly as long."""
    lost = np.isnan(waits) & (so_far > 2 * np.nanmax(waits, initial=0))
    if lost.any():
        cells.notes.append(
            f"{lost.sum():,} request(s) neither started nor ended ({cells.name_lines(cells.lines[lost])}), so their "
            "waits are unknown. If they gave up, say so with --abandoned, and name the --wait."
        )
    return np.where(np.isnan(waits) & ~lost, so_far, waits)


def _check_amounts(cells: Cells, values: Values) -> None:
    for role, column in values.columns.items():
        if role not in MOMENTS:
            column[column == -1] = np.nan  # how many traces say "unknown"
            _blank(cells, role, column, column < 0, "is negative")
        limit = 1 if role == "balk_draw" else limits.MAGNITUDE if role.startswith(AMOUNTS) else np.inf
        if (column >= limit).any():
            cells.refuse(role, column >= limit, f"must be below {limit:g}. Correct it, or leave it empty.")


def _starts_and_ends(values: Values, estimated: bool) -> tuple[Floats, Floats, Mask]:
    """With a mask of the requests that have no end. Logs say "never" by -1, 0, 1970, 9999 or the largest integer."""
    columns, time = values.columns, values.columns["time"]
    long_ago = np.maximum(time - 10 * values.year, np.where(time > 0, 0, -np.inf))
    if values.epoch is None:
        far_off = max(time.max() + 10_000 * np.ptp(time), np.iinfo(np.int32).max - 1)
    else:
        far_off = time.max() + max(10 * values.year, np.ptp(time))
    ends = columns.get("end", np.full(len(time), np.nan))
    if "start" in columns:
        starts = columns["start"]
        if estimated:
            starts = np.where((starts <= long_ago) | (starts == -1) | (starts > far_off), np.nan, starts)
    else:
        starts = time + np.nan_to_num(columns.get("wait", 0))
        starts = np.where((time <= ends) & (ends < starts), ends, starts)  # a wait that was rounded up
    ends = np.where(((ends <= long_ago) | (ends == -1)) & ~(ends >= starts), np.nan, ends)
    return starts, ends, np.isnan(ends) | (ends > far_off)


def _blank(cells: Cells, role: str, column: Floats, wrong: Mask, problem: str) -> None:
    if wrong.mean() > _SLIPS:
        advice = "Are both in the same zone, and as precise? " if role == "end" else ""
        cells.refuse(role, wrong, f"{problem}. {advice}Correct it, or leave it empty.")
    if wrong.any():
        column[wrong] = np.nan
        where = cells.name_lines(cells.lines[wrong])
        cells.notes.append(f"{cells.headers[role]!r} {problem} at {where}, so it is taken as unknown there.")


def completed(service: Service, slices: Ints, time: Floats, ties: Ints) -> Floats:
    """The lifetimes, with those that are unknown or only bounded filled in from the rest of their slice."""
    lifetimes = service.lifetimes.copy()
    gaps = service.running | np.isnan(lifetimes)
    for k in np.unique(slices[gaps]):
        own = slices == k
        finished, bounds = lifetimes[own & ~gaps], lifetimes[own & service.running]
        if len(finished) or len(bounds):
            rows = np.flatnonzero(own & gaps)
            least = np.nan_to_num(lifetimes[rows], nan=-np.inf)
            order = np.lexsort((ties[rows], time[rows], least))  # so that the order of the file does not matter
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
    return np.maximum(estimates, least.clip(0))
