"""`slice-env scenario`"""

from pathlib import Path
from typing import Annotated

import typer

import slice_env
from slice_env.cli import from_log, options
from slice_env.cli.terminal import say, show_scenario, show_table
from slice_env.common.errors import InputError
from slice_env.common.tables import Table

app = typer.Typer(
    help="List, write, check and describe scenarios, and move between them and request logs.",
    epilog="Example: slice-env scenario new mine.toml",
    no_args_is_help=True,
)

Named = Annotated[str, typer.Argument(metavar="SCENARIO", help="A preset or a TOML file.")]
Load = Annotated[float | None, typer.Option(help="The factor on the arrival rates.", show_default="the scenario's")]


@app.command("list", epilog="Example: slice-env scenario list")
def list_presets() -> None:
    """List the presets."""
    rows = [
        [s.name, s.description, f"{s.offered_load.max():.2f}"] for s in map(slice_env.load_scenario, slice_env.PRESETS)
    ]
    show_table(Table(["preset", "description", "offered load"], rows, 2))


@app.command(epilog="Example: slice-env scenario new mine.toml --from metro")
def new(
    path: Annotated[Path, typer.Argument(help="The TOML file to write.")],
    source: Annotated[str, typer.Option("--from", help="The scenario to start from.")] = "paper",
) -> None:
    """Write a commented scenario file to edit."""
    from slice_env.scenario.writing import write_scenario

    write_scenario(slice_env.load_scenario(source).replace(name=path.stem, description=f"Adapted from {source}."), path)
    say(f"Wrote {path}. Edit it, then run: slice-env bench --scenario {path}")


@app.command(epilog="Example: slice-env scenario generate mine.toml --seed 7 --slices 5")
def generate(
    path: Annotated[Path | None, typer.Argument(help="The TOML file to write.", show_default="KIND-SEED.toml")] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same network.")] = 0,
    slices: Annotated[int | None, typer.Option(help="How many slices.", show_default="drawn")] = None,
    resources: Annotated[int | None, typer.Option(help="How many resources.", show_default="drawn")] = None,
    kind: Annotated[
        str, typer.Option(help="Such as many, rare or many+rare. `scenario kinds` lists them.")
    ] = "standard",
    out: Annotated[Path | None, typer.Option(help="Another way to name the file.")] = None,
) -> None:
    """Draw a network at random, and write it as a scenario file."""
    from slice_env.scenario.writing import write_scenario

    if path and out:
        raise InputError(f"Both {path} and --out {out} name the file. Give one.")
    scenario = slice_env.generate_scenario(seed, slices, resources, kind=kind)
    path = path or out or Path(f"{scenario.name}.toml")
    write_scenario(scenario, path)
    show_scenario(scenario)
    say(f"Wrote {path}. Try it with: slice-env bench --scenario {path} --reward fair_profit")


@app.command(epilog="Example: slice-env scenario kinds")
def kinds() -> None:
    """List the kinds of network that `generate` draws."""
    from slice_env.scenario.generate import KINDS

    show_table(Table(["kind", "description"], list(KINDS.items()), 2))


@app.command(epilog="Example: slice-env scenario check mine.toml")
def check(scenario: Named, requests: options.Requests = None) -> None:
    """Check a scenario, and its log or its requests function if it has one."""
    checked = slice_env.load_scenario(scenario, requests=options.parse_function(requests))
    for span in ("evaluation", "train"):
        checked.traffic.windows(span)
    say(f"{scenario} is valid: {checked.n_slices} slices on {checked.n_resources} resources.")


@app.command(epilog="Example: slice-env scenario describe paper --load 5")
def describe(scenario: Named, load: Load = None, requests: options.Requests = None) -> None:
    """Show the slices, the offered load on each resource, and the bottleneck."""
    show_scenario(slice_env.load_scenario(scenario, load=load, requests=options.parse_function(requests)))


@app.command(epilog="Example: slice-env scenario export paper --seed 3 --out episode.csv")
def export(
    scenario: Named,
    out: Annotated[Path, typer.Option(help="The CSV file to write. A TOML file that replays it goes beside it.")],
    seed: Annotated[int, typer.Option(min=0, help="The episode's seed, as in bench.")] = 0,
    load: Load = None,
    horizon: options.Horizon = None,
    requests: options.Requests = None,
) -> None:
    """Write a simulated episode's requests as a log."""
    from slice_env.common.files import refuse_existing
    from slice_env.scenario.writing import write_scenario

    if out.suffix.lower() == ".toml":
        raise InputError(f"--out is the log, so name it like {out.with_suffix('.csv')}.")
    replay = out.with_suffix(".toml")
    refuse_existing(replay)
    chosen = slice_env.load_scenario(scenario, requests=options.parse_function(requests)) if requests else scenario
    env = slice_env.SliceAdmissionEnv(chosen, load=load, horizon=horizon, span="evaluation")
    env.reset(seed=seed)
    write_scenario(slice_env.export_log(env, out), replay)
    say(f"Wrote {out}. Replay it with: slice-env bench --scenario {replay} --seeds 1")


app.command(epilog=f"Example: {from_log.EXAMPLE}")(from_log.from_log)
