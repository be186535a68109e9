"""What was read, as a person would check it."""

import textwrap

import numpy as np
import pandas as pd

from slice_env.arrivals.replay import LogColumns
from slice_env.common.tables import Table
from slice_env.deriving.amounts import count_too_large, demand_roles
from slice_env.deriving.derive import Derived
from slice_env.logs.parsing import ParsedLog


def summary_of(derived: Derived) -> dict[str, Table]:
    """By title."""
    log = derived.log
    unit = "" if log.values.seconds else ", in the unit of the times"
    return {
        f"Columns of {derived.source.path.name}": _columns_of(log),
        "Rows": _rows_of(log, count_too_large(log, derived.scenario)),
        "Some rows, in the file and as they were read": _examples(derived),
        f"Each slice's typical request{unit}": _typical(derived),
    }


def _columns_of(log: ParsedLog) -> Table:
    headers, rows = log.cells.headers, []
    for role in (*LogColumns.model_fields, *(role for role in headers if role.startswith("demand"))):
        if parts := _parts(headers, role):
            rows.append([role.partition(" ")[0], " and ".join(parts), log.values.units.get(role, "")])
    unread = set(log.cells.sheet.header) - {log.column_names.get("status")}
    unused = textwrap.wrap(", ".join(name for name in log.unused if name in unread), 60, max_lines=5)
    rows += [["not used" * (n == 0), line, ""] for n, line in enumerate(unused)]
    return Table(["role", "column", "read as"], rows, 3)


def _parts(by_role: dict[str, str], role: str) -> list[str]:
    return [by_role[part] for part in (f"{role} date", role) if by_role.get(part)]


def _moment(log: ParsedLog, time: float) -> str:
    """As a date wherever the times tell one, and as a clock if that is all they are."""
    values = log.values
    if values.epoch is None or not values.seconds:
        return values.spell(time)
    text = str(np.datetime64(round((time - values.epoch) * values.seconds), "s")).replace("T", " ")
    return text.removeprefix("1970-01-01 ") if values.units["time"] == "clock" else text.removesuffix(" 00:00:00")


def _rows_of(log: ParsedLog, too_large: int) -> Table:
    cells, time = log.cells, log.time
    span = f" ({log.values.spell_length(np.ptp(time))})" if log.values.seconds else ""
    rows = [["requests", f"{_moment(log, time.min())} to {_moment(log, time.max())}{span}", f"{len(time):,}"]]
    rows += [[f"dropped: {why}", cells.name_lines(lines), f"{len(lines):,}"] for why, lines in cells.dropped.items()]
    for outcome, requests in (("gave up waiting", log.service.abandoned), ("still running", log.service.running)):
        if requests.any():
            rows.append([f"of the requests, {outcome}", "", f"{requests.sum():,}"])
    if demand_roles(log):
        rows.append(["of the requests, could never fit the capacity", "", f"{too_large:,}"])
    return Table(["", "where", "rows"], rows, 2)


def _examples(derived: Derived) -> Table:
    log, rows = derived.log, []
    service, spell = log.service, log.values.spell_length

    def length_in(cells: dict[str, str], role: str, until: str) -> str:
        moment = " ".join(_parts(cells, until))
        return cells.get(role) or (moment and f"to {moment}")

    for row, cells in log.shown.items():
        ran = "over " * bool(service.running[row]) + spell(service.lifetimes[row])
        lengths = length_in(cells, "lifetime", "end"), length_in(cells, "wait", "start")
        written = [" ".join(_parts(cells, "time")), cells.get("slice", ""), *lengths]
        rows.append([f"{log.cells.sheet.place} {log.cells.lines[row]}", *(text[:40] for text in written)])
        name, lifetime = derived.scenario.slice_names[derived.slices[row]], "gave up" if service.abandoned[row] else ran
        rows.append(["  read as", _moment(log, log.time[row]), name, lifetime, spell(service.waits[row])])
    width = 4 if np.isnan(service.waits).all() else 5
    return Table(["", "time", "slice", "lifetime", "wait"][:width], [row[:width] for row in rows], width)


def _typical(derived: Derived) -> Table:
    log, rows = derived.log, []
    spell = log.values.spell_length
    lifetimes = np.where(np.isnan(log.service.lifetimes), np.nan, derived.lifetimes)
    for k, slice_ in enumerate(derived.scenario.slices):
        own = derived.slices == k
        logged, waits = pd.Series(lifetimes[own]).dropna(), pd.Series(log.service.waits[own]).dropna()
        lengths = logged.median(), logged.max(), waits.median(), slice_.patience.scale * derived.source.slot_length
        rows.append([slice_.name, f"{own.sum():,}", *map(spell, lengths)])
    return Table(["slice", "requests", "median lifetime", "longest", "median wait", "patience"], rows)
