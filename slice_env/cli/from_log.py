"""`slice-env scenario from-log`"""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from slice_env.cli.terminal import say, show_scenario, show_table, show_warning

EXAMPLE = "slice-env scenario from-log requests.csv --order bronze,gold --demand cpu,memory --out mine.toml"


def _column(of: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar="COLUMN", help=of, rich_help_panel="Columns, by name or number, or none")


def _reading(of: str, *flags: str) -> Any:
    return typer.Option(*flags, help=of, rich_help_panel="Where the file is ambiguous")


def from_log(
    log: Annotated[
        Path,
        typer.Argument(help="A row for each request: CSV, sacct, SWF, JSON Lines, Excel or Parquet, packed or not."),
    ],
    out: Annotated[
        Path | None, typer.Option(help="The TOML file to write.", show_default="the log's name, here")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the log beside the scenario: a PNG, SVG or PDF file.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace those files if they exist.")] = False,
    order: Annotated[
        str,
        typer.Option(
            help="The slices, lowest priority first: a,b,c. Join classes with a+b,c.", show_default="alphabetical"
        ),
    ] = "",
    demand: Annotated[
        str, typer.Option(help="A column for each resource: a,b.", show_default="one server a request")
    ] = "",
    own_demands: Annotated[
        bool, typer.Option("--own-demands", help="Give each request the demand of its row, not its slice's mean.")
    ] = False,
    announced: Annotated[
        str, typer.Option(help="The slices whose requests show their lifetimes: a,b.", show_default="none")
    ] = "",
    elastic: Annotated[str, typer.Option(help="The slices that are elastic: a,b.", show_default="none")] = "",
    overload: Annotated[float, typer.Option(help="The offered load over the capacity, for each resource.")] = 1.5,
    slot_length: Annotated[
        float | None,
        typer.Option(
            help="In the log's unit of time; seconds for dates.", show_default="to suit the arrivals and lifetimes"
        ),
    ] = None,
    horizon: Annotated[
        int | None, typer.Option(help="Slots in an episode.", show_default="about a tenth of the log")
    ] = None,
    train_share: Annotated[
        float | None, typer.Option(help="Of the log, for training and tuning.", show_default="0.5")
    ] = None,
    since: Annotated[str | None, typer.Option(help="Leave out requests before this time.")] = None,
    until: Annotated[str | None, typer.Option(help="Leave out requests from this time on.")] = None,
    default_lifetime: Annotated[float | None, typer.Option(help="Mean slots, for a slice with none logged.")] = None,
    default_patience: Annotated[
        float | None, typer.Option(help="Mean slots, where the log does not show it.", show_default="10")
    ] = None,
    time: Annotated[str | None, _column("When a request arrives. In parts: Date,Time or Year,Month,Day,Hour.")] = None,
    slice_: Annotated[str | None, _column("Its slice.", "--slice")] = None,
    lifetime: Annotated[str | None, _column("How long it runs.")] = None,
    start: Annotated[str | None, _column("When it started, if not on arrival.")] = None,
    end: Annotated[str | None, _column("When it ended, in place of a lifetime.")] = None,
    patience: Annotated[str | None, _column("How long it will wait.")] = None,
    wait: Annotated[str | None, _column("How long it did wait, until it was served or gave up.")] = None,
    abandoned: Annotated[str | None, _column("Whether it gave up: yes or no, or as in outcome=HANG.")] = None,
    status: Annotated[str | None, _column("Says RUNNING of those not finished, where there is no end.")] = None,
    price: Annotated[str | None, _column("What it pays for each slot of work.")] = None,
    fee: Annotated[str | None, _column("What it pays once, on admission.")] = None,
    time_unit: Annotated[str | None, _reading("Of times that are numbers: ns, us, ms, s, min, h or d.")] = None,
    duration_unit: Annotated[
        str | None, _reading("Of lifetimes and waits: as above, or 30ms, or mm:ss or hh:mm for 03:20.")
    ] = None,
    spread: Annotated[float | None, _reading("Delay each request at random by up to this, for a coarse clock.")] = None,
    missing_lifetimes: Annotated[
        str | None,
        _reading("estimated (the default): one with no end was still running. drawn: nothing is known of it."),
    ] = None,
    encoding: Annotated[str | None, _reading("The code page, such as cp1252.")] = None,
    decimal: Annotated[str | None, _reading("The decimal mark: . or ,")] = None,
    date_format: Annotated[str | None, _reading("Such as '%d/%m/%Y %H:%M'.")] = None,
    skip_bad_dates: Annotated[bool, _reading("Leave out rows with days like 30 February.", "--skip-bad-dates")] = False,
) -> None:
    """Derive a scenario that replays a request log, and show how well it fits."""
    options = dict(locals())  # the function takes each under the same name
    from slice_env.deriving.from_log import derive_and_save
    from slice_env.deriving.options import as_command
    from slice_env.logs.requests import stem_of

    options["slice"] = options.pop("slice_")
    out = options["out"] = out or Path(f"{stem_of(log)}.toml")
    scenario, tables, explicit, notes = derive_and_save(options, as_command)
    show_scenario(scenario)
    say("")
    for title, table in tables.items():
        show_table(table, title)
    say(explicit)
    say("If you correct a column or a unit there, leave out --slot-length, --spread and --horizon to choose them anew.")
    for note in notes:  # after the tables, which would push them off the screen
        show_warning(note)
    say(f"Wrote {out}. Check its prices and patience, then run: slice-env bench --scenario {shlex.quote(str(out))}")
