"""From a log's requests to slots."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from slice_env.arrivals.replay import LogArrivals, LogColumns
from slice_env.common import limits
from slice_env.common.arrays import Floats, Ints, Records
from slice_env.common.errors import InputError, suggest
from slice_env.common.fields import plain_name
from slice_env.logs.outcomes import completed
from slice_env.logs.parsing import ParsedLog, open_log, parse_log
from slice_env.logs.requests import LOGGED, RequestLog

_DEFAULT_TRAIN_SHARE = 0.5


def read_requests(source: LogArrivals, slice_names: Sequence[str]) -> RequestLog:
    """What a scenario replays. It is read as the scenario says, and whatever is in doubt gets a warning."""
    try:
        log = parse_log(open_log(source), source)
        slices = slice_numbers(log, source, slice_names)
        requests = in_slots(log, source, slices, len(slice_names), lifetimes_of(log, source, slices))
    except InputError as error:
        raise InputError(_for_a_scenario_file(str(error))) from None
    for note in (*log.cells.notes, *gaps_in(log, source, slices)):
        warnings.warn(_for_a_scenario_file(note), stacklevel=2)
    return requests


def _for_a_scenario_file(message: str) -> str:
    """Messages name the command's options, so add the keys that stand for them."""
    options = [option.replace("-", "_") for option in dict.fromkeys(re.findall(r"--([a-z][a-z-]+)", message))]
    keys = [f"columns.{option}" for option in options if option in LogColumns.model_fields]
    keys += [option for option in options if option in LogArrivals.model_fields]
    return f"{message} In a scenario's [arrivals], that is {' or '.join(keys)}." if keys else message


def lifetimes_of(log: ParsedLog, source: LogArrivals, slices: Ints) -> Floats:
    """As they are replayed, with NaN for those that are drawn."""
    if source.missing_lifetimes != "estimated":
        return log.service.lifetimes
    return completed(log.service, slices, log.time, _tie_breaks(log, source))


def _own_amounts(log: ParsedLog, source: LogArrivals) -> dict[str, Floats]:
    """The demands, prices and fees that are replayed."""
    columns = log.values.columns
    amounts: dict[str, Floats] = {role: columns[role] for role in ("price", "fee") if role in columns}
    if source.columns.demand:
        amounts["demand"] = np.column_stack([columns[f"demand {n}"] for n in range(len(source.columns.demand))])
    return amounts


def _tie_breaks(log: ParsedLog, source: LogArrivals) -> Ints:
    """Orders requests that differ only in their amounts: by neither the file's order nor their size."""
    amounts = list(_own_amounts(log, source).values())
    return _hashes(np.column_stack(amounts)) if amounts else np.zeros(len(log.time), np.int64)


def _hashes(rows: Records) -> Ints:
    return pd.util.hash_pandas_object(pd.DataFrame(rows), index=False).to_numpy()


def whole_slots(lengths: Floats, slot_length: float, slack: float = 1e-9) -> Floats:
    """Rounded up, to at least one."""
    return np.ceil(lengths / slot_length - slack).clip(1, limits.DURATION)


def slack_of(time: Floats, slot_length: float) -> float:
    """Times on a slot's edge must not fall to the wrong side through rounding."""
    return float(1e-9 + 4 * np.spacing(np.abs(time).max()) / slot_length)


