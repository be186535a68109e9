"""From a file or a DataFrame to requests, in the log's own unit of time."""

import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd

from slice_env.arrivals.replay import LogArrivals
from slice_env.common.arrays import Floats, Ints, Mask
from slice_env.common.errors import InputError
from slice_env.common.files import plain_key
from slice_env.common.tables import unguard_cell
from slice_env.logs.cells import Cells, Sheet, Texts, distinct
from slice_env.logs.columns import Columns, header_score
from slice_env.logs.files.formats import frame_sheet, open_sheet
from slice_env.logs.outcomes import Service, service_of
from slice_env.logs.requests import IN_MEMORY
from slice_env.logs.values.units import Values, parse_values

ONLY_SLICE = "requests"  # of a log without classes
_NAMED_STEP = re.compile(r"[\d_+]+\.(batch|extern)")
_TOTAL = re.compile(r"(grand |sub)?(total|sum|summe|gesamt)s?:?", re.IGNORECASE)
_FEW = 0.1  # the share of the rows that may be strays


@dataclass(frozen=True)
class ParsedLog:
    """The requests between `since` and `until`."""

    cells: Cells
    column_names: dict[str, str]  # which find the same columns again
    values: Values
    service: Service
    codes: Ints  # each row's slice as a number
    spellings: list[str]  # how the log spells each number
    origin: float
    end: float | None
    whole_span: float  # of the times before any were left out
    unused: dict[str, Texts]  # samples of the columns without a role, by name
    shown: dict[int, dict[str, str]]  # the cells of a few rows, to show how they were read

    @property
    def time(self) -> Floats:
        return self.values.columns["time"]

    @property
    def exported(self) -> bool:
        return "balk_draw" in self.values.columns


def open_log(source: LogArrivals, frame: pd.DataFrame | None = None) -> Sheet:
    """The table of the file that `source` names, or of `frame` in its place."""
    if frame is not None:
        return frame_sheet(frame, source.path)
    if source.path.name == IN_MEMORY.name:
        raise InputError(
            "This scenario was derived from a DataFrame, which it no longer holds. Derive it again. To keep such a "
            "scenario, or to change its slices' names or its arrivals, write it to a file with save_scenario."
        )
    named = source.columns.model_dump(exclude_none=True)
    return open_sheet(source.path, source.encoding, functools.partial(header_score, named=named))


