"""Dates as seconds since 1970. A date without a zone is taken as UTC."""

import contextlib
import functools
import itertools
import re
import unicodedata
import warnings
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import numpy as np
from dateutil import parser

from slice_env.common.arrays import Floats, Ints
from slice_env.common.errors import InputError
from slice_env.logs.cells import Cells, Texts, examples, missing, mostly
from slice_env.logs.clocks import DAY, is_clock, parse_lengths, split_clocks
from slice_env.logs.numbers import holds_numbers

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_YEAR_LAST = re.compile(r"(?<![\d:./+-])(\d{1,2})([/.-]) ?(?!00)(\d{1,2})\2 ?(\d{4}|\d{2})(?![\d:])[,.]?")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d[0-5]\d([0-5]\d)?)?")
_NO_DATE = re.compile(r"0|-1|0000-00-00.*")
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
_ASK_FORMAT = 'Say how dates are written with --date-format, such as "%d/%m/%Y %H:%M:%S".'


class _Column(NamedTuple):
    rows: Ints  # those that are not empty
    seconds: Floats  # for each, to add to its day
    codes: Ints  # its day
    days: list[str]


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


def parse_dates(cells: Cells, roles: Sequence[str], date_format: str | None) -> dict[str, Floats]:
    """Each column in seconds, with NaN where it is empty."""
    columns = {role: _split(cells.columns[role], date_format) for role in roles}
    orders = {role: _orders(column.days) for role, column in columns.items()}
    values = {}
    zones: set[str] = set()
    seconds_of = functools.cache(lambda day, order: _seconds_of(day, date_format, order, zones))
    for role, column in columns.items():
        order = _order_in(date_format) if date_format else _settled(cells, role, column, orders)
        days = np.array([seconds_of(day, order) for day in column.days])
        absent = np.array([bool(_NO_DATE.fullmatch(day)) for day in column.days], bool)
        seconds = np.where(absent, np.nan, days)[column.codes] + column.seconds
        if (wrong := np.isnan(seconds) & ~absent[column.codes]).any():
            problem = f"does not match {date_format!r}" if date_format else "is neither a number nor a date"
            cells.refuse(role, column.rows[wrong][0], f"{problem}. Write it like 2024-03-31 14:05:00. {_ASK_FORMAT}")
        values[role] = np.full(len(cells.lines), np.nan)
        values[role][column.rows] = seconds
    for zone, role in itertools.product(sorted(zones - set(_ZONE_HOURS)) if len(zones) > 1 else (), roles):
        if (rows := np.strings.find(cells.columns[role], zone) >= 0).any():
            cells.refuse(role, rows, "has a zone that is not known, among others. Write offsets such as +05:30.")
    return values


def parse_clocks(cells: Cells, role: str) -> Floats:
    """Seconds since midnight, with NaN where there is none."""
    texts = cells.columns[role]
    if not mostly(lambda text: is_clock(text) and not text[-1].isdigit(), texts):  # no AM or PM
        seconds = parse_lengths(texts, last_of_two=60)
    else:
        seconds, codes, days = split_clocks(texts)
        hours = [(13 if "p" in day.lower() else 1) if is_clock(day) else np.nan for day in days]
        seconds += 3600 * np.array(hours)[codes]
    if (wrong := np.isnan(seconds) & ~missing(texts)).any():
        cells.refuse(role, wrong, "is not a time of day like the others. Write it like 14:05:00.")
    return seconds


def _split(texts: Texts, date_format: str | None) -> _Column:
    rows = np.flatnonzero(~missing(texts))
    present = texts[rows] if len(rows) < len(texts) else texts
    if date_format and re.search("%[HIMS]", date_format) and not re.search("%[HI][:.]%M|^%Y%m%d.?%H%M", date_format):
        days, codes = np.unique(present, return_inverse=True)  # a clock of the user's own kind
        return _Column(rows, np.zeros(len(rows)), codes, days.tolist())
    return _Column(rows, *split_clocks(present))


