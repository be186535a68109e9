"""The `slice-env` command. It alone wires the three packages together, and nothing imports it."""

import importlib.util
import io
import sys
import warnings
from pathlib import Path

import typer

from slice_env.cli import bench, reproduce, scenario, train, tune
from slice_env.cli.terminal import complain, show_warning
from slice_env.common.errors import InputError

app = typer.Typer(
    help="Benchmark, tune and train agents for 5G slice admission control.",
    epilog="Example: slice-env bench --load 5,9 --out results",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module, command in (
    (bench, bench.bench),
    (reproduce, reproduce.reproduce),
    (tune, tune.tune),
    (train, train.train),
):
    app.command(epilog=f"Example: {module.EXAMPLE}")(command)
app.add_typer(scenario.app, name="scenario")


def main() -> None:
    _prefer_our_packages()
    warnings.showwarning = show_warning
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal's code page has ± or ε
    try:
        app(prog_name="slice-env")
    except InputError as error:
        complain(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        complain(f"Error: {error}")
        sys.exit(1)


def _prefer_our_packages() -> None:
    """A user's own agents/ or baselines/ folder may come first on the path. Workers inherit the change."""
    root = Path(__file__).resolve().parents[2]
    specs = [importlib.util.find_spec(name) for name in ("agents", "baselines")]
    if not all(spec and spec.origin and Path(spec.origin).resolve().parents[1] == root for spec in specs):
        sys.path.insert(0, str(root))
