"""Clocks and lengths of time in text, a whole column at once.

A column has few shapes, such as "Mar 0, 0000 0:00 PM". Each is parsed once, to find how many seconds each of its
digits stands for, and the rest is arithmetic. So every spelling costs about the same.
"""

import functools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slice_env.arrivals.replay import SECONDS_IN
from slice_env.common.arrays import Floats, Ints
from slice_env.logs.cells import Texts

DAY = 86400.0
UNIT_NAMES = {1e-9: "nanoseconds", 1e-6: "microseconds", 1e-3: "milliseconds", 1.0: "seconds", 60.0: "minutes"}
UNIT_NAMES |= {3600.0: "hours", DAY: "days"}
_LONGEST = 100  # characters
_CHUNK = 10_000  # rows: small enough for the processor's cache
_ZERO, _ONE = ord("0"), ord("1")
_SECONDS = r"(?P<s>00(?:[.,]0+)?)"
_TIMES_OF_DAY = (
    re.compile(r"(?<![0+:])(?P<h>00?):(?P<m>00?)(?::(?P<s>00?(?:[.,:]0+)?))?(?!0)"),
    re.compile(rf"[/a-zA-Z]0000:(?P<h>00):(?P<m>00):{_SECONDS}"),  # as web servers and SAS write it
    re.compile(
        rf"(?:(?:0[./-]\w+[./-]0+|0{{8}})[ T_-]|日 ?)(?P<h>00?)[.h时時-](?P<m>00)(?:[.m分-]{_SECONDS})?(?![0:])"
    ),
    re.compile(rf"^(?:0{{8}}[ T_-]?|0000-00-00[ T])(?P<h>00)(?P<m>00){_SECONDS}?(?!0)"),
)
_HALF_DAY = re.compile(r"(?<![a-z])[ap]\.? ?m\b", re.IGNORECASE)
_LENGTH = re.compile(
    r"(?:(?P<d>0+)(?:-|\.(?=00:)|:(?=00:00:)| ?d(?:ays?)?,? ?))?(?P<h>0+):(?P<m>00?)(?::(?P<s>00?(?:[.,]0+)?))?"
)
_AMOUNT = re.compile(r"(0+(?:[.,]0+)?) ?([^\W\d]+)")
_PLACES = {"d": DAY, "h": 3600.0, "m": 60.0, "s": 1.0}
_BRIEF_LENGTH = re.compile(r"\d+:\d\d([.,]\d+)?")
NO_DAY = re.compile(r"^(0 days|1899-12-3[01]|1900-01-01)[ T]")  # what pandas and spreadsheets put before a bare clock
# An offset counts only after seconds, since 10:00-11:00 is a range.
_CLOCK = re.compile(r"\d+:\d\d(:\d\d([.,]\d+)?( ?[+-]\d\d(:?\d\d)?)?)? ?([ap]\.?m\.?)? ?(z|utc|gmt)?", re.IGNORECASE)


class _Shape(NamedTuple):
    weights: Floats  # the seconds that a 1 stands for at each place
    hour_place: int = -1  # of the hour's last digit
    half_day: bool = False
    known: bool = True


def name_unit(seconds: float) -> str:
    return (UNIT_NAMES | {7 * DAY: "weeks"}).get(seconds, f"units of {seconds:g} seconds")


def spell_seconds(seconds: float) -> str:
    """As a person would say it."""
    unit = next((unit for unit in (DAY, 3600.0, 60.0) if seconds >= 2 * unit or seconds == unit), 1.0)
    unit = 1e-3 if 0 < seconds < 0.1 else unit
    number = f"{seconds / unit:,.0f}" if seconds / unit >= 100 else f"{seconds / unit:.3g}"
    return f"{number} {name_unit(unit).removesuffix('s' * (number == '1'))}"


def is_clock(text: str) -> bool:
    """A time of day without a date."""
    clock = NO_DAY.sub("", text)
    placeholder = clock != text and not clock.strip("0:.")  # 1900-01-01 00:00:00 stands for "never"
    return bool(_CLOCK.fullmatch(clock)) and not placeholder


def is_brief(text: str) -> bool:
    """Such as 03:20, which may be hours and minutes, or minutes and seconds."""
    return bool(_BRIEF_LENGTH.fullmatch(text))


def is_length(text: str) -> bool:
    return _length_shape(re.sub(r"\d", "0", text[:_LONGEST]), 1.0).known


def split_clocks(texts: Texts) -> tuple[Floats, Ints, list[str]]:
    """Each text as a day and the seconds to add to it. A day is a number, in a list of the distinct ones.

    A day is the text with its clock set to one o'clock, so it keeps its zone, and its AM or PM.
    """
    seconds, codes = np.empty(len(texts)), np.empty(len(texts), np.int64)
    days: dict[str, int] = {}
    for rows, characters, shapes, kinds in _by_shape(texts, functools.cache(_moment_shape)):
        places, weights = _weights_of(shapes, kinds)
        digits = characters[:, places]
        clock = _weighed(digits, weights)
        hour_places = np.array([shape.hour_place for shape in shapes])[kinds]
        half_days = np.array([shape.half_day for shape in shapes])[kinds]
        too_large = ((weights == 600) & (digits > ord("5"))) | ((weights == 10) & (digits > ord("6")))
        clock[(clock > DAY + 1) | too_large.any(axis=1)] = np.nan
        seconds[rows] = np.where(half_days, clock % (DAY / 2), clock) - 3600 * (hour_places >= 0)
        characters[:, places] = np.where(weights > 0, _ZERO, digits)
        characters[hour_places >= 0, hour_places[hour_places >= 0]] = _ONE
        numbers, distinct = _distinct(characters)
        codes[rows] = np.array([days.setdefault(day, len(days)) for day in distinct])[numbers]
    return seconds, codes, list(days)


