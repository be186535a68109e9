"""A process that runs one call at a time, so that an agent which hangs or crashes takes nothing else with it."""

import contextlib
import ctypes
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable
from typing import IO, Any, NamedTuple

from slice_env.benchmarking.running.progress import Report, Stage
from slice_env.benchmarking.running.sending import receive
from slice_env.common.errors import InputError

_TIMEOUTS = {Stage.SIMULATOR: math.inf, Stage.BUILDING: 5, Stage.DECIDING: 1}  # as multiples of `timeout`
_BEAT_SECONDS, _SLOW_SECONDS = 0.1, 15
# With one thread each, workers do not crowd the cores, and sums round alike however many there are.
_THREAD_LIMITS = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_PR_SET_PDEATHSIG = 1


class Lost(NamedTuple):
    """What a call gives in place of its result if its process hung or died."""

    why: str
    slots: int = 0  # that it had reported
    hung: bool = False


class _Beat(NamedTuple):
    slots: int
    stage: Stage


class _Result(NamedTuple):
    value: Any


class Worker:
    """Starts its process on the first call, and again after losing it."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._process: subprocess.Popen[bytes] | None = None
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def run(self, name: str, pickled_call: bytes, report: Report, warn: Callable[[str], None] = warnings.warn) -> Any:
        """The result of `call(report)`, or `Lost`. Its InputError is raised here, and its warnings go to `warn`."""
        process = self._started()
        assert process.stdin
        try:
            with contextlib.suppress(OSError):  # its death shows among the replies
                pickle.dump((sys.path, pickled_call), process.stdin)
                process.stdin.flush()
            outcome = self._await(name, process, report, warn)
        except BaseException:
            self.close()
            raise
        if isinstance(outcome, Lost):
            self.close()
        if isinstance(outcome, InputError):
            raise outcome
        return outcome

    def close(self) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        with contextlib.suppress(OSError, AttributeError):
            os.killpg(process.pid, signal.SIGKILL)  # with whatever the agent started
        process.kill()
        process.wait()
        with contextlib.suppress(OSError):
            assert process.stdin
            process.stdin.close()

    __del__ = close

    def _started(self) -> "subprocess.Popen[bytes]":
        if self._process is None or self._process.poll() is not None:
            self.close()
            # Not multiprocessing, or Pebble or loky on top of it, which a Dask worker's daemon process may not use.
            code = f"import sys; sys.path[:] = {list(map(str, sys.path))!r}; import {__name__} as w; w.serve()"
            pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": _THREAD_LIMITS | os.environ}
            self._process = subprocess.Popen([sys.executable, "-c", code], start_new_session=True, **pipes)
            self._replies = queue.SimpleQueue()
            threading.Thread(target=_relay, args=(self._process.stdout, self._replies), daemon=True).start()
        return self._process

    def _await(self, name: str, process: "subprocess.Popen[bytes]", report: Report, warn: Callable[[str], None]) -> Any:
        beat, since, told = _Beat(0, Stage.SIMULATOR), time.monotonic(), False
        while True:
            try:
                reply = self._replies.get(timeout=_BEAT_SECONDS)
            except queue.Empty:
                reply = None if process.poll() is None or not self._replies.empty() else EOFError()
            if isinstance(reply, _Result):
                return reply.value
            if isinstance(reply, EOFError):
                return Lost(_cause_of_death(process), beat.slots)
            if isinstance(reply, str):
                warn(reply)
            if isinstance(reply, _Beat):
                beat, since = reply, time.monotonic()
            report(*beat)
            silence, limit = time.monotonic() - since, self._timeout * _TIMEOUTS[beat.stage]
            if silence > limit + _BEAT_SECONDS:
                why = f"It hung: it took over {limit:g} s {beat.stage.value}. If it is only slow, raise the timeout."
                return Lost(why, beat.slots, hung=True)
            if silence > _SLOW_SECONDS and beat.stage != Stage.SIMULATOR and not told:
                told = True
                note = f"Agent {name!r} has spent {_SLOW_SECONDS} s {beat.stage.value}. It may hang; the limit is"
                warn(f"{note} {limit:g} s.")


def _cause_of_death(process: "subprocess.Popen[bytes]") -> str:
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(1)
    code = process.returncode or 0
    how = f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"
    return f"Its process died in this slot or a later one ({how}): it crashed, exited or ran out of memory."


def _relay(pipe: IO[bytes], messages: "queue.SimpleQueue[Any]") -> None:
    """Pass on what comes down a pipe between our own two processes, and then an EOFError."""
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), pipe:
        while True:
            messages.put(pickle.load(pipe))
    messages.put(EOFError())


def serve() -> None:
    """The process's own loop."""
    calls_pipe, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What an agent reads and prints must not mix with the messages.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    if sys.platform == "linux":  # this works even if the agent never lets another thread run
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()
    sending = threading.Lock()

    def end_with_the_parent() -> None:
        _relay(calls_pipe, calls)
        os._exit(0)

    def send(message: Any) -> None:
        with sending:
            replies.write(pickle.dumps(message))
            replies.flush()

    threading.Thread(target=end_with_the_parent, daemon=True).start()
    warnings.showwarning = lambda message, *_, **__: send(str(message))
    while not isinstance(message := calls.get(), EOFError):
        path, pickled_call = message
        sys.path += [entry for entry in path if entry not in sys.path]
        send(_Result(_outcome(pickled_call, send)))


def _outcome(pickled_call: bytes, send: Callable[[Any], None]) -> Any:
    last_stage, last_time = None, 0.0

    def report(slots: int, stage: Stage) -> None:
        nonlocal last_stage, last_time
        if stage is not last_stage or time.monotonic() - last_time > _BEAT_SECONDS:
            last_stage, last_time = stage, time.monotonic()
            send(_Beat(slots, stage))

    try:
        call = receive(pickled_call)
    except Exception as error:
        return Lost(f"A worker could not load it ({type(error).__name__}: {error}). Install its modules there.")
    try:
        return call(report)
    except InputError as error:
        return InputError(str(error))
