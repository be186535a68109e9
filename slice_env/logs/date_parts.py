"""A time whose year, month, day, hour and so on stand in columns of their own."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from slice_env.common.arrays import Ints
from slice_env.common.errors import InputError
from slice_env.logs.cells import TEXT, Sheet, Texts, distinct, missing, mostly
from slice_env.logs.names import part_in
from slice_env.logs.values.clocks import is_clock
from slice_env.logs.values.dates import MONTHS, holds_dates, holds_days
from slice_env.logs.values.numbers import holds_numbers

_ORDER = ("year", "month", "day", "date", "hour", "minute", "second", "clock")


def _part_of(sheet: Sheet, position: int) -> str | None:
    texts, named = sheet.sample[position], part_in(sheet.header[position])[1]
    if holds_dates(texts):
        return "date" if holds_days(texts) else None
    if mostly(is_clock, texts):
        return "clock"
    return named if named == "month" or holds_numbers(texts) else None


def split_times(sheet: Sheet, positions: Sequence[int]) -> list[list[int]]:
    """The groups among these columns that each spell a time: a month and a day, or a date and an hour, and more."""
    subjects: dict[str, dict[str, int]] = {}
    for n in positions:
        if part := _part_of(sheet, n):
            subjects.setdefault(part_in(sheet.header[n])[0], {}).setdefault(part, n)
    groups = []
    for parts in subjects.values():
        parts = subjects.get("", {}) | parts  # a bare "year" or "hour" goes with any
        days = ["date"] if "date" in parts else ["year", "month", "day"]
        clock = ["clock"] if "clock" in parts else ["hour", "minute", "second"] * ("hour" in parts)
        group = [parts[part] for part in days + clock if part in parts]
        if ("hour" in clock if "date" in parts else parts.keys() >= {"month", "day"}) and group not in groups:
            groups.append(group)
    return groups


def is_split(sheet: Sheet, positions: Sequence[int]) -> bool:
    """Whether columns that were named for one time are more than a date and its clock."""
    parts = {_part_of(sheet, n) for n in positions}
    return len(positions) > 2 or parts in ({"date", "hour"}, {"month", "day"})


def with_joined(sheet: Sheet, name: str, positions: Sequence[int]) -> Sheet:
    """With one more column, which holds these as one date. Their names say which is which, or else their order."""
    parts = [_part_of(sheet, n) for n in positions]
    if None in parts or len(set(parts)) < len(parts):
        usual = _ORDER[3:] if parts[0] == "date" else _ORDER[:3] + _ORDER[4:]
        parts = [part if part == "clock" else other for part, other in zip(parts, usual, strict=False)]
    if len(parts) < len(positions) or not ("date" in parts or {"month", "day"} <= set(parts)):
        raise InputError(f"{sheet.path}: {name!r} do not make a time. Name the year, month, day, hour and minute.")

    def joined(columns: list[Texts]) -> Texts:
        texts = {part: _padded(part, column) for part, column in zip(parts, columns, strict=True)}
        if "date" not in texts:
            leap = ((texts["month"] == "02") & (texts["day"] == "29")).any()
            texts["date"] = texts.get("year", "2000" if leap else "2001") + ("-" + texts["month"] + "-" + texts["day"])
        if "hour" in texts:
            texts.setdefault("clock", texts["hour"] + ":" + texts.get("minute", "00") + ":" + texts.get("second", "00"))
        moments = texts["date"] + " " + texts["clock"] if "clock" in texts else texts["date"]
        return np.where(np.any([missing(column) for column in columns], axis=0), "", moments)

    def read(wanted: Sequence[int]) -> tuple[list[Texts], Ints]:
        plain = [n for n in wanted if n < len(sheet.header)]
        texts, lines = sheet.read([*plain, *positions])
        by_position = dict(zip(plain, texts, strict=False))
        return [by_position[n] if n in by_position else joined(texts[len(plain) :]) for n in wanted], lines

    sample = [*sheet.sample, joined([sheet.sample[n] for n in positions])]
    return dataclasses.replace(sheet, header=[*sheet.header, name], sample=sample, read=read)


def _padded(part: str | None, texts: Texts) -> Texts:
    """As ISO dates write it. What is no such part stays as it is, and is refused with its date."""

    def pad(text: str) -> str:
        if part == "date":
            return re.sub(r"[ T]0?0:00\S*$", "", text)
        if part == "month" and text[:3].lower() in MONTHS:
            return f"{MONTHS.index(text[:3].lower()) + 1:02}"
        text = re.sub(r"^(\d+)[.,]0+$", r"\1", text)
        text = re.sub(r"^\d(?![\d:])", r"0\g<0>", text)
        return ("19" if text >= "69" else "20") + text if part == "year" and len(text) == 2 else text

    codes, spellings = distinct(texts)
    return np.array(list(map(pad, spellings)), TEXT)[codes]
