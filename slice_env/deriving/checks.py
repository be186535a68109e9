"""A log's reading against common sense.

The table of fit cannot show a wrong guess at what a column means, since both its sides rest on that guess. These checks
stop with a `Question` where the file contradicts the reading, and add a warning where it only may be wrong.
"""

import shlex

import numpy as np

from slice_env.arrivals.replay import LogArrivals
from slice_env.common.arrays import Floats
from slice_env.deriving.candidates import Candidates
from slice_env.deriving.options import Choices, Options
from slice_env.deriving.timescale import clock_of, common_step
from slice_env.logs.cells import Question
from slice_env.logs.columns import NONE
from slice_env.logs.names import stem
from slice_env.logs.outcomes import OVER, RUNNING
from slice_env.logs.parsing import ParsedLog
from slice_env.logs.values.dates import holds_dates
from slice_env.logs.values.units import medians_by_unit

_MANY = 0.05  # of the requests: more than faulty records account for
_IDLE = 0.005  # requests in service, on average
_NOT_GIVING_UP = f"(?!cancel)({RUNNING}|{OVER}|pending|open|queued|waiting|[45]\\d\\d)"


def check_reading(log: ParsedLog, source: LogArrivals, choices: Choices) -> None:
    source = source.model_copy(update={"decimal": log.values.decimal})
    unused = Candidates(log.cells.sheet, source, log.unused, log.column_names)
    _check_starts(log)
    _check_some_finish(log, choices, unused)
    _check_still_running(log, choices, unused)
    _check_not_idle(log)
    if not log.exported:
        log.cells.notes += _what_is_unused(log, unused) + _oddities(log)


def _check_starts(log: ParsedLog) -> None:
    cells, starts = log.cells, log.service.starts
    if "start" not in cells.headers:
        return
    # A start that is logged more coarsely than its arrival, or on another machine's clock, may seem a little early.
    step = common_step(np.diff(np.unique(starts[~np.isnan(starts)])))
    early = starts < log.time - max(min(step, log.whole_span / 20), log.whole_span / 1e5)
    if not early.any():
        return
    start, time = log.column_names["start"], log.column_names["time"]
    where = cells.name_lines(cells.lines[early])
    text = (
        f"{early.sum():,} of {len(early):,} requests start before they arrive ({where}), "
        f"by {log.values.spell_length(np.median((log.time - starts)[early]))} as a rule"
    )
    if early.sum() <= max(2, _MANY * len(early)):
        cells.notes.append(f"{text}. They count as not having waited.")
        return
    answer: Options = {"start": NONE} if "lifetime" in cells.headers else {"time": start, "start": NONE}
    raise Question(
        f"{cells.path}: {text}. If {time!r} is not the arrival, name that with --time. If {start!r} is not the start "
        "of service, give --start none. If they are in different zones or units, write both alike.",
        **answer,
    )


def _check_some_finish(log: ParsedLog, choices: Choices, unused: Candidates) -> None:
    running = log.service.running
    confirmed = choices.missing_lifetimes if running.any() else choices.default_lifetime
    if confirmed or (log.service.lifetimes[~running] > 0).any():
        return
    lengths = unused.of("lifetime")
    # A clock such as 0:03:25 could be an end too, but that reading is not offered if it is far longer.
    ends = [e for e in unused.of("end") if not any(n.name == e.name and e.median > 3 * n.median for n in lengths)]
    text = (
        f"{log.cells.path} has arrivals in {log.column_names['time']!r}, but no lifetimes. Which column says how long "
        "a request ran, or when it ended? If that is the sum of several, add them up in a new column first."
    )
    answer: Options = {"default_lifetime": 10} | ({"missing_lifetimes": "drawn"} if running.any() else {})
    none = f"{'--missing-lifetimes drawn ' * bool(running.any())}--default-lifetime SLOTS"
    if ends:
        answer = {"end": max(ends, key=lambda end: end.median).name}
        answer |= {"lifetime": NONE} if "lifetime" in log.cells.headers else {}
    elif lengths:
        # Any unit will do to read on, but for the second, which times that are plain numbers would be taken to share.
        answer = {"lifetime": lengths[-1].name} | ({"duration_unit": "0.5s"} if lengths[-1].bare else {})
    if lengths and lengths[-1].bare:
        text += " If the column does not show its unit, add --duration-unit: ms, s, min, h, d, or 30ms for a count."
    evidence = {each.option: each.meaning for each in ends + lengths}
    for name in (name for name, texts in log.unused.items() if holds_dates(texts)):
        evidence.setdefault(f"--end {shlex.quote(name)}", "some of its dates are faulty, or before the request's start")
    evidence[none] = f"none does, so lifetimes are drawn. The log spans {log.values.spell_length(np.ptp(log.time))}"
    raise Question(text, evidence, **answer)


