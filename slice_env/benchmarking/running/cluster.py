"""Running calls on a Dask cluster.

A Dask worker's threads share the global random generators, its own timers draw from them, and it keeps every module
that it has imported. So each of its threads hands calls to a process that serves one sweep only.
"""

import contextlib
import math
import threading
import time
import uuid
import warnings
from concurrent.futures import CancelledError
from typing import Any

from slice_env.benchmarking.running.progress import Report, Stage
from slice_env.benchmarking.running.worker import Lost, Worker
from slice_env.common.errors import InputError

_CONNECT_SECONDS, _WAIT_FOR_WORKERS_SECONDS = 10, 60
_REPORT_SECONDS, _IDLE_SECONDS = 0.5, 5
_RESUME = "Then run the same command again: with --out, it does only the rest."
_this_thread = threading.local()


class Cluster:
    """A connection to the scheduler at `address`. Any number of threads may call `run`."""

    def __init__(self, address: str, timeout: float) -> None:
        from distributed import Client

        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address}: {error}. Start one with `dask scheduler`, and give the "
                "address that it prints."
            ) from None
        try:
            self._client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_SECONDS)
        except TimeoutError:
            self.close()
            raise InputError(f"The scheduler has no workers. Start some with `dask worker {address}`.") from None
        self._threads, self._counted = 1, -math.inf
        self._address, self._timeout, self._had_workers = address, timeout, time.monotonic()
        self._topic = f"slice-env-{uuid.uuid4().hex}"
        self._slots: dict[str, int] = {}
        self._client.subscribe_topic(self._topic, lambda event: self._slots.update(event[1]))

    def threads(self) -> int:
        """The most that the workers have had together. Under a batch scheduler, most join after the start."""
        if time.monotonic() - self._counted > _REPORT_SECONDS:
            with contextlib.suppress(Exception):  # `run` tells of a scheduler that is lost
                self._threads = max(self._threads, sum(self._client.nthreads().values()))
            self._counted = time.monotonic()
        return self._threads

    def run(self, name: str, pickled_call: bytes, report: Report) -> Any:
        try:
            return self._run(name, pickled_call, report)
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise ConnectionError(f"The Dask scheduler at {self._address} was lost. Restart it. {_RESUME}") from None

    def _run(self, name: str, pickled_call: bytes, report: Report) -> Any:
        from distributed import KilledWorker

        key = f"slice-env-job-{uuid.uuid4().hex}"
        future = self._client.submit(_run_on_worker, name, pickled_call, self._timeout, self._topic, key, key=key)
        try:
            while True:
                with contextlib.suppress(TimeoutError):
                    # Wait first, then fetch: Dask's threads share a fetch, and a timeout would cancel it for all.
                    future.exception(timeout=_REPORT_SECONDS)
                    outcome, notes = future.result(timeout=_WAIT_FOR_WORKERS_SECONDS)
                    break
                report(self._slots.get(key, 0), Stage.DECIDING)
                self._check_workers()
        except KilledWorker:
            return Lost("Every Dask worker that ran it died. The workers' logs say why.")
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return outcome

    def _check_workers(self) -> None:
        """Dask would wait for one for ever."""
        silence = time.monotonic() - self._had_workers
        if silence > _WAIT_FOR_WORKERS_SECONDS / 10 and self._client.nthreads():
            self._had_workers = time.monotonic()
        elif silence > _WAIT_FOR_WORKERS_SECONDS:
            raise ConnectionError(
                f"The scheduler has had no workers for {_WAIT_FOR_WORKERS_SECONDS} s. Start some with "
                f"`dask worker {self._address}`. {_RESUME}"
            )

    def close(self) -> None:
        self._client.close()


class _AbandonedError(Exception):
    """The command that wanted this call has ended."""


def _run_on_worker(name: str, pickled_call: bytes, timeout: float, topic: str, key: str) -> tuple[Any, list[str]]:
    from distributed import get_worker

    dask_worker, last = get_worker(), time.monotonic()

    def report(slots: int, stage: Stage) -> None:
        nonlocal last
        if time.monotonic() - last > _REPORT_SECONDS:
            last = time.monotonic()
            if getattr(dask_worker.state.tasks.get(key), "state", None) == "cancelled":
                raise _AbandonedError
            dask_worker.log_event(topic, {key: slots})

    if closing := getattr(_this_thread, "closing", None):
        closing.cancel()
        closing.join()
    if getattr(_this_thread, "topic", None) != topic:
        _this_thread.topic, _this_thread.worker = topic, Worker(timeout)
    notes: list[str] = []
    try:
        return _this_thread.worker.run(name, pickled_call, report, notes.append), notes
    except _AbandonedError:
        return None, notes
    finally:
        _this_thread.closing = threading.Timer(_IDLE_SECONDS, _this_thread.worker.close)
        _this_thread.closing.daemon = True
        _this_thread.closing.start()