def in_slots(log: ParsedLog, source: LogArrivals, slices: Ints, n_slices: int, lifetimes: Floats) -> RequestLog:
    time, length, slack = log.time, source.slot_length, slack_of(log.time, source.slot_length)
    rows = np.zeros(len(time), LOGGED)
    rows["balk_draw"] = log.values.columns.get("balk_draw", np.nan)
    for role, lengths in (("lifetime", lifetimes), ("patience", log.values.columns.get("patience", np.nan))):
        rows[role] = np.nan_to_num(whole_slots(np.asarray(lengths), length, slack))
    ties = _tie_breaks(log, source)
    if source.spread:
        time = time.copy()
        draws = pd.util.hash_array(np.arange(1, len(time) + 1)) / 2.0**64
        time[np.lexsort((ties, rows["patience"], rows["lifetime"], slices, time))] += source.spread * draws
    slots = np.floor((time - log.origin) / length + slack)
    n_slots = max(slots.max() + 1, 0 if log.end is None else np.ceil((log.end - log.origin) / length - slack))
    if n_slots > 2**53 or slack > 0.01:
        raise InputError(f"slot_length {length:g} is too short for the times in {source.path}. Lengthen it.")
    if np.unique(slots, return_counts=True)[1].max() > limits.ARRIVALS_PER_SLOT:
        raise InputError(
            f"{source.path} has more arrivals in one slot than the limit of {limits.ARRIVALS_PER_SLOT:,}. "
            "Shorten slot_length."
        )
    rows["slot"] = slots
    # Requests at the very same time are ordered by a hash: by neither the file's order nor their lifetimes.
    order = np.lexsort((ties, _hashes(rows), time, slices))
    return RequestLog(
        path=source.path,
        rows=rows[order],
        bounds=np.searchsorted(slices[order], np.arange(n_slices + 1)),
        n_slots=int(n_slots),
        train_share=(0 if log.exported else _DEFAULT_TRAIN_SHARE) if source.train_share is None else source.train_share,
        exported=log.exported,
        **{role: amounts[order] for role, amounts in _own_amounts(log, source).items()},
    )


def joined_name(classes: Sequence[str]) -> str:
    return "+".join(classes)[:200].strip()


def slice_numbers(log: ParsedLog, source: LogArrivals, slice_names: Sequence[str]) -> Ints:
    if "slice" not in log.cells.columns:
        if len(slice_names) > 1:
            raise InputError(f"{log.cells.path} is read without classes, so it has one slice. Name them with --slice.")
        return log.codes
    known = {plain_name(name): k for k, name in enumerate(slice_names)}
    for classes in source.joined or ():
        if plain_name(name := joined_name(classes)) not in known:
            raise InputError(f"The joined classes {', '.join(classes)} need a slice named {name!r}. Rename theirs.")
        known |= dict.fromkeys(map(plain_name, classes), known[plain_name(name)])
    for code, spelling in enumerate(log.spellings):
        if plain_name(spelling) not in known:
            fix = f"{suggest(spelling, sum(source.joined or (), tuple(slice_names)))} Or add it, or delete its rows."
            if log.cells.sheet.guessed_encoding and not spelling.isascii():
                fix = "The file is not UTF-8: save it as UTF-8, or name its code page with --encoding."
            log.cells.refuse("slice", log.codes == code, f"is not one of the slices. {fix}")
    return np.array([known[plain_name(spelling)] for spelling in log.spellings])[log.codes]


def gaps_in(log: ParsedLog, source: LogArrivals, slices: Ints) -> list[str]:
    """A note on what the log lacks, if it lacks anything."""
    lifetimes, gaps = log.service.lifetimes, []
    absent = np.isnan(lifetimes)
    estimated = absent & np.isin(slices, slices[~absent]) & (source.missing_lifetimes == "estimated")
    patiences = log.values.columns.get("patience", np.full(len(slices), np.nan))
    for rows, gap in (
        (
            log.service.running,
            "were still running at its end, so their lifetimes are estimated from how long they had run (if an empty "
            "end means only that it is unknown, use --missing-lifetimes drawn)",
        ),
        (estimated, "have no lifetime, so it is estimated from the rest of their slice"),
        (absent & ~estimated, "have no lifetime, so it is drawn from the scenario"),
        ((lifetimes == 0) & ~log.service.running, "with a lifetime of zero get one slot"),
        (
            np.isnan(patiences) & ("wait" not in log.values.columns),
            "have no patience, so it is drawn from the scenario",
        ),
        (patiences == 0, "with a patience of zero get one slot"),
        *(
            (np.isnan(amounts).reshape(len(slices), -1).any(axis=1), f"lack a {role}, so it comes from the scenario")
            for role, amounts in _own_amounts(log, source).items()
            if "balk_draw" not in log.values.columns  # an export leaves them out where requests are alike
        ),
    ):
        if rows.any():
            gaps.append(f"{rows.sum():,} {gap}")
    return [f"Of {len(slices):,} requests in {source.path.name}, {'; '.join(gaps)}."] if gaps else []
