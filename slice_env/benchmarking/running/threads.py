"""Working through a list of jobs on some threads, counting slots and stopping promptly."""

import functools
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

from slice_env.benchmarking.running.episodes import Played
from slice_env.benchmarking.running.jobs import Job
from slice_env.benchmarking.running.progress import Report, Stage

_PROGRESS_SECONDS, _STOP_SECONDS = 0.05, 0.4


class _Stopped(BaseException):
    """Unwinds a thread. It is no Exception, so that no agent is blamed for it."""


class JobQueue:
    """Hands the jobs that are not `saved` to threads that `play` them."""

    def __init__(
        self,
        jobs: Sequence[Job],
        saved: Sequence[Played | None],
        play: Callable[[Job, Report], Played],
        progress: Callable[[int, int], None],
    ) -> None:
        self._jobs, self._play, self._progress = jobs, play, progress
        self._played = {index: played for index, played in enumerate(saved) if played}
        self._waiting = deque(index for index in range(len(jobs)) if index not in self._played)
        self._running: dict[int, int] = {}  # the slots played of each
        self._finished_slots = sum(jobs[index].slots for index in self._played)
        self._total = sum(job.slots for job in jobs)
        self._lock = threading.Lock()
        self._told = 0.0
        self._errors: list[BaseException] = []

    def finish(self, threads: Callable[[], int] | None) -> list[Played]:
        """Play on as many threads as `threads` asks for at any time, or without it in the caller's own."""
        self._tell()
        helpers: list[threading.Thread] = []
        try:
            self._oversee(helpers, threads) if threads else self._work()
        except KeyboardInterrupt as interrupt:
            self._errors.append(interrupt)
            if names := dict.fromkeys(self._jobs[index].name for index in list(self._running)):
                interrupt.add_note(f"Playing: {', '.join(names)}.")
            raise
        finally:
            deadline = time.monotonic() + _STOP_SECONDS
            for helper in filter(threading.Thread.is_alive, helpers):
                helper.join(max(deadline - time.monotonic(), 0))
        self._tell()
        return [self._played[index] for index in range(len(self._jobs))]

    def _oversee(self, helpers: list[threading.Thread], threads: Callable[[], int]) -> None:
        while not self._errors:
            if self._waiting and len(helpers) < threads():
                # A daemon, so that one which is compiling cannot hold up Ctrl-C.
                helpers.append(threading.Thread(target=self._help, daemon=True))
                helpers[-1].start()
            elif working := next(filter(threading.Thread.is_alive, helpers), None):
                working.join(_PROGRESS_SECONDS)
            else:
                break
        if self._errors:
            raise self._errors[0]

    def _help(self) -> None:
        try:
            self._work()
        except BaseException as error:
            self._errors.append(error)

    def _work(self) -> None:
        while not self._errors:
            with self._lock:
                if not self._waiting:
                    return
                index = self._waiting.popleft()
                self._running[index] = 0
            self._played[index] = self._play(self._jobs[index], functools.partial(self._note, index))
            with self._lock:
                del self._running[index]
                self._finished_slots += self._jobs[index].slots

    def _note(self, index: int, slots: int, stage: Stage) -> None:
        if self._errors:
            raise _Stopped
        if slots > self._running[index]:  # a job that starts over does not move the bar back
            self._running[index] = slots
        if time.monotonic() - self._told > _PROGRESS_SECONDS:
            self._tell()

    def _tell(self) -> None:
        with self._lock:
            self._told = time.monotonic()
            self._progress(self._finished_slots + sum(self._running.values()), self._total)
