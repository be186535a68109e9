"""From cells to numbers, all in the log's own unit of time."""

import math
from dataclasses import dataclass, field

import numpy as np

from slice_env.arrivals.replay import CLOCK_UNITS, SECONDS_IN, LogArrivals, seconds_in
from slice_env.common.arrays import Floats
from slice_env.logs.cells import AMOUNTS, LENGTHS, MOMENTS, TEXT, Cells, examples, missing
from slice_env.logs.names import after_unit, stem, unit_in
from slice_env.logs.values.clocks import DAY, is_brief, parse_lengths
from slice_env.logs.values.dates import SERIAL_1970, are_numbers, holds_dates, parse_moments
from slice_env.logs.values.numbers import decimal_mark, holds_numbers, parse_numbers

_SERIAL_DAYS = (36526, 51136)  # 2000 and 2040, as a spreadsheet counts days
_EPOCH_SECONDS = (6.3e8, 4.1e9)  # 1990 to 2100
_DOUBTFUL_EPOCH = 1.9e9  # 2030: from here on, ten digits may be a date such as 2024050214
_UNIT_NAMES = {1e-9: "nanoseconds", 1e-6: "microseconds", 1e-3: "milliseconds", 1.0: "seconds", 60.0: "minutes"}
_UNIT_NAMES |= {3600.0: "hours", DAY: "days"}
UNIT_WORDS = {1e-9: "ns", 1e-6: "us", 1e-3: "ms", 1.0: "s", 60.0: "min", 3600.0: "h", DAY: "d", 7 * DAY: "week"}


@dataclass
class Values:
    columns: dict[str, Floats]  # by role, with NaN where there is none
    decimal: str
    units: dict[str, str] = field(default_factory=dict)  # how each was read, in words
    seconds: float | None = None  # in the log's unit of time, where that is known
    epoch: float | None = None  # the time at which 1970 began, where times tell the date
    dated: bool = False  # times were written as dates
    found: dict[str, float] = field(default_factory=dict)  # the seconds in the unit of each column of bare numbers
    guessed: set[str] = field(default_factory=set)  # the roles whose unit rests on little or nothing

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
        seconds = length * self.seconds
        unit = next((unit for unit in (DAY, 3600.0, 60.0) if seconds >= 2 * unit or seconds == unit), 1.0)
        unit = 1e-3 if 0 < seconds < 0.1 else unit
        number = f"{seconds / unit:,.0f}" if seconds / unit >= 100 else f"{seconds / unit:.3g}"
        return f"{number} {name_unit(unit).removesuffix('s' * (number == '1'))}"


def name_unit(seconds: float) -> str:
    return (_UNIT_NAMES | {7 * DAY: "weeks"}).get(seconds, f"units of {seconds:g} seconds")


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
        values.dated, values.seconds, values.epoch = parse_moments(cells, moments, source.date_format), 1.0, 0.0
        values.units |= dict.fromkeys(moments, "dates" if values.dated else "clock")
        if source.time_unit and seconds_in(source.time_unit) != 1:
            cells.refuse(
                "time", 0, "is not a number, so --time-unit does not apply. Is --duration-unit meant?", time_unit=None
            )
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
        if role not in spelt and (unit := unit or values.seconds):
            values.found[role] = unit
    if not timed and values.seconds:
        values.found["time"] = values.seconds
    return values


