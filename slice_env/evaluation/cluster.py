"""Running jobs on a Dask cluster.

A Dask worker's threads share the global random generators, and its own timers draw from them. An agent that
uses them would not repeat there, so each worker thread hands its jobs to a process of its own.
"""

import contextlib
import functools
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from slice_env.common.errors import InputError

_CONNECT_SECONDS, _WAIT_FOR_WORKERS_SECONDS = 10, 60
_this_thread = threading.local()


@contextlib.contextmanager
def connected(address: str) -> Iterator[None]:
    """Send joblib's work to the scheduler at `address`."""
    import joblib
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: {error}. Start one with `dask scheduler`, and give the "
            "address that it prints."
        ) from None
    with client, joblib.parallel_config("dask", wait_for_workers_timeout=_WAIT_FOR_WORKERS_SECONDS):
        yield


def isolated(call: Callable[[], Any]) -> Callable[[], Any]:
    import cloudpickle

    return functools.partial(_run_in_helper, cloudpickle.dumps(call))


def _run_in_helper(call: bytes) -> Any:
    helper = getattr(_this_thread, "helper", None)
    if helper is None or helper.poll() is not None:
        # Not multiprocessing, which a worker's daemon process may not use.
        line = [sys.executable, "-P", "-c", f"import {__name__} as cluster; cluster._serve()"]
        helper = _this_thread.helper = subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert helper.stdin and helper.stdout
    try:
        pickle.dump((sys.path, call), helper.stdin)
        helper.stdin.flush()
        return pickle.load(helper.stdout)
    except (EOFError, BrokenPipeError):
        raise ChildProcessError(
            "A job's process on the cluster died; the worker's log says why. Check that the workers have the same "
            "packages, then run the same command again: what was saved to --out is not repeated."
        ) from None


def _serve() -> None:
    """The helper's loop. It ends with its worker, which closes the pipes."""
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what an agent prints must not mix with the replies
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            worker_path, call = pickle.load(sys.stdin.buffer)
            sys.path += [entry for entry in worker_path if entry not in sys.path]
            pickle.dump(pickle.loads(call)(), replies)
            replies.flush()
