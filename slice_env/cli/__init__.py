"""The `slice-env` command. It alone wires the three packages together, and nothing imports it."""

import atexit
import functools
import gc
import importlib.util
import io
import sys
import warnings

from slice_env.common.errors import InputError
from slice_env.common.installation import PACKAGES, ROOT, is_ours


def main() -> None:
    atexit.register(gc.freeze)  # collecting numba's objects at exit would keep Ctrl-C waiting
    _prefer_our_packages()
    from slice_env.cli.app import app  # which needs them
    from slice_env.cli.terminal import complain, show_warning

    show_once = functools.cache(show_warning)  # many figures, or many workers, may raise the same note
    warnings.showwarning = lambda message, *_, **__: show_once(str(message))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal's code page has ± or ε
    try:
        app(prog_name="slice-env")
    except InputError as error:
        complain(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        if hasattr(error, "__notes__"):  # from the user's own code, whose traceback they need
            raise
        complain(f"Error: {error}")
        sys.exit(1)


def _prefer_our_packages() -> None:
    """A user's own agents/ or baselines/ folder may come first on the path. Workers inherit the change."""
    if not all(spec and is_ours(spec.origin) for spec in map(importlib.util.find_spec, PACKAGES)):
        sys.path.insert(0, str(ROOT))
