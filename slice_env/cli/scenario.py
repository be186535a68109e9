"""`slice-env scenario`"""

import contextlib
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import pydantic
import typer

from slice_env._errors import InputError
from slice_env._files import refuse_existing
from slice_env._tables import Table
from slice_env.cli import options
from slice_env.cli.terminal import say, show_table
from slice_env.envs.single import SliceAdmissionEnv
from slice_env.scenario.arrivals import LogArrivals
from slice_env.scenario.describe import describe as description_of
from slice_env.scenario.files import PRESETS, load_scenario
from slice_env.scenario.mistakes import explain
from slice_env.scenario.model import Scenario
from slice_env.scenario.writing import write_scenario

app = typer.Typer(
    help="List, write, check and describe scenarios, and move between them and request logs.",
    epilog="Example: slice-env scenario new mine.toml",
    no_args_is_help=True,
)

Named = Annotated[str, typer.Argument(metavar="SCENARIO", help="A preset or a TOML file.")]
Load = Annotated[float | None, typer.Option(help="The base load.", show_default="the scenario's")]


def _column(of: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar="COLUMN", help=of, rich_help_panel="Columns, where they lack the usual names")


def _reading(of: str) -> Any:
    return typer.Option(help=of, rich_help_panel="Where the file is ambiguous")


@app.command("list", epilog="Example: slice-env scenario list")
def list_presets() -> None:
    """List the presets."""
    rows = [[s.name, s.description, f"{s.offered_load.max():.2f}"] for s in map(load_scenario, PRESETS)]
    show_table(Table(["preset", "description", "offered load"], rows, 2))


@app.command(epilog="Example: slice-env scenario new mine.toml --from metro")
def new(
    path: Annotated[Path, typer.Argument(help="The TOML file to write.")],
    source: Annotated[str, typer.Option("--from", help="The scenario to start from.")] = "paper",
) -> None:
    """Write a commented scenario file to edit."""
    write_scenario(load_scenario(source).replace(name=path.stem, description=f"Adapted from {source}."), path)
    say(f"Wrote {path}. Edit it, then run: slice-env bench --scenario {path}")


@app.command(epilog="Example: slice-env scenario check mine.toml")
def check(scenario: Named) -> None:
    """Check a scenario, and its log if it has one."""
    checked = load_scenario(scenario)
    if checked._log is not None:
        for span in ("evaluation", "train"):
            checked._log.windows(span, checked.horizon)
    say(f"{scenario} is valid: {checked.n_slices} slices on {checked.n_resources} resources.")


@app.command(epilog="Example: slice-env scenario describe paper --load 5")
def describe(scenario: Named, load: Load = None) -> None:
    """Show the slices, the offered load on each resource, and the bottleneck."""
    _show(load_scenario(scenario, load=load))


@app.command(epilog="Example: slice-env scenario export paper --seed 3 --out episode.csv")
def export(
    scenario: Named,
    out: Annotated[Path, typer.Option(help="The CSV file to write. A TOML file that replays it goes beside it.")],
    seed: Annotated[int, typer.Option(min=0, help="Of the episode, as in bench.")] = 0,
    load: Load = None,
    horizon: options.Horizon = None,
) -> None:
    """Write a simulated episode's requests as a log."""
    from slice_env.logs.export import export_log

    if out.suffix.lower() == ".toml":
        raise InputError(f"--out is the log, so name it like {out.with_suffix('.csv')}.")
    replay = out.with_suffix(".toml")
    refuse_existing(replay)
    env = SliceAdmissionEnv(scenario, load=load, horizon=horizon, span="evaluation")
    env.reset(seed=seed)
    write_scenario(export_log(env, out), replay)
    say(f"Wrote {out}. Replay it with: slice-env bench --scenario {replay} --seeds 1")


