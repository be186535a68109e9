"""Running many jobs: here, on local cores, or on a Dask cluster. The numbers are the same on each."""

import dataclasses
import importlib.util
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from slice_env.benchmarking.adapters.models import portable
from slice_env.benchmarking.running.dispatch import Dispatcher
from slice_env.benchmarking.running.episodes import Episodes, Played
from slice_env.benchmarking.running.jobs import Job
from slice_env.benchmarking.running.progress import Report
from slice_env.benchmarking.running.store import Store
from slice_env.benchmarking.running.threads import JobQueue
from slice_env.common.errors import InputError, check_count, check_number
from slice_env.rewards import RewardLike
from slice_env.scenario.model import Scenario

_SEEDS_PER_BATCH = 32  # fixed, because a matrix product's rounding may depend on the batch's size
_SEEDS_PER_SEARCH = 256  # where each job must tune its agent again
_SLOTS_PER_COMPILED_JOB = 2**18  # long episodes go in smaller jobs, to be shared out and saved sooner


@dataclasses.dataclass
class Sweep:
    """Where jobs run, where they are saved, and who is told as (slots played, slots in all)."""

    jobs: int = 1
    cluster: str | None = None
    timeout: float | None = None
    store: Store | None = None
    progress: Callable[[int, int], None] = lambda done, total: None
    reused: int = 0  # episodes that the store already held

    def __post_init__(self) -> None:
        check_count("jobs", self.jobs, -1, 1024)
        if self.jobs == 0:
            raise InputError("jobs cannot be 0. Give a number of cores, or -1 for all of them.")
        if self.timeout not in (None, float("inf")):
            check_number("timeout", self.timeout, 0.1, 1e9)
        if self.cluster and not importlib.util.find_spec("distributed"):
            raise InputError('A cluster needs Dask. In the slice-env folder, run: pip install ".[cluster]"')
        self.dispatcher = Dispatcher(_cores() if self.jobs == -1 else self.jobs, self.timeout)

    def play(self, jobs: Sequence[Job]) -> list[Played]:
        """Each job's outcome, in their order."""
        saved = [self.store.load(job) if self.store else None for job in jobs]
        self.reused += sum(len(job.seeds) for job, played in zip(jobs, saved, strict=True) if played)
        queue = JobQueue(jobs, saved, self._play_and_save, self.progress)
        with self.dispatcher.open(None if all(saved) else self.cluster):
            alone = self.dispatcher.size == 1 and not self.cluster
            return queue.finish(None if alone else self.dispatcher.threads)

    def run(self, jobs: Sequence[Job]) -> dict[tuple[str, Any], Played]:
        """Play all jobs, and join those of one agent and one case. A job that names no case goes by its load."""
        cases: dict[tuple[str, Any], list[Played]] = {}
        for job, played in zip(jobs, self.play(jobs), strict=True):
            cases.setdefault((job.name, job.scenario.load if job.case is None else job.case), []).append(played)
        return {case: Played.join(parts) for case, parts in cases.items()}

    def _play_and_save(self, job: Job, report: Report) -> Played:
        played = self.dispatcher.play(job, report)
        if self.store and not played.failures:
            self.store.save(job, played)
        return played


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def plan_jobs(
    agents: Mapping[str, Any],
    scenario: Scenario,
    reward: RewardLike,
    seeds: range,
    span: str,
    sweep: Sweep | None = None,
    deterministic: bool = True,
) -> list[Job]:
    """Split the seeds into jobs. Each agent is built once, as `sweep` would, so that a mistake shows first."""
    scenario.traffic.windows(span)
    dispatcher, jobs = (sweep or Sweep()).dispatcher, []
    for name, agent in agents.items():
        try:
            whole = Job(name, portable(agent), scenario, reward, span, seeds, deterministic)
        except InputError as error:
            raise InputError(f"Agent {name!r}: {error}") from None
        traits = dispatcher.probe(whole)
        size = _SEEDS_PER_BATCH if traits.batched else 1
        if traits.compiled and traits.searches_anew:
            size = _SEEDS_PER_SEARCH
        elif traits.compiled:
            size = max(1, min(size, _SLOTS_PER_COMPILED_JOB // scenario.horizon))
        parts = (seeds[first : first + size] for first in range(0, len(seeds), size))
        jobs += [dataclasses.replace(whole, seeds=part, traits=traits) for part in parts]
    return jobs


def finished_episodes(played: Played) -> Episodes:
    """The episodes of an agent that is not expected to fail."""
    if played.failures or played.episodes is None:
        raise RuntimeError(f"{played.failures[0]}\n{played.failures[0].traceback}")
    return played.episodes
