"""`slice-env bench`"""

import contextlib
from typing import TYPE_CHECKING, Annotated, Any

import typer

from slice_env.cli import options
from slice_env.cli.agent_names import HEURISTICS, parse_agent
from slice_env.cli.terminal import complain, say, show_table
from slice_env.common.errors import InputError
from slice_env.evaluation.seeds import seed_range
from slice_env.scenario.files import load_scenario
from slice_env.scenario.model import Scenario

if TYPE_CHECKING:
    from slice_env.comparison.results import Results

EXAMPLE = "slice-env bench --load 5,9 --agent psaccf:epsilon=0.15 --agent mhpf --agent my_file.py:MyAgent --out results"
_AGENT_HELP = (
    f"Repeat for each: {', '.join(HEURISTICS)}, ppo, a folder that train wrote, or file.py:Class. "
    "Add options as :key=value."
)
_FAILURES_SHOWN = 5


def bench(
    scenario: options.ScenarioOption = "paper",
    load: options.Loads = None,
    agent: Annotated[list[str] | None, typer.Option(help=_AGENT_HELP, show_default="psaccf, mhpf, ahpf, ppo")] = None,
    reward: options.Reward = "paper",
    seeds: options.Seeds = 30,
    first_seed: Annotated[int, typer.Option(help="The seeds count up from this one.")] = 0,
    horizon: options.Horizon = None,
    out: options.Out = None,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
) -> None:
    """Compare agents on the same requests, with 95% intervals."""
    chosen_seeds, loads = seed_range(seeds, first_seed), options.parse_loads(load)
    chosen = load_scenario(scenario, horizon=horizon)
    for each in loads or ():
        chosen.replace(load=each)  # so that a mistake shows before the slow imports

    from baselines import fluid_frontier
    from slice_env.comparison.benchmark import Benchmark

    plan = Benchmark(_entrants(agent, chosen, reward), chosen, loads, reward, chosen_seeds)
    with options.sweeping("bench", plan.settings, out, jobs, cluster) as sweep:
        results = plan.run(sweep)
        if sweep.store:
            results._write(sweep.store, fluid_frontier)
    _show(results)
    if out:
        say(f"Wrote {out / 'report.html'}, with the CSV files beside it.")
    if results.failures:
        raise typer.Exit(1)


def _entrants(names: list[str] | None, scenario: Scenario, reward: str) -> dict[str, Any]:
    entrants = {name: parse_agent(name, scenario, reward) for name in names or ("psaccf", "mhpf", "ahpf")}
    if not names:
        with contextlib.suppress(InputError):  # by default it joins only where it fits
            entrants["ppo"] = parse_agent("ppo", scenario, reward)
    return entrants


def _show(results: "Results") -> None:
    name = results.scenario.name
    for load, summary in results.summary.groupby("load", sort=False):
        show_table(
            results._table(summary.sort_values("reward", ascending=False, kind="stable")), f"{name} at load {load:g}"
        )
    if len(results.settings["loads"]) > 1:
        show_table(results._table(results.ranking), f"{name}, averaged over the loads")
    say(results._method())
    if results.failures:
        complain(
            f"{len(results.failures)} episode(s) failed and are left out. The first:\n{results.failures[0].traceback}"
        )
        for agent in dict.fromkeys(failure.agent for failure in results.failures):
            for failure in [failure for failure in results.failures if failure.agent == agent][:_FAILURES_SHOWN]:
                complain(str(failure))