def _check_still_running(log: ParsedLog, choices: Choices, unused: Candidates) -> None:
    """Requests that are running at the log's end came late in it, unless others lasted as long."""
    cells, service = log.cells, log.service
    finished = service.lifetimes[~service.running & (service.lifetimes > 0)]
    if choices.missing_lifetimes or not len(finished):
        return
    long = 2 * np.quantile(finished, 0.99)
    overdue = service.running & (service.lifetimes > long)
    if overdue.sum() <= max(2, (finished > long).sum()) or service.lifetimes[overdue].sum() < finished.sum() / 5:
        return
    ran, took = (log.values.spell_length(np.median(each)) for each in (service.lifetimes[overdue], finished))
    marks = unused.marking(sample, sample.service.running) if (sample := unused.read()) else {}
    text = (
        f"{overdue.sum():,} requests count as still running ({cells.name_lines(cells.lines[overdue])}), after {ran} as "
        f"a rule, while those that ended took {took}."
        + "".join(f" Their {name!r} is {' or '.join(values)}." for name, values in list(marks.items())[:3])
        + " If they were turned away or their ends are lost, give --missing-lifetimes drawn, or mark them with "
        "--abandoned COLUMN=VALUE."
    )
    # What has no time of deletion does still exist, whereas an end may be empty for many reasons.
    if (overdue & service.presumed).sum() > overdue.sum() / 2 and "delet" not in stem(cells.headers["end"]):
        evidence = {
            "--missing-lifetimes estimated": f"they do run on: median lifetime over {ran}",
            "--missing-lifetimes drawn": f"they are like the others: median lifetime {took}",
        }
        raise Question(f"{cells.path}: {text}", evidence, missing_lifetimes="drawn")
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
        clock = f", on a clock that moves in steps of {values.spell_length(tick)}" if typical < tick else ""
        raise Question(
            f"{log.cells.path}: as {log.cells.headers['lifetime']!r} is read, a request lasts "
            f"{values.spell_length(typical)}{clock}, and only {load:.2g} are in service on average. Give its unit "
            "with --duration-unit.",
            medians_by_unit("lifetime", lifetimes / values.guessed["lifetime"]),
            duration_unit="h",
        )


def _what_is_unused(log: ParsedLog, unused: Candidates) -> list[str]:
    """Warnings of columns whose values show that they would change the lifetimes or the patience."""
    headers, named, warnings = log.cells.headers.keys(), unused.source.columns, []
    if not (sample := unused.read()) or not (ran := sample.service.running | (sample.service.lifetimes > 0)).any():
        return []
    for each in unused.of("start") if not (named.start or headers & {"start", "wait", "lifetime"}) else ():
        if 0 < each.median < 0.9 * np.nanmedian(sample.service.lifetimes):
            warnings.append(f"Warning: if service began at {each.name!r}, give {each.option}: {each.meaning}.")
    if not (named.abandoned or "abandoned" in headers or log.service.abandoned.any()):
        for name, values in unused.marking(sample, ~ran, unless=_NOT_GIVING_UP).items():
            mark = shlex.quote(f"{name}={','.join(values)}")
            text = f"{mark} marks the requests that never ran. If they gave up, give --abandoned {mark}"
            if "wait" in headers:
                raise Question(f"{log.cells.path}: {text}. If not, give --abandoned none.", abandoned=NONE)
            warnings.append(f"Warning: {text} and their --wait, so that the patience is estimated.")
    return warnings


def check_patience(log: ParsedLog, source: LogArrivals, choices: Choices, patiences: Floats) -> bool:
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
    guessed = role in values.guessed and bool(values.seconds)
    if role == "patience":
        doubtful = guessed or not source.columns.patience
        fix = f"If it is right, give --patience {shlex.quote(log.column_names[role])} and its --duration-unit."
    else:
        doubtful = bool(np.nanmax(lengths) > span or (guessed and log.service.abandoned.any()))
        fix = "Otherwise choose a patience in slots with --default-patience."
        if doubtful and choices.default_patience:
            return False
    if doubtful:
        other: Options = {"patience": NONE} if role == "patience" else {"default_patience": 10}
        answer: Options = {"duration_unit": "ms"} if guessed and role != "patience" else other
        text += f" If it is in another unit, give --duration-unit. If it means something else, give --{role} none."
        evidence = medians_by_unit(role, lengths / values.guessed[role]) if guessed else None
        raise Question(f"{cells.path}: {text} {fix}", evidence, **answer)
    if role == "patience" or log.service.abandoned.any():
        cells.notes.append(f"Warning: {text} So hardly any request will give up.")
    return True


def _oddities(log: ParsedLog) -> list[str]:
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
    if len(time) >= 30 and np.median(lifetimes) > np.ptp(time) > 0:
        typical, span = map(log.values.spell_length, (np.median(lifetimes), np.ptp(time)))
        notes.append(f"Warning: the median lifetime, {typical}, exceeds the whole log, {span}. Is its column right?")
    return notes