def _names_a_day(text: str) -> bool:
    numbers = re.findall(r"\d+", re.sub(r"(?<!\d)\d\d?:[\d:.]+", "", text))
    named_month = re.search("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", text, re.IGNORECASE)
    return len(numbers) >= (2 if named_month else 3) or bool(_COMPACT.match(text))


def _day_of(found: re.Match[str], order: str) -> date | None:
    parts = dict(zip(order, (found[1], found[3], found[4]), strict=True))
    year = int(parts["y"]) + (0 if len(parts["y"]) > 2 else 1900 if int(parts["y"]) >= 69 else 2000)
    try:
        return date(year, int(parts["m"]), int(parts["d"]))
    except ValueError:
        return None


def _orders(days: list[str]) -> set[str]:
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


def _settled(cells: Cells, role: str, column: _Column, orders: dict[str, set[str]]) -> str:
    """One order for the whole column. Where its own dates allow several, the other columns may settle it."""
    allowed = set.intersection(*orders.values()) or orders[role]
    if "ymd" in orders[role]:
        allowed = orders[role]
    for code, day in enumerate(column.days if len(allowed) > 1 else ()):
        if (found := _YEAR_LAST.search(day)) and len({_day_of(found, order) for order in allowed}) > 1:
            first = "the year or the day" if "ymd" in allowed else "the day or the month"
            problem = f"could start with {first}, and the other dates do not settle it. {_ASK_FORMAT}"
            cells.refuse(role, column.rows[column.codes == code][0], problem)
    return min(allowed)


def _order_in(date_format: str) -> str:
    order = "".join(re.findall("%([dmyY])", date_format)).lower()
    return order if sorted(order) == ["d", "m", "y"] else ""


def _seconds_of(text: str, date_format: str | None, order: str, zones: set[str]) -> float:
    moment = None
    if date_format:
        try:
            moment = datetime.strptime(text, date_format)
        except (ValueError, re.error) as error:
            if isinstance(error, re.error) or re.search("bad directive|stray %", str(error)):
                raise InputError(
                    f"The date format {date_format!r} is not valid: {error}. Try %d/%m/%Y %H:%M."
                ) from None
    # A format that differs only in the clock still says whether the day comes first.
    moment = moment or _moment_of(unicodedata.normalize("NFKC", text), order, zones)
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH) / timedelta(seconds=1) if moment else np.nan


def _moment_of(text: str, order: str, zones: set[str]) -> datetime | None:
    def offset(zone: str | None, seconds: int | None) -> int | None:
        if zone and not seconds:
            zones.add(zone)
        return seconds or 3600 * _ZONE_HOURS.get(zone or "", 0)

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
        moment: datetime = parser.parse(text, default=datetime(4, 1, 1), tzinfos=offset)
        moment.utcoffset()
        return moment if moment.year != 4 and _names_a_day(text) else None
    return None


def parse_day_numbers(cells: Cells, role: str) -> Floats:
    """Seconds of the days that go with a clock, where they are counted (1, 2, 45719) or written like 990131."""
    texts = cells.columns[role]
    rows = ~missing(texts)
    distinct, codes = np.unique(texts[rows], return_inverse=True)
    if not (whole := np.strings.isdecimal(distinct)).all():
        cells.refuse(role, texts == distinct[~whole][0], f"is not a day. {_ASK_FORMAT}")
    days = distinct.astype(np.float64) * DAY
    if (np.strings.str_len(distinct) > 5).any():
        readings = [[_strict_day(text, each) for text in distinct.tolist()] for each in ("%y%m%d", "%d%m%y", "%m%d%y")]
        possible = [reading for reading in readings if not np.isnan(reading).any()]
        if len(possible) != 1:
            cells.refuse(role, rows, 'could be read in several ways. Say which with --date-format, such as "%y%m%d".')
        days = np.array(possible[0])
    elif len(days) and days.min() > 20_000 * DAY:  # a spreadsheet counts from 1900
        days -= 25569 * DAY
    seconds = np.full(len(texts), np.nan)
    seconds[rows] = days[codes]
    return seconds


def _strict_day(text: str, date_format: str) -> float:
    try:
        return datetime.strptime(text.zfill(6), date_format).replace(tzinfo=UTC).timestamp()
    except ValueError:
        return np.nan
