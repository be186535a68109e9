"""Times that are written as dates, as clocks, or as one of each, in seconds since 1970.

A date without a zone is taken as UTC.
"""

import contextlib
import re
import unicodedata
import warnings
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np
import pandas as pd
from dateutil import parser

from slice_env.arrivals.replay import LogArrivals
from slice_env.common.arrays import Floats, Ints
from slice_env.common.errors import InputError
from slice_env.logs.cells import Cells, Texts, distinct, examples, filled, missing, mostly
from slice_env.logs.values.clocks import DAY, NO_DAY, is_clock, is_length, parse_lengths, spell_seconds, split_clocks
from slice_env.logs.values.numbers import holds_numbers

SERIAL_1970 = 25569  # the day on which 1970 began, as a spreadsheet counts
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NO_DATE = re.compile(r"0|-1|0000-00-00.*")
_ASK_FORMAT = 'Say how dates are written with --date-format, such as "%d/%m/%Y %H:%M:%S".'
_YEAR_LAST = re.compile(r"(?<![\d:./+-])(\d{1,2})([/.-]) ?(?!00)(\d{1,2})\2 ?(\d{4}|\d{2})(?![\d:])[,.]?")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d[0-5]\d([0-5]\d)?)?")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
# What dateutil would misread or refuse, and how it reads it rightly.
_RESPELLINGS = [
    (re.compile(pattern), respelt)
    for pattern, respelt in (
        (r"(?:GMT|UTC) ?(?=[+-]\d)", " "),  # it takes GMT+2 for two hours behind
        (r"\(.*\)$|(?<=.)\[.*\]$|^\[|\]$|(?<=[+-]\d{4}) [A-Z]{3,5}$", ""),
        (r"(?<=[/a-zA-Z]\d{4}):", " "),
        (r"(\d{4}) ?[年년] ?(\d+) ?[月월] ?(\d+) ?[日일]", r"\1-\2-\3 "),
        (r"(?i)[ T_-](0?1)[.h时時-]00(?:[.m分-]00(?:[.,]0+)?)?[s秒分]?(?![\d:])", r" \1:00"),
        (r"(?<=1:00:00):0+", ""),
    )
]
_ZONE_HOURS = {"UTC": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONE_HOURS |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONE_HOURS |= {"JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_SINCE_1970 = re.compile(r"\d{10}(\d{3})*(\.\d*)?")
_LAST_DAYS = re.compile(r"(?<!\d)(29|3[01])(?!\d)|(?<=^\d{6})(29|3[01])")  # which some months lack
_SLIP = 59  # seconds: a clock this far behind the arrival is faulty, and not of the next day


class _Column(NamedTuple):
    rows: Ints  # those that are not empty
    seconds: Floats  # for each, to add to its day
    codes: Ints  # its day
    days: list[str]

    def first_row(self, code: int) -> int:
        return int(self.rows[np.argmax(self.codes == code)])


def holds_dates(texts: Texts) -> bool:
    """Dates of any spelling, with or without a clock. Some look like numbers: 20250303, or 20250303140500."""
    if holds_numbers(texts):
        values = [value for value in examples(texts, 1000) if not _NO_DATE.fullmatch(value)]
        return bool(values) and all(map(_COMPACT.fullmatch, values))
    return mostly(_names_a_day, texts)


def holds_days(texts: Texts) -> bool:
    """Dates with no clock, or all at midnight."""
    clocks = (re.search(r"\d\d?:\d\d(:\d\d)?|(?<=^\d{8})T?\d+", value) for value in examples(texts, 1000))
    return holds_dates(texts) and all(not clock or not clock[0].strip("T0:") for clock in clocks)


def _parse_dates(cells: Cells, roles: Sequence[str], source: LogArrivals) -> dict[str, Floats]:
    """Each column in seconds, with NaN where it is empty."""
    date_format = source.date_format
    columns = {role: _split(cells.columns[role], date_format) for role in roles}
    orders = {} if date_format else {role: _possible_orders(column.days) for role, column in columns.items()}
    values, skipped = {}, np.zeros(len(cells.lines), bool)
    zones: dict[str | None, tuple[str, int]] = {}  # the role and the row in which each first appears
    for role, column in columns.items():
        # A format that differs only in the clock still says whether the day comes first.
        order = _order_in(date_format) if date_format else _settled(cells, role, column, orders)
        days = _by_format(column.days, date_format) if date_format else np.full(len(column.days), np.nan)
        absent = np.array([bool(_NO_DATE.fullmatch(day)) for day in column.days], bool)
        for code in np.flatnonzero(np.isnan(days) & ~absent).tolist():
            if moment := _moment_of(column.days[code], order):
                days[code] = _seconds_of(moment)
                telling = ":" in column.days[code] and 1970 < moment.year < 2099  # neither a bare day nor a placeholder
                if telling and moment.tzname() not in zones:
                    zones[moment.tzname()] = role, column.first_row(code)
            elif not _moment_of(_LAST_DAYS.sub("28", column.days[code]), order):
                break
            elif source.skip_bad_dates:
                absent[code] = skipped[column.rows[column.codes == code]] = True
            else:
                problem = "is a day that does not exist. Correct it, or leave out such rows with --skip-bad-dates."
                cells.refuse(role, column.first_row(code), problem, settled=True, skip_bad_dates=True)
        seconds = np.where(absent, np.nan, days)[column.codes] + column.seconds
        if (wrong := np.isnan(seconds) & ~absent[column.codes]).any():
            problem = f"does not match {date_format!r}" if date_format else "is neither a number nor a date"
            cells.refuse(role, column.rows[wrong][0], f"{problem}. Write it like 2024-03-31 14:05:00. {_ASK_FORMAT}")
        values[role] = np.full(len(cells.lines), np.nan)
        values[role][column.rows] = seconds
    if len(zones) > 1:
        _check_zones(cells, zones)
    cells.drop(skipped, "a day that does not exist")
    return {role: seconds[~skipped] for role, seconds in values.items()}


def _check_zones(cells: Cells, zones: dict[str | None, tuple[str, int]]) -> None:
    """A zone that is absent or unknown does no harm, unless there are others."""
    for name, (role, row) in zones.items():
        if name is None:
            cells.notes.append(
                f"Some times have a zone and some have none, such as {cells.headers[role]!r} at "
                f"{cells.name_lines(cells.lines[[row]])}. Those are taken as UTC. If they are local times, arrivals or "
                "lifetimes are hours out: write all with their zones, or all without."
            )
        elif name.isalpha() and name not in _ZONE_HOURS:
            cells.refuse(role, row, "has a zone that is not known, among others. Write offsets such as +05:30.")


def _parse_clocks(cells: Cells, role: str) -> Floats:
    """Seconds since midnight, with NaN where there is none."""
    texts = cells.columns[role]
    if mostly(is_length, texts):
        seconds = parse_lengths(texts, last_of_two=60)
    else:  # with AM and PM, or a zone
        seconds, codes, clocks = split_clocks(texts)
        moments = (_moment_of(f"1970-01-01 {NO_DAY.sub('', text)}", "") if is_clock(text) else None for text in clocks)
        seconds += np.array([_seconds_of(moment) if moment else np.nan for moment in moments])[codes]
    if (wrong := np.isnan(seconds) & ~missing(texts)).any():
        cells.refuse(role, wrong, "is not a time of day like the others. Write it like 14:05:00.")
    return seconds


def _parse_day_numbers(cells: Cells, role: str) -> Floats:
    """Seconds of the days that go with a clock, where they are counted (1, 2, 45719) or written like 990131."""
    rows, texts = filled(cells.columns[role])
    if not (whole := np.strings.isdecimal(texts)).all():
        cells.refuse(role, rows[~whole][0], f"is not a day. {_ASK_FORMAT}")
    codes, spellings = distinct(texts)
    days = np.array(spellings, np.float64) * DAY
    if any(len(spelling) > 5 for spelling in spellings):
        padded = [spelling.zfill(6) for spelling in spellings]
        readings = (_by_format(padded, each) for each in ("%y%m%d", "%d%m%y", "%m%d%y"))
        possible = [reading for reading in readings if not np.isnan(reading).any()]
        if len(possible) != 1:
            problem = 'could be read in several ways. Say which with --date-format, such as "%y%m%d".'
            cells.refuse(role, rows[0], problem, date_format="%y%m%d")
        days = possible[0]
    elif len(days) and days.min() > 20_000 * DAY:
        days -= SERIAL_1970 * DAY
    seconds = np.full(len(cells.lines), np.nan)
    seconds[rows] = days[codes]
    return seconds


def _split(texts: Texts, date_format: str | None) -> _Column:
    rows, present = filled(texts)
    if date_format and re.search("%[HIMS]", date_format):
        usual_clock = re.search("%[HI][:.]%M|^%Y%m%d.?%H%M", date_format)
        if not usual_clock or "%Z" in date_format:  # the offset of Europe/Paris may change within a day
            return _Column(rows, np.zeros(len(rows)), *distinct(present))
    return _Column(rows, *split_clocks(present))


def _settled(cells: Cells, role: str, column: _Column, orders: dict[str, set[str]]) -> str:
    """One order for the whole column. Where its own dates allow several, the other columns may settle it."""
    allowed = set.intersection(*orders.values()) or orders[role]
    if "ymd" in orders[role]:
        allowed = orders[role]
    for code, day in enumerate(column.days if len(allowed) > 1 else ()):
        if _depends_on_order(day, allowed):
            first = "the year or the day" if "ymd" in allowed else "the day or the month"
            problem = f"could start with {first}, and the other dates do not settle it. {_ASK_FORMAT}"
            spans = _spans_by_format(column.days, allowed)
            evidence = {f"--date-format {each}": f"the log would span {spell_seconds(s)}" for each, s in spans.items()}
            shortest = min(spans, key=spans.__getitem__)
            cells.refuse(role, column.first_row(code), problem, evidence=evidence, date_format=shortest)
    return min(allowed)


def _spans_by_format(days: list[str], orders: set[str]) -> dict[str, float]:
    """The seconds from the first day to the end of the last. A format need not spell the clock."""
    found, spans = list(filter(None, map(_YEAR_LAST.search, days))), {}
    for order in sorted(orders):
        spelt = found[0][2].join(f"%{part}" for part in order).replace("y", "Y" if len(found[0][4]) == 4 else "y")
        spans[spelt] = DAY * (1 + np.ptp([day.toordinal() for each in found if (day := _day_of(each, order))] or [0]))
    return spans


def _order_in(date_format: str) -> str:
    order = "".join(re.findall("%([dmyY])", date_format)).lower()
    return order if sorted(order) == ["d", "m", "y"] else ""


def _by_format(texts: list[str], date_format: str) -> Floats:
    """Seconds, with NaN for a text that does not match."""
    try:
        with warnings.catch_warnings(action="ignore"):
            moments = pd.to_datetime(texts, format=date_format, utc=True, errors="coerce")
    except (ValueError, re.error) as error:
        raise InputError(f"The date format {date_format!r} is not valid: {error}. Try %d/%m/%Y %H:%M.") from None
    return np.array((moments - _EPOCH).total_seconds(), np.float64)


def _seconds_of(moment: datetime) -> float:
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH).total_seconds()


def _moment_of(text: str, order: str) -> datetime | None:
    """`order`, such as "dmy", is for a date like 11/03/2024."""
    text = unicodedata.normalize("NFKC", text)
    if found := _YEAR_LAST.search(text):
        if not (day := order and _day_of(found, order)):
            return None
        text = f"{text[: found.start()]}{day} {text[found.end() :].lstrip(' T_-')}".strip()
    if not text.isdigit():
        with contextlib.suppress(ValueError):
            return datetime.fromisoformat(text)
    for pattern, respelt in _RESPELLINGS:
        text = pattern.sub(respelt, text)
    with contextlib.suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
        # The parser fills in whatever is not there, so a year that it cannot have read stands for none.
        moment: datetime = parser.parse(text, default=datetime(4, 1, 1), tzinfos=_zone_of)
        return moment if moment.year != 4 and _names_a_day(text) else None
    return None


def _zone_of(name: str | None, offset: int | None) -> timezone | None:
    if offset or not name:
        return None if offset is None else timezone(timedelta(seconds=offset))
    return timezone(timedelta(hours=_ZONE_HOURS.get(name, 0)), name)


def _names_a_day(text: str) -> bool:
    numbers = re.findall(r"\d+", re.sub(r"(?<!\d)\d\d?:[\d:.]+", "", text))
    month = re.search("|".join(MONTHS) + r"|^\d{4}-\d\d$", text, re.IGNORECASE)
    return len(numbers) >= (2 if month else 3) or bool(_COMPACT.match(text))


def _day_of(found: re.Match[str], order: str) -> date | None:
    parts = dict(zip(order, (found[1], found[3], found[4]), strict=True))
    year = int(parts["y"]) + (0 if len(parts["y"]) > 2 else 1900 if int(parts["y"]) >= 69 else 2000)
    try:
        return date(year, int(parts["m"]), int(parts["d"]))
    except ValueError:
        return None


def _possible_orders(days: list[str]) -> set[str]:
    """The orders of day, month and year that a column's dates like 11/03/2024 allow."""
    found = [match for match in map(_YEAR_LAST.search, days) if match]
    readings = {order: [_day_of(match, order) for match in found] for order in ("dmy", "mdy")}
    if all(match[2] == "." for match in found) and found and all(readings["dmy"]):
        del readings["mdy"]  # those who write dots put the day first
    weekdays = [next((n for n, name in enumerate(_WEEKDAYS) if name in m.string.lower()), None) for m in found]
    faults = {
        order: sum(
            not day or weekday not in (None, day.weekday()) for day, weekday in zip(dates, weekdays, strict=True)
        )
        for order, dates in readings.items()
    }
    orders = {order for order in faults if faults[order] == min(faults.values())}
    if found and all(len(match[4]) == 2 for match in found):
        # 24/03/11 to 24/03/15 are more likely five days than one day in each of five years.
        year_first = [day.toordinal() for match in found if (day := _day_of(match, "ymd"))]
        usual = [day.toordinal() for day in readings[min(orders)] if day]
        if len(year_first) == len(found) and usual and np.ptp(year_first) < np.ptp(usual) / 2:
            orders.add("ymd")
    return orders


def _depends_on_order(text: str, orders: set[str]) -> bool:
    found = _YEAR_LAST.search(text)
    return found is not None and len({_day_of(found, order) for order in orders}) > 1


def are_numbers(cells: Cells, roles: list[str], date_format: str | None) -> bool:
    """Whether the times are plain numbers. The starts and ends must be of the same kind."""
    numbers = not date_format and "time date" not in cells.columns and _is_numeric(cells, "time")
    for role in roles:
        texts = cells.columns[role]
        if holds_dates(texts) if numbers else not date_format and mostly(_SINCE_1970.fullmatch, texts):
            kind = "numbers" if numbers else "dates"
            cells.refuse(role, ~missing(texts), f"is unlike the arrival times, which are {kind}. Write both alike.")
    return numbers


def _is_numeric(cells: Cells, role: str) -> bool:
    return holds_numbers(cells.columns[role]) and not holds_dates(cells.columns[role])


def _is_dateless(text: str) -> bool:
    """A time of day, or the time since the log began."""
    return is_clock(text) or (is_length(text) and "day" in text)


def parse_moments(cells: Cells, roles: list[str], source: LogArrivals) -> bool:
    """Fill in seconds from dates, clocks, or both. Returns whether there are dates."""
    columns, date_format = cells.numbers, source.date_format
    paired = [role for role in roles if f"{role} date" in cells.columns]
    clock_format = date_format and "time" not in paired and "%d" not in date_format
    clocks = [r for r in roles if r in paired or (mostly(_is_dateless, cells.columns[r]) and not clock_format)]
    days = [f"{role} date" for role in paired]
    counted = [role for role in days if not date_format and _is_numeric(cells, role)]
    dates = [role for role in roles + days if role not in clocks + counted]
    parsed = _parse_dates(cells, dates, source) | {role: _parse_day_numbers(cells, role) for role in counted}
    for role in roles:
        columns[role] = _parse_clocks(cells, role) if role in clocks else parsed[role]
        if role in paired:
            columns[role] += parsed[f"{role} date"]
        elif role in clocks and role != "time" and (parsed or _within_a_day(columns["time"], columns[role])):
            columns[role] = _next_after_arrival(cells, role)
    if not parsed and _within_a_day(columns["time"]):
        _ask_for_dates(cells, columns["time"])
    return bool(parsed)


def _next_after_arrival(cells: Cells, role: str) -> Floats:
    """The first time that the clock shows this after the arrival, so a call may run past midnight."""
    time, clock = cells.numbers["time"], cells.numbers[role]
    after: Floats = ((clock - time + _SLIP) % DAY - _SLIP).round(6)
    overnight = (after > clock) & (clock > 0)  # 0:00:00 often stands for "never"
    if cells.deriving and overnight.sum() > (clock > 0).sum() / 2:
        cells.notes.append(
            f"Warning: {cells.headers[role]!r} is read as a time of day, which puts most {role}s on the next day, a "
            f"median of {spell_seconds(np.median(after[overnight]))} after the arrival. If it is a length of time, "
            f"with a median of {spell_seconds(np.median(clock[overnight]))}, name it with "
            f"--{'lifetime' if role == 'end' else 'wait'} and give --{role} none."
        )
    return time + after


def _within_a_day(*clocks: Floats) -> bool:
    return not any((seconds > DAY).any() for seconds in clocks)


def _ask_for_dates(cells: Cells, time: Floats) -> None:
    steps, header = np.diff(time), cells.headers["time"]
    if (steps < -3600).any() and (steps < 0).mean() < 0.25:
        line = cells.name_lines(cells.lines[1:][steps < -3600][:1])
        cells.ask(
            f"{cells.path}: {header!r} holds times of day without dates, and they start again at {line}. Name the "
            "column of dates too, as in --time DATE,TIME. If it is all one day, sort the rows."
        )
    else:
        cells.notes.append(
            f"{header!r} has no dates, so all requests are taken to be of one day. If they are not, name the column "
            "of dates too, as in --time DATE,TIME."
        )
