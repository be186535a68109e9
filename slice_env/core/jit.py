"""How functions are compiled, and where the machine code is kept."""

import functools
import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

F = TypeVar("F", bound=Callable[..., Any])

# Reference counting is off, because it would take longer than the simulation itself. So compiled code cannot
# allocate: Python passes in every array, outputs and scratch space too.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_CORE = Path(__file__).parent
_CONSTANTS = [_CORE.parent / "_limits.py", _CORE.parent / "scenario" / "model.py"]  # compiled in


def compiled(function: F) -> F:
    """Compile a function that only other compiled code calls."""
    return cast(F, numba.njit(function, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS))


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, and its code is cached on disk."""
    dispatcher = numba.njit(function, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    if folder and dispatcher is not function:  # the same under NUMBA_DISABLE_JIT
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual
    return cast(F, dispatcher)


def bind(function: F, *example: Any) -> F:
    """A kernel's machine code for arguments like `example`, which is called without any type check."""
    if not hasattr(function, "compile"):
        return function
    return cast(F, function.compile(tuple(numba.typeof(argument) for argument in example)))


@functools.cache
def _cache_folder(package: Path) -> Path | None:
    """A writable folder named after all the source that a kernel of `package` may inline.

    numba itself only notices changes to the kernel's own file.
    """
    digest = hashlib.sha256()
    for source in sorted({*_CORE.glob("*.py"), *package.glob("*.py"), *_CONSTANTS}):
        digest.update(source.read_bytes())
    roots = (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir(), str(_CORE / "__pycache__"))
    for root in filter(None, roots):
        folder = Path(root, "slice-env", digest.hexdigest()[:16])
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None
