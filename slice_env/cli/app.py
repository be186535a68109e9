"""The commands. Each imports what is slow to load only when it runs, so that --help is quick."""

from typing import Annotated

import typer

from slice_env.cli import bench, reproduce, scenario, train, tune
from slice_env.common.version import VERSION

app = typer.Typer(
    help="Benchmark, tune and train agents for 5G slice admission control.",
    epilog="Example: slice-env bench --load 5,9 --out results",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"max_content_width": 120},
    rich_markup_mode=None,  # Rich's help takes as long to import as all the rest
)
for module, command in (
    (bench, bench.bench),
    (reproduce, reproduce.reproduce),
    (tune, tune.tune),
    (train, train.train),
):
    app.command(epilog=f"Example: {module.EXAMPLE}")(command)
app.add_typer(scenario.app, name="scenario")


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"slice-env {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass
