"""The options of `scenario from-log`, by the names that `scenario_from_log` gives them."""

import contextlib
import os
import shlex
from collections.abc import Iterable, Sequence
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

    order: Sequence[str | Sequence[str]] = ()
    demand: Sequence[str] = ()
    elastic: Sequence[str] = ()
    announced: Sequence[str] = ()
    own_demands: bool = False
    overload: float = 1.5
    horizon: int | None = None
    default_lifetime: float | None = None
    default_patience: float | None = None
    missing_lifetimes: str | None = None  # if the user said


def split_options(options: Options) -> tuple[Options, Choices]:
    """The keys of `[arrivals]`, which say how to read the log, and the rest."""
    given = {name: _PARSERS.get(name, lambda same: same)(value) for name, value in options.items() if value is not None}
    choices = Choices(**{name: given.pop(name) for name in Choices._fields if name in given})
    given["missing_lifetimes"] = "estimated" if choices.missing_lifetimes is None else choices.missing_lifetimes
    columns: Options = {
        role: ",".join(_names(column)) if isinstance(column, list | tuple) else str(column)
        for role, column in given.items()
        if role in LogColumns.model_fields
    }
    if choices.own_demands:
        if not choices.demand:
            raise InputError("--own-demands needs the columns of the demands. Name them with --demand.")
        columns["demand"] = choices.demand
    return {key: given[key] for key in LogArrivals.model_fields if key in given} | {"columns": columns}, choices


def as_command(options: Options) -> str:
    words = ["slice-env", "scenario", "from-log", os.fspath(options["log"])]
    for name, value in _given(options).items():
        words += [f"--{name.replace('_', '-')}", *[str(value)] * (value is not True)]
    return shlex.join(words)


def as_call(options: Options) -> str:
    log = "log" if isinstance(options["log"], pd.DataFrame) else repr(os.fspath(options["log"]))
    return f"scenario_from_log({', '.join([log, *(f'{name}={value!r}' for name, value in _given(options).items())])})"


def _given(options: Options) -> Options:
    """Those that are not at their defaults, as plain values."""
    given = {}
    for name, value in options.items():
        if isinstance(value, os.PathLike | date | np.datetime64):
            value = str(value)
        elif isinstance(value, np.ndarray | np.generic | pd.Index | pd.Series):
            value = value.tolist()
        elif isinstance(value, float) and value.is_integer():
            value = int(value)
        if name != "log" and value is not False and value not in (None, "", (), [], Choices._field_defaults.get(name)):
            given[name] = value
    return given


def _names(names: Names) -> list[str]:
    parts = map(str, names) if isinstance(names, Iterable) and not isinstance(names, str) else str(names).split(",")
    return [name.strip() for name in parts if name.strip()]


def _order(order: Any) -> list[str | list[str]]:
    """A list within the list names the classes of one slice."""
    items = list(order) if isinstance(order, Iterable) and not isinstance(order, str) else _names(order)
    groups = (_names(item) if isinstance(item, list | tuple) else str(item).strip() for item in items)
    return [group for group in groups if group]


def _moment(moment: float | date | str | None) -> float | date | None:
    if isinstance(moment, pd.Timestamp | np.datetime64):
        return pd.Timestamp(moment).to_pydatetime(warn=False)
    if not isinstance(moment, str):
        return moment
    for parse in (float, datetime.fromisoformat):
        with contextlib.suppress(ValueError):
            return parse(moment)
    raise InputError(f"{moment!r} is not a time. Write a number, or a date like 2024-03-31T14:00.")


_PARSERS: Options = dict.fromkeys(("demand", "elastic", "announced"), _names)
_PARSERS |= {"order": _order, "since": _moment, "until": _moment}
