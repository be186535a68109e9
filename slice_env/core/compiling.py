"""What happens while a kernel compiles: the user is told, and the garbage collector waits."""

import atexit
import contextlib
import functools
import gc
import sys
import time
from pathlib import Path
from typing import Any

from numba.core import event

from slice_env.core.cache import own_folder

_QUIET_SECONDS = 300  # after which a process that said so is taken to have been killed


class _Watcher(event.Listener):
    """numba calls it only for what is not in the cache, and from one thread at a time."""

    def __init__(self) -> None:
        self.kernels: set[Any] = set()
        self._paused_for: Any = None

    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"] in self.kernels:
            _say_so()
            if gc.isenabled():  # it would search numba's many objects again and again
                self._paused_for = compiling.data
                gc.disable()

    def on_end(self, compiling: Any) -> None:
        if compiling.data is self._paused_for:
            self._paused_for = None
            gc.enable()


_watcher = _Watcher()
event.register("numba:compile", _watcher)
watch = _watcher.kernels.add


@functools.cache
def _say_so() -> None:
    folder = own_folder()
    kept = f"It is kept in {folder.parent} for later runs" if folder else "To keep it, set NUMBA_CACHE_DIR to a folder"
    with contextlib.suppress(AttributeError, OSError, ValueError):  # there is no stderr, or it is closed
        if folder is None or _is_first(folder / "compiling"):
            sys.stderr.write(f"slice-env: compiling to machine code, which takes up to about half a minute. {kept}.\n")


def _is_first(marker: Path) -> bool:
    """Of the running processes that share the cache, such as a vector env's workers."""
    with contextlib.suppress(OSError):
        if time.time() - marker.stat().st_mtime > _QUIET_SECONDS:
            marker.unlink()
    try:
        marker.touch(exist_ok=False)
    except OSError as error:
        return not isinstance(error, FileExistsError)
    atexit.register(marker.unlink, missing_ok=True)
    return True
