"""Dates and clock times as seconds. A date without a zone is taken as UTC."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError
from slice_env.logs.cells import Cells
from slice_env.logs.numbers import missing

_CLOCK = re.compile(r"(\d+ days?,? )?\d+:\d\d:\d\d([.,]\d+)?")
_YEAR_LAST = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d{2}),?")
_DAY_FORMATS = ("%Y-%m-%d", "%d %b %Y", "%d-%b-%Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y")
_CLOCK_FORMATS = ("%I:%M:%S %p", "%I:%M %p", "%H:%M:%S", "%H:%M")
_EPOCH = pd.Timestamp(0, tz="UTC")


def parse_dates(cells: Cells, roles: Sequence[str], date_format: str | None) -> dict[str, Floats]:
    """Each column in seconds, with NaN where it is empty."""
    rows = {role: np.flatnonzero(~missing(cells.columns[role])) for role in roles}
    texts = {role: cells.columns[role][rows[role]].tolist() for role in roles}
    iso_days = {} if date_format else _iso_days(cells, texts)
    columns = {}
    for role in roles:
        seconds = _seconds(texts[role], date_format, iso_days)
        if np.isnan(seconds).any():
            fix = f"does not match {date_format!r}" if date_format else "is neither a number nor a date"
            cells.refuse(role, rows[role][np.isnan(seconds)][0], f"{fix}. Write it like 2024-03-31 14:05:00.")
        columns[role] = np.full(len(cells.lines), np.nan)
        columns[role][rows[role]] = seconds
    return columns


def _seconds(texts: list[str], date_format: str | None, iso_days: dict[str, str]) -> Floats:
    if not date_format and texts and _CLOCK.fullmatch(texts[0]):
        lengths = pd.to_timedelta([text.replace(",", ".") for text in texts], errors="coerce")
        return np.array(lengths.total_seconds(), np.float64)
    if iso_days:
        texts = [iso_days.get(day, day) + gap + clock for day, gap, clock in (t.partition(" ") for t in texts)]
    seconds = _parse(texts, date_format or _common_format(texts))
    if not date_format:
        rest = list(np.flatnonzero(np.isnan(seconds)))
        seconds[rest] = _parse([texts[i] for i in rest], "ISO8601")
        # Any other spelling. This parser is slow, and fills in whatever is not there.
        rest = [i for i in np.flatnonzero(np.isnan(seconds)) if _names_a_day(texts[i])]
        seconds[rest] = _parse([texts[i] for i in rest], "mixed")
    return seconds


def _common_format(texts: list[str]) -> str:
    """The format of the first value, if it is one of the usual ones with a month's name or AM and PM."""
    formats = ["ISO8601", *(f"{day} {clock}" for day in _DAY_FORMATS for clock in _CLOCK_FORMATS)]
    return next((each for each in formats if not np.isnan(_parse(texts[:1], each)).any()), "ISO8601")


def _names_a_day(text: str) -> bool:
    numbers = re.findall(r"\d+", re.sub(r"\d+:[\d:.]+", "", text))
    return len(numbers) >= 3 or (len(numbers) == 2 and bool(re.search("[a-z]{3}", text, re.IGNORECASE)))


def _parse(texts: list[str], date_format: str) -> Floats:
    try:
        with warnings.catch_warnings(action="ignore"):
            moments = pd.to_datetime(pd.Series(texts, dtype=object), format=date_format, utc=True, errors="coerce")
    except (ValueError, re.error) as error:
        raise InputError(f"The date format {date_format!r} is not valid: {error}. Try %d/%m/%Y %H:%M.") from None
    return np.array((moments - _EPOCH).dt.total_seconds(), np.float64)


def _iso_days(cells: Cells, texts: dict[str, list[str]]) -> dict[str, str]:
    """ISO spellings of the days written like 31/03/2024, once the file shows which number is the day."""
    days = {text.partition(" ")[0] for column in texts.values() for text in column if not text[:4].isdigit()}
    found = [match for day in sorted(days) if (match := _YEAR_LAST.fullmatch(day))]
    day_first = any(int(match[1]) > 12 or match[2] == "." for match in found)
    month_first = any(int(match[3]) > 12 for match in found)
    unclear = [match for match in found if int(match[1]) != int(match[3])]
    if day_first == month_first and unclear:
        for role in texts:
            if (rows := np.strings.startswith(cells.columns[role], unclear[0][0])).any():
                cells.refuse(
                    role,
                    rows,
                    "could start with the day or the month, and the other dates do not settle it. Say which with "
                    '--date-format or date_format, such as "%d/%m/%Y %H:%M:%S".',
                )
    iso = {}
    for match in found:
        first, _, second, year = match.groups()
        day, month = (first, second) if day_first else (second, first)
        iso[match[0]] = f"{'20' * (len(year) == 2)}{year}-{int(month):02}-{int(day):02}"
    return iso
