"""`slice-env bench`"""

import contextlib
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import slice_env
from slice_env.benchmarking.seeds import seed_range
from slice_env.cli import options
from slice_env.cli.agent_names import AGENT_NAMES, parse_agent
from slice_env.cli.bench_suite import DEFAULT_AGENTS, bench_suite
from slice_env.cli.terminal import complain, resumable, say, show_table
from slice_env.common.errors import InputError
from slice_env.rewards import SCALAR_FORMULAS

if TYPE_CHECKING:
    from slice_env.benchmarking.results import Results
    from slice_env.benchmarking.running.sweep import Sweep
    from slice_env.scenario.model import Scenario

EXAMPLE = "slice-env bench --load 5,9 --agent psaccf:epsilon=0.15 --agent mhpf --agent my_file.py:MyAgent --out results"
_AGENT_HELP = (
    f"Repeat for each: {', '.join(AGENT_NAMES)}, a folder that train wrote, or file.py:Class. "
    "Add options as :key=value."
)
_DEFAULT_AGENTS = f"psaccf, mhpf, ahpf, ppo; on a suite {', '.join(DEFAULT_AGENTS)} and its reference"
_SCENARIO_HELP = "A preset (see `slice-env scenario list`) or a TOML file."
_SUITE_HELP = "Score on many scenarios: networks-v1, paper-v1, loss-v1, or a folder of scenario files."
_REFERENCE_HELP = "On a suite, the agent whose reward the others' is divided by."
_REWARD_HELP = f"One of {', '.join(SCALAR_FORMULAS)}."
_TIMEOUT_HELP = "Seconds that one decision of your agent may take before it counts as hung; inf for no limit."
_DETERMINISTIC_HELP = "Whether a Stable-Baselines3 model from your file takes its likeliest action, or samples one."
_FAILURES_SHOWN = 5
_STATES_SOLVED_AT_ONCE = 3000  # in about a second


def bench(
    scenario: Annotated[str | None, typer.Option(help=_SCENARIO_HELP, show_default="paper")] = None,
    suite: Annotated[str | None, typer.Option(help=_SUITE_HELP, show_default=False)] = None,
    load: options.Loads = None,
    agent: Annotated[list[str] | None, typer.Option(help=_AGENT_HELP, show_default=_DEFAULT_AGENTS)] = None,
    reference: Annotated[str | None, typer.Option(help=_REFERENCE_HELP, show_default="the suite's")] = None,
    reward: Annotated[str | None, typer.Option(help=_REWARD_HELP, show_default="paper, or the suite's")] = None,
    seeds: options.Seeds = 30,
    first_seed: Annotated[int, typer.Option(help="The seeds count up from this one.")] = 0,
    horizon: options.Horizon = None,
    out: options.Out = None,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    timeout: Annotated[float | None, typer.Option(help=_TIMEOUT_HELP, show_default="60")] = None,
    deterministic: Annotated[bool, typer.Option("--deterministic/--stochastic", help=_DETERMINISTIC_HELP)] = True,
) -> None:
    """Compare agents on the same requests, with 95% intervals: on one scenario, or by one score on a suite."""
    chosen_seeds, loads = seed_range(seeds, first_seed), options.parse_loads(load)
    if suite is None:
        if reference is not None:
            raise InputError("--reference is the agent that a suite's scores are divided by. Give --suite, or drop it.")
        chosen = slice_env.load_scenario("paper" if scenario is None else scenario, horizon=horizon)
        for each in loads or ():
            chosen.replace(load=each)  # so that a mistake shows before the slow imports
    elif scenario is not None or loads is not None:
        raise InputError(
            f"A suite has its own scenarios, each at its own load, so it takes no "
            f"{'--load' if scenario is None else '--scenario'}. Drop one of the two, or put your scenario files in a "
            "folder and give that to --suite."
        )
    with resumable(None):
        from slice_env.benchmarking.running.sweep import Sweep

        sweep = Sweep(jobs, cluster, timeout)
    if suite is None:
        reward = "paper" if reward is None else reward
        failed = _bench_scenario(chosen, loads, agent, reward, chosen_seeds, out, sweep, deterministic)
    else:
        failed = bench_suite(suite, agent, reference, reward, chosen_seeds, horizon, out, sweep, deterministic)
    if out:
        say(f"Wrote {out / 'report.html'}, with the CSV files beside it.")
    if failed:
        raise typer.Exit(1)


def _bench_scenario(
    scenario: "Scenario",
    loads: list[float] | None,
    agents: list[str] | None,
    reward: str,
    seeds: range,
    out: Path | None,
    sweep: "Sweep",
    deterministic: bool,
) -> bool:
    """Whether any episode failed."""
    with resumable(None):
        import baselines
        from slice_env.benchmarking.plan import Benchmark

        plan = Benchmark(_entrants(agents, scenario, reward), scenario, loads, reward, seeds, sweep, deterministic)
    with options.sweeping("bench", plan.settings, out, sweep):
        results = plan.run(_optima(plan.scenarios) if reward == "profit" else None)
        _show(results)  # first, in case the files cannot be written
        if sweep.store:
            results.write(sweep.store, baselines.fluid_frontier)
    return bool(results.failures)


def _optima(scenarios: list["Scenario"]) -> list[float] | None:
    """The exact optimum's profits, if each of the scenarios has one."""
    import baselines
    from baselines.exact.system import exact_states

    states = [exact_states(scenario) or 0 for scenario in scenarios]
    if not all(states):
        return None
    if sum(states) > _STATES_SOLVED_AT_ONCE:
        note = f"Solving {sum(states):,} states for the exact optimum first. It may take from seconds to minutes."
        warnings.warn(note, stacklevel=1)
    try:
        return [baselines.exact_optimum(scenario).profit for scenario in scenarios]
    except InputError as error:  # nobody asked for it, so the benchmark goes on
        warnings.warn(f"The shares of the optimum are left out. {error}", stacklevel=1)
        return None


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
