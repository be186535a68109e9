"""A scenario from a log, for Python and for the command."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from pathlib import Path

import pandas as pd
import pydantic

from slice_env.arrivals.replay import LogArrivals
from slice_env.common.errors import InputError
from slice_env.common.files import write_new
from slice_env.common.tables import Table, one_line
from slice_env.deriving.candidates import Candidates
from slice_env.deriving.derive import Derived, derive
from slice_env.deriving.fit import fit_table, fit_warnings, measures_of
from slice_env.deriving.options import Names, Options, as_call, split_options
from slice_env.deriving.questions import without_questions
from slice_env.deriving.summary import summary_of
from slice_env.logs.cells import Sheet
from slice_env.logs.columns import WhichColumn
from slice_env.logs.parsing import open_log, parse_log
from slice_env.logs.requests import IN_MEMORY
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
    order: str | Sequence[str | int | Sequence[str | int]] = (),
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
    skip_bad_dates: bool = False,
    out: PathLike | None = None,
    plot: PathLike | None = None,
    force: bool = False,
    show: bool | Callable[[Table, str], None] = True,
) -> Scenario:
    """Derive a scenario that replays a request log. It is `slice-env scenario from-log` as a function.

    Each option of the command is an argument of the same name, and docs/reference/logs.md explains them. Where the log
    is ambiguous, an `InputError` lists the questions and what each answer would mean. Notes are warnings.

    Args:
        log: A file, or a DataFrame with a row for each request. The scenario keeps what it needs of a DataFrame.
        order: The slices, lowest priority first. Like `demand`, `elastic` and `announced`, a list or "a,b,c".
            To join classes into one slice, give `[["a", "b"], "c"]` or "a+b,c".
        out: A TOML file to write, as `save_scenario` does.
        plot: A PNG, SVG or PDF file in which to draw the log beside the scenario.
        force: Whether `out` and `plot` may replace files.
        show: Whether to print what was read, and how well the scenario fits it.
    """
    options = dict(locals())
    del options["show"]
    scenario, tables, explicit, notes = derive_and_save(options, as_call)
    for title, table in tables.items() if show else ():
        (show if callable(show) else _print)(table, title)
    if show and not callable(show):
        print(explicit)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return scenario


def derive_and_save(
    options: Options, spell: Callable[[Options], str]
) -> tuple[Scenario, dict[str, Table], str, list[str]]:
    """The scenario, its tables by title, the options that it came to as `spell` writes them, and the notes."""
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
        sheet = sheets[source.encoding] = sheets.get(source.encoding) or open_log(source, frame)
        try:
            return derive(parse_log(sheet, source, choices.demand, deriving=True), source, choices)
        except WhichColumn as which:
            raise Candidates(sheet, source, which.columns, which.taken).ask(str(which), which.role) from None

    derived = without_questions(attempt, options, spell)
    scenario, source, fit = derived.scenario, derived.source, measures_of(derived)
    with _set_aside(written):
        if plot:
            from slice_env.common.figures import image_of  # loads Matplotlib
            from slice_env.deriving.picture import draw_fit

            write_new(plot, image_of(draw_fit(derived, fit), plot.suffix[1:].lower()))
        if out:
            save_scenario(scenario, out)
    # An assumed order or unit is left out, so that its warning comes again until someone chooses one.
    chosen: Options = {role: name for role, name in derived.log.column_names.items() if role != "balk_draw"}
    chosen |= {"slot_length": source.slot_length, "horizon": scenario.horizon, "force": bool(written)}
    chosen["spread"] = source.spread or options["spread"]
    explicit = f"With the columns and the slots written out:\n  {one_line(spell(options | chosen))}"
    notes = [one_line(note) for note in (*fit_warnings(derived, fit), *derived.log.cells.notes)]
    notes.sort(key=lambda note: note.startswith("Warning"))  # the last are the likeliest to be read
    return scenario, summary_of(derived) | fit_table(derived, fit), explicit, notes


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
