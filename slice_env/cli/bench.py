"""`slice-env bench`"""

import contextlib
import functools
import re
import tomllib
import warnings
from typing import TYPE_CHECKING, Annotated, Any

import typer

import slice_env
from slice_env.benchmarking.seeds import seed_range
from slice_env.cli import options
from slice_env.cli.agent_names import AGENT_NAMES, name_of, named_as_typed, parse_agent
from slice_env.cli.terminal import complain, resumable, say, show_table
from slice_env.common.errors import InputError
from slice_env.rewards import RewardLike

if TYPE_CHECKING:
    from baselines.suites.catalogue import Suite
    from slice_env.benchmarking.plan import AgentFor, Conditions, Plan, SuitePlan
    from slice_env.benchmarking.results import StoredResults
    from slice_env.benchmarking.running.sweep import Sweep
    from slice_env.benchmarking.varying import Points
    from slice_env.scenario.model import Scenario

EXAMPLE = "slice-env bench --load 5,9 --agent psaccf:epsilon=0.15 --agent mhpf --agent my_file.py:MyAgent --out results"
_AGENT_HELP = (
    f"Repeat for each: {', '.join(AGENT_NAMES)}, a folder that train wrote, or file.py:Class. "
    "Add options as :key=value. NAME=a,b pools training runs as one agent. A finished --out folder takes new agents."
)
_NEED_A_NAMED_REWARD = ("generalist", "fluid")
_ON_A_SUITE = (*_NEED_A_NAMED_REWARD, "psaccf", "mhpf", "ahpf")
_DEFAULT_AGENTS = f"psaccf, mhpf, ahpf, ppo; on a suite {', '.join(_ON_A_SUITE)} and its reference"
_SCENARIO_HELP = "A preset (see `slice-env scenario list`) or a TOML file."
_SUITE_HELP = "Score on many scenarios: networks-v1, requests-v1, paper-v1, loss-v1, or a folder of scenario files."
_REFERENCE_HELP = "On a suite, the agent whose reward the others' is divided by."
_TIMEOUT_HELP = "Seconds that one decision of your agent may take before it counts as hung; inf for no limit."
_DETERMINISTIC_HELP = "Whether a Stable-Baselines3 model from your file takes its likeliest action, or samples one."
_VARY_HELP = "One key of the scenario and its values, such as capacity=2,4,8 or slices.gold.patience=2,4,8."
_WARMUP_HELP = "Slots at an episode's start that are played but left out of the means. CSARs still count them."
_FAILURES_SHOWN = 5


def bench(
    scenario: Annotated[str | None, typer.Option(help=_SCENARIO_HELP, show_default="paper")] = None,
    suite: Annotated[str | None, typer.Option(help=_SUITE_HELP, show_default=False)] = None,
    requests: options.Requests = None,
    load: options.Loads = None,
    vary: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUES", help=_VARY_HELP, show_default=False)] = None,
    agent: Annotated[list[str] | None, typer.Option(help=_AGENT_HELP, show_default=_DEFAULT_AGENTS)] = None,
    reference: Annotated[str | None, typer.Option(help=_REFERENCE_HELP, show_default="the suite's")] = None,
    reward: Annotated[str | None, typer.Option(help=options.REWARD_HELP, show_default="paper, or the suite's")] = None,
    seeds: options.Seeds = 30,
    first_seed: Annotated[int, typer.Option(help="The seeds count up from this one.")] = 0,
    horizon: options.Horizon = None,
    warmup: Annotated[int, typer.Option(help=_WARMUP_HELP)] = 0,
    out: options.Out = None,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    timeout: Annotated[float | None, typer.Option(help=_TIMEOUT_HELP, show_default="60")] = None,
    deterministic: Annotated[bool, typer.Option("--deterministic/--stochastic", help=_DETERMINISTIC_HELP)] = True,
) -> None:
    """Compare agents on the same requests, with 95% intervals: on one scenario, or by one score on a suite."""
    from slice_env.benchmarking.varying import Points

    chosen_seeds, loads = seed_range(seeds, first_seed), options.parse_loads(load)
    if suite is None:
        if reference is not None:
            raise InputError("--reference is the agent that a suite's scores are divided by. Give --suite, or drop it.")
        chosen = slice_env.load_scenario(
            "paper" if scenario is None else scenario, horizon=horizon, requests=options.parse_function(requests)
        )
        points = Points.of(chosen, loads, _parse_vary(vary or []))  # so that a mistake shows before the slow imports
        if horizon is not None and points.key == "horizon":
            raise InputError("--horizon and --vary both set the horizon. Drop one of the two.")
    elif scenario is not None or loads is not None or vary or requests:
        other = "--vary" if vary else "--requests" if requests else "--load" if scenario is None else "--scenario"
        raise InputError(
            f"A suite has its own scenarios, each at its own load, so it takes no {other}. Drop one of the two, or "
            "put your scenario files in a folder and give that to --suite."
        )
    with resumable(None):
        import baselines
        from baselines.ceilings import add_ceilings
        from slice_env.benchmarking.plan import Conditions, ScenarioPlan
        from slice_env.benchmarking.running.sweep import Sweep

        sweep, loaded = Sweep(jobs, cluster, timeout), None if suite is None else baselines.load_suite(suite)
        goal = (loaded.reward if loaded else "paper") if reward is None else options.parse_reward(reward)
        conditions = Conditions(goal, chosen_seeds, deterministic, warmup)
        plan: Plan[Any]
        if loaded:
            plan = _suite_plan(agent, loaded, reference, horizon, conditions, sweep)
        else:
            plan = ScenarioPlan(_agents(agent, points, goal), points, conditions, sweep)
    with options.sweeping(plan.kind.command, plan.settings, out, sweep):
        plan.add_to_stored()
        if isinstance(plan, ScenarioPlan):
            plan.optima = _optima(list(plan.scenarios.values())) if reward == "profit" else []
            add_ceilings(plan, solved=bool(plan.optima))
        else:
            _note_tuning(plan)
        results = plan.run()
        _show(results)  # first, in case the files cannot be written
        if sweep.store:
            results.write(sweep.store, baselines.fluid_frontier if not loaded and _is_fluid(plan) else None)
    if out:
        say(f"Wrote {out / 'report.html'}, with the CSV files beside it.")
    if len(results.failures):
        raise typer.Exit(1)


