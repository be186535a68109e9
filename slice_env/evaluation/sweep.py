"""Running many jobs: here, on local cores, or on a Dask cluster. The numbers are the same on each."""

import contextlib
import functools
import importlib.util
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from typing import Any

from slice_env.common.errors import InputError, check_count
from slice_env.evaluation import cluster
from slice_env.evaluation.entrants import build_agent, portable
from slice_env.evaluation.episodes import Episodes, Job, Played
from slice_env.evaluation.store import Store
from slice_env.rewards import RewardLike
from slice_env.scenario.model import Scenario

_SEEDS_PER_BATCH = 32  # fixed, because a matrix product's rounding may depend on the batch's size

Case = tuple[str, float]  # an agent's name and a load


def plan_jobs(agents: Mapping[str, Any], scenario: Scenario, reward: RewardLike, seeds: range, span: str) -> list[Job]:
    """Split the seeds into jobs. Each agent is built once, so that a mistake shows before any work."""
    scenario.traffic.windows(span)
    jobs = []
    for name, entrant in agents.items():
        try:
            batched = getattr(build_agent(entrant, scenario, reward), "batched", False)
        except InputError as error:
            raise InputError(f"Agent {name!r}: {error}") from None
        except (Exception, SystemExit) as error:
            raise InputError(f"Agent {name!r} could not be built: {type(error).__name__}: {error}") from error
        size = _SEEDS_PER_BATCH if batched else 1
        for first in range(0, len(seeds), size):
            jobs.append(Job(name, portable(entrant), scenario, reward, span, seeds[first : first + size]))
    return jobs


@dataclass
class Sweep:
    """Where jobs run, where they are saved, and who is told as (episodes done, episodes in all)."""

    jobs: int = 1
    cluster: str | None = None
    store: Store | None = None
    progress: Callable[[int, int], None] = lambda done, total: None
    reused: int = 0  # episodes that the store already held

    def __post_init__(self) -> None:
        check_count("jobs", self.jobs, -1, 1024)
        if self.jobs == 0:
            raise InputError("jobs cannot be 0. Give a number of processes, or -1 for one on each core.")
        if self.cluster and not importlib.util.find_spec("distributed"):
            raise InputError('A cluster needs Dask. In the slice-env folder, run: pip install ".[cluster]"')

    def run(self, jobs: Sequence[Job]) -> dict[Case, Played]:
        """Play all jobs, and join those of the same agent and load."""
        played: dict[int, Played] = {}
        for index, job in enumerate(jobs):
            if self.store and (saved := self.store.load(job)):
                played[index] = Played(saved, [])
        done, total = sum(len(jobs[index].seeds) for index in played), sum(len(job.seeds) for job in jobs)
        self.reused += done
        self.progress(done, total)
        calls = [functools.partial(_numbered, i, job) for i, job in enumerate(jobs) if i not in played]
        for index, outcome in self._execute(calls):
            played[index] = outcome
            if self.store and outcome.episodes and not outcome.failures:
                self.store.save(jobs[index], outcome.episodes)
            done += len(jobs[index].seeds)
            self.progress(done, total)
        cases: dict[Case, list[Played]] = {}
        for index, job in enumerate(jobs):
            cases.setdefault((job.name, job.scenario.load), []).append(played[index])
        return {case: Played.join(parts) for case, parts in cases.items()}

    def _execute(self, calls: Sequence[Callable[[], tuple[int, Played]]]) -> Iterator[tuple[int, Played]]:
        if not calls or (self.jobs == 1 and not self.cluster):
            yield from (call() for call in calls)
            return
        import joblib

        with cluster.connected(self.cluster) if self.cluster else contextlib.nullcontext():
            workers = -1 if self.cluster else self.jobs
            parallel = joblib.Parallel(workers, batch_size=1, return_as="generator_unordered")
            sent = map(cluster.isolated, calls) if self.cluster else calls
            try:
                # Calls take no arguments: joblib would scatter those to one worker, and lose them with it.
                yield from parallel(joblib.delayed(call)() for call in sent)
            except BrokenExecutor as error:
                raise ChildProcessError(
                    "A worker process died, from a crash or for lack of memory. Run the same command again: what "
                    "was saved to --out is not repeated."
                ) from error


def _numbered(index: int, job: Job) -> tuple[int, Played]:
    return index, job()


def finished_episodes(played: Played) -> Episodes:
    """The episodes of an agent that is not expected to fail."""
    if played.failures or played.episodes is None:
        raise RuntimeError(f"{played.failures[0]}\n{played.failures[0].traceback}")
    return played.episodes
