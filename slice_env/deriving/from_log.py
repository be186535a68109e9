"""A scenario from a log, for Python and for the command."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pydantic

from slice_env.arrivals.replay import LogArrivals
from slice_env.common.errors import InputError
from slice_env.common.files import write_new
from slice_env.common.tables import Table, one_line
from slice_env.deriving.amounts import count_too_large
from slice_env.deriving.derive import Derived, derive
from slice_env.deriving.distributions import rounded
from slice_env.deriving.fit import Fit
from slice_env.deriving.options import Names, Options, as_call, split_options
from slice_env.deriving.questions import guesses_in, without_questions
from slice_env.deriving.summary import summary_of
from slice_env.logs.cells import Sheet
from slice_env.logs.parsing import open_log, parse_log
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
    own_demands: bool = False,
    elastic: Names = (),
    announced: Names = (),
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
    price: Column = None,
    fee: Column = None,
    time_unit: str | None = None,
    duration_unit: str | None = None,
    spread: float | None = None,
    missing_lifetimes: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    out: PathLike | None = None,
    plot: PathLike | None = None,
    force: bool = False,
    show: bool | Callable[[Table, str], None] = True,
) -> Scenario:
    """Derive a scenario that replays a request log. It is `slice-env scenario from-log` as a function.

    Each option of the command is an argument of the same name, and docs/reference/logs.md explains them. Where the log
    is ambiguous, an `InputError` lists the questions and the likeliest answers. Notes come as warnings.

    Args:
        log: A file, or a DataFrame with a row for each request. The scenario keeps what it needs of a DataFrame.
        order: The slices, lowest priority first. Like `demand`, `elastic` and `announced`, a list or "a,b,c".
        out: A TOML file to write, as `save_scenario` does.
        plot: A PNG, SVG or PDF file in which to draw the log beside the scenario.
        force: Whether `out` and `plot` may replace files.
        show: Whether to print what was read, and how well the scenario fits it.
    """
    options = dict(locals())
    del options["show"]
    scenario, tables, explicit = derive_and_save(options, as_call)
    for title, table in tables.items() if show else ():
        (show if callable(show) else _print)(table, title)
    if show and not callable(show):
        print(f"With every guess made explicit:\n  {explicit}")
    return scenario


def derive_and_save(options: Options, spell: Callable[[Options], str]) -> tuple[Scenario, dict[str, Table], str]:
    """The scenario, the tables to show by their titles, and the options with every guess, as `spell` writes them."""
    log = options["log"]
    if not isinstance(log, str | os.PathLike | pd.DataFrame):
        raise InputError(f"log must be a path or a pandas DataFrame, not a {type(log).__name__}.")
    frame, path = (log, IN_MEMORY) if isinstance(log, pd.DataFrame) else (None, Path(log).expanduser())
    out, plot = (Path(options[name]).expanduser() if options[name] else None for name in ("out", "plot"))
    beside = out.with_suffix(".requests.csv") if out and frame is not None else None
    written = [file for file in (out, beside, plot) if file]
    for file in filter(Path.exists, written):
        if not file.is_file() or (path.exists() and file.samefile(path)):
            raise InputError(f"{file} already exists, and is the log itself or a folder. Choose another name.")
        if not options["force"]:
            raise InputError(f"{file} already exists. Replace it with --force, or choose another name.")
    if plot and plot.suffix[1:].lower() not in _PICTURES:
        raise InputError(f"The picture {plot} must end in .png, .svg or .pdf.")
    sheets: dict[str | None, Sheet] = {}  # by encoding, since opening a workbook or JSON reads all of it

    def attempt(options: Options) -> Derived:
        keys, choices = split_options(options | {"path": path})
        try:
            source = LogArrivals.model_validate(keys)
        except pydantic.ValidationError as error:
            raise InputError(explain(error, LogArrivals, "An option")) from None
        if source.encoding not in sheets:
            sheets[source.encoding] = open_log(source, frame)
        parsed = parse_log(sheets[source.encoding], source, choices.demand, deriving=True)
        return derive(parsed, source, choices, mean_of=lambda fields: Duration(**fields).mean)

    derived = without_questions(attempt, options, spell)
    scenario = _sized(derived)
    if too_large := count_too_large(derived.log, scenario.capacity):
        fate = "They balk" if options["own_demands"] else "With --own-demands they would balk"
        derived.notes.append(
            f"{too_large:,} of {len(derived.slices):,} requests are so large that they could never fit the capacity. "
            f"{fate}. A lower --overload gives more capacity."
        )
    work = scenario.offered_work[:, None] * scenario.demand
    fit = Fit(derived, scenario.arrival_rates, scenario.mean_lifetimes, work)
    for note in (*derived.notes, *fit.warnings()):
        warnings.warn(one_line(note), stacklevel=3)
    with _set_aside(written):
        if plot:
            from slice_env.common.figures import image_of  # loads Matplotlib
            from slice_env.deriving.picture import draw_fit

            write_new(plot, image_of(draw_fit(derived, fit), plot.suffix[1:].lower()))
        if out:
            save_scenario(scenario, out)
    explicit = options | guesses_in(derived) | {"force": bool(written)}
    return scenario, summary_of(derived, too_large) | fit.tables(), one_line(spell(explicit))


@contextlib.contextmanager
def _set_aside(files: list[Path]) -> Iterator[None]:
    """Makes way for new files, and puts the old ones back if writing those fails."""
    kept = {file: file.replace(file.with_name(f".{file.name}.{os.getpid()}.old")) for file in files if file.exists()}
    try:
        yield
    except BaseException:
        for file, old in kept.items():
            old.replace(file)
        raise
    for old in kept.values():
        old.unlink()


def _sized(derived: Derived) -> Scenario:
    """With the capacity that gives the overload."""
    overload = derived.overload
    smallest = Scenario.from_dict(derived.fields, f"The scenario of {derived.source.path}")
    smallest.adopt_log(derived.requests)
    if (smallest.offered_load < overload).any():
        derived.notes.append("Some capacities were raised to fit one request, so their overload is lower.")
    factors = np.maximum(smallest.offered_load / overload, 1)
    return smallest.replace(capacity=[rounded(c) for c in factors * smallest.capacity])
