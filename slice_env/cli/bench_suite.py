"""`slice-env bench --suite`"""

import functools
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from slice_env.cli import options
from slice_env.cli.agent_names import parse_agent
from slice_env.cli.terminal import complain, resumable, say, show_table

if TYPE_CHECKING:
    from slice_env.benchmarking.running.sweep import Sweep
    from slice_env.benchmarking.suite_plan import SuitePlan
    from slice_env.benchmarking.suite_results import SuiteResults

DEFAULT_AGENTS = ("generalist", "fluid", "psaccf", "mhpf", "ahpf")


def bench_suite(
    name: str,
    agents: list[str] | None,
    reference: str | None,
    reward: str | None,
    seeds: range,
    horizon: int | None,
    out: Path | None,
    sweep: "Sweep",
    deterministic: bool,
) -> bool:
    """Whether any episode failed."""
    with resumable(None):
        from baselines.suites.benchmark import plan_suite
        from baselines.suites.catalogue import load_suite
        from slice_env.benchmarking.suite_results import COMMAND

        suite = load_suite(name)
        reward = suite.reward if reward is None else reward
        typed = agents or [*DEFAULT_AGENTS, reference or suite.reference]
        if reference is not None and reference not in (*typed, suite.reference):
            typed = [*typed, reference]
        castings = {text: functools.partial(parse_agent, text, reward=reward) for text in typed}
        plan = plan_suite(castings, suite, reward, reference, seeds, horizon, sweep, deterministic)
    with options.sweeping(COMMAND, plan.settings, out, sweep):
        _note_tuning(plan, sweep)
        results = plan.run()
        _show(results)  # first, in case the files cannot be written
        if sweep.store:
            results.write(sweep.store)
    return not results.failures.empty


def _note_tuning(plan: "SuitePlan", sweep: "Sweep") -> None:
    from baselines.suites.tuned import will_search

    waiting = (job for job in plan.jobs if will_search(job.entrant) and not (sweep.store and sweep.store.load(job)))
    if cases := {(job.name, job.scenario.name): job.name for job in waiting}:
        warnings.warn(
            f"No settings are stored for {' and '.join(dict.fromkeys(cases.values()))} with these scenarios and the "
            f"{plan.settings['reward']} reward, so {len(cases)} search(es) of some seconds each will run.",
            stacklevel=1,
        )


def _show(results: "SuiteResults") -> None:
    from slice_env.benchmarking.statistics.suite_notes import cautions, remarks

    show_table(results.table(), f"{results.title}, {results.settings['reward']} reward")
    for text in (results.method(), *remarks(results)):
        say(text)
    if not results.failures.empty:
        complain(f"{len(results.failures)} episode(s) failed. The first:\n{results.failures['traceback'][0]}")
    for text in cautions(results):
        warnings.warn(text, stacklevel=1)
