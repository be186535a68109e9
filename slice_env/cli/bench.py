"""`slice-env bench`"""

import contextlib
from typing import TYPE_CHECKING, Annotated, Any

import typer

import slice_env
from slice_env.cli import options
from slice_env.cli.agent_names import AGENT_NAMES, parse_agent
from slice_env.cli.terminal import complain, resumable, say, show_table
from slice_env.common.errors import InputError
from slice_env.evaluation.seeds import seed_range

if TYPE_CHECKING:
    from slice_env.comparison.results import Results
    from slice_env.scenario.model import Scenario

EXAMPLE = "slice-env bench --load 5,9 --agent psaccf:epsilon=0.15 --agent mhpf --agent my_file.py:MyAgent --out results"
_AGENT_HELP = (
    f"Repeat for each: {', '.join(AGENT_NAMES)}, a folder that train wrote, or file.py:Class. "
    "Add options as :key=value."
)
_TIMEOUT_HELP = "Seconds that one decision of your agent may take before it counts as hung; inf for no limit."
_DETERMINISTIC_HELP = "Whether a Stable-Baselines3 model from your file takes its likeliest action, or samples one."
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
    timeout: Annotated[float | None, typer.Option(help=_TIMEOUT_HELP, show_default="60")] = None,
    deterministic: Annotated[bool, typer.Option("--deterministic/--stochastic", help=_DETERMINISTIC_HELP)] = True,
) -> None:
    """Compare agents on the same requests, with 95% intervals."""
    chosen_seeds, loads = seed_range(seeds, first_seed), options.parse_loads(load)
    chosen = slice_env.load_scenario(scenario, horizon=horizon)
    for each in loads or ():
        chosen.replace(load=each)  # so that a mistake shows before the slow imports

    with resumable(None):
        import baselines
        from slice_env.comparison.benchmark import Benchmark
        from slice_env.evaluation.sweep import Sweep

        sweep = Sweep(jobs, cluster, timeout)
        plan = Benchmark(_entrants(agent, chosen, reward), chosen, loads, reward, chosen_seeds, sweep, deterministic)
    with options.sweeping("bench", plan.settings, out, sweep):
        results = plan.run()
        _show(results)  # first, in case the files cannot be written
        if sweep.store:
            results.write(sweep.store, baselines.fluid_frontier)
    if out:
        say(f"Wrote {out / 'report.html'}, with the CSV files beside it.")
    if results.failures:
        raise typer.Exit(1)


def _entrants(names: list[str] | None, scenario: "Scenario", reward: str) -> dict[str, Any]:
    entrants = {name: parse_agent(name, scenario, reward) for name in names or ("psaccf", "mhpf", "ahpf")}
    if not names:
        with contextlib.suppress(InputError):  # by default it joins only where it fits
            entrants["ppo"] = parse_agent("ppo", scenario, reward)
    return entrants


def _show(results: "Results") -> None:
    name = results.scenario.name
    for load, summary in results.summary.groupby("load", sort=False):
        show_table(
            results.table(summary.sort_values("reward", ascending=False, kind="stable")), f"{name} at load {load:g}"
        )
    if len(results.settings["loads"]) > 1:
        show_table(results.table(results.ranking), f"{name}, averaged over the loads")
    for text in (results.method(), *results.remarks()):
        say(text)
    if results.failures:
        complain(
            f"{len(results.failures)} episode(s) failed and are left out. The first:\n{results.failures[0].traceback}"
        )
        for agent in dict.fromkeys(failure.agent for failure in results.failures):
            for failure in [failure for failure in results.failures if failure.agent == agent][:_FAILURES_SHOWN]:
                complain(str(failure))