@app.command(
    epilog="Example: slice-env scenario from-log requests.csv --order bronze,gold --demand cpu,memory --out mine.toml"
)
def from_log(
    log: Annotated[Path, typer.Argument(help="A CSV or TSV file with a row for each request.")],
    out: Annotated[
        Path | None, typer.Option(help="The TOML file to write.", show_default="the log's name, here")
    ] = None,
    order: Annotated[
        str, typer.Option(help="The slices, lowest priority first: a,b,c.", show_default="alphabetical")
    ] = "",
    demand: Annotated[
        str, typer.Option(help="A column for each resource: a,b.", show_default="one server a request")
    ] = "",
    elastic: Annotated[str, typer.Option(help="The slices that are elastic: a,b.", show_default="none")] = "",
    overload: Annotated[float, typer.Option(help="The offered load over the capacity, for each resource.")] = 1.5,
    slot_length: Annotated[
        float | None,
        typer.Option(
            help="In the log's unit of time; seconds for dates.", show_default="1, or longer for a sparse log"
        ),
    ] = None,
    horizon: Annotated[
        int | None, typer.Option(help="Slots in an episode.", show_default="a tenth of the log, up to 1000")
    ] = None,
    train_share: Annotated[
        float | None, typer.Option(help="Of the log, for training and tuning.", show_default="0.5")
    ] = None,
    since: Annotated[str | None, typer.Option(help="Leave out requests before this time.")] = None,
    until: Annotated[str | None, typer.Option(help="Leave out requests from this time on.")] = None,
    default_lifetime: Annotated[float | None, typer.Option(help="Mean slots, for a slice with none logged.")] = None,
    default_patience: Annotated[float, typer.Option(help="Mean slots, for a slice with none logged.")] = 10,
    time: Annotated[str | None, _column("When a request arrives.")] = None,
    slice_: Annotated[str | None, _column("Its slice.", "--slice")] = None,
    lifetime: Annotated[str | None, _column("How long it runs.")] = None,
    start: Annotated[str | None, _column("When it started, if not on arrival.")] = None,
    end: Annotated[str | None, _column("When it ended, in place of a lifetime.")] = None,
    patience: Annotated[str | None, _column("How long it will wait.")] = None,
    encoding: Annotated[str | None, _reading("The code page, such as cp1252.")] = None,
    decimal: Annotated[str | None, _reading("The decimal mark: . or ,")] = None,
    date_format: Annotated[str | None, _reading("Such as '%d/%m/%Y %H:%M'.")] = None,
) -> None:
    """Derive a scenario that replays a request log."""
    from slice_env.logs.derive import derive_scenario

    out = out or Path(log.with_suffix(".toml").name)
    refuse_existing(out)
    given = {
        "path": log,
        "columns": {
            "time": time,
            "slice": slice_,
            "lifetime": lifetime,
            "start": start,
            "end": end,
            "patience": patience,
        },
        "slot_length": slot_length,
        "train_share": train_share,
        "since": _moment(since),
        "until": _moment(until),
        "encoding": encoding,
        "decimal": decimal,
        "date_format": date_format,
    }
    try:
        source = LogArrivals.model_validate({key: value for key, value in given.items() if value is not None})
    except pydantic.ValidationError as error:
        raise InputError(explain(error, LogArrivals, "An option")) from None
    derived = derive_scenario(
        source,
        order=_names(order),
        demand_columns=_names(demand),
        elastic=_names(elastic),
        overload=overload,
        horizon=horizon,
        default_lifetime=default_lifetime,
        default_patience=default_patience,
    )
    _show(derived)
    write_scenario(derived, out)
    say(f"Wrote {out}. Check its prices and patience, then run: slice-env bench --scenario {out}")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _moment(text: str | None) -> float | datetime | None:
    if text is None:
        return None
    for parse in (float, datetime.fromisoformat):
        with contextlib.suppress(ValueError):
            return parse(text)
    raise InputError(f"{text!r} is not a time. Write a number, or a date like 2024-03-31T14:00.")


def _show(scenario: Scenario) -> None:
    description = description_of(scenario)
    show_table(description.slices, description.title)
    show_table(description.resources)
    for note in description.notes:
        say(note)
