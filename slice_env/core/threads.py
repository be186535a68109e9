"""Running a kernel on several threads, each over its own rows of a batch.

numba's own thread pools are either unsafe after a fork or unsafe to call from two threads.
"""

import os
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

_Job = tuple[Callable[..., Any], tuple[Any, ...], SimpleQueue[Any]]

MOST_THREADS = 256
_jobs: SimpleQueue[_Job] = SimpleQueue()
_workers: list[threading.Thread] = []


def run_split(function: Callable[..., Any], arguments: tuple[Any, ...], rows: int, threads: int) -> list[Any]:
    """Call `function(*arguments, first, end)` on `threads` even parts of `rows`, and list what it returns."""
    threads = min(threads, rows)
    if threads <= 1:
        return [function(*arguments, 0, rows)]
    while len(_workers) < threads - 1:
        worker = threading.Thread(target=_work, args=(_jobs,), daemon=True, name="slice-env")
        worker.start()
        _workers.append(worker)
    replies: SimpleQueue[Any] = SimpleQueue()
    for part in range(1, threads):
        _jobs.put((function, (*arguments, rows * part // threads, rows * (part + 1) // threads), replies))
    results = [function(*arguments, 0, rows // threads)]
    for _ in range(1, threads):
        results.append(replies.get())
        if isinstance(results[-1], Exception):
            raise results[-1]
    return results


def _work(jobs: SimpleQueue[_Job]) -> None:
    while True:
        function, arguments, replies = jobs.get()
        try:
            replies.put(function(*arguments))
        except Exception as error:
            replies.put(error)
        del arguments  # or an idle worker would keep a closed env's memory


def _forget_workers() -> None:
    """Threads do not survive a fork, so the child starts its own."""
    global _jobs
    _jobs = SimpleQueue()
    _workers.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_workers)
