"""From a log's cells to requests in slots."""

import math
import warnings
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from slice_env.arrivals.replay import LogArrivals
from slice_env.common import limits
from slice_env.common.arrays import Floats, Ints
from slice_env.common.errors import InputError, suggest
from slice_env.common.fields import plain_name
from slice_env.common.tables import unguard_cell
from slice_env.logs.cells import Cells, read_cells
from slice_env.logs.dates import parse_dates
from slice_env.logs.numbers import decimal_mark, holds_numbers, parse_numbers
from slice_env.logs.requests import LOGGED, RequestLog

_DEFAULT_TRAIN_SHARE = 0.5
_SERIAL_DAYS = (36526, 51136)  # 2000 and 2040, as a spreadsheet counts days


class ParsedLog(NamedTuple):
    """The rows between `since` and `until`, in the log's own unit of time."""

    cells: Cells
    rows: Ints  # of `cells`
    values: dict[str, Floats]  # by role, NaN where missing; lifetime and patience are always there
    origin: float
    end: float | None
    dated: bool

    @property
    def exported(self) -> bool:
        return "balk_draw" in self.values

    def spellings(self) -> tuple[Ints, list[str]]:
        """Each row's slice as a number, and how the log spells each number."""
        codes, spellings = pd.factorize(self.cells.columns["slice"].astype(object)[self.rows])
        if "" in spellings:
            self.cells.refuse("slice", self.rows[codes == list(spellings).index("")][0], "is empty. Name the slice.")
        return codes, [unguard_cell(spelling) for spelling in spellings]


def read_requests(source: LogArrivals, slice_names: Sequence[str]) -> RequestLog:
    return in_slots(parse_log(source), source, slice_names)


def parse_log(source: LogArrivals, demand_columns: Sequence[str] = ()) -> ParsedLog:
    cells = read_cells(source, demand_columns)
    values, dated = _values(cells, source)
    if np.isnan(values["time"]).any():
        cells.refuse("time", np.isnan(values["time"]), "is not an arrival time. Give one, or delete the row.")
    for role, column in values.items():
        if role not in ("time", "start", "end") and (column < 0).any():
            cells.refuse(role, column < 0, "is negative. Correct it, or leave it empty.")
    if "balk_draw" in values and (values["balk_draw"] >= 1).any():
        cells.refuse("balk_draw", values["balk_draw"] >= 1, "must be below 1. Correct it, or leave it empty.")
    for role in ("lifetime", "patience"):
        values.setdefault(role, np.full(len(cells.lines), np.nan))
    if "end" in values:
        lengths = values["end"] - values.get("start", values["time"])
        if (lengths < 0).any():
            cells.refuse("end", lengths < 0, "is before the request's start. Correct it, or leave it empty.")
        values["lifetime"] = np.where(np.isnan(values["lifetime"]), lengths, values["lifetime"])
    since, until = (_moment(moment, dated, source) for moment in (source.since, source.until))
    time = values["time"]
    rows = np.flatnonzero(
        (time >= (-math.inf if since is None else since)) & (time < (math.inf if until is None else until))
    )
    if not len(rows):
        raise InputError(f"{source.path} has no request between since and until. Widen them.")
    if since is None:
        # An exported episode starts at 0 even if its first slots are empty.
        since = min(time[rows].min(), 0 if "balk_draw" in values and not dated else math.inf)
    return ParsedLog(cells, rows, {role: column[rows] for role, column in values.items()}, since, until, dated)


def _values(cells: Cells, source: LogArrivals) -> tuple[dict[str, Floats], bool]:
    roles = [role for role in cells.columns if role != "slice"]
    dated = bool(source.date_format) or not holds_numbers(cells.columns["time"])
    moments = [role for role in roles if dated and role in ("time", "start", "end")]
    clocks = [r for r in roles if r in ("lifetime", "patience") and not holds_numbers(cells.columns[r])]
    clocks = [role for role in clocks if (np.strings.count(cells.columns[role], ":") == 2).any()]
    numeric = [role for role in roles if role not in moments + clocks]
    decimal = source.decimal or decimal_mark(cells, numeric)
    values = {role: parse_numbers(cells, role, decimal) for role in numeric}
    return values | parse_dates(cells, moments, source.date_format) | parse_dates(cells, clocks, None), dated


