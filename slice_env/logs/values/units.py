"""From cells to numbers, all in the log's own unit of time."""

import math
from dataclasses import dataclass, field

import numpy as np

from slice_env.arrivals.replay import CLOCK_UNITS, SECONDS_IN, LogArrivals, seconds_in
from slice_env.common.arrays import Floats
from slice_env.logs.cells import AMOUNTS, LENGTHS, MOMENTS, Cells, examples, missing
from slice_env.logs.names import after_unit, stem, unit_in
from slice_env.logs.values.clocks import DAY, UNIT_NAMES, is_brief, name_unit, parse_lengths, spell_seconds
from slice_env.logs.values.dates import SERIAL_1970, are_numbers, parse_moments
from slice_env.logs.values.numbers import decimal_mark, holds_numbers, parse_numbers

_SERIAL_DAYS = (36526, 51136)  # 2000 and 2040, as a spreadsheet counts days
_EPOCH_SECONDS = (6.3e8, 4.1e9)  # 1990 to 2100
_DOUBTFUL_EPOCH = 1.9e9  # 2030: from here on, ten digits may be a date such as 2024050214
_USUAL_UNITS = {word: SECONDS_IN[word] for word in ("ms", "s", "min", "h", "d")}


@dataclass
class Values:
    columns: dict[str, Floats]  # by role, with NaN where there is none
    decimal: str
    units: dict[str, str] = field(default_factory=dict)  # how each was read, in words
    seconds: float | None = None  # in the log's unit of time, where that is known
    epoch: float | None = None  # the time at which 1970 began, where times tell the date
    dated: bool = False  # times were written as dates
    guessed: dict[str, float] = field(default_factory=dict)  # units that rest on little, in that of the times, by role

    @property
    def year(self) -> float:
        """Its length, where the times tell the date."""
        return 365 * DAY / self.seconds if self.seconds and self.epoch is not None else math.inf

    def spell(self, time: float) -> str:
        """As --since and --until take it."""
        if self.dated:
            return str(np.datetime64(math.floor(time), "s")).removesuffix("T00:00:00")
        return np.format_float_positional(time, trim="-")

    def spell_length(self, length: float) -> str:
        """As a person would say it, where the unit of the times is known."""
        if np.isnan(length) or not self.seconds:
            return "unknown" if np.isnan(length) else f"{length:,.0f}" if length >= 1000 else f"{length:.3g}"
        return spell_seconds(length * self.seconds)


def spans_by_unit(time: Floats) -> dict[str, str]:
    spans = {word: (np.nanmax(time) - np.nanmin(time)) * SECONDS_IN[word] for word in ("ns", "us", *_USUAL_UNITS)}
    return {f"--time-unit {u}": f"the log would span {spell_seconds(s)}" for u, s in spans.items() if 0.1 < s < 3e9}


def medians_by_unit(role: str, lengths: Floats, units: dict[str, float] = _USUAL_UNITS) -> dict[str, str]:
    median = np.median(lengths[lengths > 0]) if (lengths > 0).any() else 0
    return {f"--duration-unit {u}": f"median {role} {spell_seconds(median * s)}" for u, s in units.items()}


def parse_values(cells: Cells, source: LogArrivals) -> Values:
    moments = [role for role in MOMENTS if role in cells.columns]
    timed = not are_numbers(cells, moments, source.date_format)
    lengths = [role for role in LENGTHS if role in cells.columns]
    spelt = [role for role in lengths if _is_spelt(cells, role)]
    others = [role for role in cells.columns if role.startswith((*AMOUNTS, "balk_draw"))]
    numeric = [role for role in lengths if role not in spelt] + others + ([] if timed else moments)
    decimal = source.decimal or decimal_mark(cells, numeric)
    columns = cells.numbers = {role: parse_numbers(cells, role, decimal) for role in numeric}
    values = Values(columns, decimal)
    if timed:
        values.dated, values.seconds, values.epoch = parse_moments(cells, moments, source), 1.0, 0.0
        values.units |= dict.fromkeys(moments, "dates" if values.dated else "clock")
        if source.time_unit and seconds_in(source.time_unit) != 1:
            problem = "is not a number, so --time-unit does not apply. Is --duration-unit meant?"
            cells.refuse("time", 0, problem, settled=True, time_unit=None)
    else:
        _find_time_unit(cells, source, values)
    for role in lengths:
        unit: float | None
        if role in spelt:
            columns[role], unit, values.units[role] = _parse_spelt(cells, role, source, values), 1.0, "clock"
        else:
            unit, values.units[role] = _length_unit(cells, role, source, values, [r for r in lengths if r not in spelt])
        if unit:
            _convert(cells, role, unit, values)
    return values


