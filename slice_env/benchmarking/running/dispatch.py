"""Where each job runs, and what becomes of an agent that hangs or kills its process."""

import contextlib
import math
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from slice_env.benchmarking.adapters.building import is_shipped
from slice_env.benchmarking.adapters.files import AgentFile
from slice_env.benchmarking.running.cluster import Cluster
from slice_env.benchmarking.running.episodes import Played
from slice_env.benchmarking.running.jobs import Job, Traits, rests_on_users_code
from slice_env.benchmarking.running.progress import Report, ignore
from slice_env.benchmarking.running.sending import Sender
from slice_env.benchmarking.running.worker import Lost, Worker
from slice_env.common.errors import InputError

DEFAULT_TIMEOUT = 60.0
_CRASHES_TO_GIVE_UP = 3  # with no episode finished


class Dispatcher:
    """Plays jobs for `size` threads: in the thread itself, in worker processes, or on a cluster.

    Shipped compiled agents release the GIL, so they need no process. A user's agent gets one if there are several
    threads, if it comes from a file, or if a `timeout` is given. An infinite timeout keeps it in a lone thread.
    """

    def __init__(self, size: int, timeout: float | None) -> None:
        self.size = size
        self._asked_timeout = timeout
        self._timeout = DEFAULT_TIMEOUT if timeout is None else timeout
        self._cluster: Cluster | None = None
        self._workers: dict[threading.Thread, Worker] = {}  # on Linux, one dies with the thread that started it
        self._sender = Sender()
        self._given_up: dict[str, str] = {}
        self._crashes: Counter[str] = Counter()
        self._finished: set[str] = set()

    @contextlib.contextmanager
    def open(self, cluster: str | None) -> Iterator[None]:
        """No worker process outlasts this."""
        try:
            self._cluster = Cluster(cluster, self._timeout) if cluster else None
            yield
        finally:
            while self._workers:
                self._workers.popitem()[1].close()
            if self._cluster:
                self._cluster.close()
                self._cluster = None

    def threads(self) -> int:
        """How many should be calling `play` now."""
        return self._cluster.threads() if self._cluster else self.size

    def probe(self, job: Job) -> Traits:
        if job.name in self._given_up:
            return Traits()
        if not self._guards(job) and not self._builds_elsewhere(job):
            return job.probe()
        traits = self._elsewhere(job, job.probe, ignore)
        if isinstance(traits, Lost):
            self._given_up[job.name] = traits.why
            return Traits()
        return traits

    def play(self, job: Job, report: Report) -> Played:
        if job.name in self._given_up:
            return job.failed(self._given_up[job.name])
        threadsafe = job.traits.compiled and is_shipped(job.agent) and not rests_on_users_code(job.scenario, job.reward)
        if not self._cluster and (threadsafe or (self.size == 1 and not self._guards(job))):
            return job(report)
        outcome = self._elsewhere(job, job, report)
        if not isinstance(outcome, Lost):
            self._finished.add(job.name)
            return outcome
        if not outcome.hung and len(job.seeds) > 1:
            return Played.join([self.play(alone, report) for alone in job.one_for_each_seed()])
        self._crashes[job.name] += 1
        if outcome.hung or (self._crashes[job.name] >= _CRASHES_TO_GIVE_UP and job.name not in self._finished):
            what = "hung" if outcome.hung else "kept crashing"
            self._given_up[job.name] = f"Not played, because it {what} on earlier episodes."
        return job.failed(outcome.why, outcome.slots)

    def _guards(self, job: Job) -> bool:
        if self._timeout == math.inf or is_shipped(job.agent):
            return False
        return isinstance(job.agent, AgentFile) or self._asked_timeout is not None

    def _builds_elsewhere(self, job: Job) -> bool:
        """Whether its jobs will run a user's constructor in other processes, which may crash or hang as well."""
        return self.size > 1 and (callable(job.agent) or isinstance(job.agent, AgentFile)) and not is_shipped(job.agent)

    def _elsewhere(self, job: Job, call: Callable[[Report], Any], report: Report) -> Any:
        try:
            pickled = self._sender.pickled(call)
        except Exception as error:
            raise InputError(
                f"Agent {job.name!r}, or your reward or requests function, cannot be sent to another process "
                f"({error}). Give a class in place of an instance, or use jobs=1 with no timeout."
            ) from error
        if self._cluster:
            return self._cluster.run(job.name, pickled, report)
        worker = self._workers.setdefault(threading.current_thread(), Worker(self._timeout))
        return worker.run(job.name, pickled, report)
