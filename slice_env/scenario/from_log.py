"""A scenario from a log, for Python and for the command."""

import os
import warnings
from collections.abc import Callable
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pydantic

from slice_env.arrivals.replay import LogArrivals
from slice_env.common.errors import InputError
from slice_env.common.files import refuse_existing, write_new
from slice_env.common.tables import Table, one_line
from slice_env.logs.deriving.derive import Derived, derive
from slice_env.logs.deriving.distributions import rounded
from slice_env.logs.deriving.fit import Fit
from slice_env.logs.deriving.options import Names, split_options
from slice_env.logs.parsing import parse_log
from slice_env.logs.requests import IN_MEMORY
from slice_env.scenario.durations import Duration
from slice_env.scenario.mistakes import explain
from slice_env.scenario.model import Scenario
from slice_env.scenario.writing import save_scenario

PathLike = str | os.PathLike[str]
Column = str | int | None
_PICTURES = ("png", "svg", "pdf")


def _print(table: Table, title: str) -> None:
    rows = [[one_line(cell) for cell in row] for row in (table.columns, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print(one_line(title))
    for row in rows:
        cells = (f"{cell:{'<' if n < table.text_columns else '>'}{widths[n]}}" for n, cell in enumerate(row))
        print("  " + "  ".join(cells).rstrip())


def scenario_from_log(
    log: PathLike | pd.DataFrame,
    *,
    order: Names = (),
    demand: Names = (),
    elastic: Names = (),
    overload: float = 1.5,
    slot_length: float | None = None,
    horizon: int | None = None,
    train_share: float | None = None,
    since: float | date | str | None = None,
    until: float | date | str | None = None,
    default_lifetime: float | None = None,
    default_patience: float | None = None,
    time: Column = None,
    slice: Column = None,
    lifetime: Column = None,
    start: Column = None,
    end: Column = None,
    patience: Column = None,
    wait: Column = None,
    abandoned: Column = None,
    status: Column = None,
    time_unit: str | None = None,
    duration_unit: str | None = None,
    spread: float | None = None,
    missing_lifetimes: str = "estimated",
    encoding: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    out: PathLike | None = None,
    plot: PathLike | None = None,
    show: bool | Callable[[Table, str], None] = True,
) -> Scenario:
    """Derive a scenario that replays a request log. It is `slice-env scenario from-log` as a function.

    Each option of the command is an argument of the same name, and docs/logs.md explains them. Where the log is
    ambiguous, an `InputError` names the one that settles it. Notes come as warnings.

    Args:
        log: A file, or a DataFrame with a row for each request. The scenario keeps what it needs of a DataFrame.
        order: The slices, lowest priority first. Like `demand` and `elastic`, a list or "a,b,c".
        out: A TOML file to write, as `save_scenario` does.
        plot: A PNG, SVG or PDF file in which to draw the log beside the scenario.
        show: Whether to print what was read, and how well the scenario fits it.
    """
    options = dict(locals())
    if not isinstance(log, str | os.PathLike | pd.DataFrame):
        raise InputError(f"log must be a path or a pandas DataFrame, not a {type(log).__name__}.")
    for path in filter(None, (out, plot)):
        refuse_existing(Path(path))
    if plot and Path(plot).suffix[1:].lower() not in _PICTURES:
        raise InputError(f"The picture {plot} must end in .png, .svg or .pdf.")
    frame = log if isinstance(log, pd.DataFrame) else None
    keys, choices = split_options(options | {"path": IN_MEMORY if frame is not None else Path(log).expanduser()})
    try:
        source = LogArrivals.model_validate(keys)
    except pydantic.ValidationError as error:
        raise InputError(explain(error, LogArrivals, "An option")) from None
    parsed = parse_log(source, choices.demand, frame, guess=True)
    if parsed.cells.questions:
        raise InputError("\n".join(parsed.cells.questions))
    derived = derive(parsed, source, choices, mean_of=lambda fields: Duration(**fields).mean)
    scenario = _sized(derived, overload)
    work = scenario.offered_work[:, None] * scenario.demand
    fit = Fit(derived, scenario.arrival_rates, scenario.mean_lifetimes, work)
    for note in derived.notes:
        warnings.warn(one_line(note), stacklevel=2)
    if show:
        for title, table in fit.tables().items():
            (show if callable(show) else _print)(table, title)
    for note in fit.warnings():
        warnings.warn(one_line(note), stacklevel=2)
    if plot:
        from slice_env.common.figures import image_of  # loads Matplotlib
        from slice_env.logs.deriving.picture import draw_fit

        write_new(Path(plot), image_of(draw_fit(derived, fit), Path(plot).suffix[1:].lower()))
    if out:
        save_scenario(scenario, out)
    return scenario


def _sized(derived: Derived, overload: float) -> Scenario:
    """With the capacity that makes the offered load `overload`."""
    smallest = Scenario.from_dict(derived.fields, f"The scenario of {derived.source.path}")
    smallest.adopt_log(derived.requests)
    if (smallest.offered_load < overload).any():
        derived.notes.append("Some capacities were raised to fit one request, so their overload is lower.")
    factors = np.maximum(smallest.offered_load / overload, 1)
    return smallest.replace(capacity=[rounded(c) for c in factors * smallest.capacity])