def _warn_of_guess(cells: Cells, values: Values, role: str, seconds: float | None, why: str) -> None:
    values.guessed[role] = (seconds or 1) / (values.seconds or 1)
    unit = name_unit(seconds) if seconds else "the unit of the times"
    if cells.deriving:
        option = "--time-unit" if role == "time" else "--duration-unit (ms, s, min, h, d, or 30ms for each of a count)"
        more = "" if values.seconds else " and --time-unit"
        cells.notes.append(
            f"Warning: {cells.headers[role]!r} is read in {unit}, {why}. If that is wrong, give {option}{more}."
        )


def _is_spelt(cells: Cells, role: str) -> bool:
    """As a clock or in words, though a plain 0 may be the commonest value."""
    texts = cells.columns[role]
    return not holds_numbers(texts[texts != "0"])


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


def _find_time_unit(cells: Cells, source: LogArrivals, values: Values) -> None:
    """The unit of times that are numbers: as given, as the column's name says, or as their size shows."""
    time = values.columns["time"]
    low, high = _usual_range(time)
    by_size = _epoch_unit(time)
    word = source.time_unit or _named_unit(cells, "time")
    seconds = seconds_in(word) if word and (source.time_unit or word in SECONDS_IN) else by_size
    serial = _SERIAL_DAYS[0] <= low <= high < _SERIAL_DAYS[1]
    times = f"The times in {cells.path.name}, such as {low:.15g},"
    if serial and not seconds and stem(cells.headers["time"]) != "slot" and "balk_draw" not in values.columns:
        cells.ask(
            f"{times} look like a spreadsheet's day numbers. If they are, use --time-unit d, and --duration-unit for "
            "any durations. If not, give their --time-unit, such as s.",
            evidence=spans_by_unit(time),
            time_unit="d",
        )
    if by_size and low * by_size > _DOUBTFUL_EPOCH and not word:
        cells.ask(
            f"{times} are after 2030 if they count from 1970. If they do, give their --time-unit. If they are dates, "
            'give a --date-format such as "%Y%m%d%H".',
            evidence=spans_by_unit(time),
            time_unit=name_unit(by_size),
        )
    epoch = 0.0 if by_size and seconds == by_size else SERIAL_1970 if serial and seconds == DAY else None
    since = "" if epoch is None else " since 1900" if epoch else " since 1970"
    moments = [role for role in MOMENTS if role in values.columns]
    values.units.update(dict.fromkeys(moments, name_unit(seconds) + since if seconds else "numbers"))
    values.seconds, values.epoch = seconds, epoch
    if seconds and seconds != by_size and not source.time_unit and after_unit(cells.headers["time"]):
        _warn_of_guess(cells, values, "time", seconds, "by a word inside its name")
    for role in moments[1:]:
        named = _named_unit(cells, role)
        unit = SECONDS_IN.get(named or "") if named != _named_unit(cells, "time") else None
        unit = unit or (_epoch_unit(values.columns[role]) if epoch == 0 else None)
        if unit and unit != seconds:
            _convert(cells, role, unit, values)
            values.units[role] = name_unit(unit)


def _unit_by_times(role: str, lengths: Floats, values: Values) -> float | None:
    """The seconds in a unit of the logged lifetimes or waits, where the times at both their ends show it."""
    columns = values.columns
    if role == "lifetime" and "end" in columns:
        spans = columns["end"] - columns.get("start", columns["time"])
    elif role == "wait" and "start" in columns:
        spans = columns["start"] - columns["time"]
    else:
        return None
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
    if not unit and (shown := _unit_by_times(role, seconds, values)):
        unit = 1 if abs(shown - 1) < 0.1 else 3600 if abs(shown - 60) < 6 else None
    if unit not in (1, 3600):
        problem = "could be minutes and seconds, or hours and minutes. Give --duration-unit mm:ss or hh:mm."
        evidence = medians_by_unit(role, seconds[brief], {"mm:ss": 1, "hh:mm": 60})
        cells.refuse(role, brief, problem, evidence=evidence, duration_unit="mm:ss")
    return seconds if unit == 1 else parse_lengths(texts, last_of_two=60)


