"""Arrivals replayed from a log."""

import re
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field

from slice_env.arrivals.process import Process
from slice_env.common.fields import Extended, Name, NonNegative, Number, Positive

_SPELLINGS = {
    1e-9: "ns nanos nanosecond nanoseconds",
    1e-6: "us \u03bcs usec micros microsecond microseconds",
    1e-3: "ms msec msecs millis millisec millisecond milliseconds 毫秒",
    1.0: "s sec secs second seconds sekunden secondes segundos 秒",
    60.0: "min mins minute minutes minuten minutos minuti 分 分钟",
    3600.0: "h hr hrs hour hours stunden heures horas 小时",
    86400.0: "d day days tage jours dias 天",
    604800.0: "week weeks",
}
SECONDS_IN = {word: seconds for seconds, words in _SPELLINGS.items() for word in words.split()}
CLOCK_UNITS = {"mm:ss": 1.0, "hh:mm": 3600.0}  # what 03:20 means, and the unit that says the same


def seconds_in(unit: str) -> float:
    """Of a unit such as "ms", or a multiple such as "30ms"."""
    if unit in CLOCK_UNITS:
        return CLOCK_UNITS[unit]
    found = re.fullmatch(r"(\d*\.?\d+)? ?(\D+)", unit.casefold())
    if not found or found[2] not in SECONDS_IN or not 1e-9 <= float(found[1] or 1) <= 1e9:
        raise ValueError(f"{unit!r} is not a unit of time; use ns, us, ms, s, min, h or d, or a multiple like 30ms")
    return float(found[1] or 1) * SECONDS_IN[found[2]]


def _checked(unit: str) -> str:
    seconds_in(unit)
    return unit


Unit = Annotated[Name, AfterValidator(_checked)]


class LogColumns(Extended):
    """The log's own columns, by name or number. One left out is looked up under its usual names, unless "none"."""

    time: Name | None = None
    slice: Name | None = None
    lifetime: Name | None = None
    start: Name | None = None
    end: Name | None = None
    patience: Name | None = None
    balk_draw: Name | None = None
    wait: Name | None = None
    abandoned: Name | None = None
    status: Name | None = None
    # These have no usual names: a request has its own demand, price or fee only if the column is named.
    demand: tuple[Name, ...] | None = Field(default=None, min_length=1)  # a column for each resource
    price: Name | None = None
    fee: Name | None = None

    later_keys: ClassVar = ("wait", "abandoned", "status", "demand", "price", "fee")


class LogArrivals(Process, Extended):
    """Arrivals replayed from a log. docs/reference/logs.md explains each setting."""

    process: Literal["log"] = "log"
    path: Path
    columns: LogColumns = LogColumns()
    slot_length: Positive = 1.0  # in the log's unit of time; seconds if it holds dates
    train_share: Number | None = Field(default=None, ge=0, lt=1)
    since: Number | datetime | date | None = None
    until: Number | datetime | date | None = None
    encoding: Name | None = None
    decimal: Literal[".", ","] | None = None
    date_format: Name | None = None
    time_unit: Unit | None = None
    duration_unit: Unit | None = None
    spread: NonNegative | None = None  # each request arrives at random within this long after its time
    missing_lifetimes: Literal["drawn", "estimated"] | None = None
    # With "mean", the slices' size, shape and pay are not drawn while this log is replayed.
    missing_demands: Literal["drawn", "mean"] | None = None
    joined: tuple[tuple[Name, ...], ...] | None = None  # each group of classes is one slice, named like "a+b"
    skip_bad_dates: bool = False  # rows with a day such as 30 February are left out

    later_keys: ClassVar = (
        *("time_unit", "duration_unit", "spread", "missing_lifetimes", "missing_demands"),
        *("joined", "skip_bad_dates"),
    )
