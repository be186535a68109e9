"""From cells to numbers, all in the log's own unit of time."""

import math
from typing import NamedTuple

import numpy as np

from slice_env.arrivals.replay import CLOCK_UNITS, SECONDS_IN, LogArrivals, seconds_in
from slice_env.common.arrays import Floats
from slice_env.logs.cells import Cells, examples, missing, mostly
from slice_env.logs.clocks import DAY, is_brief, is_length, parse_lengths
from slice_env.logs.columns import LENGTHS, MOMENTS
from slice_env.logs.moments import are_numbers, parse_moments
from slice_env.logs.names import stem, unit_in
from slice_env.logs.numbers import decimal_mark, parse_numbers

_SERIAL_DAYS = (25569, 36526, 51136)  # 1970, 2000 and 2040, as a spreadsheet counts days
_EPOCH_SECONDS = (6.3e8, 4.1e9)  # 1990 to 2100
_UNIT_NAMES = {1e-9: "nanoseconds", 1e-6: "microseconds", 1e-3: "milliseconds", 1.0: "seconds", 60.0: "minutes"}
_UNIT_NAMES |= {3600.0: "hours", DAY: "days"}


class Values(NamedTuple):
    columns: dict[str, Floats]  # by role, with NaN where there is none
    units: dict[str, str]  # how each was read, in words
    seconds: float | None  # in the log's unit of time, where that is known
    epoch: float | None  # the time at which 1970 began, where times tell the date
    dated: bool  # times were written as dates
    decimal: str

    @property
    def year(self) -> float:
        """Its length, where the times tell the date."""
        return 365 * DAY / self.seconds if self.seconds and self.epoch is not None else math.inf

    def spell(self, time: float) -> str:
        """As --since and --until take it."""
        if self.dated:
            return str(np.datetime64(math.floor(time), "s")).removesuffix("T00:00:00")
        return np.format_float_positional(time, trim="-")


def name_unit(seconds: float) -> str:
    return _UNIT_NAMES.get(seconds, f"units of {seconds:g} seconds")


def parse_values(cells: Cells, source: LogArrivals) -> Values:
    moments = [role for role in MOMENTS if role in cells.columns]
    timed = not are_numbers(cells, moments, source.date_format)
    lengths = [role for role in LENGTHS if role in cells.columns]
    spelt = [role for role in lengths if _is_spelt(cells, role)]
    others = [role for role in cells.columns if role.startswith(("demand", "balk_draw"))]
    numeric = [role for role in lengths if role not in spelt] + others + ([] if timed else moments)
    decimal = source.decimal or decimal_mark(cells, numeric)
    columns = {role: parse_numbers(cells, role, decimal) for role in numeric}
    if timed:
        dated = parse_moments(cells, moments, columns, source.date_format)
        values = Values(columns, dict.fromkeys(moments, "dates" if dated else "clock"), 1.0, 0.0, dated, decimal)
        if source.time_unit and seconds_in(source.time_unit) != 1:
            cells.refuse("time", 0, "is not a number, so --time-unit does not apply. Is --duration-unit meant?")
    else:
        values = _with_time_unit(cells, source, Values(columns, {}, None, None, False, decimal))
    for role in lengths:
        unit: float | None
        if role in spelt:
            columns[role], unit, values.units[role] = _parse_spelt(cells, role, source, values), 1.0, "clock"
        else:
            unit, values.units[role] = _length_unit(cells, role, source, values, [r for r in lengths if r not in spelt])
        if unit and not values.seconds:
            values = _assume_time_unit(cells, role, unit, values)
        if unit and values.seconds and unit != values.seconds:
            columns[role] = np.where(columns[role] < 0, columns[role], columns[role] * unit / values.seconds)
    return values


def _is_spelt(cells: Cells, role: str) -> bool:
    """As a clock or in words, though a plain 0 may be the commonest value."""
    texts = cells.columns[role]
    return mostly(is_length, texts[texts != "0"])


def _named_unit(cells: Cells, role: str) -> str | None:
    header = cells.headers[role]
    below = dict(zip(cells.sheet.header, cells.sheet.units, strict=False)).get(header, "")
    return unit_in(header) or unit_in(below)


def _usual_range(time: Floats) -> Floats:
    """Without the strays and the zeros."""
    return np.quantile(time[time > 0], [0.05, 0.95], method="nearest") if (time > 0).any() else np.zeros(2)


def _epoch_unit(time: Floats) -> float | None:
    """The unit in which these would be times since 1970."""
    (low, high), (earliest, latest) = _usual_range(time), _EPOCH_SECONDS
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if earliest < low * unit <= high * unit < latest), None)


def _with_time_unit(cells: Cells, source: LogArrivals, values: Values) -> Values:
    """The unit of times that are numbers: as given, as the column's name says, or as their size shows."""
    time = values.columns["time"]
    low, high = _usual_range(time)
    by_size = _epoch_unit(time)
    word = source.time_unit or _named_unit(cells, "time")
    seconds = seconds_in(word) if word and (source.time_unit or word in SECONDS_IN) else by_size
    serial = _SERIAL_DAYS[1] <= low <= high < _SERIAL_DAYS[2]
    if serial and not seconds and stem(cells.headers["time"]) != "slot" and "balk_draw" not in values.columns:
        cells.questions.append(
            f"The times in {cells.path.name}, such as {low:.15g}, look like a spreadsheet's day numbers. If they are, "
            "use --time-unit d, and --duration-unit for any durations. If not, give their --time-unit, such as s."
        )
    epoch = 0.0 if by_size and seconds == by_size else _SERIAL_DAYS[0] if serial and seconds == DAY else None
    for role in values.columns.keys() & set(MOMENTS):
        since = "" if epoch is None else " since 1900" if epoch else " since 1970"
        values.units[role] = name_unit(seconds) + since if seconds else "numbers"
        named = _named_unit(cells, role)
        own = SECONDS_IN.get(named or "") if named != _named_unit(cells, "time") else None
        own = own or (_epoch_unit(values.columns[role]) if epoch == 0 else None)
        if own and seconds and own != seconds:
            values.columns[role] *= own / seconds
            values.units[role] = name_unit(own)
    return values._replace(seconds=seconds, epoch=epoch)


