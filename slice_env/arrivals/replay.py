"""Arrivals replayed from a log."""

from datetime import date, datetime
from pathlib import Path
from typing import Literal

from pydantic import Field

from slice_env.arrivals.process import Process
from slice_env.common.fields import Frozen, Name, Number, Positive


class LogColumns(Frozen):
    """The log's own column names. One left out is looked up under its usual names."""

    time: Name | None = None
    slice: Name | None = None
    lifetime: Name | None = None
    start: Name | None = None
    end: Name | None = None
    patience: Name | None = None
    balk_draw: Name | None = None


class LogArrivals(Process):
    """Arrivals replayed from a CSV or TSV file. docs/logs.md explains each setting."""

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
