"""A date and a time of day that stand in separate columns."""

import re

from slice_env.logs.cells import Cells, examples, mostly
from slice_env.logs.names import OTHER_NAMES, stem
from slice_env.logs.values.clocks import is_clock
from slice_env.logs.values.dates import holds_days
from slice_env.logs.values.numbers import holds_numbers

_OF_THE_REQUEST = ("", "call", "visit", "request", "arrival")


def pair(cells: Cells, role: str, own: int, free: list[int], named: bool) -> dict[str, int]:
    """Find a date its clock, or a clock its date, among the free columns. `named` if the user chose `own`.

    Returns the clock's position under the role and the date's under "ROLE date", or nothing if there is no pair.
    """
    header, sample = cells.sheet.header, cells.sheet.sample
    if holds_days(sample[own]):
        return _find_clock(cells, role, own, free)
    dates = [n for n in free if holds_days(sample[n])]
    counted = [n for n in free if n not in dates and stem(header[n]) in ("date", "day") and holds_numbers(sample[n])]
    days = dates + counted
    partners = [n for n in days if _subject(header[n]) == _subject(header[own])]
    if role == "time":
        partners = partners or [n for n in days if _subject(header[n]) in _OF_THE_REQUEST]
    if mostly(is_clock, sample[own]):
        if partners and partners[0] in counted and "month" in map(stem, header):
            cells.questions.append(
                f"{cells.path}: the date is split over several columns. Join them in one, and name it as in "
                "--time DATE,TIME."
            )
        elif partners:
            return {f"{role} date": partners[0]}
        elif role == "time" and days:
            both = f"{header[days[0]]},{header[own]}"
            cells.questions.append(
                f"{cells.path}: {header[own]!r} holds times of day. Name their dates too, as in --time {both!r}."
            )
    elif role == "time" and partners and not named:
        within_a_day = r"\d{1,6}([.,]\d*)?" if partners[0] in dates else r"0([.,]\d*)?|.*e-\d+"  # or its fractions
        if all(re.fullmatch(within_a_day, value) for value in examples(sample[own], 1000)):
            cells.questions.append(
                f"{cells.path}: the numbers in {header[own]!r} may be times of day, on the dates in "
                f"{header[partners[0]]!r}. If so write them like 14:05. If not, confirm with --time."
            )
    return {}


def _find_clock(cells: Cells, role: str, own: int, free: list[int]) -> dict[str, int]:
    header = cells.sheet.header
    clocks = [n for n in free if mostly(is_clock, cells.sheet.sample[n])]
    partners = [n for n in clocks if _subject(header[n]) == _subject(header[own])]
    if not partners and role == "time" and not _subject(header[own]):
        partners = [n for names in OTHER_NAMES["time"] for n in clocks if re.fullmatch(names, stem(header[n]))]
    if partners:
        return {role: partners[0], f"{role} date": own}
    any_role = "|".join(names for each in OTHER_NAMES.values() for names in each)
    unexplained = [n for n in clocks if not re.fullmatch(any_role, stem(header[n]))]
    if role == "time" and unexplained:
        both = f"{header[own]},{header[unexplained[0]]}"
        cells.notes.append(
            f"{header[own]!r} has no time of day. If another column has it, say so, as in --time {both!r}."
        )
    return {}


def _subject(name: str) -> str:
    """What a column is the date or the time of."""
    return re.sub("date|time|day|clock|hour|of", "", stem(name))