def parse_lengths(texts: Texts, last_of_two: float = 1.0) -> Floats:
    """Seconds of 1:00:00, 1-02:00:00, 2 days 03:00:00, 1h 30m or PT90S, and NaN for anything else.

    `last_of_two` is the seconds that the last digit of 03:20 stands for.
    """
    seconds = np.empty(len(texts))
    shape_of = functools.cache(lambda shape: _length_shape(shape, last_of_two))
    for rows, characters, shapes, kinds in _by_shape(texts, shape_of):
        places, weights = _weights_of(shapes, kinds)
        lengths = _weighed(characters[:, places], weights)
        seconds[rows] = np.where(np.array([shape.known for shape in shapes])[kinds], lengths.round(9), np.nan)
    return seconds


def _by_shape(
    texts: Texts, shape_of: Callable[[str], _Shape]
) -> Iterator[tuple[slice, NDArray[np.uint32], list[_Shape], Ints]]:
    """For each chunk: its rows, their characters as a matrix, the shapes among them, and each row's shape."""
    for first in range(0, len(texts), _CHUNK):
        chunk = texts[first : first + _CHUNK]
        width = int(np.clip(np.strings.str_len(chunk).max(), 1, _LONGEST))
        characters = chunk.astype(f"U{width}").view(np.uint32).reshape(-1, width)
        kinds, spellings = _distinct(np.where(characters - _ZERO < 10, np.uint32(_ZERO), characters))
        yield slice(first, first + len(chunk)), characters, list(map(shape_of, spellings)), kinds


def _distinct(characters: NDArray[np.uint32]) -> tuple[Ints, list[str]]:
    """Rows are compared by a 64-bit hash, which is far quicker than making a string of each."""
    width = characters.shape[1]
    numbers, hashes = pd.factorize(characters @ pd.util.hash_array(np.arange(1, width + 1)))
    one_of_each = np.empty(len(hashes), np.int64)
    one_of_each[numbers] = np.arange(len(numbers))
    return numbers, characters[one_of_each].view(f"U{width}").ravel().tolist()


def _weights_of(shapes: list[_Shape], kinds: Ints) -> tuple[Ints, Floats]:
    """The places at which any row has a digit that counts, and each row's weights there."""
    weights = np.array([shape.weights for shape in shapes])
    places = np.flatnonzero(weights.any(axis=0))
    return places, weights[:, places][kinds]


def _weighed(characters: NDArray[np.uint32], weights: Floats) -> Floats:
    return np.einsum("ij,ij->i", characters - np.float64(_ZERO), weights)


def _weigh(weights: Floats, found: re.Match[str], group: str | int, unit: float) -> None:
    """Fill in the places of one number, which may have decimals."""
    if found[group]:
        whole = len(re.split("[.,:]", found[group])[0])
        places = [found.start(group) + i for i, character in enumerate(found[group]) if character == "0"]
        weights[places] = unit * 10.0 ** (whole - 1 - np.arange(len(places)))


def _moment_shape(shape: str) -> _Shape:
    weights = np.zeros(_LONGEST)
    found = next(filter(None, (pattern.search(shape) for pattern in _TIMES_OF_DAY)), None)
    if not found:
        return _Shape(weights)
    for group in "hms":
        _weigh(weights, found, group, _PLACES[group])
    return _Shape(weights, found.end("h") - 1, bool(_HALF_DAY.search(shape, found.end("h"))))


def _length_shape(shape: str, last_of_two: float) -> _Shape:
    weights = np.zeros(_LONGEST)
    if brief := re.fullmatch(r"(0+):(00(?:[.,]0+)?)", shape):
        _weigh(weights, brief, 1, 60 * last_of_two)
        _weigh(weights, brief, 2, last_of_two)
    elif found := _LENGTH.fullmatch(shape):
        for group, unit in _PLACES.items():
            _weigh(weights, found, group, unit)
    else:
        units = SECONDS_IN | {"m": 60.0, "dt": DAY}
        amounts = list(_AMOUNT.finditer(shape))
        months = shape.startswith("P") and "M" in shape.partition("T")[0]
        known = all(amount[2].casefold() in units for amount in amounts) and not _AMOUNT.sub("", shape).strip("PT ,")
        if months or not (amounts and known):
            return _Shape(weights, known=False)
        for amount in amounts:
            _weigh(weights, amount, 1, units[amount[2].casefold()])
    return _Shape(weights)
