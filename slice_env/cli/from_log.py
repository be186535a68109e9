"""`slice-env scenario from-log`"""

import contextlib
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from slice_env.cli.terminal import say, show_scenario
from slice_env.common.errors import InputError

EXAMPLE = "slice-env scenario from-log requests.csv --order bronze,gold --demand cpu,memory --out mine.toml"


def _column(of: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar="COLUMN", help=of, rich_help_panel="Columns, where they lack the usual names")


def _reading(of: str) -> Any:
    return typer.Option(help=of, rich_help_panel="Where the file is ambiguous")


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
    import pydantic

    from slice_env.arrivals.replay import LogArrivals
    from slice_env.common.files import refuse_existing
    from slice_env.derivation.derive import derive_scenario
    from slice_env.scenario.mistakes import explain
    from slice_env.scenario.writing import write_scenario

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
    show_scenario(derived)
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
