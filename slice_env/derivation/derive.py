"""Deriving a scenario from a log."""

import math
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from slice_env.arrivals.replay import LogArrivals
from slice_env.common import limits
from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError, check_count, check_number, suggest
from slice_env.common.fields import plain_name
from slice_env.logs.reading import ParsedLog, in_slots, parse_log, slice_numbers
from slice_env.scenario.model import Scenario

_SPARSE = 0.05  # arrivals a slot, below which a longer slot is chosen
_LONGEST_DEFAULT_HORIZON, _WINDOWS = 1000, 10
_HEAVY_TAIL = 1.5  # standard deviations for each mean; an exponential has 1


def derive_scenario(
    source: LogArrivals,
    *,
    order: Sequence[str],
    demand_columns: Sequence[str],
    elastic: Sequence[str],
    overload: float,
    horizon: int | None,
    default_lifetime: float | None,
    default_patience: float,
) -> Scenario:
    """A scenario that replays the log, with the capacity that makes its offered load `overload`."""
    check_number("overload", overload, 1e-6, 1e6)
    log = parse_log(source, demand_columns)
    if "slot_length" not in source.model_fields_set:
        source = source.model_copy(update={"slot_length": _slot_length(log)})
    names = list(order) or _names_in(log)
    for name in elastic:
        if plain_name(name) not in map(plain_name, names):
            raise InputError(f"The elastic slice {name!r} is not one of the slices. {suggest(name, names)}")
    requests = in_slots(log, source, names)
    if horizon is None:
        whole = requests.n_slots - 1
        horizon = max(whole if log.exported else min(_LONGEST_DEFAULT_HORIZON, whole // _WINDOWS), 1)
    check_count("horizon", horizon, 1, limits.HORIZON)
    _warn_of_quiet_start(log)

    numbers = slice_numbers(log, names)
    lifetimes, patiences = (log.values[role] / source.slot_length for role in ("lifetime", "patience"))
    slices: list[dict[str, Any]] = []
    for k, name in enumerate(names):
        rows = numbers == k
        if not rows.any():
            raise InputError(f"{source.path} has no request of slice {name!r}. Take it out of the order.")
        slices.append(
            {
                "name": name,
                "elastic": plain_name(name) in map(plain_name, elastic),
                "demand": [_mean_demand(log, n, rows, name) for n in range(len(demand_columns))] or [1.0],
                "rate": _rounded(rows.sum() / requests.n_slots),
                "lifetime": _fit(lifetimes[rows], horizon) or default_lifetime or _fit(lifetimes, horizon),
                "patience": _fit(patiences[rows], horizon) or default_patience,
                "price": _rounded(1 + math.log(k + 1)),
            }
        )
    if not all(slice_["lifetime"] for slice_ in slices):
        raise InputError(
            f"{source.path} gives no lifetimes. Name their column with --lifetime or --end, or give a mean in "
            "slots with --default-lifetime."
        )
    largest = np.max([slice_["demand"] for slice_ in slices], axis=0)
    fields = {
        "name": source.path.stem[:200],
        "description": f"Replays {source.path.name}. The prices are assumed, and so is what the log lacks.",
        "horizon": horizon,
        "resources": list(demand_columns) or ["servers"],
        "capacity": np.where(largest > 0, largest, 1).tolist(),
        "arrivals": source.model_copy(update={"columns": source.columns.model_copy(update=_columns_used(log))}),
        "slices": slices,
    }
    smallest = Scenario.from_dict(fields, f"The scenario of {source.path}")
    smallest.adopt_log(requests)
    if (smallest.offered_load < overload).any():
        warnings.warn("Some capacities were raised to fit one request, so their overload is lower.", stacklevel=2)
    factors = np.maximum(smallest.offered_load / overload, 1)
    return smallest.replace(capacity=[_rounded(c) for c in factors * smallest.capacity])


def _columns_used(log: ParsedLog) -> dict[str, str]:
    return {role: header for role, header in log.cells.headers.items() if not role.startswith("demand")}


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")


def _slot_length(log: ParsedLog) -> float:
    """1, unless the log is so sparse that nearly every slot would be empty."""
    early, late = np.quantile(log.values["time"], [0.01, 0.99])
    between_arrivals = (late - early) / len(log.rows)
    if log.exported or between_arrivals * _SPARSE <= 1:
        return 1.0
    length = float(f"{between_arrivals:.1g}")
    warnings.warn(f"Using slots of {length:g}, about one arrival each. Choose with --slot-length.", stacklevel=2)
    return length


def _names_in(log: ParsedLog) -> list[str]:
    codes, spellings = log.spellings()
    if log.cells.guessed_encoding and not all(spelling.isascii() for spelling in spellings):
        raise InputError(
            f"{log.cells.path} is in a legacy code page, so the accented letters of its slices are ambiguous. Save "
            "it as UTF-8, or name the code page, such as --encoding cp1252."
        )
    counts = np.bincount(codes)
    rarest_first = sorted(range(len(spellings)), key=lambda code: (counts[code], spellings[code]))
    commonest = {plain_name(spellings[code]): spellings[code] for code in rarest_first}
    if len(commonest) > limits.SLICES:
        raise InputError(
            f"Column {log.cells.headers['slice']!r} names {len(commonest):,} slices, past the limit of "
            f"{limits.SLICES:,}. Name the column of classes with --slice."
        )
    # Padding sorts "slice 2" before "slice 10".
    names = [commonest[key] for key in sorted(commonest, key=lambda key: re.sub(r"\d+", lambda n: n[0].zfill(20), key))]
    if len(names) > 1:
        warnings.warn(f"Priority rises alphabetically: {', '.join(names)}. Set it with --order.", stacklevel=2)
    return names


def _mean_demand(log: ParsedLog, n: int, rows: Any, name: str) -> float:
    demands = log.values[f"demand {n}"][rows]
    if np.isnan(demands).all():
        column = log.cells.headers[f"demand {n}"]
        raise InputError(f"{log.cells.path}: column {column!r} is empty for all of slice {name!r}. Write 0 if unused.")
    return _rounded(np.nanmean(demands))


def _fit(slots: Floats, horizon: int) -> dict[str, Any] | None:
    """A distribution with the sample's mean, after cutting it at the horizon."""
    slots = slots[~np.isnan(slots)].clip(1e-3, horizon)
    if not len(slots):
        return None
    scale = _rounded(slots.mean())
    if len(slots) > 1 and np.ptp(slots) == 0:
        return {"distribution": "fixed", "scale": scale}
    if slots.std() > _HEAVY_TAIL * scale:
        sigma = math.sqrt(math.log1p((slots.std() / scale) ** 2))
        return {"distribution": "lognormal", "scale": scale, "sigma": _rounded(sigma)}
    return {"scale": scale}


def _warn_of_quiet_start(log: ParsedLog) -> None:
    time = log.values["time"]
    busy_from = np.quantile(time, 0.01, method="lower")
    if busy_from - log.origin > (time.max() - log.origin) / 4:
        since = np.datetime64(int(busy_from), "s") if log.dated else f"{busy_from:.15g}"
        warnings.warn(
            f"Only 1% of the requests arrive before {since}, so many windows are nearly empty and the rates are "
            f"diluted. Skip them with --since {since}.",
            stacklevel=2,
        )
