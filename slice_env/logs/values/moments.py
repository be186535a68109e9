"""Arrivals, starts and ends that are written as dates, as clocks, or as one of each."""

import re

import numpy as np

from slice_env.common.arrays import Floats
from slice_env.logs.cells import Cells, missing, mostly
from slice_env.logs.values.clocks import DAY, is_clock, is_length
from slice_env.logs.values.dates import holds_dates, parse_clocks, parse_dates, parse_day_numbers
from slice_env.logs.values.numbers import holds_numbers

_EPOCH = re.compile(r"\d{10}(\d{3})*(\.\d*)?")
_SLIP = 59  # seconds: a clock this far behind the arrival is faulty, and not of the next day


def are_numbers(cells: Cells, roles: list[str], date_format: str | None) -> bool:
    """Whether the times are plain numbers. The starts and ends must be of the same kind."""
    numbers = not date_format and "time date" not in cells.columns and _is_numeric(cells, "time")
    for role in roles:
        texts = cells.columns[role]
        if holds_dates(texts) if numbers else not date_format and mostly(_EPOCH.fullmatch, texts):
            kind = "numbers" if numbers else "dates"
            cells.refuse(role, ~missing(texts), f"is unlike the arrival times, which are {kind}. Write both alike.")
    return numbers


def _is_numeric(cells: Cells, role: str) -> bool:
    return holds_numbers(cells.columns[role]) and not holds_dates(cells.columns[role])


def _is_dateless(text: str) -> bool:
    """A time of day, or the time since the log began."""
    return is_clock(text) or (is_length(text) and "day" in text)


def parse_moments(cells: Cells, roles: list[str], columns: dict[str, Floats], date_format: str | None) -> bool:
    """Fill in seconds from dates, clocks, or both. Returns whether there are dates."""
    paired = [role for role in roles if f"{role} date" in cells.columns]
    clock_format = date_format and "time" not in paired and "%d" not in date_format
    clocks = [r for r in roles if r in paired or (mostly(_is_dateless, cells.columns[r]) and not clock_format)]
    days = [f"{role} date" for role in paired]
    counted = [role for role in days if not date_format and _is_numeric(cells, role)]
    dates = [role for role in roles + days if role not in clocks + counted]
    parsed = parse_dates(cells, dates, date_format) | {role: parse_day_numbers(cells, role) for role in counted}
    for role in roles:
        columns[role] = parse_clocks(cells, role) if role in clocks else parsed[role]
        if role in paired:
            columns[role] += parsed[f"{role} date"]
        elif role in clocks and role != "time" and (parsed or _within_a_day(columns["time"], columns[role])):
            # The first time that the clock shows this after the arrival, so a call may run past midnight.
            columns[role] = columns["time"] + ((columns[role] - columns["time"] + _SLIP) % DAY - _SLIP).round(6)
    if not parsed and _within_a_day(columns["time"]):
        _ask_for_dates(cells, columns["time"])
    return bool(parsed)


def _within_a_day(*clocks: Floats) -> bool:
    return not any((seconds > DAY).any() for seconds in clocks)


def _ask_for_dates(cells: Cells, time: Floats) -> None:
    steps, header = np.diff(time), cells.headers["time"]
    if (steps < -3600).any() and (steps < 0).mean() < 0.25:
        line = cells.name_lines(cells.lines[1:][steps < -3600][:1])
        cells.questions.append(
            f"{cells.path}: {header!r} holds times of day without dates, and they start again at {line}. Name the "
            "column of dates too, as in --time DATE,TIME. If it is all one day, sort the rows."
        )
    else:
        cells.notes.append(
            f"{header!r} has no dates, so all requests are taken to be of one day. If they are not, name the column "
            "of dates too, as in --time DATE,TIME."
        )
