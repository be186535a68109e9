"""Dates as seconds since 1970. A date without a zone is taken as UTC."""

import functools
import re
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from slice_env.common.arrays import Floats, Ints
from slice_env.common.errors import InputError
from slice_env.logs.cells import Cells, Texts, distinct, examples, filled, missing, mostly
from slice_env.logs.values.clocks import DAY, NO_DAY, is_clock, is_length, parse_lengths, split_clocks
from slice_env.logs.values.numbers import holds_numbers
from slice_env.logs.values.spellings import (
    COMPACT,
    ZONE_HOURS,
    depends_on_order,
    moment_of,
    names_a_day,
    possible_orders,
)

SERIAL_1970 = 25569  # the day on which 1970 began, as a spreadsheet counts
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NO_DATE = re.compile(r"0|-1|0000-00-00.*")
_ASK_FORMAT = 'Say how dates are written with --date-format, such as "%d/%m/%Y %H:%M:%S".'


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
        return bool(values) and all(map(COMPACT.fullmatch, values))
    return mostly(names_a_day, texts)


def holds_days(texts: Texts) -> bool:
    """Dates with no clock, or all at midnight."""
    clocks = (re.search(r"\d\d?:\d\d(:\d\d)?|(?<=^\d{8})T?\d+", value) for value in examples(texts, 1000))
    return holds_dates(texts) and all(not clock or not clock[0].strip("T0:") for clock in clocks)


def parse_dates(cells: Cells, roles: Sequence[str], date_format: str | None) -> dict[str, Floats]:
    """Each column in seconds, with NaN where it is empty."""
    columns = {role: _split(cells.columns[role], date_format) for role in roles}
    orders = {} if date_format else {role: possible_orders(column.days) for role, column in columns.items()}
    read = functools.cache(moment_of)
    values = {}
    zones: dict[str | None, tuple[str, int]] = {}  # the role and the row in which each first appears
    for role, column in columns.items():
        # A format that differs only in the clock still says whether the day comes first.
        order = _order_in(date_format) if date_format else _settled(cells, role, column, orders)
        days = _by_format(column.days, date_format) if date_format else np.full(len(column.days), np.nan)
        absent = np.array([bool(_NO_DATE.fullmatch(day)) for day in column.days], bool)
        for code in np.flatnonzero(np.isnan(days) & ~absent).tolist():
            if not (moment := read(column.days[code], order)):
                break
            days[code] = _seconds_of(moment)
            telling = ":" in column.days[code] and 1970 < moment.year < 2099  # neither a bare day nor a placeholder
            if telling and moment.tzname() not in zones:
                zones[moment.tzname()] = role, column.first_row(code)
        seconds = np.where(absent, np.nan, days)[column.codes] + column.seconds
        if (wrong := np.isnan(seconds) & ~absent[column.codes]).any():
            problem = f"does not match {date_format!r}" if date_format else "is neither a number nor a date"
            cells.refuse(role, column.rows[wrong][0], f"{problem}. Write it like 2024-03-31 14:05:00. {_ASK_FORMAT}")
        values[role] = np.full(len(cells.lines), np.nan)
        values[role][column.rows] = seconds
    if len(zones) > 1:
        _check_zones(cells, zones)
    return values


def _check_zones(cells: Cells, zones: dict[str | None, tuple[str, int]]) -> None:
    """A zone that is absent or unknown does no harm, unless there are others."""
    for name, (role, row) in zones.items():
        if name is None:
            cells.notes.append(
                f"Some times have a zone and some have none, such as {cells.headers[role]!r} at "
                f"{cells.name_lines(cells.lines[[row]])}. Those are taken as UTC. If they are local times, arrivals or "
                "lifetimes are hours out: write all with their zones, or all without."
            )
        elif name.isalpha() and name not in ZONE_HOURS:
            cells.refuse(role, row, "has a zone that is not known, among others. Write offsets such as +05:30.")


def parse_clocks(cells: Cells, role: str) -> Floats:
    """Seconds since midnight, with NaN where there is none."""
    texts = cells.columns[role]
    if mostly(is_length, texts):
        seconds = parse_lengths(texts, last_of_two=60)
    else:  # with AM and PM, or a zone
        seconds, codes, clocks = split_clocks(texts)
        moments = (moment_of(f"1970-01-01 {NO_DAY.sub('', text)}", "") if is_clock(text) else None for text in clocks)
        seconds += np.array([_seconds_of(moment) if moment else np.nan for moment in moments])[codes]
    if (wrong := np.isnan(seconds) & ~missing(texts)).any():
        cells.refuse(role, wrong, "is not a time of day like the others. Write it like 14:05:00.")
    return seconds


def parse_day_numbers(cells: Cells, role: str) -> Floats:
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
            cells.refuse(role, rows[0], problem)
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
        if depends_on_order(day, allowed):
            first = "the year or the day" if "ymd" in allowed else "the day or the month"
            problem = f"could start with {first}, and the other dates do not settle it. {_ASK_FORMAT}"
            cells.refuse(role, column.first_row(code), problem)
    return min(allowed)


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
