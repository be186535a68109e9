"""Columns that have no role, and look as if they should."""

import dataclasses
import re

import numpy as np

from slice_env.arrivals.replay import CLOCK_UNITS, SECONDS_IN, LogArrivals
from slice_env.common.arrays import Floats, Mask
from slice_env.common.errors import InputError
from slice_env.logs.cells import MOMENTS, Question, Sheet, Texts, missing, mostly
from slice_env.logs.columns import NONE
from slice_env.logs.names import OTHER_NAMES, part_in, stem, unit_in
from slice_env.logs.outcomes import GAVE_UP, NO, OVER, RUNNING, SERVED, YES
from slice_env.logs.parsing import ParsedLog, parse_log
from slice_env.logs.values.clocks import DAY, is_clock, is_length, parse_lengths
from slice_env.logs.values.dates import holds_dates
from slice_env.logs.values.numbers import holds_numbers, plain_numbers

_NEARLY_ALL = 0.9
_MOST_OUTCOMES = 10
_NO_EVENT = re.compile("due|deadline|expect|limit|updat|modif", re.IGNORECASE)  # a plan, or a record's upkeep
_NOT_GIVING_UP = re.compile(f"{RUNNING}|{OVER}|pending|open|queued|waiting|[45]\\d\\d", re.IGNORECASE)


def read_sample(log: ParsedLog, source: LogArrivals, **columns: str) -> ParsedLog | None:
    """The log's first rows with some columns in other roles, or None if they cannot be read so.

    Its `cells.lines` are places in the sheet's sample.
    """
    sheet = log.cells.sheet
    places = np.arange(len(sheet.sample[0]))
    sample: Sheet = dataclasses.replace(sheet, read=lambda wanted: ([sheet.sample[n] for n in wanted], places))
    named = source.columns.model_copy(update=log.column_names | columns)
    source = source.model_copy(update={"columns": named, "since": None, "until": None, "decimal": log.values.decimal})
    for _ in range(3):
        try:
            return parse_log(sample, source)
        except Question as question:  # such as the order of day and month, which only later rows settle
            source = source.model_copy(
                update={k: v for k, v in question.answer.items() if k in LogArrivals.model_fields}
            )
        except InputError:
            break
    return None


@dataclasses.dataclass
class Leftovers:
    """Judged by the log's first rows.

    Attributes:
        likely: For each role that is empty, the values of its option that could fill it, likeliest first.
        never_served: Whether the likeliest for "abandoned" marks just requests that have no lifetime.
    """

    likely: dict[str, list[str]]
    never_served: bool = False


def find_leftovers(log: ParsedLog, source: LogArrivals) -> Leftovers:
    if log.exported or not (sample := read_sample(log, source)):
        return Leftovers({})
    headers, service = log.cells.headers, log.service
    unused = {name: texts[sample.cells.lines] for name, texts in log.unused.items()}
    unused = {name: texts for name, texts in unused.items() if not missing(texts).all()}
    lifetimes = np.where(sample.service.running, np.nan, sample.service.lifetimes)
    offsets = {
        name: after for name in unused if (after := _offsets(log, source, sample, name, unused[name])) is not None
    }
    later = [name for name, after in offsets.items() if _nearly_all(after, after >= 0)]
    lengths = [name for name in unused if _is_a_length(name, unused[name], name in later, sample)]

    likely: dict[str, list[str]] = {}
    if not (service.lifetimes[~service.running] > 0).any():
        later.sort(key=lambda name: (bool(_NO_EVENT.search(name)), -np.nanmedian(offsets[name])))
        likely |= {"end": later, "lifetime": sorted(lengths, key=_unlike_a_lifetime)}
    elif not headers.keys() & {"start", "wait", "patience"}:
        # A start comes before the request is over, and a wait is not its lifetime in another unit.
        ends = {name: offsets[name] - 0.9 * lifetimes for name in later if not _NO_EVENT.search(name)}
        likely["start"] = [name for name, end in ends.items() if not _nearly_all(end, end >= 0)]
        waits = [name for name in lengths if _may_be_a_wait(name, unused[name], lifetimes)]
        likely["wait"] = sorted(waits, key=_sounds_like_a_wait, reverse=True)
        if re.fullmatch(OTHER_NAMES["start"][0], stem(headers["time"])):
            near = {name: after for name, after in offsets.items() if -np.nanmedian(after) < log.whole_span}
            likely["time"] = [name for name, after in near.items() if _nearly_all(after, after <= 0)]
    if "lifetime" in log.values.guessed and "end" not in headers:  # an end would show the unit
        likely.setdefault("end", [name for name in later if _correlation(offsets[name], lifetimes) > _NEARLY_ALL])
    idle: list[str] = []
    if "abandoned" not in headers and not service.abandoned.any():
        ran = sample.service.running | (lifetimes > 0)
        columns = dict(unused)
        if (status := headers.get("status")) in log.cells.sheet.header:
            columns[status] = log.cells.sheet.sample[log.cells.sheet.header.index(status)][sample.cells.lines]
        idle = [option for name, texts in columns.items() if (option := _marking(name, texts, ran))]
        likely["abandoned"] = idle or [option for name in unused if (option := _by_its_words(name, unused[name]))]
    settled = source.columns.model_dump(exclude_none=True)  # also with "none"
    likely = {role: names for role, names in likely.items() if names and role not in settled}
    return Leftovers(likely, bool(idle) and "abandoned" in likely)


