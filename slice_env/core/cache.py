"""Where machine code is kept. A cache that cannot be read or written costs only the time to compile."""

import contextlib
import functools
import hashlib
import os
import uuid
from pathlib import Path
from typing import Any

import numba
import platformdirs

_CORE = Path(__file__).parent
_COMPILED_IN = [*_CORE.glob("*.py"), *_CORE.parent.glob("arrivals/*.py"), _CORE.parent / "common" / "limits.py"]


class _Forgiving:
    """Mixed into numba's cache."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)  # type: ignore[misc]
        except Exception:  # a damaged file can fail to load in any way
            with contextlib.suppress(Exception):
                self.flush()  # type: ignore[attr-defined]
            return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*arguments)  # type: ignore[misc]


def keep_on_disk(dispatcher: Any, package: Path, subfolder: str) -> None:
    """This needs numba's private parts. If they have changed, or there is nowhere to write, nothing is kept."""
    folder = _folder(package)
    if folder is None:
        return
    with contextlib.suppress(Exception):
        from numba.core.caching import FunctionCache

        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder / subfolder)
        try:
            # enable_caching takes no class of cache.
            dispatcher._cache = type("Cache", (_Forgiving, FunctionCache), {})(dispatcher.py_func)
        finally:
            numba.config.CACHE_DIR = usual


def own_folder() -> Path | None:
    """That of the simulator's kernels."""
    return _folder(_CORE)


@functools.cache
def _folder(package: Path) -> Path | None:
    """A writable folder named after all the source that a kernel of `package` may inline.

    numba itself only notices changes to the kernel's own file.
    """
    digest = hashlib.sha256()
    for source in sorted({*_COMPILED_IN, *package.glob("*.py")}):
        if source.stem.isidentifier():  # not an editor's lock or backup
            with contextlib.suppress(OSError):  # what cannot be read cannot be imported either
                digest.update(source.read_bytes())
    roots = (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir(), str(_CORE / "__pycache__"))
    for root in filter(None, roots):
        folder = Path(root, "slice-env", digest.hexdigest()[:16])
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # Not by tempfile, which on Windows may try for ever in a folder that it cannot write to.
            probe = folder / f"probe-{uuid.uuid4().hex}"
            probe.touch(exist_ok=False)
            probe.unlink()
        except OSError:
            continue
        return folder
    return None