def _unit_by_ends(lengths: Floats, values: Values) -> float | None:
    """The seconds in a unit of the logged lifetimes, where the starts and ends show it."""
    if "end" not in values.columns:
        return None
    spans = values.columns["end"] - values.columns.get("start", values.columns["time"])
    both = (lengths > 0) & (spans > 0)
    return float(np.median(spans[both] / lengths[both])) * (values.seconds or 1) if both.any() else None


def _parse_spelt(cells: Cells, role: str, source: LogArrivals, values: Values) -> Floats:
    texts = cells.columns[role]
    seconds = parse_lengths(texts)
    seconds[texts == "0"] = 0
    if (wrong := np.isnan(seconds) & ~missing(texts)).any():
        cells.refuse(role, wrong, "is not a length of time like the others. Write it like 1:30:00 or 2-01:30:00.")
    colons = np.strings.count(texts, ":")
    if not (brief := (colons == 1) & (seconds > 0)).any() or not any(map(is_brief, examples(texts[brief]))):
        return seconds
    # Beside 1:03:20, 03:20 can only be minutes and seconds, as Slurm and stopwatches write them.
    word = source.duration_unit or _named_unit(cells, role) or ("s" if (colons == 2).any() else None)
    unit = seconds_in(word) if word and (word in SECONDS_IN or word in CLOCK_UNITS) else None
    if not unit and role == "lifetime" and (shown := _unit_by_ends(seconds, values)):
        unit = 1 if abs(shown - 1) < 0.1 else 3600 if abs(shown - 60) < 6 else None
    if unit not in (1, 3600):
        problem = "could be minutes and seconds, or hours and minutes"
        cells.refuse(role, brief, f"{problem}. Say which, with --duration-unit mm:ss or --duration-unit hh:mm.")
    return seconds if unit == 1 else parse_lengths(texts, last_of_two=60)


def _length_unit(
    cells: Cells, role: str, source: LogArrivals, values: Values, numeric: list[str]
) -> tuple[float | None, str]:
    """The seconds in a unit of a column of numbers, or None for the unit of the times; and the same in words."""
    named = {other: SECONDS_IN.get(_named_unit(cells, other) or "") for other in numeric}
    if source.duration_unit and source.duration_unit not in CLOCK_UNITS and (not named[role] or all(named.values())):
        return seconds_in(source.duration_unit), name_unit(seconds_in(source.duration_unit))
    if unit := named[role]:
        return unit, f"{name_unit(unit)}, by its name"
    if np.isnan(values.columns[role]).all() or "balk_draw" in values.columns:
        return None, "as the times"
    shown = _unit_by_ends(values.columns[role], values) if role == "lifetime" else None
    for unit in _UNIT_NAMES if shown else ():
        if math.isclose(shown or 0, unit, rel_tol=0.1):
            same = unit == (values.seconds or 1)
            return (None, "as the times, which the ends confirm") if same else (unit, f"{name_unit(unit)}, by the ends")
    header, own = cells.headers[role], values.seconds or 1
    if word := _named_unit(cells, role):
        doubt = f"its name says {word!r}"
    elif shown and not 0.5 < shown / own < 20:
        doubt = f"the starts and ends are {shown / own:.3g} times as far apart"
    elif stem(header) in ("los", "lengthofstay") and values.seconds:
        doubt = "a stay is seldom in seconds"
    elif values.dated and _is_implausibly_short(values.columns[role], values.columns["time"]):
        doubt = "in seconds they would leave the network idle"
    elif other := next((other for other, unit in named.items() if unit and unit != own), None):
        doubt = f"{cells.headers[other]!r} has another unit than the times"
    else:
        doubt = f"the times are in {name_unit(own)}" if own != 1 else ""
    if doubt.startswith("the times") and source.time_unit and own != DAY:
        cells.notes.append(
            f"{header!r} is read in {name_unit(own)}, like the times. If it is not, give --duration-unit."
        )
    elif doubt:
        cells.questions.append(
            f"{cells.path}: the unit of {header!r} is unclear, since {doubt}. Give it with --duration-unit: ms, s, "
            "min, h, d, or a multiple such as 30ms."
        )
    return None, f"{name_unit(own)} (assumed)" if values.seconds else "as the times"


def _is_implausibly_short(lengths: Floats, time: Floats) -> bool:
    """As hours, or a spreadsheet's fractions of a day, look when they are read as seconds."""
    span = np.nanmax(time) - np.nanmin(time)
    return bool(np.nanmedian(lengths) < 10 and (lengths % 1 > 0).any() and np.nansum(lengths) < span / 200)


def _assume_time_unit(cells: Cells, role: str, unit: float, values: Values) -> Values:
    """Durations have a unit, and the times are bare numbers."""
    known = f"{cells.headers[role]!r} is in {name_unit(unit)}"
    if unit != 1:
        cells.questions.append(
            f"{cells.path}: {known}, but nothing shows the unit of {cells.headers['time']!r}. Give it with "
            "--time-unit: ms, s, min, h or d."
        )
        return values
    cells.notes.append(f"{cells.headers['time']!r} is read as seconds, since {known}. If it is not, give --time-unit.")
    values.units.update({role: "seconds (assumed)" for role in MOMENTS if role in values.units})
    return values._replace(seconds=1.0)