def _offsets(log: ParsedLog, source: LogArrivals, sample: ParsedLog, name: str, texts: Texts) -> Floats | None:
    """How long after each arrival a column's times are, or None if it holds no other times."""
    if "time" in log.values.found:  # plain numbers: many columns are larger, but few rise with them
        numbers = plain_numbers(texts)
        if re.search("(id|index|number|no)$", stem(name)) or not _correlation(numbers, sample.time) > 0.5:
            return None
    elif not (holds_dates(texts) or mostly(is_clock, texts)):
        return None
    others = dict.fromkeys(("end", "lifetime", "wait", "abandoned", "patience"), NONE)
    if not (trial := read_sample(log, source, start=name, **others)):
        return None
    after = trial.service.starts - trial.time
    return after if np.nan_to_num(after).any() else None


def _nearly_all(values: Floats, holds: Mask) -> bool:
    return bool(holds.sum() >= _NEARLY_ALL * np.isfinite(values).sum())


def _correlation(ours: Floats, theirs: Floats) -> float:
    both = np.isfinite(ours) & np.isfinite(theirs)
    varied = both.sum() > 2 and np.ptp(ours[both]) and np.ptp(theirs[both])
    return float(np.corrcoef(ours[both], theirs[both])[0, 1]) if varied else 0.0


def _is_a_length(name: str, texts: Texts, is_a_time: bool, sample: ParsedLog) -> bool:
    if not holds_numbers(texts):  # 00:04:10 is a clock too, but a day's clocks are not all so early
        return bool(mostly(is_length, texts) and (not is_a_time or np.nanmedian(parse_lengths(texts)) < 3600))
    if sample.values.dated and _correlation(plain_numbers(texts), sample.time % DAY) > 0.5:  # 1405 for 14:05
        return False
    subject, part = part_in(name)
    of_a_date = part in ("year", "month", "day", "hour") or (part and not subject) or unit_in(name) == "week"
    worded = re.search("time|duration|wait|delay|length|latency|stay|night", stem(name))
    return bool(worded or (unit_in(name) and not of_a_date)) and not is_a_time and not holds_dates(texts)


def _sounds_like_a_wait(name: str) -> bool:
    return bool(re.search("wait|queue|delay|answer|lead", stem(name)))


def _unlike_a_lifetime(name: str) -> tuple[bool, bool]:
    """Of a language model's counts of tokens, that of its output sets the time."""
    return _sounds_like_a_wait(name), bool(re.search("input|prompt|context|request|total", name.lower()))


def _may_be_a_wait(name: str, texts: Texts, lifetimes: Floats) -> bool:
    if _NO_EVENT.search(name) or any(re.fullmatch(OTHER_NAMES[role][0], stem(name)) for role in MOMENTS):
        return False
    numeric = holds_numbers(texts)
    timed = not numeric or unit_in(name) in (*SECONDS_IN, *CLOCK_UNITS) or "time" in stem(name)
    lengths = plain_numbers(texts) if numeric else parse_lengths(texts)
    return _sounds_like_a_wait(name) or (bool(timed) and _correlation(lengths, lifetimes) < 0.5)


def _values_of(texts: Texts) -> list[str]:
    values: list[str] = np.unique(texts[~missing(texts)]).tolist()
    return values if len(values) <= _MOST_OUTCOMES and not any("," in value for value in values) else []


def _marking(name: str, texts: Texts, ran: Mask) -> str | None:
    """As COLUMN=VALUE,VALUE: the values that only requests without a lifetime have, if they cover most of those."""
    values = [value for value in _values_of(texts) if ran[texts == value].mean() < 1 - _NEARLY_ALL]
    values = [value for value in values if GAVE_UP.match(value) or not _NOT_GIVING_UP.fullmatch(value)]
    if holds_numbers(texts) and not set(_values_of(texts)) <= YES | NO:
        return None
    marked = sum((texts == value).sum() for value in values)
    return f"{name}={','.join(values)}" if ran.any() and marked >= max(3, (~ran).sum() / 2) else None


def _by_its_words(name: str, texts: Texts) -> str | None:
    """The same for a column whose name or values speak of giving up, or of being served."""
    values = _values_of(texts)
    flag = {value.lower() for value in values} <= YES | NO
    wanted = NO if SERVED.search(name) else YES if GAVE_UP.search(name) or SERVED.search(stem(name)[2:]) else set()
    marked = [value for value in values if (value.lower() in wanted if flag else GAVE_UP.match(value))]
    return f"{name}={','.join(marked)}" if 0 < len(marked) < len(values) else None
