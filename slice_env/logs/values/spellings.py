"""One date in any spelling, and the order of day and month that a set of dates allows."""

import contextlib
import re
import unicodedata
import warnings
from datetime import date, datetime, timedelta, timezone

import numpy as np
from dateutil import parser

_YEAR_LAST = re.compile(r"(?<![\d:./+-])(\d{1,2})([/.-]) ?(?!00)(\d{1,2})\2 ?(\d{4}|\d{2})(?![\d:])[,.]?")
COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d[0-5]\d([0-5]\d)?)?")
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
ZONE_HOURS = {"UTC": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
ZONE_HOURS |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
ZONE_HOURS |= {"JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}


def moment_of(text: str, order: str) -> datetime | None:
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
        return moment if moment.year != 4 and names_a_day(text) else None
    return None


def _zone_of(name: str | None, offset: int | None) -> timezone | None:
    if offset or not name:
        return None if offset is None else timezone(timedelta(seconds=offset))
    return timezone(timedelta(hours=ZONE_HOURS.get(name, 0)), name)


def names_a_day(text: str) -> bool:
    numbers = re.findall(r"\d+", re.sub(r"(?<!\d)\d\d?:[\d:.]+", "", text))
    month = re.search(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|^\d{4}-\d\d$", text, re.IGNORECASE)
    return len(numbers) >= (2 if month else 3) or bool(COMPACT.match(text))


def _day_of(found: re.Match[str], order: str) -> date | None:
    parts = dict(zip(order, (found[1], found[3], found[4]), strict=True))
    year = int(parts["y"]) + (0 if len(parts["y"]) > 2 else 1900 if int(parts["y"]) >= 69 else 2000)
    try:
        return date(year, int(parts["m"]), int(parts["d"]))
    except ValueError:
        return None


def possible_orders(days: list[str]) -> set[str]:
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


def depends_on_order(text: str, orders: set[str]) -> bool:
    found = _YEAR_LAST.search(text)
    return found is not None and len({_day_of(found, order) for order in orders}) > 1
