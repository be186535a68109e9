"""A date and a time of day that stand in separate columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from slice_env.logs.cells import Sheet, examples, mostly
from slice_env.logs.clocks import is_clock
from slice_env.logs.dates import holds_days
from slice_env.logs.names import OTHER_NAMES, stem
from slice_env.logs.numbers import holds_numbers

_OF_THE_REQUEST = ("", "call", "visit", "request", "arrival")


class Pairing(NamedTuple):
    positions: dict[str, int]  # the clock's under the role, and the date's under "ROLE date"
    notes: Sequence[str] = ()
    questions: Sequence[str] = ()


def pair(sheet: Sheet, role: str, own: int, free: list[int], named: bool) -> Pairing:
    """Find a date its clock, or a clock its date, among the free columns. `named` if the user chose `own`."""
    if holds_days(sheet.sample[own]):
        return _find_clock(sheet, role, own, free)
    header, sample = sheet.header, sheet.sample
    days = [n for n in free if holds_days(sample[n])]
    days += [n for n in free if n not in days and stem(header[n]) in ("date", "day") and holds_numbers(sample[n])]
    partners = [n for n in days if _subject(header[n]) == _subject(header[own])]
    if role == "time":
        partners = partners or [n for n in days if _subject(header[n]) in _OF_THE_REQUEST]
    if mostly(is_clock, sample[own]):
        if partners and not holds_days(sample[partners[0]]) and "month" in map(stem, header):
            problem = "the date is split over several columns. Join them in one, and name it as in --time DATE,TIME."
        elif partners:
            return Pairing({f"{role} date": partners[0]})
        elif role == "time" and days:
            both = f"{header[days[0]]},{header[own]}"
            problem = f"{header[own]!r} holds times of day. Name their dates too, as in --time {both!r}."
        else:
            return Pairing({})
        return Pairing({}, questions=[f"{sheet.path}: {problem}"])
    within_a_day = all(re.fullmatch(r"\d{1,6}([.,]\d*)?", value) for value in examples(sample[own], 1000))
    if role == "time" and not named and within_a_day and partners and holds_days(sample[partners[0]]):
        question = (
            f"{sheet.path}: the numbers in {header[own]!r} may be times of day, on the dates in "
            f"{header[partners[0]]!r}. If so write them like 14:05. If not, confirm with --time."
        )
        return Pairing({}, questions=[question])
    return Pairing({})


def _find_clock(sheet: Sheet, role: str, own: int, free: list[int]) -> Pairing:
    header = sheet.header
    clocks = [n for n in free if mostly(is_clock, sheet.sample[n])]
    partners = [n for n in clocks if _subject(header[n]) == _subject(header[own])]
    if not partners and role == "time" and not _subject(header[own]):
        partners = [n for names in OTHER_NAMES["time"] for n in clocks if re.fullmatch(names, stem(header[n]))]
    if partners:
        return Pairing({role: partners[0], f"{role} date": own})
    unexplained = [
        n
        for n in clocks
        if not any(re.fullmatch(names, stem(header[n])) for each in OTHER_NAMES.values() for names in each)
    ]
    if role == "time" and unexplained:
        both = f"{header[own]},{header[unexplained[0]]}"
        return Pairing(
            {}, [f"{header[own]!r} has no time of day. If another column has it, say so, as in --time {both!r}."]
        )
    return Pairing({})


def _subject(name: str) -> str:
    """What a column is the date or the time of."""
    return re.sub("date|time|day|clock|hour|of", "", stem(name))
