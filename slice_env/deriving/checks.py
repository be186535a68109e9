"""A log's reading against common sense.

The table of fit cannot show a wrong guess at what a column means, since both its sides rest on that guess. These checks
stop with a `Question` where the file contradicts the reading, and add a warning where it only may be wrong.
"""

import shlex

import numpy as np

from slice_env.arrivals.replay import LogArrivals
from slice_env.common.arrays import Floats
from slice_env.deriving.leftovers import Leftovers, find_leftovers
from slice_env.deriving.options import Choices, Options
from slice_env.deriving.timescale import clock_of, common_step
from slice_env.logs.cells import Question
from slice_env.logs.columns import NONE
from slice_env.logs.names import DEMANDS, stem
from slice_env.logs.parsing import ParsedLog
from slice_env.logs.values.units import likeliest_unit

_MANY = 0.05  # of the requests: more than faulty records account for
_IDLE = 0.005  # requests in service, on average
_MEANINGS = {
    "time": "when a request arrived, before its start",
    "start": "when a request's service began",
    "end": "when a request ended",
    "lifetime": "how long a request ran",
    "wait": "how long a request waited",
    "abandoned": "which requests gave up",
}


def check_reading(log: ParsedLog, source: LogArrivals, choices: Choices) -> None:
    leftovers = find_leftovers(log, source)
    if choices.default_patience:
        leftovers.likely.pop("wait", None)
    _check_starts(log)
    _check_some_finish(log, source, choices, leftovers)
    _check_still_running(log, choices)
    _check_not_idle(log)
    _check_outcome_is_used(log, leftovers)
    for role, names in leftovers.likely.items():
        also = f" --start {shlex.quote(log.column_names['time'])}" * (role == "time")
        log.cells.notes.append(
            f"Warning: a column that is not used may say {_MEANINGS[role]}. If so, give {_options(role, names)}{also}."
        )
    if not log.exported:
        log.cells.notes += _oddities(log, choices)


def _options(role: str, names: list[str]) -> str:
    return " or ".join(f"--{role} {shlex.quote(name)}" for name in names)


def _check_starts(log: ParsedLog) -> None:
    cells, starts = log.cells, log.service.starts
    if "start" not in cells.headers:
        return
    # A start that is logged more coarsely than its arrival, or on another machine's clock, may seem a little early.
    step = common_step(np.diff(np.unique(starts[~np.isnan(starts)])))
    early = starts < log.time - max(min(step, log.whole_span / 20), log.whole_span / 1e5)
    if not early.any():
        return
    where = cells.name_lines(cells.lines[early])
    start, time = log.column_names["start"], log.column_names["time"]
    text = (
        f"{early.sum():,} of {len(early):,} requests start before they arrive ({where}), "
        f"by {log.values.spell_length(np.median((log.time - starts)[early]))} as a rule"
    )
    if early.sum() <= max(2, _MANY * len(early)):
        cells.notes.append(f"{text}. They count as not having waited.")
        return
    raise Question(
        f"{cells.path}: {text}. If {time!r} is not the arrival, name that with --time. If {start!r} is not the start "
        "of service, give --start none. If they are in different zones or units, write both alike.",
        **({"start": NONE} if "lifetime" in cells.headers else {"time": start, "start": NONE}),
    )


def _check_some_finish(log: ParsedLog, source: LogArrivals, choices: Choices, leftovers: Leftovers) -> None:
    service = log.service
    if (service.lifetimes[~service.running] > 0).any():
        return
    unknown = np.isnan(service.lifetimes).all()
    if choices.default_lifetime if not service.running.any() else choices.missing_lifetimes:
        return
    likely = {role: leftovers.likely[role] for role in ("end", "lifetime") if role in leftovers.likely}
    problem = "gives no lifetimes" if unknown else "shows no request that ran and finished"
    hint = f"Its other columns are {', '.join(log.unused) or 'none'}."
    if likely:
        hint = f"Likely: {' or '.join(_options(*each) for each in likely.items())}."
    answers: list[Options] = [{role: names[0]} for role, names in likely.items()]
    answers.append({"missing_lifetimes": "drawn"} if service.running.any() else {"default_lifetime": 10})
    raise Question(
        f"{source.path} {problem}. Name their column with --lifetime or --end, or give a mean in slots with "
        f"--default-lifetime. {hint}",
        **({"lifetime": NONE} if "lifetime" in log.cells.headers and "end" in likely else {}) | answers[0],
    )


def _check_still_running(log: ParsedLog, choices: Choices) -> None:
    """Requests that are running at the log's end came late in it, unless others lasted as long."""
    cells, service = log.cells, log.service
    finished = service.lifetimes[~service.running & (service.lifetimes > 0)]
    if choices.missing_lifetimes or not len(finished):
        return
    long = 2 * np.quantile(finished, 0.99)
    overdue = service.running & (service.lifetimes > long)
    if overdue.sum() <= max(2, (finished > long).sum()) or service.lifetimes[overdue].sum() < finished.sum() / 5:
        return
    spell = log.values.spell_length
    text = (
        f"{overdue.sum():,} requests count as still running ({cells.name_lines(cells.lines[overdue])}), after "
        f"{spell(np.median(service.lifetimes[overdue]))} as a rule, while those that ended took "
        f"{spell(np.median(finished))}. If they were turned away or their ends are lost, give --missing-lifetimes "
        "drawn, or mark them with --abandoned COLUMN=VALUE."
    )
    # What has no time of deletion does still exist, whereas an end may be empty for many reasons.
    if (overdue & service.presumed).sum() > overdue.sum() / 2 and "delet" not in stem(cells.headers["end"]):
        raise Question(
            f"{cells.path}: {text} If they do run on, give --missing-lifetimes estimated.", missing_lifetimes="drawn"
        )
    cells.notes.append(f"Warning: {text}")