def parse_log(
    sheet: Sheet, source: LogArrivals, demand_columns: Sequence[str] = (), deriving: bool = False
) -> ParsedLog:
    """`demand_columns` are read even though `source` does not replay them."""
    named = source.columns.model_dump(exclude_none=True)
    named |= {f"demand {n}": column for n, column in enumerate(named.pop("demand", demand_columns))}
    cells = Cells(sheet, deriving, notes=list(sheet.notes))
    columns = Columns(cells, named)
    _read_cells(cells, columns.positions)
    values = parse_values(cells, source)
    if not len(cells.lines):
        raise InputError(f"{sheet.path} has only days that do not exist. Correct them, or the --date-format.")

    if np.isnan(values.columns["time"]).all():
        cells.refuse("time", 0, "is no arrival time, and nor is any below. Name another column with --time.")
    cells.drop(np.isnan(values.columns["time"]), "no arrival time")
    if "slice" in cells.columns:
        if (unnamed := cells.columns["slice"] == "").all():
            cells.refuse("slice", 0, "is empty, like all below. Name another with --slice, or none.", slice="none")
        cells.drop(unnamed, "no slice")
    for reason, lines in cells.dropped.items():
        cells.notes.append(
            f"Left out {len(lines):,} row(s) of {sheet.path.name}: {reason} ({cells.name_lines(lines)})."
        )
    since, until = (_moment(moment, values, source) for moment in (source.since, source.until))
    time = values.columns["time"]
    early, late = time < (-math.inf if since is None else since), time >= (math.inf if until is None else until)
    if (early | late).all():
        first, last = values.spell(time.min()), values.spell(time.max())
        raise InputError(f"{source.path} has no request between since and until. It runs from {first} to {last}.")
    cells.drop(early, "before --since")
    cells.drop(late[~early], "from --until on")
    _ask_about_strays(cells, values, since is not None, until is not None)
    service = service_of(cells, values, columns.names.get("abandoned", ""), source.missing_lifetimes == "estimated")
    if since is None:
        # An exported episode starts at 0 even if its first slots are empty.
        since = min(values.columns["time"].min(), 0 if "balk_draw" in values.columns and not values.dated else math.inf)
    codes, spellings = distinct(cells.columns.get("slice", np.full(len(cells.lines), ONLY_SLICE, object)))
    rows = (0, len(codes) // 2, len(codes) - 1)
    shown = {row: {role: str(texts[row]) for role, texts in cells.columns.items()} for row in rows}
    cells.columns = {role: texts for role, texts in cells.columns.items() if role == "slice"}  # to free the memory
    names = {role: name for role, name in columns.names.items() if not role.startswith("demand")}
    spellings, unused = list(map(unguard_cell, spellings)), columns.unused() if deriving else {}
    return ParsedLog(cells, names, values, service, codes, spellings, since, until, np.ptp(time), unused, shown)


def _read_cells(cells: Cells, positions: dict[str, int]) -> None:
    """Fill in the chosen columns, without the rows that are not requests."""
    sheet = cells.sheet
    cells.headers = {
        role: sheet.header[n] if sheet.headed else f"column {sheet.header[n]}" for role, n in positions.items()
    }
    if (job := _job_column(sheet)) is not None:
        positions = positions | {"job": job}
    wanted = sorted(set(positions.values()))
    texts, cells.lines = sheet.read(wanted)
    cells.columns = {role: texts[wanted.index(n)] for role, n in positions.items()}
    del texts  # so that dropping rows frees their memory
    if job is not None:
        cells.drop(_are_steps(cells.columns.pop("job")), "steps of a job, which is counted once")
        if not len(cells.lines):
            raise InputError(f"{sheet.path} holds only steps of jobs. Export the jobs, with `sacct --allocations`.")
    elif "JobName" in sheet.header and "batch" in sheet.sample[sheet.header.index("JobName")]:
        cells.notes.append(
            f"{sheet.path.name} seems to hold steps of jobs. Without a JobID, those that have a slice count as "
            "requests. Export only the jobs, with `sacct --allocations`."
        )
    last_times = [
        str(cells.columns[role][-1]).partition("-")[0] for role in ("time", "time date") if role in cells.columns
    ]
    if len(cells.lines) > 1 and any(map(_TOTAL.fullmatch, last_times)):
        cells.drop(cells.lines == cells.lines[-1], "the totals")


def _job_column(sheet: Sheet) -> int | None:
    """Slurm's JobID, by its name or by its steps."""
    for n, (name, sample) in enumerate(zip(sheet.header, sheet.sample, strict=True)):
        if plain_key(name) in ("jobid", "jobidraw") or any(map(_NAMED_STEP.fullmatch, sample.tolist())):
            return n
    return None


def _are_steps(ids: Texts) -> Mask:
    """Such as 17.batch, or 17.0 beside 17. Other schedulers number whole jobs like 17.server."""
    job, dot, step = np.strings.partition(ids, np.array(".", ids.dtype))
    steps: Mask = (dot == ".") & (np.strings.strip(job, "_+0123456789") == "")
    if steps.any():
        of_a_job = pd.Series(job.astype(object)).isin(ids[dot == ""].astype(object)).to_numpy()
        steps &= of_a_job | (step == "batch") | (step == "extern")
    return steps


def _moment(moment: float | date | None, values: Values, source: LogArrivals) -> float | None:
    if moment is None or not (isinstance(moment, date) or values.dated):
        return moment
    if not isinstance(moment, date) or values.epoch is None or not values.seconds:
        kind = "dates, like 2024-03-31" if values.dated else "numbers"
        raise InputError(f"The times in {source.path} are {kind}. Give since and until in the same way.")
    moment = moment if isinstance(moment, datetime) else datetime(moment.year, moment.month, moment.day)
    return values.epoch + moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / values.seconds


def _ask_about_strays(cells: Cells, values: Values, has_since: bool, has_until: bool) -> None:
    """Rows whose time is a placeholder or a slip, such as 1970 or 2099, would stretch the log over empty years.

    Those that the user's own --since or --until lets in get a note in place of the question.
    """
    time = values.columns["time"]
    if "balk_draw" in values.columns:
        return
    order = np.sort(time)
    first, end = _bulk(order, values.year)
    name = values.spell
    after = np.floor(order[end - 1]) + 1 if values.dated else order[end - 1] + _step(order[first:end])
    for strays, side, option, moment, chosen in (
        (time < order[first], "before", "since", name(order[first]), has_since),
        (time > order[end - 1], "after", "until", name(after), has_until),
    ):
        if not strays.any():
            continue
        text = (
            f"{cells.path}, {cells.name_lines(cells.lines[strays])}: {name(time[strays][0])} is far {side} the "
            f"other requests, which run from {name(order[first])} to {name(order[end - 1])}, so most of the log "
            f"is empty. Drop the {strays.sum():,} stray row(s) with --{option} {moment}."
        )
        if chosen:
            cells.notes.append(text)
        else:
            cells.ask(f"{text} To keep every row, give a --{option} that takes them in.", **{option: moment})


def _step(order: np.ndarray) -> float:
    steps = np.diff(np.unique(order))
    return float(f"{np.median(steps):.1g}") if len(steps) else 1.0


def _bulk(order: np.ndarray, year: float) -> tuple[int, int]:
    """Where the sorted times that are not strays begin and end."""
    gaps = np.diff(order)
    middle = len(order) // 2
    few = max(int(_FEW * len(order)), 1)
    # Grow the middle of the log outwards, until a gap dwarfs all that it holds.
    first, end = min(few, middle), max(len(order) - few, middle + 1)
    for cut in np.flatnonzero(gaps > 20 * year).tolist():  # however many lie beyond
        first, end = (max(first, cut + 1), end) if cut < middle else (first, min(end, cut + 1))
    while True:
        span = order[end - 1] - order[first]
        telling = end - first >= 6 and span > 0
        wide = np.flatnonzero(gaps > (min(3 * span, max(span, year)) if telling else 20 * year))
        grown = int(wide[wide < first].max(initial=-1)) + 1, int(wide[wide >= end - 1].min(initial=len(gaps))) + 1
        if grown == (first, end):
            return first, end
        first, end = grown