def _is_fluid(plan: "Plan[Any]") -> bool:
    from baselines.solvers.fluid_optimum import COVERS

    try:
        for scenario in plan.scenarios.values():
            COVERS.check(scenario)
    except InputError:
        return False
    return not any(each.requests_differ for each in plan.scenarios.values())  # it would give each the mean


def _parse_vary(texts: list[str]) -> dict[str, list[Any]]:
    """The values are written as in a scenario file, but words need no quotes."""
    if not texts:
        return {}
    if len(texts) > 1 or not (found := re.fullmatch(r"([^{]+)=(.*)", texts[0])):
        raise InputError("Give --vary once, with one key and its values, like --vary slices.gold.patience=2,4,8.")
    try:
        values = tomllib.loads(f"values = [{found[2]}]")["values"]
    except (tomllib.TOMLDecodeError, RecursionError):
        values = [_parse_value(word.strip()) for word in found[2].split(",")]
    return {found[1].strip(): values}


def _parse_value(word: str) -> Any:
    with contextlib.suppress(ValueError):
        return int(word) if word.isdecimal() else float(word)
    return {"none": None, "true": True, "false": False}.get(word.lower(), word)


def _suite_plan(
    agents: list[str] | None,
    suite: "Suite",
    reference: str | None,
    horizon: int | None,
    conditions: "Conditions",
    sweep: "Sweep",
) -> "SuitePlan":
    from baselines.suites.benchmark import plan_suite

    usual = [name for name in _ON_A_SUITE if name not in _NEED_A_NAMED_REWARD or not callable(conditions.reward)]
    typed = agents or [*usual, reference or suite.reference]
    if reference is not None and reference not in (*named_as_typed(typed), suite.reference):
        typed = [*typed, reference]
    named = _parsed(typed, conditions.reward)
    return plan_suite(named, suite, reference and name_of(reference), horizon, conditions, sweep)


def _note_tuning(plan: "Plan[Any]") -> None:
    from baselines.suites.tuned import will_search

    store = plan.sweep.store
    waiting = (job for job in plan.jobs if will_search(job.agent) and not (store and store.load(job)))
    if cases := {(job.name, job.scenario.name): job.name for job in waiting}:
        warnings.warn(
            f"No settings are stored for {' and '.join(dict.fromkeys(cases.values()))} with these scenarios and the "
            f"{plan.settings['reward']} reward, so {len(cases)} search(es) of some seconds each will run.",
            stacklevel=1,
        )


def _optima(scenarios: list["Scenario"]) -> list[float]:
    """The exact optimum's profits, if each of the scenarios has one."""
    import baselines
    from baselines.ceilings import STATES_SOLVED_AT_ONCE
    from baselines.exact.system import exact_states

    states = [exact_states(scenario) or 0 for scenario in scenarios]
    if not all(states):
        return []
    if sum(states) > STATES_SOLVED_AT_ONCE:
        note = f"Solving {sum(states):,} states for the exact optimum first. It may take from seconds to minutes."
        warnings.warn(note, stacklevel=1)
    try:
        return [baselines.exact_optimum(scenario).profit for scenario in scenarios]
    except InputError as error:  # nobody asked for it, so the benchmark goes on
        warnings.warn(f"The shares of the optimum are left out. {error}", stacklevel=1)
        return []


def _agents(names: list[str] | None, points: "Points", reward: RewardLike) -> dict[str, "AgentFor"]:
    if not names:
        names = ["psaccf", "mhpf", "ahpf"]
        with contextlib.suppress(InputError):  # by default it joins only where it fits
            for scenario in points.scenarios.values():
                parse_agent("ppo", scenario, reward)
            names.append("ppo")
    return _parsed(names, reward)


def _parsed(typed: list[str], reward: RewardLike) -> dict[str, "AgentFor"]:
    return {name: functools.partial(parse_agent, text, reward=reward) for name, text in named_as_typed(typed).items()}


def _show(results: "StoredResults") -> None:
    for table, title in results.titled_tables():
        show_table(table, title)
    for text in (results.method(), *results.notes()):
        say(text)
    if failures := results.findings["failures"]:
        complain(f"{len(failures)} episode(s) failed. The first:\n{failures[0]['traceback']}")
    if isinstance(results, slice_env.Results):  # a suite's warnings name its failures
        for agent in results.agents:
            for failure in [failure for failure in results.failures if failure.agent == agent][:_FAILURES_SHOWN]:
                complain(str(failure))
    results.warn()