def _length_unit(
    cells: Cells, role: str, source: LogArrivals, values: Values, numeric: list[str]
) -> tuple[float | None, str]:
    """The seconds in a unit of a column of numbers, or None for the unit of the times; and the same in words."""
    named = {other: SECONDS_IN.get(_named_unit(cells, other) or "") for other in numeric}
    if source.duration_unit and source.duration_unit not in CLOCK_UNITS and (not named[role] or all(named.values())):
        return seconds_in(source.duration_unit), name_unit(seconds_in(source.duration_unit))
    header = cells.headers[role]
    if unit := named[role]:
        if after := after_unit(header):
            # In week_nights the nights are counted, and in minutes_waited the minutes.
            if after[-1].endswith("s") and not (unit_in(header) or "").endswith("s") and cells.deriving:
                _ask_for_unit(cells, role, values, f"its name may mean {name_unit(unit)} or {after[-1]}")
            _warn_of_guess(cells, values, role, unit, "by a word inside its name")
        return unit, f"{name_unit(unit)}, by its name"
    if np.isnan(values.columns[role]).all() or "balk_draw" in values.columns:
        return None, "as the times"
    shown, own = _unit_by_times(role, values.columns[role], values), values.seconds or 1
    if shown and (unit := next((unit for unit in UNIT_NAMES if math.isclose(shown, unit, rel_tol=0.1)), None)):
        return (None, "as the times, which confirm it") if unit == own else (unit, f"{name_unit(unit)}, by the times")
    if doubt := _doubt_about(cells, role, source, values, shown, named):
        _ask_for_unit(cells, role, values, doubt)
    if stem(cells.headers["time"]) != "slot":
        _warn_of_guess(cells, values, role, values.seconds, "since nothing shows its own")
    return None, f"{name_unit(own) if values.seconds else 'as the times'} (assumed)"


def _ask_for_unit(cells: Cells, role: str, values: Values, doubt: str) -> None:
    cells.ask(
        f"{cells.path}: the unit of {cells.headers[role]!r} is unclear, since {doubt}. Give it with --duration-unit, "
        "which may be a multiple such as 30ms.",
        evidence=medians_by_unit(role, values.columns[role]),
        duration_unit="s",
    )


def _doubt_about(
    cells: Cells, role: str, source: LogArrivals, values: Values, shown: float | None, named: dict[str, float | None]
) -> str | None:
    """Why a column of bare numbers may not be in the unit of the times."""
    own = values.seconds or 1
    if words := _named_unit(cells, role):
        return f"its name says {words!r}"
    if shown and not 0.5 < shown / own < 20:
        return f"the times that it should span are {shown / own:.3g} times as far apart"
    if stem(cells.headers[role]) in ("los", "lengthofstay") and values.seconds:
        return "a stay is seldom in seconds"
    if other := next((other for other, unit in named.items() if unit and unit != own), None):
        return f"{cells.headers[other]!r} has another unit than the times"
    return f"the times are in {name_unit(own)}" if own != 1 and (own == DAY or not source.time_unit) else None


def _convert(cells: Cells, role: str, unit: float, values: Values) -> None:
    """Bring a column that is in `unit` seconds to the unit of the times, which may have to be assumed."""
    seconds, time = values.seconds, cells.headers["time"]
    if not seconds:
        if unit != 1 or _named_unit(cells, "time"):
            cells.ask(
                f"{cells.path}: nothing shows the unit of {time!r}, so the durations cannot be set beside the times. "
                "Give it with --time-unit.",
                evidence=spans_by_unit(values.columns["time"]),
                time_unit="s",
            )
            return
        cells.notes.append(
            f"Warning: {time!r} is read as seconds, like {cells.headers[role]!r}. If it is not, give --time-unit."
        )
        values.units.update({moment: "seconds (assumed)" for moment in MOMENTS if moment in values.units})
        seconds = values.seconds = 1.0
    if unit != seconds:
        column = values.columns[role]
        values.columns[role] = np.where(column == -1, -1, column * unit / seconds)  # which stands for unknown