def _warn_of_guess(cells: Cells, values: Values, role: str, unit: str, why: str) -> None:
    values.guessed.add(role)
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
            time_unit="d",
        )
    if by_size and low * by_size > _DOUBTFUL_EPOCH and not word:
        digits = holds_dates(np.array([f"{low:.0f}"[:8]], TEXT))
        answer = {"date_format": "%Y%m%d%H"} if digits and by_size == 1 else {"time_unit": UNIT_WORDS[by_size]}
        cells.ask(
            f"{times} are after 2030 if they count from 1970. If they do, give their --time-unit. If they are dates, "
            'give a --date-format such as "%Y%m%d%H".',
            **answer,
        )
    epoch = 0.0 if by_size and seconds == by_size else SERIAL_1970 if serial and seconds == DAY else None
    since = "" if epoch is None else " since 1900" if epoch else " since 1970"
    moments = [role for role in MOMENTS if role in values.columns]
    values.units.update(dict.fromkeys(moments, name_unit(seconds) + since if seconds else "numbers"))
    values.seconds, values.epoch = seconds, epoch
    if seconds and seconds != by_size and not source.time_unit and after_unit(cells.headers["time"]):
        _warn_of_guess(cells, values, "time", name_unit(seconds), "by a word inside its name")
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
        problem = "could be minutes and seconds, or hours and minutes"
        cells.refuse(
            role,
            brief,
            f"{problem}. Say which, with --duration-unit mm:ss or --duration-unit hh:mm.",
            duration_unit="mm:ss",
        )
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
            _warn_of_guess(cells, values, role, name_unit(unit), "by a word inside its name")
        return unit, f"{name_unit(unit)}, by its name"
    if np.isnan(values.columns[role]).all() or "balk_draw" in values.columns:
        return None, "as the times"
    shown, own = _unit_by_times(role, values.columns[role], values), values.seconds or 1
    if shown and (unit := next((unit for unit in _UNIT_NAMES if math.isclose(shown, unit, rel_tol=0.1)), None)):
        return (None, "as the times, which confirm it") if unit == own else (unit, f"{name_unit(unit)}, by the times")
    doubt = _doubt_about(cells, role, values, shown, named)
    if not doubt and own != 1 and (own == DAY or not source.time_unit):
        doubt = f"the times are in {name_unit(own)}"
    if doubt:
        _ask_for_unit(cells, role, values, doubt)
    if stem(cells.headers["time"]) != "slot":
        words = name_unit(own) if values.seconds else "the unit of the times"
        _warn_of_guess(cells, values, role, words, "since nothing shows its own")
    return None, f"{name_unit(own) if values.seconds else 'as the times'} (assumed)"


def _ask_for_unit(cells: Cells, role: str, values: Values, doubt: str) -> None:
    counted = "token" in cells.headers[role].casefold()
    seconds = values.seconds or 1
    cells.ask(
        f"{cells.path}: the unit of {cells.headers[role]!r} is unclear, since {doubt}. Give it with --duration-unit: "
        "ms, s, min, h, d, or a multiple such as 30ms.",
        duration_unit="30ms" if counted else likeliest_unit(values.columns[role], values.columns["time"] * seconds),
    )


def likeliest_unit(lengths: Floats, seconds: Floats) -> str:
    """Days for small numbers beside bare dates. Otherwise the shortest at which requests would often overlap."""
    seconds = seconds[~np.isnan(seconds)]
    if not (seconds % DAY).any() and np.nanmedian(lengths) < 30:
        return "d"
    units = (unit for unit in (1e-3, 1.0, 60.0, 3600.0) if unit * np.nansum(lengths) > np.ptp(seconds) / 2)
    return UNIT_WORDS[next(units, DAY)]


def _doubt_about(
    cells: Cells, role: str, values: Values, shown: float | None, named: dict[str, float | None]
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
    return None


def _convert(cells: Cells, role: str, unit: float, values: Values) -> None:
    """Bring a column that is in `unit` seconds to the unit of the times, which may have to be assumed."""
    seconds, time = values.seconds, cells.headers["time"]
    if not seconds:
        known = f"{cells.headers[role]!r} is in {name_unit(unit)}"
        if unit != 1 or _named_unit(cells, "time"):
            cells.ask(
                f"{cells.path}: {known}, but nothing shows the unit of {time!r}. Give it with --time-unit: ms, s, "
                "min, h or d.",
                time_unit=UNIT_WORDS.get(unit, "s"),
            )
            return
        cells.notes.append(f"{time!r} is read as seconds, since {known}. If it is not, give --time-unit.")
        values.units.update({moment: "seconds (assumed)" for moment in MOMENTS if moment in values.units})
        seconds = values.seconds = 1.0
    if unit != seconds:
        column = values.columns[role]
        values.columns[role] = np.where(column == -1, -1, column * unit / seconds)  # which stands for unknown
