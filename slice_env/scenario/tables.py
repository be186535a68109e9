"""Checking the table of requests that a user's function returns, and putting it in the simulator's order."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from slice_env.common import limits
from slice_env.common.arrays import Floats, Ints, Records, as_array
from slice_env.common.errors import InputError, suggest
from slice_env.logs.requests import LOGGED

AMOUNTS = ("demand", "price", "fee")
_COLUMNS = ("slot", "slice", "lifetime", "patience", *AMOUNTS)


class TableError(InputError):
    """A function's requests are wrong. No agent is to blame."""


class Table(NamedTuple):
    rows: Records  # LOGGED, sorted by slice and then by slot
    bounds: Ints  # (K + 1,) where each slice's rows start, and where the last end
    amounts: dict[str, Floats]  # those of AMOUNTS that it has. A resource that it leaves out is NaN


def read_table(given: Any, slices: Sequence[str], resources: Sequence[str], horizon: int) -> Table:
    """Raises TableError with the rest of a sentence that begins with the function's name."""
    columns = _columns_of(given, resources)
    length = _length_of(columns)
    if not length:
        return Table(np.zeros(0, LOGGED), np.zeros(len(slices) + 1, np.int64), {})
    fix = f"Slots count from 0 and stay below the horizon, which is {horizon:,}. Drop the later rows."
    slots = _whole("slot", columns["slot"], length, 0, horizon - 1, fix)
    order, bounds = _by_slice_and_slot(columns["slice"], slots, slices)
    rows = np.zeros(length, LOGGED)
    rows["slot"], rows["balk_draw"] = slots[order], np.nan
    for name in {"lifetime", "patience"} & columns.keys():
        fix = f"A {name} is from 1 to {limits.DURATION:,} slots, and counts the first one."
        rows[name] = _whole(name, columns[name], length, 1, limits.DURATION, fix)[order]
    pay: list[str] = [name for name in ("price", "fee") if name in columns]
    amounts = {name: _amounts(name, columns[name], (length,))[order] for name in pay}
    if (demand := _demand_in(columns, length, resources)) is not None:
        amounts["demand"] = demand.take(order, axis=0)
    return Table(rows, bounds, amounts)


def _columns_of(given: Any, resources: Sequence[str]) -> dict[str, NDArray[Any]]:
    if not (isinstance(given, Mapping) or hasattr(given, "columns")):
        raise TableError(
            f"returned {given!r:.60}. Return a DataFrame or a dict of arrays, with a row for each request."
        )
    names, known = list(getattr(given, "columns", given)), [*_COLUMNS, *resources]
    for name in names:
        if name not in known:
            raise TableError(f"returned the unknown column {name!r}. {suggest(name, known)} Rename it, or drop it.")
        if names.count(name) > 1:
            raise TableError(f"returned the column {name!r} twice. Keep one.")
    return {name: as_array(given[name]) for name in names}


def _length_of(columns: Mapping[str, NDArray[Any]]) -> int:
    """A single value stands for every row."""
    lengths = {name: len(values) for name, values in columns.items() if values.ndim}
    length = lengths.get("slot", next(iter(lengths.values()), 1 if columns else 0))
    for name in ("slot", "slice") if length else ():
        if name not in columns:
            raise TableError(f"returned no column {name!r}. Give each request its slot, from 0, and its slice's name.")
    for name, own in lengths.items():
        if own != length:
            raise TableError(f"returned {own:,} values in the column {name!r}, for {length:,} rows. Give one for each.")
    if length > limits.LOG_ROWS:
        raise TableError(f"returned {length:,} rows, past the limit of {limits.LOG_ROWS:,}. Lower the horizon or load.")
    return length


def _numbers(name: str, values: NDArray[Any], shape: tuple[int, ...], least: float, most: float, fix: str) -> Any:
    if values.dtype.hasobject:  # such as a DataFrame's column of lists, or one with missing values
        values = as_array(values.tolist())
    if values.dtype.kind not in "iuf":
        raise TableError(f"returned something other than numbers in the column {name!r}. Give a number in every row.")
    if values.ndim and values.shape != shape:
        raise TableError(f"returned the column {name!r} in the shape {values.shape}. Give it the shape {shape}.")
    values = np.broadcast_to(values, shape)
    if not least <= values.min() <= values.max() <= most:
        place = tuple(np.argwhere(~((values >= least) & (values <= most)))[0])
        fix = "Fill in every row, or leave the column out." if np.isnan(values[place]) else fix
        found = f"{values[place]:.10g}".replace("nan", "NaN")
        raise TableError(f"returned {found} in the column {name!r}, in row {place[0]:,}. {fix}")
    return values


def _whole(name: str, values: NDArray[Any], length: int, least: int, most: int, fix: str) -> Ints:
    values = _numbers(name, values, (length,), least, most, fix)
    whole: Ints = values.astype(np.int64, copy=False)
    if values.dtype.kind == "f" and (broken := whole != values).any():
        raise TableError(
            f"returned {values[broken][0]:.10g} in the column {name!r}, which is counted in whole slots. Round it with "
            f"{'np.floor' if name == 'slot' else 'np.ceil'}."
        )
    return whole


def _amounts(name: str, values: NDArray[Any], shape: tuple[int, ...]) -> Floats:
    fix = f"Give a number from 0 to {limits.MAGNITUDE:g}. A cost belongs in a reward of your own."
    return np.asarray(_numbers(name, values, shape, 0, limits.MAGNITUDE, fix), float)


def _demand_in(columns: Mapping[str, NDArray[Any]], length: int, resources: Sequence[str]) -> Floats | None:
    named = [name for name in resources if name in columns and name not in _COLUMNS]
    if "demand" in columns:
        if named:
            raise TableError(f"returned both the column 'demand' and the column {named[0]!r}. Keep one.")
        flat = len(resources) == 1 and columns["demand"].ndim == 1 and not columns["demand"].dtype.hasobject
        return _amounts("demand", columns["demand"][:, None] if flat else columns["demand"], (length, len(resources)))
    each = (
        _amounts(name, columns[name], (length,)) if name in named else np.full(length, np.nan) for name in resources
    )
    return np.column_stack(list(each)) if named else None


def _by_slice_and_slot(names: NDArray[Any], slots: Ints, slices: Sequence[str]) -> tuple[Ints, Ints]:
    """The rows' order, and where each slice starts in it."""
    if names.ndim > 1:
        raise TableError(f"returned the column 'slice' in the shape {names.shape}. Give one name for each row.")
    names = np.broadcast_to(names if names.dtype.kind == "U" else names.astype(str), slots.shape)
    parts = [np.flatnonzero(names == name) for name in slices]
    bounds = np.cumsum([0, *map(len, parts)])
    if bounds[-1] < len(slots):
        unknown = str(names[~np.isin(names, slices)][0])
        hint = suggest(unknown, slices)
        raise TableError(f"returned the unknown slice {unknown!r} in the column 'slice', which takes names. {hint}")
    if len(slots) > limits.ARRIVALS_PER_SLOT and np.bincount(slots).max() > limits.ARRIVALS_PER_SLOT:
        raise TableError(
            f"returned more rows with one 'slot' than the limit of {limits.ARRIVALS_PER_SLOT:,}. Give fewer."
        )
    return np.concatenate([part[slots[part].argsort(kind="stable")] for part in parts]), bounds
