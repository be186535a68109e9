"""The options of `scenario from-log`, by the names that `scenario_from_log` gives them."""

import contextlib
from collections.abc import Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from slice_env.arrivals.replay import LogArrivals, LogColumns
from slice_env.common.errors import InputError

Options = dict[str, Any]
Names = str | Sequence[str | int]


class Choices(NamedTuple):
    """What the log cannot say."""

    order: Sequence[str] = ()
    demand: Sequence[str] = ()
    elastic: Sequence[str] = ()
    overload: float = 1.5
    horizon: int | None = None
    default_lifetime: float | None = None
    default_patience: float | None = None


def split_options(options: Options) -> tuple[Options, Choices]:
    """The keys of `[arrivals]`, which say how to read the log, and the rest."""
    given = {name: _PARSERS.get(name, lambda same: same)(value) for name, value in options.items() if value is not None}
    choices = Choices(**{name: given.pop(name) for name in Choices._fields if name in given})
    columns = {
        role: ",".join(_names(column)) if isinstance(column, list | tuple) else str(column)
        for role, column in given.items()
        if role in LogColumns.model_fields
    }
    return {key: given[key] for key in LogArrivals.model_fields if key in given} | {"columns": columns}, choices


def _names(names: Names) -> list[str]:
    parts = names.split(",") if isinstance(names, str) else map(str, names)
    return [name.strip() for name in parts if name.strip()]


def _moment(moment: float | date | str | None) -> float | date | None:
    if isinstance(moment, pd.Timestamp | np.datetime64):
        return pd.Timestamp(moment).to_pydatetime(warn=False)
    if not isinstance(moment, str):
        return moment
    for parse in (float, datetime.fromisoformat):
        with contextlib.suppress(ValueError):
            return parse(moment)
    raise InputError(f"{moment!r} is not a time. Write a number, or a date like 2024-03-31T14:00.")


_PARSERS: Options = {"order": _names, "demand": _names, "elastic": _names, "since": _moment, "until": _moment}