def _moment(moment: float | date | None, dated: bool, source: LogArrivals) -> float | None:
    if moment is not None and isinstance(moment, date) != dated:
        kind = "dates, like 2024-03-31" if dated else "numbers"
        raise InputError(f"The times in {source.path} are {kind}. Give since and until in the same way.")
    return pd.to_datetime(moment, utc=True).timestamp() if isinstance(moment, date) else moment


def in_slots(log: ParsedLog, source: LogArrivals, slice_names: Sequence[str]) -> RequestLog:
    time, length = log.values["time"], source.slot_length
    # Times on a slot's edge must not fall to the wrong side through rounding.
    slack = 1e-9 + 4 * np.spacing(np.abs(time).max()) / length
    slots = np.floor((time - log.origin) / length + slack)
    n_slots = max(slots.max() + 1, 0 if log.end is None else np.ceil((log.end - log.origin) / length - slack))
    if n_slots > 2**53 or slack > 0.01:
        raise InputError(f"slot_length {length:g} is too short for the times in {source.path}. Lengthen it.")
    rows = np.zeros(len(time), LOGGED)
    rows["slot"] = slots
    rows["balk_draw"] = log.values.get("balk_draw", np.nan)
    for role in ("lifetime", "patience"):
        rows[role] = np.nan_to_num(np.ceil(log.values[role] / length - slack).clip(1, limits.DURATION))
    if np.unique(slots, return_counts=True)[1].max() > limits.ARRIVALS_PER_SLOT:
        raise InputError(
            f"{source.path} has more arrivals in one slot than the limit of {limits.ARRIVALS_PER_SLOT:,}. "
            "Shorten slot_length."
        )
    slices = slice_numbers(log, slice_names)
    # Requests at the very same time are ordered by a hash: by neither the file's order nor their lifetimes.
    shuffle = pd.util.hash_pandas_object(pd.DataFrame(rows), index=False).to_numpy()
    order = np.lexsort((shuffle, time, slices))
    _tell_of_gaps(log, source)
    _warn_of_serial_dates(log, source)
    return RequestLog(
        path=source.path,
        rows=rows[order],
        bounds=np.searchsorted(slices[order], np.arange(len(slice_names) + 1)),
        n_slots=int(n_slots),
        train_share=(0 if log.exported else _DEFAULT_TRAIN_SHARE) if source.train_share is None else source.train_share,
        exported=log.exported,
    )


def slice_numbers(log: ParsedLog, slice_names: Sequence[str]) -> Ints:
    codes, spellings = log.spellings()
    known = {plain_name(name): k for k, name in enumerate(slice_names)}
    for code, spelling in enumerate(spellings):
        if plain_name(spelling) not in known:
            fix = f"{suggest(spelling, slice_names)} Otherwise add the slice, or delete its rows."
            if log.cells.guessed_encoding and not spelling.isascii():
                fix = "The file is not UTF-8: save it as UTF-8, or name its code page with encoding."
            log.cells.refuse("slice", log.rows[codes == code][0], f"is not one of the slices. {fix}")
    numbers: Ints = np.array([known[plain_name(spelling)] for spelling in spellings])[codes]
    return numbers


def _tell_of_gaps(log: ParsedLog, source: LogArrivals) -> None:
    notes = []
    for role in ("lifetime", "patience"):
        if absent := np.isnan(log.values[role]).sum():
            notes.append(f"{absent:,} have no {role}, so it is drawn from the scenario")
        if zero := (log.values[role] == 0).sum():
            notes.append(f"{zero:,} with a {role} of zero get one slot")
    if notes:
        warnings.warn(f"Of {len(log.rows):,} requests in {source.path.name}, {'; '.join(notes)}.", stacklevel=2)


def _warn_of_serial_dates(log: ParsedLog, source: LogArrivals) -> None:
    time, (earliest, latest) = log.values["time"], _SERIAL_DAYS
    if not log.dated and earliest <= time.min() and time.max() < latest and source.slot_length >= 1:
        warnings.warn(
            f"The times in {source.path.name}, such as {time[0]:.15g}, look like a spreadsheet's day numbers. If they "
            "are, lifetimes and slots are being read as days too: format the column as dates, and save it again.",
            stacklevel=2,
        )
