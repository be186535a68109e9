"""`slice-env reproduce`"""

from pathlib import Path
from typing import Annotated

import typer

from slice_env.benchmarking.seeds import seed_range
from slice_env.cli import options
from slice_env.cli.terminal import say, show_table
from slice_env.common import limits
from slice_env.common.errors import check_count

EXAMPLE = "slice-env reproduce --out results/paper"


def reproduce(
    out: Annotated[Path, typer.Option(help="A folder for the figures, their data and the page.")] = Path(
        "results/paper"
    ),
    seeds: options.Seeds = 30,
    jobs: options.Jobs = 1,
) -> None:
    """Run every experiment of the paper, and set its numbers and claims beside ours."""
    from baselines.paper.reproduction import Reproduction
    from slice_env.benchmarking.running.sweep import Sweep

    check_count("seeds", seeds, 2, limits.SEEDS)  # intervals need two
    chosen, sweep = seed_range(seeds), Sweep(jobs)
    with options.sweeping("reproduce", {"seeds": seeds}, out, sweep):
        reproduction = Reproduction(chosen, sweep)
        reproduction.write(out)
    show_table(reproduction.percentage_table(), "PSACCF's gain in percent")
    show_table(reproduction.spread_table(), "The least and the most in a single run")
    show_table(reproduction.agreement_table(), "Agreement")
    say('"Longer" has each lifetime one slot longer. It is one more reading chosen against the same numbers.\n')
    for claim in reproduction.claims.itertuples():
        say(f"{'holds  ' if claim.holds else 'DIFFERS'} {claim.claim} {claim.evidence}")
    say(f"\nWrote {out / 'README.md'}, with each figure and its data beside it.")