def _check_not_idle(log: ParsedLog) -> None:
    """Days, hours or a spreadsheet's fractions of a day, when read as seconds, leave the network empty."""
    values, lifetimes = log.values, log.service.lifetimes
    if "lifetime" not in values.guessed or not (lifetimes > 0).any() or not np.ptp(log.time):
        return
    typical, tick = np.median(lifetimes[lifetimes > 0]), clock_of(log).tick
    load = np.nanmean(lifetimes) * len(lifetimes) / np.ptp(log.time)
    fractions = values.dated and typical < 10 and (lifetimes % 1 > 0).any()
    if (typical < tick / 200 and load < 0.5) or (load < _IDLE and (typical < tick / 10 or fractions)):
        unit = values.found.get("lifetime", 1) / (values.seconds or 1)
        clock = f", on a clock that moves in steps of {values.spell_length(tick)}" if typical < tick else ""
        raise Question(
            f"{log.cells.path}: as {log.cells.headers['lifetime']!r} is read, a request lasts "
            f"{values.spell_length(typical)}{clock}, and only {load:.2g} are in service on average. Give its unit "
            "with --duration-unit: ms, s, min, h or d.",
            duration_unit=likeliest_unit(lifetimes / unit, log.time * (values.seconds or 1)),
        )


def _check_outcome_is_used(log: ParsedLog, leftovers: Leftovers) -> None:
    """With waits, and a mark on those who were never served, the log shows a patience that would go unused."""
    waits = leftovers.likely.get("wait", [])
    if leftovers.never_served and (waits or "wait" in log.cells.headers):
        likely = {role: names for role in ("wait", "abandoned") if (names := leftovers.likely.get(role))}
        raise Question(
            f"{log.cells.path} seems to say which requests gave up, and so how patient they are. If it does, give "
            f"{', and '.join(_options(*each) for each in likely.items())}. If not, give --abandoned none.",
            **{role: names[0] for role, names in likely.items()},
        )


def check_patience(log: ParsedLog, source: LogArrivals, choices: Choices, patiences: Floats, horizon: int) -> bool:
    """Whether each slice's mean patience, in slots, can stand. If it cannot, --default-patience takes its place."""
    cells, values = log.cells, log.values
    longest, span = patiences.max() * source.slot_length, log.whole_span + clock_of(log).tick
    role = next((role for role in ("patience", "wait", "start", "end") if role in cells.headers), None)
    lengths = values.columns.get("patience", log.service.waits)
    if longest <= span or log.exported or not role or not (lengths > 0).any():
        return True
    text = (
        f"the patience that {cells.headers[role]!r} gives, {values.spell_length(longest)}, is longer than the whole "
        f"log, {values.spell_length(span)}."
    )
    guessed = role in values.guessed and values.seconds
    if role == "patience" and (guessed or not source.columns.patience):
        name = shlex.quote(log.column_names[role])
        raise Question(
            f"{cells.path}: {text} If it is in another unit, give --duration-unit. If it is no patience, give "
            f"--patience none. If it is right, give --patience {name}{' and its --duration-unit' * bool(guessed)}.",
            patience=NONE,
        )
    if role != "patience" and (np.nanmax(lengths) > span or (guessed and log.service.abandoned.any())):
        if choices.default_patience:
            return False
        raise Question(
            f"{cells.path}: {text} If it is in another unit, give --duration-unit. If the column means something "
            f"else, give --{role} none. Otherwise choose a patience in slots with --default-patience.",
            **({"duration_unit": "ms"} if guessed else {"default_patience": horizon}),
        )
    if role == "patience" or log.service.abandoned.any():
        cells.notes.append(f"Warning: {text} So hardly any request will give up.")
    return True


def _oddities(log: ParsedLog, choices: Choices) -> list[str]:
    notes, time = [], log.time
    busy_from = np.quantile(time, 0.01, method="lower")
    if busy_from - log.origin > (time.max() - log.origin) / 4:
        since = log.values.spell(busy_from)
        notes.append(
            f"Only 1% of the requests arrive before {since}, so many windows are nearly empty and the rates are "
            f"diluted. Skip them with --since {since}."
        )
    moments, counts = np.unique(time, return_counts=True)
    if len(moments) > 10 and counts[0] > max(10, 5 * counts[1:].max()):
        notes.append(
            f"{counts[0]:,} requests arrive at the very first moment, so they may have begun before the log did. Skip "
            f"them with --since {log.values.spell(moments[1])}."
        )
    lifetimes = np.nan_to_num(log.service.lifetimes)
    if len(time) >= 30 and lifetimes.max() > max(np.ptp(time), 0.9 * lifetimes.sum()):
        notes.append(
            f"The request at {log.cells.name_lines(log.cells.lines[[lifetimes.argmax()]])} outlasts the log, and all "
            "the others together. If its lifetime or its end is a slip, empty it."
        )
    sizes = [name for name in log.cells.sheet.header if DEMANDS.fullmatch(stem(name))]
    if sizes and not choices.demand:
        notes.append(f"Each request takes one server. To give them sizes, use --demand with any of {', '.join(sizes)}.")
    return notes
